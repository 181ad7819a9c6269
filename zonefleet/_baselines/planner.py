"""The quickest trip around the windows that others have reserved: A* over free intervals."""

import math
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from zonefleet._baselines.pace import Stride
from zonefleet._baselines.timetable import Timetable, Window
from zonefleet_core.model.routes import Stop
from zonefleet_core.model.site import Site

_PASSING_S = 60.0
"""What driving through a buffer's lane or a depot is marked down by, as in `Routes`."""
_GREED = 1.02
"""Breaks the grid's many ties in favour of the vehicle that has got furthest."""
_HOMEWARD_GREED = 2.0
"""The way from the stop to a depot is seldom driven, so any will do."""
_SLACK_S = 1e-6


class _Label(NamedTuple):
    """A way to be in a zone, within one of its free intervals."""

    zone: str
    free_until: float
    stopped: bool
    """Whether the order's stop is behind it, or here."""
    ready_at: float
    speed_m_s: float
    passing_s: float = 0.0
    waits_s: float = 0.0
    enter_at: float = 0.0
    clear_at: float = 0.0
    parent: "_Label | None" = None


class Planner:
    """Plans a trip to a stop, and on from there to a depot until the next order is known."""

    def __init__(self, site: Site, timetable: Timetable) -> None:
        self._site, self._table = site, timetable
        layout = site.layout
        lanes = (layout.lane_of[zone] for zone in site.buffers)
        self._avoided = {*layout.depots, *(lane.zones[0] for lane in lanes)}
        self._left_s: dict[tuple[str, Stop | None], float] = {}

    def plan(self, vehicle: str, stop: Stop, dwell_s: float) -> bool:
        """Reserve a trip from the vehicle's last zone. If there is none, its old plan stands."""
        table, plan = self._table, self._table.plans[vehicle]
        last = plan.last
        here = last.zone == stop.zone and stop.after in (None, last.before)
        ready_at, speed_m_s = plan.ready_at, plan.speed_m_s
        if last.dwell_s is not None:
            ready_at -= last.dwell_s
        if here:
            ready_at += table.pace.stopping_s(speed_m_s)
        if here or ready_at < table.now - 1.0:
            speed_m_s = 0.0
        ready_at = max(ready_at, table.now) + (dwell_s if here else 0.0)
        followers = (w.enter_at for w in table.in_zone[last.zone] if w.vehicle != vehicle)
        start = _Label(last.zone, min(followers, default=math.inf), here, ready_at, speed_m_s)
        end = self._search(vehicle, start, stop, dwell_s)
        if end is None:
            return False
        last.dwell_s = dwell_s if here else None
        plan.ready_at, plan.speed_m_s, plan.waits_s = ready_at, speed_m_s, end.waits_s
        table.book(vehicle, _windows(vehicle, end, dwell_s))
        return True

    def _search(self, vehicle: str, start: _Label, stop: Stop, dwell_s: float) -> _Label | None:
        layout, order = self._table.layout, count()
        frontier = [(False, 0.0, next(order), start)]
        seen: set[tuple[str, float, bool]] = set()
        while frontier:
            label = heappop(frontier)[-1]
            if label.stopped and label.zone in layout.depots:
                return label
            if label[:3] in seen:
                continue
            seen.add((label.zone, label.free_until, label.stopped))
            for zone in layout.neighbours[label.zone]:
                for onward in self._steps(vehicle, label, zone, stop, dwell_s):
                    cost_s = self._cost_s(onward, stop)
                    if cost_s < math.inf:
                        heappush(frontier, (label.stopped is False, cost_s, next(order), onward))
        return None

    def _steps(
        self, vehicle: str, label: _Label, zone: str, stop: Stop, dwell_s: float
    ) -> Iterator[_Label]:
        """The earliest way into each free interval of `zone`."""
        table, lane_of = self._table, self._table.layout.lane_of
        stops = not label.stopped and zone == stop.zone and stop.after in (None, label.zone)
        passing_s = label.passing_s
        if zone in self._avoided and not stops and not (label.stopped and zone not in lane_of):
            passing_s += _PASSING_S * (zone not in lane_of or stop.zone not in lane_of[zone].zones)
        rivals = sorted(table.conflicts(vehicle, (label.zone, zone)), key=lambda w: w.enter_at)
        for free_from, free_until in _gaps(vehicle, table.in_zone[zone], label.ready_at):
            enter_at, stride = self._cross(label, zone, free_from, rivals)
            clear_at = enter_at + stride.clear_s
            if clear_at > label.free_until + _SLACK_S:
                return
            ready_at, speed_m_s = table.onward(enter_at, stride, dwell_s if stops else None)
            if ready_at < free_until:
                waits_s = label.waits_s + enter_at - label.ready_at
                yield _Label(
                    zone, free_until, label.stopped or stops, ready_at, speed_m_s,
                    passing_s, waits_s, enter_at, clear_at, label,
                )  # fmt: skip

    def _cross(
        self, label: _Label, zone: str, enter_at: float, rivals: list[Window]
    ) -> tuple[float, Stride]:
        """The first time from `enter_at` on at which the way into `zone` meets no rival."""
        while True:
            stride = self._table.pace.stride(
                label.zone, zone, label.speed_m_s, enter_at - label.ready_at
            )
            clear_at = enter_at + stride.clear_s - _SLACK_S
            met = [w.clear_at for w in rivals if w.enter_at < clear_at and w.clear_at > enter_at]
            if not met:
                return enter_at, stride
            enter_at = max(met)

    def _cost_s(self, label: _Label, stop: Stop) -> float:
        spent_s = label.passing_s + self._table.pace.regain_s(label.speed_m_s)
        if label.parent is not None and label.stopped and not label.parent.stopped:
            return spent_s + label.enter_at
        key = label.zone, None if label.stopped else stop
        if key not in self._left_s:
            goals = map(Stop, self._site.map.depots) if label.stopped else (stop,)
            self._left_s[key] = min(self._site.routes.travel_s(label.zone, g) for g in goals)
        greed = _HOMEWARD_GREED if label.stopped else _GREED
        return spent_s + label.ready_at + greed * self._left_s[key]


def _gaps(vehicle: str, windows: list[Window], start: float) -> Iterator[tuple[float, float]]:
    for window in windows:
        if window.vehicle != vehicle:
            if start < window.enter_at:
                yield start, window.enter_at
            start = max(start, window.leave_at)
    yield start, math.inf


def _windows(vehicle: str, label: _Label, dwell_s: float) -> list[Window]:
    windows = []
    while (parent := label.parent) is not None:
        window = Window(vehicle, parent.zone, label.zone, label.enter_at, label.clear_at)
        if label.stopped and not parent.stopped:
            window.dwell_s = dwell_s
        windows.append(window)
        label = parent
    return windows[::-1]
