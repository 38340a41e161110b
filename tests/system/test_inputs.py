"""Input as people's tools write it."""
import json
import math

import numpy as np
import pytest

from cluster import box, run, squares
from programs import CLIENT
from survey import simulate


def solve(*parts, method="auto"):
    names = [f"a{i}" for i in range(len(parts))]
    return simulate({"links": list(zip(names, names[1:])), "parts": dict(zip(names, parts))}, method)["agents"]["a0"]


def refusal(part):
    done = run(CLIENT, "check", "-", text=json.dumps(part))
    assert done.returncode == 1
    return done.stderr


@pytest.mark.parametrize("method", ["newton", "admm", "subgradient"])
@pytest.mark.parametrize("none", [math.inf, None, 1.7976931348623157e308, 1e20])
def test_no_bound(none, method):
    sets = [
        {"type": "box", "lower": [none and -none, 2], "upper": none},
        {"type": "polyhedron", "A": [[1, 1], [1, 0]], "b": [none, -3]},
        {"type": "ball", "radius": none},
    ]
    state = solve({**squares(1, 1), "sets": sets, "max_rounds": 2000}, squares(1, 1), method=method)
    assert state["values"]["x"] == pytest.approx([-3, 2], abs=1e-5)


@pytest.mark.parametrize("b, answer, warnings", [(None, 0, 1), ([None], 3, 0), ([2], 2, 0)])
def test_a_whole_b_that_is_null_is_zero_as_in_release_1(b, answer, warnings):
    state = solve({**squares(3), "sets": [{"type": "polyhedron", "b": b}]}, squares(3))
    assert state["values"]["x"] == pytest.approx([answer], abs=1e-6) and len(state["warnings"]) == warnings


def test_infinite_bounds_come_back_as_json_and_outlive_a_restart(agent):
    part = {**squares(3), "sets": [{"type": "box", "lower": -math.inf, "upper": math.inf}]}
    agent.put(part)
    agent.stop()
    assert agent.start().get("/v1/problems/p/part")["sets"] == part["sets"]
    assert agent.final()["values"]["x"] == pytest.approx([3])


@pytest.mark.parametrize(
    "part, pointer",
    [
        (box(math.inf, None), "/sets/0/lower"),
        (squares(math.inf), "/objective/0/b"),
        ({"dimension": 1, "sets": [{"type": "affine", "b": [math.inf]}]}, "/sets/0/b"),
        ({"dimension": 1, "sets": [{"type": "polyhedron", "b": [-math.inf]}]}, "/sets/0/b"),
        (box(0.31, 0.3), "/sets/0/lower"),
        ({"dimension": 2, "objective": [{"type": "norm2", "weight": [1, 2]}]}, "/objective/0/weight"),
        ({"dimension": 2, "objective": [{"type": "norm1", "weight": [1, 2, 3]}]}, "/objective/0/weight"),
        ({"dimension": 2, "objective": [{"type": "norm1", "weight": [1, -2]}]}, "/objective/0/weight"),
        ({"dimension": 2, "objective": [{"type": "quadratic", "P": [[1, 0], [0, -1e-3]]}]}, "/objective/0/P"),
        ({"dimension": 2, "objective": [{"type": "quadratic", "P": [[1, 1.001], [1.001, 1]]}]}, "/objective/0/P"),
        ({"dimension": 1, "sets": [{"type": "box", "name": "a"}, {"type": "affine", "name": "a"}]}, "/sets/1/name"),
    ],
)
def test_what_has_no_meaning_is_refused_by_its_field(part, pointer):
    assert pointer in refusal(part)


@pytest.mark.parametrize("empty", [[], {"shape": [0, 2], "row": [], "col": [], "value": []}])
@pytest.mark.parametrize("method", ["newton", "admm", "subgradient"])
def test_a_matrix_without_rows_changes_nothing(empty, method):
    terms = [{"type": kind, "A": empty} for kind in ("sum_squares", "norm2", "max", "log_sum_exp", "neg_log")]
    sets = [{"type": kind, "A": empty, "b": []} for kind in ("polyhedron", "affine", "box", "second_order_cone")]
    state = solve(squares(1, 2), {"dimension": 2, "objective": terms, "sets": sets}, method=method)
    assert state["values"]["x"] == pytest.approx([1, 2], abs=1e-3)


@pytest.mark.parametrize("kind", ["sum_squares", "norm1", "huber", "quantile", "hinge", "logistic", "exp"])
def test_a_row_of_weight_k_counts_as_k_rows(kind):
    rng = np.random.default_rng(0)
    a, b, labels, weights = rng.normal(size=(12, 2)), rng.normal(size=12), rng.random(12) < 0.5, np.arange(12) % 4

    def fit(rows, **more):
        more.update({"huber": {"delta": 0.3}, "quantile": {"level": 0.2}}.get(kind, {}))
        more.update({"labels": labels[rows].tolist()} if kind in ("hinge", "logistic") else {})
        term = {"type": kind, "A": a[rows].tolist(), "b": b[rows].tolist(), **more}
        state = solve({"dimension": 2, "objective": [term]}, squares(1, 1))
        return [state["objective"], *state["values"]["x"]]

    repeated = fit(np.repeat(np.arange(12), weights))
    assert fit(np.arange(12), weight=weights.tolist()) == pytest.approx(repeated, abs=1e-5)


@pytest.mark.parametrize("lower, warns", [(0.1 + 0.2, False), (float(np.float32(0.3)), True)])
def test_bounds_crossed_by_rounding_meet(lower, warns):
    state = solve(box(lower, 0.3), squares(1))
    assert state["values"]["x"] == pytest.approx([0.3]) and bool(state["warnings"]) == warns


@pytest.mark.parametrize("rounded", [np.float32, np.vectorize(lambda value: float(f"{value:.6g}"))])
@pytest.mark.parametrize("n", [8, 60])
def test_a_covariance_that_rounding_made_indefinite_is_mended_with_a_warning(n, rounded):
    returns = np.random.default_rng(n).normal(size=(5, n))

    def least_risk(p):
        terms = [{"type": "quadratic", "P": p.tolist(), "q": (-returns.mean(axis=0)).tolist()}]
        return solve({"dimension": n, "objective": terms}, {"dimension": n, "sets": [{"type": "simplex"}]})

    exact, mended = least_risk(np.cov(returns.T)), least_risk(rounded(np.cov(returns.T)))
    assert exact["warnings"] == [] and "/objective/0/P" in mended["warnings"][0]
    assert mended["objective"] == pytest.approx(exact["objective"], rel=1e-4)


@pytest.mark.parametrize("method, accuracy", [("newton", 1e-6), ("admm", 1e-5), ("subgradient", 1e-2)])
@pytest.mark.parametrize("start", [-1000, 0, 1000])
@pytest.mark.parametrize(
    "kind, slope, answer",
    [("exp", -2, math.log(2)), ("neg_log", 2, 0.5), ("neg_entropy", -1.5, math.exp(0.5)), ("log_sum_exp", -0.5, 0)],
)
def test_smooth_terms_may_start_anywhere(kind, slope, answer, start, method, accuracy):
    term = {"type": kind, **({"A": [[1], [0]]} if kind == "log_sum_exp" else {})}
    pull = [{"type": "linear", "c": slope}, {"type": "sum_squares", "b": answer}]
    common = {"dimension": 1, "start": {"x": [start]}, "max_rounds": 20000}
    state = solve({**common, "objective": [term]}, {**common, "objective": pull}, method=method)
    assert state["state"] in (("converged", "stopped") if method == "subgradient" else ("converged",))
    assert state["values"]["x"] == pytest.approx([answer], abs=accuracy)


@pytest.mark.parametrize("kind", ["neg_log", "neg_entropy"])
def test_a_domain_counts_as_a_set(kind):
    parts = {"dimension": 1, "objective": [{"type": kind}], "max_rounds": 3000}, box(-3, -1)
    states = [solve(*parts, method=method)["state"] for method in ("newton", "admm", "subgradient")]
    assert states[0] == "infeasible" and "converged" not in states
