"""Whole live runs, beside their virtual twins."""

import dataclasses
import json
import subprocess
import sys

import psutil
import pytest

from helpers.building import site_of
from helpers.live_runs import alive, assert_sound, cli, logged, small
from helpers.needs import EXHAUSTIVE, program
from zonefleet._run.live import launcher, supervisor
from zonefleet._run.request import run, start
from zonefleet._run.simulation import Simulation
from zonefleet_core.hosts.live import Lag
from zonefleet_core.site.lanes import routes


def test_demo_on_both_brokers_is_within_a_tenth_of_virtual(tmp_path):
    program("mosquitto")
    jobs = 24 if EXHAUSTIVE else 8
    virtual = run("demo", jobs=jobs, virtual=True, out=tmp_path / "virtual")
    # Side by side, since each takes long and needs little of the processor.
    with (
        start("demo", jobs=jobs, out=tmp_path / "mosquitto") as mosquitto,
        start("demo", jobs=jobs, broker="embedded", out=tmp_path / "amqtt") as amqtt,
    ):
        assert psutil.Process(mosquitto.pids["broker"]).name() == "mosquitto"
        assert "zonefleet._run.live.brokers" in psutil.Process(amqtt.pids["broker"]).cmdline()
        assert mosquitto.site != amqtt.site
        pids = {*mosquitto.pids.values(), *amqtt.pids.values()}
        assert len(pids) == 2 * 18  # 16 agents, the supervisor and the broker
        processes = [psutil.Process(pid) for pid in pids]
        for live in (mosquitto, amqtt):
            listening = psutil.Process(live.pids["broker"]).net_connections()
            assert {c.laddr.ip for c in listening if c.status == "LISTEN"} == {"127.0.0.1"}
        mapped = [entry.path for entry in psutil.Process(amqtt.pids["agv-1"]).memory_maps()]
        assert not [path for path in mapped if "numpy" in path or "shapely" in path]
        for live in (mosquitto, amqtt):
            summary = live.wait()
            assert_sound(live.folder, summary)
            assert summary.processes == 16
            assert summary.makespan_s == pytest.approx(virtual.makespan_s, rel=0.1)
            assert logged(live.folder, "agv-8")[:2] == ["started", "connected"]
            assert (live.folder / "report.html").exists()
    assert not alive(processes)


def test_a_run_that_is_too_fast_for_the_machine_says_so(tmp_path):
    patient = ["--set", "traffic.silence_s=1e6", "--set", "jobs.stall_s=1e6"]
    result = cli("run", small(tmp_path), "--speed", 5000, *patient, "--no-events", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "did not keep up" in result.stdout
    folder = tmp_path / "runs" / "small-1"
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["lagged"]
    assert summary["lag_s"] > 0
    assert summary["claims"] > 0
    assert not (folder / "events.jsonl").exists()


def test_lag_passes_over_a_hiccup_but_not_over_a_habit():
    lag = Lag()
    for late_s in [0.001] * 99 + [5.0]:
        lag.add(late_s)
    assert lag.seconds == pytest.approx(0.001, rel=0.05)
    for _ in range(20):
        lag.add(0.3)
    assert lag.seconds == pytest.approx(0.3, rel=0.05)


@pytest.mark.parametrize("vehicles", [1, 1000])
def test_only_a_large_fleet_is_forked_with_its_route_tables(vehicles, monkeypatch):
    site, searched, search = site_of("demo", {"jobs.count": 8}), [], routes.search
    supervisor._share_routes(site, vehicles)
    monkeypatch.setattr(routes, "search", lambda *what: searched.append(what) or search(*what))
    assert Simulation(site).run().ok
    assert bool(searched) == (vehicles == 1)


def test_a_script_needs_no_main_guard_and_its_network_is_injected(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from zonefleet._run.request import run\n"
        "print('once')\n"
        f"summary = run({str(small(tmp_path))!r}, jobs=1, network=100)\n"
        "print(summary.ok, summary.round_trip_ms.p50 >= 200)\n"
    )
    result = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("once\nTrue True\n", "")


def test_agents_can_be_spawned_where_there_is_no_fork(tmp_path, monkeypatch):
    launch = launcher.launch

    def spawning(plan, folder):
        return launch(dataclasses.replace(plan, start_method="spawn"), folder)

    monkeypatch.setattr(launcher, "launch", spawning)
    with start(small(tmp_path), vehicles=1, jobs=1, out=tmp_path / "run") as live:
        assert "spawn_main" in " ".join(psutil.Process(live.pids["agv-1"]).cmdline())
        assert_sound(live.folder, live.wait())
