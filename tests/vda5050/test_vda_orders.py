"""What the bridge sends while all goes well, and over a link that loses messages."""

import json
import math
import random
from itertools import pairwise
from pathlib import Path

import jsonschema
import pytest

from helpers.bridged import Bridged
from zonefleet_core.protocol.events import Arr, Goa, Refused

SCHEMAS = Path(__file__).parents[3] / "shared" / "vda5050"
TURN_STOPS = """
[vehicle]
length_m = 2
width_m = 1
[layout]
depots = { home = [0, 0] }
crossings = { X = [100, 0], Y = [100, 100] }
[layout.lanes]
out = { from = "home", to = "X" }
up = { from = "X", to = "Y" }
back = { from = "Y", to = "home" }
[layout.stations]
lathe = { turns = [{ from = "out", to = "up", at_m = 12 }] }
mill = { zones = ["back.2"] }
"""


def base_of(order):
    return [node for node in order["nodes"] if node["released"]]


def zone_of(node):
    return node["nodeId"].split(":")[0]


@pytest.mark.parametrize("version", ["2.0", "2.1", "3.0"])
def test_bridged_vehicles_work_among_the_others(version):
    run = Bridged(version, 2, {"fleet.vehicles": 4, "jobs.count": 6})
    assert run.finish().breakdowns == 0
    assert not run.of_kind(Refused)
    for name, agv in run.agvs.items():
        assert agv.handled[:2] == ["pick", "drop"]
        assert any(event.vehicle == name for event in run.of_kind(Goa))
    assert len(run.sent("order")) == len(run.agv.accepted)


@pytest.mark.parametrize(
    "overrides",
    [
        {"traffic.token": "held"},
        {"traffic.go_ahead": False},
        {"network.preset": "hostile"},
        {"jobs.direction": "load"},
        {"vehicle.length_m": 14},
    ],
    ids=str,
)
def test_other_settings(overrides):
    run = Bridged("2.1", 2, {"fleet.vehicles": 3, "jobs.count": 4, **overrides})
    run.finish()
    assert "drop" in run.agv.handled


def test_the_base_is_what_was_granted_and_the_horizon_leads_on_from_it():
    run, horizons = Bridged(), []

    def check(kind, order):
        if kind == "order":
            assert {zone_of(node) for node in base_of(order)} <= set(run.holds())
            ahead = [zone_of(node) for node in order["nodes"] if not node["released"]]
            zones = list(dict.fromkeys([run.holds()[-1], *ahead]))
            for zone, following in pairwise(zones):
                assert following in run.site.map.neighbours[zone]
            horizons.append(len(zones) - 1)

    run.agv.loses = check
    run.finish()
    assert max(horizons) == 6 and min(horizons) == 0


def test_a_pick_is_done_where_the_station_is_even_in_a_turn():
    run = Bridged(source=TURN_STOPS)
    run.finish()
    stops = [run.site.point(station.stops[0]) for station in run.site.stations.values()]
    places = [
        (node["nodePosition"]["x"], node["nodePosition"]["y"])
        for order in run.agv.accepted
        for node in order["nodes"]
        if node["actions"]
    ]
    assert len(places) == 4
    assert all(min(math.dist(place, stop) for stop in stops) < 0.002 for place in places)


def test_a_lost_update_is_resent_and_runs_once():
    run, lost = Bridged(), []

    def loses(kind, order):
        if kind == "order" and any(node["actions"] for node in order["nodes"]) and not lost:
            lost.append(order)
            return True
        return False

    run.agv.loses = loses
    assert run.finish().breakdowns == 0
    (first,) = lost
    assert first["orderUpdateId"] > 0
    ids = first["orderId"], first["orderUpdateId"]
    _, again = (o for o in run.sent("order") if (o["orderId"], o["orderUpdateId"]) == ids)
    assert again["headerId"] == first["headerId"] + 1
    assert (again["nodes"], again["edges"]) == (first["nodes"], first["edges"])
    assert run.agv.handled == ["pick", "drop"] * 2


@pytest.mark.parametrize("version", ["2.1", "3.0"])
def test_every_job_is_done_once_when_a_fifth_of_all_messages_is_lost(version):
    run, draws = Bridged(version), random.Random(1)
    run.agv.loses = lambda kind, message: draws.random() < 0.2
    run.finish()
    assert len(run.sent("order")) > len(run.agv.accepted)
    assert run.agv.handled == ["pick", "drop"] * 2


def test_an_update_is_stitched_at_the_end_of_the_base_not_of_the_horizon():
    run = Bridged()
    run.finish()
    orders, past_a_horizon = run.agv.accepted, 0
    for before, update in pairwise(orders):
        if update["orderId"] == before["orderId"]:
            assert update["nodes"][0] == base_of(before)[-1]
            past_a_horizon += not before["nodes"][-1]["released"]
    assert past_a_horizon > 10


def test_a_zone_stays_held_until_the_rear_is_clear():
    run = Bridged()
    run.until_speeding()
    # Slowly, so that it covers only half a metre between two looks.
    for edge in run.agv.edges:
        edge["maxSpeed"] = 1.0
    rear, following = run.holds()[:2]
    start = run.site.geometry.zones[following].points[0]
    run.until(lambda: rear not in run.holds())
    assert 5.0 <= math.dist(start, run.agv.point) <= 6.0


def test_a_node_that_the_position_belies_frees_nothing():
    run = Bridged()
    run.until_speeding()
    state, arrivals = run.agv.state(), len(run.of_kind(Arr))
    end = [node for node in run.agv.nodes if node["released"]][-1]
    state |= {"lastNodeId": end["nodeId"], "lastNodeSequenceId": end["sequenceId"]}
    run.host.remove(run.agv.name)
    run.host.publish(run.agv.prefix + "state", json.dumps(state).encode())
    run.wait(100)
    assert len(run.of_kind(Arr)) == arrivals and len(run.holds()) == 3


def test_a_position_that_is_a_little_off_does_no_harm():
    run = Bridged()
    run.agv.offsets = 0.12, -0.12
    run.watches = False
    assert run.finish().breakdowns == 0


@pytest.mark.parametrize("version", ["2.0", "2.1", "3.0"])
def test_only_version_2_0_gets_the_instant_actions_of_vda_5050_lib(version):
    run = Bridged(version)
    run.wait(200)
    instant, order = run.sent("instantActions")[0], run.sent("order")[0]
    assert instant.get("instantActions") == (instant["actions"] if version == "2.0" else None)
    assert order["nodes"][0]["nodePosition"].keys() == {"x", "y", "mapId", "allowedDeviationXY"}
    assert not any("orientationType" in edge for edge in order["edges"])


def unknown_keys(value, schema, root):
    """The schemas let any key pass, so a misspelt optional one would go unseen."""
    if "$ref" in schema:
        schema = root["definitions"][schema["$ref"].rpartition("/")[2]]
    if isinstance(value, dict):
        for key, part in value.items():
            known = schema["properties"].get(key)
            yield from [key] if known is None else unknown_keys(part, known, root)
    elif isinstance(value, list):
        for part in value:
            yield from unknown_keys(part, schema["items"], root)


@pytest.mark.parametrize("version", ["2.1", "3.0"])
def test_messages_validate_against_the_official_schemas(version):
    if not SCHEMAS.is_dir():
        pytest.skip("the official schemas are not beside the repository")
    run = Bridged(version, overrides={"jobs.count": 1}, simulated=True)
    run.agv.point = 500.0, 500.0
    run.watches = False
    run.until_speeding()
    run.start_bridge()
    run.finish()
    for kind in "order", "instantActions", "state":
        schema = json.loads((SCHEMAS / f"{version}.0" / f"{kind}.schema").read_text("utf-8"))
        validator = jsonschema.Draft202012Validator(schema)
        for message in run.sent(kind)[:: 20 if kind == "state" else 1]:
            validator.validate(message)
            assert not list(unknown_keys(message, schema, schema))
    instant = {m["actions"][0]["actionType"] for m in run.sent("instantActions")}
    moves = "initPosition" if version == "2.1" else "initializePosition"
    assert instant - {"clearInstantActions"} == {
        "stateRequest",
        "factsheetRequest",
        "cancelOrder",
        moves,
    }
    assert run.agv.handled == ["pick", "drop"]
