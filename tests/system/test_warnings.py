"""Inputs that keep their result, but are probably a mistake."""
import json

import pytest

from cluster import run, squares
from programs import CLIENT, EXAMPLES


def named(*names):
    return {"variables": [{"name": name, "size": 1} for name in names], "objective": [{"type": "sum_squares", "b": 1}]}


@pytest.mark.parametrize(
    "names, words",
    [
        ([["age", "bmi"], ["Age", "bmi"]], ['"age"', '"Age"', "a0", "a1"]),
        ([["age"], ["years"]], ['"age"', "by itself"]),
        ([["x", "X"], ["x"]], []),
        ([["flow", "north"], ["flow", "south"]], []),
    ],
)
def test_names_that_miss_each_other(cluster, names, words):
    agents = cluster.path(2)
    for state in cluster.solve([named(*own) for own in names]):
        assert state["state"] == "converged" and bool(state["warnings"]) == bool(words)
        assert all(word in state["warnings"][0] for word in words)
    assert all(word in agents[0].client("status", "p").stdout for word in words)
    assert all(word in agents[0].client("result", "p", "--csv").stderr for word in words)


@pytest.mark.parametrize(
    "columns, word", [(["age", "dose"], "another order"), (["dose", "response"], "different"), (["DOSE", "Age"], None)]
)
def test_columns_that_differ_between_sites(cluster, columns, word):
    agents = cluster.path(2)
    for agent, site, own in zip(agents, ("south", "west"), (["dose", "age"], columns)):
        file = str(EXAMPLES / f"clinics/{site}.csv")
        term = {"type": "sum_squares", "A": {"csv": file, "columns": own}, "b": {"csv": file, "columns": "response"}}
        (cluster.folder / "part.json").write_text(json.dumps({"dimension": 2, "objective": [term], "agents": 2}))
        assert agent.client("submit", "p", cluster.folder / "part.json").returncode == 0
    for state in (agent.final() for agent in agents):
        assert state["state"] == "converged"
        assert [word in warning for warning in state["warnings"]] == [True] * (word is not None)


@pytest.mark.parametrize(
    "matrix, x, word",
    [
        ([[2, 2], [0, 2]], 1, "one triangle"),
        ({"shape": [2, 2], "row": [0, 1, 1], "col": [0, 0, 1], "value": [2, 2, 2]}, 1, "one triangle"),
        ([[2, 1.5], [0.5, 2]], 1, "not symmetric"),
        ([[2, 1], [1 + 1e-9, 2]], 1, None),
    ],
)
def test_a_p_that_is_not_symmetric(agent, matrix, x, word):
    part = {**squares(0, 0), "objective": [{"type": "quadratic", "P": matrix, "q": -3}]}
    agent.put(part)
    state = agent.final()
    assert state["values"]["x"] == pytest.approx([x, x])
    assert [word in warning and "/objective/0/P" in warning for warning in state["warnings"]] == [True] * bool(word)
    assert ("warning" in run(CLIENT, "check", "-", text=json.dumps(part)).stderr) == bool(word)
