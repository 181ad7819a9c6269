"""From a `[layout]` table to lanes of zones, turns and their paths."""

import math
import zlib
from itertools import accumulate, pairwise

from zonefleet_core.errors import InputError
from zonefleet_core.protocol.messages import ZONE_BYTES
from zonefleet_core.scenario.fields import MOST_ZONES
from zonefleet_core.scenario.layout_spec import LaneSpec, LayoutSpec
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.geometry import Geometry, mm, whole
from zonefleet_core.site.layout import Lane, Layout, Turn

_NAME_BYTES = ZONE_BYTES - 1  # One is kept for the mark of a split zone's rear half.


def zone_name(lane: str, number: int) -> str:
    """The name of a lane's zone, counted from 1, and shortened if a message could not hold it."""
    name = f"{lane}.{number}"
    if len(name.encode()) <= _NAME_BYTES:
        return name
    tail = f"#{zlib.crc32(lane.encode()):08x}.{number}"
    return lane.encode()[: _NAME_BYTES - len(tail)].decode(errors="ignore") + tail


def zones_that_fit(length_m: float, zone_m: float) -> int:
    """How many zones a lane has by default, its start zone being at least twice as long."""
    return max(1, math.floor(length_m / zone_m + 1e-9) - 1)


def draw(spec: LayoutSpec, vehicle: VehicleSpec, zone_m: float) -> tuple[Layout, Geometry]:
    """The layout, still without conflicts, and its geometry."""
    for depot in spec.depots:
        _check_name(depot, "layout.depots")
    lanes: dict[str, Lane] = {}
    paths: dict[str, Path] = {}
    limits_m_s: dict[str, float] = {}
    for name, lane in spec.lanes.items():
        line = _centre_line(spec, name, vehicle, zone_m)
        zones = _zone_names(name, lane, line, zone_m, room=MOST_ZONES - len(paths))
        lanes[name] = Lane(name, lane.start, lane.end, zones)
        paths.update(zip(zones, _cut(name, line, len(zones), vehicle, zone_m), strict=True))
        if lane.speed_m_s is not None:
            limits_m_s.update(dict.fromkeys(zones, lane.speed_m_s))
    turns, drawn, turn_limits_m_s = _turns(spec, lanes, paths)
    layout = Layout(spec.depots, lanes.values(), turns)
    return layout, Geometry(vehicle, paths, drawn, limits_m_s, layout.at_crossing, turn_limits_m_s)


def _check_name(zone: str, key: str) -> None:
    if not 0 < len(zone.encode()) <= _NAME_BYTES or whole(zone) != zone:
        raise InputError(
            f"{key}: {zone!r} cannot name a zone or depot: "
            f"use 1 to {_NAME_BYTES} bytes of UTF-8 that do not end in '~'"
        )


def _centre_line(spec: LayoutSpec, name: str, vehicle: VehicleSpec, zone_m: float) -> Path:
    lane = spec.lanes[name]
    if lane.points:
        return Path(lane.points)
    ends: list[Point] = []
    for end in lane.start, lane.end:
        place = spec.depots.get(end or "") or spec.crossings.get(end or "")
        if place is None:
            missing = f"{end!r} a place under layout.crossings" if end else "it a 'from'"
            raise InputError(f"layout.lanes.{name}: give it points, or give {missing}")
        ends.append(place)
    (x0, y0), (x1, y1) = ends
    length_m = math.dist(*ends)
    if length_m <= 2 * zone_m:
        raise InputError(
            f"layout.lanes.{name}: its ends are {length_m:g} m apart, and each takes {zone_m:g} m"
        )
    dx, dy = (y1 - y0) / length_m * vehicle.width_m, (x0 - x1) / length_m * vehicle.width_m
    return Path(((x0 + dx, y0 + dy), (x1 + dx, y1 + dy))).part(zone_m, length_m - zone_m)


def _zone_names(name: str, lane: LaneSpec, line: Path, zone_m: float, room: int) -> tuple[str, ...]:
    if isinstance(lane.zones, tuple):
        for zone in lane.zones:
            _check_name(zone, f"layout.lanes.{name}.zones")
        return lane.zones
    count = lane.zones or zones_that_fit(line.length, zone_m)
    if count > room:
        raise InputError(f"layout.lanes.{name}: the layout has more than {MOST_ZONES:,} zones")
    return tuple(zone_name(name, number) for number in range(1, count + 1))


def _cut(name: str, line: Path, count: int, vehicle: VehicleSpec, zone_m: float) -> list[Path]:
    """Zones of `zone_m`, and what is left as the start zone. A short lane has shorter zones."""
    each_m = max(min(zone_m, line.length / (count + 1)), vehicle.span_m)
    lengths_m = [line.length - (count - 1) * each_m] + [each_m] * (count - 1)
    if mm(lengths_m[0]) < mm(vehicle.span_m):
        raise InputError(
            f"layout.lanes.{name}: {line.length:.4g} m is too short for {count} zone(s) "
            f"that each hold a vehicle of {vehicle.span_m:g} m"
        )
    return [line.part(start, end) for start, end in pairwise((0.0, *accumulate(lengths_m)))]


def _turns(
    spec: LayoutSpec, lanes: dict[str, Lane], paths: dict[str, Path]
) -> tuple[list[Turn], dict[Turn, Path], dict[Turn, float]]:
    turns: list[Turn] = []
    drawn: dict[Turn, Path] = {}
    limits_m_s: dict[Turn, float] = {}
    for index, listed in enumerate(spec.turns):
        for name in listed.source, listed.target:
            if name not in lanes:
                raise InputError(f"layout.turns[{index}]: there is no lane {name!r}")
        turn = end_zone, start_zone = lanes[listed.source].zones[-1], lanes[listed.target].zones[0]
        turns.append(turn)
        if listed.speed_m_s is not None:
            limits_m_s[turn] = listed.speed_m_s
        if listed.points:
            ends = paths[end_zone].points[-1], paths[start_zone].points[0]
            drawn[turn] = Path((ends[0], *listed.points, ends[1]))
    leaving: dict[str | None, list[str]] = {}
    for lane in lanes.values():
        leaving.setdefault(lane.start, []).append(lane.zones[0])
    has_turns = {listed.source for listed in spec.turns}
    for lane in lanes.values():
        if lane.name not in has_turns and lane.end not in spec.depots:
            turns += ((lane.zones[-1], zone) for zone in leaving.get(lane.end, ()))
    return turns, drawn, limits_m_s
