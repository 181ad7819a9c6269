"""Virtual runs and studies."""

import tempfile
import time
import timeit
from collections.abc import Generator, Iterator
from pathlib import Path

import simpy

from benchmarks.measuring import ROUNDS, Cost, Row, measure
from zonefleet._record.recorder import read_events
from zonefleet._record.summary import read_summary
from zonefleet._record.tally import Tally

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


def simpy_cycles_per_s() -> float:
    """50 processes that each sleep, put a request in a Store and wait for the reply."""
    environment = simpy.Environment()
    requests = simpy.Store(environment)
    cycles = 0

    def client(pause: float) -> Generator[simpy.Event, object, None]:
        nonlocal cycles
        while True:
            yield environment.timeout(pause)
            yield requests.put(reply := environment.event())
            yield reply
            cycles += 1

    def server() -> Generator[simpy.Event, simpy.Event, None]:
        while True:
            (yield requests.get()).succeed()

    for index in range(50):
        environment.process(client(1 + index / 100))
    environment.process(server())
    started = time.perf_counter()
    environment.run(4000)
    return cycles / (time.perf_counter() - started)


def run(*arguments: object) -> tuple[Cost, int]:
    """The cost of a virtual run, and its claims."""
    with tempfile.TemporaryDirectory() as folder:
        cost = measure("run", *arguments, "--virtual", "--out", folder)
        return cost, read_summary(Path(folder)).claims


def best_of_rounds() -> tuple[float, dict[str, tuple[Cost, int]]]:
    """SimPy's rate and each run's cost. They take turns, since a machine's speed drifts."""
    rates, rounds = [], []
    for _ in range(ROUNDS):
        rates.append(simpy_cycles_per_s())
        rounds.append({name: run(*arguments) for name, arguments in RUNS.items()})
    return max(rates), {name: min(each[name] for each in rounds) for name in RUNS}


def checking_s() -> float:
    """What the independent checker takes for the records of the usual run."""
    with tempfile.TemporaryDirectory() as folder:
        measure("run", *USUAL, "--virtual", "--out", folder)
        records = list(read_events(Path(folder, "events.jsonl")))
    return min(timeit.repeat(lambda: Tally().add(records), number=1, repeat=ROUNDS))


def runs() -> Iterator[Row]:
    """The cost of a claim, and how it and the memory grow."""
    cycles, best = best_of_rounds()
    usual, claims = best["usual"]
    rate = claims / usual.wall_s
    yield Row(
        "Claims a second, `discharge-2000`",
        f"{rate:,.0f}",
        f"{cycles:,.0f} SimPy cycles",
        rate / cycles,
        "at least 0.5×",
        rate / cycles >= 0.5,
    )
    empty, _ = best["empty"]
    allowed_s = claims / (0.5 * cycles)
    allowed = f"{allowed_s:.2f} s, all that 0.5× allows"
    for what, spent_s in (
        ("Start-up alone (one job)", empty.wall_s),
        ("Checking alone", checking_s()),
    ):
        yield Row(what, f"{spent_s:.2f} s", allowed, spent_s / allowed_s)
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
