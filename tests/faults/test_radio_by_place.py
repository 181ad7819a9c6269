"""Dead spots, rules by place and hand-overs, judged by the vehicles' own bodies."""

import csv
import math

import pytest

import zonefleet
from helpers.building import site_of
from helpers.fault_runs import STRAIGHT, Listener, Run
from zonefleet._viewer.report.figures import Figures
from zonefleet_core.errors import InputError
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Begin, Goa, Lea
from zonefleet_core.site.radio import coasting_m, dead_stops


@pytest.fixture
def straight(tmp_path):
    (path := tmp_path / "straight.toml").write_text(STRAIGHT)
    return str(path)


def stretch(from_m, length_m):
    return {"network.dead_spots.rack": {"lanes": ["out"], "from_m": from_m, "length_m": length_m}}


def traps(straight, keys):
    run = Run(keys, straight)
    run.until(200)
    return bool(run.summary().fell_silent)


@pytest.mark.parametrize(
    ("keys", "always_m", "never_m"),
    [
        ({}, 7.2, 21.2),
        ({"traffic.ask": "early"}, 18, 32),
        ({"traffic.go_ahead": False}, 4, 18),
    ],
)
def test_a_vehicle_coasts_as_far_as_the_closed_form_says(straight, keys, always_m, never_m):
    assert coasting_m(site_of(straight, keys).scenario) == pytest.approx((always_m, never_m))
    asks_at_m = 20 * 14 - 5 - always_m  # Where its middle is when it asks for one more zone.
    worst, best = asks_at_m - 0.05, asks_at_m + 0.05
    assert not traps(straight, keys | stretch(worst, always_m - 0.1))
    assert traps(straight, keys | stretch(worst, always_m + 0.1))
    assert not traps(straight, keys | stretch(best, never_m - 0.1))
    assert traps(straight, keys | stretch(best, never_m + 0.1))


@pytest.mark.parametrize(
    "region",
    [
        {"area": [[280, -5], [320, 5]]},
        {"area": [[280, -5], [320, -5], [320, 5], [280, 5]]},
        {"centre": [300, 0], "diameter_m": 40},
        {"lanes": ["out"], "from_m": 266, "length_m": 40},
        {"lanes": ["out.19", "out.20", "out.21"]},
    ],
)
def test_a_vehicle_is_stuck_where_check_says_it_can_be(straight, region):
    keys = {"network.dead_spots.rack": region}
    (warning,) = dead_stops(site_of(straight, keys))
    assert (
        "network.dead_spots.rack: a vehicle that stops at out.19, out.20, out.21 " in warning.text
    )
    run = Run(keys, straight)
    run.until(200)
    assert run.summary().fell_silent == {"agv-1": 1}
    vehicle = run.host.agents["agv-1"]
    assert (vehicle.legs[-1].zone, vehicle.motion.state(200)[1]) == ("out.19", 0)


def test_a_rule_that_ends_traps_no_one_for_good(straight):
    rule = {"where": {"lanes": ["out"]}, "direction": "down", "loss": 1}
    assert "rules[0]" in dead_stops(site_of(straight, {"network.rules": [rule]}))[0].text
    keys = {"network.rules": [rule | {"until_s": 100}]}
    assert not dead_stops(site_of(straight, keys))
    assert Run(keys, straight).run().ok


def test_a_wreck_that_is_removed_from_a_dead_spot_is_heard_again(straight):
    run = Run(stretch(266, 40) | {"faults.recovery": "remove", "faults.repair_s": 10}, straight)
    run.until(600)
    assert run.summary().fell_silent["agv-1"] >= 2


def test_a_run_ends_even_if_every_load_is_trapped_again_and_again(straight):
    keys = {"network.dead_spots.rack": {"lanes": ["back.4", "back.5", "back.6"]}}
    run = Run(keys | {"faults.recovery": "remove", "faults.repair_s": 10}, straight)
    run.until(10_000)
    assert run.summary().outcome == "stalled"


def test_beyond_the_range_of_every_access_point_is_a_dead_spot(straight):
    keys = {"network.access_points": {"a": [0, 0], "b": [700, 0]}, "network.range_m": 330}
    assert "range_m: a vehicle that stops at out.22, out.23, out.24, back" in str(
        dead_stops(site_of(straight, keys))[0]
    )
    assert traps(straight, keys)


def test_a_rule_holds_on_its_lane_only_and_the_report_shows_it_there(straight):
    run = Run({"network.rules": [{"where": {"lanes": ["back"]}, "preset": 1500}]}, straight)
    assert run.run().ok
    trips = {claim.holds[0]: claim.rtt_ms for claim in run.of(Lea, Goa)}
    assert trips["out.30"] == 0
    assert trips["back.6"] == pytest.approx(3000, abs=1)
    radio = Figures(run.of(Begin)[0], run.recorder.records).radio
    assert radio.mean_round_trips_ms()["back.6"] == pytest.approx(3000, abs=1)
    assert sum(radio.lost_s.values()) == pytest.approx(run.summary().lost_to_network_s)
    assert {zone.split(".")[0] for zone, s in radio.lost_s.items() if s} == {"back"}


def test_a_hand_over_starts_where_the_other_access_point_is_nearer_by_the_margin(straight):
    masts = {"a": [100, 0], "b": [500, 0]}
    # A link that may reorder has no TCP, and so is back at the very end of the hand-over.
    keys = {"access_points": masts, "handover_margin_m": 20, "handover_s": 5, "reorder": True}
    run = Run({f"network.{key}": value for key, value in keys.items()}, straight)
    run.host.add(sent := Listener(topics.report("+"), topics.report("+", relayed=True)))
    vehicle, crossed_at = run.host.agents["agv-1"], None
    while crossed_at is None:
        run.step(0.01)
        if vehicle.legs and vehicle.legs[0].zone.startswith("out."):
            zone = int(vehicle.legs[0].zone.removeprefix("out."))
            # The lane starts at x = 14, with a zone of twice the length.
            middle_m = 14 * (zone + 1) + vehicle.whereabouts(run.host.now)[0] / 1000 - 5
            crossed_at = run.host.now if middle_m > 310 else None
    run.step(20)
    times = {}
    for t, _, report in sent.heard:
        times.setdefault(report.seq, []).append(t)
    held_until = {pair[1] for pair in times.values() if pair[1] > pair[0]}
    assert [*held_until] == [pytest.approx(crossed_at + 5, abs=0.02)]


def test_the_injector_knows_where_the_bodies_are_even_on_a_changed_layout(tmp_path):
    keys = {"network.dead_spots.far": {"centre": [9e3, 9e3], "diameter_m": 1}, "jobs.count": 20}
    keys |= {"network.preset": "bad-wifi", "faults.breakdowns": 3, "faults.recovery": "repair"}
    summary = zonefleet.run("demo", virtual=True, overrides=keys, poses=2, out=tmp_path)
    assert summary.emergencies["reverse"]
    run, misses_m = Run(keys), []
    with (tmp_path / "poses.csv").open() as file:
        for row in csv.DictReader(file):
            run.until(t := float(row["t_s"]))
            follower = run.host.agents["network"].reception._receivers[row["vehicle"]].tracker
            body = float(row["x_m"]), float(row["y_m"])
            misses_m.append(math.dist(follower.spot(t).point, body))
    misses_m.sort()
    # A body cuts the inside of a curve, and an added turn is taken to be straight.
    assert misses_m[len(misses_m) // 2] < 0.05
    assert misses_m[-len(misses_m) // 100] < 3


@pytest.mark.parametrize(
    ("region", "cause"),
    [
        ({}, "give one of area, centre and lanes"),
        ({"centre": [0, 0]}, "centre and diameter_m go together"),
        ({"lanes": ["otu"]}, "no lane, zone, crossing or depot 'otu'"),
        ({"lanes": ["out", "back"], "length_m": 5}, "need lanes with one lane"),
        ({"lanes": ["X"], "length_m": 5}, "only 0 m long"),
        ({"lanes": ["out"], "from_m": 800}, "only 700 m long"),
    ],
)
def test_a_bad_region_names_the_cause(straight, region, cause):
    with pytest.raises(InputError, match=cause):
        site_of(straight, {"network.dead_spots.rack": region})


GRAPH = """
vehicle = { length_m = 1, width_m = 0.6, speed_m_s = 1, handling_s = 5 }
fleet.vehicles = 1
jobs.list = [{ name = "j", from = "c", to = "a" }]
[graph]
nodes = { P = [0, 0], A = [3, 0], C = [29, 0] }
two_way = [["P", "A", "C"]]
stations = { a = "A", c = "C" }
parking = ["P"]
"""


@pytest.mark.parametrize(
    "region",
    [
        {"area": [[12, -1], [18, 1]]},
        {"lanes": ["A>C"], "from_m": 9, "length_m": 6},
        {"lanes": ["C>A"], "from_m": 11, "length_m": 6},
    ],
)
def test_on_a_graph_too_a_vehicle_is_stuck_where_check_says(region):
    run = Run({"network.dead_spots.rack": region}, GRAPH)
    run.until(100)
    (warning,) = dead_stops(run.site)
    stop = run.host.agents["agv-1"].legs[-1].zone
    assert run.summary().fell_silent == {"agv-1": 1}
    assert 12 < run.site.graph.points[stop][0] < 15
    assert f"{stop}," in warning.text
    assert 12 < warning.near[0] < 13.5


def test_a_live_vehicle_falls_silent_in_a_dead_spot(straight, tmp_path):
    keys = stretch(60, 40) | {"faults.recovery": "isolate", "traffic.silence_s": 30}
    summary = zonefleet.run(straight, speed=50, overrides=keys, out=tmp_path / "run")
    assert summary.fell_silent == {"agv-1": 1}
    assert 4 <= summary.claims <= 6
    report = (tmp_path / "run" / "report.html").read_text()
    assert "network: 1 dead spot" in report
    assert "dead spot rack" in report
