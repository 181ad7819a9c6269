"""Closed lanes. A closure changes where vehicles are sent, and not what they may be granted.

The rules are safe whichever way each vehicle turns, so a closure needs no halt and can cause
neither a collision nor a deadlock. Only an emergency, which aims vehicles itself, must know of it.
"""

import math
from collections.abc import Collection, Iterator

from msgspec import structs

from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.journal import Journal, SealedRow
from zonefleet_coordinator.traffic.zones.isolation import Obstacle
from zonefleet_core.site.geometry import rear_half, whole
from zonefleet_core.site.layout import Lane, Layout, Turn


class Detour:
    """The part of a guide-path to route on: no turn leads from an open lane into an avoided one.

    Avoided are the closed lanes, and those that lead only to them. A vehicle that is in one
    leaves by the fewest others, and by none that is `sealed`. Both name lanes of `layout`.
    """

    def __init__(self, layout: Layout, closed: Collection[str], sealed: Collection[str]) -> None:
        self._whole = layout
        self._turns: dict[str, dict[Turn, str]] = {name: {} for name in layout.lanes}
        """For each lane, the turns out of it and the lanes that they lead into."""
        for turn in layout.turns:
            source, target = (layout.lane_of[zone].name for zone in turn)
            if target not in sealed:
                self._turns[source][turn] = target
        self.open = {name for name in layout.lanes if name not in closed}
        while dead_ends := {name for name in self.open if not self._leads_to(name, self.open)}:
            self.open -= dead_ends
        lanes = (
            lane if name in self.open else structs.replace(lane, start=None)
            for name, lane in layout.lanes.items()
        )
        self.layout = Layout(layout.depots, lanes, self._ways_out())

    def avoided_from(self, zones: Collection[str]) -> Iterator[Lane]:
        """The avoided lanes that a vehicle in `zones` is in, or may have to pass."""
        layout, seen = self.layout, set(self.open)
        frontier = list(zones)
        while frontier:
            lane = layout.lane_of.get(frontier.pop())
            if lane is not None and lane.name not in seen:
                seen.add(lane.name)
                yield lane
                frontier += layout.neighbours[lane.zones[-1]]

    def _leads_to(self, name: str, lanes: Collection[str]) -> bool:
        ends_in_depot = self._whole.lanes[name].end in self._whole.depots
        return ends_in_depot or any(target in lanes for target in self._turns[name].values())

    def _ways_out(self) -> Iterator[Turn]:
        steps, step = dict.fromkeys(self.open, 0), 0
        while nearer := [n for n in self._turns if n not in steps and self._leads_to(n, steps)]:
            step += 1
            steps.update(dict.fromkeys(nearer, step))
        for turns in self._turns.values():
            after = {turn: steps.get(target, math.inf) for turn, target in turns.items()}
            fewest = min(after.values(), default=0)
            yield from (turn for turn in turns if after[turn] == fewest)


class Closures:
    """The closed lanes, by their drawn names. One is sealed once nobody is in it or bound to be."""

    def __init__(self, drawn: Layout, fleet: Fleet, journal: Journal) -> None:
        self._drawn, self._fleet, self._changed = drawn, fleet, journal.changed
        self.sealed = next((r.lanes for r in journal.restored if isinstance(r, SealedRow)), ())
        self.lanes = self.sealed
        self._detour: tuple[object, Detour] | None = None

    def detour(self) -> Detour:
        """The way round, on the guide-path as it is now."""
        layout = self._fleet.traffic.layout
        key = layout, self.lanes, self.sealed
        if self._detour is None or self._detour[0] != key:
            drawn = {name: self._drawn_name(lane.zones[0]) for name, lane in layout.lanes.items()}
            closed = {name for name in drawn if drawn[name] in self.lanes}
            sealed = {name for name in closed if drawn[name] in self.sealed}
            self._detour = key, Detour(layout, closed, sealed)
        return self._detour[1]

    def obstacles(self) -> list[Obstacle]:
        """The sealed lanes, for an emergency to cut out as it would a wreck."""
        lanes = (self._drawn.lanes[name].zones for name in self.sealed)
        return [Obstacle((rear_half(zones[0]), *zones)) for zones in lanes]

    def seal(self) -> dict[str, tuple[str, ...]]:
        """Seal what has emptied. Returns the vehicles that have yet to leave the others."""
        leaving: dict[str, tuple[str, ...]] = {}
        for member in self._fleet.members.values() if self.lanes else ():
            for name in self._lanes_needed(member).intersection(self.lanes):
                leaving[name] = (*leaving.get(name, ()), member.name)
        sealed = tuple(name for name in self.lanes if name not in leaving)
        if sealed != self.sealed:
            self.sealed = sealed
            self._changed["sealed"] = SealedRow(sealed) if sealed else None
        return leaving

    def _lanes_needed(self, member: Member) -> set[str]:
        row = member.row
        zones = [*member.holds, *row.closed]
        if member.in_service:
            ahead = [*member.holds[-1:], *filter(None, [row.next])]
            zones += (lane.zones[0] for lane in self.detour().avoided_from(ahead))
        return {self._drawn_name(zone) for zone in zones if zone not in self._drawn.depots}

    def _drawn_name(self, zone: str) -> str:
        return self._drawn.lane_of[whole(zone)].name
