"""Busy plants: who goes first, where plans end, and which vehicles work."""

import pytest

from helpers.stories import Story
from zonefleet_core.protocol.events import Delivered, Ordered

BODY = {"length_m": 0.4, "width_m": 0.4, "speed_m_s": 1, "turn_speed_m_s": 1, "handling_s": 1}


def hall(length, vehicles, jobs):
    """Three rows of cells. The outer two are stations, but for parking at their western ends."""
    nodes = {f"{x}-{y}": [x, y] for x in range(length) for y in range(3)}
    rows = [[f"{x}-{y}" for x in range(length)] for y in range(3)]
    bays = [name for pair in zip(rows[0], rows[2], strict=True) for name in pair]
    graph = {
        "nodes": nodes,
        "two_way": [*rows, *map(list, zip(*rows, strict=True))],
        "parking": bays[:vehicles],
        "stations": {name: name for name in bays[vehicles:]},
    }
    work = {"count": jobs}
    return {"vehicle": BODY, "fleet": {"vehicles": vehicles}, "jobs": work, "graph": graph}


@pytest.mark.parametrize(("length", "ends_on_stop"), [(60, True), (30, False)])
def test_only_among_a_hundred_stations_does_a_plan_end_on_its_stop(length, ends_on_stop):
    story = Story(hall(length, vehicles=1, jobs=3))
    order = story.until(lambda: story.records(Ordered, action="drop"))[0]
    end = story.coordinator.scheme.schedule.plans["agv-1"].moves[-1].link.step.target
    assert end == (order.zone if ends_on_stop else "0-0")
    assert story.finish().jobs_done == 3


def test_vehicles_whose_plans_end_on_stations_serve_them_all_and_go_home():
    story = Story(hall(60, vehicles=6, jobs=30))
    assert story.finish().most_in_reserve == 0
    assert story.site.room == 6


@pytest.mark.parametrize("closed", [[], [{"at_s": 0, "do": "close", "target": "28-2,29-2"}]])
def test_on_a_roomy_plant_the_whole_fleet_sets_out_at_once_even_with_a_path_closed(closed):
    story = Story(hall(30, vehicles=6, jobs=12) | {"operations": closed})
    story.step(1)
    assert len({order.vehicle for order in story.records(Ordered, action="pick")}) == 6


def test_a_vehicle_that_has_loaded_goes_on_ahead_of_one_that_was_planned_through_its_station():
    """It could let the other by only in a siding of 20 m."""
    on_line = {"R": -35, "d": -25, "a": 0, "j": 5, "k": 10, "b": 15, "S": 45}
    graph = {
        "nodes": {name: [x, 0] for name, x in on_line.items()} | {"Q": [5, -20]},
        "two_way": [list(on_line), ["j", "Q"]],
        "parking": ["Q", "R"],
        "stations": {name: name for name in "abdk"},
        "waiting": "nodes",
    }
    jobs = [
        {"name": "first", "from": "a", "to": "k", "vehicle": "agv-1"},
        {"name": "second", "from": "d", "to": "b", "vehicle": "agv-2"},
    ]
    plant = {"vehicle": BODY, "fleet": {"vehicles": 2}, "jobs": {"list": jobs}, "graph": graph}

    def delivered_s(reorders):
        story = Story(plant)
        story.coordinator.scheme.planner.reorders = reorders
        story.finish()
        return {record.job: record.t for record in story.records(Delivered)}

    led, gave_way = delivered_s(True), delivered_s(False)
    assert led["first"] < 41 < 100 < gave_way["first"]  # It drives 35 m, and handles for 2 s.
    assert led["second"] < gave_way["second"] + 10


def test_spare_vehicles_keep_to_the_far_havens_and_leave_the_near_one_free():
    """One vehicle does most here. Haven `near` is 3 m from a station, and the others 30 m."""
    graph = {
        "nodes": {"a": [0, 0], "b": [10, 0], "near": [0, 3], "x": [40, 0]}
        | {"far1": [40, 3], "far2": [40, -3]},
        "two_way": [["near", "a", "b", "x"], ["far1", "x", "far2"]],
        "parking": ["far1", "far2", "near"],
        "stations": {"a": "a", "b": "b"},
        "waiting": "nodes",
    }
    story = Story(
        {"vehicle": BODY, "fleet": {"vehicles": 3}, "jobs": {"count": 30}, "graph": graph}
    )
    story.until(lambda: len(story.records(Delivered)) >= 20, step_s=5)
    spare = story.coordinator.dispatch.orders.idle
    assert {story.holds(name) for name in spare} == {("far1",), ("far2",)}
