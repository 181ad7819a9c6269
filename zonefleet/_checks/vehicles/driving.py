"""What a vehicle reports of its driving, held against the authority that the report acknowledges.

The clock is used here only to say that something came too soon, so a slow machine or a slow
network fails nobody.
"""

from collections import deque

from zonefleet._checks.vehicles.road import ROUNDING_MM, Road, unrest
from zonefleet._checks.vehicles.rules import Rule, Violation, differ, require
from zonefleet_core.protocol.messages import REST_MM, Authority, Order, Placement, Report

LATE_RELEASE_MM = 1000
MARGIN = 1.05
"""For a speed loop that overshoots, and a clock that is a little off."""


class Driving:
    """Follows a vehicle through one placement. Each place that it gives may be `noise_mm` out.

    Without `physical` it leaves places and speeds to the coordinator's own checks.
    """

    def __init__(
        self, now: float, authority: Authority, noise_mm: int, tried: set[Rule], physical: bool
    ) -> None:
        assert authority.placement is not None
        self.figures: Placement = authority.placement
        self.placed, self.noise_mm, self._tried = authority.placed, noise_mm, tried
        self._placed_at, self._physical = now, physical
        self.at = self._placed_in = authority.at
        self.passed_mm = 0
        """From the start of the zone that it was placed in to the start of zone `at`."""
        self.report: Report | None = None
        """The last that was checked."""
        self._reached_mm = self.figures.front_mm
        self._trail: deque[tuple[float, int]] = deque(maxlen=64)
        """The last places at which it was, each with a time that it was there or later."""
        self._top_mm_s = 0
        self._orders: dict[int, tuple[Order, float]] = {}
        """Those that it may yet report as done, each with when it was first sent."""
        self._is_known_wreck = False
        self.stays_for = 0
        """The `halt` under which it has promised to stay before an obstacle, while that lasts."""
        self._road: tuple[Authority, int, Road] | None = None

    def note(self, now: float, authority: Authority) -> None:
        """Learn of an authority of this placement that is being sent."""
        for leg in authority.legs:
            self._top_mm_s = max(self._top_mm_s, leg.zone_mm_s, leg.turn_mm_s)
        for marks in authority.marks or ():
            self._top_mm_s = max([self._top_mm_s, *(mark.mm_s for mark in marks)])
        if authority.order is not None:
            self._orders.setdefault(authority.order.n, (authority.order, now))
        self._is_known_wreck |= authority.wreck
        self.stays_for *= authority.halt == self.stays_for

    def excuse_breakdown(self) -> None:
        """An invitation to a new run ends the wait for `wreck`."""
        self._is_known_wreck = True

    def note_place(self, time_s: float, place_mm: int) -> None:
        """It was at `place_mm` from the start of its first zone, no sooner than `time_s`."""
        if self._trail and self._trail[-1][1] == place_mm:
            self._trail.pop()
        self._trail.append((time_s, place_mm))

    def road(self, authority: Authority) -> Road:
        """What `authority` gives from the vehicle's `at` on."""
        known = self._road
        same = known and (known[0].at, known[0].legs) == (authority.at, authority.legs)
        if known is None or not same or (known[1], known[0].marks) != (self.at, authority.marks):
            known = self._road = authority, self.at, Road(authority, self.at, self._placed_in)
        return known[2]

    def count_zones(self, report: Report, taken: Authority) -> None:
        """Check `at` and `upto`, and move the odometer's origin on by the zones released."""
        at, last = report.at, taken.at + len(taken.legs) - 1
        self._tried.add("holds")
        if report.upto != last:
            raise differ("holds", "`upto`", report.upto, last, "it was granted")
        require(at <= last, "release", f"it has arrived in zone {at:,}, which was never granted")
        self.at = max(self.at, taken.at)  # Where the reports of its arrivals were not seen.
        if at < self.at:
            raise differ("release", "`at`", at, self.at, "it had come to")
        for index in range(self.at - taken.at, at - taken.at):
            self.passed_mm += taken.legs[index].zone_mm + taken.legs[index + 1].turn_mm
        self.at = at

    def check(self, now: float, report: Report, taken: Authority, sent_at: float) -> None:
        """Raise `Violation` if `report` is wrong. It was made no sooner than `sent_at`."""
        before = self.report or report
        if taken.layout:
            self._tried.add("route")
            require(report.next is None, "route", f"it asks for {report.next!r}")
        if taken.legs:
            road = self.road(taken)
            if self._physical and report.front_mm:
                self._check_place(report, road)
                self._check_progress(now, report, before, sent_at)
            self._check_halt(report, before, taken, road)
            self._check_claim(report, taken, road)
            self._check_done(now, report, before, taken, road)
        self._check_breakdown(report, before, taken)
        self.report = report

    def _check_place(self, report: Report, road: Road) -> None:
        front_mm, speed_mm_s, figures = report.front_mm, report.speed_mm_s, self.figures
        rear_mm, left_mm = front_mm - figures.span_mm, road.end_mm - front_mm
        slack_mm, near_mm = ROUNDING_MM + self.noise_mm, REST_MM + self.noise_mm
        if report.at != self._placed_in:
            self._tried.add("release")
            # To rest at the end of a zone counts as being in it, however short the zone is.
            least_mm = min(figures.span_mm, road.ends_mm[0] - REST_MM)
            early = f"its rear is still {-rear_mm:,} mm short of zone {report.at:,}"
            require(front_mm >= least_mm - slack_mm, "release", early)
        require(left_mm >= -slack_mm, "inside", f"it is {-left_mm:,} mm beyond its last leg")
        if speed_mm_s:
            self._tried.update(("inside", "speed"))
            limit_mm_s = road.limit_mm_s(front_mm, near_mm)
            speeding = f"it goes {speed_mm_s:,} mm/s where the limit is {limit_mm_s:,}"
            require(speed_mm_s <= limit_mm_s * MARGIN + self.noise_mm, "speed", speeding)
            braking_mm = round(speed_mm_s**2 / (2 * figures.brake_mm_s2))
            fast = f"it needs {braking_mm:,} mm to stop, and has {left_mm:,} mm left"
            require(braking_mm <= left_mm * MARGIN + near_mm, "inside", fast)
        if road.legs[1:] and not (report.manual or report.blocked):
            inside_mm = rear_mm - road.second_zone_mm
            late = f"its rear is {inside_mm:,} mm into the next zone, and it holds {report.at:,}"
            require(inside_mm <= LATE_RELEASE_MM + self.noise_mm, "release", late)

    def _check_progress(self, now: float, report: Report, before: Report, sent_at: float) -> None:
        reached_mm = self.passed_mm + report.front_mm
        moved_mm, self._reached_mm = reached_mm - self._reached_mm, reached_mm
        swing_mm = 2 * self.noise_mm
        self.note_place(sent_at, reached_mm)
        if report.manual or before.manual:
            return
        require(moved_mm >= -REST_MM - swing_mm, "speed", f"it has gone back by {-moved_mm:,} mm")
        if before.broken and report.broken and before is not report:
            crept = f"it has moved {moved_mm:,} mm, broken"
            require(moved_mm <= ROUNDING_MM + swing_mm, "breakdown", crept)
        travel_mm, time_s = reached_mm - self.figures.front_mm, now - self._placed_at
        jump = (
            f"it is {travel_mm:,} mm from where it was placed {time_s:.1f} s ago; check its clock"
        )
        require(travel_mm <= self._top_mm_s * time_s * MARGIN + REST_MM + swing_mm, "speed", jump)

    def _check_halt(self, report: Report, before: Report, taken: Authority, road: Road) -> None:
        if not taken.halt:
            return
        self._tried.add("halt")
        require(not report.claim, "halt", f"it claims a zone under halt {taken.halt:,}")
        if report.settled == taken.halt != before.settled and taken.halt_here and report.blocked:
            moving = f"it reports `settled` at {report.speed_mm_s:,} mm/s"
            require(not report.speed_mm_s, "halt", moving)
            self.stays_for = taken.halt
        elif report.settled == taken.halt != before.settled and not report.broken:
            off = self._unrest(report, [road.end_mm])
            require(not off, "halt", f"it reports `settled` away from the end: {off}")
            holds = f"it reports `settled`, and holds {len(road.legs)} zones"
            require(len(road.legs) == 1, "halt", holds)

    def _check_claim(self, report: Report, taken: Authority, road: Road) -> None:
        n = taken.order.n if taken.order else 0
        if report.finishing:
            self._tried.add("ahead")
            allowed = self.figures.ahead and report.finishing == n
            require(allowed, "ahead", f"`finishing` is {report.finishing:,}, which is not allowed")
        if not report.claim:
            return
        self._tried.add("claim")
        require(not report.broken, "breakdown", "it claims a zone while it is broken")
        has_work = report.finishing or n not in (0, report.done, report.failed)
        require(has_work, "claim", "it claims a zone with no order to carry out")
        most = self.figures.most_legs if self.figures.go_ahead else 2
        full = f"it claims a zone, and holds the most it may: {most}"
        require(len(road.legs) < most, "claim", full)

    def _check_done(
        self, now: float, report: Report, before: Report, taken: Authority, road: Road
    ) -> None:
        known, in_force = self._orders, taken.order.n if taken.order else 0
        if report.failed != before.failed:
            given_up = report.failed in known and report.failed != report.done
            require(given_up, "done", f"`failed` is {report.failed:,}, which is no order in force")
        if report.done != before.done:
            self._tried.add("done")
            if report.done not in known:
                raise differ("done", "`done`", report.done, in_force, "its order is")
            order, ordered_at = known[report.done]
            no_load = f"it reports order {order.n:,} `done`, which is to {order.action}"
            require(order.action in ("pick", "drop"), "done", no_load)
            if self._physical:
                self._check_dwell(now, report, order, ordered_at, road)
        # An order that is replaced just as it is finished may still be reported once.
        for n in [n for n in known if n < in_force]:
            del known[n]

    def _check_dwell(
        self, now: float, report: Report, order: Order, ordered_at: float, road: Road
    ) -> None:
        self._tried.add("stop")
        stops_mm = road.stops_mm(order)
        elsewhere = f"it reports `done` in {road.legs[0].zone!r}, not in {order.zone!r}"
        require(stops_mm, "done", elsewhere)
        off = self._unrest(report, stops_mm)
        require(not off, "done", f"it reports `done` away from the stop: {off}")
        here_mm, near_mm = self._trail[-1][1] if self._trail else 0, REST_MM + 2 * self.noise_mm
        away_at = max((t for t, mm in self._trail if abs(mm - here_mm) > near_mm), default=0.0)
        time_s = now - max(ordered_at, away_at)
        since = "the order" if ordered_at >= away_at else "reaching the stop"
        hasty = f"it is done within {time_s:.1f} s of {since}; `dwell_ms` is {order.dwell_ms:,}"
        require(time_s * MARGIN >= order.dwell_ms / 1000, "done", hasty)

    def _check_breakdown(self, report: Report, before: Report, taken: Authority) -> None:
        if report.broken:
            self._tried.add("breakdown")
            moving = f"it reports a breakdown at {report.speed_mm_s:,} mm/s"
            require(not (report.speed_mm_s and self._physical), "breakdown", moving)
        elif before.broken and not (self._is_known_wreck or taken.wreck):
            raise Violation("breakdown", "it has cleared `broken`, and was not told `wreck`")
        else:
            self._is_known_wreck = taken.wreck

    def _unrest(self, report: Report, places_mm: list[int]) -> str:
        if not (self._physical and report.front_mm):
            return ""
        return min((unrest(report, place_mm, self.noise_mm) for place_mm in places_mm), key=len)
