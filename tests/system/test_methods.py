"""The methods and their verdicts, on real agents."""
import numpy as np
import pytest

from cluster import box, chained, squares, until

EXACT = ["newton", "admm"]


def values(states):
    return np.array([state["values"]["x"] for state in states])


@pytest.mark.parametrize("method", ["consensus", "subgradient"])
def test_a_directed_ring_with_manual_weights_gives_the_formulas_iterates(cluster, method):
    agents = [cluster.add(f"a{i}", "--weights", "manual") for i in range(4)]
    for agent, source in zip(agents, agents[1:] + agents[:1]):
        agent.flags += ["--peer", f"{source.address},weight=0.3"]
    cluster.start()
    starts, targets = np.random.default_rng(1).normal(size=(2, 4, 3)) * 4
    lower = -1 - np.arange(4)[:, None]
    x = np.clip(starts, lower, 2)
    for k in range(25):
        mixed = 0.7 * x + 0.3 * np.roll(x, -1, axis=0)
        x = np.clip(mixed - (method == "subgradient") * 0.4 / (k + 1) ** 0.7 * 2 * (mixed - targets), lower, 2)
    settings = {"method": method, "tolerance": 0, "max_rounds": 25, "stepsize": {"initial": 0.4, "power": 0.7}}
    states = cluster.solve(
        [
            {
                **(squares(*targets[i]) if method == "subgradient" else {}),
                **box(-1 - i, 2, 3),
                "start": {"x": list(starts[i])},
                **settings,
            }
            for i in range(4)
        ]
    )
    assert {(state["state"], state["round"]) for state in states} == {("stopped", 25)}
    assert abs(values(states) - x).max() <= 1e-12


def test_weights_that_are_not_doubly_stochastic_are_reported_and_can_be_mended(cluster):
    a, b = cluster.add("a0", "--weights", "manual"), cluster.add("a1", "--weights", "manual")
    a.flags += ["--peer", f"{b.address},weight=0.5"]
    b.flags += ["--peer", f"{a.address},weight=0.2"]
    cluster.start()
    state = cluster.solve([squares(0, method="subgradient", tolerance=1e-3), squares(4)])[0]
    assert state["state"] == "conflict" and "column" in state["reason"]
    assert not a.get("/v1/cluster")["doubly_stochastic"]
    assert b.call("POST", "/v1/peers", {"address": a.address, "weight": 1.5})[1]["error"]["path"] == "/weight"
    b.ok("POST", "/v1/peers", {"address": a.address, "weight": 0.5})
    assert a.await_state(lambda state: state["state"] == "converged")["values"]["x"] == pytest.approx([2], abs=0.01)


@pytest.mark.parametrize("kind", ["sum_squares", "norm1"])
def test_subgradient_chooses_its_own_stepsize(cluster, kind):
    cluster.ring(3)
    states = cluster.solve(
        [
            {
                "dimension": 1,
                "objective": [{"type": kind, "b": b, "weight": 50}],
                "method": "subgradient",
                "tolerance": 1e-3,
            }
            for b in (100, 200, 300)
        ]
    )
    assert states[0]["state"] == "converged" and "certificate" in states[0]["reason"]
    assert values(states) == pytest.approx(200, rel=3e-3)


@pytest.mark.parametrize("method", ["consensus", "auto", *EXACT])
@pytest.mark.parametrize("sets", [(box(0, 1), box(2, 3)), (box(None, 1), box(1.01, None))])
def test_clashing_sets_are_infeasible_and_named(cluster, method, sets):
    cluster.path(3)
    first = {**sets[0], "sets": [{"type": "box", "lower": -50}, *sets[0]["sets"]], "method": method}
    states = cluster.solve([first, box(-9, 9), sets[1]])
    assert [state["state"] for state in states] == ["infeasible"] * 3
    assert [state["involved_sets"] for state in states] == [[1], [], [0]]
    assert "of a0 and a2;" in states[1]["reason"]


@pytest.mark.parametrize("method", ["consensus", "subgradient", *EXACT])
def test_an_agent_whose_own_sets_clash_is_named_alone(cluster, method):
    cluster.path(2)
    own = {"dimension": 1, "sets": box(0, 1)["sets"] + box(2, 3)["sets"], "method": method}
    states = cluster.solve([box(0, 9), own])
    assert states[0]["state"] == "infeasible" and "of a1;" in states[0]["reason"]
    assert states[1]["involved_sets"] == [0, 1]


@pytest.mark.parametrize("method", EXACT)
def test_unbounded_needs_a_ray_and_a_feasible_point(cluster, method):
    cluster.path(2)
    slope = {"dimension": 2, "objective": [{"type": "linear", "c": [-1, 0]}], "method": method}
    assert cluster.solve([slope, box([0, 0], [None, 1], 2)])[0]["state"] == "unbounded"
    assert cluster.solve([{**slope, **box([0, 2], None, 2)}, box([0, 0], [None, 1], 2)])[0]["state"] == "infeasible"
    assert cluster.solve([slope, box([0, 0], [1e9, 1], 2)])[0]["objective"] == pytest.approx(-1e9)


@pytest.mark.parametrize("method", ["auto", *EXACT])
def test_a_small_disc_in_map_coordinates_is_measured_against_its_own_size(cluster, method):
    cluster.path(2)
    discs = [
        {"dimension": 2, "sets": [{"type": "ball", "center": [5e5 + east, 4e6], "radius": 100}], "method": method}
        for east in (0, 200.5, 199.5)
    ]
    assert cluster.solve(discs[:2])[0]["state"] == "infeasible"
    for east, north in values(cluster.solve(discs[::2])):
        assert max(np.hypot(east - 5e5, north - 4e6), np.hypot(east - 5e5 - 199.5, north - 4e6)) <= 100.001


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("sense, limit, price", [("=", 3, 4), ("<=", 3, 4), ("=", 9, -2), ("<=", 9, 0)])
def test_a_coupling_has_its_price_across_a_relay(cluster, method, sense, limit, price):
    a, _, c = cluster.path(3)
    for agent, wish, share in ((a, 3, limit), (c, 4, 0)):
        agent.put(
            {
                "variables": [{"name": "p", "size": 1, "private": True}],
                "objective": squares(wish)["objective"],
                "couplings": [{"name": "c", "sense": sense, "b": share}],
                "agents": ["a0", "a2"],
                "method": method,
            }
        )
    assert c.final()["prices"]["c"] == pytest.approx([price], abs=1e-4)
    assert c.state()["values"]["p"] == pytest.approx([4 - price / 2], abs=1e-4)


def test_ten_thousand_private_variables(cluster):
    cluster.path(2)
    n, chain = 10000, np.arange(9999)
    steps = {
        "shape": [n - 1, n],
        "row": [*chain.tolist()] * 2,
        "col": [*chain.tolist(), *(chain + 1).tolist()],
        "value": [1] * (n - 1) + [-1] * (n - 1),
    }
    states = cluster.solve(
        [
            {
                "variables": [{"name": "p", "size": n, "private": True}, {"name": "x", "size": 1}],
                "objective": [{"type": "sum_squares", "on": "p", "b": level}, {"type": "norm1", "on": "p", "A": steps}],
                "sets": [{"type": "affine", "A": [[1] * n + [-n]]}, {"type": "ball", "on": "p", "radius": 150}],
            }
            for level in (1, 3)
        ]
    )
    assert values(states) == pytest.approx(1.5)
    assert states[0]["objective"] == pytest.approx(2.5 * n)


@pytest.mark.parametrize(
    "first, second, words",
    [
        (squares(1), squares(1, 2), ["a0", "a1", "size"]),
        (squares(1, method="newton"), squares(1, method="admm"), ["a0", "a1", "method"]),
        (squares(1, stepsize={"initial": 1}), squares(1, stepsize={"initial": 2}), ["a0", "a1", "stepsize"]),
        (box(0, 1, method="consensus"), squares(1), ["a1", "objective", "newton"]),
        (
            squares(1, method="subgradient"),
            squares(1, couplings=[{"name": "c", "sense": "="}]),
            ["a1", "coupling", "admm"],
        ),
    ],
)
def test_a_conflict_says_who_differs_in_what(cluster, first, second, words):
    cluster.path(2)
    for state in cluster.solve([first, second]):
        assert state["state"] == "conflict" and all(word in state["reason"] for word in words)


def test_auto_follows_the_parts_and_what_may_be_disclosed(cluster):
    a, b = cluster.path(2)
    wedge = [
        {"dimension": 2, "sets": [{"type": "affine", "A": [[slope, 1]]}], "start": {"x": [100, 0]}}
        for slope in (0, 0.01)
    ]
    large = {**squares(1), "dimension": 3000, "objective": [{"type": "sum_squares", "b": 1}]}
    for parts, method in (
        ([box(0, 2), box(1, 3)], "consensus"),
        (wedge, "newton"),
        ([large] * 2, "newton"),
        ([chained(4100)] * 2, "admm"),
        ([squares(1)] * 2, "newton"),
    ):
        assert {(state["state"], state["method"]) for state in cluster.solve(parts)} == {("converged", method)}
    b.stop()
    b.flags += ["--disclose", "estimates"]
    b.start()
    assert cluster.solve([squares(1), squares(3)])[0]["method"] == "admm"
    assert "--disclose" in cluster.solve([squares(1, method="newton"), squares(3)])[0]["reason"]


def test_waiting_names_members_without_a_part_and_peers_never_reached(cluster):
    a, b, late = cluster.add("a0"), cluster.add("a1"), cluster.add("a2")
    a.flags += ["--peer", f"localhost:{b.port}", "--peer", late.address]
    a.start().put(squares(0))
    b.start()
    until(lambda: b.call("GET", "/v1/problems/p")[1].get("missing") == sorted([late.address, "a1"]))
    b.put(squares(3))
    late.start().put(squares(6))
    assert a.final({"a0": 1, "a1": 1, "a2": 1})["values"]["x"] == pytest.approx([3])


@pytest.mark.parametrize("method", ["newton", "admm"])
@pytest.mark.parametrize("weight, target", [(1e-16, 1), (1e-16, 1e12), (1e12, 1e-3)])
def test_a_warm_start_from_another_scale_does_not_bend_the_answer(cluster, method, weight, target):
    cluster.path(2)
    for w, at in ((1, -1000), (weight, target)):
        terms = [{"type": "sum_squares", "b": b * at, "weight": w} for b in (1, 3)]
        states = cluster.solve([{"dimension": 1, "objective": [term], "method": method} for term in terms])
        assert states[0]["state"] == "converged" and states[0]["values"]["x"] == pytest.approx([2 * at], rel=1e-3)


@pytest.mark.parametrize("a", [[[1e4, 0], [0, 1]], [[1e4, 1e4], [1, -1]]])
def test_subgradient_does_not_take_creeping_for_arriving(cluster, a):
    cluster.path(2)
    part = {"dimension": 2, "objective": [{"type": "sum_squares", "A": a, "b": [1e4, 5]}], "max_rounds": 2000}
    assert cluster.solve([{**part, "method": "subgradient"}] * 2)[0]["state"] == "stopped"


def test_admm_finds_a_private_ray_while_the_estimates_rest_at_zero(cluster):
    cluster.path(2)
    variables = [{"name": "x", "size": 1}, {"name": "p", "size": 1, "private": True}]
    falling = {"variables": variables, "objective": [{"type": "linear", "c": [0, 2]}], "method": "admm"}
    held = {"dimension": 1, "sets": [{"type": "box", "lower": -3, "upper": 3}, {"type": "polyhedron", "b": 1}]}
    assert cluster.solve([falling, held])[0]["state"] == "unbounded"
