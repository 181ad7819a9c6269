"""One vehicle's quickest way between the moves that the others have planned.

This is safe-interval path planning (Phillips and Likhachev, 2011). The others' moves leave each
area free only in certain intervals of time, its `Gaps`. Within one gap, to arrive earlier is always
at least as good as to arrive later, since the vehicle can wait. So a state of the search is a step
and one gap of the place at its end, and its cost is the earliest arrival: a `Label`.

To expand a label, each link onward is tried with each gap of the place that it leads to. The move
starts at the first moment at which

- the vehicle is ready,
- the place at its end is free, and
- the way stays free until the move is over.

It must also be over before the present place is needed by another vehicle.

The search is A*, guided by `Distances`, the times with no traffic. A trip takes two searches:
`to_stop` yields the ways to the stop, and `to_haven` goes on from one of them to a haven that
stays free for ever. Both overrate the time still to go. That gives up a little of the optimum, and
keeps a search on a large grid from trying its many equally good ways.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush
from itertools import count

from msgspec import Struct, structs

from zonefleet_coordinator.traffic.planned.schedule import GRANTED, Interval, Move, Schedule, timing
from zonefleet_core.agent import NEVER
from zonefleet_core.site.roadmap import Distances, Link, Step

_GREED = 0.05
"""What a second that is still to go counts beyond itself. It breaks a grid's many ties."""
_PATIENCE = 150
"""After this many ways, and each time that they have doubled, the search gets greedier."""
_HOMEWARD_GREED = 1.5
"""The way from a stop to a haven is seldom driven, so any will do."""


class Gaps(dict[frozenset[int], list[Interval]]):
    """By a set of areas, the intervals in which no other vehicle is in any, in their order.

    They are worked out when first looked up, and hold while the schedule does not change.
    No gap comes before a move of `first`, which has waited too long to be overtaken.
    """

    def __init__(self, schedule: Schedule, vehicle: str, first: Collection[Move]) -> None:
        self._users, self._stood_in = schedule.users, schedule.roadmap.stood_in
        self._vehicle, self._first = vehicle, first
        self._uses: dict[int, tuple[list[float], list[float]]] = {}

    def __missing__(self, areas: frozenset[int]) -> list[Interval]:
        starts, ends = [NEVER], [GRANTED]
        users, uses = self._users, self._uses
        for area in areas:
            if users[area]:
                more_starts, more_ends = uses.get(area) or self._note_uses(area)
                starts += more_starts
                ends += more_ends
        # All is free from the nth end to the next start, whichever moves those belong to.
        starts.sort()
        ends.sort()
        gaps = self[areas] = [(a, b) for a, b in zip(ends, starts, strict=True) if a < b]
        return gaps

    def _note_uses(self, area: int) -> tuple[list[float], list[float]]:
        """When the others enter an area, and when they have left it."""
        starts, ends, stands = [], [], area in self._stood_in
        for move in self._users[area]:
            if move.vehicle != self._vehicle:
                starts.append(GRANTED if move in self._first else move.start)
                ends.append(move.until if stands else move.end)
        self._uses[area] = starts, ends
        return starts, ends


class Label(Struct, frozen=True):
    """A way to be at the end of a step, within one of its free intervals."""

    link: Link
    ready_at: float
    free_until: float
    start: float = GRANTED
    end: float = 0.0
    dwell_s: float = 0.0
    parent: "Label | None" = None

    def moves(self, vehicle: str) -> list[Move]:
        """The moves that lead here."""
        label, found = self, []
        while label.parent is not None:
            found.append(Move(vehicle, label.link, label.start, label.end, dwell_s=label.dwell_s))
            label = label.parent
        return found[::-1]


class Search:
    """Searches for one vehicle, while the schedule stays as it is. Moves start by `horizon`."""

    def __init__(
        self,
        schedule: Schedule,
        vehicle: str,
        distances: Distances,
        first: Collection[Move],
        horizon: float,
    ) -> None:
        self._schedule, self._vehicle, self._distances = schedule, vehicle, distances
        self._gaps, self._horizon = Gaps(schedule, vehicle, first), horizon
        self._roadmap = schedule.roadmap
        self._homeward: dict[Distances, dict[tuple[Step, float], float]] = {}

    def origin(self, move: Move, ready_at: float) -> Label:
        """The label of standing at the end of `move`, which lasts until a later move needs it."""
        taken = self._schedule.taken(self._vehicle, move.link.step.place)
        later = (start for start, _ in taken if start > move.start)
        return Label(move.link, ready_at, min(later, default=NEVER))

    def to_stop(
        self, origin: Label, goals: Sequence[Step], dwell_s: float, by: float
    ) -> Iterator[Label]:
        """The ways to have dwelt at a stop before the time `by`, about the quickest first."""
        left_s, order = self._distances.to(goals), count()
        places = {self._roadmap.around(goal.place) for goal in goals}
        openings = sorted(gap for place in places for gap in self._gaps[place])
        frontier = [(0.0, 0.0, next(order), 0.0, origin)]
        best: dict[tuple[Step, float], float] = {}
        reserves, greed, patience = self._roadmap.reserves, _GREED, _PATIENCE
        while frontier:
            label = heappop(frontier)[-1]
            step = label.link.step
            if label is not origin and not left_s[step.index]:
                yield structs.replace(label, ready_at=label.ready_at + dwell_s, dwell_s=dwell_s)
                continue
            if best.get((step, label.free_until), NEVER) < label.ready_at:
                continue
            for onward in self._expand(label, best, reserves, self._distances):
                to_go_s = left_s[onward.link.step.index]
                there_at = onward.ready_at + to_go_s
                for opens, closes in openings:
                    at = opens if opens > there_at else there_at
                    if at + dwell_s < closes and at + dwell_s < by:
                        heappush(frontier, (at + greed * to_go_s, to_go_s, next(order), at, onward))
                        break
            if len(best) > patience:
                greed, patience = 2 * greed, 2 * patience
                frontier = [(at + greed * s, s, n, at, way) for _, s, n, at, way in frontier]
                heapify(frontier)

    def to_haven(
        self,
        origin: Label,
        havens: Mapping[Step, float],
        known: Iterable[Step],
        distances: Distances,
    ) -> Label | None:
        """The way to a haven that no other plan ends on. Each has a penalty in seconds.

        It heads for the nearest of `known`, but takes any haven that it comes to.
        """
        left_s, order, best = distances.to(known), count(), self._homeward.setdefault(distances, {})
        frontier = [(0.0, next(order), False, origin)]
        reserves = self._roadmap.reserves
        barred = {step for step in reserves if step not in havens}
        while frontier:
            _, _, is_home, label = heappop(frontier)
            if is_home:
                return label
            if label.free_until == NEVER and label.link.step in havens:
                cost_s = label.ready_at + havens[label.link.step]
                heappush(frontier, (cost_s, next(order), True, label))
                if label.link.step in reserves:
                    continue
            # What an earlier call has tried in vain need not be tried again.
            for onward in self._expand(label, best, barred, distances):
                if (to_go_s := left_s[onward.link.step.index]) < NEVER:
                    cost_s = onward.ready_at + _HOMEWARD_GREED * to_go_s
                    heappush(frontier, (cost_s, next(order), False, onward))
        return None

    def _expand(
        self,
        label: Label,
        best: dict[tuple[Step, float], float],
        barred: Collection[Step],
        distances: Distances,
    ) -> Iterator[Label]:
        """The earliest way into each free interval of each next step, if it is the best yet."""
        ready_at, free_until, gaps = label.ready_at, label.free_until, self._gaps
        opens_at = self._schedule.opens_at
        for link in label.link.step.onward:
            step = link.step
            if step in barred or (distances.any_shut and not distances.is_open(link)):
                continue
            way, place = link.ground or self._roadmap.ground(link)
            soonest = ready_at + link.extra_s + step.drive_s
            for opens, closes in gaps[place]:
                if closes <= soonest:
                    continue
                if opens > free_until:
                    break
                to_beat = best.get((step, closes), NEVER) - 1e-6
                if soonest >= to_beat:  # Most end here, before anyone asks who is on the way.
                    continue
                start = opens if opens > ready_at else ready_at
                if opens_at and step in opens_at:
                    start = max(start, opens_at[step])
                if link.entry and link.entry.boards:
                    start = max(
                        start, self._schedule.car_at(self._vehicle, link.entry.boards, opens)
                    )
                for clear_at, taken_at in gaps[way]:
                    if taken_at > start:
                        start = clear_at if clear_at > start else start
                        end, arrive_at = timing(link, ready_at, start)
                        if end <= taken_at:
                            break
                else:
                    break
                if end > free_until or start > self._horizon:
                    break
                if arrive_at < closes and arrive_at < to_beat:
                    best[step, closes] = arrive_at
                    yield Label(link, arrive_at, closes, start, end, 0.0, label)
