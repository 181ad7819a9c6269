"""What a file draws is what the `[graph]` holds."""

import json
import math
import os
import subprocess
import sys
import tomllib

import pytest

from helpers.drawn_plants import RING, SQUARE, Plant, furthest_off_m, imported, random_plant, watch
from zonefleet._importing.purposes import STATION, Purpose, purpose_of
from zonefleet._importing.splines import nurbs
from zonefleet_core.scenario.graph_spec import BlockSpec, EdgeSpec, StopsSpec

XML = RING.opentcs()
FIRST_PATH = 'destinationPoint="s" maxVelocity="1000">'
UNKNOWN = Purpose(loads=True, unloads=True, assumed=True)
CHARGER, DOOR = Purpose(charges=True), Purpose()


def graph_of(folder, content, **options):
    site, decisions = imported(folder, content, **options)
    return site.scenario.graph, decisions


def xml_with(*elements):
    return XML.replace("</model>", "".join(elements) + "</model>")


@pytest.mark.parametrize("seed", range(8))
def test_random_plants_keep_every_path_and_gain_none(tmp_path, seed):
    plant = random_plant(seed)
    site, _ = imported(tmp_path, plant)
    assert set(site.graph.chains) == set(plant.arcs)
    for name, place in plant.points.items():
        assert site.graph.points[name] == pytest.approx(place, abs=0.001)
    _, poses = watch(tmp_path, vehicles=3, jobs=4)
    lines = [(plant.points[a], plant.points[b]) for a, b in plant.arcs]
    assert furthest_off_m(poses, lines) < 0.02


def test_a_path_with_a_reverse_speed_is_driven_back_tail_first(tmp_path):
    text = XML.replace(FIRST_PATH, FIRST_PATH.replace(">", ' maxReverseVelocity="400">'))
    there, *_, back = graph_of(tmp_path, text)[0].edges
    assert there == EdgeSpec("a", "s", name="a-s", speed_m_s=1, orientation_deg=0)
    assert back == EdgeSpec("s", "a", name="a-s", speed_m_s=0.4, orientation_deg=180)


def test_opposite_paths_are_joined_only_if_no_name_is_lost(tmp_path):
    text = Plant({"s": (0, 0), "t": (5, 0)}, "s=t", "s t").opentcs()
    assert [edge.name for edge in graph_of(tmp_path, text)[0].edges] == ["s-t", "t-s"]
    automatic = text.replace("s-t", "s --- t").replace("t-s", "t --- s")
    joined = EdgeSpec("s", "t", True, speed_m_s=1, orientation_deg=0)
    assert graph_of(tmp_path, automatic)[0].edges == (joined,)
    either_end = automatic.replace('y="1000">', 'y="1000" maxReverseVelocity="1000">')
    assert graph_of(tmp_path, either_end)[0].edges == (EdgeSpec("s", "t", True, speed_m_s=1),)
    unlimited = automatic.replace(' maxVelocity="1000"', "")
    assert graph_of(tmp_path, unlimited)[0].edges == (EdgeSpec("s", "t", True, orientation_deg=0),)
    half = automatic.replace('"s" maxVelocity="1000"', '"s"')
    graph, _ = graph_of(tmp_path, half)
    assert [(edge.two_way, edge.speed_m_s) for edge in graph.edges] == [(False, 1), (False, None)]


def test_of_two_paths_between_the_same_points_the_quicker_stays(tmp_path):
    bend = '<pathLayout connectionType="POLYPATH"><controlPoint x="60" y="40"/></pathLayout>'
    ends = 'sourcePoint="a" destinationPoint="s"'
    text = xml_with(f'<path name="long" {ends} maxVelocity="2000">{bend}</path>')
    graph, decisions = graph_of(tmp_path, text)
    assert (graph.edges[-1].name, graph.edges[-1].points) == ("long", ((3, -2),))
    assert "double another, which is no slower: a-s." in decisions


def test_blocks_hold_points_paths_and_the_points_of_locations(tmp_path):
    members = "".join(f'<member name="{name}"/>' for name in ("b", "c-t", "Dock", "gone"))
    graph, decisions = graph_of(
        tmp_path,
        xml_with(
            '<location name="Dock"><link point="d"/></location>',
            f'<block name="one">{members}</block>',
            '<block name="same" type="SAME_DIRECTION_ONLY"><member name="a-s"/></block>',
            '<block name="empty"/>',
        ),
    )
    assert graph.blocks == {
        "one": BlockSpec(("b", "d"), (("c", "t"),)),
        "same": BlockSpec((), (("a", "s"),), "direction"),
    }
    assert "gone in one." in decisions and "nothing left in them: empty." in decisions


@pytest.mark.parametrize(
    ("operations", "labels", "purpose"),
    [
        ("Load cargo,Unload cargo,NOP", "Dock door 3", STATION),
        ("LOAD,NOP", "", Purpose(loads=True)),
        ("dropLoad", "", Purpose(unloads=True)),
        ("Load,Weigh", "", STATION),
        ("Load/Unload", "", STATION),
        ("pick,drop,startCharging", "", Purpose(True, True, charges=True)),
        ("CHARGE,NOP", "", CHARGER),
        ("Charging", "", CHARGER),
        ("NOP,充电", "", CHARGER),
        ("NOP", "LType-0002 RECHARGE_GENERIC", CHARGER),
        ("Catch", "Charger_2", CHARGER),
        ("PARK", "", Purpose(parks=True)),
        ("Open,Close", "", DOOR),
        ("OpenDoor,NOP", "", DOOR),
        ("", "FireDoor_1", DOOR),
        ("", "Dock door 3", UNKNOWN),
        ("NOP", "", UNKNOWN),
        ("JackingUp,JackingDown", "", UNKNOWN),
        ("OpenGripper", "Outdoor store", UNKNOWN),
        ("Discharge", "Spark plugs", UNKNOWN),
        ("Chargement,Déchargement", "", UNKNOWN),
    ],
)
def test_free_text_says_what_a_place_is_for(operations, labels, purpose):
    assert purpose_of(operations.split(","), [labels]) == purpose


def test_a_link_narrows_the_operations_of_its_location(tmp_path):
    allowed = '<allowedOperation name="{}"/>'.format
    graph, decisions = graph_of(
        tmp_path,
        xml_with(
            f'<locationType name="T">{allowed("Load")}{allowed("Unload")}</locationType>',
            '<locationType name="P"><allowedPeripheralOperation name="Ring"/></locationType>',
            f'<location name="In" type="T"><link point="b">{allowed("Load")}</link></location>',
            '<location name="Bell" type="P"><link point="c"/></location>',
        ),
    )
    assert graph.stations == {"s": "s", "t": "t", "In": StopsSpec(("b",), unloads=False)}
    assert "only load vehicles: In." in decisions and "take no loads: Bell." in decisions


def test_unreachable_parts_are_left_out_by_name_and_dead_ends_stay(tmp_path):
    points = {**SQUARE, "trap": (20, 0), "isle": (30, 0), "idle": (0, -5)}
    plant = Plant(points, RING.paths + " b>trap a=idle", "s t trap", parking="isle")
    graph, decisions = graph_of(tmp_path, plant)
    assert list(graph.nodes) == [*SQUARE, "idle"] and list(graph.stations) == ["s", "t"]
    for what, names in {
        "points": "trap, isle",
        "paths at points": "b-trap",
        "stations": "trap",
        "parking places": "isle",
    }.items():
        assert (
            f"Left out {what} that vehicles could not get to and back from: {names}." in decisions
        )


def test_lif_2_is_kept_in_the_words_of_vda_5050(tmp_path):
    data = RING.lif_data()
    layout = data["layouts"][0]
    values = {"slot": {"RackId": 7, "side": None}, "note": ""}
    parameters = [{"key": key, "value": value} for key, value in values.items()]
    layout["nodes"][0]["mobileRobotTypeNodeProperties"] = {
        "theta": 270,
        "allowedDeviationXY": {"a": 0.3, "b": 0.1, "theta": 0},
        "requiredActions": [{"actionType": "scan", "actionParameters": parameters}],
    }
    backwards = [{"x": 6, "y": 0}, {"x": 4, "y": -2, "weight": 2}, {"x": 0, "y": 0}]
    layout["edges"][0]["mobileRobotTypeEdgeProperties"] = {
        "mobileRobotOrientations": [1.5708],
        "orientationType": "GLOBAL",
        "reachOrientationBeforeEntering": True,
        "maximumMobileRobotHeight": "2,1",
        "rotationAtEndNodeAllowed": "CW",
        "trajectory": {"knotVector": [0, 0, 0.25, 1, 1], "controlPoints": backwards},
    }
    layout["stations"][0]["stationHeight"] = "0.55"
    graph, decisions = graph_of(tmp_path, json.dumps(data))
    parameters[0]["value"]["side"] = "null"
    assert graph.nodes["a"].vda == {
        "theta": pytest.approx(-math.pi / 2),
        "allowedDeviationXY": 0.1,
        "actions": [{"actionType": "scan", "blockingType": "HARD", "actionParameters": parameters}],
    }
    edge = graph.edges[0]
    assert (edge.orientation_deg, edge.fixed_orientation, edge.points) == (90, True, ((4, -2),))
    curve = edge.vda.pop("trajectory")
    assert edge.vda == {"rotationAllowed": False, "maxHeight": 2.1}
    assert curve["knotVector"] == [0, 0, 0.75, 1, 1]
    controls = [(point["x"], point["y"]) for point in curve["controlPoints"]]
    assert nurbs(controls, [1, 2, 1], curve["knotVector"], curve["degree"])[0] == (0, 0)
    assert graph.stations["s"].vda == {"height": 0.55}
    assert (edge.spin_at_start, edge.spin_at_end) == (True, "cw")
    assert "for degrees, at: a." in decisions


def test_floors_that_share_a_map_are_still_two_levels(tmp_path):
    (lower,) = RING.lif_data()["layouts"]
    for node in lower["nodes"]:
        node["mapId"] = "M"
    upper = {"layoutLevelId": "1", "nodes": [lower["nodes"].pop()]}
    graph, _ = graph_of(tmp_path, json.dumps({"layouts": [{**lower, "layoutLevelId": 0}, upper]}))
    assert (graph.nodes["a"].level, graph.nodes["d"].level) == ("M 0", "M 1")
    assert graph.nodes["d"].vda == {"mapId": "M"}


def test_the_file_has_a_line_for_each_node_and_edge(tmp_path):
    imported(tmp_path, RING)
    text = (tmp_path / "out.toml").read_text()
    assert tomllib.loads(text)["graph"]["nodes"]["b"] == [12, 0]
    assert len(text[text.index("[graph]") :].splitlines()) < 6 + 6 + 2 + 10


def test_the_same_file_gives_the_same_bytes_in_any_process(tmp_path):
    for number, plant in enumerate((random_plant(3), random_plant(4, one_way=True))):
        (tmp_path / f"{number}.xml").write_text(plant.opentcs())
    script = (
        "import zonefleet as z\nfor n in 0, 1: z.import_layout(f'{n}.xml', f'{n}.SEED', lanes=n)"
    )
    for seed in "12":
        command = [sys.executable, "-c", script.replace("SEED", seed)]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    for number in "01":
        assert len({(tmp_path / f"{number}.{seed}").read_bytes() for seed in "12"}) == 1
