"""The lane zones that a vehicle holds, as a line to drive along, and the order nodes on that line.

A node is a place for the middle of the vehicle. Distances are metres on an odometer that each
placement sets anew.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from msgspec import Struct, structs

from zonefleet_agents.vda5050.course import SAME_M, TOLERANCE_M
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.geometry import mm, rear_half, whole
from zonefleet_core.site.lanes.turn_shapes import granted_shape
from zonefleet_core.site.site import Site

_UNFIT_FOR_ID = re.compile(r"[^A-Za-z0-9_.:-]")


class Node(Struct, frozen=True):
    """A place on the track, with the speed limit on the way to it."""

    zone: str
    point: Point
    along_m: float
    speed_m_s: float
    heading_rad: float

    @property
    def id(self) -> str:
        """The same for the same place, in every order."""
        x, y = (round(value, 3) + 0.0 for value in self.point)
        return f"{_UNFIT_FOR_ID.sub('_', self.zone)}:{x:.3f}:{y:.3f}"


class Section(Struct, frozen=True):
    """A zone, and the way to it from the zone before."""

    leg: Leg
    line: Path | None
    """The zone alone, in the direction of travel. A depot has none."""
    against: bool
    path: Path
    start_m: float
    entry_m: float
    """Where the zone itself starts."""
    clear_m: float
    """From here on, the rear is inside the zone."""
    stop_m: float
    """Up to here, the front is inside the zone."""

    @property
    def end_m(self) -> float:
        """Where the next section starts."""
        return self.start_m + self.path.length

    def node(self, along_m: float) -> Node:
        """The node at a place in this section."""
        leg = self.leg
        in_turn = leg.turn_mm and along_m <= self.entry_m + SAME_M
        speed_mm_s = leg.turn_mm_s if in_turn else leg.zone_mm_s
        (x0, y0), (x, y) = (self.path.point(along_m - self.start_m - m) for m in (SAME_M, 0))
        return Node(leg.zone, (x, y), along_m, speed_mm_s / 1000, math.atan2(y - y0, x - x0))


class Surveyor:
    """Lays out sections. An altered layout is never sent, so it reads the changes off the legs."""

    def __init__(self, site: Site, vehicle: VehicleSpec) -> None:
        self._site, self._drawn = site, site.geometry
        self._half_m = vehicle.span_m / 2

    def survey(
        self, legs: Sequence[Leg], against: bool, parked: Point | None = None
    ) -> list[Section]:
        """The sections of a placement. One in a depot starts where the vehicle is `parked`."""
        first, depots = legs[0], self._site.depots
        if first.zone in depots:
            path = Path([parked or depots[first.zone]])
            sections = [Section(first, None, False, path, 0.0, 0.0, 0.0, 0.0)]
        else:
            against = self._runs_against(first, legs[1]) if len(legs) > 1 else against
            sections = [self._on_lane(first, self._line(first, against), against, (), 0.0)]
        for leg in legs[1:]:
            sections.append(self.after(sections[-1], leg))
        return sections

    def after(self, before: Section, leg: Leg) -> Section:
        """The section that follows `before`."""
        if leg.zone in self._site.depots:
            return self._in_depot(before, leg)
        # No turn and no depot leads into a reversed lane.
        against = before.against and not before.leg.at_crossing
        line = self._line(leg, against)
        way: Sequence[Point] = before.path.points[-1:]
        if before.line is None:
            way = *way, self._beyond(line.reverse())
        elif before.leg.at_crossing:
            way = self._turn(before, leg).points
        return self._on_lane(leg, line, against, way, before.end_m)

    def is_in_depot(self, depot: str, point: Point) -> bool:
        """Whether a vehicle at `point` is in a depot's yard, and reaches into none of its lanes."""
        place, lanes = self._site.depots[depot], self._site.map.lanes.values()
        lines = [self._drawn.zones[lane.zones[-1]] for lane in lanes if lane.end == depot]
        lines += [self._drawn.zones[n.zones[0]].reverse() for n in lanes if n.start == depot]
        radius_m = max(math.dist(place, self._beyond(line)) for line in lines) + TOLERANCE_M
        return math.dist(place, point) <= radius_m and all(
            _project(point, start, end, 0, math.inf)[0] >= self._half_m
            for line in lines
            for start, end in pairwise(line.points)
        )

    def _turn(self, before: Section, leg: Leg) -> Path:
        turn = whole(before.leg.zone), whole(leg.zone)
        if not before.against and turn in self._site.map.turns:
            return self._drawn.turn(turn)
        source, target = (self._drawn.zones[zone] for zone in turn)
        source = source.reverse() if before.against else source
        return granted_shape(source, target, 2 * self._half_m, leg.turn_mm)

    def _line(self, leg: Leg, against: bool) -> Path:
        line = self._drawn.zones[whole(leg.zone)]
        if leg.zone != whole(leg.zone):
            line = line.part(0, line.length / 2)
        elif leg.zone_mm < mm(0.75 * line.length):
            line = line.part(line.length / 2, line.length)
        return line.reverse() if against else line

    def _runs_against(self, leg: Leg, following: Leg) -> bool:
        """Whether `leg` is driven against its drawn direction, to judge by where it leads."""
        lane_of = self._site.map.lane_of
        lane, onward = lane_of[whole(leg.zone)], lane_of.get(whole(following.zone))
        if onward is lane and not leg.at_crossing:
            order = rear_half(lane.zones[0]), *lane.zones
            return order.index(following.zone) < order.index(leg.zone)
        if lane.start == lane.end:
            return leg.zone != lane.zones[-1]
        return lane.start == (following.zone if onward is None else onward.start)

    def _on_lane(
        self, leg: Leg, line: Path, against: bool, way: Sequence[Point], start_m: float
    ) -> Section:
        path = Path((*way, *line.points))
        end_m = start_m + path.length
        entry_m, stop_m = end_m - line.length, end_m - self._half_m
        clear_m = min(entry_m + self._half_m + TOLERANCE_M, stop_m)
        return Section(leg, line, against, path, start_m, entry_m, clear_m, stop_m)

    def _in_depot(self, before: Section, leg: Leg) -> Section:
        """Straight on until the rear has left the lane, and then to the depot's own place."""
        assert before.line is not None
        points = [before.line.points[-1], self._beyond(before.line)]
        place, clear_m = self._site.depots[leg.zone], math.dist(*points)
        if self.is_in_depot(leg.zone, place):
            points.append(place)
        path, start_m = Path(points), before.end_m
        return Section(
            leg, None, False, path, start_m, start_m, start_m + clear_m, start_m + path.length
        )

    def _beyond(self, line: Path) -> Point:
        return line.point(line.length + self._half_m + TOLERANCE_M)


def node_at(sections: Sequence[Section], along_m: float) -> Node:
    """The node at any place of consecutive sections.

    A limit holds from when the front comes to it, which is half a span before the middle does.
    """
    index = next((i for i, s in enumerate(sections) if along_m <= s.end_m + SAME_M), -1)
    section = sections[index]
    node, limits_mm_s = section.node(along_m), [section.leg.zone_mm_s]
    if 0 <= index < len(sections) - 1 and along_m > section.stop_m + SAME_M:
        ahead = sections[index + 1].leg
        limits_mm_s += [ahead.zone_mm_s, ahead.turn_mm_s] if ahead.turn_mm else [ahead.zone_mm_s]
    return structs.replace(node, speed_m_s=min(node.speed_m_s, min(limits_mm_s) / 1000))


def nodes(sections: Sequence[Section], start_m: float, end_m: float) -> list[Node]:
    """The nodes after `start_m`, up to one at `end_m`.

    A vehicle reports every node that it passes, so each place where a zone comes free has one.
    Between nodes the track is straight, and has one speed limit.
    """
    if end_m <= start_m + SAME_M:
        return []
    marks = [mark for section in sections for mark in (section.clear_m, section.stop_m)]
    marks += _corners(sections)
    marks += [mark for s in sections if s.leg.turn_mm for mark in (s.start_m, s.entry_m)]
    marks += [b.start_m for a, b in pairwise(sections) if a.leg.zone_mm_s != b.leg.zone_mm_s]
    kept = [start_m]
    for mark in sorted(marks):
        if kept[-1] + SAME_M < mark < end_m - SAME_M:
            kept.append(mark)
    return [node_at(sections, mark) for mark in (*kept[1:], end_m)]


def locate(
    sections: Iterable[Section], point: Point, low_m: float, high_m: float
) -> tuple[float, float]:
    """How far `point` is from the track between two places, and the nearest place there."""
    best = math.inf, low_m
    for section in sections:
        start_m = section.start_m
        off_m, along_m = nearest(section.path, point, low_m - start_m, high_m - start_m)
        # Where the track covers the same ground twice, the earlier place frees less.
        if off_m < best[0] - SAME_M:
            best = off_m, start_m + along_m
    return best


def nearest(
    path: Path, point: Point, low_m: float = 0.0, high_m: float = math.inf
) -> tuple[float, float]:
    """As `locate`, on one path."""
    best = math.inf, low_m
    for along_m, start, end in _segments(path):
        if along_m <= high_m and along_m + math.dist(start, end) >= low_m:
            off_m, ahead_m = _project(point, start, end, low_m - along_m, high_m - along_m)
            if off_m < best[0] - SAME_M:
                best = off_m, along_m + ahead_m
    return best


def _segments(path: Path) -> Iterator[tuple[float, Point, Point]]:
    """Each straight piece, after the place where it starts."""
    pieces = pairwise(path.points if len(path.points) > 1 else path.points * 2)
    return ((along_m, *piece) for along_m, piece in zip(path.marks, pieces, strict=False))


def _corners(sections: Sequence[Section]) -> Iterator[float]:
    pieces = [
        (section.start_m + along_m, math.atan2(end[1] - start[1], end[0] - start[0]))
        for section in sections
        for along_m, start, end in _segments(section.path)
        if start != end
    ]
    for (_, before), (along_m, after) in pairwise(pieces):
        if abs(math.remainder(after - before, math.tau)) > 1e-6:
            yield along_m


def _project(
    point: Point, start: Point, end: Point, low_m: float, high_m: float
) -> tuple[float, float]:
    (x, y), (x0, y0), (x1, y1) = point, start, end
    length_m = math.dist(start, end)
    dx, dy = ((x1 - x0) / length_m, (y1 - y0) / length_m) if length_m else (0.0, 0.0)
    ahead_m = min(max((x - x0) * dx + (y - y0) * dy, low_m, 0.0), high_m, length_m)
    return math.dist(point, (x0 + ahead_m * dx, y0 + ahead_m * dy)), ahead_m
