"""Planned order on small graphs, over every order of grants, releases and new orders.

A collision is judged from the drawing: two vehicles hold the same node, the same path, or
the same lift.
"""

import copy
import os

import pytest

from helpers.building import site_of
from zonefleet_coordinator.traffic.planned.moves import GRANTED, Move, Plan
from zonefleet_coordinator.traffic.planned.planner import Planner, Trip
from zonefleet_coordinator.traffic.planned.schedule import Schedule
from zonefleet_core.site.roadmap import Link

VEHICLE = '[vehicle]\nlength_m = 1\nwidth_m = 0.6\nspeed_m_s = 1\n[graph]\nwaiting = "nodes"\n'
CORRIDOR = """
nodes = { P = [0, 0], A = [3, 0], B = [6, 0], C = [9, 0], Q = [12, 0], S = [6, 3] }
two_way = [["P", "A", "B", "C", "Q"], ["B", "S"]]
stations = { a = "A", s = "S", c = "C" }
parking = ["P", "Q"]
"""
RING = """
nodes = { A = [0, 0], B = [3, 0], C = [3, 3], D = [0, 3], P = [-3, 0], Q = [6, 3], R = [3, -3] }
one_way = [["A", "B", "C", "D", "A"]]
two_way = [["A", "P"], ["C", "Q"], ["B", "R"]]
stations = { b = "B", d = "D", r = "R" }
parking = ["P", "Q", "R"]
"""
MESH = """
nodes = { A = [0, 0], B = [3, 0], C = [6, 0], D = [0, 3], E = [3, 3], F = [6, 3] }
two_way = [["A", "B", "C", "F", "E", "D", "A"], ["B", "E"]]
stations = { a = "A", f = "F", e = "E" }
"""
# A cart and a longer tug share a lift. Only the cart can go on to C.
BUILDING = """
two_way = [["P", "A", "L0"], ["Q", "A"], ["L1", "B", "D"]]
edges = [{ from = "B", to = "C", two_way = true, types = ["cart"] }]
lifts = { car = { stops = ["L0", "L1"], ride_s = 10 } }
stations = { a = "A", c = "C", d = "D" }
parking = ["P", "Q"]

[graph.nodes]
P = [-4, 0]
Q = [0, 4]
A = [0, 0]
L0 = [4, 0]
L1 = { at = [4, 0], level = "up" }
B = { at = [0, 0], level = "up" }
C = { at = [0, 4], level = "up" }
D = { at = [-4, 0], level = "up" }

[types]
cart = {}
tug = { length_m = 2, speed_m_s = 0.5 }
"""
CASES = {
    "building": (BUILDING, [["C", "A"], ["D"]]),
    "corridor": (CORRIDOR, [["C", "S"], ["A"]]),
    "ring": (RING, [["R", "D"], ["B"]]),
    "mesh": (MESH, [["F", "A"], ["A"]]),
}
LONG = {
    "building": (BUILDING, [["C", "A", "D"], ["D", "A", "D"]]),
    "corridor": (CORRIDOR, [["C", "S", "A"], ["A", "S", "C"]]),
    "ring": (RING.replace(', r = "R"', ""), [["D", "B"], ["B"], ["D"]]),
    "mesh": (MESH, [["F", "A"], ["A", "E"], ["E"]]),
}


class World:
    """Time stands still, so every estimate is wrong, which the order must survive."""

    def __init__(self, site, stops):
        floor = self.floor = site.floor
        self.schedule = Schedule(floor.roadmap)
        self.planner = Planner(self.schedule, floor.ends, floor.refuge)
        self.stops = dict(zip(site.fleet, map(list, stops), strict=True))
        self.goal = dict.fromkeys(self.stops)
        for name, kind in site.fleet.items():
            step = floor.starts().get(name, floor.gates[kind])  # The mesh has room for only two.
            self.schedule.enter(Plan([Move(name, Link(step), GRANTED, 0.0)]))

    def fork(self):
        roadmap, planner = self.floor.roadmap, self.planner
        fixed = [self.floor, roadmap, planner.distances, planner.havens, planner.refuge]
        fixed += (m.link for plan in self.schedule.plans.values() for m in plan.moves)
        return copy.deepcopy(self, {id(part): part for part in fixed})

    def key(self):
        plans = self.schedule.plans
        order = sorted((m.start, m.vehicle) for plan in plans.values() for m in plan.ahead)
        ways = tuple((p.held, *(m.link.step.index for m in p.moves)) for p in plans.values())
        left = tuple(map(len, self.stops.values())), tuple(self.goal.values())
        return ways, tuple(name for _, name in order), left

    def held(self, name):
        plan = self.schedule.plans[name]
        return [move.link.step.target for move in plan.moves[: plan.held]]

    def steps(self, heeds_order):
        for name, plan in self.schedule.plans.items():
            goal, zones = self.goal[name], self.held(name)
            if plan.held > 1:
                yield "release", name
            if zones == [goal] or (goal is None and self.stops[name]):
                yield "order", name
            asks = plan.next and plan.held < 3 and zones[-1] != goal
            if asks and not (heeds_order and self.schedule.blocker(plan.next)):
                yield "grant", name

    def take(self, step, name):
        plan = self.schedule.plans[name]
        if step == "release":
            self.schedule.release(plan)
        elif step == "grant":
            self.schedule.grant(0.0, plan)
        else:
            goal = self.goal[name] = self.stops[name].pop(0) if self.stops[name] else None
            into = self.floor.roadmap.into.get(goal, ())
            trip = Trip(1, tuple(s for s in into if s.type == plan.last.link.step.type), 2.0)
            self.planner.retime(0.0)
            assert self.planner.plan(0.0, name, trip)


def explore(graph, stops, heeds_order=True):
    """How many states there are, and the first fault."""
    site = site_of(VEHICLE + graph, {"fleet.vehicles": len(stops)})
    frontier = [World(site, stops)]
    seen, reserve = {frontier[0].key()}, {site.graph.reserve}
    while frontier:
        world = frontier.pop()
        held = ({zone.replace("L1", "L0") for zone in world.held(name)} for name in world.stops)
        zones = [zone for its in held for zone in its - reserve]
        if len(zones) > len(set(zones)):
            return len(seen), "collision"
        steps = list(world.steps(heeds_order))
        unfinished = any(world.goal.values()) or any(p.next for p in world.schedule.plans.values())
        if unfinished and not steps:
            return len(seen), "deadlock"
        for step in steps:
            after = world.fork()
            after.take(*step)
            if (key := after.key()) not in seen:
                seen.add(key)
                frontier.append(after)
    return len(seen), None


@pytest.mark.parametrize("name", CASES)
def test_every_state_is_safe_and_has_a_way_on(name):
    states, fault = explore(*(LONG if os.environ.get("EXHAUSTIVE") else CASES)[name])
    print(f"{name}: {states:,} states")
    assert fault is None
    assert states > 200


@pytest.mark.parametrize("name", CASES)
def test_the_search_finds_a_collision_when_the_order_is_ignored(name):
    assert explore(*CASES[name], heeds_order=False)[1] == "collision"
