"""Several types of vehicle, doors and lifts, from each format that has them."""

import json
import math
from pathlib import Path

import pytest

from helpers.bridged import Bridged, jobs
from helpers.drawn_plants import RING, imported, run

PLANTS = Path(__file__).parent / "plants"
# The upper drawing is half the size, and turned by a quarter.
TOWER = """\
name: tower
levels:
  ground:
    elevation: 0
    fiducials: [[0, 0, one], [200, 0, two]]
    measurements: [[0, 1, {distance: [3, 10]}]]
    walls: [[0, 1, {}], [1, 4, {}]]
    doors: [[5, 6, {name: [1, main door]}]]
    vertices:
      - [0, 0, 0, store]
      - [100, 0, 0, ""]
      - [200, 0, 0, ""]
      - [0, 50, 0, home, {is_parking_spot: [4, true], spawn_robot_name: [1, a], spawn_robot_type: [1, X/Cart]}]
      - [100, -60, 0, bin]
      - [50, -10, 0, ""]
      - [50, 10, 0, ""]
      - [100, 60, 0, sink]
      - [140, 60, 0, cupboard, {is_parking_spot: [4, true], spawn_robot_name: [1, b], spawn_robot_type: [1, Mop]}]
    lanes:
      - [0, 1, {bidirectional: [4, true]}]
      - [1, 2, {bidirectional: [4, true]}]
      - [0, 3, {bidirectional: [4, true]}]
      - [4, 7, {bidirectional: [4, true], graph_idx: [2, 1]}]
      - [7, 8, {bidirectional: [4, true], graph_idx: [2, 1]}]
  upper:
    elevation: 6
    fiducials: [[10, 10, one], [10, 110, two]]
    vertices: [[10, 110, 0, ""], [10, 60, 0, ward]]
    lanes: [[0, 1, {bidirectional: [4, true]}]]
lifts:
  west: {x: 200, y: 0, yaw: 0, width: 2, depth: 2, reference_floor_name: ground}
"""  # noqa: E501


def test_a_building_comes_in_whole_and_delivers_across_its_levels(tmp_path):
    site, decisions = imported(tmp_path, TOWER)
    graph = site.scenario.graph
    assert graph.nodes["ward"].at == (10, 0) and graph.nodes["west-upper"].at == (20, 0)
    assert list(site.types) == ["Cart", "Mop"] and site.scenario.fleet.names == ("Cart-1", "Mop-1")
    assert (graph.lifts["west"].stops, graph.lifts["west"].ride_s) == (
        ("west-ground", "west-upper"),
        6,
    )
    assert graph.doors["main_door"].edges == (("store", "ground-v1"),)
    assert [set(wall.points) for wall in graph.walls] == [{(0, 0), (10, 0), (10, 6)}]
    assert "main door to main_door" in decisions and "set ride_s and door_s of: west" in decisions
    _, events = run(tmp_path, jobs(("store", "ward"), ("bin", "sink")))
    carried = {e["job"]: e["place"] for e in events if e.get("to") == "vehicle"}
    assert carried == {"job-0": "Cart-1", "job-1": "Mop-1"}


def test_a_level_or_a_graph_can_be_had_alone(tmp_path):
    site, decisions = imported(
        tmp_path, TOWER.replace("home, {", "home, {is_charger: [4, true], "), level="ground"
    )
    assert (site.levels, list(site.types), site.scenario.graph.lifts) == (("ground",), ["Mop"], {})
    assert "cannot serve two stations: Cart." in decisions
    site, _ = imported(tmp_path, TOWER, graph=0)
    assert (len(site.levels), list(site.types), list(site.stations)) == (2, [""], ["store", "ward"])


def test_a_navigation_graph_is_read_with_its_door_and_its_lift(tmp_path):
    site, _ = imported(tmp_path, PLANTS / "ward.nav.yaml")
    graph = site.scenario.graph
    assert (list(graph.stations), graph.chargers) == (["pharmacy", "bed"], ("plug",))
    assert graph.nodes["bed"].at == (4, 0) and graph.lifts["car"].stops == ("car-L1", "car-L2")
    assert graph.doors["swing"].edges == (("pharmacy", "L1-v1"),)
    rules = {(e.source, e.target): (e.speed_m_s, e.orientation_deg) for e in graph.edges}
    assert rules["pharmacy", "L1-v1"] == (0.5, None) and rules["plug", "pharmacy"] == (None, 180)
    run(tmp_path, {"jobs.count": 2})


def test_a_vda_5050_vehicle_rides_the_lift(tmp_path):
    imported(tmp_path, PLANTS / "ward.nav.yaml")
    bridged = Bridged("2.1", 1, jobs(("pharmacy", "bed")), str(tmp_path / "out.toml"), ["plug"])
    assert bridged.finish().breakdowns == 0 and bridged.agv.map_id == "L2"


def typed_ring(first_edge):
    data = RING.lif_data()
    edges = data["layouts"][0]["edges"]
    for edge in edges:
        edge["vehicleTypeEdgeProperties"] = [
            {"vehicleTypeId": "tug"},
            {"vehicleTypeId": "fork lift"},
        ]
    for rules, own in zip(edges[0]["vehicleTypeEdgeProperties"], first_edge, strict=True):
        rules |= own
    return data


def test_lif_types_share_an_edge_with_limits_and_orders_of_their_own(tmp_path):
    data = typed_ring([{"maxSpeed": 0.3, "maxHeight": 2}, {"maxSpeed": 0.6}])
    site, _ = imported(tmp_path, json.dumps(data))
    edge = site.scenario.graph.edges[0]
    assert {kind: own.speed_m_s for kind, own in edge.by_type.items()} == {
        "tug": 0.3,
        "fork_lift": 0.6,
    }
    overrides = jobs(("t", "s")) | {"types.tug.names": ["agv-1"], "fleet.vehicles": None}
    overrides |= {"types.tug.count": 0, "types.fork_lift.count": 0}
    bridged = Bridged("2.1", 1, overrides, str(tmp_path / "out.toml"), ["c"])
    bridged.finish()
    sent = next(e for order in bridged.agv.accepted for e in order["edges"] if e["edgeId"] == "a-s")
    assert (sent["maxSpeed"], sent["maxHeight"]) == (0.3, 2)
    assert list(imported(tmp_path, json.dumps(data), vehicle_type="tug")[0].types) == [""]


def test_types_that_drive_an_edge_differently_each_get_their_own(tmp_path):
    data = typed_ring([{"vehicleOrientation": 0}, {"vehicleOrientation": math.pi}])
    site, decisions = imported(tmp_path, json.dumps(data))
    ways = {
        (e.target, e.types, e.orientation_deg) for e in site.scenario.graph.edges if e.source == "a"
    }
    assert ways == {("s", ("tug",), 0), ("a-s middle", ("fork_lift",), 180)}
    assert "beside another: a-s." in decisions
    run(tmp_path, {"jobs.count": 4})


def test_lif_load_restrictions_keep_a_load_off_the_short_way(tmp_path):
    data = RING.lif_data()
    only_empty = [{"loadRestriction": {"unloaded": True, "loaded": False}}]
    short = {"edgeId": "short", "startNodeId": "s", "endNodeId": "t"}
    data["layouts"][0]["edges"].append(short | {"vehicleTypeEdgeProperties": only_empty})
    site, _ = imported(tmp_path, json.dumps(data))
    assert site.scenario.graph.edges[-1].load == "empty"
    _, events = run(tmp_path, jobs(("s", "t")) | {"fleet.vehicles": 1})
    picked = next(n for n, event in enumerate(events) if event.get("to") == "vehicle")
    assert any("b" in event.get("holds", ()) for event in events[picked:])


def test_opentcs_vehicles_that_differ_become_types(tmp_path):
    box = '<boundingBox length="1200" width="900"/>'
    more = "".join(f'<vehicle name="Big {n}" maxVelocity="500">{box}</vehicle>' for n in (1, 2))
    site, decisions = imported(tmp_path, RING.opentcs().replace("</model>", more + "</model>"))
    sizes = {name: (kind.spec.length_m, kind.spec.speed_m_s) for name, kind in site.types.items()}
    assert sizes == {"v": (1, 1), "Big_1": (1.2, 0.5)} and site.scenario.fleet.size == 3
    assert "Big_1 of the vehicles: Big 1, Big 2." in decisions
    run(tmp_path, {"jobs.count": 3})


@pytest.mark.parametrize(
    ("operation", "waits", "where", "is_door"),
    [("Open", "true", "Fire door", True), ("Open", "false", "Fire door", False),
     ("Ring", "true", "Bell", False), ("Open", "true", "Lift 1", False)],
)  # fmt: skip
def test_a_peripheral_is_a_door_only_where_that_is_plain(
    tmp_path, operation, waits, where, is_door
):
    keys = f'name="{operation}" locationName="{where}" completionRequired="{waits}"'
    element = f'><peripheralOperation {keys} executionTrigger="AFTER_ALLOCATION"/></path>'
    site, decisions = imported(tmp_path, RING.opentcs().replace("></path>", element, 1))
    doors = {name: door.edges for name, door in site.scenario.graph.doors.items()}
    assert doors == ({"Fire_door": (("a", "s"),)} if is_door else {})
    assert (f"{operation} at {where} on a-s" in decisions) != is_door


def test_a_fleet_with_too_few_stations_serves_its_parking_spots(tmp_path):
    text = TOWER.replace("0, bin]", "0, bin, {is_parking_spot: [4, true]}]")
    site, decisions = imported(tmp_path, text)
    assert site.carriers("bin", "sink") and "has too few: bin, cupboard." in decisions
