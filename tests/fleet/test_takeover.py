"""A new run takes over a fleet in mid-shift, among wrecks and changed lanes. The bodies judge."""

import os
from itertools import pairwise
from random import Random

import pytest
from msgspec import structs

from helpers.building import site_of
from helpers.small_plants import SIDINGS
from helpers.stories import Keeper
from zonefleet._checks.bodies.checker import BodyChecker
from zonefleet._experiments.campaign.scenarios import scenario_for
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import LayoutRecord, StrangerStep
from zonefleet_core.protocol.messages import VERSION, Fault
from zonefleet_core.protocol.operating import Operation
from zonefleet_core.scenario.faults.network import NetworkSpec
from zonefleet_core.site import build_site
from zonefleet_core.site.geometry import whole


def shift(seed):
    """A campaign's plant with a sound radio, whose breakdowns come early and are repaired."""
    drawn, random = scenario_for(seed), Random(seed)
    script = tuple(structs.replace(b, at_s=random.uniform(20, 80)) for b in drawn.faults.script)
    faults = structs.replace(drawn.faults, script=script, recovery="repair", repair_s=200)
    site = build_site(structs.replace(drawn, faults=faults, network=NetworkSpec()))
    return Simulation(site, Keeper(), BodyChecker(site.scenario.vehicle))


def lose_journal(run, down_s=5):
    """Returns the layouts of the new run, once all have joined it."""
    run.lose_journal(down_s, Keeper())
    run.step(down_s + 1)
    while len(run.coordinator.fleet.members) < len(run.site.scenario.fleet.names):
        assert run.host.now - run.began_at < 200, run.summary()
        run.step(5)
    return [record for record in run.recorder.records if isinstance(record, LayoutRecord)]


def works_on(run):
    for name in run.site.scenario.fleet.names:
        run.host.publish(topics.OPERATE, Operation(VERSION, "unloaded", name))
    while not run.coordinator.dispatch.work.delivered and not run.over and run.host.now < 3000:
        run.step(30)
    assert not [problem for part in (*run.lost_runs, run.summary()) for problem in part.problems]
    assert run.summary().jobs_done


@pytest.mark.parametrize("seed", range(300 if os.environ.get("EXHAUSTIVE") else 5))
def test_the_fleet_goes_on_after_two_lost_journals(seed):
    run, random = shift(seed), Random(seed)
    for _ in range(2):
        run.step(random.uniform(60, 140))
        lose_journal(run, random.uniform(1, 20))
    works_on(run)


def in_reversed_lane(run, vehicle):
    return run.coordinator.fleet.is_reversed(vehicle.legs[-1].zone)


def in_rear_half(run, vehicle):
    return vehicle.legs[0].zone.endswith("~")


def in_front_half(run, vehicle):
    return vehicle.legs[0].zone in run.coordinator.scheme.emergencies.splits


def in_added_turn(run, vehicle):
    turn = next(pairwise(leg.zone for leg in vehicle.legs), None)
    inside = vehicle.whereabouts(run.host.now)[0] > vehicle.legs[0].zone_mm
    is_turn = turn in run.coordinator.traffic.layout.turns
    return inside and is_turn and (turn[0], whole(turn[1])) not in run.site.layout.turns


def catch(run, where):
    """The first sound vehicle to be there."""
    while run.host.now < 330 and not run.over:
        run.step(1)
        for name, member in run.coordinator.fleet.members.items():
            vehicle = run.host.agents[name]
            if member.in_service and vehicle.legs and where(run, vehicle):
                return name
    return None


CHANGES = {
    in_reversed_lane: lambda found, drawn: any(lane.reversed for lane in found.lanes.values()),
    in_rear_half: lambda found, drawn: found.splits,
    in_front_half: lambda found, drawn: found.splits,
    in_added_turn: lambda found, drawn: set(found.turns) - set(drawn.turns),
}


def split_siding():
    """A wreck on one siding needs a turn into the other, whose only zone is then split."""
    changes = {
        "layout.lanes.far.zones": 1,
        "layout.lanes.far.points": [[21, 6], [39, 6]],
        "fleet.vehicles": 6,
        "faults.recovery": "isolate",
        "faults.script": [{"place": "near.6", "at_s": 0}],
    }
    site = site_of(SIDINGS, changes)
    return Simulation(site, Keeper(), BodyChecker(site.scenario.vehicle))


@pytest.mark.parametrize(
    ("where", "seed"),
    [
        (in_reversed_lane, 35),
        (in_reversed_lane, 41),
        (in_added_turn, 10),
        (in_added_turn, 41),
        (in_rear_half, None),
        (in_front_half, None),
    ],
)
def test_a_vehicle_that_breaks_down_where_the_lanes_were_changed_joins_there(where, seed):
    run = shift(seed) if seed else split_siding()
    run.host.publish(topics.fault(catch(run, where)), Fault(VERSION, broken=True))
    run.host.remove("breakdowns")  # It would mend all wrecks for the new run.
    run.step(0)
    drawn, found, *_ = lose_journal(run)
    assert CHANGES[where](found, drawn)
    run.step(60)
    assert run.coordinator.fleet.blocking()
    for name in run.site.scenario.fleet.names:
        run.host.publish(topics.fault(name), Fault(VERSION, broken=False))
    works_on(run)


@pytest.mark.parametrize("seed", [4, 12, 35, 41])
def test_a_vehicle_that_is_heard_only_after_the_new_run_has_begun_joins_it(seed):
    run = shift(seed)
    late = catch(run, in_reversed_lane if seed % 4 else lambda run, _: run.host.now > 100)
    run.lose_journal(60, Keeper())
    run.step(50)
    vehicle = run.host.agents[late]
    run.host.remove(late)
    for name in set(run.site.scenario.fleet.names) - {late}:
        run.take_away(name, 5)
    run.step(25)
    run.host.add(vehicle)
    run.step(60)
    steps = [r.step for r in run.recorder.records if isinstance(r, StrangerStep)]
    assert steps == ["heard", "joined"]
    works_on(run)
