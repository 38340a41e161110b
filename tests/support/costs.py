"""Convex costs as a user's program gives them, each with the same cost in ordinary terms."""
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import convene
import numpy as np

from cluster import PATIENCE, Agent, Json

Function = Callable[[list[float]], Any]
KINDS = ("squares", "units", "correlated", "softmax", "absolute", "largest", "lasso")


def make(kind: str, n: int, seed: int) -> tuple[Function, list[Json]]:
    rng, common = np.random.default_rng(seed), np.random.default_rng(n)
    a = rng.normal(size=(2 * n + 2, n))
    b = a @ common.normal(size=n) + rng.normal(size=len(a))
    if kind == "units":
        a = a * 10 ** common.uniform(-2, 2, n)
    if kind == "correlated":
        a = a * np.logspace(-1, 1, n) @ np.linalg.qr(common.normal(size=(n, n)))[0]

    def cost(y: list[float]) -> tuple[float, Any]:
        x = np.array(y)
        r = a @ x - b
        if kind == "absolute":
            return abs(r).sum(), a.T @ np.sign(r)
        if kind == "largest":
            return abs(r).max(), a[abs(r).argmax()] * np.sign(r[abs(r).argmax()])
        if kind == "softmax":
            shares = np.exp(r - r.max())
            return r.max() + np.log(shares.sum()) + x @ x / 20, a.T @ shares / shares.sum() + x / 10
        price = 20 * (kind == "lasso")
        return r @ r + price * abs(x).sum(), 2 * a.T @ r + price * np.sign(x)

    term = {"absolute": "norm1", "largest": "norm_inf", "softmax": "log_sum_exp"}.get(kind, "sum_squares")
    more = {"softmax": [{"type": "sum_squares", "weight": 0.05}], "lasso": [{"type": "norm1", "weight": 20}]}
    return cost, [{"type": term, "A": a.tolist(), "b": b.tolist()}, *more.get(kind, [])]


def served(
    agents: Sequence[Agent], parts: Sequence[Json], functions: Sequence[dict[str, Function]], name: str = "p"
) -> tuple[list[Json], list[int]]:
    """The final states, and how many questions each agent's program got."""
    counts = [0] * len(parts)

    def serve(i: int) -> Json:
        def counted(function: Function) -> Function:
            def call(y: list[float]) -> Any:
                counts[i] += 1
                return function(y)

            return call

        with convene.Agent(f"127.0.0.1:{agents[i].api_port}") as client:
            return dict(client.serve(name, {key: counted(function) for key, function in functions[i].items()}))

    for agent, part in zip(agents, parts):
        agent.put({"agents": len(parts), **part}, name)
    with ThreadPoolExecutor(len(parts)) as pool:
        states = [pool.submit(serve, i) for i in range(len(parts))]
        if wait(states, PATIENCE, FIRST_EXCEPTION).not_done:
            agents[0].ok("POST", f"/v1/problems/{name}/stop")
        return [state.result() for state in states], counts


def compare(agents: Sequence[Agent], kind: str, n: int, tolerance: float) -> tuple[Json, int, float]:
    """Without bounds. The state, the questions to one agent, and the true relative error."""
    costs, name = [make(kind, n, seed) for seed in range(len(agents))], f"{kind}-{n}-{tolerance}"
    part = {"dimension": n, "objective": [{"type": "external", "name": "f"}], "tolerance": tolerance}
    states, counts = served(agents, [part] * len(agents), [{"f": cost} for cost, _ in costs], name)
    pooled = {"dimension": n, "objective": [t for _, terms in costs for t in terms], "agents": 1, "tolerance": 1e-9}
    optimum = agents[0].ok("PUT", f"/v1/problems/pooled-{name}?wait=50", pooled)["objective"]
    return states[0], max(counts), sum(cost(states[0]["values"]["x"])[0] for cost, _ in costs) / optimum - 1
