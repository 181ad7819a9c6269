"""A search of every reachable state, which asks the production rules what is allowed.

A state is a sorted tuple of (zones held, next zone): vehicles are interchangeable.
"""

from dataclasses import dataclass, field
from itertools import combinations, combinations_with_replacement, pairwise

from zonefleet_core.site.layout import Lane, Layout
from zonefleet_core.site.traffic import Traffic

LANES = {
    "loop": {"out": "DX1", "a": "XY2", "b": "YX2", "home": "YD1"},
    "figure_eight": {"out": "DX1", "a": "XX2", "b": "XX2", "home": "XD1"},
    "short_lanes": {"out": "DX1", "a": "XY1", "b": "YX1", "home": "YD1"},
    "two_way": {
        "outx": "DX1", "outy": "DY1", "a": "XY2", "b": "YX2", "homex": "XD1", "homey": "YD1",
    },
}  # fmt: skip


def layout_of(lanes, conflicts=True, depots=("D",)):
    """`lanes` maps names to (from, to, zones). Every in-lane turns to every out-lane."""
    built = [
        Lane(name, start, end, tuple(f"{name}{n}" for n in range(1, int(count) + 1)))
        for name, (start, end, count) in lanes.items()
    ]
    turns = {
        (a.zones[-1], b.zones[0]): a.end
        for a in built
        for b in built
        if a.end == b.start and a.end not in depots
    }
    pairs = [(s, t) for s, t in combinations(turns, 2) if conflicts and turns[s] == turns[t]]
    return Layout(depots, built, turns, pairs)


def named_layout(name):
    return layout_of(LANES[name], conflicts=name != "figure_eight")


class NoCycleCheck(Traffic):
    def cycle_refusal(self, vehicle, zone):
        return None


@dataclass
class Found:
    states: set = field(default_factory=set)
    collisions: int = 0
    deadlocks: int = 0


def explore(layout, vehicles, rules=Traffic, go_ahead=True, starts=None, reaim=None):
    """Search from `starts`, or with everyone in the first depot.

    `reaim(traffic, vehicle, zone)` says whether a vehicle that is IN may change its next zone.
    """
    if starts is None:
        depot = layout.depots[0]
        parked = sorted(((depot,), zone) for zone in layout.neighbours[depot])
        starts = combinations_with_replacement(parked, vehicles)
    found = Found(set(starts))
    frontier = list(found.states)
    while frontier:
        state = frontier.pop()
        traffic = rules(layout, go_ahead)
        for vehicle, (holds, next_zone) in enumerate(state):
            traffic.place(vehicle, holds, next_zone or None)
        out = [v for v, (holds, _) in enumerate(state) if holds not in zip(layout.depots)]
        moves = {vehicle: list(_events(traffic, vehicle)) for vehicle in range(len(state))}
        found.collisions += _collides(layout, state)
        found.deadlocks += bool(out) and not any(moves[vehicle] for vehicle in out)
        for vehicle, (holds, _) in enumerate(state):
            if reaim and len(holds) == 1:
                zones = layout.neighbours[holds[0]]
                moves[vehicle] += [(holds, z) for z in zones if reaim(traffic, vehicle, z)]
            for moved in moves[vehicle]:
                after = tuple(sorted((*state[:vehicle], moved, *state[vehicle + 1 :])))
                if after not in found.states:
                    found.states.add(after)
                    frontier.append(after)
    return found


def _events(traffic, vehicle):
    """Each state that one event takes the vehicle to. The production code makes the change."""
    holds, next_zone = traffic.holds[vehicle], traffic.next[vehicle]
    ahead = traffic.layout.neighbours[holds[-1]]

    def after(event, zone):
        event(vehicle, zone)
        state = traffic.holds[vehicle], traffic.next[vehicle] or ""
        traffic.place(vehicle, holds, next_zone)
        return state

    if len(holds) < traffic.most_held:
        for zone in [next_zone] if next_zone else ahead:
            if traffic.refusal(vehicle, zone) is None:
                yield after(traffic.claim, zone)
    if len(holds) > 1:
        for zone in ahead if len(holds) == 2 and ahead else [None]:
            yield after(traffic.arrive, zone)


def _collides(layout, state):
    zones = [zone for holds, _ in state for zone in holds if zone not in layout.depots]
    return len(zones) != len(set(zones)) or any(
        theirs in layout.turns.get(ours, ())
        for (one, _), (other, _) in combinations(state, 2)
        for ours in pairwise(one)
        for theirs in pairwise(other)
    )
