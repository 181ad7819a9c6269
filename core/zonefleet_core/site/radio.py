"""What the radio is like at each spot of a site, and where a vehicle could stop with none."""

import math
from collections.abc import Iterator

from zonefleet_core.phrases import listed
from zonefleet_core.scenario.faults.network import DIRECTIONS
from zonefleet_core.scenario.faults.regions import Region
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.curves import Point
from zonefleet_core.site.site import Site, Violation
from zonefleet_core.site.way import Spot

_CIRCLE_STEPS = 48
_MOST_NAMED = 30


class Patch:
    """A region, laid onto a site."""

    def __init__(self, region: Region, site: Site) -> None:
        self._region, self._corners = region, region.corners
        places = site.named_places() if region.lanes else {}
        self._parts = {part.place: part for name in region.lanes or () for part in places[name]}
        self._from_m = region.from_m if region.is_stretch else -math.inf
        self._to_m = math.inf if region.length_m is None else region.from_m + region.length_m

    def covers(self, spot: Spot) -> bool:
        """Whether the spot is in it."""
        region = self._region
        if region.centre is not None:
            return math.dist(region.centre, spot.point) < (region.diameter_m or 0.0) / 2
        if self._corners:
            return _inside(spot.point, self._corners)
        if (part := self._parts.get(spot.place)) is None:
            return False
        along_m = part.start_m + (spot.along_m if part.forwards else -spot.along_m)
        return self._from_m <= along_m < self._to_m

    def outlines(self) -> Iterator[tuple[Point, ...]]:
        """To draw it by: closed lines around an area, or open ones along lanes."""
        corners = self._corners
        if self._region.centre is not None:
            (x, y), half_m = self._region.centre, (self._region.diameter_m or 0.0) / 2
            angles = (math.tau * step / _CIRCLE_STEPS for step in range(_CIRCLE_STEPS))
            corners = tuple((x + half_m * math.cos(a), y + half_m * math.sin(a)) for a in angles)
        if corners:
            yield *corners, corners[0]
        for _, path, start_m, forwards in self._parts.values():
            if path and forwards:
                from_m, to_m = (
                    max(self._from_m - start_m, 0),
                    min(self._to_m - start_m, path.length),
                )
                if from_m < to_m:
                    yield path.part(from_m, to_m).points


class Coverage:
    """The places of a scenario's rules, its dead spots and its access points."""

    def __init__(self, site: Site) -> None:
        self._network = network = site.scenario.network
        self.rules = {n: Patch(r.where, site) for n, r in enumerate(network.rules) if r.where}
        self.dead_spots = {name: Patch(where, site) for name, where in network.dead_spots.items()}
        self._access_points = list(network.access_points.values())

    def rules_at(self, spot: Spot) -> tuple[int, ...]:
        """The numbers of the rules that have the spot in their place."""
        return tuple(number for number, patch in self.rules.items() if patch.covers(spot))

    def dead_by(self, spot: Spot) -> str:
        """The key that leaves the spot without radio, if one does."""
        for name, patch in self.dead_spots.items():
            if patch.covers(spot):
                return f"dead_spots.{name}"
        range_m, masts = self._network.range_m, self._access_points
        if range_m is not None and masts and all(math.dist(m, spot.point) > range_m for m in masts):
            return "range_m"
        return ""

    def access_point(self, point: Point, present: Point | None) -> Point | None:
        """The one that serves a vehicle at `point` which `present` has served so far."""
        nearest = min(self._access_points, key=lambda mast: math.dist(mast, point), default=None)
        if present is None or nearest is None:
            return nearest
        away_m, network = math.dist(present, point), self._network
        lost = network.range_m is not None and away_m > network.range_m
        better = away_m - math.dist(nearest, point) > network.handover_margin_m
        return nearest if lost or better else present


def _inside(point: Point, corners: tuple[Point, ...]) -> bool:
    """By the number of edges that a ray to the east crosses."""
    x, y = point
    edges = zip(corners, (*corners[1:], corners[0]), strict=True)
    crossed = sum(
        (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)
        for (x0, y0), (x1, y1) in edges
    )
    return crossed % 2 == 1


def dead_stops(site: Site) -> list[Violation]:
    """A warning for each dead spot, or lasting rule, that has such places."""
    if not site.scenario.network.by_place:
        return []
    coverage = Coverage(site)
    found: dict[str, dict[str, Spot]] = {}
    for name, spot in _stops(site):
        if key := coverage.dead_by(spot) or _deaf_by(site.scenario, coverage.rules_at(spot)):
            found.setdefault(key, {})[name] = spot
    return [_warning(key, stops) for key, stops in found.items()]


def coasting_m(scenario: Scenario) -> tuple[float, float]:
    """On a clear, straight lane with no delay: a vehicle always gets through a dead spot that is
    shorter than the first length, and never through one that is longer than the second.

    It asks when it has A left of what it holds, so at worst it enters the spot with A to go, and
    at best, just after a grant, with A + Z.
    """
    vehicle, traffic = scenario.vehicle, scenario.traffic
    asks_m = (2 if traffic.go_ahead else 1) * traffic.zone_m - vehicle.span_m
    if traffic.ask == "late":
        asks_m = min(asks_m, vehicle.speed_m_s**2 / (2 * vehicle.brake_m_s2))
    return asks_m, asks_m + traffic.zone_m


def _stops(site: Site) -> Iterator[tuple[str, Spot]]:
    """Traffic can hold a vehicle at the end of any zone."""
    geometry = site.geometry
    stops = [
        (f"{station.kind} {station.name}", stop.after, stop.zone, stop.short_mm)
        for station in site.stations.values()
        for stop in station.stops
    ]
    stops += ((f"depot {depot}", None, depot, 0) for depot in site.map.depots)
    stops += ((zone, None, zone, 0) for zone in site.map.lane_of)
    for name, after, zone, short_mm in stops:
        way = site.way(geometry.leg(None, after or zone))
        if after:
            way.append(geometry.leg(after, zone))
        if spot := way.spot(way.end_mm - short_mm):
            yield name, spot


def _deaf_by(scenario: Scenario, within: tuple[int, ...]) -> str:
    """The rule that cuts some vehicle off, once every rule has begun and those that end have."""
    network = scenario.network
    t = max((rule.until_s or rule.from_s for rule in network.rules), default=0.0)
    for number in reversed(within):
        rule = network.rules[number]
        for vehicle in rule.vehicles or ("",):
            for way in DIRECTIONS:
                cuts = rule.covers(vehicle, way, t) and not rule.over(network.base).passes
                if cuts and not network.conditions_for(vehicle, way, t, within).passes:
                    return f"rules[{number}]"
    return ""


def _warning(key: str, stops: dict[str, Spot]) -> Violation:
    names = list(stops)
    text = (
        f"network.{key}: a vehicle that stops at {listed(names, _MOST_NAMED)} "
        "has no radio, and never hears its next grant"
    )
    return Violation("radio", names[0], text, stops[names[0]].point)
