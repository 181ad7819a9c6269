"""The quickest trip round the moves that others have planned: A* over free intervals."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush
from itertools import count

from msgspec import Struct, structs

from zonefleet_coordinator.traffic.planned.gaps import Gaps
from zonefleet_coordinator.traffic.planned.schedule import GRANTED, Move, Schedule, timing
from zonefleet_core.agent import NEVER
from zonefleet_core.site.roadmap import Distances, Link, Step

_GREED = 0.05
"""What a second that is still to go counts beyond itself. It breaks a grid's many ties."""
_PATIENCE = 150
"""After this many ways, and each time that they have doubled, the search gets greedier."""
_HOMEWARD_GREED = 1.5
"""The way from a stop to a haven is seldom driven, so any will do."""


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
    """For one vehicle, while the schedule does not change. No move starts after `horizon`."""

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
        self._roadmap, self._any_shut = schedule.roadmap, distances.any_shut
        self._homeward: dict[tuple[Step, float], float] = {}

    def origin(self, move: Move, ready_at: float) -> Label:
        """Standing at the end of `move`, until the first of those that come after it."""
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
        reserve, greed, patience = self._roadmap.reserve, _GREED, _PATIENCE
        while frontier:
            label = heappop(frontier)[-1]
            step = label.link.step
            if label is not origin and not left_s[step.index]:
                yield structs.replace(label, ready_at=label.ready_at + dwell_s, dwell_s=dwell_s)
                continue
            if best.get((step, label.free_until), NEVER) < label.ready_at:
                continue
            for onward in self._expand(label, best, reserve):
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
        self, origin: Label, havens: Mapping[Step, float], known: Iterable[Step]
    ) -> Label | None:
        """The way to a haven that no other plan ends on. Each is marked down by its seconds.

        It heads for the nearest of `known`, but takes any haven that it comes to.
        """
        left_s, order = self._distances.to(known), count()
        frontier = [(0.0, next(order), False, origin)]
        reserve = self._roadmap.reserve
        barred = None if reserve in havens else reserve
        while frontier:
            _, _, is_home, label = heappop(frontier)
            if is_home:
                return label
            if label.free_until == NEVER and label.link.step in havens:
                cost_s = label.ready_at + havens[label.link.step]
                heappush(frontier, (cost_s, next(order), True, label))
                if label.link.step is reserve:
                    continue
            # What an earlier call has tried in vain need not be tried again.
            for onward in self._expand(label, self._homeward, barred):
                if (to_go_s := left_s[onward.link.step.index]) < NEVER:
                    cost_s = onward.ready_at + _HOMEWARD_GREED * to_go_s
                    heappush(frontier, (cost_s, next(order), False, onward))
        return None

    def _expand(
        self, label: Label, best: dict[tuple[Step, float], float], barred: Step | None
    ) -> Iterator[Label]:
        """The earliest way into each free interval of each next step, if it is the best yet."""
        ready_at, free_until, gaps = label.ready_at, label.free_until, self._gaps
        for link in label.link.step.onward:
            step = link.step
            if step is barred or (self._any_shut and not self._distances.is_open(link)):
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
