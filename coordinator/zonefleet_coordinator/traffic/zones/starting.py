"""Whether a vehicle can be added in the zone that it stands in, with the guarantees intact."""

from zonefleet_coordinator.traffic.scheme import Scheme, StartRefusal
from zonefleet_core.site.geometry import mm, whole


def start_refusal(scheme: Scheme, vehicle: str, zone: str, front_mm: int) -> StartRefusal | None:
    """Why it cannot. A `front_mm` of 0 stands for the end of the zone."""
    site, fleet = scheme.site, scheme.fleet
    if zone in site.map.depots:
        return None
    if zone not in site.map.lane_of:
        return "unknown start zone"
    holders = {name for held, name in fleet.traffic.holder.items() if whole(held) == zone}
    holders.update(row.name for row in fleet.overrun.values() if zone in row.closed)
    if holders - {vehicle}:
        return "start zone is held"
    leg, slack_mm = site.geometry.leg(None, zone), mm(site.scenario.traffic.tolerance_m)
    least_mm = mm(site.scenario.vehicle.span_m) - slack_mm
    if front_mm and not least_mm <= front_mm <= leg.zone_mm + slack_mm:
        return "not wholly in start zone"
    if scheme.under_way:
        return "start in an emergency"
    if scheme.routes is not site.routes:
        as_drawn = fleet.geometry.zones.get(zone) is site.geometry.zones[zone]
        if not as_drawn or fleet.is_reversed(zone) or zone not in scheme.routes.layout.lasting():
            return "start zone is closed"
    return None if safe_next(scheme, vehicle, zone) else "start would deadlock"


def safe_next(scheme: Scheme, vehicle: str, zone: str) -> str | None:
    """A zone to follow `zone` that closes no black cycle."""
    if zone in scheme.site.map.depots:
        return None
    traffic, ways = scheme.fleet.traffic, scheme.routes.layout.neighbours[zone]
    return next((way for way in ways if not traffic.closes_cycle(vehicle, zone, way)), None)
