"""The records of changed layouts. Each lists the whole guide-path, most of which is as drawn."""

from functools import cached_property
from itertools import chain

from zonefleet_coordinator import records
from zonefleet_coordinator.traffic.zones.patching import lane_index
from zonefleet_core.protocol.events import FORMAT, LaneTurn, LayoutRecord
from zonefleet_core.site.layout import Layout, Turn

_Worded = dict[Turn, tuple[LaneTurn, list[tuple[LaneTurn, LaneTurn]]]]
"""For each turn, its name and the conflicts that are listed under it."""


class LayoutRecords:
    """Words the drawing once, and after that only patches."""

    def __init__(self, drawn: Layout) -> None:
        self._drawn = drawn

    def prepare(self) -> None:
        """Do now what the first change would."""
        _ = self._as_drawn

    def record(self, t: float, layout: Layout, splits: tuple[str, ...]) -> LayoutRecord:
        """The same as `records.layout_record`."""
        if layout.patch is None:
            return records.layout_record(t, layout, splits)
        own, as_drawn = _worded(layout, layout.patch.turns), self._as_drawn
        rows = [own.get(turn) or as_drawn[turn] for turn in layout.turns]
        turns = [name for name, _ in rows]
        conflicts = list(chain.from_iterable(pairs for _, pairs in rows))
        lanes = records.lane_records(layout)
        return LayoutRecord(t, FORMAT, layout.depots, lanes, turns, conflicts, splits)

    @cached_property
    def _as_drawn(self) -> _Worded:
        by_lane = lane_index(self._drawn).turns.values()
        return _worded(self._drawn, dict(item for turns in by_lane for item in turns.items()))


def _worded(layout: Layout, turns: dict[Turn, tuple[Turn, ...]]) -> _Worded:
    lane_of = layout.lane_of
    named = {turn: (lane_of[turn[0]].name, lane_of[turn[1]].name) for turn in turns}
    return {
        turn: (name, [(name, named[rival]) for rival in turns[turn] if turn < rival])
        for turn, name in named.items()
    }
