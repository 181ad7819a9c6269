"""Virtual vehicles of npm's vda-5050-lib, unmodified, through `zonefleet agent vda5050`."""

import json
import os
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from paho.mqtt import client as mqtt

import zonefleet
from helpers.guarded_broker import PASSWORD, guarded_broker
from helpers.lif_chart import Chart
from helpers.needs import need, need_file, program
from zonefleet._results.audit import audit
from zonefleet._results.recorder import read_events
from zonefleet._run.live.brokers import Broker
from zonefleet._run.request import start
from zonefleet_core.protocol.events import Moved, Refused

HERE = Path(__file__).parent
KIT = Path(__file__).parents[3] / "shared" / "layouts" / "kit-robofleet.json"
# A loaded machine must not pass for a silent vehicle.
PATIENT = {"traffic.silence_s": 1000, "jobs.stall_s": 10_000}
NAMES = ["agv-1", "agv-2"]


@contextmanager
def running(*command):
    with subprocess.Popen([str(word) for word in command], stdin=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def overhearing(url, topic):
    heard, client = [], mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: heard.append(json.loads(message.payload))
    host, _, port = url.removeprefix("mqtt://").partition(":")
    client.connect(host, int(port))
    client.subscribe(topic)
    client.loop_start()
    try:
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()


@pytest.fixture
def node():
    program("mosquitto")
    installed = (HERE / "node_modules" / "vda-5050-lib").is_dir()
    need(installed, "vda-5050-lib (npm install --prefix tests/vda5050)")
    return program("node")


def bridging(run, *words):
    command = [sys.executable, "-m", "zonefleet", "agent", "vda5050", *words]
    command += ["--scenario", run.folder / "scenario.toml", "--site", run.site]
    return running(*command, "--broker", run.url, "--manufacturer", "acme", "--vda-version", "2.0")


def test_two_virtual_vehicles_do_jobs_on_the_runs_broker_and_on_their_own(tmp_path, node):
    with ExitStack() as stack:
        theirs = stack.enter_context(Broker("mosquitto"))
        run = stack.enter_context(
            start("demo", vehicles=2, jobs=2, external=NAMES, overrides=PATIENT, out=tmp_path)
        )
        for name, url in zip(NAMES, (run.url, theirs.url), strict=True):
            stack.enter_context(running(node, HERE / "agvs.js", url, 25, name))
            other = ["--vda-broker", url] if url != run.url else []
            stack.enter_context(bridging(run, name, "--simulated", *other))
        summary = run.wait(240)
    assert summary.ok and summary.jobs_done == 2 and audit(run.folder).ok
    events = list(read_events(run.folder / "events.jsonl"))
    picks = Counter(e.place for e in events if isinstance(e, Moved) and e.to == "vehicle")
    assert sorted(picks) == NAMES
    assert not [event for event in events if isinstance(event, Refused)]


def test_three_virtual_vehicles_work_on_the_kit_plant_from_where_they_stand(tmp_path, node):
    need_file(KIT)
    zonefleet.import_layout(KIT, tmp_path / "kit.toml")
    chart, jobs = Chart(KIT), int(os.environ.get("ZONEFLEET_KIT_JOBS", "3"))
    starts = {"agv-1": "N1", "agv-2": "N11", "agv-3": "N30"}
    serials = ["{}@{},{},Map_1".format(name, *chart.point(at)) for name, at in starts.items()]
    options = {"vehicles": 3, "jobs": jobs, "external": list(starts), "overrides": PATIENT}
    with (
        start(tmp_path / "kit.toml", **options, out=tmp_path / "run") as run,
        overhearing(run.url, "uagv/v2/acme/+/order") as orders,
        running(node, HERE / "agvs.js", run.url, 25, *serials),
        ExitStack() as stack,
    ):
        for name in starts:
            stack.enter_context(bridging(run, name))
        summary = run.wait(240)
    assert summary.ok and (summary.jobs_done, summary.breakdowns) == (jobs, 0)
    assert len(orders) > jobs and audit(run.folder).ok
    for order in orders:
        chart.check(order)


@pytest.mark.parametrize("variable", ["ZONEFLEET_VDA_PASSWORD", "ZONEFLEET_PASSWORD"])
def test_the_vehicles_broker_has_its_own_password_and_certificate(tmp_path, variable):
    with Broker() as ours, guarded_broker(tmp_path) as (port, files):
        command = [sys.executable, "-m", "zonefleet", "agent", "vda5050", "agv-1", "--wait", "0"]
        command += ["--scenario", "demo", "--broker", ours.url, "--manufacturer", "acme"]
        command += ["--vda-broker", f"mqtts://127.0.0.1:{port}", "--vda-user", "ann"]
        command += [f"--vda-{key.replace('_', '-')}={path}" for key, path in files.items()]
        env = os.environ | {variable: PASSWORD}
        with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as bridge:
            try:
                said = next(n for n in bridge.stderr if "vehicle's broker" in n or str(port) in n)
            finally:
                bridge.kill()
    assert ('"connected"' in said) == (variable == "ZONEFLEET_VDA_PASSWORD"), said


@pytest.mark.parametrize(
    ("flags", "cause"),
    [([], "--manufacturer"), (["--manufacturer", "acme", "--vda-version", "1.1"], "use 2.0")],
)
def test_bad_options_are_refused_before_connecting(flags, cause):
    with Broker() as broker:
        command = [sys.executable, "-m", "zonefleet", "agent", "vda5050", "agv-1"]
        command += ["--scenario", "demo", "--broker", broker.url, *flags]
        result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert result.returncode == 2 and cause in result.stderr
