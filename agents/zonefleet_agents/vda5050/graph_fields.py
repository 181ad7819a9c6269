"""The fields that orders give for a graph's nodes, edges and stations, from their `vda` tables."""

import math
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct, structs

from zonefleet_agents.vda5050.course import TOLERANCE_M, Json, OrderEdge, Waypoint, polyline
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.graph_spec import GraphSpec, StopsSpec
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.graph.drawing import Graph, Stretch, stops_of, zone_name
from zonefleet_core.site.layout import Turn

_Number = Annotated[float, Meta(ge=-1e9, le=1e9)]
_Size = Annotated[float, Meta(ge=0, le=1e9)]
_HANDLING = "pick", "drop"


class _Words(Struct, frozen=True, rename="camel", omit_defaults=True, forbid_unknown_fields=True):
    pass


class _Parameter(_Words, frozen=True):
    key: str
    value: Any


class _Action(_Words, frozen=True):
    action_type: str
    blocking_type: Literal["NONE", "SOFT", "HARD", "SINGLE"] = "HARD"
    action_parameters: tuple[_Parameter, ...] = ()


class _Acting(_Words, frozen=True):
    actions: tuple[_Action, ...] = ()
    """Those that are required."""
    feasible_actions: tuple[_Action, ...] = ()
    forbidden_action_types: tuple[str, ...] = ()


class _Node(_Acting, frozen=True):
    map_id: str = ""
    theta: _Number | None = None
    deviation_m: _Size | None = msgspec.field(default=None, name="allowedDeviationXY")
    allowed_deviation_theta: _Size | None = None


class _Control(_Words, frozen=True):
    x: _Number
    y: _Number
    weight: _Size = 1.0


class _Trajectory(_Words, frozen=True):
    degree: int
    knot_vector: Annotated[tuple[_Number, ...], Meta(min_length=2)]
    control_points: Annotated[tuple[_Control, ...], Meta(min_length=2)]


class _Corridor(_Words, frozen=True):
    left_width: _Size = 0.0
    right_width: _Size = 0.0
    corridor_ref_point: str = ""


class _Edge(_Acting, frozen=True):
    rotation_allowed: bool | None = None
    max_rotation_speed: _Number | None = None
    min_height: _Number | None = None
    max_height: _Number | None = None
    direction: str | None = None
    length: _Size | None = None
    trajectory: _Trajectory | None = None
    corridor: _Corridor | None = None
    reentry_allowed: bool = True
    edge_id: str = ""


_W = TypeVar("_W", bound=_Words)


class GraphFields:
    """A graph as a vehicle knows it, with no edge cut. Making one raises `InputError`."""

    def __init__(self, spec: GraphSpec, vehicle: VehicleSpec, kind: str = "") -> None:
        if spec.waiting == "anywhere":
            raise InputError("graph.waiting: a VDA 5050 vehicle can wait only at nodes")
        self.graph = graph = Graph(spec)
        self.vehicle = vehicle
        self._nodes = {
            zone: _read(f"graph.nodes.{name}", graph.nodes[name].vda, kind, _Node)
            for zone, name in graph.node_of.items()
        }
        self._edges = {
            turn: _read(f"the edge from {turn[0]!r} to {turn[1]!r}", stretch.edge.vda, kind, _Edge)
            for turn, stretch in graph.stretches.items()
        }

    def is_on_map(self, zone: str, map_id: str) -> bool:
        """A node that names no map is on any."""
        return self._map_id(zone) in ("", map_id)

    def waypoint(self, zone: str, along_m: float) -> Waypoint:
        """A node, with no edge."""
        node, clearance_m = self._nodes[zone], self.vehicle.clearance_m
        wanted_m = TOLERANCE_M / 2 if node.deviation_m is None else node.deviation_m
        words = {"allowedDeviationXY": min(wanted_m, clearance_m)}
        if node.theta is not None:
            words["theta"] = math.remainder(node.theta, math.tau)
        if node.allowed_deviation_theta is not None:
            words["allowedDeviationTheta"] = min(node.allowed_deviation_theta, math.pi)
        name, point = self.graph.node_of[zone], self.graph.points[zone]
        return Waypoint(
            name, point, along_m, words, OrderEdge(), self._map_id(zone), _required(node)
        )

    def way(self, turn: Turn, backwards: bool, spins: bool, limit_m_s: float) -> OrderEdge:
        """An edge. If the body `spins` at either end, room is kept on that node, and only there."""
        stretch, edge = self.graph.stretches[turn], self._edges[turn]
        plain = structs.replace(edge, actions=(), feasible_actions=(), forbidden_action_types=())
        words = msgspec.to_builtins(
            structs.replace(plain, corridor=None, reentry_allowed=True, edge_id="")
        )
        words["maxSpeed"] = limit_m_s
        if (spin_deg_s := self.vehicle.spin_deg_s) is not None:
            own_rad_s = round(math.radians(spin_deg_s), 4)
            words["maxRotationSpeed"] = min(edge.max_rotation_speed or own_rad_s, own_rad_s)
        degrees = stretch.edge.orientation_deg
        degrees = 180.0 * backwards if degrees is None else degrees
        words["orientation"] = math.radians(math.remainder(degrees, 360))
        if stretch.edge.fixed_orientation:
            words["orientationType"] = "GLOBAL"
        # Left out, this would allow turning anywhere on the edge, in every version.
        words["rotationAllowed"] = bool(edge.rotation_allowed) and not spins
        if edge.trajectory is not None:
            words["trajectory"] = _from_its_start(edge.trajectory, stretch)
        elif stretch.edge.points:
            words["trajectory"] = polyline(stretch.path.points)
        if edge.corridor is not None and self.vehicle.clearance_m:
            words["corridor"] = self._narrowed(edge.corridor)
        return OrderEdge(words, edge.edge_id or stretch.edge.name, _required(edge))

    def forbids(self, action_type: str, zone: str) -> bool:
        """Whether a node does."""
        return zone in self._nodes and action_type in self._nodes[zone].forbidden_action_types

    def allows_reentry(self, turn: Turn) -> bool:
        """Whether a vehicle may go into automatic service on an edge."""
        return self._edges[turn].reentry_allowed

    def stations_at(self, action_type: str, zone: str) -> dict[str, StopsSpec]:
        """Those on a node at which a vehicle may pick, or drop. Several are a rack's levels."""
        there = (name for name, zones in self.graph.stations.items() if zone in zones)
        stations = {name: stops_of(self.graph.spec.stations[name]) for name in there}
        return {
            name: stops
            for name, stops in stations.items()
            if {"pick": stops.loads, "drop": stops.unloads}.get(action_type)
        }

    def parameters(self, action_type: str, zone: str, station: str | None) -> Json | None:
        """Those of the node and of its station. None if it is unclear which station is meant."""
        node, stations = self._nodes[zone], self.stations_at(action_type, zone)
        offers = (a for a in node.actions + node.feasible_actions if a.action_type == action_type)
        of_node = {p.key: p.value for p in next(offers, _Action(action_type)).action_parameters}
        if len(stations) < 2:
            return next((_of(stops, action_type) for stops in stations.values()), {}) | of_node
        for name, stops in stations.items():
            if zone_name(name) == station:
                # What the node says holds for all levels, so it cannot tell them apart.
                return of_node | {"stationName": name} | _of(stops, action_type)
        return None

    def _map_id(self, zone: str) -> str:
        return self._nodes[zone].map_id or self.graph.levels[zone]

    def _narrowed(self, corridor: _Corridor) -> Json:
        """Conflicts allow for the clearance, and no more."""
        vehicle, by_contour = self.vehicle, corridor.corridor_ref_point.upper() == "CONTOUR"
        most_m = vehicle.clearance_m + vehicle.width_m / 2 * by_contour
        return {
            "leftWidth": min(corridor.left_width, most_m),
            "rightWidth": min(corridor.right_width, most_m),
            **({"corridorRefPoint": "CONTOUR"} if by_contour else {}),
        }


def _read(key: str, table: Json, kind: str, form: type[_W]) -> _W:
    """`byType` holds, for each type of vehicle, the keys that differ for it."""
    try:
        by_type = msgspec.convert(table.get("byType", {}), dict[str, Json])
        shared = {name: value for name, value in table.items() if name != "byType"}
        return msgspec.convert(shared | by_type.get(kind, {}), form)
    except msgspec.ValidationError as error:
        raise InputError(f"{key}: vda: {error}") from None


def _of(station: StopsSpec, action_type: str) -> Json:
    """A station's parameters. Its tables `pick` and `drop` hold those for that action alone."""
    own = station.vda.get(action_type)
    shared = {key: value for key, value in station.vda.items() if key not in _HANDLING}
    return shared | (own if isinstance(own, dict) else {})


def _required(words: _Acting) -> tuple[Json, ...]:
    """Only a job says when to pick or drop, whatever the file does."""
    kept = (
        action
        for action in words.actions
        if action.action_type not in (*_HANDLING, *words.forbidden_action_types)
    )
    return tuple({"blockingType": a.blocking_type} | msgspec.to_builtins(a) for a in kept)


def _from_its_start(trajectory: _Trajectory, stretch: Stretch) -> Json:
    """A two-way edge has one curve for both directions. Orders want knots from 0 to 1."""
    controls, knots = trajectory.control_points, trajectory.knot_vector
    knots = tuple((knot - knots[0]) / (knots[-1] - knots[0] or 1) for knot in knots)
    first, last = (
        math.dist(stretch.path.points[0], (c.x, c.y)) for c in (controls[0], controls[-1])
    )
    if last < first:
        controls, knots = controls[::-1], tuple(1 - knot for knot in reversed(knots))
    points = [{"x": c.x, "y": c.y, "weight": c.weight} for c in controls]
    return {"degree": trajectory.degree, "knotVector": knots, "controlPoints": points}
