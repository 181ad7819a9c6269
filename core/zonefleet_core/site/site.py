"""A scenario worked out: the guide-path, its geometry, its stations and its route tables."""

from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Literal

from msgspec import Struct

from zonefleet_core.errors import InputError
from zonefleet_core.scenario.arrivals import with_arrivals
from zonefleet_core.scenario.layout_spec import StationSpec, TurnStop
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.curves import Point
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.graph.drawing import SPAN_MM, Graph
from zonefleet_core.site.graph.legs import GraphGeometry, graph_layout
from zonefleet_core.site.lanes.assumptions import Violation, violations
from zonefleet_core.site.lanes.drawing import draw
from zonefleet_core.site.lanes.generators import layout_spec
from zonefleet_core.site.layout import Layout
from zonefleet_core.site.routes import Routes, Stop

if TYPE_CHECKING:
    from zonefleet_core.site.graph.floor import Floor
    from zonefleet_core.site.lanes.clearance import Clearance


class Station(Struct, frozen=True):
    """Where vehicles pick and drop. Each stop of a crane or stacker is one of its buffers."""

    name: str
    kind: Literal["crane", "stacker", "station"]
    stops: tuple[Stop, ...]
    service_s: float


class Site:
    """What every agent knows before the run starts. It never changes.

    Building it raises `InputError`, with the key at fault, if the layout cannot be drawn.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.written, self.scenario = scenario, with_arrivals(scenario)
        """In `scenario`, the flows of `written` have become the jobs of its seed."""
        self.spec = layout_spec(scenario)
        self.graph = graph = None if scenario.graph is None else Graph(scenario, scenario.graph)
        self.map, self.geometry = (
            draw(self.spec, scenario.vehicle, scenario.traffic.zone_m)
            if graph is None
            else (graph_layout(graph, graph.stretches), GraphGeometry(graph))
        )
        """`map` is the layout without its conflicts, which only the coordinator needs."""
        self.span_mm = mm(scenario.vehicle.span_m) if graph is None else SPAN_MM
        """What a vehicle takes up of its legs."""
        self.stations = self._stations()
        self.buffers = frozenset(
            stop.zone
            for station in self.stations.values()
            if station.kind != "station"
            for stop in station.stops
        )

    @cached_property
    def layout(self) -> Layout:
        """The layout with its conflicts."""
        if self.graph is not None:
            return self.floor.layout
        roads = self.map
        if self.spec.conflicts == "all":
            pairs = [p for turns in roads.crossings().values() for p in combinations(turns, 2)]
        else:
            # Imported late, so that a vehicle's process does without shapely and NumPy.
            from zonefleet_core.site.lanes.swept import swept_conflicts

            pairs = list(swept_conflicts(roads, self.geometry))
        return Layout(roads.depots, roads.lanes.values(), roads.turns, pairs)

    @cached_property
    def floor(self) -> "Floor":
        """A graph's conflicts and havens. They too need shapely."""
        from zonefleet_core.site.graph.floor import Floor

        assert self.graph is not None
        return Floor(self.graph, len(self.scenario.fleet.names), self.scenario.fleet.open)

    @cached_property
    def clearance(self) -> "Clearance":
        """Which changes to the layout keep the bodies apart. It too needs shapely."""
        from zonefleet_core.site.lanes.clearance import Clearance

        return Clearance(self.map, self.geometry)

    @cached_property
    def routes(self) -> Routes:
        """Travel times on the layout as drawn."""
        return Routes(self.layout if self.graph else self.map, self.geometry, self.buffers)

    def violations(self) -> list[Violation]:
        """Misses of A1 to A7, and places that vehicles could not get to or back from."""
        if self.graph is not None:
            return self.floor.violations()
        found = violations(self.map)
        if any(violation.fatal for violation in found):
            return found
        home, *others = self.map.depots
        outward = self.map.reachable([home])
        places = [(depot, "depot", Stop(depot)) for depot in others]
        places += [(s.name, s.kind, stop) for s in self.stations.values() for stop in s.stops]
        cut_off = [
            Violation("reach", name, f"{kind} {name!r} and depot {home!r} are not joined both ways")
            for name, kind, stop in places
            if (stop.after or stop.zone) not in outward
            or not self.routes.leads_to(stop.zone, Stop(home))
        ]
        return [*dict.fromkeys(cut_off), *found]

    def point(self, stop: Stop) -> Point:
        """Where the middle of a vehicle is at a stop."""
        if self.graph is not None:
            return self.graph.points[stop.zone]
        way = self.geometry.way((stop.after, stop.zone) if stop.after else (stop.zone,))
        return way.point(way.length - stop.short_mm / 1000 - self.scenario.vehicle.span_m / 2)

    def _stations(self) -> dict[str, Station]:
        spec = self.spec
        if self.graph is not None and len(spec.stations) < 2:
            raise InputError("graph.stations: jobs need two stations or more")
        if bool(spec.cranes) != bool(spec.stackers) or bool(spec.cranes) == bool(spec.stations):
            raise InputError("layout: give either cranes and stackers, or stations")
        if len(spec.stations) == 1:
            raise InputError("layout.stations: jobs need two stations or more")
        found = [self._station("station", name, station) for name, station in spec.stations.items()]
        found += [self._station("crane", n, StationSpec(z)) for n, z in spec.cranes.items()]
        found += [self._station("stacker", n, StationSpec(z)) for n, z in spec.stackers.items()]
        taken = {*self.scenario.fleet.names, "coordinator", "network", "breakdowns"}
        owners: dict[str, str] = {}
        for station in found if spec.cranes else ():
            key = f"layout.{station.kind}s.{station.name}"
            if station.name in taken:
                raise InputError(f"{key}: another agent has this name")
            taken.add(station.name)
            for stop in station.stops:
                if stop.zone in owners:
                    raise InputError(f"{key}: {stop.zone!r} is a buffer of {owners[stop.zone]!r}")
                owners[stop.zone] = station.name
        return {station.name: station for station in found}

    def _station(
        self, kind: Literal["crane", "stacker", "station"], name: str, spec: StationSpec
    ) -> Station:
        key = f"layout.{kind}s.{name}"
        for zone in spec.zones:
            if zone not in self.map.lane_of:
                raise InputError(f"{key}: no lane has a zone {zone!r}")
        stops = (*map(Stop, spec.zones), *(self._turn_stop(key, stop) for stop in spec.turns))
        if not stops:
            raise InputError(f"{key}: give it zones or turns to stop at")
        service_s = self.scenario.vehicle.handling_s if spec.service_s is None else spec.service_s
        return Station(name, kind, stops, service_s)

    def _turn_stop(self, key: str, stop: TurnStop) -> Stop:
        source, target = self.map.lanes.get(stop.source), self.map.lanes.get(stop.target)
        if not source or not target or (source.zones[-1], target.zones[0]) not in self.map.turns:
            raise InputError(f"{key}: there is no turn from {stop.source!r} to {stop.target!r}")
        leg = self.geometry.leg(source.zones[-1], target.zones[0])
        if mm(stop.at_m) > leg.turn_mm:
            raise InputError(f"{key}: at_m is beyond the turn's {leg.turn_mm / 1000:g} m")
        return Stop(leg.zone, source.zones[-1], leg.turn_mm + leg.zone_mm - mm(stop.at_m))
