"""Batteries and chargers, judged against the bodies."""

from collections import Counter
from itertools import pairwise

import pytest

import zonefleet
from helpers.building import site_of
from helpers.small_plants import SIDINGS, TWO_BAYS, job
from helpers.stories import Story
from zonefleet._checks.bodies.logbook import Drives, LoggedVehicle
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.events import Breakdown, Charge, Delivered, Ordered

SMALL = {"capacity_kwh": 0.1, "driving_kw": 0.5, "handling_kw": 0.3, "standing_kw": 0.02}
SMALL["charger_kw"] = 1.5


def batteries(**changes):
    return {f"battery.{key}": value for key, value in (SMALL | changes).items()}


def jobs(count, *ends, every_s=0):
    return {"jobs.list": [job(f"j{n}", *ends, release_s=n * every_s) for n in range(count)]}


class Logged(Story):
    def __init__(self, *arguments):
        self.logbook = []
        super().__init__(*arguments)

    def _new_agent(self, name):
        if name not in self.site.scenario.fleet.names:
            return super()._new_agent(name)
        return LoggedVehicle(name, self.site, 1, self.logbook)

    def driving_s(self, name):
        plans = [e for e in self.logbook if isinstance(e, Drives) and e.vehicle == name]
        ends = [plan.t for plan in plans[1:]] + [self.host.now]
        return sum(min(p.phases[-1][0], end) - p.t for p, end in zip(plans, ends, strict=True))

    def charging_s(self, name):
        return sum(b.t - a.t for a, b in pairwise(self.records(Charge, vehicle=name)) if a.charging)


class OwnGauge(Vehicle):
    """Another party's vehicle: it says what the test sets."""

    def __init__(self, name, site, permille):
        super().__init__(name, site)
        self.battery, self.charge_permille = None, permille


def test_energy_balances_over_a_day():
    work = jobs(145, "store", "pack", every_s=600)
    rare = {"traffic.heartbeat_s": 20}
    story = Logged(
        SIDINGS,
        {"fleet.vehicles": 2, **work, **batteries(capacity_kwh=0.3, charger_kw=0.4), **rare},
    )
    summary = story.finish()
    energy, names = summary.energy, story.site.scenario.fleet.names
    assert summary.makespan_s > 24 * 3600
    driving_s, charging_s = sum(map(story.driving_s, names)), sum(map(story.charging_s, names))
    handling_s = 145 * 2 * 5
    standing_s = 2 * summary.makespan_s - driving_s - handling_s - charging_s
    used_kwh = (0.5 * driving_s + 0.3 * handling_s + 0.02 * standing_s) / 3600
    charged_kwh = 0.4 * charging_s / 3600
    assert used_kwh > 4 * energy.start_kwh
    assert energy.used_kwh == pytest.approx(used_kwh, rel=0.005)
    assert energy.charged_kwh == pytest.approx(charged_kwh, rel=0.005)
    assert energy.end_kwh == pytest.approx(0.6 + charged_kwh - used_kwh, abs=0.005 * used_kwh)


@pytest.mark.parametrize(
    ("source", "overrides", "room"),
    [
        (SIDINGS, jobs(40, "store", "pack") | batteries(chargers=2), 2),
        (SIDINGS, jobs(30, "store", "pack") | batteries(chargers={"far.4": 1}), 1),
        (TWO_BAYS, jobs(16, "store", "dock") | batteries(), 1),
        ("demo", {"battery.capacity_kwh": 20, "jobs.count": 30}, 1),
        ("demo", {"battery.capacity_kwh": 20, "jobs.count": 24, "jobs.direction": "load"}, 1),
    ],
    ids=("depot", "siding", "graph", "discharging", "loading"),
)
def test_chargers_hold_one_each_and_none_runs_flat_across_restarts(source, overrides, room):
    story = Story(source, {"fleet.vehicles": 3, "network.preset": "bad-wifi", **overrides})
    fullest, steps = 0, 0
    while not story.over:
        story.step(2)
        vehicles = [story.host.agents[name] for name in story.site.scenario.fleet.names]
        fullest = max(
            fullest, *Counter(v.legs[-1].zone for v in vehicles if v.charging).values(), 0
        )
        if (steps := steps + 1) % 200 == 0 and not story.over:
            story.restart("coordinator", 3)
    energy = story.finish().energy
    assert fullest == room
    assert energy.charges >= 3
    assert energy.least_charge > 0.05


def test_the_three_levels():
    levels = batteries(must_charge=0.3, fit_for_work=0.6, may_charge=0.9, capacity_kwh=0.2)
    work = jobs(15, "store", "pack")
    work["jobs.list"].append(job("last", "store", "pack", release_s=12000))
    story = Story(SIDINGS, {"fleet.vehicles": 1, **work, **levels})
    story.finish()
    turns = [b for a, b in pairwise(story.records(Charge)) if a.charging != b.charging]
    spells = [(on.charge, off.charge) for on, off in zip(turns[::2], turns[1::2], strict=False)]
    assert 0.2 < spells[0][0] < 0.3
    assert spells[0][1] == pytest.approx(0.6, abs=0.03), "work is waiting"
    assert spells[-1] == pytest.approx((0.9, 1), abs=0.02), "there is none"


def test_a_vehicle_charges_first_for_a_job_that_it_could_not_finish():
    levels = batteries(start=0.5, must_charge=0, fit_for_work=0, may_charge=0)
    story = Story(SIDINGS, {"fleet.vehicles": 1, **jobs(1, "store", "slow"), **levels})
    assert story.finish().energy.ran_flat == 0
    assert next(order for order in story.records(Ordered) if order.charge or order.job).charge


def test_a_long_charge_is_no_stall():
    slow = batteries(start=0.1, charger_kw=0.02)
    story = Story(SIDINGS, {"fleet.vehicles": 1, **jobs(1, "store", "pack"), **slow})
    assert story.finish().makespan_s > 2 * story.site.scenario.jobs.stall_s


def test_nor_is_the_wait_of_a_named_vehicle_for_a_charger_that_another_tops_up_on():
    slow = batteries(start=0.3, must_charge=0, fit_for_work=0, charger_kw=0.2, handling_kw=6)
    named = {"jobs.list": [job("j", "store", "pack", vehicle="agv-2", release_s=30)]}
    story = Story(SIDINGS, {"fleet.vehicles": 2, **named, **slow, "battery.standing_kw": 0})
    assert story.finish().jobs_done == 1
    first, second = story.records(Ordered, charge=True)[:2]
    assert (first.vehicle, second.vehicle) == ("agv-1", "agv-2") and second.t > first.t + 600


def test_vehicles_that_queue_for_one_charger_take_turns_before_they_run_flat():
    low = batteries(start=0.12, standing_kw=0.03, charger_kw=0.4)
    story = Story(SIDINGS, {"fleet.vehicles": 6, **jobs(6, "store", "pack"), **low})
    assert story.finish().energy.ran_flat == 0


@pytest.mark.parametrize("recovery", ["repair", "remove", "isolate"])
def test_a_vehicle_that_runs_flat_is_a_wreck(recovery):
    work = {**jobs(1, "store", "pack"), "faults.recovery": recovery, "faults.repair_s": 200}
    story = Story(SIDINGS, {"fleet.vehicles": 1, **work, **batteries()})
    story.step(30)
    story.host.agents["agv-1"].battery.level = 0.004
    wreck = story.until(lambda: story.records(Breakdown))[0]
    where = story.host.agents["agv-1"].whereabouts(story.host.now)
    story.step(20)
    assert not wreck.silent
    assert story.host.agents["agv-1"].whereabouts(story.host.now) == where
    summary = story.run()
    assert (summary.breakdowns, summary.energy.ran_flat) == (1, 1)
    assert summary.outcome == ("stranded" if recovery == "isolate" else "done")
    assert all(delivery.t > wreck.t + 200 for delivery in story.records(Delivered))


def test_a_vehicle_that_reboots_keeps_its_charge():
    story = Story(SIDINGS, {"fleet.vehicles": 1, **jobs(3, "store", "pack"), **batteries()})
    story.step(200)
    before = story.host.agents["agv-1"].charge_permille
    story.restart("agv-1", 1)
    story.step(2)
    assert story.host.agents["agv-1"].charge_permille == pytest.approx(before, abs=10) != 1000


def outside(permille, overrides):
    story = Story(SIDINGS, {"fleet": {"vehicles": 1, "external": ["agv-1"]}, **overrides})
    story.host.add(vehicle := OwnGauge("agv-1", story.site, permille))
    return story, vehicle


def test_an_outside_vehicle_gives_its_own_charge():
    story, vehicle = outside(100, jobs(1, "store", "pack") | batteries())
    story.step(100)
    assert (vehicle.order.action, vehicle.order.zone, vehicle.order.charge) == (
        "park",
        "park",
        True,
    )
    assert vehicle.order.dwell_ms == 1000 * 0.9 * 0.1 / 1.5 * 3600
    vehicle.charge_permille = 700
    story.finish()


def test_an_outside_vehicle_that_says_it_is_flat_is_a_wreck_until_it_has_charge():
    story, vehicle = outside(0, jobs(1, "store", "pack") | batteries())
    story.step(100)
    assert story.summary().broke == {"agv-1": 1}
    vehicle.charge_permille = 900
    assert story.finish().breakdowns == 1


@pytest.mark.parametrize(("permille", "table"), [(None, batteries()), (10, {})])
def test_a_charge_counts_only_if_both_vehicle_and_scenario_speak_of_it(permille, table):
    story, _ = outside(permille, jobs(2, "store", "pack") | table)
    story.finish()
    assert not story.records(Ordered, charge=True)


@pytest.mark.parametrize(
    ("source", "changes", "words"),
    [
        (SIDINGS, {"capacity_kwh": 0.02}, "capacity_kwh: 0.02 is too little for a job from"),
        ("demo", {"capacity_kwh": 0.01}, "to the farthest stacker"),
        (SIDINGS, {"must_charge": 0.6}, "fit_for_work: 0.5 must not be below"),
        (SIDINGS, {"must_charge": 1, "fit_for_work": 1}, "nobody would work"),
        (SIDINGS, {"chargers": {"prak": 1}}, "did you mean 'park'"),
        (SIDINGS, {"chargers": {"far.4": 2}}, "only a depot"),
        (SIDINGS, {"chargers": {"in.3": 1}}, "stop there for 'store'"),
        (SIDINGS, {"must_charge": 20}, "must_charge"),
        (TWO_BAYS, {"chargers": 2}, "graph.chargers has only 1"),
        (TWO_BAYS, {"chargers": {"R": 1}}, "list their nodes in graph.chargers"),
    ],
    ids=range(10),
)
def test_a_battery_that_cannot_work_is_refused(source, changes, words):
    with pytest.raises(InputError, match=words):
        site_of(source, batteries(**changes))


def test_a_study_says_how_many_more_vehicles_charging_calls_for(tmp_path):
    (tmp_path / "plant.toml").write_text(SIDINGS.replace("service_s = 600", "service_s = 5"))
    study = {
        "scenario": str(tmp_path / "plant.toml"),
        "seeds": 1,
        "set": {"jobs.count": 24, "jobs.dispatch": "nearest"},
        "vary": {"fleet.vehicles": [1, 2, 3]},
        "cases": [
            {"name": "mains"},
            {"name": "batteries", "set": batteries(start=0.35, chargers=3)},
        ],
    }
    result = zonefleet.study(study, out=tmp_path / "out", workers=1)
    (answer,) = (f.answer for f in result.findings if f.question == "more vehicles for charging")
    more, rest = answer.split("; ")
    rates = {(row["curve"], row["fleet.vehicles"]): row["jobs_per_hour"] for row in result.runs}
    needed = 1 + float(more.removesuffix(" on 1"))
    assert needed > 1 + 0.3, "it charges for about a third as long as it works"
    assert rates["batteries", int(needed)] < rates["mains", 1] < rates["batteries", int(needed) + 1]
    assert rest == "no fleet up to 3 does the work of 2"
