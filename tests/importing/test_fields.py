"""Each field of a layout is obeyed, or is named as ignored."""

import json
import math
from pathlib import Path

import pytest

from helpers.bridged import Bridged, jobs
from helpers.drawn_plants import RING, imported, watch
from zonefleet_core.errors import InputError

PLANTS = Path(__file__).parent / "plants"


def ordered(folder, start, *trips):
    """The nodes and edges of all orders to a VDA 5050 vehicle, on the plant last imported."""
    run = Bridged("2.1", 1, jobs(*trips), str(folder / "out.toml"), [start])
    run.agv.map_id = "hall" if "hall" in (folder / "out.toml").read_text() else run.agv.map_id
    assert run.finish().breakdowns == 0
    return ([part for order in run.agv.accepted for part in order[k]] for k in ("nodes", "edges"))


def parameters(nodes, kind):
    action = next(a for node in nodes for a in node["actions"] if a["actionType"] == kind)
    return {pair["key"]: pair["value"] for pair in action["actionParameters"]}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (RING.opentcs().replace('<path name="a-s"', '<path slope="3" name="a-s"'), "path.slope"),
        (RING.opentcs().replace("></path>", '><property name="x:y" value="1"/></path>'), "x:y"),
        (RING.opentcs().replace("</model>", "<ramp/></model>"), "model.ramp"),
        (RING.lif().replace('"x": 6', '"z": 1, "x": 6', 1), "nodePosition.z"),
        ((PLANTS / "passthrough.building.yaml").read_text(), "parameters"),
    ],
    ids=lambda value: value[-12:],
)
def test_a_field_that_no_reader_knows_is_named(tmp_path, text, named):
    lines = imported(tmp_path, text)[1].split("\n")
    assert named in next(line for line in lines if line.startswith("Ignored these fields"))


def test_a_rack_is_ordered_as_its_lif_file_says(tmp_path):
    site, decisions = imported(tmp_path, PLANTS / "rack.lif.json")
    assert not site.stations["feed"].unloads and "do not forbid: feed" in decisions
    assert all(edge.vda == {"reentryAllowed": False} for edge in site.scenario.graph.edges)
    nodes, _ = ordered(tmp_path, "A", ("feed", "rack-2"))
    said = parameters(nodes, "drop")
    assert (said["stationName"], said["stationType"], said["height"]) == ("rack-2", "rack", 5)
    at_rack = (node["nodePosition"] for node in nodes if node["nodeId"] == "B")
    assert all(0.1 <= place["allowedDeviationXY"] <= 0.3 for place in at_rack)


def test_the_clearance_covers_the_least_deviation_that_a_node_needs(tmp_path):
    text = (PLANTS / "rack.lif.json").read_text().replace('Minimum": 0.1', 'Minimum": 0.28')
    assert imported(tmp_path, text)[0].scenario.vehicle.clearance_m == 0.28


def test_an_opentcs_vehicle_reverses_only_where_it_may_and_at_its_own_speed(tmp_path):
    imported(tmp_path, PLANTS / "slow-reverse.xml")
    _, edges = ordered(tmp_path, "A", ("rack", "dock"), ("dock", "rack"))
    driven = {(e["startNodeId"] + e["endNodeId"], e["orientation"], e["maxSpeed"]) for e in edges}
    # The file says that BC is driven tail first.
    backwards = {(way, math.pi, 0.2) for way in ("SB", "BC")}
    assert driven == backwards | {(way, 0, 1) for way in ("AB", "BS", "CD", "DA")}


def test_one_with_no_speed_in_reverse_never_reverses(tmp_path):
    text = (PLANTS / "slow-reverse.xml").read_text().replace('Velocity="200"', 'Velocity="0"')
    with pytest.raises(InputError, match="no vehicle can drive"):
        imported(tmp_path, text)


def test_the_properties_of_the_vda_5050_driver_reach_the_orders(tmp_path):
    site, decisions = imported(tmp_path, PLANTS / "vda-properties.xml")
    assert site.scenario.vehicle.length_m == 3.4 and "twice the referenceOffsetX" in decisions
    assert "larger than the maxVehicleBoundingBox of: C." in decisions
    nodes, edges = ordered(tmp_path, "A", ("rack", "dock"))
    at_b = next(node for node in nodes if node["nodeId"] == "B")
    assert at_b["nodePosition"]["mapId"] == "hall"
    assert [(a["actionType"], a["blockingType"]) for a in at_b["actions"]] == [
        ("waitForTrigger", "HARD")
    ]
    assert parameters(nodes, "pick")["height"] == 2.5 and "height" not in parameters(nodes, "drop")
    assert next(e for e in edges if e["edgeId"] == "BC")["orientation"] == math.pi


def test_nobody_waits_at_a_point_that_must_be_passed_through(tmp_path):
    site, _ = imported(tmp_path, PLANTS / "passthrough.building.yaml")
    assert list(site.stations) == ["a", "c", "d"]
    _, poses = watch(tmp_path, vehicles=1, jobs=4)
    at_gate = [pose for pose in poses if math.dist(pose.place, (108, 50)) < 0.2]
    # It only turns the corner there, which takes 2 s.
    assert at_gate and all(
        any(p.t_s == pose.t_s + 5 and p not in at_gate for p in poses) for pose in at_gate
    )
    with pytest.raises(InputError, match="no vehicle may wait at 'gate'"):
        imported(tmp_path, PLANTS / "passthrough.building.yaml", stations=["gate"])


def route_graph(**metadata):
    places = {0: [0, 0], 1: [5, 0], 2: [10, 0], 3: [5, 4]}
    features = [
        {"properties": {"id": n, "frame": "map"}, "geometry": {"type": "Point", "coordinates": at}}
        for n, at in places.items()
    ]
    for n, (a, b) in enumerate([(0, 1), (1, 0), (1, 2), (2, 1), (1, 3), (3, 1)], 10):
        line = {"type": "MultiLineString", "coordinates": [[places[a], places[b]]]}
        features.append({"properties": {"id": n, "startid": a, "endid": b}, "geometry": line})
    features[3]["properties"]["metadata"] = {"class": "charger"}
    features[4]["properties"] |= {"metadata": metadata, "cost": 3}
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize(("key", "value"), [("abs_speed_limit", 0.4), ("speed_limit", 40)])
def test_a_nav2_route_graph_runs_with_its_limits(tmp_path, key, value):
    site, decisions = imported(tmp_path, route_graph(**{key: value}, penalty=2))
    graph = site.scenario.graph
    assert (graph.edges[0].name, graph.edges[0].speed_m_s) == ("10", 0.4)
    assert (list(graph.stations), graph.chargers) == (["0", "2"], ("3",))
    assert site.scenario.vehicle.speed_m_s == 1
    assert "Guessed stations" in decisions and "metadata.penalty, properties.cost" in decisions
    watch(tmp_path, vehicles=1, jobs=2)
    assert list(imported(tmp_path, route_graph(), stations=["1", "2"])[0].stations) == ["1", "2"]
