"""The check of the bodies finds what the check of the grants cannot, and poses.csv is true."""

import cmath
import csv
import math
from itertools import combinations
from pathlib import Path
from random import Random

import numpy as np
import pytest
import shapely

import zonefleet
from helpers.building import site_of
from helpers.fault_runs import STRAIGHT
from helpers.needs import EXHAUSTIVE
from helpers.stories import Bodies, Keeper, Story
from zonefleet._checks.bodies.checker import BodyChecker, contacts
from zonefleet._checks.bodies.logbook import LoggedVehicle
from zonefleet._checks.overlap import overlaps
from zonefleet._experiments.campaign.scenarios import scenario_for
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol.events import BodyFault
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site import build_site
from zonefleet_core.site.lanes.clearance import Clearance
from zonefleet_core.site.layout import Layout

ADDED_TURN = str(Path(__file__).parent / "cases" / "added-turn-grid.toml")
BUSY = {"fleet.vehicles": 16, "jobs.count": 40, "crane.cycle_s": [[10, 20, 1]]}


def checked(site):
    simulation = Simulation(site, Keeper(), BodyChecker(site.scenario.vehicle))
    summary = simulation.run()
    return summary, [r for r in simulation.recorder.records if isinstance(r, BodyFault)]


def poses(folder):
    with (folder / "poses.csv").open(newline="") as file:
        return [
            {key: text if key == "vehicle" else float(text) for key, text in row.items()}
            for row in csv.DictReader(file)
        ]


def rectangle(middle, heading, vehicle):
    ahead, aside = vehicle.length_m / 2, 1j * vehicle.width_m / 2
    corners = (
        middle + heading * c for c in (ahead + aside, aside - ahead, -ahead - aside, ahead - aside)
    )
    return shapely.Polygon([(corner.real, corner.imag) for corner in corners])


def test_a_busy_terminal_has_no_faults():
    summary, faults = checked(site_of("demo", BUSY))
    assert summary.ok
    assert faults == []


def test_free_flow_is_caught_and_audited(tmp_path):
    overrides = {**BUSY, "traffic.control": "free-flow"}
    summary = zonefleet.run("demo", virtual=True, poses=5, overrides=overrides, out=tmp_path)
    assert (summary.outcome, summary.ok) == ("collision", False)
    assert "overlap near" in summary.problems[0]
    assert zonefleet.audit(tmp_path).collisions == summary.collisions > 0


def test_a_dropped_turn_conflict_is_caught():
    site = site_of("demo", BUSY)
    site.layout = Layout(site.map.depots, site.map.lanes.values(), site.map.turns)
    summary, faults = checked(site)
    assert {fault.fault for fault in faults} == {"touch"}
    assert summary.collisions == len(faults)  # The grants are all in order.


def test_an_added_turn_keeps_clear_of_a_siding():
    summary, faults = checked(site_of(ADDED_TURN))
    assert (summary.collisions, summary.deadlocks, faults) == (0, 0, [])
    assert summary.jobs_done > 0


def test_an_added_turn_of_the_plainest_shape_is_caught(monkeypatch):
    monkeypatch.setattr(Clearance, "_others", lambda self, turn: [])
    summary, faults = checked(site_of(ADDED_TURN))
    assert summary.outcome == "collision"
    assert {fault.fault for fault in faults} == {"touch"}


def test_driving_beyond_the_last_zone_is_caught(monkeypatch):
    append = LoggedVehicle._append

    def overshoot(self, leg, marks):
        append(self, leg, marks)
        if leg.zone == "out.48":
            self._ends[-1] += 500
            self._stretches[-1] = self._ends[-1], leg.zone_mm_s

    monkeypatch.setattr(LoggedVehicle, "_append", overshoot)
    _, faults = checked(site_of(STRAIGHT, {"traffic.tolerance_m": 100}))
    assert (faults[0].fault, faults[0].zone) == ("trespass", "out.49")


def test_releasing_a_zone_too_soon_is_caught(monkeypatch):
    placed = LoggedVehicle.placed

    def think_itself_short(self, now, placement):
        placed(self, now, placement)
        self._span_mm //= 2

    monkeypatch.setattr(LoggedVehicle, "placed", think_itself_short)
    _, faults = checked(site_of(STRAIGHT, {"traffic.tolerance_m": 100}))
    assert ("trespass", "out.1") in {(fault.fault, fault.zone) for fault in faults}


def test_a_jump_is_caught(monkeypatch):
    take_order = LoggedVehicle._take_order

    def slip_back(self, now, before):
        take_order(self, now, before)
        if self.order.action == "drop":
            self.motion.stop -= 2000

    monkeypatch.setattr(LoggedVehicle, "_take_order", slip_back)
    _, faults = checked(site_of(STRAIGHT))
    assert [fault.fault for fault in faults] == ["jump"]


def test_contacts_agree_with_shapely():
    random, vehicle = Random(1), VehicleSpec()

    def table(draw):
        return np.array([[draw() for _ in range(20)] for _ in range(25)])

    middles = table(lambda: complex(random.uniform(0, 60), random.uniform(0, 60)))
    headings = table(lambda: cmath.rect(1, random.uniform(0, math.tau)))
    sizes_m = np.full(len(middles), complex(vehicle.length_m, vehicle.width_m))
    found = {(moment, *sorted(pair)) for moment, *pair in contacts(middles, headings, sizes_m)}
    assert len(found) > 100
    for moment in range(20):
        shapes = [rectangle(middles[n, moment], headings[n, moment], vehicle) for n in range(25)]
        for one, other in combinations(range(25), 2):
            if (moment, one, other) in found:
                assert shapes[one].intersects(shapes[other])
            else:
                assert not shapes[one].buffer(-0.02).intersects(shapes[other])


def test_poses_follow_the_closed_form_on_a_straight(tmp_path):
    (tmp_path / "straight.toml").write_text(STRAIGHT)
    zonefleet.run(tmp_path / "straight.toml", virtual=True, poses=0.5, out=tmp_path / "run")
    assert (tmp_path / "run/poses.csv").read_text().startswith("t_s,vehicle,x_m,y_m,heading_deg\n")
    rows = {row["t_s"]: row for row in poses(tmp_path / "run")}
    # The front starts at x = 14, gains 0.5 m/s² up to 6 m/s, and is 10 m out after 6.3 s.
    assert min(rows) == 6.5
    for t, x in (8, 14 + 16 - 5), (12, 14 + 36 - 5), (50, 14 + 36 + 38 * 6 - 5):
        assert rows[t] == {"t_s": t, "vehicle": "agv-1", "x_m": x, "y_m": 0, "heading_deg": 0}
    assert (rows[max(rows)]["y_m"], rows[max(rows)]["heading_deg"]) == (30, 180)


def test_poses_are_where_a_second_reckoning_puts_the_bodies(tmp_path):
    overrides = {"faults.breakdowns": 3, "network.preset": "bad-wifi"}
    summary = zonefleet.run("demo", virtual=True, poses=2, overrides=overrides, out=tmp_path)
    assert summary.emergencies["reverse"]
    story = Story("demo", overrides)
    bodies, rows, facing = Bodies(story), poses(tmp_path), {}
    assert len(rows) > 1000
    for row in rows:
        while story.host.now < row["t_s"]:
            story.step(0.5)
            expected = bodies.now()
        heading = cmath.rect(1, math.radians(row["heading_deg"]))
        shape = rectangle(complex(row["x_m"], row["y_m"]), heading, story.site.scenario.vehicle)
        assert shape.hausdorff_distance(expected[row["vehicle"]]) < 0.02
        t, before = facing.get(row["vehicle"], (-10, heading))
        assert row["t_s"] - t > 2 or (heading / before).real > -0.5  # Reversing turns no body.
        facing[row["vehicle"]] = row["t_s"], heading


def test_checking_changes_nothing(tmp_path):
    for name, every_s in ("plain", None), ("checked", 0.7):
        zonefleet.run("demo", virtual=True, breakdowns=2, poses=every_s, out=tmp_path / name)
    plain, with_poses = (tmp_path / name / "events.jsonl" for name in ("plain", "checked"))
    assert plain.read_bytes() == with_poses.read_bytes()


@pytest.mark.parametrize(
    ("virtual", "every_s", "cause"),
    [(False, 1, "needs --virtual"), (True, 0, "0.01 seconds or more"), (True, math.nan, "nan")],
)
def test_poses_that_cannot_be_had_are_refused(tmp_path, virtual, every_s, cause):
    with pytest.raises(zonefleet.InputError, match=cause):
        zonefleet.run("demo", virtual=virtual, poses=every_s, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_campaign_draws_sound_layouts_for_many_vehicles():
    scenarios = [scenario_for(seed) for seed in range(1, 41 if EXHAUSTIVE else 19)]
    assert [s.seed for s in scenarios if not s.graph and overlaps(build_site(s))] == []
    assert len({(s.vehicle.length_m, s.vehicle.width_m) for s in scenarios}) == len(scenarios)
    assert any(s.grid for s in scenarios)
    assert any(rule.preset == "partition" for s in scenarios for rule in s.network.rules)
