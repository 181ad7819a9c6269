"""A fleet that is put together from `zonefleet broker` and `zonefleet agent`."""

import os
import re
import shutil
import signal
import socket
from contextlib import ExitStack

import psutil

from helpers.live_runs import (
    alive,
    assert_refused,
    assert_sound,
    background,
    cli,
    logged,
    records,
    small,
    until,
)
from zonefleet._results.summary import read_summary
from zonefleet._run.live.brokers import Broker
from zonefleet._run.request import start


def test_agents_start_in_any_order_and_the_coordinator_resumes(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    folder = tmp_path / "run"
    common = ["--scenario", small(tmp_path), "--set", "fleet.open=true", "--out", folder]
    common += ["--broker", f"127.0.0.1:{port}", "--site", "yard", "--wait", 120]
    with ExitStack() as stack:

        def agent(*arguments, **options):
            return stack.enter_context(background("agent", *arguments, *common, **options))

        agents = [
            agent("crane"),
            agent("stacker", "all"),
            agent("vehicle", "auto", env={**os.environ, "HOSTNAME": "box#7"}),
            agent("vehicle", "agv-1", "agv-2"),
        ]
        until(lambda: logged(folder, "agv-2"))
        broker = stack.enter_context(background("broker", "--port", port))
        first = agent("coordinator")
        until(lambda: records(folder, "moved", to="vehicle"))
        first.kill()
        first.wait()
        second = agent("coordinator")
        out, _ = second.communicate()
        assert second.returncode == 0
        assert "small: done, 6 of 6 jobs" in out
        assert [process.wait(60) for process in agents] == [0] * 4
        family = psutil.Process(broker.pid).children()
        broker.send_signal(signal.SIGINT)
        assert broker.wait() == 0
        assert not alive(family)
    assert_sound(folder, read_summary(folder))
    assert {r["vehicle"] for r in records(folder, "SET")} == {"agv-1", "agv-2", "agv-box-7"}
    assert records(folder, "restart", agent="coordinator")
    assert_refused(cli("agent", "coordinator", *common), "the run in this folder is over")
    assert_refused(cli("agent", "coordinator", *common, "--set", "seed=2"), "another scenario")


def test_a_second_coordinator_is_fenced_off(tmp_path):
    scenario = small(tmp_path)
    with start(scenario, speed=5, jobs=500, out=tmp_path / "run") as live:
        where = ["--broker", live.url, "--site", live.site]
        second = ["agent", "coordinator", "--scenario", live.folder / "scenario.toml", *where]
        assert_refused(cli(*second, "--out", live.folder), "another coordinator is using")
        assert_refused(cli(*second, "--out", tmp_path / "b"), "another coordinator is at work")
        assert_refused(cli("run", scenario, *where, "--out", tmp_path / "c"), "is at work")
        summary = live.stop()
    assert summary.restarts == summary.refusals == {}


def test_a_coordinator_that_wakes_to_find_a_successor_stops(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    with Broker() as broker:
        command = ["agent", "coordinator", "--scenario", small(tmp_path), "--broker", broker.url]
        with background(*command, "--out", old) as first:
            until(lambda: records(old, "begin") and (old / "journal").stat().st_size > 300)
            first.send_signal(signal.SIGSTOP)
            shutil.copytree(old, new)
            with background(*command, "--out", new) as second:
                until(lambda: "resumed" in logged(new, "coordinator"))
                first.send_signal(signal.SIGCONT)
                _, errors = first.communicate()
                assert first.returncode == 2
                assert "another coordinator has taken over" in errors
                second.terminate()
                assert "resumes the run" in second.communicate()[0]


def test_an_external_vehicle_joins_late_where_the_run_says(tmp_path):
    folder, scenario = tmp_path / "run", small(tmp_path)
    arguments = ["--vehicles", 1, "--external", "agv-1", "--jobs", 1, "--network", 50]
    with background("run", scenario, *arguments, "--out", folder) as run:
        url, site = re.fullmatch(r"Broker (\S+), site (\S+)\n", run.stdout.readline()).groups()
        until(lambda: records(folder, "moved", to="buffer"))
        where = ["--broker", url, "--site", site]
        assert cli("agent", "vehicle", "agv-1", "--scenario", scenario, *where).returncode == 0
        assert f"zonefleet/{site}/vehicle/agv-1/report" in run.stdout.read()
        assert run.wait() == 0
    summary = read_summary(folder)
    assert_sound(folder, summary)
    assert summary.round_trip_ms.p50 >= 100
