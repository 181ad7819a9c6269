"""The guide-path as a graph: lanes of zones, joined by crossings and depots."""

from collections import Counter
from collections.abc import Iterable
from itertools import chain, pairwise

from msgspec import Struct

Turn = tuple[str, str]
"""The end zone of an in-lane and the start zone of an out-lane."""


class Lane(Struct, frozen=True):
    """A one-way sequence of zones from one crossing or depot to another."""

    name: str
    start: str | None
    end: str
    zones: tuple[str, ...]
    reversed: bool = False


class Layout:
    """Lanes, depots, turns and their conflicts, taken as given: see `assumptions`."""

    def __init__(
        self,
        depots: Iterable[str],
        lanes: Iterable[Lane],
        turns: Iterable[Turn],
        conflicts: Iterable[tuple[Turn, Turn]] = (),
    ) -> None:
        self.depots = tuple(depots)
        self.lanes = {lane.name: lane for lane in lanes}
        self.lane_of = {zone: lane for lane in self.lanes.values() for zone in lane.zones}
        self.at_crossing = frozenset(
            lane.zones[-1] for lane in self.lanes.values() if lane.end not in self.depots
        )
        self.turns = _rivals(turns, conflicts)
        """Every turn, with the turns that it conflicts with."""
        self.neighbours = self._neighbours()
        self.patch: Layout | None = None
        """If it is known, a part outside of which all lanes and turns are as drawn."""

    def conflicts(self) -> list[tuple[Turn, Turn]]:
        """Each conflicting pair once."""
        return [(a, b) for a, rivals in self.turns.items() for b in rivals if a < b]

    def crossings(self) -> dict[str, list[Turn]]:
        """The turns of each crossing."""
        found: dict[str, list[Turn]] = {}
        for turn in self.turns:
            found.setdefault(self.lane_of[turn[0]].end, []).append(turn)
        return found

    def reachable(self, zones: Iterable[str]) -> set[str]:
        """The zones that one step or more leads to from any of `zones`."""
        found: set[str] = set()
        frontier = {zone for zone in zones if zone in self.neighbours}
        while frontier:
            frontier = set(chain.from_iterable(map(self.neighbours.__getitem__, frontier))) - found
            found |= frontier
        return found

    def lasting(self) -> set[str]:
        """The zones that traffic keeps coming to: those downstream of a depot or of a cycle."""
        feeders = Counter(chain.from_iterable(self.neighbours.values()))
        feeders.update(self.depots)
        drained = list(self.neighbours.keys() - feeders.keys())
        for zone in drained:  # The list grows.
            feeders.subtract(self.neighbours[zone])
            drained += (ahead for ahead in self.neighbours[zone] if not feeders[ahead])
        return self.neighbours.keys() - drained

    def _neighbours(self) -> dict[str, tuple[str, ...]]:
        found: dict[str, list[str]] = {zone: [] for zone in (*self.depots, *self.lane_of)}
        for lane in self.lanes.values():
            for zone, following in pairwise(lane.zones):
                found[zone].append(following)
            if lane.start in self.depots:
                found[lane.start].append(lane.zones[0])
            if lane.end in self.depots:
                found[lane.zones[-1]].append(lane.end)
        for end_zone, start_zone in self.turns:
            found[end_zone].append(start_zone)
        return {zone: tuple(zones) for zone, zones in found.items()}


def _rivals(
    turns: Iterable[Turn], conflicts: Iterable[tuple[Turn, Turn]]
) -> dict[Turn, tuple[Turn, ...]]:
    # Dicts, not sets: the order of iteration must not depend on the hash seed.
    rivals: dict[Turn, dict[Turn, None]] = {turn: {} for turn in turns}
    for one, other in conflicts:
        rivals[one][other] = rivals[other][one] = None
    return {turn: tuple(others) for turn, others in rivals.items()}
