"""What vehicles can reach as the layout stands now, and how long they take with no traffic."""

import math
from collections.abc import Iterable

from zonefleet_coordinator.journal import JobRow
from zonefleet_core.site.routes import Routes, Stop
from zonefleet_core.site.site import Site
from zonefleet_core.site.traffic import Traffic


class Travel:
    """Follows the scheme's routes, which wrecks and closures change."""

    def __init__(self, site: Site, traffic: Traffic) -> None:
        self.site, self.traffic, self.routes = site, traffic, site.routes
        self.usable = set(site.map.neighbours)
        """The zones that a vehicle can get to."""
        self.lasting = self.usable
        """Those of them that stay in reach once the cut lanes have drained."""

    @property
    def as_drawn(self) -> bool:
        """Whether no wreck or closure has changed the routes."""
        return self.routes is self.site.routes

    def follow(self, routes: Routes, serving: Iterable[str]) -> None:
        """Take the present routes. What is usable depends on where the `serving` vehicles are."""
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
        if len(job.stops) == 1:
            return self.time_s(vehicle, job.stops[0])
        return min(self.time_s(vehicle, stop) for stop in job.stops)

    def is_depot(self, zone: str) -> bool:
        """Whether any number of vehicles can wait in a zone."""
        return zone in self.site.depots

    def depot(self, vehicle: str, job: JobRow | None = None) -> Stop | None:
        """The depot to wait in: one with a way out, near the vehicle and its load's goal."""
        routes = self.routes
        goals = self.site.stations[job.destination].stops if job and job.destination else ()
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
        goals = self.site.stations[job.destination].stops
        return not any(self.routes.leads_to(zone, goal) for zone in zones for goal in goals)
