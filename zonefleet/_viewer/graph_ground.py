"""The ground of a graph. Levels may share coordinates, so they are laid side by side."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

from zonefleet._viewer.ground import (
    ABOVE_OR_BELOW,
    Block,
    Box,
    Equipment,
    Ground,
    Label,
    Level,
    Limits,
    Line,
    Look,
    Node,
    Reserve,
    Rig,
    Road,
    Spot,
    Turn,
    TurnRule,
    neighbours_of,
)
from zonefleet_core.protocol.events import Begin, GraphRecord, LayoutRecord, Shapes
from zonefleet_core.protocol.reasons import drawn_names
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.graph.places import paths_among
from zonefleet_core.site.way import NODE_MM, SPAN_MM

_LOOK = Look("path", (1 / 3, 1.0), (0.6, 0.8), "round", False, 4)
"""Paths lie close, so they are narrower than a vehicle. A round cap makes a node a disc."""
_WIDE_RAD = math.radians(80)
_LEVEL_GAP = 0.15
"""As a share of the widest level."""


def graph_ground(layout: LayoutRecord, record: GraphRecord, shapes: Shapes, begin: Begin) -> Ground:
    """From the two records that open a run. A turn between levels lies on the one it leaves."""
    frame_m = 0.7 * begin.vehicle["length_m"]
    laid_out = _levels(_extents(record, shapes, frame_m), begin.vehicle["length_m"])
    levels = laid_out if record.levels else []
    shifts_m = {level.name: level.shift_m for level in levels}

    def shifted(level: str | None, line: Line) -> Line:
        return tuple((x + shifts_m.get(level or "", 0.0), y) for x, y in line)

    zones = {zone: shifted(record.levels.get(zone), line) for zone, line in shapes.zones.items()}
    turns = {(a, b): shifted(record.levels.get(a), line) for a, b, line in shapes.turns}

    def along(chain: Sequence[str]) -> Line:
        # A stretch that no vehicle may take has no shape in the records.
        parts = (turns.get(turn, (zones[turn[0]][0],)) for turn in pairwise(chain))
        return tuple(Path((*(p for part in parts for p in part), zones[chain[-1]][0])).points)

    roads: dict[tuple[str, Line], Road] = {}
    for path, chain in _chains(record):
        lift = record.levels.get(chain[0]) != record.levels.get(chain[-1])
        line = (zones[chain[0]][0], zones[chain[-1]][0]) if lift else along(chain)
        if back := roads.get((path, line[::-1])):
            back.one_way, back.turns = False, (*back.turns, *pairwise(chain))
        else:
            roads[path, line] = Road(path, (), tuple(pairwise(chain)), line, between_levels=lift)
    blocks = [
        Block(
            f"{name}: one {'vehicle' if block.one_vehicle else 'direction'}",
            [*(along(turn[:2]) for turn in block.turns), *(zones[zone] for zone in block.zones)],
        )
        for name, block in record.blocks.items()
        if set(block.zones) not in map(set, record.lifts.values())  # A lift has its own sign.
    ]
    drawn = Shapes(zones, [(*turn, line) for turn, line in turns.items()])
    box = Box.around(
        [p for v in laid_out for p in ((v.box.west, v.box.south), (v.box.east, v.box.north))]
    )
    nodes, equipment = _nodes(record, zones, begin), list(_equipment(record, zones, along))
    by_type = {name: deg for name, (_, deg) in record.gates.items()}
    gates = (
        Reserve(name, zones[record.gate][0], record.gate_deg, by_type) for name in begin.depots
    )
    return Ground(
        begin=begin,
        box=box,
        shapes=drawn,
        neighbours=neighbours_of(layout),
        limits=Limits({}, list(_rules(record, turns, shifts_m))),
        # The odometer follows the middle of the body, which points the way that it came.
        rig=Rig(0.0, 1e-5, SPAN_MM / 1000, NODE_MM / 1000, NODE_MM / 1000),
        look=_LOOK,
        planned=True,
        legend=["paths", *{each.kind for each in equipment}],
        roads=list(roads.values()),
        labels=[
            *(
                Label(
                    "level",
                    f"level {v.name}",
                    ((v.box.west + v.box.east) / 2, v.box.north),
                    [(0, 1)],
                )
                for v in levels
            ),
            *(
                Label("machine", each.name, (spot.x, spot.y), ABOVE_OR_BELOW, frame_m)
                for each in equipment
                for spot in each.spots
            ),
            *_labels(nodes, [line for _, line in roads], blocks, frame_m),
        ],
        stations={
            name: [Box.around(zones[zone], frame_m) for zone in station.zones]
            for name, station in begin.stations.items()
        },
        points={zone: line[0] for zone, line in zones.items()},
        nodes=nodes,
        blocks=blocks,
        levels=levels,
        names=drawn_names(record) | dict.fromkeys(begin.depots, "the reserve"),
        ends={cut: (first, last) for _, (first, *cuts, last) in record.edges for cut in cuts},
        aliases=dict(_aliases(record)),
        reserve=next(gates, None),
        equipment=equipment,
        walls=[shifted(level, line) for level, line in record.walls],
        floor_plans=[Box.around(shifted(plan.level, plan.corners)) for plan in record.floor_plans],
        pictures=[plan.data for plan in record.floor_plans],
    )


def _chains(record: GraphRecord) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each direction of each path, under the name that closes it."""
    edges = {(record.nodes[z[0]], record.nodes[z[-1]]): (name, z) for name, z in record.edges}
    for path, ends in paths_among({ends: name for ends, (name, _) in edges.items()}).items():
        yield from ((path, edges[way][1]) for way in (ends, ends[::-1]) if way in edges)


def _extents(record: GraphRecord, shapes: Shapes, margin_m: float) -> dict[str, Box]:
    """Of each level, with its walls and floor plans. A site of one level has the level ""."""
    points: dict[str, list[Point]] = defaultdict(list)
    for zone, line in (*shapes.zones.items(), *((a, line) for a, _, line in shapes.turns)):
        points[record.levels.get(zone, "")] += line
    for level, line in (
        *record.walls,
        *((plan.level, plan.corners) for plan in record.floor_plans),
    ):
        points[level if record.levels else ""] += line
    return {level: Box.around(each, margin_m) for level, each in points.items()}


def _levels(extents: Mapping[str, Box], length_m: float) -> list[Level]:
    """Side by side from west to east, the first where it is."""
    gap_m = max(_LEVEL_GAP * max(box.east - box.west for box in extents.values()), 4 * length_m)
    levels, west = [], next(iter(extents.values())).west
    for name, box in extents.items():
        east = west + box.east - box.west
        levels.append(Level(name, west - box.west, Box(west, box.south, east, box.north)))
        west = east + gap_m
    return levels


def _aliases(record: GraphRecord) -> Iterator[tuple[str, str]]:
    names = {chain: name for name, chain in record.edges}
    for path, chain in _chains(record):
        a, b = record.nodes[chain[0]], record.nodes[chain[-1]]
        yield from ((alias, path) for alias in (f"{a},{b}", f"{b},{a}", names[chain]) if alias)


def _equipment(
    record: GraphRecord, zones: Mapping[str, Line], along: Callable[[Sequence[str]], Line]
) -> Iterator[Equipment]:
    for name, turns in record.doors.items():
        spots = []
        for path in (Path(along(turn)) for turn in {frozenset(t): t for t in turns}.values()):
            (x0, y0), (x, y) = (path.point(share * path.length) for share in (0.49, 0.5))
            spots.append(Spot(x, y, math.atan2(y - y0, x - x0)))
        yield Equipment(name, "door", spots)
    for name, stops in record.lifts.items():
        yield Equipment(name, "lift", [Spot(*zones[zone][0], zone=zone) for zone in stops])


def _nodes(record: GraphRecord, zones: Mapping[str, Line], begin: Begin) -> list[Node]:
    """Those that are for something come first, so that they get the room for labels."""
    stations: dict[str, list[str]] = defaultdict(list)
    for name, station in begin.stations.items():
        for zone in station.zones:
            stations[zone].append(name)
    uses = {zone: "haven" for zone in record.havens if zone not in stations}
    uses |= dict.fromkeys(record.parking, "parking") | dict.fromkeys(record.chargers, "charger")
    return [
        Node(record.nodes.get(zone, ""), zones[zone][0], stations[zone], uses.get(zone, ""))
        for zone in dict.fromkeys((*stations, *uses, *record.nodes))
    ]


def _labels(
    nodes: Sequence[Node], roads: Sequence[Line], blocks: Sequence[Block], frame_m: float
) -> Iterator[Label]:
    """The most important first. A node's label keeps clear of its paths."""
    leaving: dict[Point, list[float]] = defaultdict(list)
    for line in (line for road in roads for line in (road, road[::-1])):
        leaving[line[0]] += Path(line[:2]).headings()
    for node in (node for node in nodes if node.stations):
        sides = _sides(leaving[node.point])
        yield Label("station", ", ".join(node.stations), node.point, sides, frame_m)
    for block in blocks:
        path = Path(block.lines[0])
        yield Label("block", block.title, path.point(path.length / 2), ABOVE_OR_BELOW, frame_m)
    for node in (node for node in nodes if node.name and node.name not in node.stations):
        kind, reach_m = ("stop", frame_m) if node.stations else ("node", 0.0)
        yield Label(kind, node.name, node.point, _sides(leaving[node.point]), reach_m)


def _sides(headings: Sequence[float]) -> list[Point]:
    ordered = sorted(headings) or [-math.pi / 2]
    gaps = sorted(pairwise((*ordered, ordered[0] + math.tau)), key=lambda g: round(g[0] - g[1], 2))
    angles = [(a + b) / 2 for a, b in gaps if b - a > _WIDE_RAD or (a, b) == gaps[0]]
    if gaps[0][1] - gaps[0][0] > 4 * _WIDE_RAD:  # A dead end.
        angles += angles[0] + math.pi / 2, angles[0] - math.pi / 2

    def out(share: float) -> float:
        return round(min(max(1.5 * share, -1), 1), 2)

    return [(out(math.cos(angle)), out(math.sin(angle))) for angle in angles]


def _rules(
    record: GraphRecord,
    turns: Mapping[Turn, Line],
    shifts_m: Mapping[str, float],
) -> Iterator[tuple[str, str, TurnRule]]:
    speeds_m_s = {(a, b): m_s for a, b, m_s in record.speeds_m_s}
    oriented = {(a, b): (deg, fixed) for a, b, deg, fixed in record.oriented}
    for a, b in turns:
        climb_m = shifts_m[record.levels[b]] - shifts_m[record.levels[a]] if shifts_m else 0.0
        m_s = speeds_m_s.get((a, b))
        if m_s or climb_m or (a, b) in oriented:
            yield a, b, TurnRule(m_s, m_s, oriented.get((a, b)), climb_m)
