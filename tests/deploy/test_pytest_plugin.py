"""The fixture `zonefleet_terminal`, as a user's own tests get it."""

import json
import subprocess
import sys

import psutil

from helpers.live_runs import SMALL

pytest_plugins = ["pytester"]

USERS_TESTS = """
import subprocess, sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.zonefleet("small.toml", vehicles=1, jobs=9, overrides={"seed": 5})


@pytest.mark.zonefleet(external=["agv-1"], jobs=1, overrides={"name": "mine"})
def test_my_vehicle(zonefleet_terminal):
    terminal = zonefleet_terminal
    assert terminal.topics("agv-1").report == f"zonefleet/{terminal.site}/vehicle/agv-1/report"
    with pytest.raises(TimeoutError):
        terminal.wait(0.1)
    vehicle = [sys.executable, "-m", "zonefleet", "agent", "vehicle", "agv-1"]
    vehicle += ["--scenario", terminal.folder / "scenario.toml", "--site", terminal.site]
    with subprocess.Popen([*vehicle, "--broker", f"{terminal.host}:{terminal.port}"]):
        summary = terminal.wait()
    assert summary.ok
    assert (summary.scenario, summary.seed, summary.jobs_done) == ("mine", 5, 1)


def test_that_fails(zonefleet_terminal):
    Path("live.json").write_text((zonefleet_terminal.folder / "live.json").read_text())
    assert False


@pytest.mark.zonefleet(vehicles=0)
def test_bad_value(zonefleet_terminal): ...


@pytest.mark.zonefleet(vehicels=2)
def test_bad_option(zonefleet_terminal): ...
"""


def test_an_outside_vehicle_does_the_work_and_nothing_is_left_running(pytester):
    folder = pytester.mkdir("firmware")
    (folder / "small.toml").write_text(SMALL)
    (folder / "test_mine.py").write_text(USERS_TESTS)
    result = pytester.runpytest_subprocess("--strict-markers")
    result.assert_outcomes(passed=1, failed=1, errors=2)
    result.stdout.fnmatch_lines(
        ["zonefleet: *fleet.vehicles*", "zonefleet: *'vehicels'", "zonefleet: broker mqtt://*"]
    )
    pids = json.loads((pytester.path / "live.json").read_text())["pids"]
    assert "broker" in pids
    assert not [pid for pid in pids.values() if psutil.pid_exists(pid)]


SPEEDING_TEST = """
import subprocess, sys

import pytest


@pytest.mark.zonefleet("small.toml", vehicles=1, external=["agv-1"], jobs=1)
def test_that_looks_at_nothing(zonefleet_terminal):
    run = zonefleet_terminal
    where = [run.folder / "scenario.toml", run.url, run.site]
    command = [sys.executable, "-m", "helpers.outside_vehicles", "Speeds", "agv-1", *where]
    with subprocess.Popen(command) as client:
        try:
            run.wait(120)
        finally:
            client.kill()
"""


def test_a_violation_fails_a_test_that_did_not_look_for_it(pytester, helpers_on_path):
    pytester.makefile(".toml", small=SMALL)
    pytester.makepyfile(SPEEDING_TEST)
    result = pytester.runpytest_subprocess()
    assert result.ret == 1
    result.stdout.fnmatch_lines(["zonefleet: violations: agv-1: speed (*"])


def test_it_costs_other_tests_nothing():
    code = "import sys, zonefleet.pytest_plugin; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"msgspec", "paho", "networkx", "shapely", "typer"} & set(loaded)
