"""Depots that the file has no lanes for: a way in and a way out, added on free ground."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import shapely

from zonefleet._importing.floor_plan import FloorPlan
from zonefleet._importing.lanes.tracks import SLACK_M
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Point

_DIRECTIONS = 16
_SPREAD_RAD = math.radians(25)
_DISTANCES = (1.05, 1.4, 2.0, 3.0)
"""How far from its point a bay's zones may start, as multiples of a turning vehicle's swing."""
_FAR_DISTANCES = (5.0, 10.0, 30.0, 100.0)


@dataclass(frozen=True)
class Bay:
    """Two straight paths in a V: from a point to `entry`, and from `exit` back to the point."""

    point: str
    entry: Point
    exit: Point

    @property
    def place(self) -> Point:
        (x0, y0), (x1, y1) = self.entry, self.exit
        return (x0 + x1) / 2, (y0 + y1) / 2


class Ground:
    """Where the plan's paths are, and the bays that have been placed."""

    def __init__(self, plan: FloorPlan, vehicle: VehicleSpec) -> None:
        self._plan, self._vehicle = plan, vehicle
        lines = (arc.line.points for arc in plan.arcs.values())
        self._paths = shapely.STRtree([shapely.LineString(p) for p in lines if len(p) > 1])
        # No part of a body is further than this from a corner that the body is turning.
        self._swing_m = (vehicle.length_m + math.hypot(vehicle.length_m, vehicle.width_m)) / 2
        self._swing_m = max(self._swing_m, 1.1 * vehicle.width_m)
        self._cell_m = 2 * ((max(_DISTANCES) + 1) * self._swing_m + vehicle.span_m)
        self._bays: dict[tuple[int, int], list[shapely.MultiLineString]] = {}

    def place_bay(self, point: str, far: bool) -> Bay | None:
        """The closest bay beside a point whose zones nothing else comes near, if there is one.

        A `far` bay, for when there is no other, may lie beyond other paths.
        """
        x, y = origin = self._plan.points[point]
        column, row = int(x // self._cell_m), int(y // self._cell_m)
        cells = [(column + i, row + j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
        neighbours = [bay for cell in cells for bay in self._bays.get(cell, ())]
        for rays in self._shapes(origin, _FAR_DISTANCES if far else _DISTANCES):
            whole = shapely.MultiLineString([(origin, tip) for _, tip in rays])
            zones = shapely.MultiLineString(rays).buffer(
                self._vehicle.width_m / 2, cap_style="flat"
            )
            ways = shapely.MultiLineString([(_near(origin, tip), tip) for _, tip in rays])
            if (
                not len(self._paths.query(zones, "dwithin", self._swing_m))
                and (far or not len(self._paths.query(ways, "intersects")))
                and all(bay.distance(whole) > self._vehicle.width_m for bay in neighbours)
            ):
                self._bays.setdefault((column, row), []).append(whole)
                return Bay(point, rays[0][1], rays[1][1])
        return None

    def _shapes(
        self, origin: Point, distances: Iterable[float]
    ) -> Iterator[list[tuple[Point, Point]]]:
        """The two zones of each bay to try."""
        x, y = origin
        # Square to the axes first, as most plants are.
        steps = sorted(range(_DIRECTIONS), key=lambda step: -math.gcd(step, 4))
        for distance in distances:
            near_m = distance * self._swing_m
            far_m = near_m + self._vehicle.span_m + 4 * SLACK_M
            for step in steps:
                angles = [step * math.tau / _DIRECTIONS + side * _SPREAD_RAD for side in (-1, 1)]
                yield [
                    ((x + near_m * dx, y + near_m * dy), (x + far_m * dx, y + far_m * dy))
                    for dx, dy in ((math.cos(angle), math.sin(angle)) for angle in angles)
                ]


def most_central(plan: FloorPlan) -> list[str]:
    """The plan's points, from the middle of its stations outwards."""
    places = [plan.points[point] for station in plan.stations.values() for point in station.nodes]
    middle = [sum(coordinates) / len(places) for coordinates in zip(*places, strict=True)]
    return sorted(plan.points, key=lambda point: math.dist(plan.points[point], middle))


def _near(origin: Point, far: Point) -> Point:
    (x0, y0), (x1, y1) = origin, far
    return x0 + (x1 - x0) / 100, y0 + (y1 - y0) / 100
