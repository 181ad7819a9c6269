"""A site of one-way lanes: a terminal, a generated plant, or a `[layout]` that is spelled out."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

from zonefleet_core.errors import InputError
from zonefleet_core.phrases import unknown
from zonefleet_core.protocol.messages import REST_MM, Leg
from zonefleet_core.scenario.layout_spec import StationSpec, TurnStop
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.curves import Point
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.lanes.assumptions import violations
from zonefleet_core.site.lanes.drawing import draw
from zonefleet_core.site.lanes.generators import layout_spec
from zonefleet_core.site.lanes.routes import LaneRoutes
from zonefleet_core.site.lanes.routing import Navigator
from zonefleet_core.site.layout import Lane, Layout
from zonefleet_core.site.routes import Stop
from zonefleet_core.site.site import Part, Site, Station, StationKind, Violation
from zonefleet_core.site.way import LaneWay, Way

if TYPE_CHECKING:
    from zonefleet_core.site.lanes.clearance import Clearance


class LaneSite(Site):
    """Its zones are cut to fit the vehicle, so the whole fleet is of one type."""

    guarantee = "A1 to A7 hold"
    place_words = "lane, zone, crossing or depot"
    has_queues = vehicles_route = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        if scenario.types:
            raise InputError("types: vehicle types are for a [graph], and this site has lanes")
        for key in scenario.vehicle.graph_keys:
            raise InputError(f"vehicle.{key}: it is for a [graph], and this site has lanes")
        self.spec = spec = layout_spec(scenario)
        self.map, self.geometry = draw(spec, scenario.vehicle, scenario.traffic.zone_m)
        self.span_mm, self.control = mm(scenario.vehicle.span_m), scenario.traffic.control
        self.cranes, self.stackers, self.depots = spec.cranes, spec.stackers, spec.depots
        self.stations = self._stations()
        self.buffers = frozenset().union(*spec.cranes.values(), *spec.stackers.values())

    @cached_property
    def layout(self) -> Layout:
        roads = self.map
        if self.spec.conflicts == "all":
            pairs = [p for turns in roads.crossings().values() for p in combinations(turns, 2)]
        else:
            # Imported late, so that a vehicle's process does without shapely and NumPy.
            from zonefleet_core.site.lanes.swept import swept_conflicts

            pairs = list(swept_conflicts(roads, self.geometry))
        return Layout(roads.depots, roads.lanes.values(), roads.turns, pairs)

    @cached_property
    def clearance(self) -> "Clearance":
        """Which changes to the layout keep the bodies apart. It too needs shapely."""
        from zonefleet_core.site.lanes.clearance import Clearance

        return Clearance(self.map, self.geometry)

    @cached_property
    def routes(self) -> LaneRoutes:
        return LaneRoutes(self.map, self.geometry, self.buffers)

    def navigator(self) -> Navigator:
        return Navigator(self.routes, self.scenario.routing)

    def way(self, first: Leg, against: bool = False) -> Way:
        return LaneWay(first, against, self.map, self.geometry, self.depots)

    def point(self, stop: Stop) -> Point:
        way = self.geometry.way((stop.after, stop.zone) if stop.after else (stop.zone,))
        return way.point(way.length - stop.short_mm / 1000 - self.scenario.vehicle.span_m / 2)

    def zones_within(self, zone: str, against: bool, reach_mm: int) -> set[str]:
        """Turns count as no distance, and a crossing's every way out is taken, which closes it."""
        drawn = self.map
        leaving: dict[str | None, list[Lane]] = {}
        for lane in drawn.lanes.values():
            leaving.setdefault(lane.start, []).append(lane)
        # `zone` itself counts, since the vehicle may be in its rear half.
        left_mm, frontier = {zone: 0}, [(zone, against, reach_mm)]
        for here, backwards, rest_mm in frontier:  # The list grows.
            ahead = [(lane.zones[0], False) for lane in leaving.get(here, ())]
            if here in drawn.lane_of:
                lane = drawn.lane_of[here]
                index = lane.zones.index(here) + (-1 if backwards else 1)
                if 0 <= index < len(lane.zones):
                    ahead = [(lane.zones[index], backwards)]
                elif (node := lane.start if backwards else lane.end) in drawn.depots:
                    ahead = [(node, False)]
                else:
                    ahead = [(onward.zones[0], False) for onward in leaving.get(node, ())]
            for onward, turned in ahead:
                if rest_mm > left_mm.get(onward, 0):
                    left_mm[onward] = rest_mm
                    length_mm = self.geometry.leg(None, onward).zone_mm
                    frontier.append((onward, turned, rest_mm - length_mm))
        return left_mm.keys() - drawn.depots

    def chargers(
        self, given: int | Mapping[str, int] | None, type_name: str | None = None
    ) -> dict[Stop, int]:
        counts = given if isinstance(given, Mapping) else dict.fromkeys(self.depots, given or 1)
        stops = {stop.zone: s.name for s in self.stations.values() for stop in s.stops}
        for place, count in counts.items():
            key = f"battery.chargers.{place}"
            if place not in self.map.neighbours:
                raise InputError(f"{key}: {unknown('depot or zone', place, self.map.neighbours)}")
            if count > 1 and place not in self.depots:
                raise InputError(f"{key}: only a depot has room for more than one vehicle")
            if place in stops:
                raise InputError(f"{key}: vehicles stop there for {stops[place]!r}")
        return {Stop(place): count for place, count in counts.items()}

    def closable(self) -> list[str]:
        return list(self.map.lanes)

    def place_named(self, name: str) -> str:
        if name in self.map.lanes:
            return name
        if lane := self.map.lane_of.get(name):
            raise InputError(f"{name!r} is a zone; give its lane, {lane.name!r}")
        raise InputError(unknown("lane", name, self.map.lanes))

    def zones_of(self, place: str) -> tuple[str, ...]:
        return self.map.lanes[place].zones

    def named_places(self) -> dict[str, list[Part]]:
        roads, zones = self.map, self.geometry.zones
        found = {name: [Part(name)] for name in (*roads.depots, *roads.crossings())}
        found.update((zone, [Part(zone, zones[zone])]) for zone in roads.lane_of)
        for name, lane in roads.lanes.items():
            start_m, found[name] = 0.0, []
            for zone in lane.zones:
                found[name].append(Part(zone, zones[zone], start_m))
                start_m += zones[zone].length
        return found

    def violations(self) -> list[Violation]:
        """Misses of A1 to A7, and places that vehicles could not get to or back from."""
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

    def tight_zones(self) -> dict[str, int]:
        spare = ((z, self.geometry.leg(None, z).zone_mm - self.span_mm) for z in self.map.lane_of)
        return {zone: spare_mm for zone, spare_mm in spare if spare_mm < REST_MM}

    def sizes(self) -> dict[str, int]:
        roads = self.map
        return {
            "zone": len(roads.lane_of),
            "lane": len(roads.lanes),
            "crossing": len(roads.crossings()),
            "turn": len(roads.turns),
            "depot": len(roads.depots),
        }

    def _stations(self) -> dict[str, Station]:
        spec = self.spec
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

    def _station(self, kind: StationKind, name: str, spec: StationSpec) -> Station:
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
