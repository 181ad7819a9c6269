"""The ground that a vehicle covers, and the turn conflicts that follow from it."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import shapely

from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.geometry import Geometry, body
from zonefleet_core.site.layout import Layout, Turn

_STEPS_PER_LENGTH = 8
_TOUCH_M = 0.002


def swept_area(path: Path, from_m: float, to_m: float, vehicle: VehicleSpec) -> shapely.Geometry:
    """The ground covered while a vehicle's front moves between two distances along `path`."""
    # Generated layouts repeat a few shapes many times.
    x0, y0 = origin = path.points[0]
    shape = tuple((round(x - x0, 5), round(y - y0, 5)) for x, y in path.points)
    area = _swept_shape(shape, round(from_m, 5), round(to_m, 5), vehicle)
    return shapely.transform(area, lambda points: points + origin)


@lru_cache(maxsize=4096)
def _swept_shape(
    shape: tuple[Point, ...], from_m: float, to_m: float, vehicle: VehicleSpec
) -> shapely.Geometry:
    path = Path(shape)
    bodies = [body(path, front_m, vehicle) for front_m in fronts_m(path, from_m, to_m, vehicle)]
    moves = shapely.multipoints([one + other for one, other in pairwise(bodies)])
    # Shrunk by a hair, so that bodies which only touch do not count as overlapping.
    return shapely.union_all(shapely.convex_hull(moves)).buffer(-_TOUCH_M, join_style="mitre")


def fronts_m(path: Path, from_m: float, to_m: float, vehicle: VehicleSpec) -> list[float]:
    """Places for the front, such that the hull of two bodies in a row stands for the move."""
    steps = max(math.ceil((to_m - from_m) / vehicle.length_m * _STEPS_PER_LENGTH), 1)
    step_m = (to_m - from_m) / steps
    # One hull covers a straight stretch exactly, so only poses near a bend are needed.
    poses = {0, steps}
    for bend_m in path.marks[1:-1] if step_m > 0 else ():
        first, last = (bend_m - from_m) / step_m, (bend_m + vehicle.span_m - from_m) / step_m
        poses.update(range(max(math.floor(first), 0), min(math.ceil(last), steps) + 1))
    return [from_m + pose * step_m for pose in sorted(poses)]


def turn_way(geometry: Geometry, turn: Turn) -> Path:
    """A turn with one span of each of its zones: all that a body is on while in the crossing."""
    span_m, way = geometry.vehicle.span_m, geometry.way(turn)
    start_m = geometry.zones[turn[0]].length - span_m
    return way.part(start_m, start_m + 2 * span_m + geometry.turn(turn).length)


def swept_conflicts(layout: Layout, geometry: Geometry) -> Iterator[tuple[Turn, Turn]]:
    """The pairs of turns at each crossing whose swept areas overlap."""
    vehicle = geometry.vehicle
    known: dict[tuple[tuple[Point, ...], ...], list[tuple[int, int]]] = {}
    for turns in layout.crossings().values():
        ways = [turn_way(geometry, turn).points for turn in turns]
        x0, y0 = ways[0][0]
        shape = tuple(tuple((round(x - x0, 4), round(y - y0, 4)) for x, y in way) for way in ways)
        if shape not in known:
            paths = map(Path, shape)
            areas = [swept_area(path, vehicle.span_m, path.length, vehicle) for path in paths]
            pairs = shapely.STRtree(areas).query(areas, "intersects").T.tolist()
            known[shape] = sorted((i, j) for i, j in pairs if i < j)
        yield from ((turns[i], turns[j]) for i, j in known[shape])
