"""From a building's units to metres."""

import math
from collections.abc import Iterator
from itertools import pairwise
from statistics import fmean
from typing import Any

from zonefleet._importing.floor_plan import FloorPlan
from zonefleet._importing.rmf.rows import rows
from zonefleet_core.errors import InputError
from zonefleet_core.site.curves import Point

Level = dict[str, Any]

_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_2 = 0.00669438


def places_m(plan: FloorPlan, system: object, levels: dict[str, Level], name: str) -> list[Point]:
    """Where the vertices of a level are."""
    places = [vertex.place() for vertex in rows(levels[name], "vertices")]
    if system == "cartesian_meters":
        return places
    if system == "wgs84":
        longitude, latitude = places[0]
        plan.say(f"Positions are metres east and north of {longitude}° E, {latitude}° N")
        squashed = 1 - _ECCENTRICITY_2 * math.sin(math.radians(latitude)) ** 2
        east_m = math.radians(_EQUATOR_M / squashed**0.5 * math.cos(math.radians(latitude)))
        north_m = math.radians(_EQUATOR_M * (1 - _ECCENTRICITY_2) / squashed**1.5)
        return [((x - longitude) * east_m, (y - latitude) * north_m) for x, y in places]
    if system != "reference_image":
        raise InputError("its coordinate_system must be reference_image, cartesian_meters or wgs84")
    scale_m, source = next(_scales(levels, name), (None, ""))
    if scale_m is None:
        raise InputError(f"level {name!r} has no scale; draw a measurement in the traffic editor")
    plan.say(f"Scale {scale_m:.5g} m a pixel, from {source}; the origin is the drawing's corner")
    return [(x * scale_m, -y * scale_m) for x, y in places]  # Pixels count downwards.


def _scales(levels: dict[str, Level], name: str) -> Iterator[tuple[float, str]]:
    """Metres a pixel, and how that is known, the best first."""
    if own := _measured(levels[name]):
        yield own, "the level's measurements"
    here = _fiducials(levels[name])
    for other, level in levels.items():
        there = _fiducials(level)
        pairs = list(pairwise(mark for mark in here if mark in there))
        pixels = [sum(math.dist(at[a], at[b]) for a, b in pairs) for at in (here, there)]
        if all(pixels) and (scale_m := _measured(level)):
            yield scale_m * pixels[1] / pixels[0], f"the fiducials that it shares with {other}"


def _measured(level: Level) -> float | None:
    vertices, scales_m = rows(level, "vertices"), []
    for measurement in rows(level, "measurements"):
        pixels = math.dist(*(vertices[n].place() for n in measurement.ends(len(vertices))))
        if pixels and (distance_m := measurement.number("distance")) > 0:
            scales_m.append(distance_m / pixels)
    return fmean(scales_m) if scales_m else None


def _fiducials(level: Level) -> dict[str, Point]:
    return {row.values[2]: row.place() for row in rows(level, "fiducials") if row.values[2:]}
