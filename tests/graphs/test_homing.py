"""Bringing a fleet home from wherever it stands, against a search of every state."""

from itertools import combinations, product

import pytest

from helpers.building import site_of
from zonefleet_coordinator.coordinator import production_scheme
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal, RunRow, VehicleRow
from zonefleet_coordinator.traffic.planned.homing import Homing
from zonefleet_coordinator.traffic.planned.moves import GRANTED, Move, Plan
from zonefleet_coordinator.traffic.planned.schedule import Schedule
from zonefleet_coordinator.traffic.scheme import Start
from zonefleet_core.site.roadmap import Link

VEHICLE = '[vehicle]\nlength_m = 1\nwidth_m = 0.6\nspeed_m_s = 1\n[graph]\nwaiting = "nodes"\n'
CORRIDOR = """
nodes = { P = [0, 0], A = [3, 0], B = [6, 0], C = [9, 0], Q = [12, 0], S = [6, 3], R = [3, 3] }
two_way = [["P", "A", "B", "C", "Q"], ["B", "S"], ["A", "R"]]
stations = { a = "A", s = "S", c = "C" }
parking = ["P", "Q", "R"]
"""
# X can be left only through the haven Q, and Y not at all.
YARD = """
nodes = { P = [0, 0], A = [3, 0], B = [6, 0], Q = [9, 0], X = [12, 0], R = [3, 3], Y = [6, -3] }
two_way = [["P", "A", "B", "Q"], ["A", "R"]]
one_way = [["X", "Q"], ["B", "Y"], ["A", "W", "X"]]
stations = { a = "A", b = "B" }
parking = ["P", "Q", "R"]
""".replace("Y = [6, -3]", "Y = [6, -3], W = [8, 4]")


def can_get_home(standing, havens):
    """On these drawings two bodies touch only on one node."""
    frontier, seen = [standing], {standing}
    for state in frontier:
        if all(step in havens for step in state):
            return True
        taken = {step.target for step in state}
        for index, step in enumerate(state):
            for link in step.onward:
                after = (*state[:index], link.step, *state[index + 1 :])
                if link.step.target not in taken and link.step.place and after not in seen:
                    seen.add(after)
                    frontier.append(after)
    return False


@pytest.mark.parametrize("graph", [CORRIDOR, YARD], ids=["corridor", "yard"])
def test_a_way_home_is_found_wherever_there_is_one(graph):
    floor = site_of(VEHICLE + graph, {"fleet.vehicles": 3}).floor
    roadmap, outcomes = floor.roadmap, set()
    places = [[s for s in steps if s.way] for steps in roadmap.into.values()]
    for standing in (s for three in combinations(places, 3) for s in product(*three)):
        homing = Homing(roadmap, dict.fromkeys("abc", floor.ends), ())
        shuffle = homing.search(dict(zip("abc", standing, strict=True)))
        zones = {name: step.target for name, step in zip("abc", standing, strict=True)}
        for name, link in shuffle.moves:
            assert link.step.source == zones[name]
            assert link.step.target not in zones.values()
            zones[name] = link.step.target
        found = set(zones.values()) <= set(floor.havens.zones) and not homing.homeless(shuffle)
        assert found == can_get_home(standing, floor.ends), standing
        outcomes.add(found)
    assert outcomes == ({True} if graph is CORRIDOR else {True, False})


def take_over(graph, **stands):
    site, journal = site_of(VEHICLE + graph, {"fleet.vehicles": 3}), Journal()
    scheme = production_scheme(site)(site, journal, RunRow(2))

    def admit(name):
        member = scheme.fleet.members[name] = Member(VehicleRow(name), False, 0)
        return member

    starts = {n: Start(b, 0, None, real=True, came_from=a) for n, (a, b) in stands.items()}
    return scheme, scheme.take_over(0, starts, admit)


def test_a_parked_vehicle_makes_way_for_one_that_is_shut_in_behind_it():
    scheme, refusals = take_over(YARD, shut_in="WX", parked="BQ")
    assert refusals == {}
    ends = {plan.moves[-1].link.step.target for plan in scheme.schedule.plans.values()}
    assert len(ends) == 2
    assert ends <= set("PQR")


@pytest.mark.parametrize(
    ("stands", "refusals"),
    [
        ({"a": "BY", "b": "PA"}, {"a": "start would deadlock"}),
        ({"a": "AB", "b": "QB"}, dict.fromkeys("ab", "start zone is held")),
        ({"a": "PB", "b": "PA"}, {"a": "unknown start zone"}),
    ],
)
def test_nobody_is_admitted_unless_all_can_be(stands, refusals):
    scheme, found = take_over(YARD, **stands)
    assert found == refusals
    assert not scheme.fleet.members
    assert not scheme.journal.events


def test_the_schedule_refuses_moves_that_meet_a_standing_vehicle_or_end_off_a_haven():
    floor = site_of(VEHICLE + CORRIDOR, {"fleet.vehicles": 3}).floor
    steps = {step.source + step.target: step for step in floor.roadmap.steps}
    (onward,) = (link for link in steps["AB"].onward if link.step is steps["BC"])

    def plan(name, first, *links):
        ahead = (Move(name, link, 1, 2) for link in links)
        return Plan([Move(name, Link(steps[first]), GRANTED, 0), *ahead])

    with pytest.raises(AssertionError, match="conflicts"):
        Schedule(floor.roadmap).replace([plan("a", "AB", onward), plan("b", "QC")], floor.ends)
    with pytest.raises(AssertionError, match="has no haven"):
        Schedule(floor.roadmap).replace([plan("a", "AB", onward)], floor.ends)
