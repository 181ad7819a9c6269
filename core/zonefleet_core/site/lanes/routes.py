"""Travel times on lanes.

A waypoint is a whole lane or a depot. Each stop has a table of the shortest times to it from every
waypoint, which Dijkstra's search fills when it is first asked for. After a wreck has changed the
layout, a table is mended from the old one, since searching anew would hold up all grants.
"""

import math
from array import array
from collections.abc import Collection, Iterable, MutableSequence, Sequence
from heapq import heapify, heappop, heappush

from zonefleet_core.site.geometry import Geometry
from zonefleet_core.site.layout import Layout
from zonefleet_core.site.routes import Routes, Stop

_PASSING_S = 60.0
"""Added for driving through a buffer's lane or a depot, so that through traffic keeps out."""

_Arcs = tuple[tuple[int, float], ...]
Arcs = Sequence[Sequence[tuple[int, float]]]
"""For each waypoint, the other ends of its arcs and their times."""


class LaneRoutes(Routes):
    """Shortest times between waypoints, which are start zones and depots.

    A stop's table is worked out when it is first asked for.
    """

    def __init__(self, layout: Layout, geometry: Geometry, buffers: Collection[str]) -> None:
        self.layout, self._geometry, self._buffers = layout, geometry, buffers
        chains = [(depot,) for depot in layout.depots] + [n.zones for n in layout.lanes.values()]
        self._place: dict[str, tuple[int, float]] = {}
        """For each zone, its waypoint and the time from there to the zone's end."""
        self._onward: list[Sequence[tuple[str, int, float]]] = [()] * len(chains)
        """For each waypoint, the start zones that follow, their waypoints, and the turns' times."""
        self._through_s = [0.0] * len(chains)
        self._passing_s = [0.0] * len(chains)
        """For each waypoint, what it costs to drive through on the way to another."""
        self._arcs: list[_Arcs] = [()] * len(chains)
        """For each waypoint, those that follow, and the whole time to each."""
        self._feeders: list[_Arcs] = [()] * len(chains)
        self._tables: dict[Stop, Sequence[float]] = {}
        self._lay(dict(enumerate(chains)))

    def prepare(self, stops: Iterable[Stop]) -> None:
        for stop in stops:
            if stop not in self._tables:
                self._table(stop)

    def options(self, zone: str, stop: Stop) -> list[tuple[str, float]]:
        """The ways on from a depot or an end zone, each with the time to `stop` by way of it.

        Only lanes that end nearer to the stop count, so no choice among them can go in circles.
        """
        table = self._tables.get(stop) or self._table(stop)
        onward = self._onward[self._place[zone][0]]
        best_s = min([turn_s + table[index] for _, index, turn_s in onward])
        return [
            (start_zone, turn_s + table[index])
            for start_zone, index, turn_s in onward
            if table[index] - self._passing_s[index] < best_s - 1e-6
        ]

    def travel_s(self, zone: str, stop: Stop) -> float:
        goal = stop.after or stop.zone
        if zone not in self._place or not self._exists(stop):
            return math.inf
        (index, passed_s), (goal_index, goal_s) = self._place[zone], self._place[goal]
        if index == goal_index and passed_s <= goal_s:
            return goal_s - passed_s + self._along_turn_s(stop)
        table = self._tables.get(stop) or self._table(stop)
        best_s = math.inf
        for _, following, turn_s in self._onward[index]:
            if turn_s + table[following] < best_s:
                best_s = turn_s + table[following]
        return self._through_s[index] - passed_s + best_s

    def _exists(self, stop: Stop) -> bool:
        return (
            (stop.after, stop.zone) in self.layout.turns if stop.after else stop.zone in self._place
        )

    def _along_turn_s(self, stop: Stop) -> float:
        if stop.after is None:
            return 0.0
        leg = self._geometry.leg(stop.after, stop.zone)
        return (leg.turn_mm + leg.zone_mm - stop.short_mm) / leg.turn_mm_s

    def _turn_s(self, zone: str, following: str) -> float:
        leg = self._geometry.leg(zone, following)
        if not leg.turn_mm:
            return 0.0
        vehicle = self._geometry.vehicle
        slower_m_s = max(leg.zone_mm_s - leg.turn_mm_s, 0) / 1000
        regain_s = slower_m_s**2 / (2 * vehicle.accel_m_s2 * vehicle.speed_m_s)
        return leg.turn_mm / leg.turn_mm_s + regain_s

    def _lay(self, chains: dict[int, tuple[str, ...]]) -> None:
        """Measure the zones of these waypoints, and join them to those that follow."""
        layout, place, feeders = self.layout, self._place, self._feeders
        for index, zones in chains.items():
            time_s = 0.0
            for zone in zones:
                leg = self._geometry.leg(None, zone)
                time_s += leg.zone_mm / leg.zone_mm_s
                place[zone] = index, time_s
            avoided = zones[-1] in layout.depots or any(zone in self._buffers for zone in zones)
            self._through_s[index], self._passing_s[index] = time_s, time_s + _PASSING_S * avoided
        for index, zones in chains.items():
            last, passing_s = zones[-1], self._passing_s[index]
            onward = [(z, place[z][0], self._turn_s(last, z)) for z in layout.neighbours[last]]
            self._onward[index] = onward
            self._arcs[index] = tuple((ahead, passing_s + turn_s) for _, ahead, turn_s in onward)
            for following, cost_s in self._arcs[index]:
                feeders[following] += ((index, cost_s),)

    def _goal(self, stop: Stop) -> tuple[float, int] | None:
        """The time to a stop from the last waypoint before it, and that waypoint."""
        if not self._exists(stop):
            return None
        index, time_s = self._place[stop.after or stop.zone]
        return time_s + self._along_turn_s(stop), index

    def _table(self, stop: Stop) -> Sequence[float]:
        table = self._tables[stop] = search(self._feeders, self._goal(stop))
        return table


class ChangedRoutes(LaneRoutes):
    """The same times as `LaneRoutes` gives for a changed layout, for work in step with the change.

    A lane keeps its waypoint's number, so a table is that of `drawn`, mended. It is that of
    `last`, the routes that these replace, if they have it: then only the latest wreck costs work.
    """

    def __init__(self, drawn: LaneRoutes, layout: Layout, geometry: Geometry, last: Routes) -> None:
        self.layout, self._geometry, self._buffers = layout, geometry, drawn._buffers
        self._drawn, self._tables, self._place = drawn, {}, drawn._place.copy()
        self._mended: dict[Stop, Sequence[float]] = {}
        self._earlier: dict[Stop, Sequence[float]] = {}
        before = drawn.layout
        gone = [n for name, n in before.lanes.items() if layout.lanes.get(name) is not n]
        numbers = {lane.name: drawn._place[lane.zones[0]][0] for lane in gone}
        fresh = [name for name in layout.lanes if name not in before.lanes]
        numbers.update((name, len(drawn._onward) + n) for n, name in enumerate(fresh))
        chains = {
            n: layout.lanes[name].zones for name, n in numbers.items() if name in layout.lanes
        }
        self._changed = set(numbers.values())
        """The waypoints whose zones or ways on are not as drawn."""
        kept = (n.zones for name, n in layout.lanes.items() if name not in numbers)
        fed = {f for lane in gone for f, _ in drawn._feeders[numbers[lane.name]]}
        for zones in (*((depot,) for depot in layout.depots), *kept):
            index = drawn._place[end := zones[-1]][0]
            if index in fed or layout.neighbours[end] != before.neighbours[end]:
                chains[index] = zones
        self._changed.update(chains)
        self._onward = drawn._onward + [()] * len(fresh)
        self._through_s = drawn._through_s + [0.0] * len(fresh)
        self._passing_s = drawn._passing_s + [0.0] * len(fresh)
        self._arcs = drawn._arcs + [()] * len(fresh)
        self._feeders = drawn._feeders + [()] * len(fresh)
        for lane in gone:
            for zone in lane.zones:
                del self._place[zone]
        for index in self._changed:
            for following, _ in self._arcs[index]:
                self._feeders[following] = tuple(
                    a for a in self._feeders[following] if a[0] != index
                )
            self._onward[index] = self._arcs[index] = ()
        self._lay(chains)
        self._changed_since = set(self._changed)
        if isinstance(last, ChangedRoutes):
            self._earlier = last._mended
            self._changed_since.update(n for n in last._changed if n < len(drawn._arcs))
        # Any waypoint gives right answers. One at a large crossing gives the most.
        hub = max(range(len(self._arcs)), key=lambda index: len(self._arcs[index]))
        self._to_hub, self._from_hub = joined(self._feeders, hub), joined(self._arcs, hub)

    def leads_to(self, zone: str, stop: Stop) -> bool:
        """After a change this is asked of every order at once, so it mostly needs no table."""
        if zone in self._place and self._exists(stop):
            arcs, goal = self._arcs[self._place[zone][0]], self._place[stop.after or stop.zone][0]
            if goal in self._from_hub and any(index in self._to_hub for index, _ in arcs):
                return True
        return super().leads_to(zone, stop)

    def _table(self, stop: Stop) -> Sequence[float]:
        drawn, goal = self._drawn, self._goal(stop)
        if goal is None or goal != drawn._goal(stop):
            return super()._table(stop)
        old, changed = self._earlier.pop(stop, None), self._changed_since
        if old is None:
            old, changed = drawn._tables.get(stop) or drawn._table(stop), self._changed
        table = mend(old[: len(drawn._arcs)], self._arcs, self._feeders, changed, goal[1])
        self._tables[stop] = self._mended[stop] = table
        return table


def search(feeders: Arcs, goal: tuple[float, int] | None) -> Sequence[float]:
    """The time from every waypoint. `goal` is the last one's time and number, if there is one."""
    table = [math.inf] * len(feeders)
    if goal is not None:
        table[goal[1]] = goal[0]
        _spread(table, feeders, [goal])
    return array("d", table)


def mend(
    old: Sequence[float], onward: Arcs, feeders: Arcs, changed: Collection[int], goal: int
) -> Sequence[float]:
    """What `search` would give, to the last bit, once the arcs out of `changed` are new.

    It visits only the waypoints whose times change, as Ramalingam and Reps do.
    """
    table = array("d", old)
    table.extend([math.inf] * (len(feeders) - len(old)))
    # Nearest first, so that all that a time could rest on is judged before it.
    doubted = [(table[index], index) for index in changed if table[index] < math.inf]
    heapify(doubted)
    reopened = set(changed)
    while doubted:
        time_s, index = heappop(doubted)
        if index == goal or time_s != table[index]:
            continue
        for following, cost_s in onward[index]:
            if table[following] + cost_s <= time_s:
                break
        else:
            table[index] = math.inf
            reopened.add(index)
            for feeder, cost_s in feeders[index]:
                if time_s + cost_s <= table[feeder] < math.inf:
                    heappush(doubted, (table[feeder], feeder))
    frontier = []
    for index in reopened:
        best_s = table[index]
        for following, cost_s in onward[index]:
            if table[following] + cost_s < best_s:
                best_s = table[following] + cost_s
        if best_s < table[index]:
            frontier.append((best_s, index))
    for time_s, index in frontier:
        table[index] = time_s
    heapify(frontier)
    _spread(table, feeders, frontier)
    return table


def joined(arcs: Arcs, start: int) -> set[int]:
    """The waypoints that `arcs` lead to from `start`, which is one of them."""
    found, frontier = {start}, [start]
    for index in frontier:  # The list grows.
        for other, _ in arcs[index]:
            if other not in found:
                found.add(other)
                frontier.append(other)
    return found


def _spread(
    table: MutableSequence[float], feeders: Arcs, frontier: list[tuple[float, int]]
) -> None:
    # Dijkstra's search on plain lists: a large plant needs hundreds of these tables.
    while frontier:
        time_s, index = heappop(frontier)
        if time_s == table[index]:
            for feeder, cost_s in feeders[index]:
                if time_s + cost_s < table[feeder]:
                    table[feeder] = time_s + cost_s
                    heappush(frontier, (time_s + cost_s, feeder))
