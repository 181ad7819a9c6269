"""Polylines in the plane, in metres, and the curves that join them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import accumulate, pairwise

Point = tuple[float, float]

_SAME_M = 1e-6
_CURVE_STEPS = 8
_TURNING_RAD = math.radians(20)


class Path:
    """A polyline that is measured from its first point."""

    __slots__ = ("length", "marks", "points")

    def __init__(self, points: Iterable[Point]) -> None:
        kept: list[Point] = []
        for point in points:
            if not kept or math.dist(kept[-1], point) > _SAME_M:
                kept.append(point)
        self.points = tuple(kept)
        self.marks = (0.0, *accumulate(math.dist(a, b) for a, b in pairwise(kept)))
        self.length = self.marks[-1]

    def point(self, along: float) -> Point:
        """The point at a distance along the path, which runs on straight beyond its ends."""
        index = min(max(bisect_right(self.marks, along), 1), len(self.points) - 1)
        (x0, y0), (x1, y1) = self.points[index - 1], self.points[index]
        before, after = self.marks[index - 1], self.marks[index]
        share = (along - before) / (after - before) if index else 0.0
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0)

    def part(self, start: float, end: float) -> "Path":
        """The stretch between two distances along the path."""
        inner = self.points[bisect_right(self.marks, start) : bisect_left(self.marks, end)]
        return Path((self.point(start), *inner, self.point(end)))

    def reverse(self) -> "Path":
        """The same line, driven the other way."""
        return Path(reversed(self.points))

    def headings(self) -> list[float]:
        """The direction of each segment, in radians."""
        return [math.atan2(y1 - y0, x1 - x0) for (x0, y0), (x1, y1) in pairwise(self.points)]


def turns_off(headings: Iterable[float]) -> bool:
    """Whether driving these headings in turn is a turn, which a vehicle must slow for."""
    return sum(abs(math.remainder(b - a, math.tau)) for a, b in pairwise(headings)) > _TURNING_RAD


def join(source: Path, target: Path) -> Path:
    """A smooth path from the end of `source` to the start of `target`."""
    (x0, y0), (x1, y1) = start, end = source.points[-1], target.points[0]
    leaving, entering = source.headings()[-1], target.headings()[0]
    ux, uy, vx, vy = math.cos(leaving), math.sin(leaving), math.cos(entering), math.sin(entering)
    dx, dy = x1 - x0, y1 - y0
    if abs(ux * dy - uy * dx) + abs(vx * dy - vy * dx) < _SAME_M:
        return Path((start, end))
    cross = ux * vy - uy * vx
    if abs(cross) > 0.5:
        before, after = (dx * vy - dy * vx) / cross, (ux * dy - uy * dx) / cross
        if before > 0 and after > 0:
            # The two lines meet ahead: drive straight, round the corner, and go on straight.
            cx, cy, reach = x0 + before * ux, y0 + before * uy, min(before, after)
            first, last = (cx - reach * ux, cy - reach * uy), (cx + reach * vx, cy + reach * vy)
            return Path((start, *_bezier(first, (cx, cy), last), end))
    reach = math.hypot(dx, dy) * (0.4 if ux * vx + uy * vy > 0 else 0.8)
    handles = (x0 + reach * ux, y0 + reach * uy), (x1 - reach * vx, y1 - reach * vy)
    return Path(_bezier(start, *handles, end))


def _bezier(*controls: Point) -> list[Point]:
    curve = []
    for step in range(_CURVE_STEPS + 1):
        t, points = step / _CURVE_STEPS, list(controls)
        while len(points) > 1:
            points = [(a + t * (c - a), b + t * (d - b)) for (a, b), (c, d) in pairwise(points)]
        curve.append(points[0])
    return curve
