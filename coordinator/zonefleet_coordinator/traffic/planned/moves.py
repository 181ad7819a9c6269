"""Moves and plans, and the estimates of when each move will take place.

The module is part of the compiled kernel, and `moves.pxd` has its C types. The search reads the
times of the moves where they lie, so nothing is copied for it.
"""

from array import array
from collections.abc import Collection
from operator import attrgetter
from typing import TYPE_CHECKING

from zonefleet_core.agent import NEVER
from zonefleet_core.site.roadmap import Link, Step

if TYPE_CHECKING:
    from zonefleet_coordinator.traffic.planned.schedule import Schedule

GRANTED = -NEVER
"""The start of a move that nothing can be put before."""
FAR_S = 1e7
"""The moves of a wreck are put off by this long, and with them all that must wait for them."""


class Move:
    """One vehicle's passage along a link, and its stay at the end."""

    def __init__(
        self, vehicle: str, link: Link, start: float, end: float, dwell_s: float = 0.0
    ) -> None:
        self.vehicle, self.link, self.start, self.dwell_s = vehicle, link, start, dwell_s
        self.end = end
        """When the way, and the place before it, are clear."""
        self.until = NEVER
        """When its own place is clear."""

    @property
    def areas(self) -> tuple[int, int, int]:
        """What it sweeps on the way and in turning, and where it stands afterwards."""
        return self.link.step.way, self.link.spin, self.link.step.place


class Plan:
    """A move for each zone that a vehicle holds, then those that are not granted yet."""

    def __init__(
        self, moves: list[Move], held: int = 1, arrive_at: float = 0.0, order: int = 0
    ) -> None:
        self.moves, self.held = moves, held
        self.arrive_at = arrive_at
        """When it should be at the end of what it holds."""
        self.order = order
        """The `n` of the order whose stop it leads to."""

    @property
    def last(self) -> Move:
        """The last move that was granted."""
        return self.moves[self.held - 1]

    @property
    def ahead(self) -> list[Move]:
        """The moves that are not granted yet."""
        return self.moves[self.held :]

    @property
    def next(self) -> Move | None:
        """The first of them."""
        return self.moves[self.held] if self.held < len(self.moves) else None


def under_way_at(start: float, ready_at: float, extra_s: float, regain_s: float) -> float:
    """When the driving of a move begins. A vehicle that had to wait must first regain speed."""
    return start + extra_s + min(start - ready_at, regain_s)


def timing(link: Link, ready_at: float, start: float) -> tuple[float, float]:
    """When a move clears its way, and when it arrives, for a vehicle that was ready then."""
    under_way = under_way_at(start, ready_at, link.extra_s, link.step.regain_s)
    return under_way + link.step.clear_s, under_way + link.step.drive_s


class Progress:
    """How far one vehicle has come in a `Retiming`: its last move, and when it can go on."""

    def __init__(self, move: Move, ready_at: float) -> None:
        self.move, self.ready_at = move, ready_at


class Retiming:
    """One pass over all moves in their order, which gives each the earliest start it can have.

    A move starts once its vehicle is ready and every area in its way has been cleared by the
    moves before it. So two moves that conflict are never swapped.
    """

    def __init__(self, schedule: "Schedule", now: float, shut: Collection[Step]) -> None:
        self._schedule, self._now, self._shut = schedule, now, shut
        self._clear_at = array("d", [0.0]) * len(schedule.users)
        self._cars, self._opens_at = schedule.cars.copy(), schedule.opens_at
        self._progress: dict[str, Progress] = {}

    def run(self, late_s: dict[str, float]) -> None:
        """Change the times of all moves. `late_s` holds vehicles back."""
        ahead: list[Move] = []
        for name, plan in self._schedule.plans.items():
            self._progress[name] = self._time_held(plan, late_s.get(name))
            ahead += plan.ahead
        ahead.sort(key=attrgetter("start"))
        for move in ahead:
            self._time_ahead(move, self._progress[move.vehicle])

    def _time_held(self, plan: Plan, late_s: float | None) -> Progress:
        arrive_at = max(plan.arrive_at, self._now + (late_s or 0.0))
        before = plan.moves[0]
        for move in plan.moves[1 : plan.held]:
            link = move.link
            move.end = min(max(move.end, self._now), arrive_at) if late_s is None else arrive_at
            before.until = move.end
            self._note_car(move)
            for area in link.step.way, link.spin, before.link.step.place:
                self._clear_at[area] = max(self._clear_at[area], move.end)
            before = move
        return Progress(before, max(plan.arrive_at + before.dwell_s, arrive_at))

    def _time_ahead(self, move: Move, progress: Progress) -> None:
        link, before, start = move.link, progress.move, progress.ready_at
        step = link.step
        rivals = link.rivals or self._schedule.roadmap.rivals(link)
        for area in rivals:
            if area and self._clear_at[area] > start:  # Nobody is in the way of `NOWHERE`.
                start = self._clear_at[area]
        if self._shut and step in self._shut:
            start = max(start, self._now + FAR_S)
        elif self._opens_at and step in self._opens_at:
            start = max(start, self._opens_at[step])
        if self._cars and link.entry and link.entry.boards:
            boards = link.entry.boards
            stop, since = self._cars[boards.name]
            call_s = self._schedule.roadmap.shafts[boards.name].call_s[stop, boards.stop or ""]
            start = max(start, since + call_s)
        under_way = under_way_at(start, progress.ready_at, link.extra_s, step.regain_s)
        clear_s, drive_s = step.clear_s, step.drive_s
        if move.start != GRANTED:  # It was, and was taken back from a wreck.
            move.start = start
        move.end = before.until = under_way + clear_s
        self._note_car(move)
        for area in step.way, link.spin, before.link.step.place:
            self._clear_at[area] = move.end
        progress.move, progress.ready_at = move, under_way + drive_s + move.dwell_s

    def _note_car(self, move: Move) -> None:
        """A move out of a lift leaves the car at that stop."""
        if self._cars and move.link.entry and move.link.entry.alights:
            alights = move.link.entry.alights
            self._cars[alights.name] = alights.stop or "", move.end
