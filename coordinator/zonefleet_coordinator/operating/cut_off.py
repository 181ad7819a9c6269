"""Which stations no way leads to, which jobs need them, and what is to blame.

That may be a wreck, a closure, or a door or a lift that is down. It is found without trying
routes. What is cut off lies in a pocket of the site: the zones that still lead to the station, or
those that a vehicle with the load can still get to. The roads that used to join that pocket to the
rest are its rim, and whatever stands on the rim is to blame.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.journal import JobRow
from zonefleet_core.protocol.events import CutOffStation

_MOST_NAMED = 500
_RIM_ZONES = 3
"""On a graph a wreck also blocks the roads beside it, so it may stand a little off the rim."""

_Neighbours = Mapping[str, Sequence[str]]


class CutOffs:
    """`closed` is the names of the places that are closed, as they change."""

    def __init__(self, dispatch: Dispatch, closed: Collection[str]) -> None:
        self._dispatch, self._closed = dispatch, closed
        self._routes: object = None
        self._blamed: dict[tuple[str, tuple[str, ...]], tuple[str, ...]] = {}

    def stations(self) -> tuple[CutOffStation, ...]:
        """As they are now."""
        travel = self._dispatch.travel
        if travel.routes is not self._routes:
            self._routes, self._blamed = travel.routes, {}
        jobs: dict[str, list[str]] = defaultdict(list)
        blamed: dict[str, dict[str, None]] = defaultdict(dict)
        for job in self._dispatch.cut_off_jobs():
            key = station, _ = self._trip(job)
            if key not in self._blamed:
                self._blamed[key] = self._blame(*key)
            jobs[station].append(job.name)
            blamed[station].update(dict.fromkeys(self._blamed[key]))
        return tuple(
            CutOffStation(station, tuple(blamed[station]), len(names), tuple(names[:_MOST_NAMED]))
            for station, names in sorted(jobs.items())
        )

    @cached_property
    def _equipment_zones(self) -> dict[str, set[str]]:
        graph = self._dispatch.site.graph_record()
        assert graph is not None
        doors = {name: set(chain(*turns)) for name, turns in graph.doors.items()}
        return doors | {name: set(stops) for name, stops in graph.lifts.items()}

    def _trip(self, job: JobRow) -> tuple[str, tuple[str, ...]]:
        """The station that a job cannot get to, and the zones that it would come from."""
        travel = self._dispatch.travel
        if job.at == "vehicle":
            return job.destination or "", (travel.zone(job.vehicle or ""),)
        starts = tuple(stop.zone for stop in job.stops if stop.zone in travel.usable)
        return (job.destination if starts else None) or job.origin, starts

    def _blame(self, station: str, starts: tuple[str, ...]) -> tuple[str, ...]:
        site, dispatch = self._dispatch.site, self._dispatch
        obstacles = {place: set(site.zones_of(place)) for place in self._closed}
        obstacles |= {wreck.name: set(wreck.holds) for wreck in dispatch.scheme.fleet.blocking()}
        down = (step.name for step, _ in dispatch.scheme.equipment(0.0) if step.down or step.silent)
        obstacles |= {name: self._equipment_zones[name] for name in down}
        if len(obstacles) < 2 or station not in site.stations:
            return tuple(obstacles)
        drawn, now = site.map.neighbours, dispatch.travel.routes.layout.neighbours
        goals = [stop.zone for stop in site.stations[station].stops]
        pocket, onward = _reach(goals, _reversed(now)), _reversed(drawn)
        if starts and len(ahead := _reach(starts, now)) < len(pocket):
            pocket, onward = ahead, drawn
        rim = {far for zone in pocket for far in onward.get(zone, ()) if far not in pocket}
        for _ in range(_RIM_ZONES):
            if found := tuple(name for name, zones in obstacles.items() if zones & rim):
                return found
            rim |= {far for zone in rim for far in onward.get(zone, ())}
        return tuple(obstacles)


def _reversed(neighbours: _Neighbours) -> _Neighbours:
    behind = defaultdict(list)
    for zone, ahead in neighbours.items():
        for other in ahead:
            behind[other].append(zone)
    return behind


def _reach(starts: Iterable[str], neighbours: _Neighbours) -> set[str]:
    found = set(frontier := list(starts))
    for zone in frontier:  # The list grows.
        fresh = [other for other in neighbours.get(zone, ()) if other not in found]
        found.update(fresh)
        frontier += fresh
    return found
