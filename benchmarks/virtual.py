"""Virtual runs and studies."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from benchmarks.measuring import ROUNDS, Cost, Row, measure
from benchmarks.release import WITH_GRAPHS, released
from zonefleet._results.summary import read_summary

USUAL = ("discharge-2000", "--vehicles", 17)
RUNS = {
    "usual": (*USUAL, "--no-events"),
    "recorded": USUAL,
    "empty": (*USUAL, "--no-events", "--jobs", 1),
    "grid": ("grid-1000", "--no-events"),
}
STUDY = """
format = 1
scenario = "discharge-2000"
seeds = 4
[vary]
"fleet.vehicles" = [14, 17]
"""


def run(*arguments: object, env: Mapping[str, str] = os.environ) -> tuple[Cost, int]:
    """The cost of a virtual run, and its claims."""
    with tempfile.TemporaryDirectory() as folder:
        cost = measure("run", *arguments, "--virtual", "--out", folder, env=env)
        return cost, read_summary(Path(folder)).claims


def best_of_rounds() -> dict[str, tuple[Cost, int]]:
    """Each run's cost. They take turns, since a machine's speed drifts."""
    rounds = []
    with released(WITH_GRAPHS) as env:
        for _ in range(ROUNDS):
            rounds.append({"released": run(*RUNS["usual"], env=env)})
            rounds[-1].update((name, run(*arguments)) for name, arguments in RUNS.items())
    return {name: min(each[name] for each in rounds) for name in rounds[0]}


def runs() -> Iterator[Row]:
    """The usual run, and how the cost of a claim and the memory grow."""
    best = best_of_rounds()
    (usual, claims), (before, _), (empty, _) = best["usual"], best["released"], best["empty"]
    rate, ratio = claims / usual.wall_s, before.wall_s / usual.wall_s
    times = f"{usual.wall_s:.2f} s, {rate:,.0f} claims a second", f"{before.wall_s:.2f} s"
    yield Row("Speed of the usual run", *times, ratio, "at least 1.15×", ratio >= 1.15)
    times = f"{empty.wall_s:.2f} s", f"{usual.wall_s:.2f} s"
    yield Row("Start-up alone (one job)", *times, empty.wall_s / usual.wall_s)
    recorded, _ = best["recorded"]
    ratio = recorded.wall_s / usual.wall_s
    times = f"{recorded.wall_s:.2f} s", f"{usual.wall_s:.2f} s without"
    yield Row("With events and the report", *times, ratio, "at most 1.5×", ratio <= 1.5)
    grid, grid_claims = best["grid"]
    ratio = grid.wall_s / grid_claims * rate
    costs = f"{grid.wall_s / grid_claims * 1e6:.0f} µs", f"{1e6 / rate:.0f} µs with 17 vehicles"
    yield Row("Cost of a claim, `grid-1000`", *costs, ratio, "at most 2×", ratio <= 2)
    long, _ = run(*RUNS["usual"], "--jobs", 20_000)
    ratio = long.peak_mb / usual.peak_mb
    sizes = f"{long.peak_mb:.0f} MB", f"{usual.peak_mb:.0f} MB with 2,000"
    met = ratio <= 1.2 and long.peak_mb < 300
    yield Row("Peak memory with 20,000 jobs", *sizes, ratio, "at most 1.2×, and 300 MB", met)


def study_s(workers: int) -> float:
    """What a study of eight whole runs takes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text(STUDY)
        return measure("study", path, "--workers", workers, "--out", Path(folder, "out")).wall_s


def study() -> Iterator[Row]:
    """One worker and two take turns, and the best of each counts."""
    rounds = [(study_s(1), study_s(2)) for _ in range(ROUNDS)]
    one, two = map(min, zip(*rounds, strict=True))
    times = f"{two:.1f} s", f"{one:.1f} s on one"
    yield Row("Speed of a study on two cores", *times, one / two, "at least 1.7×", one / two >= 1.7)
