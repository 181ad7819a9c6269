"""The `[graph]` table of a scenario: a plant as it is drawn."""

from typing import Annotated, Any, Literal

from msgspec import Meta, field

from zonefleet_core.scenario.fields import Period, Place, Rate, Seconds, Spec

Degrees = Annotated[float, Meta(ge=-360, le=360)]
Spin = bool | Literal["cw", "ccw"]
Chain = Annotated[tuple[str, ...], Meta(min_length=2)]
Nodes = Annotated[tuple[str, ...], Meta(min_length=1)]
Load = Literal["empty", "loaded"]


class NodeSpec(Spec, frozen=True):
    """A node that has more to it than a place."""

    at: Place
    level: str = ""
    """Its map. Vehicles on different levels never meet."""
    vda: dict[str, Any] = {}
    """What orders say of it, in the words of VDA 5050. Traffic control reads only `theta`."""
    types: tuple[str, ...] = ()
    """The only types of vehicle that may drive onto it. By default all."""
    pass_through: bool = False
    """Whether no vehicle may park or be served on it."""


class TypeEdgeSpec(Spec, frozen=True):
    """Where an edge is different for one type of vehicle."""

    speed_m_s: Rate | None = None
    back_speed_m_s: Rate | None = None
    load: Load | None = None


class EdgeSpec(Spec, frozen=True):
    """A path between two nodes."""

    source: str = field(name="from")
    target: str = field(name="to")
    two_way: bool = False
    name: str = ""
    points: tuple[Place, ...] = ()
    """Points on its way between the two nodes. With none it is straight."""
    speed_m_s: Rate | None = None
    back_speed_m_s: Rate | None = None
    """From `to` to `from`. By default `speed_m_s`."""
    orientation_deg: Degrees | None = None
    """How the body must point, against the direction of travel: 180 is in reverse."""
    fixed_orientation: bool = False
    """Whether `orientation_deg` counts from the map's x axis instead."""
    spin_at_start: Spin = True
    """Whether a vehicle may turn on the spot at `from` to take this edge."""
    spin_at_end: Spin = True
    """Whether a vehicle that came by this edge may turn on the spot at `to`."""
    vda: dict[str, Any] = {}
    types: tuple[str, ...] = ()
    """The only types of vehicle that may use it. By default all."""
    load: Load | None = None
    """Whether it is only for empty vehicles, or only for loaded ones."""
    by_type: dict[str, TypeEdgeSpec] = {}


class StopsSpec(Spec, frozen=True):
    """A station. A vehicle serves it at any one of its nodes."""

    nodes: Nodes
    service_s: Seconds | None = None
    """By default `vehicle.handling_s`."""
    loads: bool = True
    unloads: bool = True
    vda: dict[str, Any] = {}
    types: tuple[str, ...] = ()
    """The only types of vehicle that may serve it. By default all that can reach it."""


class BerthSpec(Spec, frozen=True):
    """A parking place or a charger that is for some types of vehicle only."""

    node: str
    types: tuple[str, ...] = ()


class BlockSpec(Spec, frozen=True):
    """Ground that holds one vehicle, or one direction, at a time.

    It takes in its nodes, the edges between them, and both directions of `edges`.
    """

    nodes: tuple[str, ...] = ()
    edges: tuple[Chain, ...] = ()
    holds: Literal["vehicle", "direction"] = "vehicle"


class DoorSpec(Spec, frozen=True):
    """A door. It stands at the middle of each of its edges."""

    edges: Annotated[tuple[Chain, ...], Meta(min_length=1)]
    open_s: Period
    """How long it takes to open, and to shut."""
    opens: Literal["ahead", "on arrival"] = "ahead"
    """Whether it is called in time for a vehicle not to brake, or once that stands before it."""
    external: bool = False
    """Whether a real controller takes the place of the simulated one."""


class LiftSpec(Spec, frozen=True):
    """A lift, whose car takes one vehicle and starts at the first stop."""

    stops: Chain
    """A node on each level, in the order of the shaft."""
    ride_s: Period
    """Between neighbouring stops."""
    door_s: Seconds = 0.0
    """How long its door takes to open, and to shut."""
    types: tuple[str, ...] = ()
    """The only types of vehicle that may ride in it. By default all."""
    external: bool = False


class WallSpec(Spec, frozen=True):
    """A line to draw behind the graph. Traffic control takes no notice of it."""

    points: Annotated[tuple[Place, ...], Meta(min_length=2)]
    level: str = ""


class FloorPlanSpec(Spec, frozen=True):
    """A picture to draw behind the graph, with north up."""

    corner: Place
    """Where its lower left corner is."""
    width_m: Annotated[float, Meta(gt=0, le=1e6)]
    height_m: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    """By default the picture keeps its proportions."""
    level: str = ""
    image: str | None = None
    """A PNG or JPEG file."""
    data: str = ""
    """In place of `image`: the file's content in base64, as a run's scenario.toml has it."""


class GraphSpec(Spec, frozen=True):
    """Nodes and the paths between them."""

    nodes: Annotated[dict[str, Place | NodeSpec], Meta(min_length=2)]
    two_way: tuple[Chain, ...] = ()
    """Chains of nodes, each joined to the next by a straight two-way edge."""
    one_way: tuple[Chain, ...] = ()
    edges: tuple[EdgeSpec, ...] = ()
    stations: dict[str, str | StopsSpec] = {}
    parking: tuple[str | BerthSpec, ...] = ()
    """Nodes that hold one idle vehicle each."""
    chargers: tuple[str | BerthSpec, ...] = ()
    blocks: dict[str, BlockSpec] = {}
    doors: dict[str, DoorSpec] = {}
    lifts: dict[str, LiftSpec] = {}
    waiting: Literal["anywhere", "nodes"] | None = None
    """Where vehicles may wait. By default anywhere, unless outside vehicles take part."""
    walls: tuple[WallSpec, ...] = ()
    floor_plans: tuple[FloorPlanSpec, ...] = ()
