"""Changed layouts, held against the geometric check of a whole layout."""

import math
from random import Random

import pytest
import shapely

from helpers.building import site_of
from helpers.exhaustive import explore
from zonefleet._checks.overlap import held_areas, layout_overlaps, overlaps
from zonefleet_coordinator.traffic.zones.isolation import Obstacle, isolate
from zonefleet_core.site.curves import join
from zonefleet_core.site.geometry import body, mm
from zonefleet_core.site.lanes.assumptions import violations
from zonefleet_core.site.lanes.turn_shapes import granted_shape

GRID = "[grid]\ncolumns = 3\nrows = 2\nlane_zones = 3\nstations = 4\ndepots = 1\n"

# No vehicle can get from `a` round into `b` without swinging into the end of `in`.
FORK = """
[layout]
depots = { D = [-150, 0] }
lanes.in = { from = "D", to = "X", points = [[-60, 0], [-3, 0]], zones = 2 }
lanes.a = { from = "X", to = "D", points = [[0, 2.6], [60, 22]], zones = 3 }
lanes.b = { from = "X", to = "D", points = [[0, -2.6], [60, -22]], zones = 2 }
stations = { a = { zones = ["a.3"] }, b = { zones = ["b.2"] } }
"""

# The ways from `a` round into `b`, and from `c` round into `d`, meet between the two crossings.
BACK_TO_BACK = """
[layout]
depots = { D = [0, 200] }
lanes.ia = { from = "D", to = "X", points = [[25, 90], [25, 35]] }
lanes.ib = { from = "D", to = "X", points = [[25, -90], [25, -35]] }
lanes.ic = { from = "D", to = "Y", points = [[-25, 90], [-25, 35]] }
lanes.id = { from = "D", to = "Y", points = [[-25, -90], [-25, -35]] }
lanes.a = { from = "X", to = "D", points = [[36, 29], [96, 29]], zones = 3 }
lanes.b = { from = "X", to = "D", points = [[36, -29], [96, -29]], zones = 3 }
lanes.c = { from = "Y", to = "D", points = [[-36, 29], [-96, 29]], zones = 3 }
lanes.d = { from = "Y", to = "D", points = [[-36, -29], [-96, -29]], zones = 3 }
turns = [
    { from = "ia", to = "a" }, { from = "ib", to = "b" },
    { from = "ic", to = "c" }, { from = "id", to = "d" },
]
stations = { b = { zones = ["b.2"] }, d = { zones = ["d.2"] } }
"""

BEND = """
[layout]
depots = { D = [-50, 0] }
lanes.bent = { from = "D", to = "D", points = [[0, 0], [14, 0], [14, 14]], zones = 1 }
lanes.straight = { from = "D", to = "D", points = [[0, -20], [28, -20]], zones = 1 }
stations = { b = { zones = ["bent.1"] }, s = { zones = ["straight.1"] } }
"""


def isolated(site, *wrecks, splits=()):
    room = site.clearance
    layout, splits = isolate(site.layout, wrecks, splits, room.can_split, room)
    return layout, room.altered(layout, splits)


def sized(source, length_m, width_m, clearance_m=0.0):
    vehicle = {"length_m": length_m, "width_m": width_m, "clearance_m": clearance_m}
    sizes = {f"vehicle.{key}": value for key, value in vehicle.items()}
    return site_of(source, {**sizes, "traffic.zone_m": 1.4 * (length_m + 2 * clearance_m)})


def added_turns(layout):
    return [turn for turn in layout.turns if layout.lane_of[turn[0]].reversed]


@pytest.mark.parametrize("size", [(10, 2), (14, 1.5), (4, 4), (1.2, 0.8, 0.2)])
def test_no_body_can_touch_another_or_a_wreck_as_wrecks_pile_up(size):
    site, draws = sized(GRID, *size), Random(1)
    assert overlaps(site) == []
    on_added = 0
    for _ in range(4):
        starts = draws.sample([lane.zones[0] for lane in site.layout.lanes.values()], 6)
        wrecks, grounds = [], []
        layout, geometry = isolated(site, splits=tuple(starts))
        for _ in range(3):
            areas, added = dict(held_areas(layout, geometry)), added_turns(layout)
            held = draws.choice(added if added and draws.random() < 0.5 else list(areas))
            on_added += held in added
            wrecks.append(Obstacle(held, (held,) if held in layout.turns else ()))
            grounds.append(areas[held])
            layout, geometry = isolated(site, *wrecks, splits=tuple(starts))
            assert not any(violation.fatal for violation in violations(layout))
            assert layout_overlaps(layout, geometry) == [], wrecks
            wrecked = shapely.union_all(grounds)
            assert [h for h, area in held_areas(layout, geometry) if area.intersects(wrecked)] == []
    assert on_added


def test_a_body_that_swings_round_keeps_clear_between_the_poses_of_that_check_too():
    site = sized(GRID, 10, 2)
    for zone in [lane.zones[-1] for lane in site.layout.lanes.values()]:
        layout, geometry = isolated(site, Obstacle((zone,)))
        lines = {z: shapely.LineString(geometry.zones[z].points) for z in layout.lane_of}
        for turn in added_turns(layout):
            others = shapely.union_all([line for z, line in lines.items() if z not in turn])
            way, start_m = geometry.way(turn), geometry.zones[turn[0]].length
            steps = range(math.ceil((geometry.turn(turn).length + 10) / 0.1))
            bodies = shapely.polygons(
                [body(way, start_m + n / 10, site.scenario.vehicle) for n in steps]
            )
            assert not shapely.intersects(bodies, others.buffer(0.99, cap_style="flat")).any(), turn


def test_the_length_of_a_leg_tells_which_shape_it_has():
    site, unusual = sized(GRID, 10, 2), 0
    for zone in site.layout.lane_of:
        layout, geometry = isolated(site, Obstacle((zone,)))
        for turn in added_turns(layout):
            source, target = (geometry.zones[z] for z in turn)
            shape = granted_shape(source, target, 10, geometry.leg(*turn).turn_mm)
            assert shape.points == geometry.turn(turn).points
            unusual += mm(shape.length) != mm(join(source, target).length)
    assert unusual


def test_a_turn_with_no_clear_shape_is_left_out_and_the_rest_keeps_moving():
    site, wreck = site_of(FORK), Obstacle(("a.3",))
    assert overlaps(site) == []
    bare, _ = isolate(site.layout, [wreck], (), site.geometry.can_split)
    assert layout_overlaps(bare, site.geometry.altered(bare, ()))
    layout, geometry = isolated(site, wreck)
    assert layout.lanes.keys() == {"in", "b"}
    assert layout_overlaps(layout, geometry) == []
    assert explore(layout, 3).deadlocks == 0


def test_added_turns_of_two_crossings_conflict_where_they_touch():
    site, wrecks = site_of(BACK_TO_BACK), [Obstacle(("a.3",)), Obstacle(("c.3",))]
    east, west = ("a.1", "b.1"), ("c.1", "d.1")
    layout, geometry = isolated(site, *wrecks)
    assert west in layout.turns[east]
    assert layout_overlaps(layout, geometry) == []
    layout, _ = isolated(site, *wrecks, Obstacle(east, (east,)))
    assert west not in layout.turns
    assert ("ic.2", "d.1") in layout.turns


def test_a_zone_is_not_split_at_a_bend_where_the_two_bodies_would_touch():
    site = site_of(BEND)
    layout, splits = isolate(site.layout, [], ("bent.1",), site.geometry.can_split)
    assert site.geometry.can_split("bent.1")
    assert layout_overlaps(layout, site.geometry.altered(layout, splits))
    assert not site.clearance.can_split("bent.1")
    assert site.clearance.can_split("straight.1")
