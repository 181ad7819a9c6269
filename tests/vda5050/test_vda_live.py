"""Virtual vehicles of npm's vda-5050-lib, unmodified, through `zonefleet agent vda5050`."""

import subprocess
import sys
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from helpers.needs import need, program
from zonefleet._live.brokers import Broker
from zonefleet._record.audit import audit
from zonefleet._record.recorder import read_events
from zonefleet._running.request import start
from zonefleet_core.protocol.events import Moved, Refused

HERE = Path(__file__).parent
NAMES = ["agv-1", "agv-2"]


@contextmanager
def running(*command):
    with subprocess.Popen([str(word) for word in command], stdin=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def test_two_virtual_vehicles_do_jobs_on_the_runs_broker_and_on_their_own(tmp_path):
    node = program("node")
    program("mosquitto")
    installed = (HERE / "node_modules" / "vda-5050-lib").is_dir()
    need(installed, "vda-5050-lib (npm install --prefix tests/vda5050)")
    # A loaded machine must not pass for a silent vehicle.
    overrides = {"traffic.silence_s": 1000, "jobs.stall_s": 10_000}
    with ExitStack() as stack:
        theirs = stack.enter_context(Broker("mosquitto"))
        run = stack.enter_context(
            start("demo", vehicles=2, jobs=4, external=NAMES, overrides=overrides, out=tmp_path)
        )
        bridges = []
        for name, url in zip(NAMES, (run.url, theirs.url), strict=True):
            stack.enter_context(running(node, HERE / "agvs.js", url, 25, name))
            command = [sys.executable, "-m", "zonefleet", "agent", "vda5050", name]
            command += ["--scenario", run.folder / "scenario.toml", "--site", run.site]
            command += ["--broker", run.url, "--manufacturer", "acme", "--vda-version", "2.0"]
            command += ["--simulated", *(["--vda-broker", url] if url != run.url else [])]
            bridges.append(stack.enter_context(running(*command)))
        summary = run.wait(240)
    assert summary.ok and summary.jobs_done == 4 and audit(run.folder).ok
    events = list(read_events(run.folder / "events.jsonl"))
    picks = Counter(e.place for e in events if isinstance(e, Moved) and e.to == "vehicle")
    assert sorted(picks) == NAMES
    assert not [event for event in events if isinstance(event, Refused)]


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
