"""Stretches of guide-path that a body can be on, and whether two such bodies can touch."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import shapely
from msgspec import structs

from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.geometry import body
from zonefleet_core.site.lanes.swept import fronts_m

Box = tuple[float, float, float, float]

_HAIR_M = 0.001
"""Taken off each side of a body, so that nose to tail is no overlap."""
_STRAY_M = 0.002
_MOST_HALVINGS = 7


class Place:
    """Where a vehicle can be while its body is on just the zones `held`: anywhere on `way`."""

    def __init__(
        self, held: tuple[str, ...], way: Path, vehicle: VehicleSpec, crossing: str | None = None
    ) -> None:
        self.held, self.way, self.crossing, self._vehicle = held, way, crossing, vehicle
        self.box = box_around(way.points, reach_m(vehicle))

    def touches(self, others: "list[Place]") -> bool:
        """Whether a body here can touch one in any of `others`."""
        near = [other for other in others if boxes_meet(self.box, other.box)]
        # Most shapes that fail do so by far, and are spared the close look.
        return any(_meet(self._rough, other._rough) for other in near) or any(
            _meet(self._close, other._close) for other in near
        )

    @cached_property
    def _poses(self) -> list[tuple[float, list[Point]]]:
        fronts = fronts_m(self.way, self._vehicle.span_m, self.way.length, self._vehicle)
        return [(front_m, body(self.way, front_m, self._shrunk)) for front_m in fronts]

    @cached_property
    def _shrunk(self) -> VehicleSpec:
        vehicle = self._vehicle
        hair_m = min(_HAIR_M, vehicle.length_m / 4, vehicle.width_m / 4)
        return structs.replace(
            vehicle,
            length_m=vehicle.length_m - 2 * hair_m,
            width_m=vehicle.width_m - 2 * hair_m,
            clearance_m=vehicle.clearance_m + hair_m,
        )

    @cached_property
    def _rough(self) -> shapely.STRtree:
        """The ground as `zonefleet check` sees it."""
        return _ground([corners for _, corners in self._poses])

    @cached_property
    def _close(self) -> shapely.STRtree:
        """In a tight turn a body swings round between two of those poses, and out of their hull."""
        bodies = [self._poses[0][1]]
        for one, other in pairwise(self._poses):
            bodies += self._between(one, other, _MOST_HALVINGS)
        return self._rough if len(bodies) == len(self._poses) else _ground(bodies)

    def _between(
        self, one: tuple[float, list[Point]], other: tuple[float, list[Point]], halvings: int
    ) -> Iterator[list[Point]]:
        front_m = (one[0] + other[0]) / 2
        middle = front_m, body(self.way, front_m, self._shrunk)
        if halvings and any(
            math.hypot(x - (x0 + x1) / 2, y - (y0 + y1) / 2) > _STRAY_M
            for (x0, y0), (x, y), (x1, y1) in zip(one[1], middle[1], other[1], strict=True)
        ):
            yield from self._between(one, middle, halvings - 1)
            yield from self._between(middle, other, halvings - 1)
        else:
            yield other[1]


def reach_m(vehicle: VehicleSpec) -> float:
    """How far a body can stand out from the box round its way."""
    return math.hypot(vehicle.length_m, vehicle.width_m) / 2


def box_around(points: Sequence[Point], margin_m: float) -> Box:
    """West, south, east and north."""
    xs, ys = zip(*points, strict=True)
    return min(xs) - margin_m, min(ys) - margin_m, max(xs) + margin_m, max(ys) + margin_m


def boxes_meet(one: Box, other: Box) -> bool:
    """Whether they have a point in common."""
    return other[0] <= one[2] and one[0] <= other[2] and other[1] <= one[3] and one[1] <= other[3]


def _ground(bodies: list[list[Point]]) -> shapely.STRtree:
    moves = shapely.linestrings([one + other for one, other in pairwise(bodies)])
    return shapely.STRtree(shapely.convex_hull(moves))


def _meet(one: shapely.STRtree, other: shapely.STRtree) -> bool:
    return bool(one.query(other.geometries, "intersects").size)
