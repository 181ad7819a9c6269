"""Firmware in lockstep."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import ROUNDS, Row, measure
from zonefleet._results.summary import read_summary

FIRMWARE = Path(__file__).parents[1] / "agents" / "firmware"
DEMO = ("run", "demo", "--virtual", "--network", "hostile", "--breakdowns", 3)


def lockstep() -> Iterator[Row]:
    """Whole processes, start-up included, against the same run with no firmware."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["make", "-s", "-C", FIRMWARE, f"BUILD={folder}"], check=True)
        program = f"{folder}/zonefleet-vehicle"
        in_c = [f"--firmware=agv-{n}={program} --lockstep" for n in (1, 2)]
        c_s, python_s, conform_s = [], [], []
        for n in range(ROUNDS):
            c_s.append(measure(*DEMO, *in_c, "--out", f"{folder}/c-{n}").wall_s)
            python_s.append(measure(*DEMO, "--out", f"{folder}/python-{n}").wall_s)
            conform_s.append(measure("conform", "--lockstep", "--", program, "--lockstep").wall_s)
        pace = read_summary(Path(folder, "c-0")).makespan_s / min(c_s)
        baseline = read_summary(Path(folder, "python-0")).makespan_s / min(python_s)
    yield Row(
        "`demo` under `hostile`, two C vehicles in lockstep",
        f"{pace:,.0f}× real time",
        f"{baseline:,.0f}× all in Python",
        pace / baseline,
        "200× real time",
        pace >= 200,
    )
    best_s = min(conform_s)
    yield Row("`conform --lockstep`", f"{best_s:.1f} s", target="under 30 s", met=best_s < 30)
