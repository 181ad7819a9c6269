"""Travel times with no traffic, from anywhere to any stop."""

import math
from array import array
from collections.abc import Collection, Sequence
from heapq import heappop, heappush

from msgspec import Struct

from zonefleet_core.model.geometry import Geometry
from zonefleet_core.model.layout import Layout

_PASSING_S = 60.0
"""Added for driving through a buffer's lane or a depot, so that through traffic keeps out."""


class Stop(Struct, frozen=True, cache_hash=True):
    """A place to stop: `short_mm` before the end of `zone`, reached from `after` if that is set."""

    zone: str
    after: str | None = None
    short_mm: int = 0


class Routes:
    """Shortest times between waypoints, which are start zones and depots.

    A stop's table is worked out when it is first asked for.
    """

    def __init__(self, layout: Layout, geometry: Geometry, buffers: Collection[str]) -> None:
        self.layout = layout
        self._geometry = geometry
        chains = [(depot,) for depot in layout.depots] + [n.zones for n in layout.lanes.values()]
        self._place: dict[str, tuple[int, float]] = {}
        """For each zone, its waypoint and the time from there to the zone's end."""
        self._onward: list[list[tuple[str, int, float]]] = []
        """For each waypoint, the start zones that follow, their waypoints, and the turns' times."""
        self._through_s: list[float] = []
        for index, zones in enumerate(chains):
            time_s = 0.0
            for zone in zones:
                leg = geometry.leg(None, zone)
                time_s += leg.zone_mm / leg.zone_mm_s
                self._place[zone] = index, time_s
            self._through_s.append(time_s)
        self._passing_s: list[float] = []
        """For each waypoint, what it costs to drive through on the way to another."""
        self._feeders: list[list[tuple[int, float]]] = [[] for _ in chains]
        for index, zones in enumerate(chains):
            last = zones[-1]
            onward = [
                (z, self._place[z][0], self._turn_s(last, z)) for z in layout.neighbours[last]
            ]
            self._onward.append(onward)
            avoided = last in layout.depots or any(zone in buffers for zone in zones)
            self._passing_s.append(self._through_s[index] + _PASSING_S * avoided)
            for _, following, turn_s in onward:
                self._feeders[following].append((index, self._passing_s[index] + turn_s))
        self._tables: dict[Stop, Sequence[float]] = {}

    def options(self, zone: str, stop: Stop) -> list[tuple[str, float]]:
        """The ways on from a depot or an end zone, each with the time to `stop` by way of it.

        Only lanes that end nearer to the stop count, so no choice among them can go in circles.
        """
        table = self._tables.get(stop) or self._table(stop)
        onward = self._onward[self._place[zone][0]]
        best_s = min(turn_s + table[index] for _, index, turn_s in onward)
        return [
            (start_zone, turn_s + table[index])
            for start_zone, index, turn_s in onward
            if table[index] - self._passing_s[index] < best_s - 1e-6
        ]

    def travel_s(self, zone: str, stop: Stop) -> float:
        """From the end of `zone` to `stop`; infinite if no way leads there."""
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

    def leads_to(self, zone: str, stop: Stop) -> bool:
        """Whether a vehicle in `zone` can get to `stop`."""
        return self.travel_s(zone, stop) < math.inf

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

    def _table(self, stop: Stop) -> Sequence[float]:
        # Dijkstra's search on plain lists: a large plant needs hundreds of these tables.
        table = [math.inf] * len(self._onward)
        frontier = []
        if self._exists(stop):
            index, time_s = self._place[stop.after or stop.zone]
            table[index] = time_s = time_s + self._along_turn_s(stop)
            frontier.append((time_s, index))
        while frontier:
            time_s, index = heappop(frontier)
            if time_s == table[index]:
                for feeder, cost_s in self._feeders[index]:
                    if time_s + cost_s < table[feeder]:
                        table[feeder] = time_s + cost_s
                        heappush(frontier, (time_s + cost_s, feeder))
        packed = self._tables[stop] = array("d", table)
        return packed
