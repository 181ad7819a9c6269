"""Wrecks on the shipped terminal, with the vehicles really driving."""

from itertools import pairwise

import pytest

from helpers.building import site_of
from helpers.needs import EXHAUSTIVE
from helpers.stories import Bodies, Story
from zonefleet._checks.overlap import layout_overlaps
from zonefleet_coordinator.traffic.zones.isolation import Obstacle, isolate
from zonefleet_core.protocol.events import Arr, Breakdown, Emergency, Goa, LayoutRecord, Lea, Set

BUSY = {"fleet.vehicles": 12, "jobs.count": 30}
DEPOTS = {"west", "east"}


def state_of(story, name):
    vehicle = story.host.agents[name]
    zones = [leg.zone for leg in vehicle.legs[:2]]
    if len(zones) < 2:
        return "F1" if set(zones) <= DEPOTS else "F2"
    if DEPOTS & set(zones):
        return "F3" if zones[0] in DEPOTS else "F4"
    return "F6" if vehicle.legs[0].at_crossing else "F5"


def break_one(story, case):
    names = story.site.scenario.fleet.names
    name = story.until(lambda: next((n for n in names if state_of(story, n) == case), None))
    story.inject("break", name)
    return name


def run_watching_bodies(story, seconds):
    bodies, until = Bodies(story), story.host.now + seconds
    while story.host.now < until and not story.over:
        story.step(0.5)
        bodies.check(0.5)


@pytest.mark.parametrize("recovery", ["remove", "repair", "isolate"])
@pytest.mark.parametrize("case", ["F1", "F2", "F3", "F4", "F5", "F6"])
def test_each_case_under_each_recovery(case, recovery):
    story = Story("demo", {**BUSY, "faults.recovery": recovery, "faults.repair_s": 150})
    story.step(240)
    wreck = break_one(story, case)
    run_watching_bodies(story, 250)
    summary = story.run()
    assert [(r.vehicle, r.case) for r in story.records(Breakdown)] == [(wreck, case)]
    assert summary.problems == ()
    assert "trap" not in summary.emergencies
    if recovery == "isolate":
        assert summary.jobs_done + len(summary.stranded) == 30
        assert summary.jobs_stranded <= 3
    else:
        assert summary.ok
        assert story.coordinator.traffic.layout is story.site.layout


def test_a_removal_waits_until_all_have_settled_and_grants_nothing():
    story = Story("demo", {**BUSY, "faults.recovery": "remove", "network.preset": "bad-wifi"})
    story.step(240)
    break_one(story, "F5")
    story.until(lambda: [w for w in story.coordinator.fleet.wrecks() if w.state == "removable"])
    members = story.coordinator.fleet.members.values()
    assert all(len(member.holds) == 1 for member in members if member.in_service)
    story.finish()
    (stop,), (go,) = (story.records(Emergency, step=step)[:1] for step in ("suspend", "resume"))
    assert go.t - stop.t >= 120
    assert not [record for record in story.records((Lea, Goa)) if stop.t < record.t < go.t]


def test_a_vehicle_behind_a_wreck_drives_out_backwards():
    story = Story("demo", {**BUSY, "faults.recovery": "isolate"})

    def pair_in_one_lane():
        lanes, holder = story.site.layout.lanes.values(), story.coordinator.traffic.holder
        for lane in lanes:
            first, last = holder.get(lane.zones[0]), holder.get(lane.zones[-1])
            if first and last and first != last and story.holds(last)[0] == lane.zones[-1]:
                return lane, first, last
        return None

    lane, follower, wreck = story.until(pair_in_one_lane)
    story.inject("break", wreck)
    story.until(lambda: story.records(Emergency, step="reverse", subject=lane.name))
    turned_at = story.host.now
    assert story.records(Set, vehicle=follower)[-1].backwards
    run_watching_bodies(story, 90)
    later = [r for r in story.records((Lea, Goa), vehicle=follower) if r.t > turned_at - 1]
    way = [later[0].holds[0], *(record.holds[-1] for record in later)]
    inside = [zone for zone in way if zone in lane.zones]
    assert inside == list(lane.zones[: len(inside)])[::-1]
    assert story.site.layout.lane_of[way[len(inside)]].start == lane.start
    assert story.records(Arr, vehicle=follower)[-1].holds[0] not in lane.zones


def test_a_container_on_an_isolated_wreck_is_stranded_by_name():
    story = Story("demo", {"faults.recovery": "isolate"})
    jobs = story.coordinator.dispatch.jobs.open
    job = story.until(lambda: next((j for j in jobs.values() if j.at == "vehicle"), None))
    story.until(lambda: story.holds(job.vehicle)[0].endswith("up.2"))
    story.inject("break", job.vehicle)
    summary = story.run()
    assert (summary.outcome, summary.stranded) == ("stranded", {job.name: f"on {job.vehicle}"})


def test_a_second_wreck_during_the_emergency_of_the_first():
    story = Story("demo", {**BUSY, "network.preset": 1500})
    story.step(240)
    break_one(story, "F6")
    story.inject(
        "break",
        next(n for n in story.coordinator.traffic.holder.values() if state_of(story, n) != "F6"),
    )
    summary = story.finish()
    assert summary.breakdowns == 2
    assert story.records(LayoutRecord)[-1].lanes == story.records(LayoutRecord)[0].lanes


def places_of(layout):
    yield from (Obstacle((zone,)) for zone in layout.lane_of)
    yield from (Obstacle(pair) for lane in layout.lanes.values() for pair in pairwise(lane.zones))
    yield from (Obstacle(turn, (turn,)) for turn in layout.turns)


@pytest.mark.parametrize("name", ["demo", "discharge-2000"] if EXHAUSTIVE else ["demo"])
def test_wherever_a_wreck_stands_every_other_zone_still_leads_to_a_depot(name):
    site = site_of(name)
    for wreck in places_of(site.layout):
        layout, _ = isolate(site.layout, [wreck], (), site.clearance.can_split, site.clearance)
        assert layout.lane_of.keys() == site.layout.lane_of.keys() - set(wreck.zones), wreck
        home = set(DEPOTS)
        while more := [
            z for z, ahead in layout.neighbours.items() if z not in home and home & set(ahead)
        ]:
            home.update(more)
        assert home >= layout.lane_of.keys(), wreck


@pytest.mark.parametrize("width_m", [4, 2])
def test_new_turns_keep_clear_of_vehicles_that_wait_at_the_crossing(width_m):
    site = site_of("demo", {"vehicle.width_m": width_m})
    room = site.clearance
    ends = [
        lane.zones[-1] for lane in site.layout.lanes.values() if lane.start in ("Q2", "R2", "Y2")
    ]
    for zone in ends:
        layout, splits = isolate(site.layout, [Obstacle((zone,))], (), room.can_split, room)
        assert layout_overlaps(layout, room.altered(layout, splits)) == [], zone
