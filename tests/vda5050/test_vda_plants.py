"""Plants as they are drawn, with vehicles that know them from the same file."""

import json
import math
import random
from pathlib import Path

import jsonschema
import pytest

import zonefleet
from helpers.bridged import Bridged, jobs
from helpers.building import site_of
from helpers.lif_chart import Chart
from helpers.needs import need_file
from helpers.small_plants import COMB
from zonefleet._run.live.bridge_process import _check_room
from zonefleet_agents.vda5050.bridge import Bridge
from zonefleet_agents.vda5050.dialect import Agv
from zonefleet_core.errors import InputError
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Breakdown
from zonefleet_core.protocol.messages import VERSION, Inject

PLANTS = Path(__file__).parents[1] / "importing" / "plants"
SHARED = Path(__file__).parents[3] / "shared"
FIELDS = ["theta", "allowedDeviationXY", "maxSpeed", "orientation", "rotationAllowed"]
FIELDS_3 = [*FIELDS[:2], "maximumSpeed", "orientation", "reachOrientationBeforeEntering"]


def on_plant(folder, file, starts, version="2.1", overrides=None, **options):
    scenario = folder / "plant.toml"
    zonefleet.import_layout(file, scenario)
    run = Bridged(version, len(starts), overrides, str(scenario), starts, **options)
    for agv in run.agvs.values():
        agv.chart, agv.supports = Chart(file), FIELDS_3 if version == "3.0" else FIELDS
    return run


def parts(run, kind):
    return [part for agv in run.agvs.values() for order in agv.accepted for part in order[kind]]


def handlings(run):
    """By node and type, the parameters of each pick and drop."""
    return {
        (node["nodeId"], action["actionType"]): {p["key"]: p["value"] for p in parameters}
        for node in parts(run, "nodes")
        for action in node["actions"]
        if action["actionType"] in ("pick", "drop") and (parameters := action["actionParameters"])
    }


def both_ways(one, other):
    return jobs((one, other), (other, one))


@pytest.mark.parametrize("version", ["2.0", "2.1", "3.0"])
def test_orders_have_the_files_ids_actions_and_orientations(tmp_path, version):
    run = on_plant(tmp_path, PLANTS / "actions.lif.json", ["N1"], version, both_ways("Rack", "Bay"))
    in_bay = set()
    while not run.simulation.over and run.host.now < 1000:
        run.wait(0.5)
        if run.agv.point[1] > 12.5:
            in_bay.add(round(run.agv.theta, 3))
    assert run.finish().breakdowns == 0 and in_bay == {1.571}
    heights = {key: (p["height"], p["stationType"]) for key, p in handlings(run).items()}
    assert heights == {
        (node, kind): (height, "rack")
        for node, height in (("N2", "1.2"), ("S", "0.4"))
        for kind in ("pick", "drop")
    }
    lights = run.agv.done.count(("E_N3_N4", "warnLights"))
    assert run.agv.done.count(("N3", "waitForTrigger")) == lights == 1
    places = {node["nodeId"]: node["nodePosition"] for node in parts(run, "nodes")}
    assert {n: p["theta"] for n, p in places.items() if "theta" in p} == {"N2": 0.0, "S": 1.5708}
    clearance_m = run.site.scenario.vehicle.clearance_m
    fitting = {"a": clearance_m, "b": clearance_m, "theta": 0} if version == "3.0" else clearance_m
    assert all(
        node["nodePosition"]["allowedDeviationXY"] == fitting for node in parts(run, "nodes")
    )
    rule = ("reachOrientationBeforeEntering", True) if version == "3.0" else (FIELDS[-1], False)
    assert all(rule in edge.items() for edge in parts(run, "edges"))


def test_a_station_upstairs_is_ordered_on_its_own_map(tmp_path):
    run = on_plant(tmp_path, PLANTS / "two-floors.lif.json", ["A1"], "3.0", both_ways("Down", "Up"))
    assert run.finish().breakdowns == 0
    places = {n["nodeId"]: n["nodePosition"] for n in parts(run, "nodes") if n["actions"]}
    assert {n: (p["x"], p["y"], p["mapId"]) for n, p in places.items()} == {
        "A2": (10, 0, "F0"),
        "B3": (5, 6, "F1"),
    }


def test_a_vehicle_on_another_map_is_not_on_its_path(tmp_path):
    run = on_plant(tmp_path, PLANTS / "two-floors.lif.json", ["A1"])
    run.agv.map_id = "F1"
    run.wait(20)
    assert not run.holds() and "on map 'F1', on no node" in run.notes("cannot start")[0]["why"]
    run.agv.map_id = "F0"
    run.until(lambda: run.agv.point[0] > 3)
    run.agv.map_id = "cellar"
    run.agv.clear()
    run.until(lambda: run.of_kind(Breakdown), 120)
    run.wait(61)  # Clearing its order may have failed a pick, which is then the first reason.
    assert "on map 'cellar', off its path" in run.bridge.error


def test_three_vehicles_share_the_kit_plant(tmp_path):
    file = SHARED / "layouts" / "kit-robofleet.json"
    need_file(file)
    run = on_plant(tmp_path, file, ["N1", "N11", "N30"], overrides={"jobs.count": 9})
    assert run.finish().breakdowns == 0
    assert all(agv.handled for agv in run.agvs.values())
    assert all("resource" in parameters["stationName"] for parameters in handlings(run).values())


@pytest.mark.parametrize("start", ["b", "d", (9.0, 0.0), (6.0, 1.5)])
@pytest.mark.parametrize("theta", [0, math.pi])
def test_a_vehicle_starts_where_it_stands_and_keeps_its_heading(start, theta):
    run = Bridged(source=COMB, starts=[start], overrides={"jobs.count": 1})
    run.agv.theta = theta = theta + math.pi / 2 * (start == (6.0, 1.5))
    point = run.agv.point
    run.until(lambda: run.agv.point != point)
    along_x = abs(run.agv.point[0] - point[0]) > 0.01
    if along_x == (start != (6.0, 1.5)):
        assert math.cos(run.agv.theta - theta) == pytest.approx(1)
    assert run.finish().breakdowns == 0
    assert {node["nodeId"] for node in parts(run, "nodes")} <= set("abcdpqr")


def test_vehicles_that_stand_in_each_others_way_all_start():
    run = Bridged("3.0", 3, {"jobs.count": 4}, COMB, ["a", "b", (14.0, 0.0)])
    late = run.agvs["agv-2"]
    run.host.remove(late.name)
    late.loses = lambda kind, message: run.host.now < 20
    run.host.add(late)
    assert run.finish().breakdowns == 0


def test_nobody_drives_while_a_vehicle_stands_on_a_plant_that_has_no_room_for_it(tmp_path):
    run = on_plant(tmp_path, PLANTS / "actions.lif.json", ["N1", "N5"])
    run.wait(150)
    assert run.bridges["agv-2"].start_refused == "start would deadlock" and not run.agv.accepted


def test_a_simulated_vehicle_that_is_off_the_plant_is_put_on_it(tmp_path):
    run = on_plant(tmp_path, PLANTS / "two-floors.lif.json", [(99, 99)], simulated=True)
    run.watches = False
    assert run.finish().breakdowns == 0


def test_a_vehicle_that_gives_no_position_goes_by_its_last_node(tmp_path):
    run = on_plant(tmp_path, PLANTS / "actions.lif.json", ["N4"])
    run.agv.gives_position, run.agv.last, run.agv.supports = False, ("N4", 0), []
    assert run.finish().breakdowns == 0
    assert not any("nodePosition" in node for node in parts(run, "nodes"))


@pytest.mark.parametrize("who", ["bridge", "coordinator", "vehicle"])
def test_restarts_on_a_graph_keep_to_the_files_nodes(tmp_path, who):
    run = on_plant(tmp_path, PLANTS / "actions.lif.json", ["N1"])
    while not run.simulation.over and run.host.now < 2000:
        run.wait(23)
        if who == "coordinator":
            run.simulation.restart(who, 4)
        else:
            run.start_bridge() if who == "bridge" else run.agv.reboot()
    run.finish()


def test_bodies_stay_apart_through_lost_messages_and_breakdowns():
    run, draws = Bridged("2.1", 3, {"jobs.count": 6}, COMB, ["p", "q", "r"]), random.Random(1)
    for agv in run.agvs.values():
        agv.loses = lambda kind, message: draws.random() < 0.15
    for agv in run.agvs.values():
        run.until(lambda agv=agv: agv.driving)
        agv.fatal = True
        run.wait(50)
        agv.fatal = False
    assert run.finish().breakdowns == 3


def test_a_node_that_requires_charging_can_be_left():
    node = {"at": [18, 0], "vda": {"actions": [{"actionType": "startCharging"}]}}
    run = Bridged("2.1", 1, {"graph.nodes.d": node} | jobs(("east", "west")), COMB, ["q"])
    assert run.finish().breakdowns == 0
    assert run.agv.done.count(("d", "startCharging")) == 1


@pytest.mark.parametrize("removed", [False, True])
def test_a_vehicle_that_people_have_moved_goes_on_from_there(removed):
    recovery = {"faults.recovery": "remove"} if removed else {}
    run = Bridged(source=COMB, starts=["b"], overrides=recovery)
    run.until(lambda: run.agv.driving)
    run.agv.clear()
    run.agv.fatal, run.agv.mode = removed, "AUTOMATIC" if removed else "MANUAL"
    run.until(lambda: run.row().wreck, 5)
    if removed:
        run.host.publish(topics.INJECT, Inject(VERSION, "remove", "agv-1"))
        run.until(lambda: not run.holds())
    run.agv.point, run.agv.fatal, run.agv.mode = (12, 4), False, "AUTOMATIC"
    run.until(lambda: not run.row().wreck, 100)
    assert run.holds()[0] == "q"
    run.finish()


def test_a_vehicle_that_drives_past_its_last_node_is_an_overrun():
    run = Bridged(source=COMB, starts=["b"], overrides=jobs(("east", "west")))
    run.until(lambda: run.agv.running)
    run.agv.offsets = 1.0, 0.0
    run.wait(7)
    assert run.simulation.summary().violations == {"agv-1": {"overrun": 1}}


CURVE = {"degree": 1, "knotVector": [0, 0, 2, 4, 4]}
CURVE["controlPoints"] = [{"x": 18, "y": 0}, {"x": 16, "y": 3}, {"x": 12, "y": 4}]
WORDS = {"trajectory": CURVE, "corridor": {"leftWidth": 2, "rightWidth": 0.05}, "maxHeight": 2}
BEND = {"from": "d", "to": "q", "two_way": True, "name": "bend", "points": [[16, 3]], "vda": WORDS}


@pytest.mark.parametrize("version", ["2.1", "3.0"])
def test_a_curve_is_given_in_the_direction_of_travel_and_a_corridor_fits_the_clearance(version):
    overrides = {"graph.edges": [BEND]} | both_ways("east", "west")
    run = Bridged(version, 1, overrides, COMB, ["q"])
    run.finish()
    bend = next(edge for edge in parts(run, "edges") if edge["edgeId"] == "bend")
    assert [point["x"] for point in bend["trajectory"]["controlPoints"]] == [12, 16, 18]
    assert bend["trajectory"]["knotVector"] == [0, 0, 0.5, 1, 1]
    assert bend["corridor"] == {"leftWidth": 0.1, "rightWidth": 0.05}
    assert bend["maxHeight" if version == "2.1" else "maximumMobileRobotHeight"] == 2
    file = SHARED / "vda5050" / f"{version}.0" / "order.schema"
    need_file(file)
    validator = jsonschema.Draft202012Validator(json.loads(file.read_text("utf-8")))
    for order in run.agv.accepted:
        validator.validate(order)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"graph.waiting": "anywhere"}, "graph.waiting"),
        ({"graph.nodes.a": {"at": [0, 0], "vda": {"tehta": 1}}}, "graph.nodes.a: vda: .*tehta"),
        ({"graph.edges": [BEND | {"vda": {"actions": [{}]}}]}, "'d' to 'q'.*actionType"),
    ],
)
def test_plants_that_no_vehicle_could_be_ordered_on_are_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        Bridge("agv-1", site_of(COMB, overrides), Agv("acme", "1"))


def test_a_fleet_that_needs_the_reserve_is_refused():
    with pytest.raises(InputError, match=r"room for \d of the 9 vehicles"):
        _check_room(site_of(COMB, {"fleet.vehicles": 9}))


def onward(overrides, source, zone):
    steps = site_of(COMB, overrides | {"graph.waiting": "nodes"}).floor.roadmap.into[zone]
    return {link.step.target for step in steps if step.source == source for link in step.onward}


@pytest.mark.parametrize(("out", "may"), [(True, True), ("cw", True), ("ccw", False)])
def test_a_corner_needs_both_edges_to_allow_the_same_way_round(out, may):
    edges = [{"from": "p", "to": "q", "spin_at_end": "cw"}]
    edges += [{"from": "q", "to": "d", "spin_at_start": out}]
    assert ("d" in onward({"graph.edges": edges}, "p", "q")) == may


@pytest.mark.parametrize(("theta", "may"), [(0.0, True), (math.pi, True), (math.pi / 2, False)])
def test_a_node_is_not_reached_by_an_edge_that_forbids_turning_to_its_theta(theta, may):
    edges = [{"from": "p", "to": "q", "spin_at_end": False}, {"from": "q", "to": "s"}]
    node = {"at": [12, 4], "vda": {"theta": theta}}
    overrides = {"graph.nodes.q": node, "graph.nodes.s": [16, 4], "graph.edges": edges}
    assert bool(onward(overrides, "p", "q")) == may
