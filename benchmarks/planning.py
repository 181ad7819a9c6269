"""Planned order on a large two-way warehouse, of the kind that Ma and others (2017) use.

`python -m benchmarks.planning FILE` compares the two commits on a scenario of your own.
"""

import gc
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from random import Random
from typing import Any

import tomli_w

from benchmarks.measuring import Cost, Row, measure
from benchmarks.release import WITH_GRAPHS, released
from zonefleet._cli import COLLECTOR_THRESHOLDS
from zonefleet._inputs.scenarios import load_site
from zonefleet._results.summary import Summary, read_summary
from zonefleet._run.simulation import Simulation

_RACK, _MARGIN = 10, 7
"""The length of a rack, and the width of the open floor at each side, in cells of 1 m."""
_VEHICLE = {
    "length_m": 0.4,
    "width_m": 0.4,
    "speed_m_s": 1,
    "turn_speed_m_s": 1,
    "accel_m_s2": 50,
    "brake_m_s2": 50,
    "handling_s": 0.01,
}
"""As in that paper, a cell takes a second, and turning and handling take no time."""


def warehouse(vehicles: int, rows: int = 20, racks: int = 8, jobs: int = 1000) -> dict[str, Any]:
    """Rows of racks with a station on each cell beside them. By default it is 81 by 101 cells."""
    width, height, random = 2 * _MARGIN + racks * (_RACK + 1) - 1, 4 * rows + 1, Random(1)
    racked = {x for x in range(_MARGIN, width - _MARGIN) if (x - _MARGIN) % (_RACK + 1) < _RACK}
    names = {
        (x, y): f"n{x}_{y}"
        for x, y in product(range(width), range(height))
        if not (x in racked and y % 4 == 2)
    }
    bays = [name for (x, y), name in names.items() if x in racked and y % 2]
    # Each parking place lies beside a through way.
    sides = [x for n in (1, 2, 4, 5) for x in (n, width - 1 - n)]
    parking = [names[x, y] for x in sides for y in range(1, height - 1)]
    trips = [random.sample(bays, 2) for _ in range(jobs)]
    listed = [
        {"name": f"j{n}", "from": a, "to": b, "release_s": n // 50}
        for n, (a, b) in enumerate(trips)
    ]
    graph = {
        "nodes": {name: list(cell) for cell, name in names.items()},
        "two_way": [
            [name, names[cell]]
            for (x, y), name in names.items()
            for cell in ((x + 1, y), (x, y + 1))
            if cell in names
        ],
        "stations": {bay: bay for trip in trips for bay in trip},
        "parking": random.sample(parking, vehicles),
    }
    fleet, work = {"vehicles": vehicles}, {"list": listed}
    return {"format": 1, "vehicle": _VEHICLE, "fleet": fleet, "jobs": work, "graph": graph}


def run(path: Path, env: Mapping[str, str] = os.environ) -> tuple[Cost, Summary]:
    """A whole virtual run, with its start-up."""
    with tempfile.TemporaryDirectory() as folder:
        cost = measure("run", path, "--virtual", "--no-events", "--out", folder, env=env)
        return cost, read_summary(Path(folder))


def longest_step_s(path: Path) -> float:
    """The most CPU time that one vehicle's planning takes in a run."""
    steps_s = [0.0]

    def timed(method: Callable[..., bool]) -> Callable[..., bool]:
        def call(*arguments: Any) -> bool:
            begun = time.process_time()
            found = method(*arguments)
            steps_s.append(time.process_time() - begun)
            return found

        return call

    gc.set_threshold(*COLLECTOR_THRESHOLDS)  # As the command does. Its pauses count.
    simulation = Simulation(load_site(path, {}))
    planner = simulation.coordinator.scheme.planner
    planner.plan, planner.improve = timed(planner.plan), timed(planner.improve)
    while not simulation.over:
        simulation.step(60)
    return max(steps_s)


def hundred(path: Path) -> Iterator[Row]:
    """A run with 100 vehicles, against an earlier commit."""
    with released(WITH_GRAPHS) as env:
        (before, old), (cost, new) = run(path, env), run(path)
    ratio, times = cost.cpu_s / before.cpu_s, (f"{cost.cpu_s:.0f} s", f"{before.cpu_s:.0f} s")
    yield Row("CPU time, 100 vehicles", *times, ratio, "at most 0.2×", ratio <= 0.2)
    ratio = new.jobs_per_hour / old.jobs_per_hour
    rates = (f"{summary.jobs_per_hour:,.0f}" for summary in (new, old))
    yield Row("Its jobs an hour", *rates, ratio, "at least 1×", ratio >= 1)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # Its collector starts afresh.
        step_s = pool.submit(longest_step_s, path).result()
    figure = f"{step_s * 1000:.0f} ms"
    yield Row("Its longest planning step", figure, "", None, "50 ms", step_s <= 0.05)


def planning() -> Iterator[Row]:
    """100 vehicles against an earlier commit, and larger fleets against the clock."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "warehouse.toml")
        path.write_text(tomli_w.dumps(warehouse(100)))
        yield from hundred(path)
        for vehicles, rows, jobs in (500, 20, 1000), (1000, 40, 2000):
            path.write_text(tomli_w.dumps(warehouse(vehicles, rows, jobs=jobs)))
            cost, summary = run(path)
            speed = summary.makespan_s / cost.cpu_s
            figure = f"{speed:.1f}× real time, {cost.peak_mb:,.0f} MB"
            target, met = "real time", speed >= 1
            if vehicles == 500:
                target, met = "real time, in 1 GB", met and cost.peak_mb < 1000
            yield Row(f"{vehicles:,} vehicles", figure, "", None, target, met)


if __name__ == "__main__":
    for row in hundred(Path(sys.argv[1])):
        print(row, flush=True)
