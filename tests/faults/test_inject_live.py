"""`zonefleet inject`, against a fleet of processes."""

import subprocess
import sys

import pytest

from helpers.fault_runs import STRAIGHT
from zonefleet._results.recorder import read_events
from zonefleet._run.live.brokers import Broker
from zonefleet._run.request import start
from zonefleet_core.protocol.events import Breakdown, Emergency


def inject(*words):
    command = [sys.executable, "-m", "zonefleet", "inject", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


def test_a_running_fleet_obeys(tmp_path):
    (scenario := tmp_path / "straight.toml").write_text(STRAIGHT)
    # The vehicle stays broken until it is told otherwise, so the run waits for the test.
    overrides = {
        "network.relay": True,
        "faults.script": [{"place": "out.3"}],
        "faults.repair_s": 1e6,
        "jobs.stall_s": 1e6,
    }
    with start(scenario, speed=25, overrides=overrides, out=tmp_path / "run") as live:
        there = "--run", live.folder
        status, said = inject("break", "agv1", *there)
        assert status == 2
        assert "did you mean 'agv-1'" in said
        assert inject("network", 400, "--broker", live.url, "--site", live.site)[0] == 0
        while (answer := inject("remove", "agv-1", *there))[0]:
            assert "not a wreck" in answer[1]
        while b'"step":"remove"' not in (live.folder / "events.jsonl").read_bytes():
            with pytest.raises(TimeoutError):
                live.wait(0.1)
        assert inject("repair", "agv-1", *there)[0] == 0
        summary = live.wait(120)
    records = list(read_events(live.folder / "events.jsonl"))
    steps = [record.step for record in records if isinstance(record, Emergency)]
    assert summary.ok
    assert [record.silent for record in records if isinstance(record, Breakdown)][:1] == [False]
    assert steps.index("remove") < steps.index("rejoin")
    assert summary.round_trip_ms.p50 >= 800
    assert inject("break", "agv-1", *there) == (
        2,
        f"zonefleet: {live.folder}: no run is live in this folder\n",
    )


def test_a_site_with_no_fleet_is_named():
    with Broker(None) as broker:
        where = "--broker", broker.url, "--site", "empty", "--timeout", 0.5
        status, said = inject("break", "agv-1", *where)
    assert status == 2
    assert "no fleet is running at site 'empty'" in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["repair", "agv-1", "--for", 5], "--for goes with break and network"),
        (["break", "agv-1", "--for", "nan"], "--for: give more than 0"),
        (["break", "agv/#"], "name 'agv/#'"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_sent(words, cause, tmp_path):
    status, said = inject(*words, "--run", tmp_path)
    assert status == 2
    assert cause in said
