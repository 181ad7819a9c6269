"""Where zones and turns lie, how fast they may be driven, and where a vehicle's body is."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from zonefleet_core.protocol.messages import Leg
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path, Point, join, turns_off
from zonefleet_core.site.layout import Layout, Turn


def rear_half(zone: str) -> str:
    """The name of the new start zone when `zone` is split. The front half keeps the name."""
    return zone + "~"


def whole(zone: str) -> str:
    """The zone of the drawn layout that `zone` is, or is half of."""
    return zone.removesuffix("~")


class Geometry:
    """The paths of a layout's zones and turns, in the direction of travel."""

    def __init__(
        self,
        vehicle: VehicleSpec,
        zones: Mapping[str, Path],
        turns: Mapping[Turn, Path],
        speed_limits_m_s: Mapping[str, float],
        at_crossing: Collection[str],
        turn_limits_m_s: Mapping[Turn, float] | None = None,
    ) -> None:
        self.vehicle = vehicle
        self.zones = zones
        self._turns = dict(turns)
        self.speed_limits_m_s = speed_limits_m_s
        self._turn_limits_m_s = turn_limits_m_s or {}
        self._at_crossing = at_crossing
        self._legs: dict[tuple[str | None, str], Leg] = {}
        self._drawn: Geometry | None = None
        """The geometry that this was altered from. It shares all legs but those of `_redrawn`."""
        self._redrawn: set[str] = set()

    def turn(self, turn: Turn) -> Path:
        """The path of a turn: as drawn, or else a smooth curve."""
        if turn not in self._turns:
            self._turns[turn] = join(self.zones[turn[0]], self.zones[turn[1]])
        return self._turns[turn]

    def leg(self, before: str | None, zone: str) -> Leg:
        """What a vehicle drives from the end of `before` to the end of `zone`."""
        leg = self._legs.get((before, zone))
        if leg is None:
            leg = self._legs[before, zone] = self._measure(before, zone)
        return leg

    def _measure(self, before: str | None, zone: str) -> Leg:
        if self._drawn is not None and self._redrawn.isdisjoint((before, zone)):
            return self._drawn.leg(before, zone)
        vehicle = self.vehicle
        if zone not in self.zones:
            # Twice the span, so that no body reaches from an entry-lane to an exit-lane.
            return Leg(zone, 0, 0, 2 * mm(vehicle.span_m), mm(vehicle.cornering_m_s), False)
        path = self.zones[zone]
        zone_m_s = self.speed_limits_m_s.get(whole(zone), math.inf)

        def speed_mm_s(headings: list[float], limit_m_s: float = zone_m_s) -> int:
            top_m_s = vehicle.cornering_m_s if turns_off(headings) else vehicle.speed_m_s
            return mm(min(limit_m_s, top_m_s))

        headings = path.headings()
        turn_mm = turn_mm_s = 0
        if before is not None and before in self._at_crossing:
            turn = self.turn((before, zone))
            turn_mm = mm(turn.length)
            turn_mm_s = speed_mm_s(
                [self.zones[before].headings()[-1], *turn.headings(), headings[0]],
                self._turn_limits_m_s.get((before, whole(zone)), zone_m_s),
            )
        at_crossing = zone in self._at_crossing
        return Leg(zone, turn_mm, turn_mm_s, mm(path.length), speed_mm_s(headings), at_crossing)

    def way(self, zones: Sequence[str]) -> Path:
        """One path through consecutive zones and the turns between them, without depots."""
        points = list(self.zones[zones[0]].points) if zones[0] in self.zones else []
        for before, zone in pairwise(zones):
            if before in self._at_crossing:
                points += self.turn((before, zone)).points
            if zone in self.zones:
                points += self.zones[zone].points
        return Path(points)

    def can_split(self, zone: str) -> bool:
        """Whether each half of `zone` would hold a vehicle."""
        return mm(self.zones[zone].length / 2) >= mm(self.vehicle.span_m)

    def altered(
        self, layout: Layout, splits: Collection[str], added: Mapping[Turn, Path] | None = None
    ) -> "Geometry":
        """This geometry, with the reversed lanes, split zones and `added` turns of `layout`."""
        patch, zones = layout.patch or layout, dict(self.zones)
        for zone in splits:
            path = zones[zone]
            zones[rear_half(zone)] = path.part(0, path.length / 2)
            zones[zone] = path.part(path.length / 2, path.length)
        backwards = {z for lane in patch.lanes.values() if lane.reversed for z in lane.zones}
        for zone in backwards:
            zones[zone] = zones[zone].reverse()
        limits = self.speed_limits_m_s, layout.at_crossing, self._turn_limits_m_s
        altered = Geometry(self.vehicle, zones, self._turns, *limits)
        for a, b in patch.turns:
            if a not in backwards and (a, whole(b)) in self._turns:
                altered._turns[a, b] = self._turns[a, whole(b)]
            else:
                altered._turns.pop((a, b), None)
        altered._turns.update(added or {})
        altered._drawn = self
        altered._redrawn = {*backwards, *splits, *map(rear_half, splits)}
        altered._redrawn.update(end_zone for end_zone, _ in added or ())
        altered._redrawn.update(layout.at_crossing.symmetric_difference(self._at_crossing))
        return altered


def body(path: Path, front_m: float, vehicle: VehicleSpec) -> list[Point]:
    """The corners of a vehicle whose span ends `front_m` along `path`.

    Both ends follow the path, so the body cuts the inside of a curve.
    """
    front_m -= vehicle.clearance_m
    (x1, y1), (x0, y0) = path.point(front_m), path.point(front_m - vehicle.length_m)
    # At the tip of a spur the path doubles back, and both ends fall on one spot.
    at_tip = math.hypot(x1 - x0, y1 - y0) < 0.001
    x2, y2 = path.point(front_m - vehicle.length_m / 2) if at_tip else (x1, y1)
    heading = math.atan2(y2 - y0, x2 - x0)
    x, y, cos, sin = (x0 + x1) / 2, (y0 + y1) / 2, math.cos(heading), math.sin(heading)
    ahead, aside = vehicle.length_m / 2, vehicle.width_m / 2
    corners = (ahead, aside), (-ahead, aside), (-ahead, -aside), (ahead, -aside)
    return [(x + a * cos - b * sin, y + a * sin + b * cos) for a, b in corners]


def mm(metres: float) -> int:
    """Messages count in whole millimetres."""
    return round(metres * 1000)
