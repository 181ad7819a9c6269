"""What keeps a real vehicle to the room that traffic control has for it."""

import math
from pathlib import Path

import pytest

import zonefleet
from helpers.bridged import Bridged, jobs
from helpers.small_plants import CARRIER
from zonefleet_core.protocol.events import Breakdown, Failed

RACK = Path(__file__).parents[1] / "importing" / "plants" / "rack.lif.json"
RING = (
    CARRIER
    + """\
[graph]
one_way = [["a", "b", "c", "d", "a"]]
two_way = [["d", "p"], ["c", "q"]]
parking = ["p", "q"]
stations = { west = "a", east = "c" }
[graph.nodes]
a = [0, 0]
b = [4, 0]
c = [12, 0]
d = [6, 6]
p = [6, 10]
q = [16, 0]
"""
)
ONE_JOB = jobs(("east", "west"))


def line_guided(agv, node, past_m):
    agv.gives_position, agv.last, agv.past_node_m = False, (node, 0), past_m


def edges(run):
    return [edge for order in run.agv.accepted for edge in order["edges"]]


def test_a_vehicle_some_way_past_its_last_node_holds_the_edge():
    run = Bridged("2.1", 1, ONE_JOB, RING, [(2.5, 0)])
    line_guided(run.agv, "a", 2.5)
    run.until(run.holds)
    assert run.holds()[:2] == ("a", "b")
    assert run.finish().breakdowns == 0


def test_it_is_refused_if_another_vehicle_holds_that_ground():
    run = Bridged("2.1", 2, ONE_JOB, RING, ["b", (3.5, 0)])
    run.watches, run._check_apart = False, lambda: None
    line_guided(late := run.agvs["agv-2"], "a", 3.5)
    late.loses = lambda kind, message: run.host.now < 5
    run.wait(30)
    assert run.bridges["agv-2"].start_refused == "start zone is held" and not late.accepted


@pytest.mark.parametrize(("node", "past_m"), [("c", 2.0), ("a", 7.0)])
def test_one_that_may_be_on_several_edges_is_refused_and_nobody_drives(node, past_m):
    run = Bridged("2.1", 2, ONE_JOB, RING, [(14, 0), "p"])
    line_guided(run.agv, node, past_m)
    run.wait(200)
    assert not run.holds() and not any(agv.accepted for agv in run.agvs.values())
    assert f"{past_m:g} m past {node!r}, on any of several" in run.notes("cannot start")[0]["why"]
    run.agv.point, run.agv.last, run.agv.past_node_m = (16, 0), ("q", 0), 0.0
    assert run.finish().breakdowns == 0


def test_one_that_was_stopped_past_a_junction_goes_on_along_the_edge_that_it_was_sent_on():
    run = Bridged("2.1", 1, ONE_JOB, RING, ["q"])
    line_guided(run.agv, "q", 0.0)
    run.until(lambda: run.agv.loads and run.agv.past_node_m > 2)
    assert run.agv.last[0] == "c"
    run.agv.clear()
    run.finish()
    assert not any("off its path" in note["why"] for note in run.notes("out of service"))


def test_one_that_rolls_past_the_last_node_that_it_holds_is_out_of_service():
    run = Bridged("2.1", 1, jobs(("east", "west"), release_s=500), RING, ["q"])
    line_guided(run.agv, "q", 0.0)
    run.wait(20)
    run.agv.past_node_m = 1.5
    run.until(lambda: run.of_kind(Breakdown), 60)
    assert "1.5 m past 'q', off its path" in run.notes("out of service")[0]["why"]


def on_the_rack(folder, *trips, **options):
    zonefleet.import_layout(RACK, folder / "rack.toml")
    run = Bridged("2.1", 1, jobs(*trips), str(folder / "rack.toml"), ["A"], **options)
    run.agv.chart = None
    return run


def test_an_order_names_the_level_of_a_rack_with_its_height(tmp_path):
    run = on_the_rack(tmp_path, ("rack-2", "rack-1"), ("rack-0", "rack-2"))
    run.finish()
    actions = [a for order in run.agv.accepted for node in order["nodes"] for a in node["actions"]]
    said = [{p["key"]: p["value"] for p in action["actionParameters"]} for action in actions]
    assert [(words["stationName"], words["height"]) for words in said] == [
        ("rack-2", 5.0), ("rack-1", 2.5), ("rack-0", 0.0), ("rack-2", 5.0),
    ]  # fmt: skip


def test_a_vehicle_that_cannot_be_told_the_level_picks_at_none(tmp_path):
    run = on_the_rack(tmp_path, ("rack-2", "rack-1"))
    run.agv.supports = []
    run.agv.offers = [{"actionType": "pick", "actionParameters": [{"key": "loadType"}]}]
    run.until(lambda: run.of_kind(Failed), 100)
    assert not run.agv.handled
    assert "tells 'rack-2' from another" in run.notes("pick or drop refused")[0]["why"]


@pytest.mark.parametrize("version", ["2.0", "2.1", "3.0"])
@pytest.mark.parametrize(
    ("source", "starts"), [(RING, ["p"]), ("demo", [])], ids=["graph", "lanes"]
)
def test_no_order_lets_a_vehicle_turn_on_an_edge(version, source, starts):
    run = Bridged(version, 1, {"jobs.count": 1}, source, starts)
    run.until(lambda: len(edges(run)) > 3)
    rule = (
        ("reachOrientationBeforeEntering", True) if version == "3.0" else ("rotationAllowed", False)
    )
    assert all(rule in edge.items() for edge in edges(run))


@pytest.mark.parametrize(("theta", "allowed"), [(0.0, True), (math.pi / 2, False)])
def test_an_edge_that_allows_rotation_does_so_only_if_neither_end_needs_a_turn(theta, allowed):
    free = {"from": "b", "to": "c", "name": "free", "vda": {"rotationAllowed": True}}
    overrides = {"graph.one_way": [["c", "d", "a", "b"]], "graph.edges": [free]}
    overrides |= {"graph.nodes.c": {"at": [12, 0], "vda": {"theta": theta}}}
    run = Bridged("2.1", 1, overrides | ONE_JOB, RING, ["a"])
    run.until(lambda: run.agv.running)
    assert {edge["rotationAllowed"] for edge in edges(run) if edge["edgeId"] == "free"} == {allowed}


def envelope(version, name, front_m):
    points = [{"x": x, "y": y} for x in (-0.5, front_m) for y in (-0.4, 0.4)]
    if version == "3.0":
        return {
            "mobileRobotGeometry": {"envelopes2d": [{"envelope2dId": name, "vertices": points}]}
        }
    return {"agvGeometry": {"envelopes2d": [{"set": name, "polygonPoints": points}]}}


@pytest.mark.parametrize(
    ("version", "facts", "why"),
    [
        ("2.0", {"physicalParameters": {"length": 2.5, "width": 0.8}}, "length 2.5 m exceeds"),
        ("3.0", {"physicalParameters": {"length": 1, "width": "0.9"}}, "width 0.9 m exceeds"),
        ("2.1", envelope("2.1", "loaded", 1.0), "'loaded' needs vehicle.length_m = 2"),
        ("3.0", envelope("3.0", "loaded", 1.0), "'loaded' needs vehicle.length_m = 2"),
    ],
)
@pytest.mark.parametrize("supports", [None, ("theta",)])
def test_a_vehicle_that_is_larger_than_the_scenarios_gets_no_order(version, facts, why, supports):
    run = Bridged(version, 1, ONE_JOB, RING, ["p"], supports=supports)
    run.agv.facts = facts
    run.wait(100)
    assert not run.sent("order") and run.row().wreck
    assert why in run.notes("too large")[0]["why"] and why in run.bridge.error


def test_a_body_that_fits_works_whatever_its_scanners_cover():
    run = Bridged("2.1", 1, ONE_JOB, RING, ["p"])
    body = {"physicalParameters": {"length": 1.2, "width": 0.8}}
    run.agv.facts = body | envelope("2.1", "safety field, fast", 3.0)
    assert run.finish().breakdowns == 0
