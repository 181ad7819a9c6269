"""The check of the grants on a graph: no two vehicles hold ground where their bodies could touch.

It works from the shapes in the records, and shares no code with the areas that the planner uses.
What a vehicle holds is a list of patches: the outline of its body where it stands, and the ground
that the body sweeps along each path that it is granted, spins included.
Each new patch is compared with those of other vehicles in the same cells of a coarse grid.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from zonefleet._checks.vehicle_types import figures_of, gate_deg_of
from zonefleet_core.protocol.events import Arr, Begin, Goa, LayoutRecord, Lea, Point, Set, Wait

_GRAZE_M = 0.01

_SPIN_STEP_DEG = 5
_AT_THE_END_M = 0.005
"""Marks and shapes are both rounded to millimetres."""


class _Patch(NamedTuple):
    """A piece of ground that one vehicle holds."""

    size_m: tuple[float, float]
    """The length and the width of its body."""
    zone: str
    to: str | None = None
    """With this, the path from `zone` to here. Without, the body as it stands on `zone`."""
    heading_deg: float = 0.0
    spins: tuple[tuple[int, int], ...] = ()
    """Each spin on the path: how many millimetres along it, and by how many degrees."""

    @property
    def zones(self) -> tuple[str, ...]:
        return (self.zone,) if self.to is None else (self.zone, self.to)


class GroundChecker:
    """`collide` is told of each pair of vehicles that could touch, or that share a block."""

    def __init__(
        self,
        drawing: LayoutRecord,
        begin: Begin,
        collide: Callable[[float, str], None],
    ) -> None:
        graph, shapes = drawing.graph, drawing.shapes
        assert graph and shapes
        self._graph, self._collide, self._reserve = graph, collide, drawing.depots
        self._in_reserve: set[str] = set()
        self.most_in_reserve = 0
        self._begin, self._size_m = begin, cache(lambda name: _size_m(figures_of(begin, name)))
        bodies = begin.types.values() or [begin.vehicle]
        self._cell_m = 2 * max(math.hypot(*_size_m(figures)) for figures in bodies)
        self._points = {zone: points[0] for zone, points in shapes.zones.items()}
        self._paths = {(a, b): points for a, b, points in shapes.turns}
        self._oriented = {(a, b): (deg, fixed) for a, b, deg, fixed in graph.oriented}
        self._held: dict[str, list[_Patch | None]] = {}
        """For each vehicle, where it stands or stood, and then the paths that it is granted."""
        self._cells: dict[tuple[int, int], list[tuple[str, _Patch]]] = {}
        self._in_blocks: dict[str, list[tuple[str, int]]] = {name: [] for name in graph.blocks}
        self._shape, self._blocks = cache(self._draw), cache(self._find_blocks)
        self._touch, self._stand = lru_cache(2**17)(self._overlap), cache(self._body_after)
        self._waits: dict[str, str] = {}

    def take(self, record: Lea | Goa | Arr | Set | Wait) -> None:
        """Take a record that the zone table has been checked for."""
        name = record.vehicle
        if isinstance(record, Wait):
            self._waits[name] = next(iter(record.vehicles), "")
            return
        held, holds = self._held.setdefault(name, []), record.holds
        size_m = self._size_m(name)
        if holds == self._reserve:
            self._in_reserve.add(name)
            self.most_in_reserve = max(self.most_in_reserve, len(self._in_reserve))
        else:
            self._in_reserve.discard(name)
        if isinstance(record, Arr) and len(held) == len(holds) + 1:
            came = held[1]
            self._free(name, held.pop(0), came)
            held[0] = self._hold(None, name, came and self._stand(came))
            return
        if isinstance(record, Set | Arr) or not held:
            self._free(name, *held)
            heading_deg = record.heading_deg if isinstance(record, Set) else None
            held[:] = [
                self._hold(record.t, name, _Patch(size_m, z, None, heading_deg or 0.0))
                for z in holds[:1]
            ]
        self._waits.pop(name, None)
        marks = record.marks if isinstance(record, Lea | Goa) else ()
        spins = tuple((mark.at_mm, mark.spin_deg) for mark in marks if mark.spin_ms)
        for zone, to in pairwise(holds[len(held) - 1 :]):
            held.append(self._hold(record.t, name, _Patch(size_m, zone, to, spins=spins)))

    def circle(self) -> list[str]:
        """Vehicles that wait for each other. It is true only once all stand still."""
        for name in self._waits:
            chain = [name]
            while (ahead := self._waits.get(chain[-1])) and ahead not in chain:
                chain.append(ahead)
            if ahead == name:
                return chain
        return []

    def _body_after(self, patch: _Patch) -> _Patch:
        """The body at the end of a path."""
        if patch.to is None:
            return patch
        turn, length_m = (patch.zone, patch.to), _length_m(self._paths[patch.zone, patch.to])
        last_deg = sum(deg for mm, deg in patch.spins if mm / 1000 > length_m - _AT_THE_END_M)
        return _Patch(
            patch.size_m, patch.to, None, round(self._pose(turn, length_m)[1] + last_deg, 1)
        )

    def _hold(self, t: float | None, name: str, patch: _Patch | None) -> _Patch | None:
        """With no `t`, the patch is part of what the vehicle held already."""
        if patch is not None and patch.zone not in self._points and patch.to is not None:
            patch = _Patch(
                patch.size_m, patch.to, None, gate_deg_of(self._graph, self._begin, name)
            )
        if patch is None or any(zone not in self._points for zone in patch.zones):
            return None
        rivals = {}
        for cell in self._shape(patch)[1]:
            users = self._cells.setdefault(cell, [])
            for other, theirs in users if t is not None else ():
                if other != name and self._touch(patch, theirs):
                    rivals[other] = f"hold ground where they could touch, at {patch.zone}"
            users.append((name, patch))
        for block, direction in self._blocks(patch):
            for other, way in self._in_blocks[block]:
                if other != name and way * direction < 1:
                    rivals[other] = f"are both in block {block}"
            self._in_blocks[block].append((name, direction))
        for other, what in rivals.items() if t is not None else ():
            self._collide(t or 0.0, f"collision: {name} and {other} {what}")
        return patch

    def _free(self, name: str, *patches: _Patch | None) -> None:
        for patch in filter(None, patches):
            for cell in self._shape(patch)[1]:
                self._cells[cell].remove((name, patch))
            for block, direction in self._blocks(patch):
                self._in_blocks[block].remove((name, direction))

    def _find_blocks(self, patch: _Patch) -> list[tuple[str, int]]:
        found = []
        for name, block in self._graph.blocks.items():
            directions = [way for a, b, way in block.turns if (a, b) == patch.zones]
            if block.one_vehicle and (
                directions or any(zone in block.zones for zone in patch.zones)
            ):
                found.append((name, 0))
            elif directions:
                found.append((name, directions[0]))
        return found

    def _overlap(self, one: _Patch, other: _Patch) -> bool:
        ours, theirs = self._shape(one)[0], self._shape(other)[0]
        return any(ours[level].intersects(theirs[level]) for level in ours.keys() & theirs.keys())

    def _draw(self, patch: _Patch) -> tuple[dict[str, BaseGeometry], list[tuple[int, int]]]:
        """The ground under a patch on each level, and the cells of a coarse grid that it lies in.

        A lift's stops need not share x and y. The path of a ride lies at the stop that it ends on,
        so it is on that level alone, and a spin before the ride is at the other stop.
        """
        rides = patch.to is not None and any(
            {patch.zone, patch.to} <= set(stops) for stops in self._graph.lifts.values()
        )
        before_ride = []
        here = self._points[patch.zone]
        ways = [(here, here, patch.heading_deg)]
        if patch.to is not None and (points := self._paths[patch.zone, patch.to])[1:]:
            turn = patch.zone, patch.to
            ways = [(a, b, self._heading_deg(turn, a, b)) for a, b in pairwise(points)]
            for at_mm, spin_deg in patch.spins:
                # A spin ends as the path goes on. One at the very end starts as the path came.
                is_last = at_mm / 1000 > _length_m(points) - _AT_THE_END_M
                at, _ = self._pose(turn, at_mm / 1000)
                from_deg = self._pose(turn, at_mm / 1000 + _AT_THE_END_M)[1] - spin_deg * (
                    not is_last
                )
                degrees = range(min(spin_deg, 0), max(spin_deg, 0) + 1, _SPIN_STEP_DEG)
                if rides and not at_mm:
                    before_ride += [(here, here, from_deg + deg) for deg in degrees]
                else:
                    ways += ((at, at, from_deg + deg) for deg in degrees)
        shapes = dict.fromkeys(map(self._level, patch.zones[rides:]), _swept(patch.size_m, ways))
        if before_ride:
            shapes[self._level(patch.zone)] = _swept(patch.size_m, before_ride)
        cells: dict[tuple[int, int], None] = {}
        for shape in shapes.values():
            x0, y0, x1, y1 = (math.floor(bound / self._cell_m) for bound in shape.bounds)
            cells |= dict.fromkeys(product(range(x0, x1 + 1), range(y0, y1 + 1)))
        return shapes, list(cells)

    def _level(self, zone: str) -> str:
        return self._graph.levels.get(zone, "")

    def _pose(self, turn: tuple[str, str], along_m: float) -> tuple[Point, float]:
        """Where the body is and how it points, so far along a path or else at its end."""
        found = self._points[turn[1]], 0.0
        for a, b in pairwise(self._paths[turn]):
            share = min(along_m / (math.dist(a, b) or 1), 1)
            point = a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])
            found = point, self._heading_deg(turn, a, b)
            if (along_m := along_m - math.dist(a, b)) <= 0:
                break
        return found

    def _heading_deg(self, turn: tuple[str, str], a: Point, b: Point) -> float:
        offset_deg, fixed = self._oriented.get(turn, (0.0, False))
        return offset_deg + (0 if fixed else math.degrees(math.atan2(b[1] - a[1], b[0] - a[0])))


def _size_m(figures: dict[str, float]) -> tuple[float, float]:
    return figures["length_m"], figures["width_m"]


def _swept(size_m: tuple[float, float], ways: list[tuple[Point, Point, float]]) -> BaseGeometry:
    """By a body that goes straight from one point to another, with a heading, for each way."""
    corners = [_corners(size_m, a, deg) + _corners(size_m, b, deg) for a, b, deg in ways]
    return shapely.union_all(shapely.convex_hull(shapely.linestrings(corners)))


def _corners(size_m: tuple[float, float], middle: Point, heading_deg: float) -> list[Point]:
    cos, sin = math.cos(math.radians(heading_deg)), math.sin(math.radians(heading_deg))
    (ahead, aside), (x, y) = (m / 2 - _GRAZE_M for m in size_m), middle
    corners = product((ahead, -ahead), (aside, -aside))
    return [(x + a * cos - b * sin, y + a * sin + b * cos) for a, b in corners]


def _length_m(points: tuple[Point, ...]) -> float:
    return sum(math.dist(a, b) for a, b in pairwise(points))
