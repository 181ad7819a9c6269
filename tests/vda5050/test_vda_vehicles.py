"""What vehicles say of themselves: factsheets, obstacles, charge and long lists of actions."""

import json
import math
import os

import pytest

from helpers.bridged import Bridged, jobs
from helpers.small_plants import CARRIER
from zonefleet._cli.agent import _BridgeOptions
from zonefleet._run.live.bridge_process import _fields
from zonefleet_agents.vda5050.dialect import Agv
from zonefleet_agents.vda5050.state import MOST_BYTES
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.events import Breakdown, Emergency

LOOP = (
    CARRIER
    + """\
[graph]
one_way = [["a", "b", "c", "d", "a"], ["a", "e", "c"]]
two_way = [["d", "plug"], ["d", "p"]]
parking = ["p"]
chargers = ["plug"]
stations = { west = "a", east = "c" }
[graph.nodes]
a = [0, 0]
b = [6, 0]
c = [12, 0]
d = [6, 6]
e = [6, -5]
p = [6, 10]
plug = [1, 8]
"""
)
SMALL = {"capacity_kwh": 2, "driving_kw": 0.5, "handling_kw": 0.2, "standing_kw": 0.01}
BATTERY = {"battery": SMALL | {"charger_kw": 3.6}}
EAST = "west", "east"
ONE_JOB = {"jobs.count": 1}


def edge_keys(run):
    return {key for order in run.agv.accepted for edge in order["edges"] for key in edge}


@pytest.mark.parametrize("told_by", ["factsheet", "flag"])
def test_only_supported_fields_are_sent_and_the_rest_is_logged(told_by):
    flag = _fields(["MAXSPEED, order.edges.length"]) if told_by == "flag" else None
    run = Bridged("2.0", 1, ONE_JOB, LOOP, ["p"], supports=flag)
    run.agv.supports, run.agv.has_factsheet = ["maxSpeed", "length"], told_by == "factsheet"
    assert run.finish().breakdowns == 0
    assert "maxSpeed" in edge_keys(run)
    assert run.notes("left out of orders") == [
        {"what": "allowedDeviationXY, orientation, rotationAllowed"}
    ]


def test_fields_that_go_without_saying_are_sent_if_required():
    run = Bridged("2.1", 1, ONE_JOB, LOOP, ["p"])
    run.agv.supports, run.agv.requires = [], ["orientationType", "length", "trajectory"]
    run.finish()
    edge = run.agv.accepted[0]["edges"][0]
    assert (edge["orientationType"], edge["length"]) == ("TANGENTIAL", 4)
    assert edge["trajectory"]["controlPoints"] == [{"x": 6, "y": 10}, {"x": 6, "y": 6}]


def test_the_spelling_of_the_2_0_schema_is_used_only_on_request():
    run = Bridged("2.0", 1, ONE_JOB, LOOP, ["p"], supports=("allowedDeviationXy",))
    run.until(lambda: run.agv.accepted)
    place = run.agv.order["nodes"][0]["nodePosition"]
    assert place.keys() == {"x", "y", "mapId", "allowedDeviationXy"}


def test_a_vehicle_that_never_answers_for_its_factsheet_works_all_the_same():
    run = Bridged("2.1", 1, ONE_JOB, LOOP, ["p"])
    run.agv.loses = lambda kind, message: "factsheetRequest" in str(message)
    run.finish()
    assert run.instants().count("factsheetRequest") == 3


def test_a_pick_has_only_the_parameters_that_the_factsheet_lists():
    run = Bridged("2.1", 1, ONE_JOB, LOOP, ["p"], action_parameters={"lhd": "fork"})
    run.agv.supports = []
    run.agv.offers = [{"actionType": "pick", "actionParameters": [{"key": "stationType"}]}]
    run.until(lambda: run.agv.running)
    assert [pair["key"] for pair in run.agv.running[0]["actionParameters"]] == [
        "stationType",
        "lhd",
    ]


def test_a_misspelt_field_is_refused():
    assert _fields(["none"]) == ()
    with pytest.raises(InputError, match=r"--vda-supports.*'trajektory'.*trajectory"):
        Agv("acme", "1", supports=("trajektory",))


@pytest.mark.parametrize("version", ["2.1", "3.0"])
def test_a_short_stop_for_a_protective_field_is_a_wait(version):
    run = Bridged(version, overrides=ONE_JOB)
    run.until_speeding()
    run.agv.obstacle = True
    run.wait(3)
    run.agv.obstacle = False
    assert run.finish().breakdowns == 0
    assert not run.of_kind(Emergency) and "cancelOrder" not in run.instants()


def test_a_long_one_is_logged_and_routed_round():
    run = Bridged("2.1", 2, jobs(EAST, EAST), LOOP, ["a", "p"])
    run.until(lambda: run.agv.point[0] > 4 and run.agv.loads)
    run.agv.obstacle = True
    run.until(lambda: run.of_kind(Breakdown), 70)
    run.wait(1)
    assert run.of_kind(Breakdown)[0].cause == "obstacle" and run.notes("obstructed")
    run.agv.obstacle = False
    run.finish()
    assert run.notes("clear again") and "cancelOrder" not in run.instants()


def test_others_take_another_way_while_it_is_held():
    edges = {"graph.one_way": [["a", "b", "f", "g", "c", "d", "a"], ["a", "e", "c"]]}
    nodes = {"graph.nodes.b": [3, 0], "graph.nodes.f": [6, 0], "graph.nodes.g": [9, 0]}
    run = Bridged("2.1", 2, edges | nodes | jobs(EAST, EAST, release_s=90), LOOP, ["a", "p"])
    run.until(lambda: run.agv.point[0] > 3.5)
    run.agv.obstacle = True
    other = run.agvs["agv-2"]
    run.until(lambda: other.handled == ["pick", "drop"], 400)
    assert any(node["nodeId"] == "e" for order in other.accepted for node in order["nodes"])


@pytest.mark.parametrize(("version", "report_s"), [("3.0", 30), ("3.0", 1e9), ("2.1", 1e9)])
def test_a_vehicle_that_was_long_parked_takes_a_job(version, report_s):
    """One that reports only when asked is how a real one looks to a fast run."""
    parked_s = 3600 * float(os.environ.get("ZONEFLEET_PARKED_HOURS", "2"))
    run = Bridged(version, 1, jobs(EAST, EAST, release_s=parked_s), LOOP, ["p"])
    run.agv.report_s = report_s
    run.until(lambda: run.agv.handled == ["pick", "drop"])
    run.wait(60)
    run.agv.tick_s = 30
    run.simulation.step(parked_s - run.host.now - 60)
    run.agv.tick_s = 0.25
    assert run.finish().breakdowns == 0 and run.host.now > parked_s
    assert max(len(json.dumps(state)) for state in run.sent("state")) < 10_000


def test_a_state_that_has_grown_too_long_is_cleared():
    run = Bridged("3.0", 1, ONE_JOB, LOOP, ["p"])
    run.agv.instants = {f"{n:0100}": "FINISHED" for n in range(MOST_BYTES // 100)}
    run.until(lambda: run.agv.driving, 60)
    assert run.bridge.malformed and len(run.agv.instants) < 5


@pytest.mark.parametrize(("version", "scope"), [("2.1", "INSTANT"), ("3.0", "NODE")])
def test_a_low_vehicle_is_sent_to_charge_and_taken_off_for_work(version, scope):
    run = Bridged(version, 1, BATTERY | ONE_JOB, LOOP, ["p"])
    run.agv.charge, run.agv.supports = 10.0, ["orientation"]
    run.agv.offers = [{"actionType": "startCharging", "actionScopes": [scope]}]
    run.until(lambda: run.agv.charging, 100)
    assert run.agv.point == (1, 8) and ("startCharging" in run.instants()) == (scope == "INSTANT")
    run.until(lambda: run.agv.driving)
    assert 50 <= run.agv.charge < 55 and run.instants().count("stopCharging") == 1
    assert run.finish().breakdowns == 0


@pytest.mark.parametrize("battery", [BATTERY, {}])
def test_a_vehicle_at_2_percent_on_its_charger_gets_no_job(battery):
    run = Bridged("2.1", 2, battery | {"jobs.count": 3}, LOOP, ["plug", "p"])
    run.agv.charge, run.agv.charging = 2.0, True
    run.finish()
    assert not run.agv.handled and run.agv.charging and not run.sent("order")


def test_a_charger_that_does_not_work_is_a_breakdown():
    run = Bridged("2.1", 1, BATTERY, LOOP, ["plug"])
    run.agv.charge, run.agv.can_charge = 10.0, False
    run.until(lambda: run.of_kind(Breakdown), 100)
    assert run.notes("out of service") == [{"why": "startCharging has no effect"}]


def test_without_a_battery_table_a_low_charge_is_logged():
    run = Bridged("2.1", 1, ONE_JOB, LOOP, ["plug"])
    run.agv.charge = 2.0
    assert run.finish().breakdowns == 0
    assert "no [battery]" in run.notes("charge ignored")[0]["why"]


def test_on_lanes_a_vehicle_starts_in_the_zone_that_it_stands_in():
    run = Bridged(overrides=ONE_JOB)
    zone, line = max(run.site.geometry.zones.items(), key=lambda item: item[1].length)
    (x0, y0), (x1, y1) = line.point(line.length / 2 - 0.1), line.point(line.length / 2)
    run.agv.point, run.agv.theta = (x1, y1), math.atan2(y1 - y0, x1 - x0)
    run.until(run.holds)
    assert run.holds()[0] == zone and run.finish().breakdowns == 0


def _other_broker(url, user):
    return _BridgeOptions(vda_broker=url, vda_user=user).given()["broker"]


def test_the_vehicles_broker_never_gets_the_runs_password(monkeypatch):
    monkeypatch.setenv("ZONEFLEET_PASSWORD", "the run's")
    monkeypatch.delenv("ZONEFLEET_VDA_PASSWORD", raising=False)
    assert _other_broker("mqtt://fleet@localhost", None).password is None
    monkeypatch.setenv("ZONEFLEET_VDA_PASSWORD", "its own")
    assert _other_broker("mqtt://localhost", "fleet").password == "its own"
    with pytest.raises(InputError, match="--vda-user needs --vda-broker"):
        _other_broker(None, "fleet")
