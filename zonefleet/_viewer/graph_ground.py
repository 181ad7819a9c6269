"""A plant's graph as it is drawn. Levels may share coordinates, so they are laid side by side."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from msgspec import Struct

from zonefleet_core.protocol.events import Begin, GraphRecord, Shapes
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.graph.places import paths_among

Line = tuple[Point, ...]
_Turn = tuple[str, str]
_WIDE_RAD = math.radians(80)
_LEVEL_GAP = 0.15
"""As a share of the widest level."""


class Node(Struct):
    """A node, and what it is for."""

    name: str
    point: Point
    sides: list[Point]
    """Where a label is clear of its paths, best first: from -1 to 1 east, and the same north."""
    stations: list[str]
    use: str
    """`charger`, `parking`, `haven` where there is room to park though nothing says so, or none."""


class Road(Struct):
    """A path's line. One whose two directions take different curves has two, each one-way."""

    path: str
    line: Line
    one_way: bool
    between_levels: bool


class Block(Struct):
    """A node of a block is a line of no length."""

    title: str
    lines: list[Line]


class Level(Struct):
    """A level, and how far east of its own coordinates it is drawn."""

    name: str
    shift_m: float
    top: Point


class GraphGround(Struct):
    """All points are where they are drawn."""

    record: GraphRecord
    nodes: dict[str, Node]
    roads: list[Road]
    blocks: list[Block]
    levels: list[Level]

    def path_of(self) -> dict[_Turn, str]:
        """The name of the path that each stretch is part of."""
        return {turn: path for path, zones in _chains(self.record) for turn in pairwise(zones)}


def graph_ground(record: GraphRecord, shapes: Shapes, begin: Begin) -> tuple[GraphGround, Shapes]:
    """The graph, and the shapes as drawn. A stretch between levels lies on the one it leaves."""
    levels = _levels(record, shapes, begin.vehicle["length_m"])
    shifts_m = {level.name: level.shift_m for level in levels}

    def shifted(zone: str, line: Line) -> Line:
        shift_m = shifts_m[record.levels[zone]] if levels else 0.0
        return tuple((x + shift_m, y) for x, y in line)

    zones = {zone: shifted(zone, line) for zone, line in shapes.zones.items()}
    turns = {(a, b): shifted(a, line) for a, b, line in shapes.turns}

    def along(chain: Sequence[str]) -> Line:
        # A stretch that no vehicle may take has no shape in the records.
        parts = (turns.get(turn, (zones[turn[0]][0],)) for turn in pairwise(chain))
        return tuple(Path((*(p for part in parts for p in part), zones[chain[-1]][0])).points)

    roads: dict[tuple[str, Line], Road] = {}
    for path, chain in _chains(record):
        lift = record.levels.get(chain[0]) != record.levels.get(chain[-1])
        line = (zones[chain[0]][0], zones[chain[-1]][0]) if lift else along(chain)
        if back := roads.get((path, line[::-1])):
            back.one_way = False
        else:
            roads[path, line] = Road(path, line, one_way=True, between_levels=lift)
    blocks = [
        Block(
            f"{name}: one {'vehicle' if block.one_vehicle else 'direction'}",
            [*(along(turn[:2]) for turn in block.turns), *(zones[zone] for zone in block.zones)],
        )
        for name, block in record.blocks.items()
    ]
    nodes = _nodes(record, zones, list(roads.values()), begin)
    graph = GraphGround(record, nodes, list(roads.values()), blocks, levels)
    return graph, Shapes(zones, [(*turn, line) for turn, line in turns.items()])


def _chains(record: GraphRecord) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each direction of each path, under the name that closes it."""
    edges = {(record.nodes[z[0]], record.nodes[z[-1]]): (name, z) for name, z in record.edges}
    for path, ends in paths_among({ends: name for ends, (name, _) in edges.items()}).items():
        yield from ((path, edges[way][1]) for way in (ends, ends[::-1]) if way in edges)


def _levels(record: GraphRecord, shapes: Shapes, length_m: float) -> list[Level]:
    xs: dict[str, list[float]] = defaultdict(list)
    for zone, level in record.levels.items():
        xs[level].append(shapes.zones[zone][0][0])
    if not xs:
        return []
    gap_m = max(_LEVEL_GAP * max(max(each) - min(each) for each in xs.values()), 4 * length_m)
    north = max(line[0][1] for line in shapes.zones.values())
    levels, west = [], min(next(iter(xs.values())))
    for name, each in xs.items():
        wide_m = max(each) - min(each)
        levels.append(Level(name, west - min(each), (west + wide_m / 2, north + length_m)))
        west += wide_m + gap_m
    return levels


def _nodes(
    record: GraphRecord, zones: Mapping[str, Line], roads: Sequence[Road], begin: Begin
) -> dict[str, Node]:
    """Stations come first, so that they get the room for labels."""
    leaving: dict[Point, list[float]] = defaultdict(list)
    for line in (line for road in roads for line in (road.line, road.line[::-1])):
        leaving[line[0]] += Path(line[:2]).headings()
    stations: dict[str, list[str]] = defaultdict(list)
    for name, station in begin.stations.items():
        for zone in station.zones:
            stations[zone].append(name)
    uses = {zone: "haven" for zone in record.havens if zone not in stations}
    uses |= dict.fromkeys(record.parking, "parking") | dict.fromkeys(record.chargers, "charger")
    nodes = {}
    for zone in dict.fromkeys((*stations, *uses, *record.nodes)):
        point, name = zones[zone][0], record.nodes.get(zone, "")
        nodes[zone] = Node(name, point, _sides(leaving[point]), stations[zone], uses.get(zone, ""))
    return nodes


def _sides(headings: Sequence[float]) -> list[Point]:
    ordered = sorted(headings) or [-math.pi / 2]
    gaps = sorted(pairwise((*ordered, ordered[0] + math.tau)), key=lambda g: round(g[0] - g[1], 2))
    angles = [(a + b) / 2 for a, b in gaps if b - a > _WIDE_RAD or (a, b) == gaps[0]]
    if gaps[0][1] - gaps[0][0] > 4 * _WIDE_RAD:  # A dead end.
        angles += angles[0] + math.pi / 2, angles[0] - math.pi / 2

    def out(share: float) -> float:
        return round(min(max(1.5 * share, -1), 1), 2)

    return [(out(math.cos(angle)), out(math.sin(angle))) for angle in angles]
