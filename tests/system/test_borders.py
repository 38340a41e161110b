"""Many shared numbers cost what their structure does, and not their square."""
import numpy as np
import pytest

from survey import simulate

N = 6000


def sparse(rows, cols, values, height):
    return {"shape": [height, N], "row": list(rows), "col": list(cols), "value": list(values)}


DIFFERENCES = sparse([*range(N - 1)] * 2, [*range(N - 1), *range(1, N)], [1] * (N - 1) + [-1] * (N - 1), N - 1)
WAVES = np.cos(np.outer([1, 2, 3], np.arange(N)) * 2 * np.pi / N)
SHAPES = {  # each leaves x = 1 the best
    "diagonal": {"type": "box", "lower": 0, "upper": 3},
    "banded": {"type": "box", "A": DIFFERENCES, "lower": -1, "upper": 2},
    "low rank": {"type": "affine", "A": WAVES.tolist()},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_auto_stays_with_newton(shape):
    parts = {
        name: {"dimension": N, "objective": [{"type": "sum_squares", "b": target}], "sets": [SHAPES[shape]]}
        for name, target in zip("abcd", (0, 2, -1, 3))
    }
    run = simulate({"links": [["a", "b"], ["b", "c"], ["c", "d"]], "parts": parts})
    state = run["agents"]["d"]
    assert (state["state"], state["method"]) == ("converged", "newton")
    assert state["values"]["x"] == pytest.approx([1] * N, abs=1e-5)
    assert run["bytes"] < 8 * N * N / 4  # half of one dense message
