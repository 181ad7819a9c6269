"""Dispatch policies: the built-in ones, and the example of a user's own."""

from pathlib import Path

import pytest

import zonefleet
from helpers.building import site_of
from zonefleet import Drop, Pickup
from zonefleet._run.simulation import Simulation
from zonefleet_coordinator.dispatch.policies import Inventory, LookAhead

EXAMPLES = Path(__file__).parents[2] / "examples"


def pickup(job, ready_in_s=-1.0, crane="qc-1", assigned=0):
    return Pickup(job, crane, crane, assigned, ready_in_s, ready_in_s < 0)


def assigned(policy, vehicles, pickups, times_s):
    pairs = policy.assign(vehicles, pickups, lambda vehicle, p: times_s[vehicle, p.job])
    return {vehicle: p.job for vehicle, p in pairs}


@pytest.mark.parametrize(("ready_in_s", "sent"), [(90, {}), (50, {"a": "c"})])
def test_look_ahead_sends_a_vehicle_only_when_it_is_time(ready_in_s, sent):
    assert assigned(LookAhead(), ["a"], [pickup("c", ready_in_s)], {("a", "c"): 45}) == sent


@pytest.mark.parametrize(("near_s", "job"), [(58, "old"), (40, "near")])
def test_look_ahead_weighs_distance_against_urgency(near_s, job):
    times_s = {("a", "old"): 60, ("a", "near"): near_s}
    assert assigned(LookAhead(), ["a"], [pickup("old"), pickup("near")], times_s) == {"a": job}


@pytest.mark.parametrize(("queued", "station"), [(1, "near"), (3, "far")])
def test_look_ahead_weighs_distance_against_stacker_queues(queued, station):
    drops = [Drop("near", 50, 0, queued), Drop("far", 60, 0, 0)]
    assert LookAhead().choose(drops).station == station


def test_inventory_serves_the_crane_with_the_fewest_vehicles():
    pickups = [pickup("x", assigned=3), pickup("y", crane="qc-2", assigned=1)]
    assert assigned(Inventory(), ["a"], pickups, {("a", "x"): 1, ("a", "y"): 99}) == {"a": "y"}


@pytest.mark.parametrize(
    "overrides",
    [
        {"fleet.vehicles": 1},
        {"crane.lift": "tandem", "fleet.vehicles": 20},
        {"jobs.direction": "load"},
        {"faults.breakdowns": 3, "network.preset": "bad-wifi"},
    ],
)
def test_look_ahead_gets_every_job_done(overrides):
    assert Simulation(site_of("demo", {"jobs.dispatch": "look-ahead", **overrides})).run().ok


@pytest.mark.parametrize("seed", [1, 2])
def test_look_ahead_gets_more_out_of_a_small_fleet(seed):
    small = {"fleet.vehicles": 7, "jobs.count": 120, "seed": seed}
    nearest, ahead = (
        Simulation(site_of("discharge-2000", {**small, "jobs.dispatch": name})).run().crane_time_s
        for name in ("nearest", "look-ahead")
    )
    assert ahead < nearest


def test_the_example_runs_with_its_own_policies(tmp_path):
    result = zonefleet.study(
        EXAMPLES / "own_policies.toml", out=tmp_path, seeds=1, overrides={"jobs.count": 30}
    )
    assert result.ok
    built_in, own = (
        [r["claims"] for r in result.runs if r["curve"] == c] for c in ("built-in", "own")
    )
    assert len(own) == 3
    assert own != built_in
