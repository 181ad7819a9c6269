"""Orders pass on the limits that traffic control planned with."""

import math

import pytest

from helpers.bridged import Bridged, jobs

VEHICLE = """
[vehicle]
length_m = 1
width_m = 0.6
clearance_m = 0.1
speed_m_s = 2
turn_speed_m_s = 0.2
brake_m_s2 = 0.5
spin_deg_s = 30
"""
SPUR = """
loaded_speed_m_s = 0.8
reverse_speed_m_s = 0.4
[graph]
nodes = { p = [-4, 0], a = [0, 0], b = [10, 0], c = [12, 2], d = [12, 10] }
parking = ["p"]
stations = { far = "d", near = "a" }
edges = [
    { from = "p", to = "a", two_way = true },
    { from = "a", to = "b", two_way = true },
    { from = "b", to = "c", two_way = true, points = BEND },
    { from = "c", to = "d", orientation_deg = 180 },
    { from = "d", to = "c", orientation_deg = 0 },
]
"""


def test_an_edge_has_the_limit_of_its_curve_of_reversing_and_of_a_load():
    angles = [math.radians(degrees) for degrees in range(10, 90, 10)]
    bend = [[10 + 2 * math.sin(angle), 2 - 2 * math.cos(angle)] for angle in angles]
    source = VEHICLE + SPUR.replace("BEND", str(bend))
    run = Bridged("2.1", 1, jobs(("far", "near")), source, ["p"])
    run.finish()
    edges = {edge["edgeId"]: edge for order in run.agv.accepted for edge in order["edges"]}
    limits = {name: edges[name]["maxSpeed"] for name in ("a_b", "b_c", "c_d", "d_c")}
    on_the_curve = pytest.approx(math.sqrt(0.3 * 2), abs=0.02)
    assert limits == {"a_b": 2, "b_c": on_the_curve, "c_d": 0.4, "d_c": 0.8}
    assert {edge["maxRotationSpeed"] for edge in edges.values()} == {round(math.pi / 6, 4)}


def test_where_nodes_lie_close_the_base_covers_the_braking_distance():
    nodes = {f"n{n}": [n / 2, 0] for n in range(61)}
    graph = {"nodes": nodes, "two_way": [[*nodes]], "stations": {"near": "n0", "far": "n60"}}
    overrides = {f"graph.{key}": value for key, value in graph.items()} | jobs(("near", "far"))
    run = Bridged(
        "2.1",
        1,
        overrides,
        VEHICLE + '[graph]\nnodes = { a = [0, 0], b = [1, 0] }\ntwo_way = [["a", "b"]]',
        ["n0"],
    )
    run.until(lambda: run.agv.point[0] > 5)
    while run.agv.point[0] < 20:
        assert 4 <= run.agv.nodes[-1]["nodePosition"]["x"] - run.agv.point[0] <= 8
        run.wait(0.5)
    run.finish()
