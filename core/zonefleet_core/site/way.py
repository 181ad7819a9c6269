"""From legs and an odometer to a place on the floor.

An authority tells a vehicle only lengths. Each leg is a turn and then a zone, and the odometer
counts millimetres from the start of the zone in which the vehicle was placed, to its front.

On lanes those are real lengths. On a graph a zone is a point, so the wire gives it a length: the
last `NODE_MM` of the way to it. The rest of that way is the leg's turn, and the vehicle is a point
of `SPAN_MM`. That is how any client of protocol 1 can drive on a graph with no map.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from zonefleet_core.protocol.messages import REST_MM, Leg, Mark
from zonefleet_core.site.curves import Point
from zonefleet_core.site.geometry import Geometry, mm, whole
from zonefleet_core.site.layout import Layout, Turn
from zonefleet_core.site.motion import Limit, limits_of

if TYPE_CHECKING:
    from zonefleet_core.site.graph.drawing import Graph

SPAN_MM = 10
"""On a graph the odometer follows the middle. Conflicts between moves allow for the body."""
NODE_MM = REST_MM + SPAN_MM
"""So long that a vehicle which rests short of a node is still wholly in its zone."""


def leg_lengths_mm(length_m: float) -> tuple[int, int]:
    """The `turn_mm` and the `zone_mm` of the leg along a stretch of a graph."""
    return max(mm(length_m) - NODE_MM, 1), NODE_MM


def front_mm(past_node_m: float) -> float:
    """The `front_mm` of a vehicle on a graph whose middle is so far past its rearmost node."""
    return NODE_MM + past_node_m * 1000


class Spot(NamedTuple):
    """Where the middle of a vehicle is."""

    point: Point
    place: str | Turn
    """That of a `Part`."""
    along_m: float = 0.0
    """From the start of its path, as that was drawn."""


class _Laid(NamedTuple):
    leg: Leg
    against: bool
    """Whether its zone is driven against the drawing."""
    before: "_Laid | None" = None
    marks: tuple[Mark, ...] = ()


class Way(ABC):
    """The legs that one vehicle holds, laid on the site as it is drawn."""

    def __init__(self, first: Leg, against: bool, span_mm: int) -> None:
        self._laid, self._half_mm = [_Laid(first, against)], span_mm / 2
        self.starts_mm = [0]
        """Where on the odometer the zone of each leg starts."""

    @property
    def legs(self) -> list[Leg]:
        """Rearmost first."""
        return [laid.leg for laid in self._laid]

    @property
    def end_mm(self) -> int:
        """Where on the odometer the last leg ends."""
        return self.starts_mm[-1] + self._laid[-1].leg.zone_mm

    @property
    def came_from(self) -> str | None:
        """The zone before the last, even if that has been released."""
        before = self._laid[-1].before
        return before.leg.zone if before else None

    def append(self, leg: Leg, marks: tuple[Mark, ...] = ()) -> None:
        """Add a leg that has been granted."""
        before = self._laid[-1]._replace(before=None)
        self.starts_mm.append(self.end_mm + leg.turn_mm)
        self._laid.append(_Laid(leg, self._is_against(before, leg), before, marks))

    def release(self) -> None:
        """Drop the rearmost leg."""
        del self._laid[0], self.starts_mm[0]

    def revoke(self) -> None:
        """Drop the last leg."""
        del self._laid[-1], self.starts_mm[-1]

    def limits(self) -> list[Limit]:
        """The speed limits along it, for `Motion.plan`."""
        limits: list[Limit] = []
        for (leg, _, _, marks), start_mm in zip(self._laid, self.starts_mm, strict=True):
            if marks:
                limits += limits_of(start_mm - leg.turn_mm, leg, marks)
                continue
            if leg.turn_mm:
                limits.append((start_mm, leg.turn_mm_s or 1))
            limits.append((start_mm + leg.zone_mm, leg.zone_mm_s or 1))
        return limits

    def spot(self, front_mm: float) -> Spot | None:
        """Where the middle is at a reading of the odometer. None if that is not on the site."""
        middle_mm, index = front_mm - self._half_mm, 0
        while index + 1 < len(self._laid):
            if middle_mm <= self.starts_mm[index] + self._laid[index].leg.zone_mm:
                break
            index += 1
        return self._spot(self._laid[index], middle_mm - self.starts_mm[index])

    def _is_against(self, before: _Laid, leg: Leg) -> bool:
        return False

    @abstractmethod
    def _spot(self, laid: _Laid, along_mm: float) -> Spot | None:
        """At a distance from the start of the leg's zone. The turn into it lies below 0."""


class GraphWay(Way):
    """A zone is a point, and the reserve is nowhere."""

    def __init__(self, first: Leg, graph: "Graph") -> None:
        super().__init__(first, False, SPAN_MM)
        self._graph = graph

    def _spot(self, laid: _Laid, along_mm: float) -> Spot | None:
        graph, zone = self._graph, laid.leg.zone
        turn = laid.before.leg.zone if laid.before else "", zone
        if along_mm < 0 and turn in graph.stretches:
            along_m = (laid.leg.turn_mm + along_mm) / 1000
            return Spot(graph.stretches[turn].path.point(along_m), turn, along_m)
        return Spot(graph.points[zone], zone) if zone in graph.points else None


class LaneWay(Way):
    """It is not told what emergencies have made of the drawing. So a turn that is not drawn is
    taken to be straight, and to lead to the nearer end of its zone."""

    def __init__(
        self,
        first: Leg,
        against: bool,
        drawn: Layout,
        geometry: Geometry,
        depots: Mapping[str, Point],
    ) -> None:
        super().__init__(first, against, mm(geometry.vehicle.span_m))
        self._drawn, self._geometry, self._depots = drawn, geometry, depots

    def _is_against(self, before: _Laid, leg: Leg) -> bool:
        if self._is_drawn(before, leg) or (end := self._end(before)) is None:
            return False
        along, against = (self._end(_Laid(leg, way)) or end for way in (False, True))
        return math.dist(end, along) < math.dist(end, against)

    def _spot(self, laid: _Laid, along_mm: float) -> Spot | None:
        leg = laid.leg
        if leg.zone in self._depots:
            return Spot(self._depots[leg.zone], leg.zone)
        path = self._geometry.zones.get(whole(leg.zone))
        if path is None:
            return None
        if along_mm < 0 and leg.turn_mm and laid.before is not None:
            return self._in_turn(laid.before, laid, 1 + along_mm / leg.turn_mm)
        along_m = (leg.zone_mm - along_mm if laid.against else along_mm) / 1000
        if leg.zone == whole(leg.zone) and leg.zone_mm < mm(path.length):
            along_m += path.length - leg.zone_mm / 1000  # The front half of a split zone.
        return Spot(path.point(along_m), whole(leg.zone), along_m)

    def _in_turn(self, before: _Laid, laid: _Laid, share: float) -> Spot | None:
        lane = self._drawn.lane_of.get(whole(before.leg.zone))
        start, end = self._end(before), self._spot(laid, 0)
        if lane is None or start is None or end is None:
            return None
        crossing = (lane.start or "") if before.against else lane.end
        if self._is_drawn(before, laid.leg):
            path = self._geometry.turn((before.leg.zone, whole(laid.leg.zone)))
            return Spot(path.point(share * path.length), crossing)
        (x0, y0), (x1, y1) = start, end.point
        return Spot((x0 + share * (x1 - x0), y0 + share * (y1 - y0)), crossing)

    def _is_drawn(self, before: _Laid, leg: Leg) -> bool:
        ahead = self._drawn.neighbours.get(before.leg.zone, ())
        return not before.against and whole(leg.zone) in ahead

    def _end(self, laid: _Laid) -> Point | None:
        spot = self._spot(laid, laid.leg.zone_mm)
        return spot.point if spot else None
