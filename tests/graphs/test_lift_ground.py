"""The ground that a ride takes up, where a lift's stops do not share x and y."""

import json

import pytest

import zonefleet
from zonefleet._checks.ground import GroundChecker
from zonefleet._inputs.scenarios import load_site
from zonefleet_coordinator.records import opening
from zonefleet_core.protocol.events import Lea, Set
from zonefleet_core.protocol.messages import Mark


def node(x, y, level):
    return {"at": [x, y], "level": level}


# On each level, a parking place lies where the other level has its stop.
PLANT = {
    "vehicle": {"length_m": 2, "width_m": 0.6, "speed_m_s": 1, "handling_s": 1},
    "fleet": {"vehicles": 3},
    "jobs": {
        "list": [
            {"name": "up", "from": "a", "to": "b", "vehicle": "agv-1"},
            {"name": "down", "from": "b", "to": "a", "vehicle": "agv-1"},
        ]
    },
    "graph": {
        "nodes": {
            "P": node(-4, 0, "0"),
            "A": node(0, 0, "0"),
            "L0": node(6, 0, "0"),
            "Q0": node(0, 6, "0"),
            "B": node(0, 0, "1"),
            "L1": node(0, 6, "1"),
            "Q1": node(6, 0, "1"),
            "N0": node(6, 1.7, "0"),
        },
        "two_way": [["P", "A", "L0"], ["A", "Q0"], ["L1", "B", "Q1"], ["Q0", "N0"]],
        "lifts": {"car": {"stops": ["L0", "L1"], "ride_s": 5}},
        "stations": {"a": "A", "b": "B"},
        "parking": ["P", "Q0", "Q1"],
    },
}


def test_vehicles_parked_under_the_other_stop_are_not_in_the_way_of_a_ride(tmp_path):
    summary = zonefleet.run(PLANT, virtual=True, poses=1, out=tmp_path / "run")
    assert summary.ok and summary.jobs_done == 2
    lines = (tmp_path / "run" / "events.jsonl").read_text().splitlines()
    held = {(e["vehicle"], *e["holds"]) for e in map(json.loads, lines) if "holds" in e}
    assert {state for state in held if state[0] != "agv-1"} == {("agv-2", "Q0"), ("agv-3", "Q1")}


@pytest.mark.parametrize(
    ("other", "spin_deg", "touches"),
    [("Q0", 0, False), ("Q1", 0, False), ("L1", 0, True), ("N0", 0, False), ("N0", 180, True)],
)
def test_the_checker_puts_a_ride_at_its_end_and_a_spin_before_it_at_its_start(
    other, spin_deg, touches
):
    found = []
    checker = GroundChecker(*opening(0, load_site(PLANT)), lambda _, what: found.append(what))
    checker.take(Set(0, "agv-1", ("L0",), None, heading_deg=0))
    checker.take(Set(0, "agv-2", (other,), None, heading_deg=90))
    found.clear()
    checker.take(Lea(1, "agv-1", ("L0", "L1"), None, marks=(Mark(0, 1000, spin_deg, spin_deg),)))
    assert bool(found) == touches
