"""Real agents behind relays that delay and throttle their links."""
import json
import time
from collections.abc import Iterable

import numpy as np

from cluster import Agent, Cluster, Json, run, squares
from programs import CLIENT, EXAMPLES


def connect(cluster: Cluster, count: int, links: Iterable[tuple[int, int, float, float]]) -> list[Agent]:
    """Each link has its two ends, a delay each way in ms, and Mbit/s or 0."""
    key = cluster.secret(f"key{len(cluster.agents)}")
    agents = [cluster.add(f"a{i}", "--key-file", key) for i in range(count)]
    for a, b, delay_ms, megabits in links:
        cluster.link(agents[a], agents[b], delay_ms, megabits)
    for agent in reversed(agents):
        agent.start()
    for agent in agents:
        agent.await_members(count)
    time.sleep(2)
    return agents


def timed(agents: list[Agent], parts: Iterable[Json], problem: str, **settings: object) -> tuple[float, Json]:
    """From the last part to the answer on all."""
    for agent, part in zip(agents, parts):
        agent.put({**part, "agents": len(agents), **settings}, problem)
    began = time.monotonic()
    states = [agent.get(f"/v1/problems/{problem}?wait=200") for agent in agents]
    assert states[0]["state"] == "converged", states[0]
    return time.monotonic() - began, states[0]


def round_trips(cluster: Cluster, scenario: Json) -> float:
    names = list(scenario["parts"])
    agents = connect(cluster, len(names), [(names.index(a), names.index(b), 50, 0) for a, b in scenario["links"]])
    seconds = timed(agents, scenario["parts"].values(), "p")[0]
    for agent in agents:
        agent.stop()
    return seconds / 0.1


def far(cluster: Cluster) -> str:
    names = ("rendezvous", "microgrid", "charging", "localisation", "regression")
    scenarios = {name: json.loads(run(CLIENT, "check", "--print", EXAMPLES / f"{name}.json").stdout) for name in names}
    return ", ".join(f"{name} {round_trips(cluster, scenarios[name]):.0f}" for name in names) + " round trips"


def boxed(seed: int, n: int, dense: bool) -> Json:
    rng = np.random.default_rng(seed)
    rows = {"A": np.round(np.eye(n) + rng.normal(size=(n, n)) / (3 * n**0.5), 4).tolist()} if dense else {}
    term = {"type": "sum_squares", "b": rng.normal(size=n).tolist(), **rows}
    return {"dimension": n, "objective": [term], "sets": [{"type": "box", "lower": -1, "upper": 1}]}


def thin(cluster: Cluster) -> str:
    agents = connect(cluster, 2, [(0, 1, 1, 1)])
    seconds, state = timed(agents, [boxed(i, 500, False) for i in range(2)], "p")
    return f"{seconds:.1f} s and {(state['bytes_sent'] + state['bytes_received']) / 1e6:.2f} MB by {state['method']}"


def choice(cluster: Cluster) -> str:
    said = []
    for delay_ms, megabits, n, dense in (
        (1, 1, 500, False),
        (1, 1, 200, True),
        (100, 1, 200, True),
        (1, 10, 500, True),
        (20, 100, 500, True),
        (100, 100, 100, True),
    ):
        agents, parts = connect(cluster, 2, [(0, 1, delay_ms, megabits)]), [boxed(i, n, dense) for i in range(2)]
        auto, newton, admm = (timed(agents, parts, name, method=name)[0] for name in ("auto", "newton", "admm"))
        said.append(
            f"\n  {delay_ms} ms, {megabits} Mbit/s, {n} {'dense' if dense else 'diagonal'}: auto {auto:.1f} s, "
            f"newton {newton:.1f}, admm {admm:.1f}, ratio {auto / min(newton, admm):.2f}"
        )
    return "".join(said)


def detour(cluster: Cluster) -> str:
    agents = connect(cluster, 3, [(0, 1, 100, 0), (0, 2, 1, 0), (1, 2, 1, 0)])
    return f"{timed(agents, [boxed(i, 5, False) for i in range(3)], 'p')[0]:.2f} s"


def fair(cluster: Cluster) -> str:
    agents, small = connect(cluster, 2, [(0, 1, 1, 1)]), [squares(1), squares(3)]
    alone = timed(agents, small, "alone")[0]
    for i, agent in enumerate(agents):
        agent.put({**boxed(i, 500, True), "method": "newton"}, "large")
    time.sleep(2)
    return f"{alone:.2f} s alone, {timed(agents, small, 'beside')[0]:.2f} s beside 1 MB messages"
