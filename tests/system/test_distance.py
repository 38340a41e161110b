"""Slow and thin links. Times here are simulated, and so the same in every run."""
import json

import numpy as np
import pytest

from cluster import chained, run, squares, until
from families import FAMILIES, TWISTS
from programs import CLIENT, EXAMPLES
from survey import solve


def simulate(scenario, *options):
    done = run(CLIENT, "--json", "simulate", "-", *options, text=json.dumps(scenario))
    return json.loads(done.stdout)["runs"]


def boxed(n, shift):
    targets = [(i + shift) % 5 - 2 for i in range(n)]
    return {**squares(*targets), "sets": [{"type": "box", "lower": -1, "upper": 1}]}


@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"standard_form"}))
def test_steps_of_one_sweep_give_the_same_verdicts(family):
    results = [solve(family, twist, seed, masked=seed == 1, delay_ms=50) for seed, twist in enumerate(TWISTS)]
    assert [result for result in results if result.flaw or result.rounds > 150] == []


@pytest.mark.parametrize("name, release_1", [("rendezvous", 95), ("microgrid", 74), ("charging", 71)])
def test_an_example_takes_half_of_the_round_trips_of_release_1(name, release_1):
    result = simulate(json.loads((EXAMPLES / f"{name}.json").read_text()), "--delay", 50)[0]
    assert result["state"] == "converged" and result["seconds"] / 0.1 <= release_1 / 2


@pytest.mark.parametrize("dense, megabits, method", [(False, 1, "newton"), (True, 1, "admm"), (True, 1000, "newton")])
def test_auto_goes_by_the_links(dense, megabits, method):
    part = {**chained(300), "sets": [{"type": "box", "on": "x", "upper": 0.5}]} if dense else boxed(500, 0)
    other = {**part, "objective": part["objective"] + [{"type": "linear", "on": "x", "c": [0, 3] * 150}]}
    scenario = {"links": [["a", "b"]], "parts": {"a": part, "b": other if dense else boxed(500, 1)}}
    auto, newton, admm = simulate(scenario, "--bandwidth", megabits, "--method", "auto,newton,admm")
    assert {state["method"] for state in auto["agents"].values()} == {method}
    assert auto["state"] == "converged"
    assert megabits > 1 or auto["seconds"] <= 1.5 * min(newton["seconds"], admm["seconds"])  # else the work counts


def test_auto_comes_back_to_newton_where_admm_is_slow():
    rng = np.random.default_rng(0)
    first, second = (
        {
            "dimension": 120,
            "objective": [{"type": "linear", "c": rng.normal(size=120).tolist()}],
            "sets": [{"type": "polyhedron", "A": rng.normal(size=(250, 120)).round(2).tolist(), "b": 1}],
        }
        for _ in range(2)
    )
    scenario = {"links": [["a", "b"]], "parts": {"a": first, "b": second}}
    auto, newton = simulate(scenario, "--bandwidth", 1, "--method", "auto,newton")
    assert (auto["state"], auto["method"]) == ("converged", "newton")
    assert newton["seconds"] + 1 < auto["seconds"] <= 1.5 * newton["seconds"]


@pytest.mark.parametrize("slow", ["a,b", "b,c", "a,c"])
@pytest.mark.parametrize("quality", ["200", "1,0.05"])
def test_the_tree_goes_round_a_slow_link(slow, quality):
    parts = {name: boxed(50, shift) for shift, name in enumerate("abc")}
    scenario = {"links": [["a", "b"], ["b", "c"], ["a", "c"]], "parts": parts}
    result = simulate(scenario, "--link", f"{slow},{quality}")[0]
    assert result["state"] == "converged" and result["agents"]["a"]["seconds"] < 1


@pytest.mark.parametrize("link", ["a,b", "a,b,-1", "a,b,5,0", "a,z,5", "a,b,1,1,1"])
def test_a_wrong_link_is_refused(link):
    scenario = {"links": [["a", "b"]], "parts": {"a": squares(1), "b": squares(2)}}
    done = run(CLIENT, "simulate", "-", "--link", link, text=json.dumps(scenario))
    assert done.returncode == 1 and "--link" in done.stderr


def thin_pair(cluster, jitter_ms=0):
    a, b = cluster.add("a0"), cluster.add("a1")
    relay = cluster.link(a, b, 5, 1, jitter_ms)
    cluster.start()
    return a, b, relay


def test_a_small_problem_passes_a_large_message(cluster):
    a, b, relay = thin_pair(cluster)
    for agent in (a, b):
        agent.put({**chained(1500), "method": "newton", "agents": 2}, "large")
    until(lambda: relay.bytes > 300000)
    states = cluster.solve([squares(1), squares(3)])
    assert states[0]["state"] == "converged" and relay.bytes < 4500000  # half of that one message
    rates = [agent.get("/v1/peers")["peers"][0]["bytes_per_second"] for agent in (a, b)]
    assert all(10000 < rate < 1000000 for rate in rates)


def test_the_state_says_what_a_solve_cost(cluster):
    a, b, relay = thin_pair(cluster, 5)
    first, second = cluster.solve([boxed(20, 0), boxed(20, 1)])
    assert 0 < first["bytes_sent"] == second["bytes_received"] < relay.bytes
    assert first["seconds"] >= 0.01 * first["round"]
    a.stop()
    assert a.start().final()["seconds"] == first["seconds"]
