"""Where the paths of a graph curve, and by what radius, whatever nodes they are drawn with.

A drawing gives a curve as short straight pieces, and each joint may be a node or one of an edge's
`points`. So stretches that run smoothly into each other are first joined into one line, a
*strand*. Then, along each strand:

1. A joint that turns by more than 20° is a corner. It has no radius, and ends any curve.
2. Joints that lie on a straight line, but for rounding, are dropped.
3. Each joint that is left has the radius of the circle through it and its two neighbours. That is
   exact for points on a circle, however unevenly they are spaced.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from heapq import heapify, heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.layout import Turn

CORNER_RAD = math.radians(20) + 1e-9
"""A change of heading of more than this, at one point, is a corner."""

_ROUNDING_M = 0.003
"""Drawings are in whole millimetres, so a point on a line may be about half this far off it."""
_MOST_UNEVEN = 3
"""A piece that is over so many times as long as its neighbour is a straight, but for its end."""
_CONTEXT_M = 30.0
"""How far to look past a fork. Pieces longer than this curve too gently to slow anything."""


class Curve(NamedTuple):
    """A part of a path, and its radius."""

    start_m: float
    end_m: float
    radius_m: float


def turn_rad(from_rad: float, to_rad: float) -> float:
    """The shorter way from one heading to another. Anticlockwise is positive."""
    return math.remainder(to_rad - from_rad, math.tau)


def end_headings(path: Path) -> tuple[float, float]:
    """The directions of travel at both ends. A path of no length counts as going east."""
    headings = path.headings() or [0.0]
    return headings[0], headings[-1]


def corners(path: Path) -> Iterator[tuple[float, float]]:
    """How far along a path each of its corners is, and by how much it turns there."""
    for along_m, headings in zip(path.marks[1:], pairwise(path.headings()), strict=False):
        if abs(angle_rad := turn_rad(*headings)) > CORNER_RAD:
            yield along_m, angle_rad


class Bends:
    """The curves of all stretches of a graph."""

    def __init__(self, paths: Mapping[Turn, Path]) -> None:
        self._paths = {turn: path for turn, path in paths.items() if path.length}
        self._after: dict[Turn, Turn] = {}
        """The stretch that goes on most nearly straight, if that is no corner."""
        self._before: dict[Turn, Turn] = {}
        self._find_neighbours()
        self.curves: dict[Turn, list[Curve]] = {}
        """Those of each stretch, in their order. They do not overlap."""
        for turn in self._paths:
            if turn not in self.curves:
                self._measure(self._strand(turn))

    def radius_at_node_m(self, came: Turn, goes: Turn) -> float:
        """Of the bend between two stretches, unless their own `curves` cover it."""
        if self._are_joined(came, goes) or came not in self._paths or goes not in self._paths:
            return math.inf
        behind = [*reversed(self._context(came, self._before)), came]
        line = self._line([*behind, goes, *self._context(goes, self._after)])
        node_m = sum(self._paths[turn].length for turn in behind)
        near = (c.radius_m for c in _curves(line) if c.start_m <= node_m <= c.end_m)
        return min(near, default=math.inf)

    def _find_neighbours(self) -> None:
        headings = {turn: end_headings(path) for turn, path in self._paths.items()}
        leaving: dict[str, list[Turn]] = {}
        for turn in self._paths:
            leaving.setdefault(turn[0], []).append(turn)
        joints = [
            (angle_rad, came, goes)
            for came in self._paths
            for goes in leaving.get(came[1], ())
            if (angle_rad := abs(turn_rad(headings[came][1], headings[goes][0]))) <= CORNER_RAD
        ]
        for _, came, goes in sorted(joints):
            self._after.setdefault(came, goes)
            self._before.setdefault(goes, came)

    def _are_joined(self, came: Turn | None, goes: Turn | None) -> bool:
        if came is None or goes is None:
            return False
        return self._after.get(came) == goes and self._before.get(goes) == came

    def _strand(self, turn: Turn) -> list[Turn]:
        """The stretches that are joined to `turn`, in their order. A ring is opened anywhere."""
        first = turn
        while self._are_joined(self._before.get(first), first) and self._before[first] != turn:
            first = self._before[first]
        strand = [first]
        while self._are_joined(strand[-1], goes := self._after.get(strand[-1])) and goes != first:
            strand.append(self._after[strand[-1]])
        return strand

    def _context(self, turn: Turn, neighbours: Mapping[Turn, Turn]) -> list[Turn]:
        found, length_m = [], 0.0
        while length_m < _CONTEXT_M and turn in neighbours:
            found.append(turn := neighbours[turn])
            length_m += self._paths[turn].length
        return found

    def _line(self, turns: list[Turn]) -> Path:
        first, *others = (self._paths[turn].points for turn in turns)
        return Path((*first, *(point for points in others for point in points[1:])))

    def _measure(self, strand: list[Turn]) -> None:
        behind = self._context(strand[0], self._before)[::-1]
        curves = _curves(self._line([*behind, *strand, *self._context(strand[-1], self._after)]))
        ends_m = [curve.end_m for curve in curves]
        start_m = sum(self._paths[turn].length for turn in behind)
        for turn in strand:
            length_m, self.curves[turn] = self._paths[turn].length, []
            for index in range(bisect_right(ends_m, start_m), len(curves)):
                from_m, to_m, radius_m = curves[index]
                if from_m >= start_m + length_m:
                    break
                part = max(from_m - start_m, 0.0), min(to_m - start_m, length_m)
                self.curves[turn].append(Curve(*part, radius_m))
            start_m += length_m


def _curves(line: Path) -> list[Curve]:
    """Each piece between two joints has the tighter of their radii."""
    sharp_m = {along_m for along_m, _ in corners(line)}
    kept = _joints(line, sharp_m)
    marks_m, points = [line.marks[i] for i in kept], [line.points[i] for i in kept]
    around = [Curve(0.0, 0.0, math.inf)]
    for index in range(1, len(kept) - 1):
        before_m, at_m, after_m = marks_m[index - 1 : index + 2]
        reach_m = _MOST_UNEVEN * min(at_m - before_m, after_m - at_m)
        radius_m = math.inf if at_m in sharp_m else _radius_m(*points[index - 1 : index + 2])
        around.append(Curve(max(at_m - reach_m, before_m), min(at_m + reach_m, after_m), radius_m))
    around.append(Curve(line.length, line.length, math.inf))
    found = []
    for (from_m, to_m), (one, other) in zip(pairwise(marks_m), pairwise(around), strict=True):
        if one.radius_m <= other.radius_m:
            parts = (from_m, one.end_m), (max(one.end_m, other.start_m), to_m)
        else:
            parts = (from_m, min(one.end_m, other.start_m)), (other.start_m, to_m)
        found += [Curve(*parts[0], one.radius_m), Curve(*parts[1], other.radius_m)]
    return [curve for curve in found if curve.start_m < curve.end_m and curve.radius_m < math.inf]


def _joints(line: Path, sharp_m: set[float]) -> list[int]:
    """The indices of the points at which a line really turns, and of its ends.

    The straightest joint goes first, so a point in the middle of a piece goes before its ends.
    """
    points, last = line.points, len(line.points) - 1
    before, after = list(range(-1, last)), list(range(1, last + 2))

    def off_m(index: int) -> float:
        if index in (0, last) or line.marks[index] in sharp_m:
            return math.inf
        a, b, c = points[before[index]], points[index], points[after[index]]
        return _twice_area(a, b, c) / (math.dist(a, c) or _ROUNDING_M)

    offs_m = {index: off_m(index) for index in range(last + 1)}
    doubted = [(found_m, index) for index, found_m in offs_m.items()]
    heapify(doubted)
    while doubted[0][0] < _ROUNDING_M:
        found_m, index = heappop(doubted)
        if offs_m.get(index) == found_m:
            del offs_m[index]
            after[before[index]], before[after[index]] = after[index], before[index]
            for other in before[index], after[index]:
                offs_m[other] = off_m(other)
                heappush(doubted, (offs_m[other], other))
    return list(offs_m)


def _radius_m(a: Point, b: Point, c: Point) -> float:
    sides = math.dist(a, b) * math.dist(b, c) * math.dist(a, c)
    return sides / (2 * area) if (area := _twice_area(a, b, c)) else math.inf


def _twice_area(a: Point, b: Point, c: Point) -> float:
    return abs((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]))
