"""When the moves of the others leave ground free for one vehicle."""

from collections.abc import Collection

from zonefleet_coordinator.traffic.planned.schedule import GRANTED, Interval, Move, Schedule
from zonefleet_core.agent import NEVER


class Gaps(dict[frozenset[int], list[Interval]]):
    """By a set of areas, the intervals in which no other vehicle is in any, in their order.

    They are worked out when first looked up, and hold while the schedule does not change.
    Nothing may come before a move of `first`.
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
