"""Processes of a live run die or freeze, and the run finishes all the same."""

import os
import signal

import psutil
import pytest

from helpers.live_runs import alive, assert_sound, background, logged, records, small, until
from helpers.needs import program
from zonefleet._results.audit import audit
from zonefleet._results.summary import read_summary
from zonefleet._run.live.address_file import read_address
from zonefleet._run.live.supervisor import MOST_RESTARTS
from zonefleet._run.request import start


@pytest.fixture
def live(tmp_path):
    program("mosquitto")
    with start(small(tmp_path), out=tmp_path / "run") as run:
        yield run


def kill(live, name):
    """Kill a process, and wait for its successor."""
    pid = live.pids[name]
    os.kill(pid, signal.SIGKILL)
    until(lambda: live.pids.get(name) not in (None, pid))


def loaded_vehicle(live):
    return until(lambda: records(live.folder, "moved", to="vehicle"))[0]["place"]


def test_a_vehicle_is_killed_with_a_container_on_it(live):
    name = loaded_vehicle(live)
    kill(live, name)
    summary = live.wait()
    assert_sound(live.folder, summary)
    assert records(live.folder, "restart", agent=name)


def test_a_frozen_vehicle_is_a_wreck_until_it_thaws(live):
    name = loaded_vehicle(live)
    pid = live.pids[name]
    os.kill(pid, signal.SIGSTOP)
    until(lambda: records(live.folder, "breakdown", vehicle=name, silent=True))
    assert [c.status for c in psutil.Process(pid).net_connections()] == ["ESTABLISHED"]
    os.kill(pid, signal.SIGCONT)
    assert_sound(live.folder, live.wait())
    assert records(live.folder, "emergency", step="rejoin", subject=name)


def test_the_coordinator_is_killed_twice(live):
    loaded_vehicle(live)
    kill(live, "coordinator")
    until(lambda: records(live.folder, "delivered") and records(live.folder, "restart"))
    kill(live, "coordinator")
    assert_sound(live.folder, live.wait())
    assert len(records(live.folder, "restart", agent="coordinator")) == 2
    times = [record["t"] for record in records(live.folder)]
    assert times == sorted(times)


def test_the_broker_is_killed(live):
    loaded_vehicle(live)
    kill(live, "broker")
    assert_sound(live.folder, live.wait())
    for name in ("coordinator", "agv-1", "qc-1"):
        assert logged(live.folder, name).count("connected") >= 2


def test_a_crane_and_the_stackers_are_killed_at_work(live):
    until(lambda: records(live.folder, "cycle", machine="qc-1"))
    kill(live, "qc-1")
    stacker = until(
        lambda: [
            record["machine"]
            for record in records(live.folder, "machine", state="working")
            if record["machine"] != "qc-1"
        ]
    )[0]
    kill(live, stacker)
    assert_sound(live.folder, live.wait())
    for name in ("qc-1", stacker):
        assert logged(live.folder, name).count("started") == 2


def test_a_run_is_given_up_when_a_process_keeps_dying(tmp_path):
    with start(small(tmp_path), speed=1, out=tmp_path / "run") as live:
        for _ in range(MOST_RESTARTS):
            kill(live, "coordinator")
        os.kill(live.pids["coordinator"], signal.SIGKILL)
        summary = live.wait()
    assert summary.problems == ("coordinator died 11 times; see its log",)
    assert read_summary(live.folder).outcome == "cut short"


@pytest.mark.parametrize("ending", ["Ctrl-C", "SIGTERM", "kill -9", "kill -9 with the supervisor"])
def test_ending_the_launcher_leaves_results_and_no_process(tmp_path, ending):
    folder = tmp_path / "run"
    with background("run", small(tmp_path), "--jobs", 500, "--out", folder) as launcher:
        until(lambda: records(folder, "LEA"))
        family = psutil.Process(launcher.pid).children(recursive=True)
        pids = read_address(folder).pids
        assert set(pids.values()) <= {process.pid for process in family}
        if ending.endswith("supervisor"):
            os.kill(launcher.pid, signal.SIGSTOP)
            os.kill(pids["supervisor"], signal.SIGKILL)
        else:
            os.kill(pids["agv-1"], signal.SIGSTOP)
        number = {"Ctrl-C": signal.SIGINT, "SIGTERM": signal.SIGTERM}.get(ending, signal.SIGKILL)
        os.killpg(launcher.pid, number)
        out, errors = launcher.communicate()
    until(lambda: not alive(family))
    assert errors == ""
    summary = read_summary(folder)
    assert summary.outcome == "cut short"
    assert summary.claims > 0
    assert not audit(folder).problems
    if number != signal.SIGKILL:
        assert launcher.returncode == 1
        assert "cut short" in out
        assert not (folder / "live.json").exists()


def test_ctrl_c_keeps_what_a_virtual_run_has_recorded(tmp_path):
    folder = tmp_path / "run"
    with background("run", small(tmp_path), "--virtual", "--jobs", 10**5, "--out", folder) as run:
        until(lambda: records(folder, "LEA"))
        run.send_signal(signal.SIGINT)
        out, errors = run.communicate()
    assert (run.returncode, errors) == (1, "")
    assert "cut short" in out
    assert not audit(folder).problems
