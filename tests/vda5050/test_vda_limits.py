"""What a factsheet limits or requires, and vehicles that stand for too long."""

import json
from itertools import pairwise

import pytest

from helpers.bridged import Bridged, jobs
from helpers.small_plants import CARRIER
from zonefleet_core.protocol.events import Breakdown

LINE = (
    CARRIER
    + """\
[graph]
nodes = { p = [-4, 0], 7 = [0, 0], the-middle-of-the-hall = [6, 0], c = [12, 0] }
two_way = [["p", "7", "the-middle-of-the-hall"]]
edges = [{ from = "the-middle-of-the-hall", to = "c", two_way = true, points = [[9, 0.2]] }]
parking = ["p"]
stations = { west = "7", east = "c" }
"""
)
ONE_JOB = jobs(("west", "east"))


def limited(version="2.1", source=LINE, **limits):
    on_graph = source == LINE
    run = Bridged(version, 1, ONE_JOB if on_graph else {"jobs.count": 1}, source, ["p"] * on_graph)
    run.agv.facts = {"protocolLimits": limits}
    return run


@pytest.mark.parametrize(
    ("version", "limits", "most_nodes"),
    [
        ("2.1", {"maxArrayLens": {"order.nodes": 10, "order.edges": 0}}, 10),
        ("3.0", {"maximumArrayLengths": {"order.edges": 3}}, 4),
    ],
)
def test_no_order_has_more_nodes_than_the_vehicle_takes(version, limits, most_nodes):
    run = limited(version, "demo", **limits)
    assert run.finish().breakdowns == 0
    assert max(len(order["nodes"]) for order in run.sent("order")) == most_nodes


def test_no_message_is_longer_than_the_vehicle_takes():
    run = limited(source="demo", maxStringLens={"msgLen": 2000})
    assert run.finish().breakdowns == 0
    sizes = [len(json.dumps(order, separators=",:")) for order in run.sent("order")]
    assert 1000 < max(sizes) <= 2000


def ids_in(value):
    if isinstance(value, dict):
        own = [said for key, said in value.items() if key.endswith("Id") and isinstance(said, str)]
        return [i for i in own if i != "yard"] + ids_in(list(value.values()))
    return [i for item in value for i in ids_in(item)] if isinstance(value, list) else []


@pytest.mark.parametrize("numeric", [False, True])
def test_ids_are_as_short_as_the_vehicle_needs_and_those_that_fit_stay(numeric):
    run = limited(maxStringLens={"idLen": 8, "idNumericalOnly": numeric})
    run.until(lambda: run.agv.driving)
    run.start_bridge()
    run.finish()
    ids = set(ids_in(run.sent("order") + run.sent("instantActions")))
    assert max(map(len, ids)) <= 8 and "7" in ids
    assert all(map(str.isdigit, ids)) if numeric else "c" in ids


def test_orders_keep_their_distance_in_time():
    run, times = limited(timing={"minOrderInterval": 7}), []
    run.agv.loses = lambda kind, _: (
        kind == "order" and (times.append(run.host.now) or len(times) == 2)
    )
    assert run.finish(20_000).breakdowns == 0
    assert len(times) > 2 and min(b - a for a, b in pairwise(times)) >= 7


@pytest.mark.parametrize(
    ("name", "most"), [("trajectory.controlPoints", 2), ("actions.actionsParameters", 1)]
)
def test_what_cannot_be_made_to_fit_is_not_sent_and_the_limit_is_named(name, most):
    run = limited(maxArrayLens={name: most})
    run.until(lambda: run.of_kind(Breakdown), 200)
    assert f"{name} takes {most}, not {most + 1}" in run.notes("out of service")[0]["why"]
    assert "drop" not in json.dumps(run.sent("order"))


def test_what_a_factsheet_requires_is_sent_or_named():
    run = Bridged("2.1", 1, ONE_JOB, LINE, ["p"])
    paths = ["nodes.nodePosition.theta", "nodes.nodeDescription", "edges.direction", "zoneSetId"]
    keys = {"stationName": False, "lhd": False, "depth": True}
    pick = {"actionType": "pick"}
    pick["actionParameters"] = [{"key": key, "isOptional": may} for key, may in keys.items()]
    required = [{"parameter": f"order.{path}", "support": "REQUIRED"} for path in paths]
    run.agv.facts = {"protocolFeatures": {"optionalParameters": required, "agvActions": [pick]}}
    run.until(lambda: run.agv.running)
    for node in run.agv.order["nodes"]:
        assert node["nodePosition"]["theta"] == 0 and node["nodeDescription"] == node["nodeId"]
    assert run.agv.running[0]["actionParameters"] == [{"key": "stationName", "value": "west"}]
    named = ", ".join(note["what"] for note in run.notes("required, but not known"))
    assert sorted(named.split(", ")) == ["direction", "order.zoneSetId", "pick.lhd"]


def test_an_action_that_never_ends_is_shown_and_then_given_up():
    run = Bridged("2.1", 1, ONE_JOB, LINE, ["p"], timeout_s=100)
    run.agv.handling_s = 1e6
    run.until(lambda: run.agv.running)
    run.wait(25)
    assert "is RUNNING" in run.notes("held up")[0]["why"] and "is RUNNING" in run.bridge.error
    run.wait(70)
    assert not run.of_kind(Breakdown)
    run.until(lambda: run.of_kind(Breakdown), 10)
    assert "after 100 s" in run.notes("out of service")[0]["why"] and not run.agv.running
    run.agv.handling_s = 5
    run.finish()


def test_a_pause_is_shown_at_once_and_times_out():
    run = Bridged("3.0", 1, ONE_JOB, LINE, ["p"], timeout_s=100)
    run.until(lambda: run.agv.driving)
    run.agv.paused = True
    run.wait(2)
    assert run.notes("held up") == [{"why": "it is paused"}] and run.bridge.blocked
    run.wait(100)
    assert run.notes("out of service") == [{"why": "it is paused after 100 s"}]
    assert run.row().wreck and not run.agv.nodes
    run.agv.paused = False
    run.finish()


@pytest.mark.parametrize("version", ["2.0", "2.1"])
def test_instant_actions_of_2_0_also_have_the_name_that_its_schema_requires(version):
    run = Bridged(version, 1, ONE_JOB, LINE, ["p"])
    run.wait(5)
    for (action,) in (message["actions"] for message in run.sent("instantActions")):
        assert action.get("actionName") == (action["actionType"] if version == "2.0" else None)
    assert run.instants()


BARRED = {"graph.edges": [{"from": "the-middle-of-the-hall", "to": "c", "two_way": True}]}
BARRED["graph.edges"][0]["vda"] = {"reentryAllowed": False}


def test_no_vehicle_starts_on_an_edge_that_allows_no_reentry():
    run = Bridged("2.1", 1, ONE_JOB | BARRED, LINE, [(9, 0)])
    run.wait(30)
    assert not run.holds() and "allows no re-entry" in run.notes("cannot start")[0]["why"]
    run.agv.point = 12, 0
    run.finish()


def test_nor_does_one_go_on_there_after_manual_mode():
    run = Bridged("2.1", 1, ONE_JOB | BARRED, LINE, ["p"])
    run.until(lambda: run.agv.point[0] > 8)
    run.agv.clear()
    run.agv.mode = "MANUAL"
    run.wait(5)
    run.agv.mode, point = "AUTOMATIC", run.agv.point
    run.wait(150)
    assert run.agv.point == point and "re-entry" in run.bridge.error
    run.agv.point = 12, 0
    run.finish()


def test_an_action_that_a_node_forbids_is_never_sent():
    node = {"at": [12, 0], "vda": {"forbiddenActionTypes": ["drop"]}}
    run = Bridged("2.1", 1, ONE_JOB | {"graph.nodes.c": node}, LINE, ["p"])
    run.until(lambda: run.notes("pick or drop refused"), 100)
    assert run.agv.handled == ["pick"] and "drop" not in json.dumps(run.sent("order"))
