"""The formation of conf/examples in closed loop, with noise and on encrypted links."""
import json
import socket
import time
from pathlib import Path
from statistics import median

from cluster import Agent, Cluster, Json
from formation import make_part, make_robot
from programs import DAEMON

PERIOD_S = 0.02


def send(connection: socket.socket, method: str, path: str, body: object = None) -> None:
    data = json.dumps(body).encode() if body is not None else b""
    connection.sendall(
        f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(data)}\r\n\r\n".encode() + data
    )


def receive(connection: socket.socket) -> Json:
    """Over a bare socket, so that the one driver takes little from the agents' two cores."""
    data = connection.recv(1 << 16)
    while not data.endswith(b"}\n"):
        data += connection.recv(1 << 16)
    return dict(json.loads(data.partition(b"\r\n\r\n")[2]))


class Loop:
    def __init__(self, cluster: Cluster, count: int, program: Path = DAEMON, by_patch: bool = True) -> None:
        key = cluster.secret(f"key{len(cluster.agents)}")
        self.agents: list[Agent] = [cluster.add(f"a{i}", "--key-file", key) for i in range(count)]
        self.parts, self.robots = [make_part(i, count) for i in range(count)], [
            make_robot(i, count) for i in range(count)
        ]
        self.by_patch, self.tick = by_patch, 0
        for i, agent in enumerate(self.agents):
            agent.program = program
            agent.flags += ["--peer", self.agents[i - 1].address, "--request-timeout", 600]
        for agent, part in zip(self.agents, self.parts):
            agent.start().put({**part, **({"tick": 0, "durable": False} if by_patch else {})})
        self.agents[0].final()
        self.connections = [socket.create_connection(("127.0.0.1", agent.api_port)) for agent in self.agents]
        for connection in self.connections:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def update(self, i: int) -> None:
        entries = self.robots[i].measure()
        if self.by_patch:
            changes = {f"/sets/0/b/{row}": value for row, value in entries.items()}
            changes["/tick"] = self.tick
            patch = [{"op": "replace", "path": path, "value": value} for path, value in changes.items()]
            send(self.connections[i], "PATCH", "/v1/problems/p?wait=10", patch)
            return
        for row, value in entries.items():
            self.parts[i]["sets"][0]["b"][row] = value
        send(self.connections[i], "PUT", "/v1/problems/p/sets", self.parts[i]["sets"])

    def step(self, spread_s: float) -> tuple[float, list[Json]]:
        """The seconds from the first update to the last answer. Every 5 s the robots are put back to their start."""
        self.tick += 1
        if self.tick % 250 == 0:
            self.robots = [make_robot(i, len(self.robots)) for i in range(len(self.robots))]
        began = time.monotonic()
        for i in range(len(self.agents)):
            if (pause := began + spread_s * i / (len(self.agents) - 1) - time.monotonic()) > 0:
                time.sleep(pause)
            self.update(i)
        states = [receive(connection) for connection in self.connections]
        revisions = {agent.name: state["revision"] for agent, state in zip(self.agents, states)}
        for i, connection in enumerate(self.connections):
            while states[i]["state"] != "converged" or states[i]["parts"] != revisions:
                assert not self.by_patch, states[i]["reason"]
                send(connection, "GET", "/v1/problems/p?wait=10")
                states[i] = receive(connection)
        seconds = time.monotonic() - began
        for robot, state in zip(self.robots, states):
            robot.move(state["values"]["u"], PERIOD_S)
        return seconds, states

    def written(self) -> list[tuple[int, int]]:
        files = [file for agent in self.agents for file in (*agent.folder.iterdir(), agent.log_file)]
        return [(file.stat().st_size, file.stat().st_mtime_ns) for file in files]


def paced(loop: Loop, ticks: int, period_s: float) -> str:
    time.sleep(4)  # for what a start saves
    results, memory, before, began = [], 0, loop.written(), time.monotonic()
    for tick in range(ticks):
        time.sleep(max(began + tick * period_s - time.monotonic(), 0))
        results.append(loop.step(0.005))
        memory = loop.agents[0].memory("RssAnon") if tick == ticks // 5 else memory
    times, states = sorted(seconds for seconds, _ in results), [states[0] for _, states in results]
    in_time = sum(seconds <= period_s for seconds in times) / ticks
    steps, sent = (median(state[key] for state in states) for key in ("round", "bytes_sent"))
    return (
        f"{100 * in_time:.1f}% of {ticks} within {1e3 * period_s:.0f} ms, "
        f"median {1e3 * median(times):.1f} ms, 99% {1e3 * times[ticks * 99 // 100]:.1f} ms; "
        f"{steps:g} step(s) and {sent / 1e3:.0f} kB "
        f"from one agent; disk and logs {'untouched' if loop.written() == before else 'WRITTEN'}; "
        f"memory {(loop.agents[0].memory('RssAnon') - memory) / 1024:+.0f} KiB"
    )


def ticks(cluster: Cluster) -> str:
    return paced(Loop(cluster, 4), 3000, PERIOD_S)


def swarm(cluster: Cluster) -> str:
    return paced(Loop(cluster, 16), 500, 5 * PERIOD_S)


def beside(cluster: Cluster, other: Path) -> str:
    """The other build gets PUT .../sets, as release 1 needs. Both get their four updates at once."""
    loops = [Loop(cluster, 4), Loop(cluster, 4, other / "convened", by_patch=False)]
    times: list[list[float]] = [[], []]
    for _ in range(10):
        for loop, own in zip(loops, times):
            own += [loop.step(0)[0] for _ in range(50)]
            time.sleep(0.2)
    ours, theirs = median(times[0]), median(times[1])
    return f"a median tick of {1e3 * ours:.1f} ms against {1e3 * theirs:.1f} ms, {theirs / ours:.1f} times shorter"
