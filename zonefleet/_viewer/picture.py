"""What the page is sent of a site: shapes, limits and labels, in one form for lanes and graphs.

The page draws every list that it gets, and a site simply has nothing in those that do not apply
to it. It moves a vehicle along legs. A leg is a turn followed by a zone, and its line is laid
evenly over the metres that the vehicle's odometer counts for it. `Rig` says where on that
odometer the body is.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

from msgspec import Struct, field

from zonefleet._viewer.graph_ground import Block, GraphGround, Level, Line, Node
from zonefleet._viewer.ground import Box, Ground, Neighbours, neighbours_of
from zonefleet_core.protocol.events import Begin, LayoutRecord, Shapes
from zonefleet_core.site.curves import Path, Point, turns_off
from zonefleet_core.site.geometry import whole
from zonefleet_core.site.way import NODE_MM, SPAN_MM

_Turn = tuple[str, str]
_ABOVE_OR_BELOW = [(0.0, 1.0), (0.0, -1.0)]


class Rig(Struct):
    """How a body hangs on its odometer, in metres."""

    nose_m: float
    tail_m: float
    """These far behind the odometer's reading are two points on the body's axis, and on its way."""
    span_m: float
    """A zone is released when the reading is this far into the next."""
    least_zone_m: float
    depot_m: float


class Look(Struct):
    """How roads are drawn."""

    road_word: str
    road_widths: tuple[float, float]
    """The least and the most, in vehicle widths."""
    held_widths: tuple[float, float]
    """Of a held turn and a held zone, in road widths."""
    line_cap: str
    draws_turns: bool
    """Whether turns lie between the roads, and so need drawing."""
    side_margins: int
    """Room for labels beside the drawing."""


_LANES = Look("lane", (1.4, 1.4), (0.4, 1.0), "butt", True, 1)
_PATHS = Look("path", (1 / 3, 1.0), (0.6, 0.8), "round", False, 4)
"""Paths lie close, so they are narrower than a vehicle. A round cap makes a node a disc."""


class TurnRule(Struct, omit_defaults=True):
    """How a leg differs from one that is driven at top speed, nose first, on one level."""

    turn_m_s: float | None = None
    zone_m_s: float | None = None
    oriented: tuple[float, bool] | None = None
    """The body's orientation in degrees, and whether that is fixed or follows the line."""
    climb_m: float = 0.0
    """How far east the level that it leads to is drawn."""
    corners: tuple[list[str], list[str]] | None = None
    """The next zones that lie round a corner, driving forwards and backwards."""


class Limits(Struct):
    """Only what is slow or special is listed."""

    zones: dict[str, float]
    turns: list[tuple[str, str, TurnRule]]


class Road(Struct):
    """A lane, by its `zones`, or one line of a path, with its `turns`."""

    name: str
    zones: tuple[str, ...] = ()
    turns: tuple[_Turn, ...] = ()
    line: Line | None = None
    one_way: bool = True
    between_levels: bool = False


class Label(Struct):
    """A name, to be put on one of the `sides` of a point, clear of all within `reach_m`."""

    kind: str
    text: str
    point: Point
    sides: list[Point]
    reach_m: float = 0.0


class Reserve(Struct):
    """The depot off the plant, and where and how vehicles come out of it."""

    name: str
    gate: Point
    deg: float


class Picture(Struct, kw_only=True):
    """All that page/ground.js needs."""

    begin: Begin
    box: Box
    shapes: Shapes
    neighbours: Neighbours
    limits: Limits
    rig: Rig
    look: Look
    planned: bool
    """Whether traffic control plans each vehicle's way."""
    legend: list[str]
    roads: list[Road]
    labels: list[Label]
    stations: dict[str, list[Box]]
    depots: dict[str, Box] = {}
    buffers: dict[str, dict[str, float]] = {}
    """For each, the pose of a container in it."""
    nodes: list[Node] = []
    blocks: list[Block] = []
    levels: list[Level] = []
    names: dict[str, str] = {}
    """The user's words for each zone that is called otherwise."""
    reserve: Reserve | None = None


class Change(Struct, tag_field="kind", tag="change"):
    """A later layout, by how it differs from the first. A whole one can take megabytes."""

    t: float
    reversed: list[str] = []
    closed: list[str] = []
    splits: tuple[str, ...] = ()
    shapes: Shapes = field(default_factory=lambda: Shapes({}, []))
    limits: Limits = field(default_factory=lambda: Limits({}, []))
    neighbours: Neighbours = {}


def picture_of(ground: Ground) -> Picture:
    """The site as it is drawn."""
    return _of_graph(ground, ground.graph) if ground.graph else _of_lanes(ground)


def change_of(ground: Ground, layout: LayoutRecord) -> Change:
    """How an emergency's `layout` differs from the first."""
    now, shapes = neighbours_of(layout), layout.shapes or Shapes({}, [])
    return Change(
        layout.t,
        [zone for lane in layout.lanes.values() if lane.reversed for zone in lane.zones],
        [zone for zone in ground.neighbours if zone not in now],
        layout.splits,
        shapes,
        _lane_limits(ground, shapes),
        {zone: ahead for zone, ahead in now.items() if ground.neighbours.get(zone) != ahead},
    )


def _of_lanes(ground: Ground) -> Picture:
    begin, box, stations = ground.begin, ground.box(), ground.station_boxes()
    length_m, clearance_m = begin.vehicle["length_m"], begin.vehicle.get("clearance_m", 0.0)
    span_m = length_m + 2 * clearance_m
    limits = _lane_limits(ground, ground.shapes)
    limits.zones.update(dict.fromkeys(begin.depots, _cornering_m_s(begin)))
    buffers, labels = {}, []
    for name, station in begin.stations.items():
        if station.kind == "station":
            frame = stations[name][0]
            middle = (frame.west + frame.east) / 2, (frame.south + frame.north) / 2
            sides = _ABOVE_OR_BELOW[:: -1 if frame.north < (box.south + box.north) / 2 else 1]
            labels.append(Label("station", name, middle, sides, (frame.north - frame.south) / 2))
            continue
        for zone in station.zones:
            path = Path(ground.shapes.zones[zone])
            x0, y0 = path.point(path.length - clearance_m - length_m)
            x1, y1 = path.point(path.length - clearance_m)
            heading = math.atan2(y1 - y0, x1 - x0)
            buffers[zone] = {"x": (x0 + x1) / 2, "y": (y0 + y1) / 2, "heading": heading}
    return Picture(
        begin=begin,
        box=box,
        shapes=ground.shapes,
        neighbours=ground.neighbours,
        limits=limits,
        rig=Rig(clearance_m, clearance_m + length_m, span_m, 0.0, 2 * span_m),
        look=_LANES,
        planned=ground.planned,
        legend=["zones", "machines"] if buffers else ["zones"],
        roads=[Road(name, lane.zones) for name, lane in ground.lanes.items()],
        labels=labels,
        stations=stations,
        depots=ground.depot_boxes(),
        buffers=buffers,
    )


def _lane_limits(ground: Ground, shapes: Shapes) -> Limits:
    """Those of some of the site's shapes. A zone or a turn that bends is taken at corner speed."""
    begin, zones = ground.begin, ground.shapes.zones | shapes.zones
    top_m_s, cornering_m_s = begin.vehicle["speed_m_s"], _cornering_m_s(begin)

    def limit_m_s(zone: str, line: Line) -> float:
        own_m_s = min(begin.speed_limits_m_s.get(whole(zone), top_m_s), top_m_s)
        bends = len(line) > 2 and turns_off(Path(line).headings())
        return min(own_m_s, cornering_m_s) if bends else own_m_s

    of_zones = ((zone, limit_m_s(zone, line)) for zone, line in shapes.zones.items())
    of_turns = (
        (a, b, limit_m_s(b, (*zones.get(a, ())[-2:], *line, *zones.get(b, ())[:2])))
        for a, b, line in shapes.turns
    )
    return Limits(
        {zone: m_s for zone, m_s in of_zones if m_s < top_m_s},
        [(a, b, TurnRule(m_s)) for a, b, m_s in of_turns if m_s < top_m_s],
    )


def _cornering_m_s(begin: Begin) -> float:
    return min(begin.vehicle["speed_m_s"], begin.vehicle.get("turn_speed_m_s", math.inf))


def _of_graph(ground: Ground, graph: GraphGround) -> Picture:
    begin, record, box = ground.begin, graph.record, ground.box()
    turns: dict[str, list[_Turn]] = defaultdict(list)
    for turn, path in graph.path_of().items():
        turns[path].append(turn)
    names = {zone: node.name for zone, node in graph.nodes.items() if node.name not in ("", zone)}
    for _, (first, *cuts, last) in record.edges:
        between = f"a point between {record.nodes[first]} and {record.nodes[last]}"
        names.update(dict.fromkeys(cuts, between))
    names.update(dict.fromkeys(begin.depots, "the reserve"))
    reserves = (
        Reserve(n, ground.shapes.zones[record.gate][0], record.gate_deg) for n in begin.depots
    )
    return Picture(
        begin=begin,
        box=box,
        shapes=ground.shapes,
        neighbours=ground.neighbours,
        limits=Limits({}, list(_path_rules(ground, graph))),
        # The odometer follows the middle of the body, which points the way that it came.
        rig=Rig(0.0, 1e-4, SPAN_MM / 1000, NODE_MM / 1000, NODE_MM / 1000),
        look=_PATHS,
        planned=ground.planned,
        legend=["paths"],
        roads=[
            Road(
                road.path, (), tuple(turns[road.path]), road.line, road.one_way, road.between_levels
            )
            for road in graph.roads
        ],
        labels=list(_graph_labels(graph, box, 0.7 * begin.vehicle["length_m"])),
        stations=ground.station_boxes(),
        nodes=list(graph.nodes.values()),
        blocks=graph.blocks,
        levels=graph.levels,
        names=names,
        reserve=next(reserves, None),
    )


def _graph_labels(graph: GraphGround, box: Box, frame_m: float) -> Iterator[Label]:
    """The most important first."""
    for level in graph.levels:
        yield Label("level", f"level {level.name}", (level.top[0], box.north), [(0.0, 1.0)])
    for node in graph.nodes.values():
        if node.stations:
            yield Label("station", ", ".join(node.stations), node.point, node.sides, frame_m)
    for block in graph.blocks:
        line = Path(block.lines[0])
        yield Label("block", block.title, line.point(line.length / 2), _ABOVE_OR_BELOW, frame_m / 2)
    for node in graph.nodes.values():
        if node.name and node.name not in node.stations:
            kind, reach_m = ("stop", frame_m) if node.stations else ("node", 0.0)
            yield Label(kind, node.name, node.point, node.sides, reach_m)


def _path_rules(ground: Ground, graph: GraphGround) -> Iterator[tuple[str, str, TurnRule]]:
    record = graph.record
    speeds_m_s = {(a, b): m_s for a, b, m_s in record.speeds_m_s}
    oriented = {(a, b): (deg, fixed) for a, b, deg, fixed in record.oriented}
    shifts_m = {level.name: level.shift_m for level in graph.levels}
    headings = {(a, b): Path(line).headings() or [0.0] for a, b, line in ground.shapes.turns}
    for a, b in headings:
        onward = [c for c in ground.neighbours.get(b, ()) if (b, c) in headings]
        forwards, backwards = (
            [c for c in onward if _is_corner((a, b, c), headings, oriented, flip_rad)]
            for flip_rad in (0.0, math.pi)
        )
        climb_m = shifts_m[record.levels[b]] - shifts_m[record.levels[a]] if shifts_m else 0.0
        m_s = speeds_m_s.get((a, b))
        yield a, b, TurnRule(m_s, m_s, oriented.get((a, b)), climb_m, (forwards, backwards))


def _is_corner(
    zones: tuple[str, str, str],
    headings: Mapping[_Turn, list[float]],
    oriented: Mapping[_Turn, tuple[float, bool]],
    flip_rad: float,
) -> bool:
    came, goes = pairwise(zones)
    courses, noses = (headings[came][-1], headings[goes][0]), []
    for turn, course in zip((came, goes), courses, strict=True):
        deg, fixed = oriented.get(turn, (math.degrees(flip_rad), False))
        noses.append(math.radians(deg) + (0.0 if fixed else course))
    return turns_off(list(courses)) or turns_off(noses)
