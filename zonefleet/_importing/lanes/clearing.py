"""Shortens lanes and merges crossings until no two vehicles that keep the rules can touch."""

from itertools import accumulate

import shapely

from zonefleet._checks.overlap import held_areas
from zonefleet._importing.lanes.draft import Draft
from zonefleet._importing.lanes.tracks import nearby_pairs, shadow_m
from zonefleet_core.scenario.layout_spec import LayoutSpec
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.lanes.drawing import draw


def is_clear(draft: Draft, spec: LayoutSpec, vehicle: VehicleSpec, zone_m: float) -> bool:
    """Merge the crossings whose turns touch, and say whether every lane is clear of all else.

    If not, block the tracks where their lanes are touched, for the next draft.
    """
    layout, geometry = draw(spec, vehicle, zone_m)
    held, areas = zip(*held_areas(layout, geometry), strict=True)
    shapely.prepare(areas)
    places: dict[str, tuple[int, float]] = {}
    for number, lane in enumerate(layout.lanes.values()):
        starts_m = accumulate((geometry.zones[zone].length for zone in lane.zones), initial=0.0)
        places.update((zone, (number, next(starts_m))) for zone in lane.zones)
    clear = True
    for i, j in nearby_pairs(areas):
        on_lanes = [zones for zones in (held[i], held[j]) if zones not in layout.turns]
        one, other = places[held[i][0]][0], places[held[j][0]][0]
        if not on_lanes and draft.crossing(one) == draft.crossing(other):
            continue
        if not set(held[i]).isdisjoint(held[j]) or not areas[i].intersects(areas[j]):
            continue
        if not on_lanes:
            draft.merge(one, other)
        for zones in on_lanes:
            clear = False
            ground = areas[i].intersection(areas[j])
            first_m, last_m = shadow_m(ground, geometry.way(zones).points)
            number, start_m = places[zones[0]]
            stretch = draft.lanes[number]
            start_m += stretch.from_m
            stretch.track.block(start_m + first_m, start_m + last_m)
    return clear
