"""Plant dispatch: bays, queues, stuck vehicles, hand-overs and spare vehicles."""

import os
from collections import Counter
from pathlib import Path

import pytest

import zonefleet
from helpers.small_plants import SIDINGS, TWO_BAYS, job
from helpers.stories import Story
from zonefleet_core.protocol.events import Breakdown, Delivered, Moved, Ordered

CASES = Path(__file__).parent / "cases"
NEAREST = {"jobs.dispatch": "nearest"}
SMALL_GRID = {"grid.columns": 4, "grid.rows": 4, "grid.stations": 8, "grid.depots": 2}


class ByName(zonefleet.DispatchPolicy):
    def assign(self, vehicles, pickups, travel_s):
        for pickup in pickups:
            if (vehicle := {"a": "agv-1", "b": "agv-2"}[pickup.job]) in vehicles:
                yield vehicle, pickup


def case(name, overrides=None):
    return Story(str(CASES / f"{name}.toml"), overrides)


def carriers(story):
    return {move.job: move.place for move in story.records(Moved, to="vehicle")}


def test_both_bays_of_a_station_are_used():
    story = case("second-bay-unused")
    assert story.finish().makespan_s < 820
    bays = Counter(order.zone for order in story.records(Ordered, action="drop"))
    assert bays == {"near.6": 6, "far.6": 6}


def test_both_bays_are_used_on_a_graph():
    story = Story(TWO_BAYS, {"jobs.list": [job(f"j{n}", "store", "dock") for n in range(6)]})
    assert story.finish().makespan_s < 4 * 120


def test_with_many_idle_vehicles_a_wrecks_job_is_given_out_at_once():
    script = [{"target": "agv-1", "at_s": 43}]
    overrides = {"fleet.vehicles": 90, "jobs.count": 60, "faults.script": script}
    story = Story("grid-1000", overrides | SMALL_GRID | NEAREST)
    story.until(lambda: story.records(Breakdown))
    (wreck,) = story.records(Breakdown)
    lost = story.records(Ordered, vehicle="agv-1", action="pick")[-1].job
    order = story.records(Ordered, job=lost)[-1]
    assert (order.t, order.action) == (wreck.t, "pick")
    assert order.vehicle != "agv-1"


def test_a_busy_station_gets_no_more_vehicles_than_its_lane_holds():
    story, longest = case("hot-station"), 0
    lane = story.site.map.lane_of[story.site.stations["st-1"].stops[0].zone]
    while not story.over:
        story.step(5)
        coordinator = story.coordinator
        at_entry = {
            wait.vehicle for wait in coordinator.scheme.waits() if wait.zone == lane.zones[0]
        }
        there = at_entry.union(filter(None, map(coordinator.traffic.holder.get, lane.zones)))
        orders = [coordinator.dispatch.duties[name].order for name in there]
        longest = max(longest, sum(order.zone == lane.zones[-1] for order in orders))
    assert longest == len(lane.zones)
    assert next(d.t for d in story.records(Delivered) if d.job.startswith("o")) < 1000
    assert story.finish().makespan_s <= 3672.9, "the time of the first release"


def test_thousands_of_jobs_for_one_station_hide_no_other():
    hot = [job(f"h{n}", "st-1", "st-2") for n in range(2000)]
    jobs = {"jobs.list": [*hot, job("other", "st-3", "st-4")]}
    story = Story("grid = { columns = 4, rows = 4, stations = 8 }\nfleet.vehicles = 12\n", jobs)
    assert story.until(lambda: story.records(Delivered, job="other"), 20)[0].t < 400


def test_a_job_goes_to_the_vehicle_that_is_now_much_nearer():
    two, one = (case("far-vehicle-keeps-job", NEAREST | {"fleet.vehicles": n}) for n in (2, 1))
    assert two.finish().makespan_s <= one.finish().makespan_s
    assert [order.vehicle for order in two.records(Ordered, job="b", action="pick")] == [
        "agv-2",
        "agv-1",
    ]


@pytest.mark.parametrize("restart_s", [226, 232, 240, 250])
def test_a_hand_over_survives_a_restart(restart_s):
    story = case("far-vehicle-keeps-job", NEAREST)
    story.step(restart_s)
    story.restart("coordinator", 1)
    assert story.finish().makespan_s < 300
    assert carriers(story)["b"] == "agv-1"


def test_the_choice_of_a_users_policy_stands():
    story = case("far-vehicle-keeps-job", {"jobs.dispatch": f"{__name__}:ByName"})
    story.finish()
    assert carriers(story) == {"a": "agv-1", "b": "agv-2"}


def test_a_nearer_vehicle_that_is_stuck_does_not_get_the_job():
    jobs = [
        job("long", "store", "slow"),
        job("short", "store", "quick"),
        job("next", "oven", "pack", release_s=100),
    ]
    story = Story(SIDINGS, {"fleet.vehicles": 3, "jobs.list": jobs})
    story.until(lambda: story.records(Delivered, job="next"), 5)
    assert story.holds(carriers(story)["short"]) == ("near.5",)
    assert not story.records(Delivered, job="long")


def test_a_vehicle_that_gets_stuck_on_its_way_loses_its_job():
    plant = SIDINGS.replace("park = [0, 0]", "park = [0, 0], east = [70, 0]").replace(
        "[layout.stations]",
        'out = { from = "east", to = "B" }\nhome = { from = "B", to = "east" }\n[layout.stations]',
    )
    script = [{"kind": "obstacle", "target": "agv-2", "at_s": 10, "for_s": 500}]
    work = {"jobs.list": [job("a", "oven", "pack", release_s=5)], "faults.script": script}
    story = Story(plant, {"fleet.vehicles": 2, "traffic.blocked_s": 1000, **work})
    assert story.finish().makespan_s < 200
    assert [order.vehicle for order in story.records(Ordered, action="pick")] == ["agv-2", "agv-1"]


def test_a_job_is_not_handed_to_a_vehicle_behind_the_same_hold_up():
    script = [{"kind": "obstacle", "target": "agv-1", "at_s": 4, "for_s": 200}]
    work = {"jobs.list": [job("a", "oven", "pack")], "faults.script": script}
    story = Story(SIDINGS, {"fleet.vehicles": 3, "traffic.blocked_s": 1000, **work})
    story.finish()
    assert len(story.records(Ordered, action="pick")) == 1


@pytest.mark.parametrize("rule", ["matching", "nearest", "inventory", "look-ahead"])
def test_ties_go_to_the_longest_idle(rule):
    story = case("one-vehicle-does-all", {"jobs.dispatch": rule})
    story.step(1500)
    story.restart("coordinator", 1)
    story.finish()
    assert list(carriers(story).values()) == 4 * [f"agv-{n}" for n in range(1, 6)]


def test_spare_vehicles_stay_parked():
    story = case("crowded", {"fleet.vehicles": 120, "jobs.count": 1000})
    story.step(600)
    depots = story.site.map.depots
    parked = sum(holds[-1] in depots for holds in story.coordinator.traffic.holds.values())
    assert 50 < parked < 95


@pytest.mark.skipif(not os.environ.get("EXHAUSTIVE"), reason="takes a minute; set EXHAUSTIVE=1")
def test_throughput_levels_off():
    rates = {
        vehicles: case("crowded", {"fleet.vehicles": vehicles, "jobs.count": 600})
        .finish()
        .jobs_per_hour
        for vehicles in (30, 60, 90, 200)
    }
    print(rates)
    assert min(rates.values()) >= 0.9 * max(rates.values())
