"""Where in its zones a vehicle is, by the nodes that it has passed and the position it gives."""

import math
from collections.abc import Sequence

from zonefleet_agents.vda5050 import track
from zonefleet_agents.vda5050.track import Node, Section, Surveyor
from zonefleet_core.model.curves import Point
from zonefleet_core.model.site import Site
from zonefleet_core.protocol.messages import Leg


class Whereabouts:
    """The sections that a vehicle holds, and its place on them."""

    def __init__(self, site: Site) -> None:
        self.surveyor = Surveyor(site)
        self.sections: list[Section] = []
        self.along_m = 0.0
        """Where it was last found."""
        self.found = False
        """Whether its last state put it on the sections."""
        self.beyond_m = 0.0
        """How far it has driven on past the end of its zones."""
        self._tracked = False
        vehicle = site.scenario.vehicle
        self._half_m = vehicle.span_m / 2
        self._stray_m = max(track.TOLERANCE_M, vehicle.width_m / 4)

    @property
    def front_m(self) -> float:
        """From the start of the first zone to the leading end, by the lengths of the legs.

        The way through a depot's yard may be far longer than the depot's leg.
        """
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

    def place(self, legs: Sequence[Leg], against: bool, front_m: float) -> None:
        """Start afresh. `front_m` is only the coordinator's guess."""
        self.sections = self.surveyor.survey(legs, against) if legs else []
        self.found, self._tracked, self.beyond_m = False, False, 0.0
        if legs:
            guess_m = front_m - self._half_m if self.sections[0].line else 0.0
            self.along_m = min(guess_m, self.sections[-1].stop_m)

    def append(self, leg: Leg) -> None:
        """Add a granted zone."""
        self.sections.append(self.surveyor.after(self.sections[-1], leg))

    def find(self, point: Point | None, base: Sequence[Node]) -> None:
        """Take a position, with what is left of the vehicle's base if it has one."""
        if point is None or not self.sections:
            self.found = False
        elif base:
            self._follow(point, base)
        else:
            self._search(point)
        if self.found:
            self._tracked, self.beyond_m = True, 0.0
        elif point is not None and self._tracked and self.sections:
            self.beyond_m = self._overshoot_m(point) or self.beyond_m

    def pose(self, backwards: bool) -> tuple[Node, float]:
        """Where the vehicle should be, and its heading there."""
        node = track.node_at(self.sections, self.along_m)
        (x0, y0), (x1, y1) = track.node_at(self.sections, self.along_m - 0.1).point, node.point
        return node, math.remainder(math.atan2(y1 - y0, x1 - x0) + math.pi * backwards, math.tau)

    def _overshoot_m(self, point: Point) -> float:
        """How far `point` is past the last place for the middle, if it lies that way."""
        last = self.sections[-1]
        if last.line is None:
            return 0.0
        off_m, along_m = track.locate(self.sections, point, self.along_m, last.end_m)
        if off_m <= self._stray_m:
            return max(along_m - last.stop_m, 0.0)
        end, before = last.line.points[-1], last.line.point(last.line.length - 0.1)
        onward = sum((p - e) * (e - b) for p, e, b in zip(point, end, before, strict=True))
        # Within 45 degrees of straight on, which takes in the start of any turn.
        ahead = along_m >= last.end_m - track.SAME_M and onward / 0.1 >= off_m * math.sqrt(0.5)
        return self._half_m + off_m if ahead else 0.0

    def _follow(self, point: Point, base: Sequence[Node]) -> None:
        passed_m, next_m = base[0].along_m, base[:2][-1].along_m
        off_m, along_m = track.locate(self.sections, point, passed_m - track.TOLERANCE_M, next_m)
        self.found = off_m <= self._stray_m
        if not self.found:
            return
        # A node counts only if the position bears it out.
        if track.locate(self.sections, point, passed_m, passed_m)[0] <= track.TOLERANCE_M:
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
