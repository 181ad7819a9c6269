"""The ground of a site of lanes, and how an emergency changes it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

from zonefleet._viewer.ground import (
    Box,
    Change,
    Ground,
    Label,
    Limits,
    Line,
    Look,
    Rig,
    Road,
    TurnRule,
    neighbours_of,
    points_of,
)
from zonefleet_core.protocol.events import Begin, LayoutRecord, Shapes
from zonefleet_core.site.curves import Path, Point, turns_off
from zonefleet_core.site.geometry import whole

_LOOK = Look("lane", (1.4, 1.4), (0.4, 1.0), "butt", True, 1)


def lanes_ground(layout: LayoutRecord, shapes: Shapes, begin: Begin) -> Ground:
    """From the two records that open a run."""
    length_m, clearance_m = begin.vehicle["length_m"], begin.vehicle.get("clearance_m", 0.0)
    span_m = length_m + 2 * clearance_m
    ends: dict[str, list[Point]] = defaultdict(list)
    for lane in layout.lanes.values():
        ends[lane.end].append(shapes.zones[lane.zones[-1]][-1])
        if lane.start is not None:
            ends[lane.start].append(shapes.zones[lane.zones[0]][0])
    depots = {name: _depot(point, ends[name], length_m) for name, point in begin.depots.items()}
    corners = (p for b in depots.values() for p in ((b.west, b.south), (b.east, b.north)))
    box = Box.around([*points_of(shapes), *corners], begin.vehicle["width_m"] / 2)
    stations = {name: _frames(station.points, length_m) for name, station in begin.stations.items()}
    kinds = {name: station.kind for name, station in begin.stations.items()}
    buffers = {
        zone: _pose_at_end(Path(shapes.zones[zone]), length_m, clearance_m)
        for station in begin.stations.values()
        for zone in station.zones * (station.kind != "station")
    }
    limits = _limits(begin, shapes.zones, shapes)
    limits.zones.update(dict.fromkeys(depots, _cornering_m_s(begin)))
    return Ground(
        begin=begin,
        box=box,
        shapes=shapes,
        neighbours=neighbours_of(layout),
        limits=limits,
        rig=Rig(clearance_m, clearance_m + length_m, span_m, 0.0, 2 * span_m),
        look=_LOOK,
        planned=False,
        legend=["zones", "machines"] if buffers else ["zones"],
        roads=[Road(name, lane.zones) for name, lane in layout.lanes.items()],
        labels=[_label(kinds[name], name, frames[0], box) for name, frames in stations.items()],
        stations=stations,
        points={name: station.points[0] for name, station in begin.stations.items()}
        | {
            name: (fmean(x for x, _ in at), fmean(y for _, y in at))
            for name, at in ends.items()
            if at
        }
        | {name: (square.east, square.north) for name, square in depots.items()},
        depots=depots,
        buffers=buffers,
    )


def change_of(ground: Ground, layout: LayoutRecord) -> Change:
    """How an emergency's `layout` differs from the first."""
    now, shapes = neighbours_of(layout), layout.shapes or Shapes({}, [])
    return Change(
        layout.t,
        [zone for lane in layout.lanes.values() if lane.reversed for zone in lane.zones],
        [zone for zone in ground.neighbours if zone not in now],
        layout.splits,
        shapes,
        _limits(ground.begin, ground.shapes.zones | shapes.zones, shapes),
        {zone: ahead for zone, ahead in now.items() if ground.neighbours.get(zone) != ahead},
    )


def _depot(point: Point, lane_ends: Sequence[Point], length_m: float) -> Box:
    """A square that reaches the depot's lanes, if they are near."""
    aways_m = (max(abs(x - point[0]), abs(y - point[1])) for x, y in lane_ends)
    return Box.around([point], max([0.7 * length_m, *(min(m, 2 * length_m) for m in aways_m)]))


def _frames(stops: Sequence[Point], length_m: float) -> list[Box]:
    """One frame around a station's stops if they are close together, or else one each."""
    every = Box.around(stops)
    together = max(every.east - every.west, every.north - every.south) < 8 * length_m
    groups = [stops] if together else [(stop,) for stop in stops]
    return [Box.around(group, 0.54 * length_m) for group in groups]


def _label(kind: str, name: str, frame: Box, site: Box) -> Label:
    """On the side of a station's frame that faces away from the middle of the site."""
    middle = (frame.west + frame.east) / 2, (frame.south + frame.north) / 2
    outwards = -1.0 if frame.north < (site.south + site.north) / 2 else 1.0
    kind = "station" if kind == "station" else "machine"
    return Label(
        kind, name, middle, [(0, outwards), (0, -outwards)], (frame.north - frame.south) / 2
    )


def _pose_at_end(zone: Path, length_m: float, clearance_m: float) -> dict[str, float]:
    (x0, y0), (x1, y1) = (zone.point(zone.length - clearance_m - m) for m in (length_m, 0.0))
    return {"x": (x0 + x1) / 2, "y": (y0 + y1) / 2, "heading": math.atan2(y1 - y0, x1 - x0)}


def _limits(begin: Begin, zones: Mapping[str, Line], shapes: Shapes) -> Limits:
    """Those of some of the site's shapes. A zone or a turn that bends is taken at corner speed."""
    top_m_s, cornering_m_s = begin.vehicle["speed_m_s"], _cornering_m_s(begin)

    def limit_m_s(zone: str, line: Line) -> float:
        own_m_s = min(begin.speed_limits_m_s.get(whole(zone), top_m_s), top_m_s)
        bends = len(line) > 2 and turns_off(Path(line).headings())
        return min(own_m_s, cornering_m_s) if bends else own_m_s

    of_zones = ((zone, limit_m_s(zone, line)) for zone, line in shapes.zones.items())
    of_turns = (
        (a, b, limit_m_s(b, (*zones.get(a, ())[-2:], *line, *zones.get(b, ())[:2])))
        for a, b, line in shapes.turns
    )
    return Limits(
        {zone: m_s for zone, m_s in of_zones if m_s < top_m_s},
        [(a, b, TurnRule(m_s)) for a, b, m_s in of_turns if m_s < top_m_s],
    )


def _cornering_m_s(begin: Begin) -> float:
    return min(begin.vehicle["speed_m_s"], begin.vehicle.get("turn_speed_m_s", math.inf))
