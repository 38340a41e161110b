"""The checkout's Compose testbed under faults, and a generated one."""
import json

import pytest

from cluster import Api, free_port, run, until
from docker import Compose, docker, sh
from programs import CLIENT, EXAMPLES, ROOT

NAMES = ["a1", "a2", "a3", "a4", "a5"]
PROBLEM = "rendezvous"


class Bed:
    """Knows each robot's place, and from that the right answer."""

    def __init__(self, compose, ports):
        self.compose = compose
        self.scenario = json.loads((EXAMPLES / "rendezvous.json").read_text())
        self.apis = {name: Api(port, compose.token("a1")) for name, port in ports.items()}
        self.revisions = dict.fromkeys(NAMES, 1)

    def move(self, name, place):
        terms = self.scenario["parts"][name]["objective"] = [{"type": "sum_squares", "b": place}]
        self.revisions[name] = self.apis[name].ok("PUT", f"/v1/problems/{PROBLEM}/objective", terms)["revision"]

    def assert_right(self):
        alone = json.loads(run(CLIENT, "--json", "simulate", "-", text=json.dumps(self.scenario)).stdout)
        for api in self.apis.values():
            until(api.answers)
            state = api.final(self.revisions, PROBLEM)
            assert state["state"] == "converged"
            assert state["values"]["x"] == pytest.approx(alone["runs"][0]["agents"]["a1"]["values"]["x"], abs=1e-3)

    def await_missing(self, name):
        assert self.apis["a1"].await_state(lambda state: state["missing"] == [name], PROBLEM)["state"] == "waiting"

    def inspect(self, name, template):
        return docker("inspect", "--format", template, self.compose.container(name)).strip()


@pytest.fixture(scope="module")
def bed(image, clone):
    ports = {name: free_port() for name in NAMES}
    variables = {f"{name.upper()}_PORT": str(port) for name, port in ports.items()}
    with Compose(image, clone, CONVENE_IMAGE=image, **variables) as compose:
        compose("up", "--detach", "--no-build")
        yield Bed(compose, ports)


def test_it_converges_over_encrypted_links_as_a_user_that_is_not_root(bed):
    bed.assert_right()
    assert [peer["encrypted"] for peer in bed.apis["a1"].get("/v1/peers")["peers"]] == [True, True]
    assert bed.compose("exec", "-T", "a1", "id", "-u").strip() == "7470"
    assert bed.inspect("a1", "{{.State.Health.Status}}") == "healthy"
    assert bed.apis["a1"].token not in bed.compose("logs")


def test_a_stopped_container_is_missed_and_comes_back(bed):
    docker("stop", bed.compose.container("a3"))
    assert bed.inspect("a3", "{{.State.ExitCode}}") == "0"
    bed.move("a1", [0, 2])
    bed.await_missing("a3")
    docker("start", bed.compose.container("a3"))
    bed.assert_right()


def test_a_disconnected_container_is_missed_and_comes_back(bed):
    network, container = f"{bed.compose.project}_default", bed.compose.container("a4")
    docker("network", "disconnect", network, container)
    bed.move("a2", [-3, 1])
    bed.await_missing("a4")
    docker("network", "connect", "--alias", "a4", network, container)
    bed.assert_right()


def test_a_container_is_recreated_at_a_new_address(bed, image):
    template = "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}"
    before, squatters = bed.inspect("a2", template), []
    docker("rm", "--force", bed.compose.container("a2"))
    try:
        while len(squatters) < 2:
            squatters.append(
                docker(
                    "run",
                    "--detach",
                    "--pull",
                    "never",
                    "--network",
                    f"{bed.compose.project}_default",
                    "--entrypoint",
                    "sleep",
                    image,
                    "300",
                ).strip()
            )
        bed.compose("up", "--detach", "--no-build", "--no-deps", "a2")
    finally:
        docker("rm", "--force", "--volumes", *squatters)
    assert bed.inspect("a2", template) != before
    bed.move("a5", [6, 6])
    bed.assert_right()


def test_all_restart_in_turn(bed):
    for turn, name in enumerate(NAMES):
        docker("restart", bed.compose.container(name))
        until(bed.apis[name].answers)
        bed.move(name, [turn, 5 - turn])
    bed.assert_right()


def test_a_second_up_keeps_edited_parts(bed):
    bed.move("a3", [7, 1])
    bed.compose("up", "--detach", "--no-build")
    assert docker("wait", bed.compose.container("load")).strip() == "0"
    bed.assert_right()


def test_one_service_builds_the_image(bed):
    assert bed.compose("config").count(" build:") == 1


@pytest.mark.parametrize("name", ["regression", "confidential"])
def test_a_generated_testbed_solves_its_scenario(image, tmp_path, name):
    port = next(first for first in range(21000, 32000, 10) if not any(Api(first + i).answers() for i in range(3)))
    assert (
        run(
            CLIENT, "compose", EXAMPLES / f"{name}.json", "--output", tmp_path, "--image", image, "--port", port
        ).returncode
        == 0
    )
    with Compose(f"{image}-generated", tmp_path) as compose:
        compose("up", "--detach")
        state = Api(port + 2, compose.token("agent-west")).final(problem=name)
    assert (state["state"], state["masked"]) == ("converged", name == "confidential")
    assert state["values"]["x"] == pytest.approx([0.8149051, -0.2932621, 39.19653], rel=1e-6)


def test_the_commands_of_the_manual_work(bed):
    script = (ROOT / "docs/containers.md").read_text().split("```sh\n")[1].split("```")[0]
    script = script.replace("docker compose", " ".join([*bed.compose.program, "--project-name", bed.compose.project]))
    reply = sh(
        "bash", "-ec", script.replace("7471", str(bed.apis["a1"].api_port)), cwd=bed.compose.folder, no_proxy="*"
    )
    assert json.loads(reply)["state"] == "converged"
