"""The multipliers of named sets, against HiGHS."""
import numpy as np
import pytest
from scipy.optimize import linprog

from cluster import squares
from survey import simulate


@pytest.mark.parametrize("method", ["newton", "admm"])
@pytest.mark.parametrize("seed", range(4))
def test_multipliers_are_those_of_highs(seed, method):
    rng = np.random.default_rng(seed)
    cost, rows, equations = rng.normal(size=8), rng.normal(size=(10, 8)), rng.normal(size=(2, 8))
    limits, targets = rng.uniform(0.5, 2, 10), 0.1 * rng.normal(size=2)
    pooled = linprog(cost, rows, limits, equations, targets, bounds=(-1, 1), method="highs")
    sets = {
        "a": {"type": "polyhedron", "A": rows.tolist(), "b": limits.tolist()},
        "b": {"type": "affine", "A": equations.tolist(), "b": targets.tolist()},
        "c": {"type": "box", "lower": -1, "upper": 1},
    }
    share = [{"type": "linear", "c": (cost / 3).tolist()}]
    parts = {name: {"dimension": 8, "objective": share, "sets": [{**sets[name], "name": name}]} for name in sets}
    states = simulate({"links": [["a", "b"], ["b", "c"]], "parts": parts}, method)["agents"]
    marginals = pooled.ineqlin.marginals, pooled.eqlin.marginals, pooled.lower.marginals + pooled.upper.marginals
    for name, marginal in zip(sets, marginals):
        assert states[name]["multipliers"] == {name: pytest.approx(-marginal, abs=2e-5)}


def test_the_client_shows_multipliers_and_they_outlive_a_restart(agent):
    agent.put({**squares(3, -3, 0), "sets": [{"type": "box", "lower": -1, "upper": 2, "name": "cap, MW"}]})
    multipliers = agent.final()["multipliers"]
    assert multipliers == {"cap, MW": pytest.approx([2, -4, 0], abs=1e-6)}
    agent.stop()
    assert agent.start().final()["multipliers"]["cap, MW"] == pytest.approx(multipliers["cap, MW"], abs=1e-6)
    assert "multiplier of cap, MW = [2, -4" in agent.client("status", "p").stdout
    assert 'multiplier,"cap, MW",1,-' in agent.client("result", "p", "--csv").stdout
