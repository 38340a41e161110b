"""Heavy parts: their speed, their memory, and the API beside them."""
import json
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from cluster import Cluster, Json, run
from programs import ROOT


def sample(seed: int, rows: int, correlated: bool) -> tuple[Any, Any]:
    common = np.random.default_rng(0)
    mix, truth = common.normal(size=(100, 100)) / 10, common.normal(size=100) / 3
    rng = np.random.default_rng(seed + 1)
    a = rng.normal(size=(rows, 100))
    a = np.round(a @ mix if correlated else a, 4)
    return a, (rng.random(rows) < 1 / (1 + np.exp(-a @ truth))).astype(int)


def logistic_part(a: Any, labels: Any, **more: Any) -> Json:
    return {
        "dimension": 100,
        "objective": [
            {"type": "logistic", "A": a.tolist(), "labels": labels.tolist()},
            {"type": "sum_squares", "weight": 1 / 16},
        ],
        **more,
    }


def best_of_scikit_learn(a: Any, labels: Any, optimum: float) -> tuple[float, str]:
    """The least time in which a solver, at its loosest tolerance that does so, comes within 1e-6 of the optimum."""
    results = []
    for solver in ("lbfgs", "newton-cholesky", "newton-cg"):
        for tolerance in [10.0**power for power in range(1, -8, -1)]:
            began = time.monotonic()
            with threadpool_limits(2):
                x = (
                    LogisticRegression(solver=solver, tol=tolerance, fit_intercept=False, max_iter=2000)
                    .fit(a, labels)
                    .coef_[0]
                )
            seconds = time.monotonic() - began
            if np.logaddexp(0, (1 - 2 * labels) * (a @ x)).sum() + x @ x / 2 <= optimum * (1 + 1e-6):
                results.append((seconds, solver))
                break
    return min(results)


def logistic(cluster: Cluster) -> str:
    agents, said = cluster.ring(8, "--key-file", cluster.secret("key")), []
    for name, correlated in (("independent", False), ("correlated", True)):
        samples = [sample(i, 20000, correlated) for i in range(8)]
        for agent, data in zip(agents, samples):
            agent.put(logistic_part(*data, agents=9), name)
        # A ninth, empty part sets the solve off, so that loading is left out.
        starter = cluster.add(name, "--peer", agents[0].address, *agents[0].flags[:2]).start()
        starter.await_state(lambda state: len(state["parts"]) == 8, name)
        time.sleep(2)
        began = time.monotonic()
        starter.put({"dimension": 100}, name)
        state = starter.get(f"/v1/problems/{name}?wait=60")
        ours = time.monotonic() - began
        assert state["state"] == "converged"
        theirs, solver = best_of_scikit_learn(
            np.vstack([a for a, _ in samples]), np.concatenate([y for _, y in samples]), state["objective"]
        )
        said.append(
            f"{name} columns {ours:.2f} s in {state['round']} steps, {solver} {theirs:.2f} s, ratio {ours / theirs:.2f}"
        )
    return "; ".join(said)


def reads(cluster: Cluster) -> str:
    agents = cluster.ring(4)
    for i, agent in enumerate(agents):
        agent.put(logistic_part(*sample(i, 20000, True), agents=4, tolerance=0, max_rounds=10**9))
    report = run(
        "wrk", "--latency", "-t1", "-c8", "-d8s", f"http://127.0.0.1:{agents[0].api_port}/v1/problems/p"
    ).stdout
    assert agents[0].state()["state"] == "running" and "Non-2xx" not in report
    return ", ".join(" ".join(line.split()) for line in re.findall(r"(?:50%|99%|Requests/sec).*", report))


def upload(cluster: Cluster) -> str:
    agent, rows = cluster.add("a0").start(), np.random.default_rng(0).normal(size=(97000, 100))
    file = cluster.folder / "part.json"
    file.write_text(
        json.dumps({"dimension": 100, "agents": 2, "objective": [{"type": "sum_squares", "A": rows.tolist()}]})
    )
    began, slowest = time.monotonic(), 0.0
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(run, "curl", "-fsS", "-T", file, f"127.0.0.1:{agent.api_port}/v1/problems/p")
        while not sending.done():
            asked = time.monotonic()
            agent.get("/v1/problems")
            slowest = max(slowest, time.monotonic() - asked)
            time.sleep(0.01)
    assert sending.result().returncode == 0
    size = file.stat().st_size
    return (
        f"{size / 1e6:.0f} MB in {time.monotonic() - began:.1f} s, "
        f"peak memory {agent.memory('VmHWM') / size:.1f} times that, "
        f"slowest other request {1e3 * slowest:.0f} ms"
    )


def families(cluster: Cluster) -> str:
    return run(sys.executable, ROOT / "tests/support/survey.py", "--seeds", 30).stdout.strip()
