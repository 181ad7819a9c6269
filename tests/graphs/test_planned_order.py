"""Whole runs on graphs, judged by the bodies and by the drawing."""

import csv
import math
import re
from pathlib import Path

import pytest

import zonefleet
from helpers.building import site_of
from helpers.stories import Keeper
from zonefleet._checks.bodies.checker import BodyChecker
from zonefleet._cli import check
from zonefleet._experiments.campaign.trial import run_trial
from zonefleet._run.simulation import Simulation
from zonefleet_coordinator.traffic.planned.claims import Objection
from zonefleet_coordinator.traffic.planned.schedule import Schedule
from zonefleet_core.protocol.events import BodyFault, Goa, Lea
from zonefleet_core.site.roadmap import Entry, Opening

PAGE = (Path(__file__).parents[2] / "docs" / "graphs.md").read_text(encoding="utf-8")
CORRIDOR = re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]


def simulation(overrides, source=CORRIDOR):
    site = site_of(source, {"jobs.count": 8, "vehicle.handling_s": 5, **overrides})
    return Simulation(site, Keeper(), BodyChecker(site.scenario.vehicle))


def written(tmp_path):
    (tmp_path / "corridor.toml").write_text(CORRIDOR)
    return str(tmp_path / "corridor.toml")


def test_a_vehicle_backs_out_of_a_dead_end_at_its_speed_limit(tmp_path):
    jobs = [{"name": "j", "from": "press", "to": "out"}]
    overrides = {"fleet.vehicles": 1, "jobs.list": jobs}
    zonefleet.run(written(tmp_path), virtual=True, poses=1, overrides=overrides, out=tmp_path / "r")
    with (tmp_path / "r" / "poses.csv").open() as file:
        rows = [(float(r["y_m"]), r["x_m"], r["heading_deg"]) for r in csv.DictReader(file)]
    in_spur = [row for row in rows if row[0] > 0.01]
    assert {row[1:] for row in in_spur} in ({("16.000", "90.00")}, {("16.000", "270.00")})
    assert max(row[0] for row in in_spur) == 3
    assert len(in_spur) == pytest.approx(2 * 3 / 0.3 + 20, abs=2)


@pytest.mark.parametrize(("vehicles", "in_reserve"), [(2, 0), (5, 3)])
def test_only_a_fleet_beyond_the_room_uses_the_reserve(vehicles, in_reserve):
    summary = simulation({"fleet.vehicles": vehicles}).run()
    assert summary.ok
    assert in_reserve <= summary.most_in_reserve <= (vehicles if in_reserve else 0)


def test_check_says_how_much_room_there_is(tmp_path, capsys):
    check.command(written(tmp_path), ["fleet.vehicles=3"])
    output = capsys.readouterr().out
    assert "room for 2 vehicles; this fleet parks at P, Q" in output
    assert "room for 2 of the 3 vehicles" in output


def test_both_checkers_catch_grants_that_ignore_the_order(monkeypatch):
    monkeypatch.setattr(Schedule, "blocker", lambda self, move: None)
    monkeypatch.setattr(Schedule, "_meets", lambda *_: False)
    run = simulation({"jobs.count": 30})
    while not any(isinstance(r, BodyFault) for r in run.recorder.records) and run.host.now < 900:
        run.step(30)
    problems = " ".join(run.summary().problems)
    assert "hold ground where they could touch" in problems
    assert "touch" in {r.fault for r in run.recorder.records if isinstance(r, BodyFault)}


def test_a_link_with_an_entry_is_granted_only_once_its_equipment_is_ready():
    run = simulation({"fleet.vehicles": 1})
    scheme = run.coordinator.scheme
    for link in (link for step in scheme.schedule.roadmap.steps for link in step.onward):
        if link.step.target == "B":
            link.entry = Entry(0.0, (Opening("gate"),))

    def wake(t):
        scheme.wake_at, scheme.schedule.freed["gate"] = math.inf, None

    shut = Objection("planned", names=("gate",))
    scheme.claims.equipment = lambda *_: shut if scheme.wake_at < math.inf else None
    scheme.wake, scheme.wake_at = wake, 77.7
    scheme.tick = lambda t: None
    assert run.run().ok
    grants = (r for r in run.recorder.records if isinstance(r, Lea | Goa) and r.holds[-1] == "B")
    assert next(grants).t == 77.7


@pytest.mark.parametrize("recovery", ["repair", "remove", "isolate"])
def test_the_warehouse_works_on_past_a_wreck_and_restarts(recovery):
    faults = {"faults.recovery": recovery, "faults.script": [{"target": "agv-2", "at_s": 40}]}
    run = simulation({"jobs.count": 12, "network.preset": "bad-wifi", **faults}, "warehouse")
    for _ in range(3):
        run.step(35)
        run.restart("coordinator", 2)
    summary = run.run()
    assert (summary.problems, summary.breakdowns) == ((), 1)
    assert summary.ok or (recovery == "isolate" and summary.outcome == "stranded")
    assert summary.jobs_done >= 6


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"graph.parking": ["PP"]}, "graph.parking: there is no node 'PP'; did you mean 'P'"),
        ({"graph.one_way": [["A", "B"]]}, "another edge leads from 'A' to 'B'"),
        ({"graph.edges": [{"from": "B", "to": "S"}]}, "no round trip takes in station 'press'"),
        ({"graph.blocks.b.edges": [["A", "C"]]}, "no edge joins 'A' and 'C'"),
        ({"traffic.control": "locking"}, "is for lanes"),
    ],
)
def test_a_bad_graph_is_refused_with_its_cause(overrides, cause):
    with pytest.raises(zonefleet.InputError, match=cause):
        site_of(CORRIDOR, overrides)


# In 4552 a wreck arrives round a corner. In 5272 a vehicle is placed and towed in one instant.
# In 1308 the best gate to the reserve is by a door. In 2084 a vehicle restarts after a lift ride.
# In 208 a load is taken off by hand before an edge for loaded vehicles. In 4748 a vehicle that must
# charge is fuller than the one that tops up. In 7656 the coordinator restarts before a wreck has
# heard that four of its zones were taken away.
@pytest.mark.parametrize("seed", [4, 8, 12, 208, 1308, 2084, 4552, 4748, 5272, 7656])
def test_campaign_seeds_on_graphs_pass(seed):
    trial = run_trial(seed)
    assert trial.faults == ()
    assert trial.summary.most_in_reserve is not None
