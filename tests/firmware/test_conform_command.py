"""`zonefleet conform`, with real clients on a real broker."""

import os
import signal
import subprocess
import sys
from xml.etree import ElementTree

import psutil
import pytest

from helpers import needs
from helpers.firmware_kit import ROOT
from helpers.live_runs import COMMAND, assert_refused, background, cli, until
from zonefleet._conform.cases import CASES
from zonefleet._run.live.brokers import Broker
from zonefleet._run.request import start

FAULTY = sys.executable, "-m", "helpers.faulty_vehicles"
ON_THE_BROKER = "join", "malformed-messages", "broker-restart", "vehicle-restart", "breakdown"
"""The cases that try a client's MQTT side. The others are played in virtual time."""


def conform(*arguments):
    return cli("conform", *arguments)


def assert_passes_on_the_broker(*client):
    result = conform("--speed", 60, *(f"--case={name}" for name in ON_THE_BROKER), "--", *client)
    assert result.stdout.endswith("5 passed, 0 failed, 0 skipped\n"), result.stdout
    assert result.returncode == 0


def test_the_c_vehicle_passes_on_the_broker(c_vehicle):
    needs.program("mosquitto")
    assert_passes_on_the_broker(c_vehicle)


def test_the_python_vehicle_passes_on_the_broker():
    agent = "agent", "vehicle", "{vehicle}", "--scenario", "demo", "--set", "speed={speed}"
    assert_passes_on_the_broker(*COMMAND, *agent)


@pytest.mark.usefixtures("helpers_on_path")
def test_a_failure_names_its_rule_and_spares_the_next_case(tmp_path):
    cases = "--case", "halt", "--case", "stale-messages"
    result = conform(*cases, "--junit", tmp_path / "junit.xml", "--", *FAULTY, "TakesStale")
    assert result.returncode == 1
    lines = result.stdout.splitlines()
    assert lines[0] == "FAIL stale-messages"
    assert lines[1].strip().startswith("Rule fresh: Ignore an authority that is not newer")
    assert lines[-3::2] == ["ok   halt", "1 passed, 1 failed, 0 skipped"]
    (failure,) = ElementTree.parse(tmp_path / "junit.xml").iter("failure")
    assert failure.get("type") == "fresh"
    assert '"bait"' in failure.text


def test_a_client_that_dies_fails_with_its_output_and_its_words_stay_text(tmp_path):
    script = "import sys, os; print(sys.argv[1:], os.environ['ZONEFLEET_SITE'], '\\x1b<'); exit(3)"
    words = "{vehicle} $HOME; {other}", "{host}"
    junit = tmp_path / "junit.xml"
    result = conform(
        "--vehicle", "v7", "--junit", junit, "--", sys.executable, "-c", script, *words
    )
    assert result.returncode == 1
    assert f"0 passed, 1 failed, {len(CASES) - 1} skipped" in result.stdout
    (failure,) = ElementTree.parse(junit).iter("failure")
    assert failure.get("message") == "it exited with status 3"
    assert "['v7 $HOME; {other}', '127.0.0.1'] conform \ufffd<" in failure.text


def test_a_device_on_another_broker_can_be_examined_twice(c_vehicle):
    cases = "--case", "plain-trip", "--case", "broker-restart", "--case", "vehicle-restart"
    with Broker("embedded") as broker:
        place = "--broker", broker.url, "--site", "bench"
        device = subprocess.Popen([c_vehicle, *place, "agv-1"])
        try:
            for _ in range(2):
                result = conform(*place, *cases, "--speed", 50)
                assert result.stdout.startswith(f"Waiting for agv-1 on {broker.url}, site bench")
                assert result.stdout.endswith("1 passed, 0 failed, 2 skipped\n"), result.stdout
                assert result.returncode == 0
        finally:
            device.terminate()
        assert device.wait() == 0


def test_ctrl_c_leaves_results_and_no_process(c_vehicle, tmp_path):
    junit = tmp_path / "junit.xml"
    with background("conform", "--speed", 2, "--junit", junit, "--", c_vehicle) as runner:
        assert runner.stdout.readline() == "ok   join\n"
        children = psutil.Process(runner.pid).children(recursive=True)
        os.kill(runner.pid, signal.SIGINT)
        assert runner.wait() == 130
    assert len(children) >= 2
    assert not psutil.wait_procs(children, timeout=60)[1]
    assert ElementTree.parse(junit).find("testsuite/testcase[last()]/skipped") is not None


def test_it_keeps_out_of_a_running_site(tmp_path):
    with start("demo", vehicles=1, external=["agv-1"], out=tmp_path / "run") as live:
        result = conform("--broker", live.url, "--site", live.site)
        assert_refused(result, "a coordinator is running there")
        since_s = live.time_s
        until(lambda: live.time_s > since_s + 20)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--case", "hault"], "did you mean 'halt'?"),
        (["--case", "halt", "--skip", "halt"], "no case to run"),
        (["--vehicle", "a/b"], "vehicle 'a/b'"),
        (["--patience", "nan"], "patience"),
        (["--broker", "127.0.0.1", "--port", "1884"], "not with --broker"),
        (["--junit", ROOT], "Is a directory"),
        (["--", ROOT / "no-such-program"], "cannot run"),
    ],
)
def test_bad_input_is_named(arguments, complaint):
    assert_refused(conform(*arguments), complaint)
