"""What vehicles can reach as the layout stands now, and how long they take with no traffic."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from heapq import nsmallest
from itertools import islice

from zonefleet_coordinator.journal import JobRow
from zonefleet_core.site.curves import Point
from zonefleet_core.site.routes import Routes, Stop
from zonefleet_core.site.site import Site
from zonefleet_core.site.traffic import Traffic

Stops = tuple[Stop, ...]
_FEW = 32
"""So many places are sorted afresh more quickly than a ranking of all is kept up."""
_MANY_STATIONS, _CLOSE_BY = 128, 16
"""With more stations, the nearest are sought among so many more that are closest in a straight
line. Timing the way from each to every other would cost more than all the rest of dispatch."""
_MOST_KNOWN = 2000
"""For so many starting zones the times are kept. It bounds the memory of a long run."""


class Times(dict[Stops, float]):
    """From one zone to the nearest of some stops. Each is worked out when it is first asked for."""

    def __init__(
        self, routes: Routes, zone: str, here: Point | None, points: Mapping[str, Point]
    ) -> None:
        """Given where it is, and the `points` of all stations, `nearest` looks only close by."""
        super().__init__()
        self._routes, self._zone, self._here, self._points = routes, zone, here, points
        self._ranked: list[Stops] = []

    def __missing__(self, stops: Stops) -> float:
        time_s = self[stops] = min([self._routes.travel_s(self._zone, stop) for stop in stops])
        return time_s

    def nearest(self, among: Collection[Stops], known: Sequence[Stops], count: int) -> list[Stops]:
        """The `count` nearest of `among`. They are all in `known`, a list that only ever grows."""
        if len(among) <= _FEW:
            return sorted(among, key=self.__getitem__)[:count]
        if len(self._ranked) < len(known):
            self._ranked += known[len(self._ranked) :]
            self._ranked.sort(key=self._crow_flies if self._here else self.__getitem__)
        ranked = filter(among.__contains__, self._ranked)
        close_by = islice(ranked, count + _CLOSE_BY if self._here else count)
        return sorted(close_by, key=self.__getitem__)[:count]

    def _crow_flies(self, stops: Stops) -> float:
        here = self._here or (0.0, 0.0)
        return math.dist(here, self._points.get(stops[0].zone, here))


class Travel:
    """Follows the scheme's routes, which wrecks and closures change."""

    def __init__(self, site: Site, traffic: Traffic) -> None:
        self.site, self.traffic, self.routes = site, traffic, site.routes
        self.usable = set(site.map.neighbours)
        """The zones that a vehicle can get to."""
        self.lasting = self.usable
        """Those of them that stay in reach once the cut lanes have drained."""
        self._times_s: dict[tuple[Routes, str], Times] = {}
        stations = site.stations.values() if len(site.stations) > _MANY_STATIONS else ()
        self._points = {stop.zone: site.point(stop) for at in stations for stop in at.stops}

    @property
    def as_drawn(self) -> bool:
        """Whether no wreck or closure has changed the routes."""
        return self.routes is self.site.routes

    def follow(self, routes: Routes, serving: Iterable[str]) -> None:
        """Take the present routes. What is usable depends on where the `serving` vehicles are."""
        if routes is not self.routes:
            self._times_s.clear()
        self.routes, layout = routes, routes.layout
        self.usable = self.lasting = set(layout.neighbours)
        if not self.as_drawn:
            self.usable = layout.reachable([*layout.depots, *map(self.zone, serving)])
            self.usable.update(layout.depots)
            self.lasting = self.usable & layout.lasting()

    def zone(self, vehicle: str) -> str:
        """The last zone that a vehicle holds. Its trips are counted from there."""
        return self.traffic.holds[vehicle][-1]

    def routes_of(self, vehicle: str, loaded: bool = False) -> Routes:
        """The times of one vehicle, with or without a load."""
        return self.routes.of(self.site.type_of(vehicle).name, loaded)

    def time_s(self, vehicle: str, stop: Stop, loaded: bool = False) -> float:
        """For a vehicle to get to a stop. It is infinite if no way leads there."""
        return self.routes_of(vehicle, loaded).travel_s(self.traffic.holds[vehicle][-1], stop)

    def fetch_s(self, vehicle: str, job: JobRow) -> float:
        """For a vehicle to get to the nearest of the stops where a job's load can be picked."""
        return min(self.time_s(vehicle, stop) for stop in job.stops)

    def carry_s(self, vehicle: str, job: JobRow) -> float:
        """For a vehicle to carry a plant's load, between the nearest stops of its stations."""
        routes, ends = self.routes_of(vehicle, True), self.ends(job)
        return min(self.between_s(routes, stop.zone, ends) for stop in job.stops)

    def stops_for(self, vehicle: str, job: JobRow, action: str) -> Stops:
        """Where a vehicle may pick or drop a plant's load."""
        kind, stations = self.site.type_of(vehicle).name, self.site.stations
        if action == "drop":
            return self.site.stops_for(kind, job.destination or "")
        is_at_origin = job.stops == stations[job.origin].stops
        return self.site.stops_for(kind, job.origin) if is_at_origin else job.stops

    def ends(self, job: JobRow) -> Stops:
        """Where a load can be dropped, once its destination is known."""
        return self.site.stations[job.destination].stops if job.destination else ()

    def between_s(self, routes: Routes, zone: str, stops: Stops) -> float:
        """From a zone to the nearest of some stops."""
        return self.times_from(routes, zone)[stops]

    def times_from(self, routes: Routes, zone: str) -> Times:
        """The same, for a caller that asks for many."""
        if (times := self._times_s.get((routes, zone))) is None:
            if len(self._times_s) >= _MOST_KNOWN:
                del self._times_s[next(iter(self._times_s))]
            here = self._point(zone)
            times = self._times_s[routes, zone] = Times(routes, zone, here, self._points)
        return times

    def close_to_stop(self, stops: Mapping[str, Stop], count: int) -> list[str]:
        """Of some vehicles, each with its stop, those to seek the `count` nearest among."""

        def straight_m(vehicle: str) -> float:
            here, there = self._point(self.zone(vehicle)), self._point(stops[vehicle].zone)
            return math.dist(here, there) if here and there else 0.0

        return nsmallest(count + _CLOSE_BY, stops, key=straight_m) if self._points else list(stops)

    def _point(self, zone: str) -> Point | None:
        """Where a zone lies, if the plant has many stations and the zone is on its floor."""
        drawn = self.site.map
        if self._points and zone not in self._points:
            if zone not in drawn.neighbours or zone in drawn.depots:
                return None
            self._points[zone] = self.site.point(Stop(zone))
        return self._points.get(zone)

    def is_depot(self, zone: str) -> bool:
        """Whether any number of vehicles can wait in a zone."""
        return zone in self.site.depots

    def depot(self, vehicle: str, job: JobRow | None = None) -> Stop | None:
        """The depot to wait in: one with a way out, near the vehicle and its load's goal."""
        routes = self.routes
        goals = self.ends(job) if job else ()
        ranked = []
        for index, depot in enumerate(routes.layout.depots if self.site.depots else ()):
            if (time_s := self.time_s(vehicle, Stop(depot))) < math.inf:
                onward_s = min((routes.travel_s(depot, goal) for goal in goals), default=0.0)
                closed = not routes.layout.neighbours[depot]
                ranked.append((closed, time_s + onward_s, index, depot))
        return Stop(min(ranked)[-1]) if ranked else None

    def is_cut_off(self, job: JobRow) -> bool:
        """Whether closures or wrecks keep a job from getting further."""
        if self.as_drawn or job.target is not None:
            return False
        if job.at == "vehicle":
            zones = list(self.traffic.holds[job.vehicle or ""][-1:])
        elif job.at == "ready" and job.vehicle is None:
            zones = [s.zone for s in job.stops if {s.zone, s.after or s.zone} <= self.usable]
        else:
            return False
        if job.destination is None:
            return not zones
        goals = self.ends(job)
        return not any(self.routes.leads_to(zone, goal) for zone in zones for goal in goals)
