"""The shipped terminals at work."""

import os
import subprocess
import sys

import pytest

from helpers.building import site_of
from helpers.needs import EXHAUSTIVE
from helpers.stories import Bodies, Story
from zonefleet._checks.overlap import overlaps
from zonefleet_core.protocol.events import Cycle, Lea, Moved, Ordered


@pytest.mark.parametrize("name", ["demo", "discharge-2000", "tandem-3600", "loop-2000"])
def test_no_state_that_the_rules_allow_makes_bodies_overlap(name):
    assert overlaps(site_of(name)) == []


@pytest.mark.parametrize("name", ["demo", "discharge-2000", "tandem-3600"])
def test_the_grid_terminals_meet_every_assumption(name):
    assert site_of(name).violations() == []


def test_the_geometric_check_sees_a_dropped_conflict():
    site = site_of("demo")
    site.layout.turns = dict.fromkeys(site.layout.turns, ())
    assert overlaps(site)


def test_turns_conflict_where_their_paths_cross_and_not_where_they_run_side_by_side():
    rivals = site_of("demo").layout.turns["road1a.3", "road2a.1"]
    assert ("q2up.2", "y2up.1") in rivals
    assert ("road1b.3", "road2b.1") not in rivals


def test_the_terminal_has_the_stated_dimensions():
    site = site_of("discharge-2000")
    points = {
        name: [site.point(s) for s in station.stops] for name, station in site.stations.items()
    }
    quay = [point for name in site.cranes for point in points[name]]
    yard = [point for name in site.stackers for point in points[name]]
    assert (len(quay), len(yard)) == (16, 64)
    assert min(y for _, y in yard) - max(y for _, y in quay) == pytest.approx(150)
    assert points["qc-2"][0][0] - points["qc-1"][0][0] == pytest.approx(84)
    assert points["ys-3"][0][0] - points["ys-1"][0][0] == pytest.approx(2 * 42)
    assert sum(x for x, _ in quay) / 16 == pytest.approx(sum(x for x, _ in yard) / 64)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("demo", {"fleet.vehicles": 14}),
        ("tandem-3600", {"jobs.count": 40, "jobs.direction": "load"}),
        ("discharge-2000", {"jobs.count": 40, "network.preset": "bad-wifi"}),
    ],
)
def test_moving_bodies_never_overlap_or_jump(name, changes):
    story = Story(name, changes)
    bodies = Bodies(story)
    while story.host.now < 800:
        story.step(0.5)
        bodies.check(0.5)
    assert story.finish().claims > 300


@pytest.mark.parametrize(("vehicles", "jobs"), [(17, 2000 if EXHAUSTIVE else 400), (150, 200)])
def test_the_vessel_is_discharged_with_the_cranes_hardly_waiting(vehicles, jobs):
    summary = Story("discharge-2000", {"fleet.vehicles": vehicles, "jobs.count": jobs}).finish()
    assert summary.jobs_done == jobs
    assert 1 <= round(summary.crane_time_s / summary.crane_limit_s, 6) <= 1.01


@pytest.mark.parametrize("dispatch", ["nearest", "inventory"])
@pytest.mark.parametrize("lift", ["single", "tandem"])
@pytest.mark.parametrize("direction", ["discharge", "load"])
@pytest.mark.parametrize("vehicles", [1, 9])
def test_every_kind_of_work_finishes(vehicles, direction, lift, dispatch):
    changes = {"jobs.direction": direction, "crane.lift": lift, "jobs.dispatch": dispatch}
    story = Story("demo", {**changes, "fleet.vehicles": vehicles, "jobs.count": 21})
    story.finish()
    assert len(story.records(Cycle, machine="qc-1")) == (11 if lift == "single" else 6)
    lifted = [int(record.job[2:]) for record in story.records(Moved, place="qc-1")]
    assert lifted == list(range(1, 12))


def test_idle_vehicles_park_in_a_depot():
    story = Story("demo")
    story.finish()
    assert {story.holds(name) for name in story.site.scenario.fleet.names} <= {("west",), ("east",)}


def test_the_nearest_vehicle_is_sent():
    story = Story("demo", {"fleet.vehicles": 2, "jobs.count": 1})
    story.finish()
    assert story.records(Ordered, action="pick")[0].vehicle == "agv-1"
    assert story.records(Lea)[0].holds[0] == "west"


def test_the_crane_limit_does_not_depend_on_the_fleet():
    few, many = (Story("demo", {"fleet.vehicles": n}).finish() for n in (1, 8))
    assert few.crane_limit_s == many.crane_limit_s < few.crane_time_s


def test_a_seed_gives_the_same_bytes_whatever_the_hash_seed(tmp_path):
    def events(folder, seed, hash_seed):
        arguments = f"run demo --virtual --network hostile --breakdowns 3 --seed {seed} --out"
        command = [sys.executable, "-m", "zonefleet", *arguments.split(), tmp_path / folder]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        subprocess.run(command, env=environment, check=True, capture_output=True)
        return (tmp_path / folder / "events.jsonl").read_bytes()

    assert events("a", 5, "1") == events("b", 5, "2") != events("c", 6, "1")
