#!/usr/bin/python3
"""Robots keep a formation on the way to a goal. Each plans a second ahead, 50 times a second, with its own agent."""
import argparse
import math
import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import convene

STEPS, STEP_S = 20, 0.05
GOAL, MOST_THRUST, MOST_SPEED, NOISE = (4.0, 2.0), 2, 3, 0.002


def place(i: int, count: int) -> list[float]:
    """In the formation, from the first robot: a polygon with sides of 1."""
    return [sum(turn(2 * math.pi * k / count) for k in range(i)) for turn in (math.cos, math.sin)]


def matrix(rows: int, cols: int, entries: list[tuple[int, int, float]]) -> dict[str, Any]:
    return dict(zip(("row", "col", "value"), zip(*entries)), shape=[rows, cols])


def make_part(i: int, count: int) -> dict[str, Any]:
    """It shares its own path with the robot before it, and knows that of the next. Speed and thrust are private."""
    n, own, other = 2 * STEPS, f"p{i + 1}", f"p{(i + 1) % count + 1}"
    apart = [a - b for a, b in zip(place(i, count), place((i + 1) % count, count))]
    gap = matrix(n, 2 * n, [(k, k + side * n, 1 - 2 * side) for k in range(n) for side in (0, 1)])
    motion = [entry for k in range(n) for entry in ((k, k, 1), (n + k, n + k, 1), (n + k, 2 * n + k, -STEP_S))]
    motion += [
        entry for k in range(2, n) for entry in ((k, k - 2, -1), (k, n + k - 2, -STEP_S), (n + k, n + k - 2, -1))
    ]
    return {
        "variables": [{"name": name, "size": n, "private": name in "vu"} for name in (own, other, "v", "u")],
        "objective": [
            {"type": "sum_squares", "on": [own, other], "A": gap, "b": apart * STEPS, "weight": 10},
            {"type": "sum_squares", "on": "u", "weight": 0.05},
            {"type": "sum_squares", "on": "v", "weight": 0.1},
            *([{"type": "sum_squares", "on": own, "b": GOAL * STEPS}] if i == 0 else []),
        ],
        "sets": [
            {"type": "affine", "on": [own, "v", "u"], "A": matrix(2 * n, 3 * n, motion), "b": [0] * 2 * n},
            {"type": "box", "on": "u", "lower": -MOST_THRUST, "upper": MOST_THRUST},
            {"type": "box", "on": "v", "lower": -MOST_SPEED, "upper": MOST_SPEED},
        ],
        "agents": count,
    }


@dataclass
class Robot:
    position: list[float]
    noise: random.Random
    velocity: list[float] = field(default_factory=lambda: [0.0, 0.0])
    path: list[tuple[float, float]] = field(default_factory=list)

    def measure(self) -> dict[int, float]:
        """The entries of its motion's `b` that say where it is."""
        ahead = [p + STEP_S * v for p, v in zip(self.position, self.velocity)]
        return dict(zip((0, 1, 2 * STEPS, 2 * STEPS + 1), ahead + self.velocity))

    def move(self, thrust: list[float], seconds: float) -> None:
        for k in range(2):
            self.position[k] += seconds * self.velocity[k]
            self.velocity[k] += seconds * thrust[k] + self.noise.gauss(0, NOISE)
        self.path.append((self.position[0], self.position[1]))


def make_robot(i: int, count: int) -> Robot:
    noise = random.Random(i)
    return Robot([x + noise.uniform(-0.6, 0.6) for x in place(i, count)], noise)


def drive(agent: convene.Agent, robot: Robot, began: float, ticks: int, period_s: float) -> list[dict[str, Any]]:
    """The tick comes from the clock, so a robot that was held up skips some, and falls in again."""
    states = []
    while (tick := max(math.floor((time.monotonic() - began) / period_s) + 1, 0)) <= ticks:
        time.sleep(max(began + tick * period_s - time.monotonic(), 0))
        changes = {f"/sets/0/b/{row}": value for row, value in robot.measure().items()}
        states.append(agent.patch("formation", {"/tick": tick + 1, **changes}, wait=1))
        robot.move(states[-1]["values"]["u"], period_s)
    return states


def picture(robots: list[Robot]) -> str:
    xs, ys = zip(*(point for robot in robots for point in robot.path))
    scale = 600 / (max(xs) - min(xs) + 0.6)

    def points(path: list[tuple[float, float]]) -> str:
        return " ".join(f"{(x - min(xs) + 0.3) * scale:.0f},{(max(ys) + 0.3 - y) * scale:.0f}" for x, y in path)

    ticks = min(len(robot.path) for robot in robots)
    shapes = [f'<polygon points="{points([r.path[k] for r in robots])}" stroke="#bbb"/>' for k in range(0, ticks, 25)]
    shapes += [
        f'<polyline points="{points(r.path[::3])}" stroke="hsl({360 * i // len(robots)},65%,42%)" stroke-width="3"/>'
        for i, r in enumerate(robots)
    ]
    height = (max(ys) - min(ys) + 0.6) * scale
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 600 {height:.0f}" width="600">'
        "<title>Each robot's path, and the formation every 25 ticks</title>"
        '<rect width="100%" height="100%" fill="white"/><g fill="none">\n' + "\n".join(shapes) + "\n</g></svg>\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=4, choices=range(3, 65), metavar="3..64")
    parser.add_argument("--ticks", type=int, default=250)
    parser.add_argument("--rate", type=float, default=50, help="ticks a second")
    parser.add_argument("--picture", type=Path, default=Path("formation.svg"))
    parser.add_argument("--daemon", default="convened", help="where the program is")
    options = parser.parse_args()
    count, period_s = options.robots, 1 / options.rate
    ring = [(f"a{i + 1}", f"a{(i + 1) % count + 1}") for i in range(count)]
    robots = [make_robot(i, count) for i in range(count)]
    with convene.local_agents(count, ring, program=options.daemon) as agents, ThreadPoolExecutor(count) as pool:
        for i, agent in enumerate(agents):
            agent.submit("formation", {**make_part(i, count), "tick": 0, "deadline": 0.8 * period_s, "durable": False})
        began = time.monotonic() + 0.2
        runs = [pool.submit(drive, *pair, began, options.ticks, period_s) for pair in zip(agents, robots)]
        while not runs[0].done():
            time.sleep(0.5)
            print(
                "  ".join(f"({robot.position[0]:5.2f}, {robot.position[1]:5.2f})" for robot in robots[:6]), flush=True
            )
        states = [state for run in runs for state in run.result()]
    options.picture.write_text(picture(robots))
    agreed = sum(state["state"] == "converged" for state in states)
    steps = statistics.median(state["round"] for state in states)
    print(
        f"{agreed} of {len(states)} answers were agreed in time, in a median of {steps:g} steps; see {options.picture}"
    )


if __name__ == "__main__":
    main()
