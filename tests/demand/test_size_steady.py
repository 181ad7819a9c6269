"""`size` for the long run, for a day, and for chargers and types.

On the ring, a lap with its pick and drop takes 102 s, so one vehicle does 35.3 jobs an hour.
"""

import json
import random
from pathlib import Path

import matplotlib.figure
import numpy as np
import pytest

import zonefleet
from helpers.live_runs import cli
from helpers.needs import EXHAUSTIVE
from zonefleet._experiments.sizing.demand import Demand
from zonefleet._experiments.sizing.hand_check import hand_check
from zonefleet._experiments.sizing.steady_state import mser, read
from zonefleet._experiments.tasks import Course
from zonefleet._inputs.scenarios import load_site

CASES = Path(__file__).with_name("cases")
RING, DRAIN = CASES / "ring.toml", CASES / "battery-drain.toml"
# Most of a long run's messages are heartbeats, which change nothing on an ideal network.
QUIET = {} if EXHAUSTIVE else {"traffic.heartbeat_s": 60, "traffic.silence_s": 1000}


def size(scenario, folder, changes=(), **options):
    options = {"seeds": 3, "workers": 1, "more_percent": 0, **options}
    return zonefleet.size(scenario, out=folder, overrides=QUIET | dict(changes), **options)


def listed(count, gap_s, **keys):
    return [{"from": "A", "to": "B", "release_s": gap_s * n, **keys} for n in range(count)]


@pytest.fixture(scope="module")
def ring_folder(tmp_path_factory):
    """Searches that share it share their runs."""
    return tmp_path_factory.mktemp("ring")


def test_one_vehicle_is_not_enough_for_113_percent_of_its_time(ring_folder, monkeypatch):
    ticks, save = [], matplotlib.figure.Figure.savefig

    def noting_ticks(picture, *arguments, **options):
        save(picture, *arguments, **options)
        ticks.extend(label.get_text() for label in picture.axes[0].get_yticklabels(which="both"))

    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", noting_ticks)
    found = size(RING, ring_folder, {"jobs.duration_s": 14400}, lead_time=900)
    assert (found.vehicles, found.basis, found.chargers) == (2, "steady state", None)
    assert "its backlog grows" in found.why_not_fewer
    assert found.run_s >= 14400 and 0 <= found.warm_up_s <= found.run_s / 2
    assert found.hand_check["vehicles"] == pytest.approx(40 * 102 / 3600, rel=0.01)
    assert "1,000" in ticks and not any("$" in tick for tick in ticks)


def test_a_goal_equal_to_the_demand_means_keeping_up(ring_folder):
    found = size(RING, ring_folder, jobs_per_hour=40, seeds=5)
    assert found.answer == "2 vehicles: keeps up with the demand of 40.0 jobs an hour."
    above = size(RING, ring_folder, jobs_per_hour=50, seeds=5)
    assert (above.vehicles, above.limit) == (None, "demand")
    below = size(RING, ring_folder, jobs_per_hour=30, seeds=4)
    assert below.vehicles == 1 and "not the demand: its backlog grows" in below.warnings[0]


def test_a_vehicle_that_lives_off_its_first_charge_is_not_enough(tmp_path):
    """Work and charging take 115% of it. The battery has its full size in `make exhaustive`."""
    smaller = {} if EXHAUSTIVE else {"battery.capacity_kwh": 1.5}
    found = size(DRAIN, tmp_path, smaller, lead_time=300, seeds=10)
    assert (found.vehicles, found.chargers) == (2, 1)
    assert found.why_not_fewer.startswith("its batteries")
    assert found.hand_check["vehicles"] == pytest.approx(27 * 102 / 3600 * 1.5, rel=0.01)
    assert found.confidence is found.confidence_fewer is None
    assert found.method.endswith("every seed gives the same run")


def test_a_day_is_sized_as_it_is_with_a_word_on_its_batteries_and_on_more_work(tmp_path):
    rows = "".join(f"A,B,{110 * n}\n" for n in range(40))
    (tmp_path / "day.csv").write_text(f"from,to,release_s\n{rows}")
    options = f"--set=jobs.file={tmp_path / 'day.csv'}", "--lead-time", 120, "--workers", 1
    said = cli("size", DRAIN, *options, "--out", tmp_path / "out").stdout
    found = json.loads((tmp_path / "out/size.json").read_text())
    assert (found["vehicles"], found["basis"], found["more_demand"]["vehicles"]) == (1, "day", 2)
    assert "confidence" not in said and "20% more work  2 vehicles" in said
    assert "Warning: the batteries fall from 100% to 8" in said and "could not repeat" in said


def test_keeping_up_with_a_day(tmp_path):
    day = {"jobs.flows": None, "jobs.list": listed(40, 80)}
    found = size(RING, tmp_path, day, jobs_per_hour=46)
    assert found.vehicles == 2 and "keeps up" in found.answer


def test_chargers_that_the_fleet_can_spare_are_left_out(tmp_path):
    day = {"jobs.flows": None, "jobs.duration_s": None, "jobs.arrivals": None}
    day |= {"jobs.list": listed(30, 100), "battery.capacity_kwh": 0.1, "battery.charger_kw": 5}
    day |= {"graph.chargers": ["C", "P1", "P2"], "graph.parking": ["P3"]}
    found = size(DRAIN, tmp_path, day, lead_time=200)
    assert (found.vehicles, found.chargers) == (2, 1)


@pytest.mark.long
def test_more_chargers_are_tried_where_a_depot_has_room(tmp_path):
    battery = {"capacity_kwh": 40, "charger_kw": 40, "chargers": 1, "start": 0.15}
    jobs = [{"from": "st-1", "to": "st-2"}, {"from": "st-3", "to": "st-4"}]
    plant = {"grid": {"columns": 3, "rows": 3, "depots": 1, "stations": 4}, "battery": battery}
    plant |= {
        "fleet": {"vehicles": 2},
        "jobs": {"list": [j | {"vehicle": f"agv-{n}"} for n, j in enumerate(jobs, 1)]},
    }
    one, two = (
        zonefleet.run(
            plant,
            virtual=True,
            events=False,
            out=tmp_path / f"{n}",
            overrides={"battery.chargers": n},
        )
        for n in (1, 2)
    )
    between_s = (one.lead_time_s.p90 + two.lead_time_s.p90) / 2
    assert two.lead_time_s.p90 < 0.8 * one.lead_time_s.p90
    found = size(plant, tmp_path / "size", lead_time=between_s)
    assert (found.vehicles, found.chargers) == (2, 2)


def test_each_type_is_sized_for_its_own_work(tmp_path):
    jobs = listed(24, 70, type="cart") + listed(3, 600, type="tug")
    types = {"cart": {"count": 1}, "tug": {"count": 2}, "spare": {"count": 1}}
    changes = {"jobs.flows": None, "jobs.list": jobs, "types": types, "fleet.vehicles": None}
    found = size(RING, tmp_path, changes, lead_time=200)
    assert (found.vehicles, found.by_type) == (3, {"cart": 2, "tug": 1, "spare": 0})
    assert load_site(tmp_path / found.scenario).fleet.keys() == {"cart-1", "cart-2", "tug-1"}


def test_the_hand_check_drives_empty_only_where_the_flows_do_not_even_out():
    flows = [{"from": "A", "to": "B", "per_hour": 30}, {"from": "B", "to": "A", "per_hour": 20}]
    site = load_site(RING, {"jobs.flows": flows})
    (needs,) = hand_check(site, Demand(site).shares, 50).values()
    assert needs == pytest.approx((50 * 41 / 3600, 10 * 41 / 3600, 50 * 20 / 3600, 0), rel=0.01)


def test_mser_cuts_where_the_mean_of_the_rest_is_surest():
    chance = np.random.default_rng(1)
    batches = 5 * np.exp(-np.arange(60) / 4) + chance.normal(0, 0.2, 60)
    errors = [np.var(batches[cut:]) / (60 - cut) for cut in range(55)]
    assert 5 < mser(batches) == np.argmin(errors) < 30
    assert mser(np.full(40, 76.3)) == 0


@pytest.mark.parametrize("load", [0.5, 1.1])
def test_a_queue_with_one_server_is_read_as_theory_has_it(load):
    """In M/M/1 the lead time is exponential with the rate 1 - load, if that is above 0."""

    def course(seed):
        chance, t, free_at, jobs = random.Random(seed), 0.0, 0.0, []
        while (t := t + chance.expovariate(load)) < 3600:
            free_at = max(free_at, t) + chance.expovariate(1)
            jobs.append((t, free_at - t))
        return Course(*map(list, zip(*jobs, strict=True)), [])

    found = read([course(seed) for seed in range(10)], 3600, 3600 * load, 0, 1)
    assert found.settled == (load < 1)
    assert found.growth.mean == pytest.approx(3600 * max(load - 1, 0), abs=60)
    if load < 1:
        assert np.mean(found.lead_p90_s) == pytest.approx(np.log(10) / (1 - load), rel=0.05)


def test_batteries_that_fall_throughout_are_told_from_those_that_level_out():
    def reading(charge):
        times = list(range(0, 20_000, 100))
        return read([Course(times, [60.0] * 200, charge.tolist())], 20_000, 36, 0, 0.8)

    falling = np.linspace(1, 0.4, 200)
    assert reading(falling).draining
    level = reading(np.maximum(1 - np.arange(200) / 100, 0.6))
    assert not level.draining and level.warm_up_s == pytest.approx(4000, abs=500)


@pytest.mark.long
def test_a_fleet_is_not_enough_if_one_flow_piles_up_while_most_lead_times_are_short(tmp_path):
    """Two vehicles do 55.6 laps an hour, and the stronger flow needs 60.6."""
    corners = {"a": [0, 0], "b": [23.4, 0], "c": [23.4, 23], "d": [0, 23]}
    middles = {"ab": [11.7, 0], "bc": [23.4, 11.5], "m": [11.7, 23], "da": [0, 11.5]}
    yard = {"p": [11.7, 26], "q": [8.7, 26], "r": [14.7, 26], "s": [11.7, 29]}
    speeds = {"speed_m_s": 0.866, "turn_speed_m_s": 0.8, "handling_s": 4.23}
    flows = [{"from": "a", "to": "c", "per_hour": 54.2}, {"from": "c", "to": "a", "per_hour": 60.6}]
    plant = {
        "vehicle": {"length_m": 1, "width_m": 0.7, **speeds},
        "jobs": {"flows": flows},
        "graph": {
            "nodes": corners | middles | yard,
            "one_way": [["a", "ab", "b", "bc", "c", "m", "d", "da", "a"]],
            "two_way": [["m", "p", "s"], ["q", "p", "r"]],
            "stations": {"a": "a", "c": "c"},
            "parking": ["q", "r", "s"],
            "waiting": "nodes",
        },
    }
    changes = {"traffic.heartbeat_s": 60, "traffic.silence_s": 1000}
    assert size(plant, tmp_path, changes, jobs_per_hour=114.8, seeds=5).vehicles == 3
