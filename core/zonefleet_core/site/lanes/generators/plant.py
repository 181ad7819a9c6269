"""A plant on a Manhattan grid.

Streets have a lane each way. Each station is at the end of a siding of its own beside a lane, so
that neither a vehicle at work nor those queuing behind it hold up the street. A depot takes the
place of a crossing, and so has up to four ways in and out.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import TypeVar

from zonefleet_core.errors import InputError
from zonefleet_core.scenario.fields import MOST_ZONES
from zonefleet_core.scenario.layout_spec import LaneSpec, LayoutSpec, StationSpec
from zonefleet_core.scenario.spec import GridSpec, VehicleSpec
from zonefleet_core.site.curves import Point
from zonefleet_core.site.lanes.drawing import zone_name
from zonefleet_core.site.lanes.generators.terminal import turns_without_u

_Node = tuple[int, int]
"""A column and a row."""
_Way = tuple[_Node, str]
"""A lane, by the node that it leaves and its heading."""
_Slot = TypeVar("_Slot")

_HEADINGS = {"e": (1, 0), "w": (-1, 0), "n": (0, 1), "s": (0, -1)}
_GOLDEN = (math.sqrt(5) - 1) / 2


def grid_plant(spec: GridSpec, vehicle: VehicleSpec, zone_m: float) -> LayoutSpec:
    """The layout, with depots and stations spread evenly over it."""
    nodes = spec.columns * spec.rows
    lanes = 4 * nodes - 2 * (spec.columns + spec.rows)
    size = f"a grid of {spec.columns} by {spec.rows}"
    if spec.depots > nodes // 2:
        raise InputError(f"grid.depots: {size} has room for {nodes // 2:,}")
    if spec.stations > lanes:
        raise InputError(f"grid.stations: {size} has room for {lanes:,}")
    if (zones := (lanes + spec.stations) * spec.lane_zones) > MOST_ZONES:
        raise InputError(f"grid: {zones:,} zones are more than the limit of {MOST_ZONES:,}")
    return _Plant(spec, vehicle, zone_m).layout()


class _Plant:
    def __init__(self, spec: GridSpec, vehicle: VehicleSpec, zone_m: float) -> None:
        self.spec, self.vehicle = spec, vehicle
        self.street_m, self.siding_m = vehicle.width_m, 2.75 * vehicle.width_m
        """How far to the right of a street's middle its lane and a siding lie."""
        self.setback_m = self.siding_m + max(0.85 * vehicle.span_m, 1.5 * vehicle.width_m)
        self.block_m = (spec.lane_zones + 1) * zone_m + 2 * self.setback_m
        rows = [[(column, row) for column in range(spec.columns)] for row in range(spec.rows)]
        self.names = {node: f"X{node[0]}-{node[1]}" for row in rows for node in row}
        self.depots = {f"depot-{n}": node for n, node in enumerate(_spread(rows, spec.depots), 1)}
        self.names.update({node: name for name, node in self.depots.items()})

    def layout(self) -> LayoutSpec:
        spec = self.spec
        across, along = self._ways("ew"), self._ways("ns")
        lanes = {
            f"{heading}{node[0]}-{node[1]}": self._lane((node, heading), self.street_m)
            for row in (*across, *along)
            for node, heading in row
        }
        # Sidings on one kind of street leave few shapes of crossing to work out conflicts for.
        sidings = _spread(across, min(spec.stations, sum(map(len, across))))
        sidings += _spread(along, spec.stations - len(sidings))
        stations = {}
        for number, way in enumerate(sidings, 1):
            name = f"siding{number}"
            # The lower speed keeps through traffic on the street.
            lanes[name] = self._lane(way, self.siding_m, self.vehicle.cornering_m_s)
            stations[f"st-{number}"] = StationSpec((zone_name(name, spec.lane_zones),))
        depots = {name: self._point(node) for name, node in self.depots.items()}
        return LayoutSpec(depots, lanes, turns=turns_without_u(lanes, depots), stations=stations)

    def _ways(self, headings: str) -> list[list[_Way]]:
        """The lanes with these headings, row by row."""
        ways = (
            product([(column, row) for column in range(self.spec.columns)], headings)
            for row in range(self.spec.rows)
        )
        return [[way for way in row if _goal(way) in self.names] for row in ways]

    def _lane(self, way: _Way, right_m: float, speed_m_s: float | None = None) -> LaneSpec:
        node, heading = way
        (x, y), (dx, dy) = self._point(node), _HEADINGS[heading]
        points = tuple(
            (x + dx * along_m + dy * right_m, y + dy * along_m - dx * right_m)
            for along_m in (self.setback_m, self.block_m - self.setback_m)
        )
        start, end = self.names[node], self.names[_goal(way)]
        return LaneSpec(end, start, points, self.spec.lane_zones, speed_m_s)

    def _point(self, node: _Node) -> Point:
        return node[0] * self.block_m, node[1] * self.block_m


def _goal(way: _Way) -> _Node:
    (column, row), (dx, dy) = way[0], _HEADINGS[way[1]]
    return column + dx, row + dy


def _spread(rows: Sequence[Sequence[_Slot]], count: int) -> list[_Slot]:
    """`count` slots on a Fibonacci lattice, which is even for any count and forms no columns."""
    free = [list(row) for row in rows]
    # Each row gets its share by its length, so none runs out.
    owners = [index for index, row in enumerate(rows) for _ in row]
    chosen = []
    for index in range(count):
        row = free[owners[(2 * index + 1) * len(owners) // (2 * count)]]
        chosen.append(row.pop(int((0.25 + index * _GOLDEN) % 1 * len(row))))
    return chosen
