"""A course on lanes. A vehicle is found by the nodes that it has passed and by its position."""

import math
from collections.abc import Sequence

from msgspec import structs

from zonefleet_agents.vda5050 import lane_track as track
from zonefleet_agents.vda5050.course import SAME_M, TOLERANCE_M, Course, OrderEdge, Stand, Waypoint
from zonefleet_agents.vda5050.lane_track import Node, Section, Surveyor
from zonefleet_agents.vda5050.state import State
from zonefleet_core.protocol.messages import Leg, Placement
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Point
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.site import Site

_ALONG_RAD = math.radians(20)


class LaneCourse(Course):
    """The sections that a vehicle holds, and its place on them. Nodes are made up as needed."""

    has_depots = True

    def __init__(self, site: Site, vehicle: VehicleSpec) -> None:
        super().__init__()
        self._site = site
        self.surveyor = Surveyor(site, vehicle)
        self.sections: list[Section] = []
        self._half_m = vehicle.span_m / 2
        self._stray_m = max(TOLERANCE_M, vehicle.width_m / 4)

    @property
    def front_m(self) -> float:
        """By the lengths of the legs: the way through a yard may be far longer than its leg."""
        along_m = self.sections[-1].stop_m if self.beyond_m else self.along_m
        tip_m, front_m = along_m + self._half_m, self.beyond_m
        for index, section in enumerate(self.sections):
            if index and tip_m <= section.start_m:
                break
            turn_m, zone_m = section.leg.turn_mm / 1000 * bool(index), section.leg.zone_mm / 1000
            if section.line is None and along_m >= section.stop_m:
                front_m += zone_m
            else:
                front_m += min(max(turn_m + tip_m - section.entry_m, 0.0), turn_m + zone_m)
        return front_m

    def stand(self, state: State) -> Stand | None:
        point, position = state.point, state.position
        if point is None or position is None:
            return None
        for depot in self._site.depots:
            if self.surveyor.is_in_depot(depot, point):
                return Stand(depot)
        if position.theta is None:
            return None
        for zone in self._site.map.lane_of:
            line = self._site.geometry.zones[zone]
            off_m, along_m = track.nearest(line, point, self._half_m, line.length - self._half_m)
            if off_m <= TOLERANCE_M:
                (x0, y0), (x1, y1) = line.point(along_m - 0.1), line.point(along_m + 0.1)
                askew = math.remainder(math.atan2(y1 - y0, x1 - x0) - position.theta, math.tau)
                if abs(askew) <= _ALONG_RAD:
                    return Stand(zone, mm(along_m + self._half_m))
        return None

    def place(self, legs: Sequence[Leg], placement: Placement) -> None:
        super().place(legs, placement)
        self.sections = self.surveyor.survey(legs, placement.against) if legs else []
        if legs:
            guess_m = placement.front_mm / 1000 - self._half_m if self.sections[0].line else 0.0
            self.along_m = min(guess_m, self.sections[-1].stop_m)

    def append(self, leg: Leg) -> None:
        self.sections.append(self.surveyor.after(self.sections[-1], leg))

    def revoke(self) -> None:
        self.sections.pop()

    def leave(self) -> bool:
        if left := len(self.sections) > 1 and self.along_m >= self.sections[1].clear_m - SAME_M:
            del self.sections[0]
        return left

    def stop_m(self, index: int) -> float:
        return self.sections[index].stop_m

    def pose(self) -> tuple[Waypoint, float]:
        node = track.node_at(self.sections, self.along_m)
        (x0, y0), (x1, y1) = track.node_at(self.sections, self.along_m - 0.1).point, node.point
        theta = math.atan2(y1 - y0, x1 - x0) + math.pi * self._backwards
        return self._waypoint(node), math.remainder(theta, math.tau)

    def origin(self, state: State, loosely: bool) -> Waypoint:
        node = track.node_at(self.sections, self.along_m)
        return self._waypoint(structs.replace(node, point=state.point or node.point))

    def waypoints(self, start: Waypoint, end_m: float, handles: bool) -> list[Waypoint]:
        found = [self._waypoint(node) for node in track.nodes(self.sections, start.along_m, end_m)]
        # A released node must not change, so the action gets a second node in the same place.
        return found or [start] * handles

    def horizon(self, end_m: float, route: Sequence[str]) -> list[Waypoint]:
        sections = list(self.sections)
        for zone in route:
            leg = self._site.geometry.leg(sections[-1].leg.zone, zone)
            sections.append(self.surveyor.after(sections[-1], leg))
        return [self._waypoint(n) for n in track.nodes(sections, end_m, sections[-1].stop_m)]

    def _waypoint(self, node: Node) -> Waypoint:
        # The orientation is always given: a lane is too narrow for a vehicle to turn round.
        facing = {"orientation": math.pi * self._backwards, "rotationAllowed": False}
        way = OrderEdge({"maxSpeed": node.speed_m_s, **facing})
        (x, y), words = node.point, {"allowedDeviationXY": TOLERANCE_M / 2}
        heading_rad = node.heading_rad + math.pi * self._backwards
        point = round(x, 4), round(y, 4)
        return Waypoint(node.id, point, node.along_m, words, way, heading_rad=heading_rad)

    def _locate(self, state: State, base: Sequence[Waypoint]) -> None:
        if state.point is None or not self.sections:
            return
        if base:
            self._follow(state.point, base)
        else:
            self._search(state.point)

    def _overshoot_m(self, point: Point) -> float:
        if not self.sections or (last := self.sections[-1]).line is None:
            return 0.0
        off_m, along_m = track.locate(self.sections, point, self.along_m, last.end_m)
        if off_m <= self._stray_m:
            return max(along_m - last.stop_m, 0.0)
        end, before = last.line.points[-1], last.line.point(last.line.length - 0.1)
        onward = sum((p - e) * (e - b) for p, e, b in zip(point, end, before, strict=True))
        # Within 45 degrees of straight on, which takes in the start of any turn.
        ahead = along_m >= last.end_m - SAME_M and onward / 0.1 >= off_m * math.sqrt(0.5)
        return self._half_m + off_m if ahead else 0.0

    def _follow(self, point: Point, base: Sequence[Waypoint]) -> None:
        passed_m, next_m = base[0].along_m, base[:2][-1].along_m
        off_m, along_m = track.locate(self.sections, point, passed_m - TOLERANCE_M, next_m)
        self.found = off_m <= self._stray_m
        if not self.found:
            return
        # A node counts only if the position bears it out.
        if track.locate(self.sections, point, passed_m, passed_m)[0] <= TOLERANCE_M:
            self.along_m = passed_m
        else:
            self.along_m = along_m - off_m if along_m < passed_m else along_m

    def _search(self, point: Point) -> None:
        sections = self.sections
        first = sections[0]
        if first.line is None and self.surveyor.is_in_depot(first.leg.zone, point):
            self.sections = self.surveyor.survey([s.leg for s in sections], False, point)
            self.along_m, self.found = 0.0, True
            return
        low_m = first.entry_m + self._half_m if first.line else first.start_m
        off_m, along_m = track.locate(sections, point, low_m, sections[-1].stop_m)
        self.found = off_m <= self._stray_m
        if self.found:
            self.along_m = along_m
