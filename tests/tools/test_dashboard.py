"""The dashboard in headless Chromium. With SCREENSHOTS set to a folder, the pictures are kept there."""
import base64
import json
import os
import subprocess
from pathlib import Path

import pytest

from cluster import make_certificate, squares, until
from programs import EXAMPLES


class Browser:
    """Chromium, driven through the DevTools protocol on a pair of pipes."""

    def __init__(self, folder):
        self.process = subprocess.Popen(
            [
                "sh",
                "-c",
                'exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1',
                "-",
                "--headless",
                "--no-sandbox",
                "--remote-debugging-pipe",
                "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                "--disable-background-networking",
                "--no-proxy-server",
                f"--user-data-dir={folder}",
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.session, self.count, self.pending, self.errors = {}, 0, b"", []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=target, flatten=True)
        self.call("Runtime.enable")

    def call(self, method, **parameters):
        self.count += 1
        self.process.stdin.write(
            json.dumps({"id": self.count, "method": method, "params": parameters, **self.session}).encode() + b"\0"
        )
        self.process.stdin.flush()
        while True:
            while b"\0" not in self.pending:
                more = self.process.stdout.read1()
                assert more, "Chromium has gone"
                self.pending += more
            text, _, self.pending = self.pending.partition(b"\0")
            message = json.loads(text)
            if message.get("method") == "Runtime.exceptionThrown":
                self.errors.append(message)
            if message.get("id") == self.count:
                return message["result"]

    def value(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"].get("value")

    def count_of(self, selector):
        return self.value(f"document.querySelectorAll({json.dumps(selector)}).length")

    def await_text(self, text):
        until(lambda: text in (self.value("document.body.innerText") or ""))

    def open(self, agent, width=1280, height=800, fragment="", scheme="light"):
        self.call(
            "Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=width < 600
        )
        self.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])
        self.call("Page.navigate", url=f"http://127.0.0.1:{agent.api_port}/#{fragment}")

    def photograph(self, name):
        if "SCREENSHOTS" in os.environ:
            (Path(os.environ["SCREENSHOTS"]) / f"{name}.png").write_bytes(
                base64.b64decode(self.call("Page.captureScreenshot")["data"])
            )


@pytest.fixture
def browser(tmp_path):
    made = Browser(tmp_path / "chromium")
    try:
        yield made
        assert made.errors == []
    finally:
        made.process.terminate()
        made.process.wait()


def example(name, **more):
    return [{**part, **more} for part in json.loads((EXAMPLES / f"{name}.json").read_text())["parts"].values()]


def test_a_solve_is_shown_live(cluster, browser):
    agents = cluster.ring(5, "--key-file", cluster.secret("key"))
    browser.open(agents[0], fragment="problem=rendezvous")
    browser.await_text("No problems yet")
    cluster.solve(example("charging"), "charging")
    for agent, part in zip(
        agents,
        example(
            "rendezvous",
            method="subgradient",
            tolerance=0,
            max_rounds=10**9,
            stepsize={"initial": 0.2, "power": 0.25},
        ),
    ):
        agent.put(part, "rendezvous")
    until(lambda: browser.count_of("#plane .dot") == 3 and browser.count_of("#residuals .curve") > 0)
    first = browser.value("document.querySelector('#plane .dot').getAttribute('cx')")
    until(lambda: browser.value("document.querySelector('#plane .dot').getAttribute('cx')") != first)
    assert (
        browser.count_of("#graph .link.up") == 5
        and len(browser.value("document.querySelector('.region').getAttribute('d')")) > 100
    )
    browser.photograph("running")
    cluster.solve(example("rendezvous", method="admm"), "rendezvous")
    browser.await_text("3.84")
    browser.photograph("converged")
    agents[2].kill()
    until(lambda: browser.count_of("#graph .link.down") == 2)
    browser.open(agents[0], fragment="problem=charging", scheme="dark")
    browser.await_text("price of feeder")
    browser.photograph("dark")
    assert browser.value(
        "performance.getEntriesByType('resource').every(entry => entry.name.startsWith(location.origin))"
    )


def test_a_token_hostile_names_and_a_phone(cluster, browser):
    name = "<img src=x onerror=document.title=1>"
    agent = cluster.add(name, "--token-file", cluster.secret("tokens", "full", "look read")).start()
    agent.token = "full"
    agent.put(
        {
            **squares(1, 9),
            "dimension": None,
            "variables": [{"name": name, "size": 2}],
            "sets": [{"type": "ball", "radius": 5}],
        },
        "".join(f"%{byte:02x}" for byte in name.encode()),
    )
    browser.open(agent, 375, 1400)
    browser.await_text("needs a token")
    for token, text in (("wrong", "did not accept"), ("look", "4.969")):
        browser.value(f"document.querySelector('#token').value = '{token}'; document.querySelector('button').click()")
        browser.await_text(text)
    assert browser.count_of("img") == 0 and browser.value("document.querySelector('#name').textContent") == name
    assert browser.value("document.documentElement.scrollWidth") <= 375
    browser.photograph("phone")


def test_the_answer_is_on_a_phones_first_screen_and_its_charts_tell_the_truth(cluster, browser):
    agents = cluster.path(2)
    lopsided = {"type": "quadratic", "on": "x", "P": [[2 * (i == j) + (i < j) for j in range(5)] for i in range(5)]}
    parts = [squares(5, -2, 3, 40, 1), {"dimension": 5, "objective": [lopsided], "sets": [{"type": "box", "lower": 1}]}]
    for name in "abcdef":
        cluster.solve(parts, name)
    assert agents[1].get("/v1/problems/a/history")["history"][-1]["violation"] == 0
    browser.open(agents[1], 375, 667)
    browser.await_text("one triangle")
    until(lambda: browser.count_of("#residuals .dot.other"))
    browser.photograph("first-screen")

    def boxes(selector):
        return browser.value(
            f"[...document.querySelectorAll('{selector}')].map(e => e.getBoundingClientRect().toJSON())"
        )

    bars, numbers = boxes(".numbers .bar"), boxes(".numbers span")
    assert len(bars) == 5 and numbers[0]["bottom"] < 667
    for bar, number in zip(bars, numbers):
        assert bar["left"] + bar["right"] == pytest.approx(number["left"] + number["right"], abs=2)
    lowest = max(line["top"] for line in boxes("#residuals .grid"))
    assert boxes("#residuals .dot.other")[0]["bottom"] > lowest
    assert "a0, a1" in browser.value("document.querySelector('#figures').innerText")


def test_names_guards_ticks_and_an_awaited_approval_are_shown(cluster, browser):
    agents = cluster.path(3, identities=True)
    parts = json.loads(agents[0].client("check", "--print", EXAMPLES / "trade.json").stdout)["parts"].values()
    guards = {"agents": ["a0", "a1", "a2"], "closed": True, "masked": True, "max_solves": 1, "tick": 7}
    parts = [{**part, **guards} for part in parts]
    cluster.solve(parts, "trade")
    browser.open(agents[0], height=1300)
    for text in (
        "engine_morning",
        "multiplier of rows",
        "battery_noon",
        "market_night",
        "closed, masked",
        "a0, a1, a2",
    ):
        browser.await_text(text)
    assert "tick\n7" in browser.value("document.querySelector('#figures').innerText").lower()
    assert "approval" not in browser.value("document.body.innerText").lower()
    browser.photograph("names")
    agents[1].put(parts[1], "trade")
    browser.await_text("convene approve trade")
    assert not browser.value("document.querySelector('#consent').hidden")
    browser.photograph("approval")


def test_the_manuals_certificate_works_in_a_browser(cluster, browser):
    certificate, key = cluster.folder / "api.crt", cluster.secret("api.key")
    make_certificate(certificate, key)
    agent = cluster.add("a0", "--tls-cert", certificate, "--tls-key", key)
    agent.launch()
    until(lambda: "is ready" in agent.log)
    browser.call("Security.setIgnoreCertificateErrors", ignore=True)  # as a user does who accepts it
    browser.call("Page.navigate", url=f"https://127.0.0.1:{agent.api_port}/")
    browser.await_text("No problems yet")
