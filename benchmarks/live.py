"""The live coordinator, and a large fleet of processes, on Mosquitto."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import psutil

import zonefleet
from benchmarks import load
from benchmarks.measuring import ROUNDS, ZONEFLEET, Row
from zonefleet._run.live.brokers import Broker, find_mosquitto

SPELL_S = 5.0
FLEET_S = 180.0
EARLY_S = 95.0
"""The start is the hardest part: all vehicles join, and get their first jobs. Round trips
are recorded twice a minute."""


@contextmanager
def loaded(echo: bool, outside: bool = False) -> Iterator[load.Load]:
    """A broker, a responder, and vehicles that have joined it, if `outside` as outside ones."""
    if find_mosquitto() is None:
        sys.exit("The live benchmarks need Mosquitto.")
    with tempfile.TemporaryDirectory() as folder, Broker() as broker:
        scenario = Path(folder, "rings.toml")
        scenario.write_text(load.scenario())
        command = [*ZONEFLEET, "agent", "coordinator", "--scenario", str(scenario)]
        command += ["--broker", broker.url, "--site", load.SITE, "--out", f"{folder}/run"]
        if outside:
            command += ["--set", "fleet.open=true"]
        if echo:
            command = [sys.executable, "-m", "benchmarks.echo", str(broker.port)]
        with (
            subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            ) as child,
            closing(load.Load(broker.port, echo)) as vehicles,
        ):
            try:
                vehicles.join()
                yield vehicles
            finally:
                child.kill()


def coordinator() -> Iterator[Row]:
    """Each figure is the median of some rounds, in which the two responders take turns."""
    rates: dict[bool, list[float]] = {False: [], True: []}
    tails_ms: dict[bool, list[float]] = {False: [], True: []}
    for echo in (False, True) * ROUNDS:
        with loaded(echo) as vehicles:
            rates[echo].append(vehicles.flat_out(SPELL_S))
            trips = vehicles.paced(rates[False][-1] / 2, SPELL_S)
            tails_ms[echo].append(1000 * statistics.quantiles(trips, n=100)[-1])
    ours, bare = (statistics.median(rates[echo]) for echo in (False, True))
    figures = f"{ours:,.0f}", f"{bare:,.0f} by a paho echo"
    yield Row(
        "Requests a second, journal on", *figures, ours / bare, "at least 0.6×", ours >= 0.6 * bare
    )
    ours, bare = (statistics.median(tails_ms[echo]) for echo in (False, True))
    figures = f"{ours:.2f} ms", f"{bare:.2f} ms for the echo"
    yield Row(
        "Grant time at half that load, p99", *figures, ours / bare, "at most 2×", ours <= 2 * bare
    )


def disk() -> Iterator[Row]:
    """What it costs to wait for the disk that holds TMPDIR. The two coordinators take turns."""
    rates: dict[bool, list[float]] = {True: [], False: []}
    trips_ms: dict[bool, list[float]] = {True: [], False: []}
    for outside in (True, False) * ROUNDS:
        with loaded(False, outside) as vehicles:
            rates[outside].append(vehicles.flat_out(SPELL_S))
            trips = vehicles.paced(rates[True][-1] / 2, SPELL_S)
            trips_ms[outside].append(1000 * statistics.median(trips))
    ours, base = (statistics.median(rates[outside]) for outside in (True, False))
    figures = f"{ours:,.0f}", f"{base:,.0f} without"
    yield Row("Requests a second, waiting for the disk", *figures, ours / base)
    ours, base = (statistics.median(trips_ms[outside]) for outside in (True, False))
    figures = f"{ours:.2f} ms", f"{base:.2f} ms without"
    yield Row("Grant time at half that load, median", *figures, ours / base)


def _p99_ms(events: Path, until_s: float) -> float:
    records = map(json.loads, events.read_text().splitlines())
    early = (r for r in records if r["kind"] == "round trips" and r["t"] <= until_s)
    return statistics.quantiles([ms for record in early for ms in record["ms"]], n=100)[-1]


def fleet() -> Iterator[Row]:
    """`grid-1000` in real time, with a process for each vehicle."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        with zonefleet.start("grid-1000", speed=1, out=folder) as run:
            connected_s, began_s = time.perf_counter() - started, run.time_s
            while run.time_s < began_s + FLEET_S:
                time.sleep(1)
            vehicles = [psutil.Process(pid) for name, pid in run.pids.items() if name[:4] == "agv-"]
            most_mb = max(process.memory_full_info().pss for process in vehicles) / 2**20
            summary = run.stop()
        audited, early_ms = zonefleet.audit(folder), _p99_ms(Path(folder, "events.jsonl"), EARLY_S)
    fleet = f"{len(vehicles)} vehicle processes"
    met = summary.vehicles == len(vehicles) and not summary.breakdowns
    yield Row(f"{fleet}: all connected", f"{connected_s:.1f} s", target="none lost", met=met)
    yield Row(f"{fleet}: largest PSS", f"{most_mb:.1f} MB")
    figure, met = f"{early_ms:,.0f} ms", early_ms < 1000
    yield Row(f"{fleet}: round trips of the first 90 s, p99", figure, target="under 1 s", met=met)
    lag = f"{1000 * (summary.lag_s or 0):.1f} ms"
    yield Row(f"{fleet}: lag over 3 minutes", lag, target="no warning", met=not summary.lagged)
    found = f"{audited.claims:,} claims, {len(audited.problems)} problems"
    yield Row(f"{fleet}: audit", found, target="passes", met=not audited.problems)
