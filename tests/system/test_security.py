"""Keys, tokens, HTTPS, and the refusal to be exposed by mistake."""
import http.client
import socket
import struct

import pytest

from cluster import ENDLESS, free_port, make_certificate, run, squares, until
from programs import CLIENT, FAKE_NAMES


def new_key():
    return run(CLIENT, "keygen").stdout.strip()


@pytest.mark.parametrize("keyed", [(True, True), (True, False), (False, True)])
def test_a_wrong_or_missing_key_gets_nothing_and_both_ends_say_why(cluster, keyed):
    a, b = (
        cluster.add(f"a{i}", *(["--key-file", cluster.secret(f"key{i}")] if has else [])) for i, has in enumerate(keyed)
    )
    a.flags += ["--peer", b.address]
    b.start().put(squares(1))
    a.start()
    until(lambda: "cluster key" in a.log and "cluster key" in b.log)
    assert a.get("/v1/problems") == {"problems": []} and not a.links() and not b.links()


def test_keys_rotate_without_a_lost_link_and_a_sleeper_returns(cluster):
    old, new = new_key(), new_key()
    a, b, sleeper = (cluster.add(f"a{i}", "--key-file", cluster.secret(f"key{i}", old)) for i in range(3))
    a.flags += ["--peer", b.address]
    b.flags += ["--peer", sleeper.address]
    for agent in (a.start(), b.start()):
        agent.put(squares(1, agents=2, **ENDLESS))
    until(a.links)

    def install(*keys):
        for i, agent in enumerate((a, b)):
            cluster.secret(f"key{i}", *keys)
            agent.reload()

    install(old, new)
    install(new, old)
    until(lambda: a.get("/v1/peers")["peers"][0]["on_first_key"])
    sleeper.start()
    until(lambda: b.links() == {"a0", "a2"})
    install(new)
    until(lambda: b.links() == {"a0"})
    install("not a key")
    reached = a.state()["round"]
    a.await_state(lambda state: state["round"] > reached + 100)
    assert a.metric("links_lost_total") == 0
    assert all(
        key not in text for key in (old, new) for text in (a.log, b.log, a.get("/metrics"), str(a.get("/v1/agent")))
    )


def test_tokens(cluster):
    agent = cluster.add(
        "a0", "--token-file", cluster.secret("tokens", "# comment", "full-secret", "read-secret read")
    ).start()

    def statuses(token):
        agent.token = token
        return [
            agent.call(*request)[0]
            for request in (("GET", "/v1/health"), ("GET", "/metrics"), ("PUT", "/v1/problems/p", squares(1)))
        ]

    assert [statuses(token) for token in ("", "full-secre", "read-secret", "full-secret")] == [[200, 401, 401]] * 2 + [
        [200, 200, 403],
        [200, 200, 201],
    ]
    assert agent.call("GET", "/v1/agent", Host="any.example")[0] == 200
    assert agent.call("GET", "/v1/agent", Origin="http://other.example")[0] == 403
    assert "--token-file" in agent.client("status").stderr
    assert agent.client("status", CONVENE_TOKEN="read-secret").returncode == 0
    cluster.secret("tokens", "next-secret")
    agent.reload()
    assert [statuses(token)[1] for token in ("full-secret", "next-secret")] == [401, 200]
    assert "secret" not in agent.log.replace(str(cluster.folder), "")


def test_a_revoked_token_ends_its_open_requests_and_no_others(cluster):
    agent = cluster.add("a0", "--token-file", cluster.secret("tokens", "kept-secret", "old-secret")).start()
    agent.token = "kept-secret"
    agent.put(squares(1, agents=2))

    def ask(route, token):
        connection = http.client.HTTPConnection("127.0.0.1", agent.api_port, timeout=60)
        connection.request("GET", f"/v1/problems/p{route}", headers={"Authorization": f"Bearer {token}"})
        return connection

    poll = ask("?wait=60", "old-secret")
    revoked, kept = (ask("/events", token).getresponse() for token in ("old-secret", "kept-secret"))
    cluster.secret("tokens", "kept-secret")
    agent.reload()
    agent.put(squares(1))
    assert poll.getresponse().status == 401 and b"converged" not in revoked.read()
    assert any(b"converged" in line for line in kept)


def test_without_tokens_a_foreign_host_or_origin_is_refused(agent):
    own = f"localhost:{agent.api_port}"
    for headers, status in (
        ({"Host": own, "Origin": f"http://{own}"}, 200),
        ({"Host": "[::1]"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "localhost.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": own, "Origin": "http://localhost:1"}, 403),
    ):
        assert agent.call("GET", "/v1/agent", **headers)[0] == status, headers


def test_https_and_a_renewed_certificate(cluster):
    certificate, key, old = cluster.folder / "api.crt", cluster.secret("api.key"), cluster.folder / "old.crt"
    make_certificate(certificate, key)
    tokens = cluster.secret("tokens")
    agent = cluster.add("a0", "--tls-cert", certificate, "--tls-key", key, "--token-file", tokens)
    agent.launch()
    words = [CLIENT, "--api", f"https://127.0.0.1:{agent.api_port}", "--token-file", tokens, "status"]
    until(lambda: run(*words, "--ca-file", certificate).returncode == 0)
    assert "--ca-file" in run(*words).stderr and not agent.answers() and "browsers" not in agent.log
    assert f"{old}: No such file" in run(*words, "--ca-file", old).stderr
    certificate.rename(old)
    agent.reload("keeping the old certificate")
    assert run(*words, "--ca-file", old).returncode == 0
    make_certificate(certificate, key)
    agent.reload(f"reloaded {certificate}")
    assert [run(*words, "--ca-file", file).returncode for file in (old, certificate)] == [1, 0]


@pytest.mark.parametrize(
    "host, variables, proxied",
    [
        ("127.0.0.1", {"no_proxy": "other.test"}, False),
        ("0.0.0.0", {}, False),
        ("one.test", {"NO_PROXY": "one.test"}, False),
        ("one.test", {"no_proxy": "other.test", "NO_PROXY": "*"}, False),
        ("one.test", {}, True),
    ],
)
def test_a_proxy_gets_no_request_that_is_not_meant_for_it(cluster, host, variables, proxied):
    agent = cluster.add("a0", "--token-file", cluster.secret("tokens", "secret")).start()
    proxy = f"127.0.0.1:{free_port()}"  # closed, so a request that goes there fails
    environment = {"no_proxy": "", "NO_PROXY": "", "http_proxy": proxy, **variables, **FAKE_NAMES}
    done = run(CLIENT, "status", CONVENE_API=f"{host}:{agent.api_port}", CONVENE_TOKEN="secret", **environment)
    assert done.returncode == proxied, done.stderr


@pytest.mark.parametrize("flag, mend", [("--listen", "--key-file"), ("--api", "--token-file")])
def test_exposure_is_refused_with_the_command_that_mends_it(cluster, flag, mend):
    check = [*cluster.add("a0").command(), "--check-config", flag, "0.0.0.0:7470"]
    refusal = run(*check)
    assert refusal.returncode == 2 and "convene keygen" in refusal.stderr and mend in refusal.stderr
    secret = cluster.secret("secret")
    assert [run(*check, "--insecure").returncode, run(*check, mend, secret).returncode] == [0, 0]
    secret.chmod(0o640)
    assert f"chmod 600 {secret}" in run(*check, mend, secret).stderr


def frame(kind, payload):
    return struct.pack("<IB", len(payload), kind) + payload


def greeting(version=2):
    return frame(1, struct.pack("<III", 0x4E564E43, version, version) + b"z\0" + bytes(9)) + frame(2, b"")


@pytest.mark.parametrize(
    "data",
    [
        b"GET / HTTP/1.0\r\n\r\n",
        greeting(99),
        greeting() + frame(6, b"\xff" * 40),
        greeting() + frame(99, b""),
        greeting() + frame(7, b"p\0" + bytes(16) + b"\x02\x03" + bytes(16) + b"\x01" + b"\xff" * 12),
    ],
    ids=["http", "version", "record", "type", "nan"],
)
def test_a_malformed_peer_costs_only_its_link(cluster, data):
    a, _ = cluster.path(2, "--peer-timeout", 600)
    cluster.solve([squares(0), squares(2)])
    with socket.create_connection(("127.0.0.1", a.port), timeout=30) as peer:
        peer.sendall(data)
        peer.makefile("rb").read()
    assert a.links() == {"a1"}
    assert cluster.solve([squares(2), squares(4)])[0]["values"]["x"] == pytest.approx([3])
