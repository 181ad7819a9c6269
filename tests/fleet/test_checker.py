"""The independent checker catches each rule that is dropped, in a run and in `audit`."""

import json
import subprocess
import sys

import pytest

from helpers.building import site_of
from helpers.exhaustive import named_layout
from helpers.stories import Story
from zonefleet._results.audit import audit
from zonefleet._results.recorder import Recorder
from zonefleet._results.summary import write_summary
from zonefleet._results.tally import Tally
from zonefleet._run.simulation import Simulation
from zonefleet_coordinator.records import layout_record, opening
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.events import Arr, Delivered, Goa, Lea, Moved, Set
from zonefleet_core.site.traffic import Traffic

RING = """
[layout]
conflicts = "all"
depots = { D = [-200, 0] }
crossings = { X = [-60, 0], Y = [60, 0] }
lanes.out = { from = "D", to = "X", zones = 1 }
lanes.a = { from = "X", to = "Y", zones = 2 }
lanes.b = { from = "Y", to = "X", zones = 2 }
lanes.home = { from = "X", to = "D", zones = 1 }
stations = { p = { zones = ["a.2"] }, q = { zones = ["b.1"] } }
[jobs]
count = 30
hold_back = false
"""


def record_run(folder, source="demo"):
    recorder = Recorder(folder / "events.jsonl")
    summary = Simulation(site_of(source), recorder).run()
    recorder.close()
    write_summary(folder, summary)
    return summary


def audit_status(folder):
    command = [sys.executable, "-m", "zonefleet", "audit", str(folder)]
    return subprocess.run(command, capture_output=True, check=False).returncode


def only_rule_4(self, vehicle, zone):
    black = self.holds[vehicle][-1]
    return self.turn_refusal(vehicle, (black, zone)) if black in self.layout.at_crossing else None


@pytest.mark.parametrize(
    ("method", "replacement", "outcome", "word"),
    [
        ("refusal", only_rule_4, "collision", "(C1)"),
        ("turn_refusal", lambda *_: None, "collision", "(C2)"),
        ("cycle_refusal", lambda *_: None, "deadlock", "black cycle"),
    ],
)
def test_a_dropped_check_is_caught(tmp_path, monkeypatch, method, replacement, outcome, word):
    monkeypatch.setattr(Traffic, method, replacement)
    summary = record_run(tmp_path, "demo" if word == "(C2)" else RING)
    for found in summary, audit(tmp_path):
        assert found.outcome == outcome
        assert word in found.problems[0]
    assert audit_status(tmp_path) == 1


@pytest.mark.parametrize("source", ["demo", RING])
def test_with_every_rule_the_same_runs_pass(tmp_path, source):
    assert record_run(tmp_path, source) == audit(tmp_path)
    assert audit(tmp_path).ok
    assert audit_status(tmp_path) == 0


def tally_of(layout, *records):
    tally = Tally()
    tally.add([layout_record(0, named_layout(layout)), *records])
    return tally.summary(1, 0)


def test_a_deadlock_with_no_black_cycle_is_caught():
    lanes = Set(0, "1", ("a1",), "b1"), Set(0, "2", ("out1",), "a1")
    assert tally_of("short_lanes", *lanes).deadlocks == 0
    assert tally_of("short_lanes", *lanes, Set(0, "3", ("b1",), "a1")).deadlocks == 1
    ring = [Set(0, z, (z,), ahead) for z, ahead in [("a2", "a1"), ("a1", "a2")]]
    assert tally_of("figure_eight", *ring).deadlocks == 1


@pytest.mark.parametrize(
    ("records", "text"),
    [
        ([Set(0, "v", ("a1",), "a2"), Lea(1, "v", ("a1", "b1"), None)], "LEA cannot take v"),
        ([Set(0, "v", ("a2",), "b1"), Lea(1, "v", ("a2", "home1"), None)], "committed to b1"),
        ([Delivered(1, "c"), Delivered(2, "c")], "a second time"),
        ([Moved(1, "c", "buffer", "a1"), Moved(2, "d", "buffer", "a1")], "has a load already"),
        (
            [
                Set(0, "v", ("a1",), "a2"),
                Moved(1, "c", "machine", "q"),
                Moved(2, "c", "buffer", "a1"),
            ],
            "under v",
        ),
    ],
)
def test_what_cannot_have_happened_is_named(records, text):
    assert text in tally_of("loop", *records).problems[0]


@pytest.mark.parametrize(
    ("kinds", "text"),
    [(Moved, "nobody has brought it"), ((Lea, Goa, Arr, Set), "where it is not")],
)
def test_jobs_that_are_done_with_nothing_moving_fail(kinds, text):
    story, tally = Story("demo"), Tally()
    story.finish()
    tally.add(record for record in story.recorder.records if not isinstance(record, kinds))
    assert text in tally.problems[0]


@pytest.mark.parametrize(
    ("states", "text"),
    [
        ([(("q1up.2",), None)], "no neighbour as next"),
        ([(("q1up.1", "q1up.2"), None), (("q1up.2",), "y1up.1")], "loses q1up.1"),
    ],
)
def test_a_set_cannot_hide_a_vehicle_from_the_check(states, text):
    tally = Tally()
    tally.add([*opening(0, site_of("demo")), *(Set(1, "v", *state) for state in states)])
    assert text in tally.summary(1, 0).problems[0]


def test_a_summary_that_the_events_do_not_bear_out_fails(tmp_path):
    record_run(tmp_path)
    path = tmp_path / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"claims": 7}))
    assert "summary.json has claims 7" in audit(tmp_path).problems[0]


def test_a_run_that_was_cut_short_is_checked_as_far_as_it_got(tmp_path):
    record_run(tmp_path)
    (tmp_path / "summary.json").unlink()
    path = tmp_path / "events.jsonl"
    path.write_bytes(path.read_bytes()[:-30_000])
    found = audit(tmp_path)
    assert (found.outcome, found.problems) == ("cut short", ())
    assert 0 < found.jobs_done < found.jobs_total


def test_the_least_that_the_format_asks_for_is_enough(tmp_path):
    lanes = {
        "a": {"from": "D", "to": "X", "zones": ["a1"]},
        "b": {"from": "X", "to": "D", "zones": ["b1"]},
    }
    layout = {"depots": ["D"], "lanes": lanes, "turns": [["a", "b"]], "conflicts": []}
    lines = [
        {"t": 0, "kind": "layout", "format": 1, **layout},
        {"t": 0, "kind": "SET", "vehicle": "v", "holds": ["D"], "next": None},
        {"t": 1, "kind": "weather", "sky": "grey"},
        {"t": 3, "kind": "LEA", "vehicle": "v", "holds": ["D", "a1"], "next": None, "mood": 1},
        {"t": 4, "kind": "delivered", "job": "c-17"},
    ]
    (tmp_path / "events.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    found = audit(tmp_path)
    assert (found.claims, found.jobs_done, found.problems) == (1, 1, ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no events.jsonl"),
        ("", "does not begin with a layout"),
        ("nonsense\n", "line 1"),
        ('{"t":0,"kind":"LEA"}\n', "line 1"),
    ],
)
def test_a_folder_that_is_no_run_is_bad_input(tmp_path, text, cause):
    if text is not None:
        (tmp_path / "events.jsonl").write_text(text)
    with pytest.raises(InputError, match=cause):
        audit(tmp_path)
    assert audit_status(tmp_path) == 2
