"""A lone vehicle's trips on small graphs, against times that are worked out by hand."""

import csv
import math
from itertools import pairwise
from pathlib import Path
from random import Random

import pytest

import zonefleet
from helpers.stories import site_of
from zonefleet_core.errors import InputError
from zonefleet_core.site import curves
from zonefleet_core.site.graph.bends import Bends
from zonefleet_core.site.routes import Stop

CASES = Path(__file__).parent / "cases"
HANDLING_S = 10


def last_job(folder, case, overrides=None):
    summary = zonefleet.run(CASES / f"{case}.toml", virtual=True, out=folder, overrides=overrides)
    assert summary.ok
    with (folder / "jobs.csv").open(newline="") as file:
        *_, job = csv.DictReader(file)
    return float(job["picked_s"]), float(job["delivered_s"])


def drive_s(folder, case, overrides=None):
    picked_s, delivered_s = last_job(folder, case, overrides)
    return delivered_s - picked_s - HANDLING_S


def site_for(case, overrides=None):
    return site_of((CASES / f"{case}.toml").read_text(), overrides)


DRIVES_S = {
    "corner-as-node": 36.4,
    "corner-as-points": 36.3,
    "radius-2": 37.6,
    "radius-50": 34,
    "node-every-metre": 43,
    "spin": 31,
}


@pytest.mark.parametrize("case", DRIVES_S)
def test_a_drive_takes_its_right_time(tmp_path, case):
    assert drive_s(tmp_path, case) == pytest.approx(DRIVES_S[case], rel=0.02)


@pytest.mark.parametrize(("case", "delivered_s"), [("half-turn", 92), ("must-reverse", 145.3)])
def test_it_turns_round_where_it_may_and_else_reverses(tmp_path, case, delivered_s):
    assert last_job(tmp_path, case)[1] == pytest.approx(delivered_s, rel=0.02)


def test_it_reverses_where_that_is_quicker_than_turning_round(tmp_path):
    # 20 m at 0.9 m/s, against 21 s and a half turn of 6 s.
    driven_s = drive_s(tmp_path, "half-turn", {"vehicle.reverse_speed_m_s": 0.9})
    assert driven_s == pytest.approx(20 / 0.9 + 0.9, rel=0.01)


@pytest.mark.parametrize(("spacing_m", "delay_ms"), [(0.25, 0), (0.5, 0), (0.25, 300)])
def test_close_nodes_do_not_cap_the_speed(tmp_path, spacing_m, delay_ms):
    count = round(60 / spacing_m)
    names = ["A", *(f"n{n}" for n in range(1, count)), "B"]
    nodes = {"P": [-10, 0]} | {name: [n * spacing_m, 0] for n, name in enumerate(names)}
    overrides = {"graph.nodes": nodes, "graph.two_way": [["P", *names]]}
    overrides |= {"network.delay_ms": delay_ms} if delay_ms else {}
    assert drive_s(tmp_path, "node-every-metre", overrides) == pytest.approx(43, rel=0.02)


def test_a_corner_inside_an_edge_is_a_spin_too(tmp_path):
    # Twice 19 s for 30 m, and 3 s to turn.
    driven_s = drive_s(tmp_path, "corner-as-points", {"vehicle.spin_deg_s": 30})
    assert driven_s == pytest.approx(41, rel=0.01)


def test_an_edge_can_demand_the_long_way_round(tmp_path):
    edges = [{"from": "C", "to": "B", "two_way": True, "spin_at_start": "cw"}]
    overrides = {"graph.two_way": [["P", "A", "C"]], "graph.edges": edges}
    assert drive_s(tmp_path, "spin", overrides) == pytest.approx(28 + 270 / 30, rel=0.01)


def test_it_turns_to_a_stations_theta_before_the_drop(tmp_path):
    overrides = {"graph.nodes.B": {"at": [20, 20], "vda": {"theta": 0}}}
    assert drive_s(tmp_path, "spin", overrides) == pytest.approx(31 + 3, rel=0.01)


def test_a_load_slows_only_the_loaded_trip(tmp_path):
    picked_s, delivered_s = last_job(tmp_path, "radius-50", {"vehicle.loaded_speed_m_s": 1})
    assert picked_s == pytest.approx(9 + HANDLING_S, rel=0.01)
    assert delivered_s - picked_s - HANDLING_S == pytest.approx(62, rel=0.01)


@pytest.mark.parametrize("case", DRIVES_S)
def test_dispatch_expects_the_same_time(case):
    site = site_for(case)
    start_and_stop_s = site.scenario.vehicle.speed_m_s / 0.5
    expected_s = site.routes.travel_s("A", Stop("B")) + start_and_stop_s
    assert expected_s == pytest.approx(DRIVES_S[case], rel=0.02)


def test_dispatch_expects_half_turns_reversing_and_loads():
    assert site_for("half-turn").routes.travel_s("B", Stop("A")) == pytest.approx(26, abs=0.05)
    assert site_for("must-reverse").routes.travel_s("B", Stop("A")) == pytest.approx(80, abs=0.05)
    routes = site_for("half-turn", {"vehicle.loaded_speed_m_s": 0.5}).routes
    assert routes.of("", True).travel_s("A", Stop("B")) == pytest.approx(40, abs=0.05)
    assert routes.of("", False).travel_s("A", Stop("B")) == pytest.approx(20, abs=0.05)


@pytest.mark.parametrize(
    "key", ["spin_deg_s", "lateral_m_s2", "reverse_speed_m_s", "loaded_speed_m_s"]
)
def test_lanes_refuse_the_keys_of_graphs(key):
    with pytest.raises(InputError, match=rf"vehicle\.{key}: it is for a \[graph\]"):
        site_of("demo", {f"vehicle.{key}": 1})


def radii_of(*lines):
    """Each line is drawn with a node on every point."""
    paths = {(str(a), str(b)): curves.Path((a, b)) for line in lines for a, b in pairwise(line)}
    found = Bends(paths).curves
    return lambda line: [c.radius_m for a, b in pairwise(line) for c in found[str(a), str(b)]]


def test_a_ring_has_its_radius_all_round_however_unevenly_it_is_drawn():
    random, angles = Random(1), [0.0]
    while angles[-1] < math.tau - 0.3:
        angles.append(angles[-1] + random.uniform(0.1, 0.25))
    ring = [(5 * math.cos(a), 5 * math.sin(a)) for a in (*angles, 0.0)]
    radii = radii_of(ring)(ring)
    assert len(radii) >= len(angles) and radii == pytest.approx([5] * len(radii))


def test_a_curve_that_forks_off_a_straight_leaves_the_straight_alone():
    straight = [(x / 2, 0) for x in range(-20, 21)]
    curve = [(0.0, 0), *((2 * math.sin(n / 5), 2 - 2 * math.cos(n / 5)) for n in range(1, 8))]
    radii = radii_of(straight, curve)
    assert radii(straight) == []
    assert radii(curve) == pytest.approx([2] * 7)


def test_a_diagonal_in_whole_millimetres_is_straight():
    line = [
        (round(n * 0.25 * math.cos(0.4), 3), round(n * 0.25 * math.sin(0.4), 3)) for n in range(99)
    ]
    assert radii_of(line)(line) == []
