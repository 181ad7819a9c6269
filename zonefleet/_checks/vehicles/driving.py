"""The rules that every report must keep, whatever the case.

A report is judged against the authority that it acknowledges, never against what is under way.
The clock is used only to say that something came too soon, so a slow machine fails nobody.
"""

from collections.abc import Iterator, Sequence

from zonefleet._checks.vehicles.rules import require
from zonefleet_core.protocol.messages import REST_MM, Authority, Leg, Placement, Report

_ROUNDING_MM = 10
_LATE_RELEASE_MM = 1000
_MARGIN = 1.05


def _stretches(legs: Sequence[Leg]) -> Iterator[tuple[int, int, int]]:
    """The start, the end and the speed limit of each turn and zone."""
    start_mm = 0
    for index, leg in enumerate(legs):
        if index and leg.turn_mm:
            yield start_mm, start_mm + leg.turn_mm, leg.turn_mm_s
            start_mm += leg.turn_mm
        yield start_mm, start_mm + leg.zone_mm, leg.zone_mm_s
        start_mm += leg.zone_mm


def _end_mm(legs: Sequence[Leg]) -> int:
    return max(end_mm for _, end_mm, _ in _stretches(legs))


def unrest(report: Report, legs: Sequence[Leg], noise_mm: int, short_mm: int = 0) -> str:
    """How it fails to stand `short_mm` before the end of `legs`, which start at its `at`."""
    gap_mm = _end_mm(legs) - short_mm - report.front_mm
    if not report.speed_mm_s and -_ROUNDING_MM - noise_mm <= gap_mm <= REST_MM + noise_mm:
        return ""
    place = f"{gap_mm} mm short" if gap_mm >= 0 else f"{-gap_mm} mm beyond"
    return f"it is {place}, at {report.speed_mm_s} mm/s"


class Driving:
    """Follows a vehicle through one placement. Each place that it gives may be `noise_mm` out."""

    def __init__(
        self, now: float, placement: Placement, at: int, before: Report, noise_mm: int
    ) -> None:
        self._placed_at, self._figures, self._noise_mm = now, placement, noise_mm
        self._at, self._done, self._failed, self._broken = at, before.done, before.failed, False
        self._passed_mm = 0
        """From the start of the zone that it was placed in to the start of zone `at`."""
        self._reached_mm = placement.front_mm
        self._top_mm_s = 0
        self._track: dict[int, Leg] = {}
        self._ordered_at: dict[int, float] = {}

    def note(self, now: float, authority: Authority) -> None:
        """Learn of an authority that is being sent."""
        self._track.update(enumerate(authority.legs, authority.at))
        self._top_mm_s = max([self._top_mm_s, *(leg.zone_mm_s for leg in authority.legs)])
        if authority.order is not None:
            self._ordered_at.setdefault(authority.order.n, now)

    def check(self, now: float, report: Report, taken: Authority) -> None:
        """Raise `Violation` if `report` is wrong for a vehicle that has taken `taken`."""
        require(report.next is None or not taken.layout, "route", f"it asks for {report.next!r}")
        if taken.legs:
            self._check_numbers(report, taken)
            legs = taken.legs[report.at - taken.at :]
            self._check_place(report, legs)
            self._check_travel(now, report)
            self._check_claim(report, taken, legs)
            self._check_done(now, report, taken, legs)
        if report.broken:
            moving = f"it reports a breakdown at {report.speed_mm_s} mm/s"
            require(not report.speed_mm_s, "breakdown", moving)
        elif self._broken:
            require(taken.wreck, "breakdown", "it has cleared `broken`, and was not told `wreck`")
        self._broken = report.broken

    def _check_numbers(self, report: Report, taken: Authority) -> None:
        at, last = report.at, taken.at + len(taken.legs) - 1
        require(report.upto == last, "holds", f"`upto` is {report.upto}, and it was granted {last}")
        require(at <= last, "release", f"it has arrived in zone {at}, which was never granted")
        require(at >= self._at, "release", f"`at` has gone back from {self._at} to {at}")
        for number in range(self._at, at):
            self._passed_mm += self._track[number].zone_mm + self._track[number + 1].turn_mm
        self._at = at

    def _check_place(self, report: Report, legs: Sequence[Leg]) -> None:
        front_mm, speed_mm_s, figures = report.front_mm, report.speed_mm_s, self._figures
        rear_mm, left_mm = front_mm - figures.span_mm, _end_mm(legs) - front_mm
        early = f"its rear is still {-rear_mm} mm short of zone {report.at}"
        slack_mm, near_mm = _ROUNDING_MM + self._noise_mm, REST_MM + self._noise_mm
        require(rear_mm >= -slack_mm, "release", early)
        require(left_mm >= -slack_mm, "inside", f"it is {-left_mm} mm beyond its last leg")
        braking_mm = round(speed_mm_s**2 / (2 * figures.brake_mm_s2))
        fast = f"it needs {braking_mm} mm to stop, and has {left_mm} mm left"
        require(braking_mm <= left_mm * _MARGIN + near_mm, "inside", fast)
        if len(legs) > 1:
            inside_mm = rear_mm - legs[0].zone_mm - legs[1].turn_mm
            late = f"its rear is {inside_mm} mm into the next zone, and it still holds {report.at}"
            require(inside_mm <= _LATE_RELEASE_MM + self._noise_mm, "release", late)
        limit_mm_s = max(
            limit_mm_s
            for start_mm, end_mm, limit_mm_s in _stretches(legs)
            if start_mm - near_mm <= front_mm <= end_mm + near_mm
        )
        speeding = f"it goes {speed_mm_s} mm/s where the limit is {limit_mm_s}"
        require(speed_mm_s <= limit_mm_s * _MARGIN, "speed", speeding)

    def _check_travel(self, now: float, report: Report) -> None:
        reached_mm = self._passed_mm + report.front_mm
        moved_mm, self._reached_mm = reached_mm - self._reached_mm, reached_mm
        swing_mm = 2 * self._noise_mm
        require(moved_mm >= -REST_MM - swing_mm, "speed", f"it has gone back by {-moved_mm} mm")
        if self._broken and report.broken:
            crept = f"it has moved {moved_mm} mm, broken"
            require(moved_mm <= _ROUNDING_MM + swing_mm, "breakdown", crept)
        travel_mm, time_s = reached_mm - self._figures.front_mm, now - self._placed_at
        jump = f"it is {travel_mm} mm from where it was placed {time_s:.1f} s ago; check its clock"
        require(travel_mm <= self._top_mm_s * time_s * _MARGIN + REST_MM + swing_mm, "speed", jump)

    def _check_claim(self, report: Report, taken: Authority, legs: Sequence[Leg]) -> None:
        if taken.halt and report.settled == taken.halt and not report.broken:
            off = unrest(report, legs, self._noise_mm)
            require(not off, "halt", f"it reports `settled` away from the end: {off}")
            require(len(legs) == 1, "halt", f"it reports `settled`, and holds {len(legs)} zones")
        n = taken.order.n if taken.order else 0
        if report.finishing:
            allowed = self._figures.ahead and report.finishing == n
            require(allowed, "ahead", f"`finishing` is {report.finishing}, which is not allowed")
        if not report.claim:
            return
        require(not taken.halt, "halt", "it claims a zone under a halt")
        require(not report.broken, "breakdown", "it claims a zone while it is broken")
        has_work = report.finishing or n not in (0, report.done, report.failed)
        require(has_work, "claim", "it claims a zone with no order to carry out")
        most = 3 if self._figures.go_ahead else 2
        require(len(legs) < most, "claim", f"it claims a zone, and holds the most it may: {most}")

    def _check_done(
        self, now: float, report: Report, taken: Authority, legs: Sequence[Leg]
    ) -> None:
        order = taken.order
        if report.failed != self._failed:
            self._failed = report.failed
            given_up = order is not None and order.n == report.failed != report.done
            require(given_up, "done", f"`failed` is {report.failed}, which is no order in force")
        if report.done == self._done:
            return
        self._done = report.done
        handles = order is not None and order.n == report.done and order.action in ("pick", "drop")
        require(handles, "done", f"`done` is {report.done}, which is no pick or drop in force")
        assert order is not None
        zones = [leg.zone for leg in legs]
        elsewhere = f"it reports `done` at {report.front_mm} mm in {zones[0]!r}, not {order.zone!r}"
        require(order.zone in zones, "done", elsewhere)
        off = unrest(
            report, legs[: zones.index(order.zone or "") + 1], self._noise_mm, order.short_mm
        )
        require(not off, "done", f"it reports `done` away from the stop: {off}")
        time_s = now - self._ordered_at[order.n]
        hasty = f"it is done {time_s:.1f} s after an order to dwell for {order.dwell_ms} ms"
        require(time_s * _MARGIN >= order.dwell_ms / 1000, "done", hasty)
