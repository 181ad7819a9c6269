"""The viewer, the report and the drawing of a plant as it is drawn."""

import csv
import html
import math
import re
import subprocess
import sys
from collections import defaultdict
from xml.etree import ElementTree

import pytest

import zonefleet
from helpers.browsing import until
from helpers.building import site_of
from helpers.watched_runs import MARKUP, SPINNING, records_of
from zonefleet._results.summary import read_summary
from zonefleet._viewer import replay
from zonefleet._viewer.svg import layout_svg

SVG = "{http://www.w3.org/2000/svg}"
VEHICLE = """
[vehicle]
length_m = 1.0
width_m = 0.7
clearance_m = 0.15
speed_m_s = 1.5
turn_speed_m_s = 0.6
handling_s = 5
"""
LONG_NAME = f"西侧原料仓库收货口 by the west wall {MARKUP}"

# Two floors, one above the other, with a bend, a one-way loop, and a bay to be entered in reverse.
FLOORS = f"""{VEHICLE}
[fleet]
vehicles = 8
[jobs]
count = 8
[graph]
one_way = [["b", "c"], ["d", "a", "b"]]
two_way = [["b", "lift"], ["lift", "up"], ["up", "hall", "far"], ["c", "__proto__"]]
edges = [
    {{ from = "c", to = "d", points = [[9, 9], [3, 9]], speed_m_s = 0.8 }},
    {{ from = "a", to = "bay", orientation_deg = 180 }},
    {{ from = "bay", to = "a", orientation_deg = 0 }},
]
stations = {{ "{LONG_NAME}" = "bay", upstairs = "far" }}
parking = ["__proto__"]
[graph.nodes]
a = {{ at = [0, 0], level = "0" }}
b = {{ at = [12, 0], level = "0" }}
c = {{ at = [12, 6], level = "0" }}
d = {{ at = [0, 6], level = "0" }}
bay = {{ at = [-4, 0], level = "0" }}
__proto__ = {{ at = [16, 6], level = "0" }}
lift = {{ at = [16, 0], level = "0" }}
up = {{ at = [18, 0], level = "1" }}
hall = {{ at = [18, 6], level = "1" }}
far = {{ at = [6, 6], level = "1" }}
"""

# Two loops, and one long corridor between them.
CORRIDOR = f"""{VEHICLE}
[fleet]
vehicles = 4
[jobs]
count = 16
[graph]
two_way = [["w", "e"], ["w1", "p1"], ["w3", "p2"], ["e1", "p3"], ["e3", "p4"]]
parking = ["p1", "p2", "p3", "p4"]
one_way = [["w", "w1", "w2", "w3", "w"], ["e", "e1", "e2", "e3", "e"]]
stations = {{ west = "w2", east = "e2" }}
[graph.nodes]
w = [0, 0]
w1 = [-6, 6]
w2 = [-12, 0]
w3 = [-6, -6]
e = [60, 0]
e1 = [66, 6]
e2 = [72, 0]
e3 = [66, -6]
p1 = [-6, 10]
p2 = [-6, -10]
p3 = [66, 10]
p4 = [66, -10]
"""

NO_WAY_BACK = """
[graph]
nodes = { a = [0, 0], b = [40, 0] }
one_way = [["a", "b"]]
stations = { a = "a", b = "b" }
"""

POSES = """(times) => times.map((t) => {
    page.source.seek(t);
    page.source.tick(0);
    const { vehicles, t: shown } = page.source.scene;
    return shown === t && Object.fromEntries([...vehicles].map(([name, v]) => [name, v.pose(t)]));
})"""
CLIPPED = """() => [...document.querySelectorAll("svg text")].filter((text) => {
    const [inner, outer] = [text, text.closest("svg")].map((e) => e.getBoundingClientRect());
    return inner.left < outer.left || inner.right > outer.right || inner.top < outer.top - 1;
}).map((text) => text.textContent)"""


def run(folder, source, **options):
    if "\n" in source:
        (folder / "plant.toml").write_text(source, "utf-8")
        source = folder / "plant.toml"
    zonefleet.run(source, virtual=True, poses=1.3, out=folder / "run", **options)
    return folder / "run"


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    return run(tmp_path_factory.mktemp("warehouse"), "warehouse", overrides={"jobs.count": 20})


@pytest.fixture(scope="module")
def floors(tmp_path_factory):
    return run(tmp_path_factory.mktemp("floors"), FLOORS)


def misses(tab, folder):
    """For each row of poses.csv, how far off the page is, in metres and in degrees."""
    truth = defaultdict(dict)
    with (folder / "poses.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            truth[float(row["t_s"])][row["vehicle"]] = row
    shifts_m = tab.ask("page.source.ground.levels.map((level) => level.shift_m)") or [0]
    corners = tab.ask("page.source.ground.roads.flatMap(({ line }) => line.points)")
    times = [t for t in truth if t <= tab.ask("page.source.timeline.end_s")]
    found = []
    for t, drawn in zip(times, tab.ask(POSES, times), strict=True):
        if not drawn:  # Its chunk has yet to come.
            tab.seek(t)
            (drawn,) = tab.ask(POSES, [t])
        for name, row in truth[t].items():
            pose, x, y = drawn[name], float(row["x_m"]), float(row["y_m"])
            off_m = min(math.dist((pose["x"], pose["y"]), (x + shift, y)) for shift in shifts_m)
            off_deg = math.remainder(math.degrees(pose["heading"]) - float(row["heading_deg"]), 360)
            # A body turns at once as it passes a corner, so there a small miss looks large.
            passing = any(1e-6 < math.dist((pose["x"], pose["y"]), c) < 0.05 for c in corners)
            found.append((off_m, 0 if passing else abs(off_deg), t, name))
    return found


@pytest.mark.parametrize("plant", [pytest.param("warehouse", marks=pytest.mark.long), "floors"])
def test_bodies_are_drawn_where_poses_csv_has_them(tab, watch, request, plant):
    folder = request.getfixturevalue(plant)
    watch(folder)
    found = misses(tab, folder)
    assert len(found) > 500
    assert max(found)[0] < 0.05, max(found)
    assert [miss for miss in found if miss[1] > 1] == []


def test_a_spin_is_drawn_as_it_happens(tab, watch, tmp_path):
    folder = run(tmp_path, SPINNING)
    with (folder / "poses.csv").open(newline="") as file:
        turning = [row for row in csv.DictReader(file) if float(row["heading_deg"]) % 90]
    watch(folder)
    assert len(turning) >= 2
    for row in turning:
        (drawn,) = tab.ask(POSES, [float(row["t_s"])])
        heading_deg = math.degrees(drawn["agv-1"]["heading"]) % 360
        assert heading_deg == pytest.approx(float(row["heading_deg"]), abs=1)
    tab.click_vehicle("agv-1")
    tab.expect("#reason", "turning on the spot")


def test_a_jump_shows_what_playing_shows(tab, watch, warehouse, monkeypatch):
    scene = "[...page.source.scene.vehicles].map(([n, v]) => [n, v.wait, v.pose(page.source.t)])"
    moments = [11.3 * n for n in range(1, 18)]
    watch(warehouse)
    played = [tab.seek(t) or tab.ask(scene) for t in moments]
    monkeypatch.setattr(replay, "_LEAST_RECORDS", 1)
    watch(warehouse)
    assert tab.ask("page.source.timeline.starts_s.length") > 10
    for t, expected in reversed(list(zip(moments, played, strict=True))):
        tab.seek(t)
        found = {name: rest for name, *rest in tab.ask(scene)}
        for name, wait, pose in expected:
            assert found[name] == [wait, pytest.approx(pose, abs=0.05)]


def is_between_nodes(wait):
    return wait["t"] > 0 and ">" not in "".join(wait["zones"])


def test_a_click_says_who_goes_first(tab, watch, warehouse):
    wait = next(w for w in records_of(warehouse, "wait", reason="planned") if is_between_nodes(w))
    watch(warehouse, wait["t"])
    assert tab.pixels("traffic", "orange") == 0
    tab.click_vehicle(wait["vehicle"])
    tab.expect("#state", "Waiting for its turn")
    assert tab.text("#reason").startswith(f"The plan has {wait['vehicles'][0]} pass ")
    assert tab.page.locator("#reason button").all_inner_texts() == wait["vehicles"]
    assert tab.pixels("traffic", "orange") > 100
    assert tab.pixels("ground", "purple") > 100  # The door's block.
    assert "one-way" in tab.text("#legend") and "split" not in tab.text("#legend")


def test_the_route_keeps_off_a_closed_path(tab, watch, warehouse):
    route = """async (closed) => {
        const { routeOf } = await import("/route.js");
        const vehicle = { holds: ["k2"], order: { zone: "k3" } };
        const closures = new Map(closed.map((zones) => ["k2,k3", { zones }]));
        return routeOf({ layout: page.source.scene.layout, closures }, vehicle).map((l) => l.zone);
    }"""
    watch(warehouse)
    direct = tab.ask(route, [])
    assert "f4" not in direct and "f4" in tab.ask(route, [["k2", *direct]])


def test_levels_lie_side_by_side_and_the_reserve_is_off_the_plant(tab, watch, floors):
    watch(floors)
    xs = tab.ask("['lift', 'far'].map((z) => page.source.ground.zones.get(z).points[0][0])")
    assert xs[0] == 16 < xs[1]
    placed = {record["vehicle"]: record["holds"] for record in records_of(floors, "SET", t=0)}
    off = {name for name, holds in placed.items() if holds == ["reserve"]}
    assert off and off.isdisjoint(tab.poses())
    tab.seek(records_of(floors, "end")[0]["t"])
    tab.expect("#rows", "Parked in the reserve")


def test_the_report_counts_the_reserve_and_cuts_no_label_off(tab, floors):
    tab.page.goto((floors / "report.html").as_uri())
    most = read_summary(floors).most_in_reserve
    assert most and f"In reserve\n{most}\n" in tab.text("dl")
    assert tab.page.locator("svg.broad text", has_text=LONG_NAME[:9]).count() == 1
    assert tab.ask(CLIPPED) == []


def test_the_congestion_map_shows_a_jam_in_a_corridor(tmp_path):
    folder = run(tmp_path, CORRIDOR)
    places = read_summary(folder).held_up_s
    held_up_s = sum(record.get("wait_ms", 0) for record in records_of(folder)) / 1000
    in_corridor = {"edge w>e", "edge e>w", "zone w", "zone e"}
    assert sum(places.get(place, 0) for place in in_corridor) > held_up_s / 2
    page = (folder / "report.html").read_text()
    worst, time_s = next(iter(places.items()))
    darkest = f'stroke="#1b0c41" stroke-width="[^"]*"><title>{html.escape(worst)}: {time_s:,.1f} s'
    assert re.search(darkest, page)
    assert all(f"{html.escape(place)}: {s:,.1f} s<" in page for place, s in places.items())


def test_the_drawing_names_what_each_node_is_for():
    root = ElementTree.fromstring(layout_svg(site_of("warehouse")))
    hints = {title.text for title in root.iter(f"{SVG}title")}
    assert {"pack-2, station packing", "park-1, parking", "charger-2, charger"} <= hints
    assert {"door: one vehicle", "door-w,door-e", "room"} <= hints


@pytest.mark.parametrize(("source", "arrows"), [("warehouse", 0), (CORRIDOR, 8), (FLOORS, 4)])
def test_only_one_way_paths_have_arrows(source, arrows):
    root = ElementTree.fromstring(layout_svg(site_of(source)))
    assert root.find(f"{SVG}path[@class='one-way']").get("d").count("M") == arrows


# With no round trip there is no reserve, so the lack of room is listed and has no place.
@pytest.mark.parametrize(
    ("source", "on_map", "listed"),
    [(FLOORS, "1", "1"), (NO_WAY_BACK, "12", "123")],
    ids=["reserve", "no round trip"],
)
def test_violations_are_marked_even_if_the_plant_cannot_run(tmp_path, source, on_map, listed):
    (tmp_path / "plant.toml").write_text(source, "utf-8")
    command = [sys.executable, "-m", "zonefleet", "check", "plant.toml", "--svg", "plant.svg"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    root = ElementTree.parse(tmp_path / "plant.svg")
    numbers = [badge[2].text for badge in root.iterfind(f"{SVG}g[@class='violation']")]
    assert numbers == list(on_map + listed)


@pytest.mark.long
def test_a_path_is_closed_from_the_page(tab, tmp_path):
    with (
        zonefleet.start("warehouse", view=True, speed=5, out=tmp_path / "run") as live,
        zonefleet.Client(live.folder) as fleet,
    ):
        tab.open(live.view_url)
        until(lambda: tab.ask("page.map !== null") and len(tab.poses()) == 6)
        left, top = tab.ask("page.map.camera.toScreen(25, 18)")
        click = {"selector": "#traffic", "position": {"x": left, "y": top}}
        # A vehicle that passes just then would take the click.
        until(lambda: tab.page.click(**click) or tab.page.input_value("#place") == "k3,k4")
        tab.page.click("#close-place")
        until(lambda: tab.pixels("traffic", "vermilion"))
        assert list(fleet.status().closed) == ["k3,k4"]
        tab.expect("#close-place", "Reopen")
        tab.page.click("#close-place")
        until(lambda: not tab.pixels("traffic", "vermilion"))
        assert fleet.status().closed == {}
        tab.page.goto("about:blank")
