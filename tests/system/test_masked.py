"""Masked sums on real agents. tests/sim/privacy_test.c looks at their frames."""
import json

import pytest

from cluster import box, run, squares
from programs import CLIENT, EXAMPLES
from survey import simulate, with_masks

MASKED = {"agents": ["a0", "a1", "a2"], "closed": True, "masked": True}


@pytest.mark.parametrize("name", ["rendezvous", "localisation", "regression", "microgrid", "charging"])
def test_the_examples_have_the_same_answers_under_masks(name):
    scenario = json.loads(run(CLIENT, "check", "--print", EXAMPLES / f"{name}.json").stdout)
    plain, masked = (simulate(each, "newton")["agents"] for each in (scenario, with_masks(scenario)))
    for agent, state in plain.items():
        assert masked[agent]["state"] == "converged" and masked[agent]["masked"]
        assert masked[agent]["objective"] == pytest.approx(state["objective"], rel=1e-8, abs=1e-9)
        for variable, values in state["values"].items():
            assert masked[agent]["values"][variable] == pytest.approx(values, rel=1e-4, abs=1e-4)


def test_one_part_asks_for_all_and_any_agent_may_crash(cluster):
    agents = cluster.ring(3, identities=True)
    revisions = {}
    for turn, victim in enumerate(agents):
        for i, agent in enumerate(agents):
            part = squares(3 * i + turn, sets=[{"type": "box", "upper": 4.5}], **{**MASKED, "masked": i == 0})
            revisions[agent.name] = agent.put(part)["revision"]
        victim.kill()
        victim.start()
        for state in (agent.final(revisions) for agent in agents):
            assert state["values"]["x"] == pytest.approx([min(3 + turn, 4.5)]) and state["masked"]
            assert state["warnings"] == []


def test_a_clash_is_found_and_a_relay_may_take_part(cluster):
    agents = cluster.path(4, identities=True)
    settings = {**MASKED, "agents": [agent.name for agent in agents]}
    state = cluster.solve([{**part, **settings} for part in (box(0, 1), {}, box(-9, 9), box(2, 3))])[0]
    assert state["state"] == "infeasible" and "a0 and a3" in state["reason"]


@pytest.mark.parametrize(
    "identities, flags, parts, words",
    [
        (False, [], [squares(1)] * 3, "identities"),
        (True, [], [squares(1, closed=False)] * 3, "closed"),
        (True, [], [squares(1, agents=["a0", "a1"])] * 2, "three parts"),
        (True, [], [squares(1), squares(1), {}], "three parts"),
        (True, [], [squares(1), squares(1), {"variables": [{"name": "X", "size": 1}]}], "That of a2 does not count"),
        (True, [], [squares(1, method="admm")] * 3, "admm"),
        (True, [], [squares(1), squares(1), squares(1, method="subgradient", masked=False)], "subgradient"),
        (True, ["--disclose", "estimates"], [squares(1)] * 3, "--disclose"),
    ],
)
def test_what_cannot_be_masked_is_a_conflict(cluster, identities, flags, parts, words):
    agents = cluster.path(3, *flags, identities=identities)
    for state in cluster.solve([{**MASKED, **part} for part in parts]):
        assert state["state"] == "conflict" and words in state["reason"] and not state["masked"]
    assert [agent.metric("rounds_total") for agent in agents] == [0, 0, 0]


def test_a_factorisation_that_does_not_fit_is_no_way_round_the_masks(cluster):
    cluster.path(3, "--max-factor-memory", "1K", identities=True)
    for state in cluster.solve([squares(*range(100), **MASKED)] * 3):
        assert (state["state"], state["method"]) == ("failed", "newton")


def test_a_total_of_only_two_parts_gets_a_warning(cluster):
    cluster.path(3, identities=True)
    flow = {**squares(1, 2), "dimension": None, "variables": [{"name": "x", "size": 1}, {"name": "flow", "size": 1}]}
    for state in cluster.solve([{**part, **MASKED} for part in (flow, flow, box(0, 9))]):
        assert state["state"] == "converged"
        assert ["flow" in state["warnings"][0], "objective" in state["warnings"][1]] == [True, True]


def test_a_part_with_only_private_variables_counts_but_is_no_cover(cluster):
    cluster.path(3, identities=True)
    own = {"variables": [{"name": "own", "size": 1, "private": True}]}
    state = cluster.solve([{**part, **MASKED} for part in (squares(1), squares(3), own)])[0]
    assert state["values"]["x"] == pytest.approx([2]) and "only two parts" in state["warnings"][0]


def test_up_gives_a_masked_scenario_identities():
    done = run(CLIENT, "--json", "up", EXAMPLES / "confidential.json", "--once", "--port", 13000)
    state = json.loads(done.stdout)
    assert state["masked"] and state["values"]["x"] == pytest.approx([0.8149051, -0.2932621, 39.19653], rel=1e-6)
