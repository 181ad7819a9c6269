"""The independent check of the traffic: collisions and deadlocks, from the records alone.

It shares no code with the rules that grant zones, and keeps its own picture of the guide-path.

A collision is two vehicles that hold one zone (C1), or that use conflicting turns (C2).

For deadlocks it keeps the operation graph of docs/model.md. The last zone that a vehicle holds is
black, and an arc leads from it to the zone that the vehicle needs next. Each zone has at most one
such arc, so after each step it is enough to follow the arcs from the zone that has changed. If
they lead back to it, the vehicles on the way form a black cycle.
"""

import math
from collections.abc import Callable
from itertools import pairwise

from zonefleet_core.protocol.events import Arr, Goa, LayoutRecord, Lea, Set

_Turn = tuple[str, str]


class TrafficChecker:
    """Follows every vehicle's state. `complain` is told of each thing that is wrong."""

    def __init__(self, complain: Callable[[float, str], None]) -> None:
        self._complain = complain
        self.collisions = self.deadlocks = 0
        self.shared_zones = False
        """For the free-flow baseline, whose vehicles pass through each other."""
        self.planned = False
        """Under planned order there is no operation graph, and no cycle in it to look for."""
        self.unchecked: list[str] = []
        """Vehicles that were SET. One change may take several SETs, so cycles are sought after."""
        self.holds: dict[str, tuple[str, ...]] = {}
        self.holder: dict[str, str] = {}
        self.strict = False
        """Whether the records are zonefleet's own, so that each SET must have a reason."""
        self._most_held: float = 3
        self._layout_is_new = False
        self._broken: set[str] = set()
        self._arcs: dict[str, str | None] = {}
        """The operation graph between black zones: where the arc out of each one leads."""
        self._users: dict[_Turn, str] = {}
        self._depots: set[str] = set()
        self._fixed_arc: dict[str, str] = {}
        self._forks: dict[str, tuple[str, ...]] = {}
        """The ways on from the zones that have no fixed arc."""
        self._rivals: dict[_Turn, list[_Turn]] = {}

    def layout(self, record: LayoutRecord) -> None:
        """Take a new guide-path."""
        lanes, old_rivals = record.lanes, self._rivals
        self._depots = set(record.depots)
        # No grant goes out while this runs, so it makes few containers for a large plant.
        self._fixed_arc, self._forks, self._rivals = {}, {}, {}
        fixed, ahead, rivals = self._fixed_arc, self._forks, self._rivals
        for lane in lanes.values():
            fixed.update(pairwise(lane.zones))
            if lane.end in self._depots:
                fixed[lane.zones[-1]] = lane.end
        for lane in lanes.values():
            if lane.start in self._depots:
                ahead[lane.start] = (*ahead.get(lane.start, ()), lane.zones[0])
        if record.graph is not None:
            self._most_held = math.inf  # As many as the vehicle has offered to take.
            gates = record.graph.gate, *(zone for zone, _ in record.graph.gates.values())
            ahead.update(dict.fromkeys(gates, record.depots))
            ahead.update(dict.fromkeys(record.depots, gates))
        named: dict[tuple[str, str], tuple[_Turn, list[_Turn]]] = {}
        for name in record.turns:
            end_zone, start_zone = turn = lanes[name[0]].zones[-1], lanes[name[1]].zones[0]
            named[name] = turn, rivals.setdefault(turn, [])
            ahead[end_zone] = (*ahead.get(end_zone, ()), start_zone)
        for one, other in record.conflicts:
            (turn, its_rivals), (rival, their_rivals) = named[one], named[other]
            its_rivals.append(rival)
            their_rivals.append(turn)
        # A wreck's turn leaves the layout, but the wreck still stands in the crossing.
        for turn in self._users.keys() - rivals.keys():
            rivals[turn] = old_rivals.get(turn, [])
            for rival in rivals.keys() & rivals[turn]:
                if turn not in rivals[rival]:
                    rivals[rival].append(turn)
        for zone in self._arcs.keys() & self._fixed_arc.keys():
            self._arcs[zone] = self._fixed_arc[zone]
        self.unchecked += self.holds
        self._layout_is_new = bool(self.holds)

    def claim(self, record: Lea | Goa) -> None:
        """LEA or GOA."""
        vehicle, holds = record.vehicle, record.holds
        before = self.holds.get(vehicle, ())
        if (
            holds[:-1] != before
            or not (len(before) == 1 if type(record) is Lea else 1 < len(before) < self._most_held)
            or not self._follows(before[-1], holds[-1])
            or vehicle in self._broken
        ):
            self._illegal(record)
            return
        self.holds[vehicle] = holds
        if self.shared_zones:
            return
        black, zone = holds[-2:]
        arc = self._arcs.pop(black, None)
        if arc is not None and arc != zone:
            self._complain(record.t, f"{vehicle} leaves for {zone}, but was committed to {arc}")
        if (black, zone) in self._rivals:
            self._use(record.t, vehicle, (black, zone))
        if zone not in self._depots:
            self._occupy(record.t, vehicle, zone)
        if zone not in self._depots and not self.planned:
            arc = self._arcs[zone] = self._fixed_arc.get(zone)
            if arc in self._arcs:
                self._seek_cycle(record.t, zone)

    def arrive(self, record: Arr) -> None:
        """ARR."""
        vehicle, holds = record.vehicle, record.holds
        before = self.holds.get(vehicle, ())
        if not holds or before[1:] != holds:
            self._illegal(record)
            return
        self.holds[vehicle] = holds
        if self.holder.get(before[0]) == vehicle and before[0] not in holds:
            del self.holder[before[0]]
        self._users.pop((before[0], holds[0]), None)
        if len(holds) == 1 and holds[0] in self._arcs:
            self._arcs[holds[0]] = record.next
            self._check_next(record.t, vehicle, holds[0])
            if record.next in self._arcs:
                self._seek_cycle(record.t, holds[0])

    def set(self, record: Set | Lea | Goa | Arr) -> None:
        """Any other change of state."""
        vehicle, holds = record.vehicle, record.holds
        before = self.holds.get(vehicle, ())
        if self.strict and isinstance(record, Set):
            self._check_freed(record, before)
        for zone in before:
            if self.holder.get(zone) == vehicle:
                del self.holder[zone]
                self._arcs.pop(zone, None)
        for turn in pairwise(before):
            self._users.pop(turn, None)
        self.holds[vehicle] = holds
        self._broken.discard(vehicle)
        if isinstance(record, Set) and record.broken:
            self._broken.add(vehicle)
        if self.shared_zones:
            return
        for zone in holds:
            if zone not in self._depots:
                self._occupy(record.t, vehicle, zone)
        for turn in pairwise(holds):
            if turn in self._rivals:
                self._use(record.t, vehicle, turn)
        if self.planned:
            return
        if holds and holds[-1] not in self._depots and vehicle not in self._broken:
            self._arcs[holds[-1]] = self._fixed_arc.get(holds[-1], record.next)
            self.unchecked.append(vehicle)

    def check_sets(self, t: float) -> None:
        """Seek black cycles through the vehicles that were SET."""
        found = self.deadlocks
        for vehicle in self.unchecked:
            holds = self.holds[vehicle]
            if len(holds) == 1 and holds[0] in self._arcs:
                self._check_next(t, vehicle, holds[0])
            if self.deadlocks == found and holds:
                self._seek_cycle(t, holds[-1])
        self.unchecked.clear()
        self._layout_is_new = False

    def check_end(self, t: float) -> None:
        """A deadlock needs no black cycle: it is enough that every claim would close one."""
        self.check_sets(t)
        out = {v: h for v, h in self.holds.items() if set(h) - self._depots}
        unordered = self.shared_zones or self.planned
        if self.deadlocks or unordered or any(self._in_the_way(v) for v in self._broken):
            return
        healthy = [holds for vehicle, holds in out.items() if vehicle not in self._broken]
        if healthy and all(len(holds) == 1 and self._is_stuck(holds[0]) for holds in healthy):
            self.deadlocks += 1
            self._complain(t, f"deadlock: none of {len(healthy)} vehicles may move")

    def _follows(self, zone: str, other: str | None) -> bool:
        return other in self._forks.get(zone, ()) or other == self._fixed_arc.get(zone, False)

    def _check_next(self, t: float, vehicle: str, zone: str) -> None:
        if not self._follows(zone, self._arcs[zone]):
            self._complain(t, f"{vehicle} is in {zone} with no neighbour as next")

    def _check_freed(self, record: Set, before: tuple[str, ...]) -> None:
        """Only a wreck, or a vehicle at rest in a changed layout, loses a zone without an ARR."""
        kept = before[:2] if record.broken else before
        excused = record.vehicle in self._broken or (self._layout_is_new and len(before) == 1)
        if not excused and (freed := set(kept) - set(record.holds) - self._depots):
            self._complain(record.t, f"{record.vehicle} loses {min(freed)} without having left it")

    def _in_the_way(self, wreck: str) -> bool:
        zones = set(self.holds[wreck]) - self._depots
        return any(zone in self._fixed_arc or zone in self._forks for zone in zones)

    def _is_stuck(self, zone: str) -> bool:
        wanted = self._arcs.get(zone)
        if wanted is None or wanted in self.holder:
            return True
        after = {**self._arcs, wanted: self._fixed_arc.get(wanted)}
        del after[zone]
        return zone not in self._fixed_arc and _cycle(after, wanted) is not None

    def _illegal(self, record: Lea | Goa | Arr) -> None:
        before = list(self.holds.get(record.vehicle, ()))
        kind = type(record).__name__.upper()
        text = f"{kind} cannot take {record.vehicle} from {before} to {list(record.holds)}"
        self._complain(record.t, text)
        self.set(record)

    def _occupy(self, t: float, vehicle: str, zone: str) -> None:
        if self.holder.get(zone, vehicle) != vehicle:
            self.collisions += 1
            self._complain(t, f"collision (C1): {vehicle} and {self.holder[zone]} hold {zone}")
        self.holder[zone] = vehicle

    def _use(self, t: float, vehicle: str, turn: _Turn) -> None:
        for rival in sorted(self._users.keys() & self._rivals[turn]):
            if self._users[rival] != vehicle:
                self.collisions += 1
                turns = f"{' to '.join(turn)} and {' to '.join(rival)}"
                self._complain(t, f"collision (C2): {vehicle} and {self._users[rival]} use {turns}")
        self._users[turn] = vehicle

    def _seek_cycle(self, t: float, zone: str) -> None:
        if (cycle := _cycle(self._arcs, zone)) is not None:
            self.deadlocks += 1
            self._complain(t, f"deadlock: black cycle through {', '.join(cycle)}")


def _cycle(arcs: dict[str, str | None], start: str) -> list[str] | None:
    seen: dict[str, None] = {}
    zone: str | None = start
    while zone is not None and zone in arcs and zone not in seen:
        seen[zone] = None
        zone = arcs[zone]
    return list(seen) if seen and zone == start else None
