"""Holding claims back adds no deadlock: a search of every state, with time left out.

A state is the claims that wait at crossings, oldest first, how many of them have grown old, and
all other vehicles. A vehicle is (zones held, next zone), and a claim has its zone as that.
"""

import os
from itertools import combinations_with_replacement

import pytest

from helpers.exhaustive import LANES, explore, layout_of, named_layout
from zonefleet_coordinator.traffic.zones.grants import Priority
from zonefleet_core.site.layout import Layout
from zonefleet_core.site.traffic import Refusal, Traffic

PATIENCE_S = 100


class ForAnyReason(Priority):
    """The obvious scheme: every old claim holds others back, whatever it waits for."""

    def note(self, vehicle, zone, since, refusal):
        return super().note(vehicle, zone, since, None)


def crossroads(name):
    """Only turns between different lanes conflict here, so that two may be in use at once."""
    full = layout_of(LANES[name])
    pairs = [(a, b) for a, b in full.conflicts() if a[1] == b[1] or "a1" in (a[1], b[1])]
    return Layout(full.depots, full.lanes.values(), full.turns, pairs)


def search(layout, vehicles, kind=Priority):
    """The states of the traffic alone, the deadlocks among them, and the claims held back."""
    parked = sorted((("D",), zone) for zone in layout.neighbours["D"])
    seen = {((), 0, start) for start in combinations_with_replacement(parked, vehicles)}
    frontier, states, deadlocks, held_back = list(seen), set(), set(), 0
    while frontier:
        claims, old, others = frontier.pop()
        traffic, everyone = Traffic(layout), (*claims, *others)
        for vehicle, (holds, zone) in enumerate(everyone):
            traffic.place(vehicle, holds, zone if len(holds) == 1 else None)
        state = tuple(sorted((h, zone if len(h) == 1 else "") for h, zone in everyone))
        states.add(state)
        # A claim was made at the time of its index.
        priority, t = kind(traffic, PATIENCE_S), PATIENCE_S + old - 1
        refusals = [traffic.refusal(n, zone) for n, (_, zone) in enumerate(claims)]
        for n, (_, zone) in enumerate(claims):
            priority.note(n, zone, n, refusals[n])
        moves = []
        for n, (holds, zone) in enumerate(claims):
            if len(holds) > 1:
                moves.append(((*claims[:n], (holds[1:], zone), *claims[n + 1 :]), old, others))
            if refusals[n] is None and priority.refusal(t, n, zone, n):
                held_back += 1
            elif refusals[n] is None:
                granted = (*others, ((*holds, zone), ""))
                moves.append((claims[:n] + claims[n + 1 :], old - (n < old), granted))
        idle = []
        for n, (holds, _) in enumerate(others):
            rest = others[:n] + others[n + 1 :]
            for asks, moved in _moves(traffic, len(claims) + n):
                after = ((*claims, moved), old, rest) if asks else (claims, old, (*rest, moved))
                (idle if holds == ("D",) else moves).append(after)
        if not moves and any(holds != ("D",) for holds, _ in everyone):
            deadlocks.add(state)
        for waiting, aged, rest in (*moves, *idle, (claims, min(old + 1, len(claims)), others)):
            if (after := (waiting, aged, tuple(sorted(rest)))) not in seen:
                seen.add(after)
                frontier.append(after)
    return states, deadlocks, held_back


def _moves(traffic, vehicle):
    """For a vehicle with no claim waiting: whether it makes one, and its new state."""
    holds, layout = traffic.holds[vehicle], traffic.layout
    ahead = layout.neighbours[holds[-1]]
    for zone in () if len(holds) == 3 else ahead if len(holds) == 2 else [traffic.next[vehicle]]:
        if holds[-1] in layout.at_crossing:
            yield True, (holds, zone)
        elif traffic.refusal(vehicle, zone) is None:
            yield False, ((*holds, zone), "")
    for zone in () if len(holds) == 1 else ahead if len(holds) == 2 else [""]:
        yield False, (holds[1:], zone)


def assert_no_deadlock(layout, vehicles):
    states, deadlocks, held_back = search(layout, vehicles)
    assert states == explore(layout, vehicles).states
    assert held_back and not deadlocks


QUICK = [(named_layout, "loop", 5), (crossroads, "figure_eight", 3), (crossroads, "two_way", 3)]
LONG = [
    (crossroads, "figure_eight", 4),
    (named_layout, "figure_eight", 5),
    (crossroads, "figure_eight", 6),
    (named_layout, "two_way", 5),
    (crossroads, "two_way", 5),
]


@pytest.mark.parametrize(("build", "name", "vehicles"), QUICK)
def test_holding_back_adds_no_deadlock(build, name, vehicles):
    assert_no_deadlock(build(name), vehicles)


@pytest.mark.skipif(not os.environ.get("EXHAUSTIVE"), reason="make exhaustive")
@pytest.mark.parametrize(("build", "name", "vehicles"), LONG)
def test_nor_in_every_state_of_larger_fleets(build, name, vehicles):
    assert_no_deadlock(build(name), vehicles)


def test_holding_back_for_any_reason_would_deadlock():
    assert search(named_layout("loop"), 4, ForAnyReason)[1]


def test_a_claim_whose_reason_becomes_a_black_cycle_loses_its_place():
    traffic = Traffic(named_layout("loop"))
    traffic.place("side", ("out1",), "a1")
    traffic.place("late", ("b2",), "a1")
    priority = Priority(traffic, 20)
    assert not priority.note("side", "a1", 0, Refusal("turn", (), ()))
    assert priority.refusal(19, "late", "a1", 10) is None
    assert priority.refusal(20, "late", "a1", 10).vehicles == ("side",)
    assert priority.note("side", "a1", 0, Refusal("cycle", (), ()))
    assert priority.refusal(20, "late", "a1", 10) is None


def test_a_vehicle_is_not_held_back_while_a_starved_claim_waits_for_its_turn():
    lanes = {"in": "DX1", "side": "DX1", "short": "XY1", "away": "XD1", "far": "DY1", "on": "YD1"}
    traffic = Traffic(layout_of(lanes))
    traffic.place("through", ("in1", "short1"))
    traffic.place("at X", ("side1",), "away1")
    traffic.place("at Y", ("far1",), "on1")
    priority = Priority(traffic, 20)
    priority.note("at Y", "on1", 0, None)
    assert priority.refusal(30, "through", "on1", 25)
    priority.note("at X", "away1", 0, traffic.refusal("at X", "away1"))
    assert priority.refusal(30, "through", "on1", 25) is None
