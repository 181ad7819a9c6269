"""Doors and lifts, judged by the bodies and by times that are worked out from the drawing."""

import os
from heapq import heappop, heappush
from itertools import count
from pathlib import Path
from random import Random

import pytest

import zonefleet
from helpers.bridged import Bridged
from helpers.building import site_of
from helpers.live_runs import assert_sound
from helpers.stories import Keeper
from zonefleet._access.acl import users
from zonefleet._checks.bodies.checker import BodyChecker
from zonefleet._run.simulation import Simulation
from zonefleet_agents.equipment import Equipment
from zonefleet_coordinator.operating import overview
from zonefleet_coordinator.traffic.planned.equipment import EquipmentControl
from zonefleet_coordinator.traffic.planned.planner import Trip
from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.equipment import Call
from zonefleet_core.protocol.events import Delivered, Goa, Lea
from zonefleet_core.protocol.messages import VERSION, Inject
from zonefleet_core.protocol.operating import Operation

CASES = Path(__file__).with_name("cases")
DOOR, LIFT = ((CASES / f"{name}.toml").read_text() for name in ("door", "lift"))


def at(x, y, level):
    return {"at": [x, y], "level": str(level)}


def jobs(number, origin="a", destination="b"):
    return [{"name": f"j{n}", "from": origin, "to": destination} for n in range(number)]


BYPASS = {
    "graph.nodes.U": [0, 10],
    "graph.nodes.W": [20, 10],
    "graph.two_way": [["P", "A", "I", "O", "B"], ["A", "U", "W", "B"]],
}
SECOND_LIFT = {
    "graph.nodes.M0": at(0, -12, 0),
    "graph.nodes.M1": at(0, -12, 1),
    "graph.edges": [{"from": a, "to": b, "two_way": True} for a, b in (("A", "M0"), ("B", "M1"))],
    "graph.lifts.far": {"stops": ["M0", "M1"], "ride_s": 30},
}
# Vehicles come to the car one way round and leave the other, so that they can pass each other.
LANDINGS = {
    "graph.nodes": {
        f"{name}{level}": at(x, y, level)
        for level in (0, 1)
        for name, (x, y) in {
            "L": (10, 0), "I": (8, 1.5), "O": (8, -1.5), "S": (0, 1.5), "T": (0, -1.5),
            "P": (-3, 1.5), "Q": (-3, -1.5), "R": (0, 4.5), "V": (0, -4.5),
        }.items()
    },
    "graph.one_way": [[f"{name}{level}" for name in "SILOTS"] for level in (0, 1)],
    "graph.two_way": [[f"{a}{n}", f"{b}{n}"] for a, b in ("PS", "QT", "RS", "VT") for n in (0, 1)],
    "graph.stations": {"a": "S0", "b": "T1"},
    "graph.parking": [f"{name}{level}" for level in (0, 1) for name in "PQRV"],
}  # fmt: skip


def simulation(source, overrides=None):
    site = site_of(source, overrides)
    return Simulation(site, Keeper(), BodyChecker(site.scenario.vehicle))


def records(run, kind):
    return [record for record in run.recorder.records if isinstance(record, kind)]


def deliveries(run):
    summary = run.run()
    assert summary.ok, summary
    return [record.t for record in records(run, Delivered)]


def outage(target, at_s, for_s):
    return {"faults.script": [{"target": target, "at_s": at_s, "for_s": for_s}]}


@pytest.mark.parametrize(
    ("source", "changes", "times_s"),
    [
        (DOOR, {}, [51]),
        (DOOR, {"graph.doors.gate.opens": "ahead"}, [45]),
        (DOOR, {"graph.doors.gate.opens": "ahead", "graph.nodes.O": [9.5, 0]}, [45]),
        (LIFT, {}, [76, 141]),
        (LIFT, {"graph.lifts.car.door_s": 3, "jobs.list": jobs(1)}, [82]),
        (LIFT, {"graph.lifts.car.stops": ["L1", "L0"], "jobs.list": jobs(1)}, [98]),
    ],
)
def test_a_trip_takes_as_long_as_the_door_or_the_car_needs(source, changes, times_s):
    assert deliveries(simulation(source, changes)) == pytest.approx(times_s, rel=0.02)


def test_a_car_passes_a_level_and_the_levels_need_not_share_an_origin():
    changes = {
        "graph.nodes.M": at(50, 50, "middle"),
        "graph.nodes.L1": at(110, 0, 1),
        **{
            f"graph.nodes.{n}": at(100 + x, y, 1)
            for n, x, y in (("B", 0, 0), ("Q", -3, 0), ("Q2", 0, 3))
        },
        "graph.lifts.car.stops": ["L0", "M", "L1"],
        "jobs.list": jobs(1),
    }
    assert deliveries(simulation(LIFT, changes)) == pytest.approx([106], rel=0.02)


RAMP = {"graph.edges": [{"from": "T1", "to": "T0", "points": [[3, -6], [5, -6]]}]}


@pytest.mark.parametrize(
    ("vehicles", "more"),
    [
        (3, {}),
        pytest.param(4, {}, marks=pytest.mark.long),
        pytest.param(3, RAMP, marks=pytest.mark.long),
    ],
)
def test_a_lift_with_a_round_trip_of_a_minute_carries_45_to_60_loads_an_hour(vehicles, more):
    """The empty vehicles come down in the car, or by a ramp."""
    changes = {**LANDINGS, **more, "fleet.vehicles": vehicles, "jobs.list": jobs(14)}
    times_s = deliveries(simulation(LIFT, changes))
    assert 45 <= 3600 * 10 / (times_s[-1] - times_s[-11]) <= 60


def test_the_manuals_example_runs_and_its_corridor_carries_what_it_says():
    page = (Path(__file__).parents[2] / "docs" / "doors-and-lifts.md").read_text(encoding="utf-8")
    deliveries(simulation(page.split("```toml")[1].split("```")[0], {"jobs.count": 2}))
    times_s = deliveries(simulation(LIFT, {"jobs.list": jobs(6)}))
    assert 3600 * 4 / (times_s[-1] - times_s[-5]) == pytest.approx(28, abs=0.5)


def test_the_second_vehicle_takes_the_lift_that_is_further_off_but_free():
    run = simulation(LIFT, SECOND_LIFT)
    assert deliveries(run)[-1] < 110
    assert {name: use.uses for name, use in run.summary().equipment.items()} == {"car": 1, "far": 1}


def test_a_ride_is_not_lost_to_traffic_and_the_summary_has_the_use():
    run = simulation(LIFT, {"jobs.list": jobs(1), "fleet.vehicles": 1})
    deliveries(run)
    summary = run.summary()
    assert summary.lost_to_traffic_s < 2
    assert summary.time_percent["waiting"] < 3
    assert summary.equipment["car"].uses == 1
    assert 100 * 30 / 76 < summary.busy_percent["lift car"] < 100 * 38 / 76


@pytest.mark.parametrize(
    ("source", "changes", "time_s"),
    [
        (DOOR, {**BYPASS, **outage("gate", 5, 600)}, 65),
        (LIFT, {**SECOND_LIFT, **outage("car", 5, 600), "jobs.list": jobs(1)}, 80.5),
    ],
)
def test_traffic_goes_round_what_is_down(source, changes, time_s):
    assert deliveries(simulation(source, changes)) == pytest.approx([time_s], rel=0.02)


@pytest.mark.parametrize(
    ("source", "name", "at_s"), [(DOOR, "gate", 5), (DOOR, "gate", 26), (LIFT, "car", 40)]
)
def test_with_no_way_round_it_waits_and_status_says_for_what(source, name, at_s):
    run = simulation(source, {"jobs.list": jobs(1)})
    run.step(at_s)
    run.host.publish(topics.INJECT, Inject(VERSION, "break", name, for_s=400))
    run.step(300)
    coordinator, words = run.coordinator, overview.Words({}, {}, ())
    agents = overview.agents(run.host.now, coordinator.scheme, coordinator.dispatch, words)
    assert [agent.name for agent in agents if agent.doing == "broken down"] == [name]
    assert at_s + 400 < deliveries(run)[0] < at_s + 460
    assert run.summary().equipment[name].down_s == pytest.approx(400, abs=1)


def test_a_door_that_never_answers_is_avoided():
    run = simulation(DOOR, {**BYPASS, "graph.doors.gate.external": True})
    assert "gate" not in run.host.agents
    deliveries(run)
    assert "door gate does not answer" in " ".join(run.summary().warnings)
    assert "O" not in {record.holds[-1] for record in records(run, Lea | Goa)}


def test_equipment_breaks_at_random():
    faults = {"faults.lift_mtbf_s": 100, "faults.outage_s": 20, "jobs.list": jobs(6)}
    run = simulation(LIFT, faults)
    deliveries(run)
    assert run.summary().equipment["car"].down_s >= 20


def test_a_car_stays_for_a_vehicle_that_leaves_it_and_will_board_it_again_elsewhere():
    """It leaves the car upstairs, takes a ramp down, and rides up again to its station."""
    run = simulation(LIFT, {**LANDINGS, **RAMP, "fleet.vehicles": 1, "jobs.list": jobs(1)})
    scheme = run.coordinator.scheme
    while "O1" not in run.coordinator.traffic.holds.get("agv-1", ()):
        run.step(0.1)
    plan, roadmap = scheme.schedule.plans["agv-1"], scheme.schedule.roadmap
    assert "L1" in run.coordinator.traffic.holds["agv-1"]
    trip = scheme.planner.trips["agv-1"] = Trip(99, tuple(roadmap.into["O0"]))
    for step in roadmap.steps:
        if (step.source, step.target) in (("I1", "L1"), ("T0", "Q0")):
            scheme.schedule.opens_at[step] = 1e6
    assert scheme.planner.plan(run.host.now, "agv-1", trip)
    assert any(move.link.step.target == "L0" for move in plan.ahead)
    scheme.end_step(run.host.now, None)
    assert not scheme.outbox


def test_rides_in_opposite_directions_keep_the_ground_of_their_own_stops():
    roadmap = site_of(LIFT, {"graph.nodes.L1": at(110, 0, 1)}).floor.roadmap
    ways = {s.target: s.way for s in roadmap.steps if {s.source, s.target} == {"L0", "L1"}}
    assert ways["L0"] != ways["L1"]


class BadLine(Agent):
    """Loses, repeats and delays all that passes between the coordinator and a door or a lift."""

    def __init__(self, agent, random):
        super().__init__(agent.name, *agent.subscriptions)
        self.agent, self.random, self.mail, self.order = agent, random, [], count()

    def start(self, now):
        self.agent.start(now)
        self.wake(now)

    def receive(self, now, topic, message):
        self.post(now, topic, message)
        self.wake(now)

    def post(self, now, topic, message):
        for _ in range(self.random.choice((0, 1, 1, 2))):
            delay_s = self.random.uniform(0, self.random.choice((0.2, 0.2, 3, 60)))
            heappush(self.mail, (now + delay_s, next(self.order), topic, message))

    def wake(self, now):
        while self.mail and self.mail[0][0] <= now:
            *_, topic, message = heappop(self.mail)
            if topic in self.subscriptions:
                self.agent.receive(now, topic, message)
            else:
                self.outbox.append((topic, message))
        if self.agent.wake_at <= now:
            self.agent.wake(now)
        while self.agent.outbox:
            self.post(now, *self.agent.outbox.pop(0))
        self.wake_at = min(self.agent.wake_at, self.mail[0][0] if self.mail else NEVER)


@pytest.mark.parametrize("seed", range(100 if os.environ.get("EXHAUSTIVE") else 1))
def test_nothing_shuts_on_a_vehicle_under_loss_delay_restarts_and_a_lost_journal(seed):
    doors = {
        "in": {"edges": [["S0", "I0"]], "open_s": 2},
        "out": {"edges": [["O1", "T1"]], "open_s": 2, "opens": "on arrival"},
    }
    changes = {"graph.doors": doors, "graph.lifts.car.ride_s": 5, "graph.lifts.car.door_s": 1}
    run = simulation(LIFT, {**LANDINGS, **changes, "fleet.vehicles": 3, "jobs.list": jobs(8)})
    random, lines, boots = Random(seed), {}, count(100)
    for name in run.site.equipment:
        lines[name] = BadLine(run.host.agents[name], random)
        run.host.add(lines[name])
    for turn in range(12):
        run.step(random.uniform(3, 25))
        name = random.choice((*lines, "coordinator"))
        if turn == 6:
            run.lose_journal(3, Keeper())
            run.step(4)
        elif name == "coordinator":
            run.restart(name, 2)
        else:  # What is under way on the line outlives the restart.
            lines[name].agent = run._bodies.equipment.agent_for(name, run.site, next(boots))
            run.host.add(lines[name])
    while not run.over:
        for name in run.site.fleet:
            run.host.publish(topics.OPERATE, Operation(VERSION, "unloaded", name))
        run.step(60)
    assert run.lost_runs[0].problems == ()
    assert run.summary().ok, run.summary()


@pytest.mark.parametrize(("source", "words"), [(DOOR, "door gate"), (LIFT, "lift car")])
def test_both_checkers_catch_a_grant_that_does_not_wait(source, words, monkeypatch):
    monkeypatch.setattr(EquipmentControl, "objection", lambda *_: None)
    problems = " ".join(simulation(source).run().problems)
    assert f"{words} is not open" in problems
    assert f"is in {words.split()[1]}, which is not open there" in problems


def test_the_bodies_catch_a_door_that_says_it_is_open_too_early(monkeypatch):
    report = Equipment._report

    def hasty(self, now):
        opened_s, self._opened_s = self._opened_s, self._door_s * self._opens
        report(self, now)
        self._opened_s = opened_s

    monkeypatch.setattr(Equipment, "_report", hasty)
    (problem,) = simulation(DOOR).run().problems
    assert "is in gate, which is not open there" in problem


def test_a_door_obeys_no_call_that_is_older_or_for_another_boot_or_run():
    door = Equipment("gate", site_of(DOOR), boot=7)
    door.start(0)
    door.receive(0, "", Call(VERSION, run=1, boot=7, n=3, open=True))
    for stale in (1, 7, 2), (1, 6, 9), (2, 7, 9), (1, 7, 9):
        door.receive(10, "", Call(VERSION, *stale, open=False))
    door.wake(30)
    assert door.passable_at == (None,)


def test_a_door_and_a_lift_may_use_only_their_own_topics():
    rights = users(site_of(LIFT))
    assert {topic for topic in rights["car"].write if "hello" not in topic} == {
        "equipment/car/state"
    }
    assert [name for name, its in rights.items() if "equipment/+/call" in its.write] == [
        "coordinator"
    ]


@pytest.mark.parametrize(
    ("source", "changes", "cause"),
    [
        (DOOR, {"graph.doors.gate.edges": [["A", "O"]]}, "no edge joins 'A' and 'O'"),
        (DOOR, {"graph.doors": {"a/b": {"edges": [["I", "O"]], "open_s": 1}}}, "cannot name an"),
        (DOOR, {"graph.doors": {"agv-1": {"edges": [["I", "O"]], "open_s": 1}}}, "another agent"),
        (DOOR, {"faults.lift_mtbf_s": 100}, "no simulated lifts"),
        (LIFT, {"graph.lifts.car.stops": ["L0", "A"]}, "a level of its own"),
        (LIFT, {"graph.lifts.car.stops": ["L0", "L2"]}, "there is no node 'L2'"),
        (LIFT, {"graph.one_way": [["L0", "L1"]]}, "no edge may lead from 'L0' to 'L1'"),
        (LIFT, {"graph.stations.b": "L1"}, "'L1' is inside a lift"),
        (LIFT, {"graph.lifts.car.types": ["tug"]}, "there is no type 'tug'"),
    ],
)
def test_bad_doors_and_lifts_are_refused_with_the_cause(source, changes, cause):
    with pytest.raises(zonefleet.InputError, match=cause):
        site_of(source, changes)


def test_a_vda_5050_vehicle_passes_a_door_and_rides():
    door = {"graph.doors.gate": {"edges": [["L1", "B"]], "open_s": 2}}
    summary = Bridged("2.1", 1, door, str(CASES / "lift.toml"), ["P"]).finish()
    assert {name: use.uses for name, use in summary.equipment.items()} == {"gate": 3, "car": 3}


def test_live_each_is_a_process_of_its_own(tmp_path):
    changes = {"speed": 20, "graph.doors.gate": {"edges": [["L1", "B"]], "open_s": 2}}
    summary = zonefleet.run(CASES / "lift.toml", overrides=changes, out=tmp_path / "run")
    assert_sound(tmp_path / "run", summary)
    assert {name: use.uses for name, use in summary.equipment.items()} == {"gate": 2, "car": 2}
    assert all((tmp_path / "run" / "logs" / f"{name}.jsonl").exists() for name in ("gate", "car"))
