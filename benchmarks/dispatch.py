"""How good dispatch is: python -m benchmarks.dispatch PART [FOLDER [ROW...]]

    pickup FOLDER   against Token Passing. FOLDER is Instances/ of the repository ct2034/cobra.
    steady FOLDER   lead times under a steady demand. FOLDER holds plants that `import` wrote.
    fleets          whether a larger fleet ever does less work
    backlog         the cost of a job under a long backlog

Only the last depends on the machine. The others are in simulated time, and repeat exactly.
"""

import math
import sys
import time
from collections.abc import Iterator, Sequence
from itertools import permutations
from pathlib import Path
from random import Random
from typing import Any

from benchmarks.measuring import Row
from zonefleet._inputs.scenarios import Source, load_site
from zonefleet._results.summary import Summary
from zonefleet._run.simulation import Simulation

TOKEN_PASSING = {
    "10": ("small/kiva-10-500-5.map", "small/kiva-10.task", 1163, 496),
    "30": ("small/kiva-30-500-5.map", "small/kiva-10.task", 526, 192),
    "50": ("small/kiva-50-500-5.map", "small/kiva-10.task", 333, 131),
    "30-slow": ("small/kiva-30-500-5.map", "small/kiva-1.task", 607, 54),
    "100": ("large/kiva-100-1000-50.map", "large/kiva-1000-50.task", 1018, 463),
}
"""The makespan and the mean lead time that its authors' program gives (Ma and others, 2017)."""


def run(source: Source, overrides: dict[str, Any]) -> Summary:
    """A virtual run, which must pass its checks."""
    summary = Simulation(load_site(source, overrides)).run()
    assert summary.ok, summary
    return summary


def kiva(grid: Path, tasks: Path) -> dict[str, Any]:
    """A cell is a metre and a step a second. As in the paper, turning and handling are free."""
    size, *lines = grid.read_text().split()
    rows = lines[3 : 3 + int(size.partition(",")[0])]
    marks = {
        (x, y): mark for y, row in enumerate(rows) for x, mark in enumerate(row) if mark != "@"
    }
    names = {cell: f"n{cell[0]}_{cell[1]}" for cell in marks}
    endpoints, homes = ([names[c] for c, mark in marks.items() if mark == m] for m in "er")
    listed = [line.split()[:3] for line in tasks.read_text().splitlines()[1:] if line.strip()]
    used = sorted({int(end) for _, *ends in listed for end in ends})
    sides = ((cell, (cell[0] + dx, cell[1] + 1 - dx)) for cell in marks for dx in (1, 0))
    body = {"length_m": 0.4, "width_m": 0.4, "speed_m_s": 1, "turn_speed_m_s": 1}
    return {
        "vehicle": body | {"accel_m_s2": 50, "brake_m_s2": 50, "handling_s": 0.01},
        "fleet": {"vehicles": len(homes)},
        "jobs": {
            "list": [{"from": a, "to": b, "release_s": int(t)} for t, a, b in listed if a != b]
        },
        "graph": {
            "nodes": {name: cell for cell, name in names.items()},
            "two_way": [(names[a], names[b]) for a, b in sides if b in marks],
            "stations": {str(end): endpoints[end] for end in used},
            "parking": homes,
        },
    }


def pickup(folder: str, *rows: str) -> Iterator[Row]:
    """The default rule must be at or below Token Passing in both figures."""
    for row in rows or TOKEN_PASSING:
        grid, tasks, *theirs = TOKEN_PASSING[row]
        summary = run(kiva(Path(folder, grid), Path(folder, tasks)), {})
        ours = summary.makespan_s, summary.lead_time_s.mean
        for what, mine, other in zip(("makespan", "mean lead time"), ours, theirs, strict=True):
            label = f"{summary.vehicles} vehicles, {Path(tasks).stem}: {what}"
            yield Row(label, f"{mine:,.0f} s", f"{other:,} s", mine / other, "1×", mine <= other)


def steady(folder: str) -> Iterator[Row]:
    """Four vehicles, and 80% of the demand that `nearest` can bear, for 120 jobs and two seeds."""
    for plant in sorted(Path(folder).glob("*.toml")):
        keys: dict[str, Any] = {"fleet.vehicles": 4, "jobs.dispatch": "nearest"}
        most = run(plant, keys | {"jobs.count": 40}).jobs_per_hour
        site = load_site(plant, keys)
        ways = [
            (a.name, b.name)
            for a, b in permutations(site.stations.values(), 2)
            if a.loads and b.unloads and site.carriers(a.name, b.name)
        ]
        flows = [{"from": a, "to": b, "per_hour": 0.8 * most / len(ways)} for a, b in ways]
        keys |= {"jobs.flows": flows, "jobs.count": 120}
        ours, theirs = (
            sum(
                run(plant, keys | {"jobs.dispatch": rule, "seed": n}).lead_time_s.p90
                for n in (1, 2)
            )
            / 2
            for rule in ("matching", "nearest")
        )
        what = f"{plant.stem}: 90th percentile of lead time"
        yield Row(what, f"{ours:,.0f} s", f"{theirs:,.0f} s", ours / theirs, "1×", ours <= theirs)


def random_plant(seed: int) -> dict[str, Any]:
    """A tree of two-way paths with a few rings, and stations and parking anywhere on it."""
    random, nodes = Random(seed), dict[str, tuple[float, float]]()
    size = random.randint(8, 16)
    while len(nodes) < size:
        at = round(random.uniform(0, 40), 1), round(random.uniform(0, 40), 1)
        if all(math.dist(at, other) > 4 for other in nodes.values()):
            nodes[f"n{len(nodes)}"] = at
    names = list(nodes)
    paths = {
        frozenset((name, min(names[:n], key=lambda other: math.dist(nodes[other], nodes[name]))))
        for n, name in enumerate(names)
        if n
    }
    paths.update(frozenset(random.sample(names, 2)) for _ in range(random.randint(0, 6)))
    stations = random.sample(names, random.randint(3, 6))
    body = {"length_m": 1.2, "width_m": 0.8, "speed_m_s": 2, "turn_speed_m_s": 0.6}
    return {
        "seed": seed,
        "vehicle": body | {"accel_m_s2": 0.7, "handling_s": random.choice((0, 5, 20))},
        "graph": {
            "nodes": nodes,
            "two_way": sorted(map(sorted, paths)),
            "stations": {f"at {name}": name for name in stations},
            "parking": [name for name in names if name not in stations and random.random() < 0.3],
            "waiting": random.choice(("nodes", "anywhere")),
        },
    }


def _growing(what: str, source: Source, sizes: Sequence[int], jobs: int, least: float) -> Row:
    rates = [run(source, {"fleet.vehicles": n, "jobs.count": jobs}).jobs_per_hour for n in sizes]
    worst = min(rate / max(rates[:n]) for n, rate in enumerate(rates) if n)
    figure = ", ".join(f"{size}: {rate:.0f}" for size, rate in zip(sizes, rates, strict=True))
    return Row(
        f"{what}: jobs an hour", figure, "a smaller fleet", worst, f"{least}×", worst >= least
    )


def fleets(first: str = "0", last: str = "30") -> Iterator[Row]:
    """Each fleet against the best smaller one. Number 0 is the warehouse; the rest are seeds."""
    for seed in range(int(first), int(last) + 1):
        if seed:
            yield _growing(f"random plant {seed}", random_plant(seed), (1, 2, 3, 5, 8), 60, 0.85)
        else:
            yield _growing("warehouse", "warehouse", (6, 10, 14, 18, 30, 60), 200, 0.9)


def backlog() -> Iterator[Row]:
    """The processor time for each of the first 300 jobs of a list that is released at once."""
    costs_ms = []
    Simulation(load_site("warehouse"))  # The imports are no part of the cost.
    for count in 1000, 10_000:
        stations, random = list(load_site("warehouse").stations), Random(1)
        ways = (random.sample(stations, 2) for _ in range(count))
        keys = {"jobs.list": [{"from": a, "to": b} for a, b in ways], "jobs.count": None}
        site, started = load_site("warehouse", keys), time.process_time()
        simulation = Simulation(site)
        while (done := simulation.coordinator.dispatch.work.delivered) < 300:
            simulation.step(60)
        costs_ms.append(1000 * (time.process_time() - started) / done)
    short, long = costs_ms
    what = "a job, with 10,000 waiting"
    yield Row(
        what, f"{long:.1f} ms", f"{short:.1f} ms with 1,000", long / short, "2×", long <= 2 * short
    )


if __name__ == "__main__":
    parts: dict[str, Any] = {
        "pickup": pickup,
        "steady": steady,
        "fleets": fleets,
        "backlog": backlog,
    }
    if not sys.argv[1:] or sys.argv[1] not in parts:
        sys.exit(__doc__)
    for found in parts[sys.argv[1]](*sys.argv[2:]):
        print(found, flush=True)
