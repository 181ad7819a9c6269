"""A small terminal for live tests, and ways to watch a run from outside."""

import contextlib
import json
import subprocess
import sys
import time

import psutil

from zonefleet._results.audit import audit

SMALL = """
name = "small"
speed = 50
[terminal]
cranes = 1
stackers = 2
quay_to_yard_m = 100
[crane]
cycle_s = [[15, 25, 1]]
[stacker]
cycle_s = [[15, 25, 1]]
[vehicle]
handling_s = 5
accel_m_s2 = 2
[fleet]
vehicles = 3
[jobs]
count = 6
[faults]
repair_s = 30
removal_s = 30
"""
COMMAND = [sys.executable, "-m", "zonefleet"]


def small(folder):
    path = folder / "small.toml"
    path.write_text(SMALL)
    return path


def until(condition, timeout_s=120):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


def records(folder, kind=None, **fields):
    """The whole lines of events.jsonl so far that match."""
    path = folder / "events.jsonl"
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    wanted = {"kind": kind, **fields} if kind else fields
    return [r for r in map(json.loads, lines) if all(r.get(k) == v for k, v in wanted.items())]


def logged(folder, agent):
    path = folder / "logs" / f"{agent}.jsonl"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [json.loads(line)["event"] for line in lines]


def assert_sound(folder, summary):
    """The run is done, the audit agrees, and each job was delivered once."""
    assert summary.ok, summary
    assert audit(folder).ok
    jobs = [record["job"] for record in records(folder, "delivered")]
    assert len(jobs) == len(set(jobs)) == summary.jobs_total


def cli(*arguments, **options):
    """Run a command to its end."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)


@contextlib.contextmanager
def background(*arguments, **options):
    """Run a command in a process group of its own, as a shell would."""
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def alive(processes):
    """Those of some psutil processes that still run."""
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def assert_refused(result, *words):
    assert result.returncode == 2, result.stderr
    assert "Traceback" not in result.stderr
    for word in words:
        assert word in result.stderr
