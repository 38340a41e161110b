"""What was released keeps working. Those releases wrote the files in tests/releases: never make them again."""
import csv
import json
import re
import tarfile

import pytest

from cluster import run, squares
from programs import CLIENT, DAEMON, EXAMPLES, ROOT

RELEASE = ROOT / "tests/releases/1"


def unpack(cluster, how):
    with tarfile.open(RELEASE / f"{how}.tar.gz") as archive:
        archive.extractall(cluster.folder / how)
    agents = cluster.add("a0"), cluster.add("a1")
    for agent in agents:
        agent.folder = cluster.folder / how / agent.name
    return agents


def assert_as_shown(agent, shown):
    for name, part in shown["parts"].items():
        assert agent.get(f"/v1/problems/{name}/part") == part
    for name, before in shown["states"].items():
        after = agent.final(problem=name)
        fields = set(before) - {"missing"}
        if before["state"] == "stopped":  # residuals are kept only with a verdict
            fields -= {"disagreement", "violation", "optimality", "neighbours"}
        assert {field: after[field] for field in fields} == {field: before[field] for field in fields}
    assert [state["name"] for state in agent.get("/v1/problems")["problems"]] == sorted(shown["parts"])


@pytest.mark.parametrize("how", ["stopped", "killed"])
def test_a_state_directory_of_release_1_opens_whole(cluster, how):
    """a0 and a1 hold two verdicts, a stopped solve and a running one. a2 was forgotten, and one peer removed."""
    shown = json.loads((RELEASE / f"{how}.json").read_text())
    a, b = unpack(cluster, how)
    a.flags += ["--peer", "127.0.0.1:3"]
    assert_as_shown(a.start(), {**shown["a0"], "states": {"grid": shown["a0"]["states"]["grid"]}})
    assert [(peer["address"], peer["id"], peer["weight"]) for peer in a.get("/v1/peers")["peers"]] == [
        ("127.0.0.1:2", "a1", 0.25)
    ]
    assert [member["id"] for member in a.get("/v1/cluster")["members"]] == ["a0", "a1"]
    a.kill()
    a.start()
    b.flags += ["--peer", a.address]
    b.start()
    for agent in (a, b):
        assert_as_shown(agent, shown[agent.name])
    assert a.await_state(lambda state: state["round"] > 0, "endless")["round"] > shown["checkpoint_past_round"]
    assert a.put(squares(1), "withdrawn")["revision"] == 3


def assert_only_adds(old, new, where, is_request):
    """A reply may promise more fields than it did, and a request may demand fewer or take more types."""
    if isinstance(old, dict):
        for key in old.keys() - {"description", "summary"}:
            if key == "required" and isinstance(old[key], list):
                fewer, more = (new.get(key, []), old[key]) if is_request else (old[key], new[key])
                assert set(fewer) <= set(more), where
                continue
            assert key in new, (where, key)
            if is_request and key == "type" and isinstance(new[key], list):
                assert set(old[key] if isinstance(old[key], list) else [old[key]]) <= set(new[key]), where
                continue
            if is_request and key == "$ref" and old[key] != new[key]:
                schemas = json.loads((ROOT / "proto/openapi.json").read_text())["components"]["schemas"]
                assert_only_adds(*(schemas[side[key].split("/")[-1]] for side in (old, new)), where, True)
                continue
            assert_only_adds(old[key], new[key], f"{where}/{key}", is_request)
        assert not (is_request and isinstance(new.get("required"), list)) or "required" in old, where
    elif isinstance(old, list):
        assert len(old) <= len(new), where
        for index, entry in enumerate(old):
            assert_only_adds(entry, new[index], f"{where}/{index}", is_request)
    else:
        assert old == new, where


def test_the_api_only_grows(agent):
    old, new = json.loads((RELEASE / "openapi.json").read_text()), agent.get("/openapi.json")
    assert_only_adds(old["paths"], new["paths"], "paths", True)
    assert_only_adds(old["components"]["responses"], new["components"]["responses"], "responses", False)
    for name, schema in old["components"]["schemas"].items():
        is_request = name == "Part" or name not in old["components"]["responses"]
        assert_only_adds(schema, new["components"]["schemas"][name], name, is_request)


def options(text):
    """Each with whether it takes a value."""
    return {(name, bool(value)) for name, value in re.findall(r"^  (--[a-z-]+)( [A-Z])?", text, re.M)}


def test_flags_and_commands_only_grow():
    assert options((RELEASE / "convened.txt").read_text()) <= options(run(DAEMON, "--help").stdout)
    general, *commands = (RELEASE / "convene.txt").read_text().split("Usage: convene ")[1:]
    assert options(general) <= options(run(CLIENT, "--help").stdout) and len(commands) == 24
    assert general.split("Exit codes:")[1].strip() in run(CLIENT, "--help").stdout
    for old in commands:
        name, _, *arguments = old.splitlines()[0].split()
        new = run(CLIENT, name, "--help").stdout
        assert options(old) <= options(new), name
        assert all(argument.strip("[]") in new.splitlines()[0] for argument in arguments), name


def test_csv_output_and_metrics_only_grow(cluster):
    a, b = unpack(cluster, "stopped")
    a.start().final(problem="grid")
    old = list(csv.reader((RELEASE / "result.csv").read_text().splitlines()))
    new = list(csv.reader(a.client("result", "grid", "--csv").stdout.splitlines()))
    assert [row[: len(old[0])] for row in new[: len(old)]] == old
    run(CLIENT, "simulate", EXAMPLES / "rendezvous.json", "--trace", cluster.folder / "trace.csv")
    for name, text in (
        ("history.csv", a.client("history", "grid").stdout),
        ("trace.csv", (cluster.folder / "trace.csv").read_text()),
    ):
        assert text.startswith((RELEASE / name).read_text().splitlines()[0])
    families = [
        set(re.findall("# TYPE .*", text)) for text in ((RELEASE / "metrics.txt").read_text(), a.get("/metrics"))
    ]
    assert families[0] <= families[1]
