"""Changed layouts, at a cost that does not grow with the size of the site.

A wreck changes only a few crossings. So a changed layout is the drawn one with a small patch for
those, and its record for events.jsonl reuses the words of the drawing for all the rest.
"""

from collections.abc import Collection, Iterable
from copy import copy
from functools import cached_property
from itertools import chain
from weakref import WeakKeyDictionary

from zonefleet_coordinator import records
from zonefleet_core.protocol.events import FORMAT, LaneTurn, LayoutRecord
from zonefleet_core.site.geometry import whole
from zonefleet_core.site.layout import Lane, Layout, Turn


class LaneIndex:
    """What a patch must look up in the drawing. A place is a crossing or a depot."""

    def __init__(self, drawn: Layout) -> None:
        self.rank = {name: rank for rank, name in enumerate(drawn.lanes)}
        self.entering: dict[str, list[str]] = {}
        self.leaving: dict[str | None, list[str]] = {}
        self.dead_ends: set[str] = set()
        """The crossings at which a lane is drawn with no way on."""
        self.turns: dict[str, dict[Turn, tuple[Turn, ...]]] = {}
        """The turns out of each lane, with their rivals in the order that a patch would give."""
        met: dict[Turn, list[Turn]] = {turn: [] for turn in drawn.turns}
        for name, lane in drawn.lanes.items():
            self.entering.setdefault(lane.end, []).append(name)
            self.leaving.setdefault(lane.start, []).append(name)
            end_zone, turns = lane.zones[-1], self.turns.setdefault(name, {})
            if not drawn.neighbours[end_zone]:
                self.dead_ends.add(lane.end)
            for zone in drawn.neighbours[end_zone] if end_zone in drawn.at_crossing else ():
                earlier = met.pop(turn := (end_zone, zone))
                later = [rival for rival in drawn.turns[turn] if rival in met]
                for rival in later:
                    met[rival].append(turn)
                turns[turn] = (*earlier, *later)

    def into(self, places: Iterable[str]) -> list[str]:
        """The lanes that end at `places`, in their drawn order."""
        names = (name for place in places for name in self.entering.get(place, ()))
        return sorted(names, key=self.rank.__getitem__)


_indexes: WeakKeyDictionary[Layout, LaneIndex] = WeakKeyDictionary()


def lane_index(drawn: Layout) -> LaneIndex:
    """The index of a drawing, which is made only once."""
    if drawn not in _indexes:
        _indexes[drawn] = LaneIndex(drawn)
    return _indexes[drawn]


def patched(drawn: Layout, places: Collection[str], lanes: list[Lane], patch: Layout) -> Layout:
    """The layout of `lanes`. `patch` has those that end at `places`; the others are as drawn.

    Drawn turns conflict only within a crossing, so no other crossing knows of the patch.
    """
    index, layout = lane_index(drawn), copy(drawn)
    replaced = {zone for name in index.into(places) for zone in drawn.lanes[name].zones}
    layout.patch, layout.lanes = patch, {lane.name: lane for lane in lanes}
    layout.at_crossing = drawn.at_crossing - replaced | patch.at_crossing
    layout.lane_of, layout.neighbours = drawn.lane_of.copy(), drawn.neighbours.copy()
    for zone in replaced - patch.lane_of.keys():
        del layout.lane_of[zone], layout.neighbours[zone]
    layout.lane_of.update(patch.lane_of)
    layout.neighbours.update(patch.neighbours)
    for depot in drawn.depots:
        exits = (layout.lanes.get(name) for name in index.leaving.get(depot, ()))
        layout.neighbours[depot] = tuple(n.zones[0] for n in exits if n and n.start == depot)
    layout.turns = {}
    for lane in lanes:
        if lane.end not in places:
            layout.turns.update(index.turns[lane.name])
        elif not lane.reversed:
            layout.turns.update(_kept(drawn, patch, lane.zones[-1]))
    layout.turns.update(patch.turns)  # The added ones go last.
    return layout


def _kept(drawn: Layout, patch: Layout, end_zone: str) -> dict[Turn, tuple[Turn, ...]]:
    turns = ((end_zone, zone) for zone in patch.neighbours[end_zone])
    return {turn: patch.turns[turn] for turn in turns if (end_zone, whole(turn[1])) in drawn.turns}


_NamedTurns = dict[Turn, tuple[LaneTurn, list[tuple[LaneTurn, LaneTurn]]]]
"""For each turn, its name and the conflicts that are listed under it."""


class LayoutRecords:
    """Makes layout records. It names the drawn turns once, and after that only a patch's."""

    def __init__(self, drawn: Layout) -> None:
        self._drawn = drawn

    def prepare(self) -> None:
        """Do now what the first change would."""
        _ = self._as_drawn

    def record(self, t: float, layout: Layout, splits: tuple[str, ...]) -> LayoutRecord:
        """The same as `records.layout_record`."""
        if layout.patch is None:
            return records.layout_record(t, layout, splits)
        own, as_drawn = _named_turns(layout, layout.patch.turns), self._as_drawn
        rows = [own.get(turn) or as_drawn[turn] for turn in layout.turns]
        turns = [name for name, _ in rows]
        conflicts = list(chain.from_iterable(pairs for _, pairs in rows))
        lanes = records.lane_records(layout)
        return LayoutRecord(t, FORMAT, layout.depots, lanes, turns, conflicts, splits)

    @cached_property
    def _as_drawn(self) -> _NamedTurns:
        by_lane = lane_index(self._drawn).turns.values()
        return _named_turns(self._drawn, dict(item for turns in by_lane for item in turns.items()))


def _named_turns(layout: Layout, turns: dict[Turn, tuple[Turn, ...]]) -> _NamedTurns:
    lane_of = layout.lane_of
    named = {turn: (lane_of[turn[0]].name, lane_of[turn[1]].name) for turn in turns}
    return {
        turn: (name, [(name, named[rival]) for rival in turns[turn] if turn < rival])
        for turn, name in named.items()
    }
