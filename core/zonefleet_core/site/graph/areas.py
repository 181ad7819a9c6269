"""The ground that bodies take up on a graph, and which areas conflict."""

import math
from collections.abc import Hashable, Iterable
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import shapely

from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.graph.bends import end_headings
from zonefleet_core.site.graph.drawing import ON_NODE_M, Graph, Stretch
from zonefleet_core.site.layout import Turn

_GRAZE_M = 0.002
_SHARP_RAD = math.radians(15)
_CIRCLE_STEPS = 24
_ANGLES_RAD = [math.tau * (index + 0.5) / _CIRCLE_STEPS for index in range(_CIRCLE_STEPS)]
_CIRCLE = [(math.cos(angle), math.sin(angle)) for angle in _ANGLES_RAD]

_Piece = tuple[str, list[Point]]
"""A level, and points whose convex hull is part of an area."""


class Body(NamedTuple):
    """How far a body and its clearance reach from its middle, and the ground that they cover."""

    ahead_m: float
    aside_m: float

    @classmethod
    def of(cls, vehicle: VehicleSpec) -> "Body":
        """A hair is taken off, so that bodies which only touch do not conflict."""
        aside_m = vehicle.width_m / 2 + vehicle.clearance_m
        return cls(vehicle.span_m / 2 - _GRAZE_M, aside_m - _GRAZE_M)

    def sweep(self, stretch: Stretch, path: Path) -> list[list[Point]]:
        """Along `path`, which is all or part of a stretch."""
        if len(path.points) == 1:
            return [self.disc(path.points[0])]
        noses = [stretch.nose_rad(heading) for heading in path.headings()]
        hulls = [
            self.outline(start, nose) + self.outline(end, nose)
            for (start, end), nose in zip(pairwise(path.points), noses, strict=True)
        ]
        for hull, point, (before, after) in zip(
            hulls.copy(), path.points[1:], pairwise(noses), strict=False
        ):
            if abs(math.remainder(after - before, math.tau)) > _SHARP_RAD:
                hulls.append(self.disc(point))
            else:
                hull += self.outline(point, after)
        return hulls

    def outline(self, middle: Point, nose_rad: float) -> list[Point]:
        """Standing still."""
        (x, y), cos, sin = middle, math.cos(nose_rad), math.sin(nose_rad)
        corners = product((self.ahead_m, -self.ahead_m), (self.aside_m, -self.aside_m))
        return [(x + a * cos - b * sin, y + a * sin + b * cos) for a, b in corners]

    def disc(self, middle: Point) -> list[Point]:
        """Turning on the spot. The polygon lies round the circle, not in it."""
        reach_m = math.hypot(self.ahead_m, self.aside_m) / math.cos(math.pi / _CIRCLE_STEPS)
        x, y = middle
        return [(x + reach_m * cos, y + reach_m * sin) for cos, sin in _CIRCLE]


class Areas:
    """Numbers areas as they are asked for. Bodies of all sizes share the one numbering."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._numbers: dict[Hashable, int] = {}
        self._pieces: list[tuple[int, _Piece]] = []
        self.stood_in: set[int] = set()
        self._in_blocks: dict[str, dict[int, int]] = {name: {} for name in graph.blocks}
        """For each block, its areas and their directions."""

    def way(self, body: Body, turn: Turn) -> int:
        """What a body sweeps along a stretch. A lift's ride lies wholly at the stop it ends on."""
        stretch, levels = self._graph.stretches[turn], self._graph.levels
        plain = len(stretch.path.points) == 2 and not stretch.edge.orientation_deg
        rides = self._graph.equipment.is_ride(turn)
        plain = plain and not stretch.edge.fixed_orientation and not rides
        blocks = self._blocks(turn, turn)
        key = body, frozenset(turn) if plain else turn, blocks
        on = dict.fromkeys(levels[zone] for zone in turn[rides:])
        return self._numbers.get(key) or self._add(
            key, blocks, product(on, body.sweep(stretch, stretch.path))
        )

    def place(self, body: Body, turn: Turn, spins: bool = False) -> int:
        """Where a body may be once it has arrived by a stretch: a little short, or a little on."""
        stretch, zone = self._graph.stretches[turn], turn[1]
        path, heading = stretch.path, end_headings(stretch.path)[1]
        (x, y), nose = self._graph.points[zone], stretch.nose_rad(heading)
        is_bent = len(path.points) > 2 and path.length - path.marks[-2] < ON_NODE_M
        pose = turn if is_bent else (zone, _axis(heading), _axis(nose))
        blocks = self._blocks((zone,), turn, standing=True)
        if number := self._numbers.get(key := (body, "place", pose, spins, blocks)):
            return number
        dx, dy = ON_NODE_M * math.cos(heading), ON_NODE_M * math.sin(heading)
        hulls = [body.outline((x - dx, y - dy), nose) + body.outline((x + dx, y + dy), nose)]
        if is_bent:
            hulls += body.sweep(stretch, path.part(max(path.length - ON_NODE_M, 0), path.length))
        if spins:  # The node has a heading of its own.
            hulls.append(body.disc((x, y)))
        number = self._add(key, blocks, product([self._graph.levels[zone]], hulls))
        self.stood_in.add(number)
        return number

    def spin(self, body: Body, turn: Turn) -> int:
        """The circle that a body sweeps when it turns on a node, in order to take a stretch.

        Before a ride it turns only once the car has arrived, so the circle lies on both levels.
        """
        graph, (zone, target) = self._graph, turn
        rides = graph.equipment.is_ride(turn)
        if number := self._numbers.get(key := (body, "spin", turn if rides else zone)):
            return number
        spots = [(graph.levels[zone], graph.points[zone])]
        if rides:
            spots += ((graph.levels[target], point) for point in graph.stretches[turn].path.points)
        return self._add(key, (), [(level, body.disc(point)) for level, point in spots])

    def conflicts(self) -> list[list[int]]:
        """For each area, those that bodies in it could touch, or that share a block with it."""
        rivals: list[set[int]] = [set() for _ in range(len(self._numbers) + 1)]
        for level in dict.fromkeys(self._graph.levels.values()):
            pieces = [(n, points) for n, (on, points) in self._pieces if on == level]
            if not pieces:
                continue
            corners = [point for _, points in pieces for point in points]
            owners = [index for index, (_, points) in enumerate(pieces) for _ in points]
            hulls = np.asarray(shapely.convex_hull(shapely.linestrings(corners, indices=owners)))
            for one, other in shapely.STRtree(hulls).query(hulls, "intersects").T.tolist():
                rivals[pieces[one][0]].add(pieces[other][0])
        for name, areas in self._in_blocks.items():
            for (one, way), (other, other_way) in product(areas.items(), repeat=2):
                if self._graph.blocks[name].one_vehicle or way * other_way < 1:
                    rivals[one].add(other)
        return [sorted(found) for found in rivals]

    def _blocks(
        self, zones: tuple[str, ...], turn: Turn, standing: bool = False
    ) -> tuple[tuple[str, int], ...]:
        """The blocks that a body is in, each with its direction there."""
        found = []
        for name, block in self._graph.blocks.items():
            at_zone, along = not block.zones.isdisjoint(zones), turn in block.stretches
            if block.one_vehicle and (at_zone or (along and not standing)):
                found.append((name, 0))
            elif along and (at_zone or not standing):
                found.append((name, block.stretches[turn]))
        return tuple(found)

    def _add(
        self, key: Hashable, blocks: tuple[tuple[str, int], ...], pieces: Iterable[_Piece]
    ) -> int:
        if key not in self._numbers:
            number = self._numbers[key] = len(self._numbers) + 1
            self._pieces += ((number, piece) for piece in pieces)
            for name, direction in blocks:
                self._in_blocks[name][number] = direction
        return self._numbers[key]


def _axis(angle_rad: float) -> int:
    return round(math.degrees(angle_rad) * 100) % 18_000
