"""Small problems with one extreme number in them. Each has one solution, and its values are checked too."""
import sys
from collections.abc import Callable

import numpy as np

from families import Builder
from oracle import Json, dense


def ordinary(seed: int) -> Builder:
    """A vertex of a polyhedron, or a least-squares fit that two rows hold back."""
    builder = Builder(seed, 3 + seed % 5, "plain")
    rng, n = builder.rng, builder.n
    active = n if seed % 2 == 0 else 2
    rows = np.linalg.qr(rng.normal(size=(n, n)))[0][:active] + 0.1 * builder.rows(active)
    builder.add("sets", {"type": "polyhedron"}, rows, np.zeros(active), rng.uniform(0.5, 2, active))
    builder.add("sets", {"type": "polyhedron"}, builder.rows(n), -rng.uniform(0.5, 2, n), np.zeros(n))
    if seed % 2 == 1:
        builder.add_kind("sum_squares", 2 * n)
    return builder


def finish(builder: Builder, extra_cost: float = 0) -> Json:
    scenario = builder.finish()
    scenario["expect"]["values"] = {"x": (builder.x / builder.unit).tolist()}
    scenario["expect"]["objective"] += extra_cost
    return scenario


def priced(used: bool) -> Callable[[int, float], Json]:
    """One agent may buy its way out of its limits. If `used`, a demand that nothing else meets makes it buy."""

    def make(seed: int, size: float) -> Json:
        builder = ordinary(seed)
        part = next(part for part in builder.parts.values() if part["sets"])
        scenario = finish(builder, 2 * size * used)
        rows = len(part["sets"][0]["b"])
        for item in part["objective"] + part["sets"][1:]:
            item["on"] = "x"
        part["sets"][0]["A"] = np.c_[dense(part["sets"][0]["A"]), -np.ones(rows), np.zeros(rows)].tolist()
        part["variables"] = [{"name": "x", "size": part.pop("dimension")}, {"name": "buy", "size": 2, "private": True}]
        part["objective"].append({"type": "linear", "on": "buy", "c": size})
        part["sets"].append({"type": "box", "on": "buy", "lower": [0, 2 * used]})
        return scenario

    return make


def outlier(seed: int, size: float) -> Json:
    builder = ordinary(seed)
    kind: Json = {"type": "norm1"} if seed // 2 % 2 == 0 else {"type": "huber", "delta": 0.5}
    slope = kind.get("delta", 1)
    builder.add("objective", kind, builder.rows(2), np.array([size, -size / 7]), np.array([slope, -slope]))
    return finish(builder)


def constant(seed: int, size: float) -> Json:
    builder = ordinary(seed)
    builder.parts["a0"]["objective"].append({"type": "linear", "c": 0, "constant": size})
    return finish(builder, size)


def penalty(seed: int, size: float) -> Json:
    """Two variables are held equal by a huge weight."""
    builder = ordinary(seed)
    scenario = finish(builder)
    part = builder.parts["a0"]
    for item in part["objective"] + part["sets"]:
        item["on"] = "x"
    part["variables"] = [{"name": "x", "size": part.pop("dimension")}, {"name": "copy", "size": 1, "private": True}]
    row = [[1] + [0] * (builder.n - 1) + [-1]]
    part["objective"].append({"type": ["norm1", "sum_squares"][seed // 2 % 2], "A": row, "weight": size})
    return scenario


def no_bound(seed: int, size: float) -> Json:
    builder = ordinary(seed)
    far = sys.float_info.max if seed % 3 == 0 else size
    builder.parts["a0"]["sets"].append({"type": "box", "lower": -far, "upper": far})
    builder.parts["a1"]["sets"].append({"type": "polyhedron", "A": builder.rows(2).tolist(), "b": far})
    return finish(builder)


def tiny_units(seed: int, size: float) -> Json:
    """The variables and the limits are tiny, or the costs are."""
    scenario = finish(ordinary(seed))
    expect, shrink = scenario["expect"], 1 / size
    for part in scenario["parts"].values():
        for item in part["objective"] + part["sets"] if seed // 2 % 2 == 0 else []:
            item["b"] = (shrink * np.array(item["b"])).tolist()
            item.update({"weight": size} if item["type"] == "sum_squares" else {})
            item.update({"constant": shrink * item["constant"]} if "constant" in item else {})
        for item in part["objective"] if seed // 2 % 2 == 1 else []:
            item["weight"] = shrink
    expect["values"]["x"] = [x * (shrink if seed // 2 % 2 == 0 else 1) for x in expect["values"]["x"]]
    expect.update(objective=shrink * expect["objective"], noise=shrink * expect["noise"])
    return scenario


def timestamps(seed: int, size: float) -> Json:
    """A line through readings that are close together, long after the clock began."""
    rng = np.random.default_rng(seed)
    first = min(size, 1.7e12)
    ticks = np.round(rng.random(12) * first / 10 ** rng.uniform(4, 7) + np.arange(12))
    y = 4 + 5 * ticks / ticks.max() + 0.1 * rng.normal(size=12)
    slope, level = np.polyfit(ticks, y, 1)
    terms = [{"type": "sum_squares", "A": [[first + t, 1] for t in ticks[i::2]], "b": list(y[i::2])} for i in (0, 1)]
    cost, x = np.sum((slope * ticks + level - y) ** 2), [slope, level - slope * first]
    return {
        "links": [["a", "b"]],
        "parts": {name: {"dimension": 2, "objective": [term]} for name, term in zip("ab", terms)},
        "expect": {"state": "converged", "objective": cost, "noise": 1e-7, "values": {"x": x}},
    }


def rounded_masses(seed: int, size: float) -> Json:
    """Transport in which one side's masses went through single precision. Staying put is the cheapest."""
    rng = np.random.default_rng(seed)
    n = 2 + seed % 5
    masses = rng.dirichlet(np.full(n, 5)) * np.log10(size)
    cost = 1 + rng.uniform(1, 3, (n, n)) * (1 - np.eye(n))
    out = {"type": "affine", "A": np.kron(np.eye(n), np.ones(n)).tolist(), "b": np.float32(masses).tolist()}
    into = {"type": "affine", "A": np.kron(np.ones(n), np.eye(n)).tolist(), "b": masses.tolist()}
    sender = {"objective": [{"type": "linear", "c": cost.ravel().tolist()}], "sets": [{"type": "box", "lower": 0}, out]}
    return {
        "links": [["a", "b"]],
        "parts": {"a": {"dimension": n * n, **sender}, "b": {"dimension": n * n, "sets": [into]}},
        "expect": {"state": "converged", "objective": masses.sum(), "values": {"x": np.diag(masses).ravel().tolist()}},
    }


def by_twist(make: Callable[[int, float], Json]) -> Callable[[int, str], Json]:
    """Here a twist says how extreme the number is: up to 1e12, 1e20 or 1e30."""
    powers = {"plain": (6, 12), "scaled": (12, 20), "offset": (20, 30)}
    return lambda seed, twist: make(seed, 10.0 ** int(np.random.default_rng(seed).integers(*powers[twist]) + 1))


PITFALLS = {
    "price_unused": by_twist(priced(False)),
    "price_used": by_twist(priced(True)),
    **{
        make.__name__: by_twist(make)
        for make in (outlier, constant, penalty, no_bound, tiny_units, timestamps, rounded_masses)
    },
}
