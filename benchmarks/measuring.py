"""Timing whole processes, and the rows of the table."""

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

ZONEFLEET = (sys.executable, "-m", "zonefleet")
ROUNDS = 5


class Row(NamedTuple):
    """One figure beside its baseline. `met` is None where there is no target."""

    what: str
    figure: str
    baseline: str = ""
    ratio: float | None = None
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        ratio = "" if self.ratio is None else f"{self.ratio:.2f}×"
        verdict = {True: "met", False: "missed", None: ""}[self.met]
        return f"| {' | '.join((*self[:3], ratio, self.target, verdict))} |"


class Cost(NamedTuple):
    """What a process took, from its start to its end."""

    wall_s: float
    peak_mb: float
    cpu_s: float


def measure(*arguments: object, env: Mapping[str, str] = os.environ) -> Cost:
    """Run the `zonefleet` command, which must succeed."""
    # A child inherits its parent's peak memory, so the parent is a fresh, small process.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_cost, [*ZONEFLEET, *map(str, arguments)], dict(env)).result()


def _cost(command: list[str], env: dict[str, str]) -> Cost:
    # An installed package has its bytecode, so compiling is no part of a start.
    env = {**env, "PYTHONDONTWRITEBYTECODE": ""}
    started = time.perf_counter()
    process = subprocess.Popen(
        command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    cpu_s = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - started, usage.ru_maxrss / 1024, cpu_s)
