"""Problems in which a tiny gradient, or the rounding of a factor, is worth much of the objective."""
import numpy as np
import pytest

from survey import simulate

LOSSES = ["sum_squares", "logistic", "hinge", "huber", "quantile", "norm2"]
COLUMNS = {  # where t begins, how far it goes, and its highest power
    "timestamps of a day": (1.7e9, 86400, 1),
    "timestamps of a minute": (1.7e9, 60, 1),
    "cubic in years": (2000, 25, 3),
    "tenth degree": (0, 30, 10),
}


def fit(loss, columns, centred):
    """Centred and raw columns span the same space, so they have the same optimum."""
    first, span, degree = COLUMNS[columns]
    rng = np.random.default_rng(1)
    t = first + np.round(rng.random(90) * span)
    u = (t - first) / span * 2 - 1
    rows = np.polynomial.chebyshev.chebvander(u, degree) if centred else np.vander(t, degree + 1)
    y = 3 * u + np.sin(3 * u) + 2 * rng.normal(size=90)
    field, data = ("labels", np.sign(y)) if loss in ("logistic", "hinge") else ("b", 20 + y)
    term = {"type": loss, **{"huber": {"delta": 0.1}, "quantile": {"level": 0.3}}.get(loss, {})}
    terms = [{**term, "A": rows[i::3].tolist(), field: data[i::3].tolist()} for i in range(3)]
    parts = {name: {"dimension": degree + 1, "objective": [term]} for name, term in zip("abc", terms)}
    return {"links": [["a", "b"], ["b", "c"]], "parts": parts}


def pair(a, b, n=2):
    return {"links": [["a", "b"]], "parts": {"a": {"dimension": n, **a}, "b": {"dimension": n, **b}}}


def answer(scenario, *options):
    state = simulate(scenario, *options)["agents"]["a"]
    return state["state"], state.get("objective")


def converged(objective):
    return "converged", pytest.approx(objective, rel=2e-6, abs=0)


@pytest.mark.parametrize("columns", COLUMNS)
@pytest.mark.parametrize("loss", LOSSES)
def test_raw_columns_fit_as_well_as_centred_ones(loss, columns):
    assert answer(fit(loss, columns, False)) == converged(answer(fit(loss, columns, True))[1])


@pytest.mark.parametrize("columns", ["timestamps of a day", "timestamps of a minute"])
@pytest.mark.parametrize("loss", ["sum_squares", "huber"])
def test_admm_on_raw_columns_is_right_or_unfinished(loss, columns):
    found = answer(fit(loss, columns, False), "admm", 2000)
    assert found[0] == "stopped" or found == converged(answer(fit(loss, columns, True))[1])


@pytest.mark.parametrize("slope", [1e-3, 1e-6, 1e-9, 1e-12])
def test_a_valley_is_followed_to_its_end(slope):
    valley = [{"type": "sum_squares", "A": [[1, -1]], "b": [1]}, {"type": "linear", "c": slope, "constant": 3}]
    walled = pair({"objective": valley}, {"sets": [{"type": "polyhedron", "A": [[-1, -1]], "b": [1 / slope]}]})
    assert answer(walled) == converged(2)
    assert answer(walled, "admm", 1500)[0] != "unbounded"
    assert answer(pair({"objective": valley}, {}))[0] == "unbounded"


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("n", [2, 3, 7])
def test_a_singular_ellipsoid_is_a_cylinder(n, sparse):
    root = np.random.default_rng(n).integers(1, 4, (n - 1, n)) * (np.eye(n - 1, n, 1) + 1)
    root[:, 0] -= root.sum(axis=1)
    p = root.T @ root
    row, col = np.nonzero(p)
    entries = {"shape": [n, n], "row": row.tolist(), "col": col.tolist(), "value": p[row, col].tolist()}
    cylinder = {"sets": [{"type": "ellipsoid", "P": entries if sparse else p.tolist()}]}
    along = {"objective": [{"type": "linear", "c": 1}]}
    assert answer(pair(along, cylinder, n))[0] == "unbounded"
    far_wall = {"type": "polyhedron", "A": [[-1] * n], "b": [1e9]}
    assert answer(pair({**along, "sets": [far_wall]}, cylinder, n)) == converged(-1e9)


def vehicle(steps, start, weight, long_row):
    """It comes to rest at the shared place, at the least squared thrust. Its 3 * steps numbers are private."""
    k, at = np.arange(steps), {"place": 0, "speed": steps, "thrust": 2 * steps}
    entries = [(k, at["place"] + k, 1), (k[1:], at["place"] + k[:-1], -1), (k[1:], at["speed"] + k[:-1], -1)]
    entries += [(steps + k, at["speed"] + k, 1), (steps + k[1:], at["speed"] + k[:-1], -1)]
    entries += [(steps + k, at["thrust"] + k, -1), ([2 * steps], [steps - 1], 1), ([2 * steps], [3 * steps], -1)]
    entries += [(0 * k + 2 * steps + 1, at["thrust"] + k, 1) if long_row else ([2 * steps + 1], [2 * steps - 1], 1)]
    row, col, value = (np.concatenate(side).tolist() for side in zip(*(np.broadcast_arrays(*e) for e in entries)))
    motion = {"shape": [2 * steps + 2, 3 * steps + 1], "row": row, "col": col, "value": value}
    return {
        "variables": [{"name": name, "size": steps, "private": True} for name in at] + [{"name": "x", "size": 1}],
        "objective": [{"type": "sum_squares", "on": "thrust", "weight": weight}],
        "sets": [{"type": "affine", "A": motion, "b": [start] + [0] * (2 * steps + 1)}],
    }


@pytest.mark.parametrize("long_row", [False, True])
def test_a_long_horizon_takes_few_steps(long_row):
    n = 3333
    parts = {"a": vehicle(n, 0, 1, long_row), "b": vehicle(n, 10, 2, long_row)}
    run = simulate({"links": [["a", "b"]], "parts": parts})
    assert (run["state"], run["agents"]["a"]["objective"]) == converged(800 / (n**3 - n))
    assert run["round"] <= 50


def grid(seed, line_limit, n=200):
    """Power flow over lines whose susceptances span four decades: one agent has the balances, one the limits."""
    rng = np.random.default_rng(seed)
    lines = [(i, max(0, i - 1 - rng.integers(6))) for i in range(1, n)]
    lines += [(i, max(0, i - 2 - rng.integers(20))) for i in range(3, n, 3)]
    ends = np.array([np.eye(n)[i] - np.eye(n)[j] for i, j in lines])
    flows = 100 / 10 ** rng.uniform(-4, 0, (len(lines), 1)) * ends
    demand, capacity = rng.uniform(0, 100, n), (rng.random(n) < 0.3) * rng.uniform(100, 600, n)
    limits = rng.uniform(0.6, 2, len(lines)) * line_limit
    balances = {
        "variables": [{"name": "x", "size": n}, {"name": "output", "size": n, "private": True}],
        "objective": [{"type": "linear", "on": "output", "c": 1}],
        "sets": [
            {"type": "affine", "A": np.c_[-ends.T @ flows, np.eye(n)].tolist(), "b": demand.tolist()},
            {"type": "box", "on": "output", "lower": 0, "upper": capacity.tolist()},
        ],
    }
    limited = {"type": "box", "A": flows.tolist(), "lower": (-limits).tolist(), "upper": limits.tolist()}
    return {"links": [["a", "b"]], "parts": {"a": balances, "b": {"dimension": n, "sets": [limited]}}}, demand.sum()


@pytest.mark.parametrize("seed", [1, 5, 7, 15, 16])
def test_an_overloaded_grid_is_infeasible(seed):
    """SciPy's HiGHS agrees on each of these."""
    assert answer(grid(seed, 150)[0])[0] == "infeasible"
    roomy, demand = grid(seed, 1e4)
    assert answer(roomy) == converged(demand)


@pytest.mark.parametrize("kind", ["polyhedron", "affine"])
@pytest.mark.parametrize("growth, n", [(2, 40), (10, 20), (1000, 40)])
def test_sets_that_meet_only_very_far_away_are_not_infeasible(growth, n, kind):
    chain = {"type": kind, "A": (growth * np.eye(n - 1, n) - np.eye(n - 1, n, 1)).tolist()}
    first = {"sets": [{"type": "box", "lower": [1] + [None] * (n - 1)}]}
    found = answer(pair({"sets": [chain], "objective": [{"type": "linear", "c": [1] + [0] * (n - 1)}]}, first, n))
    assert found[0] == "stopped" or found == converged(1)


def test_a_zero_optimum_on_a_set_without_interior():
    n, rng = 20, np.random.default_rng(0)
    weighed = np.kron(rng.poisson(0.3, (15, n)), np.arange(1, n + 1))
    sums = np.r_[np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n)), weighed]
    only = {"type": "affine", "A": sums.tolist(), "b": (sums @ np.eye(n).ravel()).tolist()}
    free = {"objective": [{"type": "linear", "c": 0}], "sets": [{"type": "box", "lower": 0, "upper": 1}]}
    assert answer(pair({"sets": [only]}, free, n * n), "newton", 30) == ("converged", 0)


@pytest.mark.parametrize("n", [3, 6])
def test_an_ellipsoid_whose_factor_has_exact_zeros_keeps_its_shape(n):
    root = np.eye(n)
    root[0] = 1
    p, c = root.T @ root, np.arange(1.0, n + 1)
    least = -np.sqrt(c @ np.linalg.solve(p, c))
    slope, ellipsoid = {"type": "linear", "c": c.tolist()}, {"type": "ellipsoid", "P": p.tolist()}
    assert answer(pair({"objective": [slope]}, {"sets": [ellipsoid]}, n)) == converged(least)


@pytest.mark.parametrize("far", [1e8, 1e10, 1e13])
def test_a_far_row_of_a_logistic_term_does_not_hide_the_others(agent, far):
    rows, labels = [[1, x] for x in range(1, 7)], [0, 1, 0, 0, 1, 1]
    near, with_far = (
        agent.ok(
            "PUT",
            f"/v1/problems/{len(a)}?wait=50",
            {"dimension": 2, "objective": [{"type": "logistic", "A": a, "labels": y}]},
        )
        for a, y in ((rows, labels), ([*rows, [1, far]], [*labels, 1]))
    )
    assert with_far["state"] == "converged" and with_far["values"]["x"] == pytest.approx(near["values"]["x"])
