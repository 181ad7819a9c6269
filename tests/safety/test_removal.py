"""Zones are freed only when the body is gone, and the summary says what happened."""

from pathlib import Path

import pytest

import zonefleet
from helpers.fault_runs import Run
from helpers.stories import Story
from zonefleet_agents.vehicle import Vehicle

CASES = Path(__file__).parent / "cases"
PLANT = "[grid]\ncolumns = 3\nrows = 2\nstations = 4\ndepots = 1\n"
CUT_OFF = [{"vehicles": ["agv-3"], "preset": "partition", "from_s": 200}]


@pytest.mark.parametrize("recovery", ["repair", "remove"])
def test_a_vehicle_that_only_loses_its_radio_is_really_taken_away(tmp_path, recovery):
    ghost = CASES / "ghost.toml"
    summary = zonefleet.run(ghost, virtual=True, poses=10, recovery=recovery, out=tmp_path)
    assert summary.ok, summary
    assert summary.emergencies["remove"] == summary.emergencies["rejoin"] == 1
    assert (summary.fell_silent, summary.broke) == ({"agv-3": 1}, {})
    rows = (line.split(",") for line in (tmp_path / "poses.csv").read_text().splitlines())
    seen_at = [float(row[0]) for row in rows if row[1] == "agv-3"]
    assert 300 in seen_at
    assert not [t for t in seen_at if 1000 < t < 1800]


def test_a_ghost_is_caught(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "zonefleet._checks.bodies.logbook.LoggedVehicle.towed", lambda self, now: None
    )
    summary = zonefleet.run(CASES / "ghost.toml", virtual=True, poses=10, out=tmp_path)
    assert "agv-3 is in" in summary.problems[0]
    assert summary.collisions


def with_outside_vehicle(body, overrides):
    run = Run({"fleet.external": ["agv-3"], "network.rules": CUT_OFF, **overrides}, PLANT)
    run.host.add(type("Outside", (Vehicle,), {"body": body})("agv-3", run.site))
    return run


@pytest.mark.parametrize("recovery", ["repair", "remove", "isolate"])
@pytest.mark.parametrize(("speed", "body"), [(1, None), (1, "simulated"), (20, "real")])
def test_a_vehicle_that_may_be_real_is_removed_only_on_an_operators_word(speed, body, recovery):
    slow = {"jobs.count": 200, "speed": speed, "faults.recovery": recovery}
    run = with_outside_vehicle(body, slow)
    run.until(400)
    run.restart("coordinator", 1)
    run.restart("breakdowns", 1)
    run.until(1500)
    assert [wreck.vehicle for wreck in run.breakdowns()] == ["agv-3"]
    assert run.steps("remove") == []
    assert run.inject("remove", "agv-3") == ""
    run.until(1510)
    assert [name for _, name in run.steps("remove")] == ["agv-3"]


def test_an_outside_simulation_is_removed_by_the_crew():
    run = with_outside_vehicle(None, {"speed": 20})
    assert run.run().ok
    assert [name for _, name in run.steps("remove")] == ["agv-3"]


def test_a_stalled_run_names_the_wreck_at_the_head_of_the_wait():
    summary = with_outside_vehicle(None, {"faults.recovery": "remove"}).run()
    assert summary.outcome == "stalled"
    assert summary.stalled_by.startswith("agv-3 is silent in ")


def test_a_stalled_run_names_the_vehicle_that_others_queue_behind():
    run = Run({"vehicle.handling_s": 5000, "jobs.stall_s": 600, "jobs.count": 20}, PLANT)
    summary = run.run()
    name = summary.stalled_by.split()[0]
    assert run.coordinator.traffic.holds[name] in [(f"siding{n}.5",) for n in (1, 2, 3, 4)]
    assert "to pick j-" in summary.stalled_by
    assert "takes 5000 s" in summary.stalled_by


@pytest.mark.parametrize("recovery", ["repair", "remove", "isolate"])
def test_an_emergency_is_not_blamed_on_an_ideal_network(tmp_path, recovery):
    case = CASES / "network-blamed.toml"
    summary = zonefleet.run(case, virtual=True, recovery=recovery, events=False, out=tmp_path)
    assert summary.lost_to_network_s == 0
    assert summary.lost_to_traffic_s > 1000
    assert (sum(summary.broke.values()), summary.fell_silent) == (1, {})


@pytest.mark.parametrize("token", ["central", "held"])
def test_nor_are_many_emergencies(token):
    run = Run({"faults.breakdowns": 8, "fleet.vehicles": 16, "traffic.token": token})
    assert run.run().lost_to_network_s == 0


def test_a_breakdown_that_is_heard_of_only_after_a_silence_counts_once():
    unheard = [{"vehicles": ["agv-1"], "preset": "partition", "from_s": 30, "until_s": 200}]
    faults = {"faults.recovery": "isolate", "faults.script": [{"target": "agv-1", "at_s": 150}]}
    story = Story(PLANT, {"fleet.vehicles": 2, "network.rules": unheard, **faults})
    story.step(300)
    story.restart("coordinator", 1)
    story.step(100)
    summary = story.summary()
    assert (summary.breakdowns, summary.broke, summary.fell_silent) == (1, *2 * [{"agv-1": 1}])
