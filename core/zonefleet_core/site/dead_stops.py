"""Places where a vehicle can come to rest with no radio, and so never hear its next grant."""

from collections.abc import Iterator

from zonefleet_core.phrases import listed
from zonefleet_core.scenario.faults.network import DIRECTIONS
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.lanes.assumptions import Violation
from zonefleet_core.site.radio import Coverage, Spot
from zonefleet_core.site.site import Site
from zonefleet_core.site.way import LaidLeg, LegGround

_MOST_NAMED = 30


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
    ground, geometry = LegGround(site), site.geometry
    half_mm = site.span_mm / 2
    stops = [
        (f"{station.kind} {station.name}", stop.after, stop.zone, stop.short_mm)
        for station in site.stations.values()
        for stop in station.stops
    ]
    stops += ((f"depot {depot}", None, depot, 0) for depot in site.map.depots)
    stops += ((zone, None, zone, 0) for zone in site.map.lane_of)
    for name, after, zone, short_mm in stops:
        leg = geometry.leg(after, zone)
        before = LaidLeg(geometry.leg(None, after), False) if after else None
        if spot := ground.spot(LaidLeg(leg, False, before), leg.zone_mm - short_mm - half_mm):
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
