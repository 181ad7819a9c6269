"""How drawings become lanes, crossings and depots. `imported` also runs the geometric check."""

import math
import os
import subprocess
import sys

import pytest

from helpers.drawn_plants import RING, SQUARE, Plant, grid_plant, imported, random_plant, run
from helpers.exhaustive import explore
from zonefleet._importing import converting

TWO_RINGS = Plant(
    {
        "a": (0, 0),
        "s": (-4, 3),
        "b": (-4, -3),
        "mid": (5, 0),
        "c": (10, 0),
        "t": (14, 3),
        "d": (14, -3),
    },
    "a>s>b>a c>t>d>c a=mid=c",
    "s t",
)
SPUR = Plant({**SQUARE, "tip": (6, -5)}, "a>s>b>c>t>d>a s=tip", "tip t")
STUB = Plant({**SQUARE, "tip": (6, -1)}, "a>s>b>c>t>d>a s=tip", "tip t")
COMB = Plant(
    {"w": (0, 0), "x": (4, 0), "y": (8, 0), "e": (12, 0), "n": (4, 3), "m": (8, 1)},
    "w=x=y=e x=n y=m",
    "w e n m",
)
FLYOVER = Plant(
    {"a": (0, 0), "b": (8, 8), "c": (8, 0), "d": (0, 8)}, "a>b>c>d>a", "a c", parking="d"
)
SHORT_LINKS = Plant(
    {"a": (0, 0), "b": (2, 0), "c": (2, 7), "d": (0, 7), "e": (7, 0), "f": (7, 7)},
    "a>b>c>d>a b>e>f>c",
    "e f",
)


def stop_places(site, station):
    return [site.point(stop) for stop in site.stations[station].stops]


@pytest.mark.parametrize("plant", [TWO_RINGS, SPUR, STUB, COMB, FLYOVER, SHORT_LINKS])
def test_no_reachable_state_collides_or_deadlocks(tmp_path, plant):
    site, _ = imported(tmp_path, plant, vehicle_length_m=1.5)
    found = explore(site.layout, 3)
    assert (found.collisions, found.deadlocks) == (0, 0)
    assert {zone for state in found.states for held, _ in state for zone in held} == set(
        site.layout.neighbours
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_plants_keep_every_station_and_run(tmp_path, seed):
    plant = random_plant(seed)
    site, _ = imported(tmp_path, plant)
    assert list(site.stations) == plant.stations.split()
    run(tmp_path, {"fleet.vehicles": 6, "jobs.count": 12})


def test_two_vehicles_sent_head_on_through_a_corridor_both_get_through(tmp_path):
    plant = Plant(TWO_RINGS.points, TWO_RINGS.paths, "s t", parking="b d")
    site, decisions = imported(tmp_path, plant)
    assert "a ↔ mid ↔ c" in decisions
    east, west = (t for t in site.layout.turns if site.geometry.turn(t).length > 10)
    assert west in site.layout.turns[east]
    jobs = [{"name": "east", "from": "s", "to": "t"}, {"name": "west", "from": "t", "to": "s"}]
    _, events = run(tmp_path, {"fleet.vehicles": 2, "jobs.list": jobs})
    loaded = [e for e in events if e.get("to") == "vehicle" or e["kind"] == "delivered"]
    assert [e["kind"] == "delivered" for e in loaded] == [False, False, True, True]


def test_a_two_way_ring_gets_one_direction(tmp_path):
    site, decisions = imported(tmp_path, Plant(SQUARE, "a=s=b=c=t=d=a", "s t"))
    assert "one direction: a → s, s → b, b → c, c → t, t → d, d → a." in decisions
    assert "two-way, inside" not in decisions
    assert max(site.geometry.turn(turn).length for turn in site.map.turns) < 3


def test_a_two_way_path_takes_the_direction_that_the_one_way_paths_need(tmp_path):
    _, decisions = imported(tmp_path, Plant(SQUARE, "s=a s>b>c>t>d>a", "s t"))
    assert "one direction: a → s." in decisions


def test_traffic_passes_a_vehicle_that_serves_a_spur(tmp_path):
    site, _ = imported(tmp_path, SPUR)
    (stop,) = site.stations["tip"].stops
    assert stop.after is None and math.dist(site.point(stop), (6, -5)) < 0.7
    (feeder,) = (source for source, target in site.map.turns if target == stop.zone)
    assert len(site.map.neighbours[feeder]) > 1


def test_a_spur_too_short_to_stand_in_is_served_during_a_turn(tmp_path):
    site, decisions = imported(tmp_path, STUB)
    assert "during a turn: tip" in decisions
    assert all(stop.after for stop in site.stations["tip"].stops)
    assert all(math.dist(place, (6, -1)) < 0.01 for place in stop_places(site, "tip"))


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
    assert site.spec.depots == {"c": (12, 8)}


def test_a_parking_point_on_a_spur_gets_lanes_beside_it(tmp_path):
    site, decisions = imported(tmp_path, Plant(SPUR.points, SPUR.paths, "a t", parking="tip"))
    assert math.dist(site.spec.depots["tip"], (6, -5)) < 3
    assert "beside tip" in decisions


def test_a_depot_is_added_where_there_is_none(tmp_path):
    site, decisions = imported(tmp_path, RING)
    ((x, y),) = site.spec.depots.values()
    assert f"not in the file: depot at ({x:.1f}, {y:.1f}) beside " in decisions


def test_a_depot_is_added_even_if_a_path_winds_round_every_point(tmp_path):
    round_both = (2, 1.5), (-1.5, 1.5), (-1.5, -1.5), (3.5, -1.5), (3.5, 2), (-1, 2)
    controls = "".join(f'<controlPoint x="{20 * x}" y="{-20 * y}"/>' for x, y in round_both)
    drawn = f'<pathLayout connectionType="POLYPATH">{controls}</pathLayout></path>'
    text = Plant({"s": (0, 0), "t": (2, 0)}, "t>s>t", "s t").opentcs().replace("</path>", drawn, 1)
    assert math.dist(imported(tmp_path, text)[0].spec.depots["depot"], (1, 0)) > 4
    run(tmp_path, {"jobs.count": 4})


def test_unreachable_parts_are_left_out_by_name(tmp_path):
    points = {**SQUARE, "trap": (20, 0), "isle": (30, 0), "idle": (0, -5)}
    plant = Plant(points, RING.paths + " b>trap a=idle", "s t trap", parking="isle")
    site, decisions = imported(tmp_path, plant)
    assert list(site.stations) == ["s", "t"]
    assert "points that vehicles could not get to and back from: trap, isle." in decisions
    assert "stations that vehicles could not get to and back from: trap." in decisions
    assert "lead to no station or depot: idle." in decisions


def test_a_dense_mesh_is_thinned_so_that_vehicles_work_at_once(tmp_path, monkeypatch):
    plant, work = grid_plant(10, 8, 1.5, stations=6), {"fleet.vehicles": 4, "jobs.count": 16}
    assert "too dense for lanes" in imported(tmp_path, plant)[1]
    thinned, _ = run(tmp_path, work)
    monkeypatch.setattr(converting, "is_dense", lambda *_: False)
    assert len(imported(tmp_path, plant)[0].map.crossings()) == 1
    assert thinned.makespan_s < run(tmp_path, work)[0].makespan_s


def test_a_roomy_mesh_keeps_all_its_roads(tmp_path):
    site, decisions = imported(tmp_path, grid_plant(4, 4, 8, stations=3, parking=1))
    assert len(site.map.lanes) == 24 and "Left out" not in decisions


def test_crossings_are_named_after_their_points(tmp_path):
    assert set(imported(tmp_path, FLYOVER)[0].map.crossings()) == {"a", "b", "c", "on a-b"}


def test_the_same_file_gives_the_same_bytes_in_any_process(tmp_path):
    plants = RING, FLYOVER, grid_plant(7, 6, 2, stations=6, parking=3), random_plant(3)
    for number, plant in enumerate(plants):
        (tmp_path / f"{number}.xml").write_text(plant.opentcs())
    script = "import zonefleet as z\nfor n in range(4): z.import_layout(f'{n}.xml', f'{n}.SEED')"
    for seed in "123":
        command = [sys.executable, "-c", script.replace("SEED", seed)]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    for number in range(4):
        assert len({(tmp_path / f"{number}.{seed}").read_bytes() for seed in "123"}) == 1
