"""A warning of zones that leave a real drive no room to rest short."""

import logging

from zonefleet_core.protocol.messages import REST_MM
from zonefleet_core.site.site import Site


def warn_of_tight_zones(site: Site) -> None:
    """Log them, if there are any. A graph has none: there the span is only a mark."""
    zones = () if site.graph else site.map.lane_of
    spare_mm = {zone: site.geometry.leg(None, zone).zone_mm - site.span_mm for zone in zones}
    tight = [zone for zone, mm in spare_mm.items() if mm < REST_MM]
    if tight:
        worst = min(tight, key=spare_mm.__getitem__)
        logging.getLogger("zonefleet").warning(
            "%d zones are less than %d mm longer than the vehicle, such as %r, by %d mm. A real "
            "vehicle that rests short overhangs the zone that it has released: lengthen them, or "
            "keep vehicle.clearance_m at %g or more",
            *(len(tight), REST_MM, worst, spare_mm[worst], REST_MM / 1000),
        )
