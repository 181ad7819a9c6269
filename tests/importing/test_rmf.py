"""Open-RMF buildings, on a drawing of our own."""

import math

import pytest

from helpers.drawn_plants import imported, watch
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.graph_spec import BlockSpec, StopsSpec

BUILDING = """\
name: clinic
levels:
  ground:
    doors:
      - [0, 1, {name: [1, swing]}]
    fiducials: [[0, 0, one], [100, 0, two]]
    measurements:
      - [0, 1, {distance: [3, 5]}]
    vertices:
      - [0, 0, 0, "007"]
      - [100, 0, 0, ""]
      - [200, 0, 0, no]
      - [100, 80, 0, home, {is_parking_spot: [4, true], spawn_robot_name: [1, r1]}]
      - [100, -80, 0, plug, {is_charger: [4, true], is_parking_spot: [4, false]}]
      - [300, 0, 0, store]
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0], speed_limit: [3, 0]}]
      - [1, 2, {bidirectional: [4, true], speed_limit: [3, 0.5], mutex: [1, hall]}]
      - [1, 3, {bidirectional: [4, true], orientation: [1, forward]}]
      - [1, 4, {bidirectional: [4, true]}]
      - [2, 5, {bidirectional: [4, true], graph_idx: [2, 1]}]
  upper:
    fiducials: [[10, 10, one], [10, 60, two]]
    vertices: [[0, 0, 0, ward], [50, 0, 0, ward], [50, 50, 0, ""]]
    lanes: [[0, 1, {}], [1, 2, {}], [2, 0, {bidirectional: [4, false]}]]
lifts:
  west: {}
"""


def test_a_building_runs_in_metres_with_its_parking_and_chargers(tmp_path):
    site, decisions = imported(tmp_path, BUILDING, level="ground", graph=0)
    graph = site.scenario.graph
    places = {"007": (0, 0), "v1": (5, 0), "no": (10, 0), "home": (5, -4), "plug": (5, 4)}
    assert {name: node.at for name, node in graph.nodes.items()} == places
    assert (list(graph.stations), graph.parking, graph.chargers) == (
        ["007", "no"],
        ("home",),
        ("plug",),
    )
    assert graph.blocks == {"hall": BlockSpec(edges=(("v1", "no"),))}
    rules = {(e.source, e.target): (e.speed_m_s, e.orientation_deg) for e in graph.edges}
    assert rules == {
        ("v1", "no"): (0.5, None),
        ("v1", "home"): (None, 0),
        ("home", "v1"): (None, 180),
    }
    for said in "open_s of: swing.", "two levels: west.", "--level ground --graph 1", "Fleet of 1":
        assert said in decisions
    watch(tmp_path, jobs=3)


def test_another_level_is_scaled_turned_and_moved_by_its_fiducials(tmp_path):
    graph = imported(tmp_path, BUILDING, level="upper")[0].scenario.graph
    assert (graph.nodes["ward (2)"].at, graph.nodes["v2"].level) == ((-1, 4), "upper")
    assert graph.one_way == (("ward", "ward (2)", "v2", "ward"),)


def test_another_graph_has_its_own_lanes(tmp_path):
    assert imported(tmp_path, BUILDING, graph=1)[0].scenario.graph.two_way == (("no", "store"),)


def test_where_points_are_marked_for_loads_only_they_are_stations(tmp_path):
    text = BUILDING.replace('"007"]', '"007", {pickup_dispenser: [1, a]}]')
    text = text.replace('0, ""]\n', '0, "", {dropoff_ingestor: [1, b]}]\n')
    assert imported(tmp_path, text, level="ground", graph=0)[0].scenario.graph.stations == {
        "007": StopsSpec(("007",), unloads=False),
        "v1": StopsSpec(("v1",), loads=False),
    }


def test_metres_and_degrees_need_no_scale(tmp_path):
    nodes = imported(tmp_path, f"coordinate_system: cartesian_meters\n{BUILDING}")[0].graph.points
    assert nodes["home"] == (100, 80)
    degrees = (
        "coordinate_system: wgs84\nlevels:\n  L:\n"
        "    vertices: [[9, 60, 0, a], [9.001, 60, 0, b]]\n"
        "    lanes: [[0, 1, {bidirectional: [4, true]}]]"
    )
    # At 60° north, a degree of longitude is 55.8 km.
    assert math.dist(imported(tmp_path, degrees)[0].graph.points["b"], (55.8, 0)) < 0.01


@pytest.mark.parametrize(
    ("content", "options", "reason"),
    [
        (BUILDING, {"level": "roof"}, "try --level ground --graph 0, --level ground --graph 1"),
        (BUILDING, {"vehicle_type": "T"}, "--vehicle-type is for LIF"),
        ("<model/>", {"graph": 0}, "are for Open-RMF"),
        (BUILDING.replace("distance", "length"), {}, "no scale; draw a measurement"),
        (BUILDING.replace("[1, 4,", "[1, 9,"), {}, r"lanes\[3\] names vertex 9"),
        (BUILDING.replace("[200,", "[far,"), {}, r"vertices\[2\] is 'far'"),
        (BUILDING + "[", {}, "not well-formed YAML.*line"),
        ("levels: " + "[" * 100, {}, "nested more than 32"),
        ("levels: [1]", {}, "levels must have keys"),
        ("levels: {L: {}}", {}, "none of its levels has lanes"),
        (f"coordinate_system: web_mercator\n{BUILDING}", {}, "coordinate_system must be"),
    ],
    ids=lambda value: repr(value)[-24:],
)
def test_a_building_that_cannot_be_used_is_refused_with_the_cause(
    tmp_path, content, options, reason
):
    with pytest.raises(InputError, match=reason):
        imported(tmp_path, content, **options)
