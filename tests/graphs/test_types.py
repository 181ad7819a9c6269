"""Fleets of several types on one graph, and edges that are for some vehicles only."""

import csv
import json
import math
from collections import Counter
from itertools import pairwise, permutations
from pathlib import Path
from random import Random

import networkx as nx
import pytest
import shapely
from msgspec import structs
from shapely import LineString

import zonefleet
from helpers.building import site_of
from helpers.needs import EXHAUSTIVE
from zonefleet._experiments.campaign.graphs import random_graph
from zonefleet._run.simulation import Simulation
from zonefleet_coordinator.traffic.planned.planner import Planner
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Scenario, TypeSpec, VehicleSpec
from zonefleet_core.site import build_site

CASES = Path(__file__).parent / "cases"
VEHICLE = """
[vehicle]
length_m = 1
width_m = 0.6
speed_m_s = 1
accel_m_s2 = 1
brake_m_s2 = 1
handling_s = 10
"""
# Two aisles, 1.2 m apart where they run side by side, and joined nowhere.
AISLES = f"""{VEHICLE}
[types]
cart = {{ count = 1 }}
other = {{ count = 1 }}

[graph]
stations = {{ a = "A", b = "B", c = "C", d = "D" }}
parking = ["P", "Q"]
edges = [
    {{ from = "P", to = "A", two_way = true, types = ["cart"] }},
    {{ from = "A", to = "B", two_way = true, types = ["cart"], points = [[5, 0], [35, 0]] }},
    {{ from = "Q", to = "C", two_way = true, types = ["other"] }},
    {{ from = "C", to = "D", two_way = true, types = ["other"], points = [[35, 1.2], [5, 1.2]] }},
]

[graph.nodes]
P = [-20, -4]
A = [-15, -4]
B = [55, -4]
Q = [60, 5.2]
C = [55, 5.2]
D = [-15, 5.2]

[jobs]
list = [{{ name = "j1", from = "a", to = "b" }}, {{ name = "j2", from = "c", to = "d" }}]
"""
# A one-way loop that forks to two drops. Loads may leave only by the fork, and nobody parks loaded.
LOOP = f"""{VEHICLE}
[graph]
one_way = [["M", "W"], ["W", "S"]]
edges = [
    {{ from = "S", to = "F", load = "loaded" }},
    {{ from = "F", to = "D1", load = "loaded" }},
    {{ from = "F", to = "D2", load = "loaded" }},
    {{ from = "D1", to = "M", load = "empty" }},
    {{ from = "D2", to = "D1", load = "empty" }},
    {{ from = "M", to = "P1", two_way = true, load = "empty" }},
    {{ from = "M", to = "P2", two_way = true, load = "empty" }},
    {{ from = "W", to = "P3", two_way = true, load = "empty" }},
    {{ from = "W", to = "P4", two_way = true, load = "empty" }},
]
stations = {{ s = "S", d1 = "D1", d2 = "D2" }}
parking = ["P1", "P2", "P3", "P4"]

[graph.nodes]
S = [0, 0]
F = [4, 0]
D1 = [4, 6]
D2 = [8, 3]
M = [-6, 6]
W = [-6, 0]
P1 = [-6, 9]
P2 = [-9, 6]
P3 = [-9, 0]
P4 = [-6, -3]
"""


def run(folder, source, overrides=None):
    """The jobs by name, and the events. The bodies are checked too."""
    if not isinstance(source, Path):
        (folder / "plant.toml").write_text(source)
        source = folder / "plant.toml"
    summary = zonefleet.run(source, virtual=True, poses=1, out=folder / "run", overrides=overrides)
    assert summary.ok and summary.jobs_done == summary.jobs_total, summary.problems
    with (folder / "run" / "jobs.csv").open(newline="") as file:
        jobs = {row["job"]: row for row in csv.DictReader(file)}
    lines = (folder / "run" / "events.jsonl").read_text().splitlines()
    return jobs, [json.loads(line) for line in lines]


def drive_s(job):
    return float(job["delivered_s"]) - float(job["picked_s"]) - 10


def test_each_type_drives_at_its_own_speed(tmp_path):
    jobs, _ = run(tmp_path, CASES / "two-speeds.toml")
    assert [job["vehicle"] for job in jobs.values()] == ["quick-1", "slow-1"]
    assert [drive_s(job) for job in jobs.values()] == pytest.approx([31, 60.5], rel=0.02)


def test_types_may_have_separate_networks(tmp_path):
    jobs, _ = run(tmp_path, CASES / "two-fleets.toml")
    assert [float(job["delivered_s"]) for job in jobs.values()] == pytest.approx([55, 55], rel=0.02)


def test_a_loaded_vehicle_goes_round_an_edge_for_empty_ones(tmp_path):
    jobs, _ = run(tmp_path, CASES / "empty-only.toml")
    assert float(jobs["j1"]["delivered_s"]) == pytest.approx(75, rel=0.02)


def test_a_type_has_its_own_handling_and_its_own_limit_on_an_edge(tmp_path):
    text = (CASES / "two-fleets.toml").read_text()
    text = text.replace('to = "D",', 'to = "D", by_type = { tug = { speed_m_s = 0.5 } },')
    jobs, _ = run(tmp_path, text, {"types.tug.handling_s": 2})
    assert float(jobs["j2"]["delivered_s"]) == pytest.approx(4 + 2 + 60.5 + 2, rel=0.02)
    assert float(jobs["j1"]["delivered_s"]) == pytest.approx(55, rel=0.02)


def test_two_carts_pass_where_a_forklift_blocks_both_aisles(tmp_path):
    alone_s = 2 * (20**2 + 4**2) ** 0.5 + 30 + 1
    (tmp_path / "small").mkdir()
    jobs, _ = run(tmp_path / "small", AISLES)
    assert [drive_s(job) for job in jobs.values()] == pytest.approx([alone_s] * 2, rel=0.01)
    jobs, _ = run(tmp_path, AISLES, {"types.other.width_m": 2})
    assert max(map(drive_s, jobs.values())) > alone_s + 25


def test_parking_and_stations_may_be_for_one_type(tmp_path):
    overrides = {
        "graph.parking": [{"node": "P", "types": ["slow"]}, "Q"],
        "graph.stations.a": {"nodes": ["A"], "types": ["slow"]},
        "jobs.list": [{"name": "j1", "from": "a", "to": "b"}],
    }
    jobs, events = run(tmp_path, CASES / "two-speeds.toml", overrides)
    placed = {e["vehicle"]: e["holds"] for e in reversed(events) if e["kind"] == "SET"}
    assert placed == {"slow-1": ["P"], "quick-1": ["Q"]}
    assert jobs["j1"]["vehicle"] == "slow-1"


@pytest.mark.parametrize("vehicles", [1, 4])
def test_rules_for_loads_hold_in_a_queue_with_no_loaded_way_to_a_haven(tmp_path, vehicles):
    listed = [{"name": f"j{n}", "from": "s", "to": f"d{1 + (n % 3 > 0)}"} for n in range(12)]
    _, events = run(tmp_path, LOOP, {"fleet.vehicles": vehicles, "jobs.list": listed})
    edges = {
        turn: (chain[0], chain[-1])
        for _, chain in events[0]["graph"]["edges"]
        for turn in pairwise(chain)
    }
    for_loaded, for_both = {("S", "F"), ("F", "D1"), ("F", "D2")}, {("M", "W"), ("W", "S")}
    carrier, loaded, judged = {}, set(), 0
    for event in events:
        if event["kind"] == "moved" and event["to"] == "vehicle":
            carrier[event["job"]] = event["place"]
            loaded.add(event["place"])
        elif event["kind"] == "delivered":
            loaded.discard(carrier[event["job"]])
        if event["kind"] in ("LEA", "GOA"):
            edge = edges[tuple(event["holds"][-2:])]
            if edge not in for_both:
                judged += 1
                assert (edge in for_loaded) == (event["vehicle"] in loaded), event
    assert judged > 50


@pytest.mark.parametrize(
    ("counts", "total", "expected"),
    [((4, 1), None, (4, 1)), ((4, 1), 10, (8, 2)), ((2, 1), 4, (3, 1)), ((9, 1), 3, (2, 1))],
)
def test_the_fleet_is_shared_out_in_proportion(counts, total, expected):
    overrides = {"types.cart.count": counts[0], "types.other.count": counts[1]}
    site = site_of(AISLES, overrides | {"fleet.vehicles": total})
    found = Counter(site.type_of(name).name for name in site.scenario.fleet.names)
    assert (found["cart"], found["other"]) == expected


def test_outside_vehicles_get_their_types_from_the_scenario():
    overrides = {"types.other.names": ["old"], "fleet.external": ["old", "cart-1"]}
    site = site_of(AISLES, overrides | {"fleet.open": True})
    assert site.scenario.fleet.names == ("cart-1", "other-1", "old")
    types = [site.type_of(name).name for name in ("old", "cart-1", "other-9", "stranger")]
    assert types == ["other", "cart", "other", "cart"]


def test_a_types_battery_takes_the_rest_from_the_fleets():
    overrides = {"battery.driving_kw": 0.2, "types.other.battery.capacity_kwh": 3}
    site = site_of(AISLES, overrides | {"graph.chargers": ["P", "Q"]})
    cart, other = (kind.battery for kind in site.types.values())
    assert (cart.capacity_kwh, other.capacity_kwh, other.driving_kw) == (200, 3, 0.2)
    assert [stop.zone for stop in site.chargers(None, "other")] == ["Q"]


def test_nobody_parks_on_a_node_that_is_only_passed_through():
    assert "Q" in site_of(CORRIDOR, {"fleet.vehicles": 4}).floor.havens.zones
    overrides = {"fleet.vehicles": 4, "graph.nodes.Q": {"at": [4, -3], "pass_through": True}}
    assert "Q" not in site_of(CORRIDOR, overrides).floor.havens.zones


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"graph.parking": [{"node": "P", "types": ["kart"]}]}, "no type 'kart'; did you mean"),
        ({"fleet.external": ["old"]}, "'old' has no type"),
        ({"types.other.names": ["cart-1"]}, "two vehicles have the same name"),
        ({"types.cart.count": 0, "types.other.count": 0}, "every count is 0"),
        ({"types.cart.speed_m_s": -1}, r"types\.cart\.speed_m_s"),
        ({"types.cart.sped_m_s": 1}, "did you mean '.*speed_m_s'"),
        ({"graph.nodes.A": {"at": [-15, -4], "pass_through": True}}, "nobody may stop at 'A'"),
        (
            {"graph.stations.a": {"nodes": ["A"], "types": ["other"]}},
            "no round trip of type 'other' takes in station 'a'",
        ),
        ({"jobs.list": [{"name": "j", "from": "a", "to": "d"}]}, "no vehicle .* can carry"),
    ],
)
def test_a_mistake_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        site_of(AISLES, overrides)


def test_lanes_refuse_types():
    with pytest.raises(InputError, match=r"types: vehicle types are for a \[graph\]"):
        site_of("demo", {"types.cart.count": 2})


def ground_under(vehicle, points):
    """Of a body that drives along these points, without its turns."""
    strips = []
    for a, b in pairwise(points):
        (dx, dy), half_m = (b[0] - a[0], b[1] - a[1]), vehicle.length_m / 2
        out = half_m / math.hypot(dx, dy)
        line = LineString([(a[0] - dx * out, a[1] - dy * out), (b[0] + dx * out, b[1] + dy * out)])
        strips.append(line.buffer(vehicle.width_m / 2 - 0.01, cap_style="flat"))
    return shapely.union_all(strips).buffer(-0.01)


@pytest.mark.parametrize("seed", range(300 if EXHAUSTIVE else 15))
def test_with_every_haven_taken_each_type_can_still_serve_its_stations(seed):
    random = Random(seed)
    small = VehicleSpec(length_m=1, width_m=0.6, speed_m_s=1)
    graph = structs.replace(random_graph(random, small), waiting="nodes")
    big = {"count": 3, "length_m": random.uniform(1, 2.5), "width_m": random.uniform(0.6, 1.5)}
    types = {"small": TypeSpec(count=4), "big": TypeSpec(**big)}
    site = build_site(Scenario(graph=graph, vehicle=small, types=types))
    parked = []
    for name, kind in site.types.items():
        for zone, (step, *_) in site.floor.havens.of(name).items():
            x, y = site.graph.points[zone]
            nose = x + math.cos(step.nose_rad) / 1000, y + math.sin(step.nose_rad) / 1000
            parked.append((zone, ground_under(kind.spec, [(x, y), nose])))
    if not parked:
        pytest.skip("the plant is too small for any haven")
    for name, kind in site.types.items():
        stops = {stop.zone for station in site.stations for stop in site.stops_for(name, station)}
        under = {t: ground_under(kind.spec, s.path.points) for t, s in site.graph.stretches.items()}
        for trip in permutations(stops | site.floor.havens.of(name).keys(), 2):
            # Whoever is parked at either end is this vehicle itself, or makes way.
            others = [body for zone, body in parked if zone not in trip]
            free = nx.DiGraph(
                t for t, ground in under.items() if not ground.intersects(others).any()
            )
            assert nx.has_path(free, *trip), (name, trip)


# One corridor. The parking next to its dead end is closed to loaded vehicles.
CORRIDOR = f"""{VEHICLE}
[fleet]
vehicles = 3

[graph]
two_way = [["T", "J", "K", "L", "M", "U"], ["K", "Q"], ["L", "R"], ["M", "S"]]
edges = [{{ from = "J", to = "E", two_way = true, load = "empty" }}]
stations = {{ t = "T", k = "K", u = "U" }}
parking = ["E", "R", "S"]

[graph.nodes]
T = [0, 4]
J = [0, 0]
E = [0, -3]
K = [4, 0]
Q = [4, -3]
L = [8, 0]
R = [8, -3]
M = [12, 0]
S = [12, -3]
U = [12, 4]
"""


def test_followers_plan_again_when_a_new_load_bars_the_way_to_a_haven(tmp_path, monkeypatch):
    outcomes, plan_anew = [], Planner._plan_anew
    monkeypatch.setattr(
        Planner, "_plan_anew", lambda *given: outcomes.append(plan_anew(*given)) or outcomes[-1]
    )
    for seed in range(1, 13 if EXHAUSTIVE else 3):
        (folder := tmp_path / str(seed)).mkdir()
        run(folder, CORRIDOR, {"jobs.count": 30, "seed": seed})
    assert any(outcomes)


def test_the_hospital_delivers_across_levels_and_through_a_restart():
    simulation = Simulation(site_of("hospital", {"jobs.count": 6}))
    simulation.step(500)
    simulation.restart("coordinator", 5)
    summary = simulation.run()
    assert summary.ok and summary.jobs_done == 6
