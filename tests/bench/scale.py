"""Many agents, and a long time."""
import json
import random
import time
from pathlib import Path

from cluster import Agent, Cluster, Json, box, run, squares, until
from programs import CLIENT


def degree_4(count: int) -> list[tuple[int, int]]:
    """Two rings: one in order, one shuffled."""
    orders = [list(range(count)), random.Random(1).sample(range(count), count)]
    return [(order[i - 1], order[i]) for order in orders for i in range(count)]


def part(i: int, count: int) -> Json:
    return {**squares(i, 2 * i), **box(0, count * 0.75, 2), "agents": count}


def assert_right(state: Json, count: int) -> None:
    x = state["values"]["x"]
    assert (
        state["state"] == "converged" and abs(x[0] - (count - 1) / 2) + abs(x[1] - count * 0.75) < 1e-5 * count
    ), state


def cpu_seconds(agent: Agent) -> float:
    return (
        sum(int((task / "schedstat").read_text().split()[0]) for task in Path(f"/proc/{agent.pid}/task").iterdir())
        / 1e9
    )


def daemons(cluster: Cluster) -> str:
    count = 200
    agents = cluster.graph(count, degree_4(count), "--key-file", cluster.secret("key"))
    for i, agent in enumerate(agents):
        agent.put(part(i, count))
    began = time.monotonic()
    for agent in agents:
        assert_right(agent.final(), count)
    seconds = time.monotonic() - began
    time.sleep(5)
    before = sum(map(cpu_seconds, agents))
    time.sleep(10)
    idle = (sum(map(cpu_seconds, agents)) - before) / 10 / count
    memory = max(agent.memory("Pss", "smaps_rollup") for agent in agents)
    return (
        f"{count} agents right {seconds:.1f} s after the last part; "
        f"at most {memory / 2 ** 20:.1f} MiB (PSS); idle {100 * idle:.3f}% of a core each"
    )


def simulated(cluster: Cluster) -> str:
    said = []
    for count in (100, 1000):
        file = cluster.folder / "scenario.json"
        file.write_text(
            json.dumps(
                {
                    "links": [[f"a{a}", f"a{b}"] for a, b in degree_4(count)],
                    "parts": {f"a{i}": part(i, count) for i in range(count)},
                }
            )
        )
        began = time.monotonic()
        done = run("time", "--format", "%M", CLIENT, "--json", "simulate", file)
        result, peak = json.loads(done.stdout)["runs"][0], int(done.stderr)
        for state in result["agents"].values():
            assert_right(state, count)
        said.append(
            f"{count} agents right in {result['round']} steps, {result['bytes'] / count / 1e3:.0f} kB sent and "
            f"{peak / count:.0f} KiB held by each, {time.monotonic() - began:.0f} s to simulate"
        )
    return "; ".join(said)


def churn(cluster: Cluster) -> str:
    agents, rng = cluster.ring(6, "--key-file", cluster.secret("key"), "--log-level", "error"), random.Random(1)
    steady, began, marks, turns = agents[0], time.monotonic(), [], 0
    for minute in range(1, 11):
        while time.monotonic() < began + 60 * minute:
            turns += 1
            name, method = f"p{turns % 20}", rng.choice(["newton", "admm"])
            cluster.solve(
                [{**squares(*(rng.random() for _ in range(10))), **box(0, 0.5, 10), "method": method} for _ in agents],
                name,
            )
            if turns % 3 == 0:
                for agent in agents:
                    agent.ok("DELETE", f"/v1/problems/{name}")
            if turns % 10 == 0:
                victim = rng.choice(agents[1:])
                victim.kill()
                until(victim.start().links)
        stored = sum(file.stat().st_size for file in steady.folder.iterdir())
        marks.append(f"{steady.memory('RssAnon') / 2 ** 20:.1f}/{stored / 2 ** 20:.1f}")
    return f"{turns} solves and {turns // 10} kills; MiB of memory/store by minute: {' '.join(marks)}"
