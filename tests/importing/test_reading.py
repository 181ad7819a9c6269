"""What openTCS and LIF can say, files as people save them, and files that must be refused."""

import json
import math
import subprocess
import sys
import tomllib

import pytest

from helpers.drawn_plants import RING, SQUARE, Plant, imported, run
from zonefleet._importing import import_layout
from zonefleet._importing.reading import read_plan
from zonefleet._importing.splines import nurbs
from zonefleet_core.errors import InputError

XML, LIF = RING.opentcs(), RING.lif()
FIRST_PATH = 'destinationPoint="s" maxVelocity="1000">'


def lif_with(edge=None, node=None):
    """The ring, with these properties for its first edge and node."""
    data = RING.lif_data()
    data["layouts"][0]["edges"][0]["vehicleTypeEdgeProperties"] = edge
    data["layouts"][0]["nodes"][0]["vehicleTypeNodeProperties"] = node
    return json.dumps(data)


def test_every_format_gives_the_same_layout(tmp_path):
    nested = {"origins": [{"layouts": RING.lif_data()["layouts"]}]}
    texts = XML, RING.opentcs("0.0.2"), LIF, json.dumps(nested), LIF.replace("nodeId", "NodeID")
    sites = [imported(tmp_path, text)[0] for text in texts]
    first, *others = ((s.graph.points, list(s.graph.chains), s.graph.stations) for s in sites)
    assert all(other == first for other in others)


def test_the_vehicle_comes_from_the_file_unless_it_is_given(tmp_path):
    box = '<vehicle name="w" maxVelocity="1500"><boundingBox length="1200" width="900"/></vehicle>'
    text = XML.replace("</model>", box + "</model>")
    site, _ = imported(tmp_path, text)
    for vehicle in site.types["w"].spec, imported(tmp_path, text, lanes=True)[0].scenario.vehicle:
        assert (vehicle.length_m, vehicle.width_m, vehicle.speed_m_s) == (1.2, 0.9, 1.5)
    assert site.scenario.graph.edges[0].speed_m_s == 1 and site.scenario.fleet.size == 2
    types = imported(tmp_path, text, vehicle_length_m=2, vehicle_width_m=0.5)[0].types.values()
    assert {(kind.spec.length_m, kind.spec.width_m) for kind in types} == {(2, 0.5)}


@pytest.mark.parametrize(
    ("attributes", "directions"),
    [
        ('maxVelocity="1000" maxReverseVelocity="500"', {("a", "s"): 1, ("s", "a"): 0.5}),
        ('maxVelocity="0" maxReverseVelocity="500"', {("s", "a"): 0.5}),
        ('maxVelocity="1000" locked="true"', {}),
    ],
)
def test_an_opentcs_path_has_the_directions_that_it_has_speeds_for(attributes, directions):
    arcs = read_plan(XML.replace(FIRST_PATH, f'destinationPoint="s" {attributes}>')).arcs
    assert {e: arc.speed_m_s for e, arc in arcs.items() if set(e) == {"a", "s"}} == directions


@pytest.mark.parametrize(
    ("kind", "pixels", "middle"),
    [
        ("BEZIER", [(0, 80), (120, 80)], (3, -3)),
        ("BEZIER_3", [(0, 40), (20, 80), (60, 80), (100, 80), (120, 40)], (3, -4)),
        ("POLYPATH", [(60, 40)], (3, -2)),
        ("DIRECT", [(60, 40)], (3, 0)),
    ],
)
def test_opentcs_curves(kind, pixels, middle):
    controls = "".join(f'<controlPoint x="{x}" y="{y}"/>' for x, y in pixels)
    drawn = f'{FIRST_PATH}<pathLayout connectionType="{kind}">{controls}</pathLayout>'
    line = read_plan(XML.replace(FIRST_PATH, drawn)).arcs["a", "s"].line
    assert line.point(line.length / 2) == pytest.approx(middle, abs=0.01)


def old_model(points, elements):
    drawing = "".join(
        f'<modelLayoutElement visualizedObjectName="{name}">'
        + "".join(f'<property name="{key}" value="{value}"/>' for key, value in table.items())
        + "</modelLayoutElement>"
        for name, table in elements.items()
    )
    layout = f'<visualLayout scaleX="50" scaleY="50">{drawing}</visualLayout></model>'
    return Plant(points, "a>s", "").opentcs("0.0.2").replace("</model>", layout)


DRAWN = {
    "a": {"POSITION_X": 1000, "POSITION_Y": 0},
    "s": {"POSITION_X": 4000, "POSITION_Y": 0},
    "a-s": {"CONN_TYPE": "POLYPATH", "CONTROL_POINTS": "50,20"},
}


def test_a_curve_is_moved_from_the_picture_to_the_model():
    line = read_plan(old_model({"a": (0, 0), "s": (6, 0)}, DRAWN)).arcs["a", "s"].line
    assert line.points[1] == pytest.approx((3, -2))


def test_points_that_were_only_drawn_lie_where_they_are_drawn():
    points = read_plan(old_model({"a": (0, 0), "s": (0, 0)}, DRAWN)).points
    assert points == {"a": (1, 0), "s": (4, 0)}


def test_a_nurbs_can_be_a_circle():
    arc = nurbs([(1, 0), (1, 1), (0, 1)], [1, math.sqrt(0.5), 1], [0, 0, 0, 1, 1, 1], 2)
    assert [math.hypot(*point) for point in arc] == pytest.approx([1] * 33)


@pytest.mark.parametrize(("end_x", "middle"), [(6, (3, -1)), (3.6, (3, 0))])
def test_a_lif_trajectory_is_used_if_it_joins_its_nodes(end_x, middle):
    controls = [{"x": 0, "y": 0}, {"x": 3, "y": -2}, {"x": end_x, "y": 0}]
    trajectory = {"knotVector": [0, 0, 0, 1, 1, 1], "controlPoints": controls}
    read = read_plan(lif_with([{"trajectory": trajectory, "maxSpeed": "0,5"}]), None)
    arc = read.arcs["a", "s"]
    assert arc.line.point(arc.line.length / 2) == pytest.approx(middle, abs=0.01)
    assert arc.speed_m_s == 0.5
    assert any("Drew edges straight" in note for note in read.notes) == (end_x != 6)


def test_lif_edges_are_open_to_their_vehicle_types_only():
    data = RING.lif_data()
    for number, edge in enumerate(data["layouts"][0]["edges"]):
        robots = [{"manufacturer": "M", "seriesName": "big" if number else "small"}]
        edge["mobileRobotTypeEdgeProperties"] = [{"mobileRobotTypes": robots}]
    assert len(read_plan(json.dumps(data), simple=True).arcs) == 5
    assert list(read_plan(json.dumps(data), "M.small").arcs) == [("a", "s")]
    with pytest.raises(InputError, match=r"'tiny'; it has \['M.small', 'M.big'\]"):
        read_plan(json.dumps(data), "tiny")


def test_lif_actions_mark_stations_and_chargers():
    picks = read_plan(lif_with(node=[{"actions": [{"actionType": "pick"}]}]), None)
    charges = read_plan(lif_with(node=[{"actions": [{"actionType": "startCharging"}]}]), None)
    assert (list(picks.stations), picks.chargers) == (["s", "t", "a"], {})
    assert (list(charges.stations), charges.chargers) == (["s", "t"], {"a": "a"})


def test_a_discharge_station_is_not_taken_for_a_charger():
    read = read_plan(LIF.replace('"stationId": "s"', '"stationId": "Discharge_1"'), None)
    assert list(read.stations) == ["Discharge_1", "t"]


@pytest.mark.parametrize(
    ("name", "declared", "encoding"),
    [
        ("Tür", "UTF-8", "utf-8-sig"),
        ("Tür", "UTF-16", "utf-16"),
        ("Tür", "UTF-8", "utf-16"),
        ("Tür", "UTF-16", "utf-8"),
        ("Tür", "UTF-8", "cp1252"),
        ("Tür€", "ISO-8859-1", "cp1252"),
        ("Tür", "ISO-8859-1", "utf-8"),
        ("Склад", "windows-1251", "cp1251"),
        ("搬运", "GBK", "gbk"),
    ],
)
def test_xml_reads_the_same_in_any_encoding(tmp_path, name, declared, encoding):
    text = XML.replace('"s"', f'"{name}"').replace("UTF-8", declared).replace("\n", "\r\n")
    assert list(imported(tmp_path, text.encode(encoding))[0].stations) == [name, "t"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_json_reads_the_same_in_any_encoding(tmp_path, encoding):
    data = LIF.replace('"s"', '"Tür"').encode(encoding)
    assert list(imported(tmp_path, data)[0].stations) == ["Tür", "t"]


@pytest.mark.parametrize("lanes", [False, True])
def test_names_stay_text(tmp_path, lanes):
    name = 'x"\nseed = 7 #\x1b[2J\u2028' + "ü" * 30
    points = {**SQUARE, "lost": (30, 30)}
    text = Plant(points, RING.paths, "s t lost", parking="c").lif()
    for old, new in ("s", name), ("lost", name + "!"), ("park-c", f"park {name}"), ("a-s", name):
        text = text.replace(f'"{old}"', json.dumps(new))
    site, decisions = imported(tmp_path, text, lanes=lanes)
    assert name in site.stations and name in (site.map.lanes if lanes else site.graph.nodes)
    assert "seed" not in tomllib.loads((tmp_path / "out.toml").read_text(encoding="utf-8"))
    assert decisions.replace("\n", "").isprintable()
    run(tmp_path, {"jobs.count": 3})


LAUGHS = '<!DOCTYPE model [<!ENTITY a "ha"><!ENTITY b "&a;&a;">]><model name="&b;"/>'
OUTSIDE = '<!DOCTYPE model [<!ENTITY a SYSTEM "other.txt">]><model>&a;</model>'


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (LAUGHS, "entities, which are never expanded"),
        (LAUGHS.encode("utf-16"), "entities, which are never expanded"),
        (OUTSIDE, "entities, which are never expanded"),
        ("<model>" + "<a>" * 100_000, "nested more than 32 deep"),
        ("[" * 100_000, "nested more than 32 deep"),
        ("[" * 40 + "]" * 40, "nested more than 32 deep"),
        ("", "it is empty"),
        ("name,x,y", "neither an openTCS plant model"),
        ("<svg/>", "root is <svg>"),
        ("<model/>", "no points"),
        ("{}", "no 'layouts'"),
        ('{"layouts": [1]}', "'layouts' must hold objects"),
        (XML[:200], "not well-formed XML.*line 4"),
        (LIF[:200], "not well-formed JSON.*line"),
        (XML.replace('name="b"', 'name="a"'), "two points are named 'a'"),
        (XML.replace('"6000"', '"six"'), "point 's'.*'six', which is not a number"),
        (XML.replace('"6000"', '"6,000"'), "the comma may mark decimals or thousands"),
        (XML.replace("UTF-8", "klingon").encode() + b"\xff", "unknown encoding 'klingon'"),
        (LIF.replace('"x": 6', '"x": NaN'), "x of node 's' is 'nan'"),
        (LIF.replace('"x": 6', '"x": 1e300'), "km from the origin"),
        (LIF.replace('"a-s"', '"\\ud800"'), "half of a character"),
        (Plant(SQUARE, RING.paths, "s").lif(), "only one station, 's'.*--station"),
        (Plant(SQUARE, "a>s>b", "s b").lif(), "no round trip"),
        (Plant(SQUARE, "a=s c=t", "s t").lif(), r"stations \('s', 't'\) to another and back"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(tmp_path, content, reason):
    with pytest.raises(InputError, match=f"plant: .*{reason}"):
        imported(tmp_path, content)
    assert not (tmp_path / "out.toml").exists()


@pytest.mark.parametrize("lanes", [False, True])
def test_a_plant_of_too_many_zones_is_refused(tmp_path, monkeypatch, lanes):
    # However long an edge of a graph is, it has few zones.
    monkeypatch.setattr("zonefleet_core.site.graph.drawing.MOST_ZONES", 30)
    reason = "500,000 zones" if lanes else "the limit of 30 zones"
    with pytest.raises(InputError, match=f"plant: .*more than {reason}"):
        imported(tmp_path, LIF.replace('"x": 6', '"x": 6000000'), lanes=lanes)
    assert not (tmp_path / "out.toml").exists()


@pytest.mark.parametrize(
    ("limit", "what"),
    [
        ("floor_plan.MOST_POINTS", "points"),
        ("floor_plan.MOST_PATHS", "paths"),
        ("floor_plan.MOST_CURVE_POINTS", "points"),
        ("opentcs.drawing.MOST_CONTROL_POINTS", "control points"),
        ("opentcs.elements.MOST_ELEMENTS", "elements"),
        ("lanes.tracks.MOST_CONTACTS", "places"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, what):
    controls = '<controlPoint x="60" y="40"/>' * 3
    drawn = f'{FIRST_PATH}<pathLayout connectionType="POLYPATH">{controls}</pathLayout>'
    monkeypatch.setattr(f"zonefleet._importing.{limit}", 2)
    with pytest.raises(InputError, match=f"more than 2 {what}"):
        imported(tmp_path, XML.replace(FIRST_PATH, drawn), lanes=True)


@pytest.mark.parametrize("size_m", [0, -1, 1200, math.nan])
def test_an_impossible_vehicle_is_refused(tmp_path, size_m):
    with pytest.raises(InputError, match="in metres with --vehicle-length"):
        imported(tmp_path, RING, vehicle_length_m=size_m)


def test_the_layout_file_is_never_overwritten(tmp_path):
    (file := tmp_path / "plant.xml").write_text(XML)
    with pytest.raises(InputError, match="the layout file itself"):
        import_layout(file, file, overwrite=True)
    assert file.read_text() == XML


def test_the_command_lists_its_decisions_and_keeps_an_existing_file(tmp_path):
    def command(*flags):
        words = [sys.executable, "-m", "zonefleet", "import", "p.json", "--out", "p.toml", *flags]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "p.json").write_text(LIF)
    (out := tmp_path / "p.toml").write_text("mine")
    refused = command()
    assert (refused.returncode, out.read_text()) == (2, "mine") and "--overwrite" in refused.stderr
    done = command("--overwrite", "--station", "b", "--vehicle-length", "0.8")
    assert done.returncode == 0
    for decision in "- Vehicle length 0.8 m: as given.", "- Made stations of points, as asked: b.":
        assert decision in done.stdout and f"# {decision}" in out.read_text()


def test_turning_and_reversing_are_read_or_named_as_guesses(tmp_path):
    site, decisions = imported(tmp_path, XML)
    vehicle = site.scenario.vehicle
    assert (vehicle.spin_deg_s, vehicle.turn_speed_m_s, vehicle.reverse_speed_m_s) == (
        45,
        0.3,
        None,
    )
    for key in "spin_deg_s", "turn_speed_m_s", "reverse_speed_m_s":
        assert any("a guess" in line and key in line for line in decisions.split("\n"))
    site, decisions = imported(tmp_path, lif_with([{"maxRotationSpeed": 0.5}]))
    assert site.scenario.vehicle.spin_deg_s == 28.6 and "28.6°/s: from the file" in decisions
    slow = XML.replace("<vehicle ", '<vehicle maxReverseVelocity="200" ')
    assert imported(tmp_path, slow)[0].scenario.vehicle.reverse_speed_m_s == 0.2
    site, decisions = imported(tmp_path, slow, lanes=True)
    assert site.scenario.vehicle.turn_speed_m_s == 0.5 and "Ignored the speed in rev" in decisions
