"""The geometric check: can two bodies overlap in any state that the rules allow?"""

from collections.abc import Iterator
from itertools import pairwise

import shapely

from zonefleet_core.site.geometry import Geometry
from zonefleet_core.site.lanes.swept import swept_area, turn_way
from zonefleet_core.site.layout import Layout
from zonefleet_core.site.site import Site, Violation

_Held = tuple[str, ...]


def overlaps(site: Site) -> list[Violation]:
    """Each pair of lanes on which two vehicles could touch, though both keep the rules."""
    return layout_overlaps(site.layout, site.geometry)


def layout_overlaps(layout: Layout, geometry: Geometry) -> list[Violation]:
    """The same for any layout, such as one that isolates a wreck."""
    held, areas = zip(*held_areas(layout, geometry), strict=True)
    found: dict[tuple[str, str], Violation] = {}
    for i, j in shapely.STRtree(areas).query(areas, "intersects").T.tolist():
        one, other = held[i], held[j]
        if i < j and set(one).isdisjoint(other) and other not in layout.turns.get(one, ()):
            lanes = layout.lane_of[one[0]].name, layout.lane_of[other[0]].name
            if lanes not in found:
                spot = shapely.intersection(areas[i], areas[j]).representative_point()
                text = (
                    f"a vehicle {_where(one)} and one {_where(other)} "
                    f"can overlap near ({spot.x:.1f}, {spot.y:.1f})"
                )
                found[lanes] = Violation("overlap", lanes[0], text, (spot.x, spot.y))
    return list(found.values())


def held_areas(layout: Layout, geometry: Geometry) -> Iterator[tuple[_Held, shapely.Geometry]]:
    """The ground that a body can cover while it is on just one zone, or just two."""
    vehicle = geometry.vehicle
    span_m = vehicle.span_m
    for lane in layout.lanes.values():
        for zone in lane.zones:
            path = geometry.zones[zone]
            yield (zone,), swept_area(path, span_m, path.length, vehicle)
        for pair in pairwise(lane.zones):
            border_m = geometry.zones[pair[0]].length
            yield pair, swept_area(geometry.way(pair), border_m, border_m + span_m, vehicle)
    for turn in layout.turns:
        way = turn_way(geometry, turn)
        yield turn, swept_area(way, span_m, way.length, vehicle)


def _where(held: _Held) -> str:
    return f"in {held[0]!r}" if len(held) == 1 else f"between {held[0]!r} and {held[1]!r}"
