"""A run's site as it is drawn: shapes, limits and labels, in one form for lanes and graphs.

`lanes_ground.py` and `graph_ground.py` make a `Ground` from a run's first two records. The page,
the report and the drawing of `zonefleet check` then draw every list in it. A site simply has
nothing in those that do not apply to it.

The page also moves vehicles along legs. A leg is a turn followed by a zone, and its line is laid
evenly over the metres that the vehicle's odometer counts for it. `Rig` says where on that
odometer the body is.
"""

from collections.abc import Sequence

from msgspec import Struct, field, structs

from zonefleet_coordinator.records import recorded_layout
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.events import Begin, LayoutRecord, Shapes
from zonefleet_core.protocol.reasons import REASONS
from zonefleet_core.site.curves import Point

Line = tuple[Point, ...]
Turn = tuple[str, str]
Neighbours = dict[str, tuple[str, ...]]
ABOVE_OR_BELOW = [(0.0, 1.0), (0.0, -1.0)]


class Box(Struct, frozen=True):
    """An upright rectangle, in metres."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, points: Sequence[Point], margin_m: float = 0.0) -> "Box":
        """The smallest that holds `points`, with a margin."""
        xs, ys = zip(*points or [(0.0, 0.0)], strict=True)
        return cls(min(xs) - margin_m, min(ys) - margin_m, max(xs) + margin_m, max(ys) + margin_m)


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


class TurnRule(Struct, omit_defaults=True):
    """How a leg differs from one that is driven at top speed, nose first, on one level."""

    turn_m_s: float | None = None
    zone_m_s: float | None = None
    oriented: tuple[float, bool] | None = None
    """The body's orientation in degrees, and whether that is fixed or follows the line."""
    climb_m: float = 0.0
    """How far east the level that it leads to is drawn."""


class Limits(Struct):
    """Only what is slow or special is listed."""

    zones: dict[str, float]
    turns: list[tuple[str, str, TurnRule]]


class Road(Struct):
    """A lane, by its `zones`, or one line of a path, with its `turns`."""

    name: str
    zones: tuple[str, ...] = ()
    turns: tuple[Turn, ...] = ()
    line: Line | None = None
    one_way: bool = True
    between_levels: bool = False


class Node(Struct):
    """A node, and what it is for."""

    name: str
    point: Point
    stations: list[str]
    use: str
    """`charger`, `parking`, `haven` where there is room to park though nothing says so, or none."""


class Block(Struct):
    """A node of a block is a line of no length."""

    title: str
    lines: list[Line]


class Level(Struct):
    """A level, and how far east of its own coordinates it is drawn."""

    name: str
    shift_m: float
    box: Box


class Label(Struct):
    """A name, to be put on one of the `sides` of a point, clear of all within `reach_m`."""

    kind: str
    text: str
    point: Point
    sides: list[Point]
    """Best first: from -1 to 1 east, and the same north."""
    reach_m: float = 0.0


class Reserve(Struct):
    """The depot off the plant, and where and how vehicles come out of it."""

    name: str
    gate: Point
    deg: float
    deg_by_type: dict[str, float]


class Spot(Struct):
    """Where a door stands across a path, or a stop of a lift."""

    x: float
    y: float
    heading: float = 0.0
    zone: str = ""


class Equipment(Struct):
    """A door or a lift."""

    name: str
    kind: str
    spots: list[Spot]


class Ground(Struct, kw_only=True):
    """All points are where they are drawn, which on an upper level is east of where they are."""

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
    points: dict[str, Point]
    """Where each crossing, station and depot of lanes is, or each zone of a graph."""
    depots: dict[str, Box] = {}
    buffers: dict[str, dict[str, float]] = {}
    """For each, the pose of a container in it."""
    nodes: list[Node] = []
    blocks: list[Block] = []
    levels: list[Level] = []
    names: dict[str, str] = {}
    """The user's words for each zone that is called otherwise."""
    ends: dict[str, tuple[str, str]] = {}
    """For each cut, the zones of the two nodes that its path lies between."""
    aliases: dict[str, str] = {}
    """Other names of roads, such as a path's two ends in either order."""
    reserve: Reserve | None = None
    equipment: list[Equipment] = []
    walls: list[Line] = []
    floor_plans: list[Box] = []
    pictures: list[str] = []
    """Of the floor plans, in base64. The page asks for them one by one."""
    reasons: dict[str, str] = field(default_factory=REASONS.copy)

    def for_page(self) -> "Ground":
        """All but the pictures."""
        return structs.replace(self, pictures=[])


class Change(Struct, tag_field="kind", tag="change"):
    """A later layout, by how it differs from the first. A whole one can take megabytes."""

    t: float
    reversed: list[str] = []
    closed: list[str] = []
    splits: tuple[str, ...] = ()
    shapes: Shapes = field(default_factory=lambda: Shapes({}, []))
    limits: Limits = field(default_factory=lambda: Limits({}, []))
    neighbours: Neighbours = {}


def neighbours_of(layout: LayoutRecord) -> Neighbours:
    """The zones that may follow each zone."""
    try:
        return recorded_layout(structs.replace(layout, conflicts=[])).neighbours
    except LookupError as error:
        raise InputError(f"the layout at {layout.t:g} s lacks a lane or a zone: {error}") from None


def points_of(shapes: Shapes) -> list[Point]:
    """Every point of every zone and turn."""
    lines = *shapes.zones.values(), *(line for _, _, line in shapes.turns)
    return [point for line in lines for point in line]
