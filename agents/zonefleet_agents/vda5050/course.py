"""The zones that a vehicle holds, as a line with nodes on it. Lanes and graphs each have theirs.

Distances are metres on an odometer that each placement sets anew. Optional fields of orders are in
the words of VDA 5050 2.1.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from msgspec import Struct

from zonefleet_agents.vda5050.state import State
from zonefleet_core.protocol.messages import Leg, Placement
from zonefleet_core.site.curves import Path, Point

Json = dict[str, Any]

TOLERANCE_M = 0.5
"""How far from its path a vehicle may be, and still count as on it."""
SAME_M = 0.002


class OrderEdge(Struct, frozen=True):
    """An edge of an order."""

    words: Json = {}
    id: str = ""
    actions: tuple[Json, ...] = ()


class Waypoint(Struct, frozen=True):
    """A node of an order, with the edge that leads to it."""

    id: str
    point: Point
    along_m: float
    words: Json = {}
    way: OrderEdge = OrderEdge()
    map_id: str = ""
    """By default the vehicle's own."""
    actions: tuple[Json, ...] = ()
    heading_rad: float | None = None
    """Where the body points on arriving, if that is known."""


class Stand(NamedTuple):
    """Where a vehicle stands before it is placed."""

    zone: str
    front_mm: int = 0
    after: str | None = None
    """If it is between two nodes: the one behind it. If nobody can tell which node lies ahead,
    both are the one behind. The coordinator refuses that, and knows that the vehicle is there."""


class Course(ABC):
    """Follows a vehicle along its legs, and turns those into waypoints."""

    node_ids: Collection[str] = ()
    """Those that a vehicle may have been taught."""
    has_depots = False
    """Whether the coordinator has somewhere to put a vehicle that does not say where it is."""

    def __init__(self) -> None:
        self.along_m = 0.0
        """Where its middle was last found."""
        self.found = False
        """Whether its last state put it on the course."""
        self.beyond_m = 0.0
        """How far it has driven on past the end of its zones."""
        self.unfit: str | None = None
        """Why no vehicle could drive these legs."""
        self.barred: str | None = None
        """Why it may not go into automatic service where it stands."""
        self._tracked = self._backwards = False

    @property
    @abstractmethod
    def front_m(self) -> float:
        """From the start of the first zone to the leading end."""

    @abstractmethod
    def stand(self, state: State) -> Stand | None:
        """Where on the whole site a vehicle is, if it could start there."""

    def place(self, legs: Sequence[Leg], placement: Placement) -> None:
        """Start afresh. The placement's front is only the coordinator's guess."""
        self.found, self._tracked, self.beyond_m, self.unfit = False, False, 0.0, None
        self._backwards = placement.backwards

    @abstractmethod
    def append(self, leg: Leg) -> None:
        """Add a granted zone."""

    @abstractmethod
    def revoke(self) -> None:
        """Take the last one back."""

    @abstractmethod
    def leave(self) -> bool:
        """Drop the first zone if the vehicle has left it, and say whether it has."""

    @abstractmethod
    def stop_m(self, index: int) -> float:
        """The last place for the middle in one of the zones."""

    def find(self, state: State, base: Sequence[Waypoint]) -> None:
        """Take a state, with what is left of the vehicle's base if it has one."""
        self.found = False
        self._locate(state, base)
        if self.found:
            self._tracked, self.beyond_m = True, 0.0
        elif state.point is not None and self._tracked:
            self.beyond_m = self._overshoot_m(state.point) or self.beyond_m

    @abstractmethod
    def pose(self) -> tuple[Waypoint, float]:
        """Where the vehicle should be, and its heading there."""

    @abstractmethod
    def origin(self, state: State, loosely: bool) -> Waypoint:
        """The first node of a new order. `loosely` allows one that the vehicle is not quite on."""

    @abstractmethod
    def waypoints(self, start: Waypoint, end_m: float, handles: bool) -> list[Waypoint]:
        """Those after `start`, up to one at `end_m`, where the vehicle `handles` a load or not."""

    def horizon(self, end_m: float, route: Sequence[str]) -> list[Waypoint]:
        """Those after `end_m`, through zones that are not granted."""
        return []

    def parameters(self, action_type: str, zone: str | None, station: str | None) -> Json | None:
        """What the site says of an action in a zone. None if it is unclear at which station."""
        return {}

    def station(self, action_type: str, zone: str | None) -> str | None:
        """The name of the station in a zone, if the course knows of just one."""
        return zone

    def forbids(self, action_type: str, zone: str | None) -> bool:
        """Whether the site forbids an action in a zone, or by default where the vehicle is."""
        return False

    def rivals(self, action_type: str, zone: str | None, station: str | None) -> list[Json]:
        """The parameters of the zone's other stations, from which the vehicle must tell it."""
        return []

    def hear(self, state: State) -> None:  # noqa: B027 (only some courses have a memory)
        """Take every state, whether or not the vehicle is placed."""

    @abstractmethod
    def _locate(self, state: State, base: Sequence[Waypoint]) -> None:
        """Set `found` and `along_m`, if the vehicle is on the course."""

    @abstractmethod
    def _overshoot_m(self, point: Point) -> float:
        """How far `point` is past the last place for the middle, if it lies that way."""


def action(action_type: str, parameters: Mapping[str, object] | None = None) -> Json:
    """An action that has no id yet."""
    pairs = [{"key": key, "value": value} for key, value in (parameters or {}).items()]
    listed = {"actionParameters": pairs} if pairs else {}
    return {"actionType": action_type, "blockingType": "HARD", **listed}


def polyline(points: Sequence[Point]) -> Json:
    """Straight pieces, as a trajectory."""
    path = Path(points)
    inner = [round(mark / path.length, 9) for mark in path.marks[1:-1]]
    controls = [{"x": x, "y": y} for x, y in (points[0], *path.points[1:-1], points[-1])]
    return {"degree": 1, "knotVector": [0.0, 0.0, *inner, 1.0, 1.0], "controlPoints": controls}
