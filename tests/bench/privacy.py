"""What it costs to be safe between organisations."""
import json
import statistics
import time

import numpy as np

from cluster import Agent, Cluster, Json


def timed_solve(agents: list[Agent], part: bytes, name: str) -> float:
    """From the last part to the answer on all. The others' parts are in place, and are withdrawn afterwards."""
    began = time.monotonic()
    agents[-1].put(part, name)
    assert all(agent.get(f"/v1/problems/{name}?wait=60")["state"] == "converged" for agent in agents)
    seconds = time.monotonic() - began
    for agent in agents:
        agent.ok("DELETE", f"/v1/problems/{name}")
    return seconds


def masked(cluster: Cluster) -> str:
    agents, rng, said = cluster.ring(10, identities=True), np.random.default_rng(0), []
    rows = [np.round(rng.normal(size=(200, 100)), 4).tolist() for _ in agents]
    kinds: dict[str, list[Json]] = {
        "squares in a box": [
            {
                "objective": [{"type": "sum_squares", "b": rng.normal(size=100).tolist()}],
                "sets": [{"type": "box", "lower": -0.2, "upper": 0.2}],
            }
            for _ in agents
        ],
        "logistic": [
            {"objective": [{"type": "logistic", "A": a, "labels": rng.integers(2, size=200).tolist()}]} for a in rows
        ],
    }
    for kind, parts in kinds.items():
        times: dict[bool, list[float]] = {False: [], True: []}
        for turn in range(30):
            name, is_masked = f"{kind[0]}{turn}", turn % 2 == 1
            settings = {
                "dimension": 100,
                "agents": [agent.name for agent in agents],
                "closed": True,
                "masked": is_masked,
            }
            for agent, part in zip(agents[:-1], parts):
                agent.put({**part, **settings}, name)
            time.sleep(0.2)
            times[is_masked].append(timed_solve(agents, json.dumps({**parts[-1], **settings}).encode(), name))
        plain, hidden = (statistics.median(times[is_masked]) for is_masked in (False, True))
        said.append(f"{kind}: {1e3 * hidden:.0f} ms masked, {1e3 * plain:.0f} ms not, {hidden / plain:.2f} times")
    return "; ".join(said)
