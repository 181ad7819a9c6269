"""A course on a graph: the plant's own nodes and edges, and no others."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec import structs

from zonefleet_agents.vda5050.course import SAME_M, TOLERANCE_M, Course, Json, Stand, Waypoint
from zonefleet_agents.vda5050.graph_fields import GraphFields
from zonefleet_agents.vda5050.lane_track import nearest
from zonefleet_agents.vda5050.state import State
from zonefleet_core.protocol.messages import REST_MM, Leg, Placement
from zonefleet_core.site.curves import Point
from zonefleet_core.site.graph.drawing import Stretch, zone_name
from zonefleet_core.site.layout import Turn
from zonefleet_core.site.way import NODE_MM

_ON_NODE_M = 0.01
_SAME_RAD = math.radians(5)


class _Held(NamedTuple):
    """A node that the vehicle holds."""

    zone: str
    along_m: float
    limit_m_s: float
    """The lowest on the way to it, as granted. An order has only one limit for each edge."""


class GraphCourse(Course):
    """A vehicle that gives no position is found by `lastNodeId` and its distance from that."""

    def __init__(self, fields: GraphFields) -> None:
        super().__init__()
        self._fields, self._graph = fields, fields.graph
        self._held: list[_Held] = []
        self._came_by: Stretch | None = None
        """The edge that led to the first node that it holds."""
        self._nose_rad: float | None = None
        """Where the body points at the end of the base."""
        self.node_ids = self._graph.nodes.keys()
        self._by_hand = False
        """Whether a person has had control since it was last found where it may go on."""
        self._bound: Turn | None = None
        """The last node that the vehicle passed under an order, and the one that was to follow."""
        vehicle = fields.vehicle
        self._on_m = vehicle.clearance_m + REST_MM / 1000
        self._stray_m = max(TOLERANCE_M, vehicle.width_m / 4, self._on_m)

    @property
    def front_m(self) -> float:
        if not self._held:
            return 0.0
        along_m = self._held[-1].along_m + self.beyond_m if self.beyond_m else self.along_m
        return NODE_MM / 1000 + along_m - self._held[0].along_m

    def hear(self, state: State) -> None:
        self._by_hand |= not state.automatic
        last = zone_name(state.last_node_id)
        if not state.automatic or (self._bound and self._bound[0] != last):
            self._bound = None
        elif state.node_states and state.driving:
            ahead = (n for n in state.node_states if n.sequence_id > state.last_node_sequence_id)
            if following := min(ahead, key=lambda node: node.sequence_id, default=None):
                self._bound = last, zone_name(following.node_id)

    def stand(self, state: State) -> Stand | None:
        nodes, last, self.barred = self._graph.node_of, state.last_node_id, None
        if self._is_blind_between_nodes(state) and zone_name(last) in nodes:
            turn = self._blind_turn(state)
            return self._between(turn) if turn else Stand(zone_name(last), 0, zone_name(last))
        offs = ((self._off_m(state, zone), nodes[zone] != last, zone) for zone in nodes)
        near = [(other, off_m, zone) for off_m, other, zone in offs if off_m <= self._on_m]
        if near:
            return Stand(min(near)[2], NODE_MM)
        ways = ((self._project(state, turn), turn) for turn in self._graph.stretches)
        found = [
            (off_m > self._on_m, nodes[turn[0]] != last, round(off_m, 2), along_m, turn)
            for (off_m, along_m), turn in ways
            if off_m <= self._stray_m
        ]
        if not found:
            return None
        *_, along_m, turn = min(found)
        if along_m <= self._on_m or along_m >= self._length_m(turn) - self._on_m:
            zone = turn[along_m > self._on_m]
            return Stand(zone, NODE_MM) if self._is_on_map(state, zone) else None
        return self._between(turn)

    def _between(self, turn: Turn) -> Stand:
        self._check_reentry(turn)
        return Stand(turn[0] if self.barred else turn[1], 0, turn[0])

    def _check_reentry(self, turn: Turn | None) -> None:
        allowed = turn is None or self._fields.allows_reentry(turn)
        self.barred = None if allowed else "on an edge that allows no re-entry"

    def find(self, state: State, base: Sequence[Waypoint]) -> None:
        super().find(state, base)
        if self._by_hand and self.found and state.automatic:
            turns = (
                (before.zone, here.zone)
                for before, here in pairwise(self._held)
                if before.along_m + self._on_m < self.along_m < here.along_m - self._on_m
            )
            self._check_reentry(next(turns, None))
            self._by_hand = bool(self.barred)
            self.found = not self.barred

    def place(self, legs: Sequence[Leg], placement: Placement) -> None:
        super().place(legs, placement)
        self._held, self._came_by, self.along_m = [], None, 0.0
        for leg in legs:
            self.append(leg)

    def append(self, leg: Leg) -> None:
        before = self._held[-1] if self._held else None
        along_m = before.along_m + (leg.turn_mm + leg.zone_mm) / 1000 if before else 0.0
        self._held.append(_Held(leg.zone, along_m, leg.turn_mm_s / 1000))
        if leg.zone == self._graph.reserve:
            self.unfit = "it is sent to the reserve, which is off the plant: use fewer vehicles"
        elif leg.zone not in self._graph.node_of or (
            before and (before.zone, leg.zone) not in self._graph.stretches
        ):
            self.unfit = self.unfit or f"no edge leads it to {leg.zone!r}: give the run's scenario"

    def revoke(self) -> None:
        self._held.pop()

    def leave(self) -> bool:
        held = self._held
        if left := len(held) > 1 and self.along_m >= held[1].along_m - SAME_M:
            self._came_by = self._graph.stretches[held.pop(0).zone, held[0].zone]
        return left

    def stop_m(self, index: int) -> float:
        return self._held[index].along_m

    def pose(self) -> tuple[Waypoint, float]:
        waypoint = self._fields.waypoint(*self._held[0][:2])
        return waypoint, waypoint.words.get("theta", 0.0)

    def origin(self, state: State, loosely: bool) -> Waypoint:
        """Off a node, the standard allows the last one with a wide deviation, or a new one."""
        here = next(here for here in self._held[::-1] if here.along_m <= self.along_m + SAME_M)
        node, position = self._fields.waypoint(*here[:2]), state.position
        self._nose_rad = position.theta if position else None
        # An order that began by charging would never get away.
        kept = tuple(a for a in node.actions if a["actionType"] != "startCharging")
        node = structs.replace(node, actions=kept)
        if position is None or state.point is None:
            return node
        node = structs.replace(node, heading_rad=position.theta)
        words, off_m = dict(node.words), math.dist(node.point, state.point)
        theta = words.get("theta", position.theta)
        if _differ(theta, position.theta, words.get("allowedDeviationTheta") or _SAME_RAD):
            words.pop("theta", None)  # A first node must be reached as the vehicle stands.
        if self.along_m > here.along_m + SAME_M:
            node = structs.replace(node, along_m=self.along_m, map_id=position.map_id, actions=())
        if off_m > (words["allowedDeviationXY"] or REST_MM / 1000):
            if loosely:
                words["allowedDeviationXY"] = round(off_m + REST_MM / 1000, 3)
            elif off_m > self._on_m:
                node = structs.replace(node, id=f"{node.id}.resume", point=state.point)
        return structs.replace(node, words=words)

    def waypoints(self, start: Waypoint, end_m: float, handles: bool) -> list[Waypoint]:
        found = []
        for before, here in pairwise(self._held):
            if start.along_m + SAME_M < here.along_m <= end_m + SAME_M:
                turn, node = (before.zone, here.zone), self._fields.waypoint(*here[:2])
                leaving_rad, arriving_rad = self._noses_rad(self._graph.stretches[turn])
                last_rad = node.words.get("theta", arriving_rad)
                spins = _differ(self._nose_rad, leaving_rad, _SAME_RAD)
                spins = spins or _differ(arriving_rad, last_rad, _SAME_RAD)
                found.append(
                    structs.replace(
                        node,
                        heading_rad=last_rad,
                        way=self._fields.way(turn, self._backwards, spins, here.limit_m_s),
                    )
                )
                self._nose_rad = last_rad
        return found

    def parameters(self, action_type: str, zone: str | None, station: str | None) -> Json | None:
        return self._fields.parameters(action_type, zone or self._held[0].zone, station)

    def station(self, action_type: str, zone: str | None) -> str | None:
        return next(iter(self._fields.stations_at(action_type, zone or "")), None)

    def forbids(self, action_type: str, zone: str | None) -> bool:
        return self._fields.forbids(action_type, zone or self._held[0].zone)

    def rivals(self, action_type: str, zone: str | None, station: str | None) -> list[Json]:
        names = [*map(zone_name, self._fields.stations_at(action_type, zone or ""))]
        others = [name for name in names if name != station and len(names) > 1]
        return [self.parameters(action_type, zone, name) or {} for name in others]

    def _is_blind_between_nodes(self, state: State) -> bool:
        return state.position is None and state.past_node_m > self._on_m

    def _blind_turn(self, state: State) -> Turn | None:
        """The edge that a vehicle with no position is on, if there can be no doubt of it."""
        last = zone_name(state.last_node_id)
        ways = [turn for turn in self._graph.stretches if turn[0] == last]
        ways = [self._bound] if self._bound in ways else ways
        fits = len(ways) == 1 and state.past_node_m <= self._length_m(ways[0]) + self._stray_m
        return ways[0] if fits else None

    def _locate(self, state: State, base: Sequence[Waypoint]) -> None:
        if self.unfit or not self._held:
            return
        if self._is_blind_between_nodes(state) and not base[1:]:
            self._locate_blind(state)
            return
        if state.position is None and base:
            self.found, self.along_m = True, max(base[0].along_m, self.along_m * (len(base) > 1))
            return
        low_m = base[0].along_m if base else self._held[0].along_m
        # A node counts only if the position bears it out, so the way to it is searched too.
        places = [place for place in self._places(state) if place[0] <= self._stray_m]
        if not places:
            return
        least_m = min(places)[0]
        nearest_m = [along_m for off_m, along_m in places if off_m <= least_m + SAME_M]
        along_m = min(nearest_m, key=lambda along_m: (along_m < low_m - self._on_m, along_m))
        if base and along_m >= low_m - self._on_m and not self._is_short(state, along_m, low_m):
            # With an order, a node counts only once the vehicle has said so too.
            most_m = base[1].along_m - 2 * SAME_M if len(base) > 1 else low_m
            along_m = max(min(along_m, most_m), low_m)
        elif not base:
            # One that has stopped just short of a node is sent onto it, so as not to cut a corner.
            last = zone_name(state.last_node_id)
            near = (m for m in self._held if abs(m.along_m - along_m) <= self._on_m)
            at = (m for m in near if m.along_m - along_m <= _ON_NODE_M or m.zone == last)
            along_m = next((m.along_m for m in at if self._is_on_map(state, m.zone)), along_m)
        self.found, self.along_m = True, along_m

    def _locate_blind(self, state: State) -> None:
        turn, last = self._blind_turn(state), self._held[-1]
        for before, here in pairwise(self._held):
            if (before.zone, here.zone) == turn:
                along_m = min(before.along_m + state.past_node_m, here.along_m - 2 * SAME_M)
                self.found, self.along_m = True, along_m
                return
        if zone_name(state.last_node_id) == last.zone:
            # Vehicles stop a little late. Further than that, it has left its zones.
            self.found, self.along_m = state.past_node_m <= self._stray_m, last.along_m
            self.beyond_m = state.past_node_m

    def _is_short(self, state: State, along_m: float, node_m: float) -> bool:
        """Whether a vehicle that has come to a node is still on the map before it."""
        held = (here for here in self._held if along_m < here.along_m == node_m)
        return any(not self._is_on_map(state, here.zone) for here in held)

    def _places(self, state: State) -> Iterator[tuple[float, float]]:
        """How far off each node and edge the vehicle is, and where along the course."""
        for here in self._held:
            yield self._off_m(state, here.zone), here.along_m
        for before, here in pairwise(self._held):
            off_m, along_m = self._project(state, (before.zone, here.zone))
            yield off_m, min(before.along_m + along_m, here.along_m - 2 * SAME_M)

    def _overshoot_m(self, point: Point) -> float:
        zones, way = [here.zone for here in self._held], self._came_by
        if len(zones) > 1 and not self.unfit:
            way = self._graph.stretches[zones[-2], zones[-1]]
        if way is None or not way.path.length:
            return 0.0
        (x0, y0), (x, y) = way.path.points[-1], point
        ahead = not _differ(math.atan2(y - y0, x - x0), way.path.headings()[-1], math.pi / 4)
        past_m = math.dist((x0, y0), point)
        return past_m if ahead and past_m > self._stray_m else 0.0

    def _off_m(self, state: State, zone: str) -> float:
        if state.position is None:
            return 0.0 if state.last_node_id == self._graph.node_of[zone] else math.inf
        if state.point is None or not self._is_on_map(state, zone):
            return math.inf
        return math.dist(state.point, self._graph.points[zone])

    def _project(self, state: State, turn: Turn) -> tuple[float, float]:
        if state.point is None or not any(self._is_on_map(state, zone) for zone in turn):
            return math.inf, 0.0
        return nearest(self._graph.stretches[turn].path, state.point)

    def _is_on_map(self, state: State, zone: str) -> bool:
        return state.position is None or self._fields.is_on_map(zone, state.position.map_id)

    def _length_m(self, turn: Turn) -> float:
        return self._graph.stretches[turn].path.length

    def _noses_rad(self, stretch: Stretch) -> tuple[float, float]:
        """Where the body points at the start of an edge, and at its end."""
        headings = stretch.path.headings() or [0.0]
        turned_rad = math.pi * (self._backwards and stretch.edge.orientation_deg is None)
        first, last = (stretch.nose_rad(h) + turned_rad for h in (headings[0], headings[-1]))
        return first, last


def _differ(one_rad: float | None, other_rad: float | None, most_rad: float) -> bool:
    if one_rad is None or other_rad is None:
        return True
    return abs(math.remainder(one_rad - other_rad, math.tau)) > most_rad
