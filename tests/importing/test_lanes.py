"""How `--lanes` makes lanes, crossings and depots. `imported` also runs the geometric check."""

import math
import re
from functools import partial
from itertools import pairwise
from pathlib import Path

import pytest

from helpers import drawn_plants
from helpers.drawn_plants import RING, SQUARE, Plant, random_plant, run, watch
from helpers.exhaustive import explore
from zonefleet_core.errors import InputError

imported = partial(drawn_plants.imported, lanes=True)
PLANTS = Path(__file__).parent / "plants"
FLYOVER = Plant(
    {"a": (0, 0), "b": (8, 8), "c": (8, 0), "d": (0, 8)}, "a>b>c>d>a", "a c", parking="d"
)
SHORT_LINKS = Plant(
    {"a": (0, 0), "b": (2, 0), "c": (2, 7), "d": (0, 7), "e": (7, 0), "f": (7, 7)},
    "a>b>c>d>a b>e>f>c",
    "e f",
)


@pytest.mark.parametrize("plant", [RING, FLYOVER, SHORT_LINKS])
def test_no_reachable_state_collides_or_deadlocks(tmp_path, plant):
    site, _ = imported(tmp_path, plant, vehicle_length_m=1.5)
    found = explore(site.layout, 3)
    assert (found.collisions, found.deadlocks) == (0, 0)
    assert {zone for state in found.states for held, _ in state for zone in held} == set(
        site.layout.neighbours
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_plants_keep_every_station_and_run(tmp_path, seed):
    plant = random_plant(seed, one_way=True)
    site, _ = imported(tmp_path, plant)
    assert list(site.stations) == plant.stations.split()
    run(tmp_path, {"fleet.vehicles": 6, "jobs.count": 12})


def test_two_way_paths_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"1 two-way \(a ↔ s\); import it without --lanes"):
        imported(tmp_path, Plant(SQUARE, "s=a s>b>c>t>d>a", "s t"))


def test_a_speed_limit_holds_on_its_stretch_and_nowhere_else(tmp_path):
    """The 1 m from p to q is too short for a lane, and the 20 m from r to b is not."""
    line = {"a": (0, 0), "p": (20, 0), "q": (21, 0), "r": (40, 0), "b": (60, 0)}
    text = Plant({**line, "t": (30, 20)}, "a>p>q>r>b>t>a", "a t").opentcs()
    for end, limit in ("q", 100), ("b", 500):
        text = text.replace(
            f'Point="{end}" maxVelocity="1000"', f'Point="{end}" maxVelocity="{limit}"'
        )
    imported(tmp_path, text)
    _, poses = watch(tmp_path, vehicles=1, jobs=4, poses=0.25)
    # The limits count from the front of the span, which is 0.675 m ahead of the middle.
    steps = [
        (a.place[0] + 0.675, b.place[0] + 0.675)
        for a, b in pairwise(poses)
        if abs(a.place[1]) + abs(b.place[1]) < 0.01
    ]
    for from_m, to_m, limit_m_s in (2, 19, 1), (20, 21, 0.1), (23, 39, 1), (40, 59, 0.5):
        top_m_s = max(4 * (b - a) for a, b in steps if from_m <= a and b <= to_m)
        assert top_m_s == pytest.approx(limit_m_s, abs=0.02)


def trip_lengths_m(decisions):
    return tuple(map(float, re.search(r"([\d.]+) m against ([\d.]+) m", decisions).groups()))


def test_it_says_how_much_longer_the_trips_have_become(tmp_path):
    """Round the ring of 40 m, the two trips average 20 m. A depot on the way adds to one."""
    assert trip_lengths_m(imported(tmp_path, RING)[1]) == pytest.approx((20, 20), abs=0.1)
    site, decisions = imported(tmp_path, Plant(SQUARE, RING.paths, "s t", parking="c"))
    on_lanes_m, drawn_m = trip_lengths_m(decisions)
    lanes_m = sum(path.length for path in site.geometry.zones.values())
    turns_m = sum(site.geometry.turn(turn).length for turn in site.map.turns)
    lap_m = lanes_m + turns_m + 2 * site.scenario.vehicle.span_m
    assert drawn_m == 20 < on_lanes_m == pytest.approx(lap_m / 2, abs=0.1)


def test_a_bridge_for_one_vehicle_holds_one(tmp_path):
    imported(tmp_path, PLANTS / "block.xml")
    _, poses = watch(tmp_path, vehicles=4, jobs=8)
    on_it = [pose.t_s for pose in poses if abs(pose.place[1]) < 0.01 and 1 < pose.place[0] < 59]
    assert len(set(on_it)) == len(on_it) > 200


def test_a_grid_too_tight_for_lanes_says_what_it_loses(tmp_path):
    file = PLANTS / "one-way-grid.xml"
    _, decisions = imported(tmp_path, file, vehicle_length_m=2, vehicle_width_m=1)
    on_lanes_m, drawn_m = trip_lengths_m(decisions)
    assert "that no turn needs" in decisions and on_lanes_m > drawn_m == 30


def test_levels_lie_side_by_side(tmp_path):
    site, decisions = imported(tmp_path, PLANTS / "two-floors.lif.json")
    assert "side by side: F1 by 25 m" in decisions
    assert math.dist(site.point(site.stations["Up"].stops[0]), (30, 6)) < 1


def test_stations_on_short_parallel_paths_share_a_turn_and_it_is_said(tmp_path):
    points = {**SQUARE, "in": (5, 0), "s": (6, 0.3), "u": (6, -1.6), "out": (7, 0)}
    plant = Plant(points, "in>s>out>b>c>t>d>a>in in>u>out", "s u t", parking="t")
    site, decisions = imported(tmp_path, plant)
    assert set(site.stations) == {"s", "u", "t"}
    assert "span from their point: u (1." in decisions


def test_short_paths_are_absorbed(tmp_path):
    site, decisions = imported(tmp_path, Plant(SHORT_LINKS.points, SHORT_LINKS.paths, "e f", "e"))
    assert "into crossings or depots: c-d, a-b." in decisions
    assert not {"a-b", "c-d"} & set(site.map.lanes)


def test_paths_that_cross_without_a_junction_conflict_but_do_not_join(tmp_path):
    site, decisions = imported(tmp_path, FLYOVER)
    middle = [t for t in site.map.turns if math.dist(site.geometry.turn(t).point(0), (4, 4)) < 1]
    assert len(middle) == 2 and site.layout.turns[middle[0]] == (middle[1],)
    assert "Merged crossings" in decisions


def test_a_parking_point_on_a_one_way_path_is_a_depot_where_it_lies(tmp_path):
    site, _ = imported(tmp_path, Plant(SQUARE, RING.paths, "s t", parking="c"))
    assert site.depots == {"c": (12, 8)}


def test_a_depot_is_added_where_there_is_none(tmp_path):
    site, decisions = imported(tmp_path, RING)
    ((x, y),) = site.depots.values()
    assert f"not in the file: depot at ({x:.1f}, {y:.1f}) beside " in decisions


def test_a_depot_is_added_even_if_a_path_winds_round_every_point(tmp_path):
    round_both = (2, 1.5), (-1.5, 1.5), (-1.5, -1.5), (3.5, -1.5), (3.5, 2), (-1, 2)
    controls = "".join(f'<controlPoint x="{20 * x}" y="{-20 * y}"/>' for x, y in round_both)
    drawn = f'<pathLayout connectionType="POLYPATH">{controls}</pathLayout></path>'
    text = Plant({"s": (0, 0), "t": (2, 0)}, "t>s>t", "s t").opentcs().replace("</path>", drawn, 1)
    assert math.dist(imported(tmp_path, text)[0].spec.depots["depot"], (1, 0)) > 4
    run(tmp_path, {"jobs.count": 4})


def test_crossings_are_named_after_their_points(tmp_path):
    assert set(imported(tmp_path, FLYOVER)[0].map.crossings()) == {"a", "b", "c", "on a-b"}
