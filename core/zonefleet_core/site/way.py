"""Where a leg lies, for one who knows the drawing but not what emergencies have made of it."""

import math
from typing import NamedTuple

from zonefleet_core.protocol.messages import Leg
from zonefleet_core.site.curves import Point
from zonefleet_core.site.geometry import mm, whole
from zonefleet_core.site.graph.drawing import Graph
from zonefleet_core.site.radio import Spot
from zonefleet_core.site.site import Site


class LaidLeg(NamedTuple):
    """A leg on the ground."""

    leg: Leg
    against: bool
    """Whether its zone is driven against the drawing."""
    before: "LaidLeg | None" = None


class LegGround:
    """Finds spots on legs. A turn that is not in the drawing is taken to be straight."""

    def __init__(self, site: Site) -> None:
        self._roads, self._geometry, self._depots = site.map, site.geometry, site.spec.depots
        self._graph = site.graph

    def after(self, before: LaidLeg, leg: Leg) -> LaidLeg:
        """`leg`, as it follows `before`. Off the drawn ways, its nearer end comes first."""
        before = before._replace(before=None)
        against, end = False, self._end(before)
        if self._graph is None and not self._is_drawn(before, leg) and end is not None:
            ends = (self._end(LaidLeg(leg, way)) or end for way in (False, True))
            against = math.dist(end, next(ends)) < math.dist(end, next(ends))
        return LaidLeg(leg, against, before)

    def spot(self, laid: LaidLeg, along_mm: float) -> Spot | None:
        """At a distance from the start of the leg's zone. The turn into it lies below 0."""
        leg = laid.leg
        if self._graph is not None:
            return _on_graph(self._graph, laid, along_mm)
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

    def _in_turn(self, before: LaidLeg, laid: LaidLeg, share: float) -> Spot | None:
        lane = self._roads.lane_of.get(whole(before.leg.zone))
        start, end = self._end(before), self.spot(laid, 0)
        if lane is None or start is None or end is None:
            return None
        crossing = (lane.start or "") if before.against else lane.end
        if self._is_drawn(before, laid.leg):
            path = self._geometry.turn((before.leg.zone, whole(laid.leg.zone)))
            return Spot(path.point(share * path.length), crossing)
        (x0, y0), (x1, y1) = start, end.point
        return Spot((x0 + share * (x1 - x0), y0 + share * (y1 - y0)), crossing)

    def _is_drawn(self, before: LaidLeg, leg: Leg) -> bool:
        ahead = self._roads.neighbours.get(before.leg.zone, ())
        return not before.against and whole(leg.zone) in ahead

    def _end(self, laid: LaidLeg) -> Point | None:
        spot = self.spot(laid, laid.leg.zone_mm)
        return spot.point if spot else None


def _on_graph(graph: Graph, laid: LaidLeg, along_mm: float) -> Spot | None:
    """A zone is a point there, and the reserve is nowhere."""
    zone = laid.leg.zone
    turn = laid.before.leg.zone if laid.before else "", zone
    if along_mm < 0 and turn in graph.stretches:
        along_m = (laid.leg.turn_mm + along_mm) / 1000
        return Spot(graph.stretches[turn].path.point(along_m), turn, along_m)
    return Spot(graph.points[zone], zone) if zone in graph.points else None
