"""Small plants that each showed one way in which a conversion to lanes changed the plant."""

import math
import re
from collections import defaultdict
from itertools import combinations, pairwise
from pathlib import Path

import pytest

import zonefleet
from helpers.drawn_plants import imported, run, watch
from zonefleet._inputs.scenarios import load_site
from zonefleet_core.errors import InputError

PLANTS = Path(__file__).parent / "plants"


def first_trip(folder, name, origin, destination):
    """The poses of one vehicle from when it leaves one place until it comes to another."""
    site, _ = imported(folder, PLANTS / name)
    (jobs := folder / "jobs.csv").write_text(f"from,to\n{origin},{destination}\n")
    _, poses = watch(folder, jobs, vehicles=1, poses=0.1)
    start, end = (site.graph.points[site.graph.stations[n][0]] for n in (origin, destination))
    picking = [n for n, pose in enumerate(poses) if math.dist(pose.place, start) < 0.02]
    later = range(picking[0], len(poses))
    last = next(n for n in later if math.dist(poses[n].place, end) < 0.02)
    return poses[max(n for n in picking if n < last) : last + 1]


def test_stations_10_m_apart_round_two_corners_take_about_17_s(tmp_path):
    trip = first_trip(tmp_path, "via-depot.xml", "A", "B")
    # 10 s of driving, 2 s for each spin, and 1.2 s for each of three starts and stops.
    assert trip[-1].t_s - trip[0].t_s == pytest.approx(17.6, abs=0.5)


def test_from_spur_to_spur_is_20_m(tmp_path):
    trip = first_trip(tmp_path, "spurs.xml", "s0", "s1")
    assert sum(math.dist(a.place, b.place) for a, b in pairwise(trip)) == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize("stations", ["AB", "BA"])
def test_100_m_limited_to_half_a_metre_a_second_take_200_s(tmp_path, stations):
    trip = first_trip(tmp_path, "limit-lost.xml", *stations)
    assert 200 <= trip[-1].t_s - trip[0].t_s <= 203


def test_a_bridge_of_60_m_for_one_vehicle_allows_60_jobs_an_hour(tmp_path):
    imported(tmp_path, PLANTS / "block.xml")
    summary, _ = run(tmp_path, {"fleet.vehicles": 8, "jobs.file": str(PLANTS / "block.csv")})
    assert 45 < summary.jobs_per_hour <= 60


def test_freight_never_goes_to_a_charger(tmp_path):
    site, _ = imported(tmp_path, PLANTS / "charger.xml")
    _, events = run(tmp_path, {"fleet.vehicles": 1, "jobs.count": 10})
    assert site.graph.chargers == ("c",)
    assert {event["station"] for event in events if event.get("action") in ("pick", "drop")} == {
        "S",
        "T",
    }


def test_vehicles_follow_each_other_through_a_corridor(tmp_path):
    imported(tmp_path, PLANTS / "convoy.xml")
    summary, _ = run(tmp_path, {"fleet.vehicles": 8, "jobs.file": str(PLANTS / "convoy.csv")})
    assert summary.makespan_s < 3500


def test_a_parking_point_holds_one_vehicle_and_blocks_its_path(tmp_path):
    site, _ = imported(tmp_path, PLANTS / "parking.xml")
    assert site.graph.parking == ("k", "l")
    moments = defaultdict(list)
    for pose in watch(tmp_path, vehicles=6, jobs=12, poses=0.5)[1]:
        moments[pose.t_s].append(pose.place)
    gaps_m = [math.dist(*pair) for places in moments.values() for pair in combinations(places, 2)]
    assert min(gaps_m) >= site.scenario.vehicle.width_m


def test_a_one_way_grid_keeps_every_path_for_a_large_vehicle(tmp_path):
    file = PLANTS / "one-way-grid.xml"
    site, _ = imported(tmp_path, file, vehicle_length_m=2, vehicle_width_m=1)
    drawn = re.findall(r'sourcePoint="(\w+)" destinationPoint="(\w+)"', file.read_text())
    assert list(site.graph.chains) == drawn
    watch(tmp_path, vehicles=4, jobs=8)


def test_the_old_editors_format_is_named(tmp_path):
    with pytest.raises(InputError, match=r"old \.opentcs format.*save it as an XML plant model"):
        imported(tmp_path, PLANTS / "old-editor.opentcs")


def test_lif_keeps_its_ids_actions_and_orientations(tmp_path):
    graph = imported(tmp_path, PLANTS / "actions.lif.json")[0].scenario.graph
    edges = {edge.name: edge for edge in graph.edges}
    assert (graph.stations, graph.chargers) == ({"Rack": "N2", "Bay": "S"}, ("P",))
    assert (graph.nodes["S"].at, graph.nodes["S"].vda["theta"]) == ((11, 17), 1.5708)
    pick = graph.nodes["S"].vda["feasibleActions"][0]
    assert pick["actionParameters"][0] == {"key": "height", "value": "0.4"}
    assert graph.nodes["N3"].vda["actions"][0]["actionType"] == "waitForTrigger"
    assert edges["E_N3_N4"].vda["actions"] == [{"actionType": "warnLights", "blockingType": "HARD"}]
    way_in, way_out = edges["E_N5_S"], edges["E_S_N5"]
    assert (way_in.orientation_deg, way_in.spin_at_end) == (0, False)
    assert (way_out.orientation_deg, way_out.spin_at_start, way_out.speed_m_s) == (180, False, 0.3)
    in_bay = [p for p in watch(tmp_path, vehicles=2, jobs=4)[1] if p.place[1] > 14]
    assert {round(pose.heading_deg) for pose in in_bay} == {90}


def test_an_upper_floor_keeps_its_own_coordinates_and_map(tmp_path):
    graph = imported(tmp_path, PLANTS / "two-floors.lif.json")[0].scenario.graph
    upstairs = graph.nodes[graph.stations["Up"]]
    assert (upstairs.at, upstairs.level) == ((5, 6), "F1")
    watch(tmp_path, vehicles=3, jobs=4)


@pytest.mark.parametrize("name", ["convoy", "parking", "spurs", "two-floors"])
def test_what_the_first_release_imported_still_runs(tmp_path, name):
    file = Path(__file__).parent / "format-1" / f"{name}.toml"
    summary = zonefleet.run(file, virtual=True, jobs=4, out=tmp_path / "run")
    assert summary.ok and summary.jobs_done == 4


def test_the_warehouse_has_room_for_its_fleet_and_runs(tmp_path):
    site = load_site("warehouse")
    assert set(site.graph.parking) <= set(site.floor.havens.zones)
    summary = zonefleet.run("warehouse", virtual=True, jobs=12, poses=1, out=tmp_path / "run")
    assert summary.ok and summary.jobs_done == 12 and not summary.most_in_reserve
