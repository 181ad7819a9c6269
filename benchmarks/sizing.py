"""What `size` costs, against a sweep of every fleet with the same seeds."""

import json
import resource
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import ZONEFLEET, Row

SCENARIO, SEEDS = "discharge-2000", 10
LARGEST = 17
"""The scenario's own fleet. Not knowing the answer, a sweep would hardly stop sooner."""


def cpu_s(*arguments: object) -> float:
    """Of the `zonefleet` command and its workers."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([*ZONEFLEET, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def sweep_s(folder: Path) -> float:
    """Whole runs with one seed, scaled to all. The start and the plots count only once."""
    study = folder / "sweep.toml"
    study.write_text(f'scenario = "{SCENARIO}"\nvary.fleet.vehicles = {[*range(1, LARGEST + 1)]}')
    command = "study", study, "--seeds", 1, "--out", folder / "sweep"
    whole_s = cpu_s(*command)
    overhead_s = cpu_s(*command)  # Every run is done by now.
    return overhead_s + SEEDS * (whole_s - overhead_s)


def sizing() -> Iterator[Row]:
    """The search is measured in full."""
    with tempfile.TemporaryDirectory() as name:
        out = Path(name, "size")
        search_s = cpu_s("size", SCENARIO, "--saturate", "--seeds", SEEDS, "--out", out)
        found = json.loads((out / "size.json").read_text())
        swept_s = sweep_s(Path(name))
    runs = sum(fleet["seeds"] for fleet in found["fleets"])
    yield Row(
        f"CPU time of `size`, which finds {found['vehicles']} vehicles for `{SCENARIO}`",
        f"{search_s:.0f} s for {runs} runs",
        f"{swept_s:.0f} s for 1 to {LARGEST} vehicles, scaled from 1 seed to {SEEDS}",
        search_s / swept_s,
        "under 0.2×",
        search_s < swept_s / 5,
    )
