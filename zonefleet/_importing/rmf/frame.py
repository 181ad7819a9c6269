"""From the units of each level to metres, in the one frame that Open-RMF uses for a building.

That is the frame of the reference level: its measurements give the scale, and its drawing's corner
is the origin. Every other drawing is scaled, turned and moved so that its fiducials fall on those
of the reference level. Places are complex numbers here, so that is one product and one sum.
"""

import cmath
import math
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

from zonefleet._importing.fields import Fields
from zonefleet._importing.floor_plan import FloorPlan
from zonefleet._importing.rmf.rows import rows
from zonefleet_core.errors import InputError
from zonefleet_core.site.curves import Point

_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_2 = 0.00669438
_MOST_FIDUCIALS = 100


class _Fit(NamedTuple):
    factor: complex
    shift: complex = 0


class Frame:
    """It says in the plan's notes how each level that is used was placed."""

    def __init__(
        self, plan: FloorPlan, root: Fields, levels: dict[str, Fields], in_metres: bool
    ) -> None:
        self._plan, self._levels = plan, levels
        system = root.text("coordinate_system") or "reference_image"
        self._system = "cartesian_meters" if in_metres else system
        if self._system not in ("reference_image", "cartesian_meters", "wgs84"):
            raise InputError(
                "its coordinate_system must be reference_image, cartesian_meters or wgs84"
            )
        self.reference = root.text("reference_level_name") or next(iter(levels))
        if self.reference not in levels:
            raise InputError(f"its reference_level_name, {self.reference!r}, is no level")
        self._fits: dict[str, _Fit] = {}
        self._origin: Point | None = None

    def metres(self, level: str, place: Point) -> Point:
        """Where a place on a level's drawing is."""
        if self._system == "cartesian_meters":
            return place
        if self._system == "wgs84":
            return self._from_degrees(place)
        if level not in self._fits:
            self._fits[level] = self._fit(level)
        found = _upright(place) * self._fits[level].factor + self._fits[level].shift
        return found.real, found.imag

    def _from_degrees(self, place: Point) -> Point:
        longitude, latitude = self._origin = self._origin or place
        self._plan.say(f"Positions are metres east and north of {longitude}° E, {latitude}° N")
        squashed = 1 - _ECCENTRICITY_2 * math.sin(math.radians(latitude)) ** 2
        east_m = math.radians(_EQUATOR_M / squashed**0.5 * math.cos(math.radians(latitude)))
        north_m = math.radians(_EQUATOR_M * (1 - _ECCENTRICITY_2) / squashed**1.5)
        return (place[0] - longitude) * east_m, (place[1] - latitude) * north_m

    def _fit(self, name: str) -> _Fit:
        level, reference = self._levels[name], self.reference
        onto = None if name == reference else _onto(level, self._levels[reference])
        if onto and (scale_m := self._scale_m(reference)):
            self._plan.note(f"Placed levels on {reference} by their fiducials", [name])
            return _Fit(onto.factor * scale_m, onto.shift * scale_m)
        if (scale_m := self._scale_m(name)) is None:
            raise InputError(
                f"level {name!r} has no scale; draw a measurement in the traffic editor"
            )
        self._plan.say(f"Scale {scale_m:.5g} m a pixel on {name}, from its drawing's corner")
        return _Fit(scale_m)

    def _scale_m(self, name: str) -> float | None:
        """Metres a pixel, by a level's own measurements, or those of one with its fiducials."""
        level = self._levels[name]
        if own_m := _measured(level):
            return own_m
        for other in self._levels.values():
            if (onto := _onto(level, other)) and (scale_m := _measured(other)):
                return scale_m * abs(onto.factor)
        return None


def _upright(pixel: Point) -> complex:
    return complex(pixel[0], -pixel[1])  # Pixels count downwards.


def _measured(level: Fields) -> float | None:
    vertices, scales_m = rows(level, "vertices"), []
    for measurement in rows(level, "measurements"):
        pixels = math.dist(*(vertices[n].place() for n in measurement.ends(len(vertices))))
        if pixels and (distance_m := measurement.number("distance")) > 0:
            scales_m.append(distance_m / pixels)
    return fmean(scales_m) if scales_m else None


def _onto(level: Fields, reference: Fields) -> _Fit | None:
    """From one level's pixels to another's: the means over each pair of their shared fiducials."""
    here, there = (
        {row.values[2]: _upright(row.place()) for row in rows(each, "fiducials") if row.values[2:]}
        for each in (level, reference)
    )
    shared = [mark for mark in there if mark in here][:_MOST_FIDUCIALS]
    gaps = ((here[b] - here[a], there[b] - there[a]) for a, b in combinations(shared, 2))
    ratios = [own / other for own, other in gaps if own and other]
    if not ratios:
        return None
    turn_rad = cmath.phase(sum(ratio / abs(ratio) for ratio in ratios))
    factor = 1 / cmath.rect(fmean(map(abs, ratios)), turn_rad)
    return _Fit(factor, sum(there[mark] - here[mark] * factor for mark in shared) / len(shared))
