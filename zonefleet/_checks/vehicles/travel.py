"""The body's true travel, which firmware gives in every answer in lockstep.

A *sighting* is a time and a place. Nothing is known of the motion between two sightings, and a
drive that runs in control periods shows its place up to one period late. So each check asks only
what must hold for every motion through the sightings, and allows `_LAG_S` for the period.

Speeding and late braking are found by time. Each stretch of road has a least time: at its limit,
or on the curve of braking for the end of the road. The *lead* is by how much the body has beaten
those times since it last failed to. A lead of over `_LAG_S` cannot come from sampling.
"""

from collections import deque
from math import sqrt
from typing import NamedTuple

from zonefleet._checks.vehicles.driving import LATE_RELEASE_MM, MARGIN, Driving
from zonefleet._checks.vehicles.road import ROUNDING_MM, Road
from zonefleet._checks.vehicles.rules import Rule, Violation, differ, require
from zonefleet_core.protocol.messages import REST_MM, Report

_LAG_S = 0.12
"""The longest control period that is allowed for, 100 ms, and the rounding of two times."""
_REACTION_S = 0.5
_WINDOW_S = 0.4
"""The shortest time over which a mean speed is taken."""
_ODOMETER_MM = 50
"""How far an odometer may be out: the largest margin that the C core can be given."""
_SPEED_SHARE, _SPEED_MM_S = 0.15, 60


class Sighting(NamedTuple):
    """`mm` counts from the start of the zone that the vehicle was placed in."""

    t: float
    mm: int


class _Lead:
    def __init__(self, start: Sighting) -> None:
        self.seconds, self.since = 0.0, start

    def add(self, before: Sighting, after: Sighting, least_s: float) -> float:
        self.seconds = max(self.seconds + least_s / MARGIN - (after.t - before.t), 0.0)
        if not self.seconds:
            self.since = after
        return self.seconds


class Travel:
    """Follows a body through one placement."""

    def __init__(self, now: float, driving: Driving, tried: set[Rule]) -> None:
        self._driving, self._figures, self._tried = driving, driving.figures, tried
        self._near_mm = REST_MM + driving.noise_mm
        self._start = first = Sighting(now, driving.figures.front_mm)
        self._seen = deque([first], maxlen=64)
        self._over_limit, self._over_braking = _Lead(first), _Lead(first)
        self._spins: dict[tuple[int, int], float | None] = {}
        """By leg and place: the earliest that it can have begun, or None once it is passed."""
        self._speeds: deque[tuple[Sighting, Sighting, int]] = deque()
        """Reported speeds that wait for a later sighting, each with an earlier one and its own."""
        self._must_rest: tuple[Rule, str, Sighting, int] | None = None
        """Why it must stand, since when, and how far it may still roll."""
        self._gives_speed = False
        self._error_mm = 0

    @property
    def last(self) -> Sighting:
        """The newest."""
        return self._seen[-1]

    def front_mm(self) -> int:
        """Where its report should put it."""
        return self.last.mm - self._driving.passed_mm

    def see(self, now: float, moved_mm: int, road: Road) -> None:
        """Take a sighting. `road` is the most that the vehicle can have known since the last."""
        before = self.last
        after = Sighting(now, before.mm + moved_mm)
        if after != before:
            self._seen.append(after)
        self._driving.note_place(*after)
        report = self._driving.report
        if report is not None and report.manual:
            return  # A person may drive it anywhere.
        self._check_spins(before, after, road)
        if moved_mm:
            self._check_rest(after)
            self._check_road(before, after, road)
        self._check_reported_speeds(after)

    def hear(self, report: Report) -> None:
        """Hold a report against the sighting that came with it."""
        self._note_rest(report)
        # A client may leave out its place and its speed, but if it gives one, 0 means at rest.
        self._gives_speed |= bool(report.speed_mm_s or report.front_mm)
        if report.manual or (report.blocked and report.error):
            return  # It need not know where it is.
        if report.front_mm:
            self._check_place(report)
        if self._gives_speed and (earlier := self._earlier()):
            self._speeds.append((earlier, self.last, report.speed_mm_s))

    def _earlier(self) -> Sighting | None:
        now = self.last.t
        return next((seen for seen in reversed(self._seen) if now - seen.t >= _WINDOW_S), None)

    def _check_place(self, report: Report) -> None:
        true_mm, driven_mm = self.front_mm(), self.last.mm - self._start.mm
        if driven_mm:
            self._tried.add("position")
        error_mm = self._error_mm = report.front_mm - true_mm
        earlier = self._earlier() or self._start
        lag_mm = _mean_mm_s(earlier, self.last) * _LAG_S / 4
        if abs(error_mm) <= _ODOMETER_MM + self._driving.noise_mm + lag_mm:
            return
        violation = differ(
            "position", "`front_mm`", report.front_mm, true_mm, "it is truly at", 200
        )
        if violation.rule == "position" and abs(error_mm) < driven_mm / 5:
            share = f"{abs(error_mm) / driven_mm:.1%} of the {driven_mm:,} mm that it has driven"
            violation = Violation("position", f"{violation.detail}: off by {share}")
        raise violation

    def _check_reported_speeds(self, after: Sighting) -> None:
        while self._speeds and after.t - self._speeds[0][1].t >= _WINDOW_S:
            earlier, then, said_mm_s = self._speeds.popleft()
            means = _mean_mm_s(earlier, then), _mean_mm_s(then, after)
            rate_mm_s2 = max(self._figures.accel_mm_s2, self._figures.brake_mm_s2)
            # A peak or a dip at the moment of the report shows in neither mean.
            change_mm_s = rate_mm_s2 * max(then.t - earlier.t, after.t - then.t) / 2
            if max(means) - min(means) < _SPEED_MM_S and self._was_steady(earlier, means[0]):
                change_mm_s = 0.0
            slack_mm_s = _SPEED_SHARE * max(means) + _SPEED_MM_S + change_mm_s
            if not min(means) - slack_mm_s <= said_mm_s <= max(means) + slack_mm_s:
                said = f"at {then.t:.2f} s it reported `speed_mm_s` {said_mm_s:,}"
                true = f"{means[0]:,.0f} mm/s just before, and {means[1]:,.0f} just after"
                raise Violation("position", f"{said}, and it truly went {true}")

    def _was_steady(self, until: Sighting, mm_s: float) -> bool:
        """Whether the body was already driving at this speed before `until`."""
        start = next((seen for seen in reversed(self._seen) if until.t - seen.t >= _WINDOW_S), None)
        is_same = start is not None and abs(_mean_mm_s(start, until) - mm_s) < _SPEED_MM_S
        return is_same and mm_s > 4 * _SPEED_MM_S

    def _note_rest(self, report: Report) -> None:
        rule: Rule = "breakdown" if report.broken else "blocked"
        if not (report.broken or report.blocked):
            self._must_rest = None
        elif self._must_rest is None or self._must_rest[0] != rule:
            self._tried.add(rule)
            roll_mm = ROUNDING_MM + self._driving.noise_mm
            if not report.broken:
                mm_s = _mean_mm_s(self._earlier() or self._start, self.last)
                mm_s = max(mm_s + self._figures.accel_mm_s2 * _WINDOW_S, report.speed_mm_s)
                braking_mm = mm_s**2 / (2 * self._figures.brake_mm_s2) + mm_s * _REACTION_S
                roll_mm += round(braking_mm)
            self._must_rest = rule, "broken" if report.broken else "blocked", self.last, roll_mm

    def _check_rest(self, after: Sighting) -> None:
        require(not self._driving.stays_for, "halt", "it has moved since it settled by `halt_here`")
        if self._must_rest is not None:
            rule, key, since, roll_mm = self._must_rest
            moved = f"it has driven {after.mm - since.mm:,} mm since it reported `{key}`"
            braking = f"; braking takes at most {roll_mm:,} mm" if rule == "blocked" else ""
            require(after.mm - since.mm <= roll_mm, rule, f"{moved} at {since.t:.2f} s{braking}")

    def _check_road(self, before: Sighting, after: Sighting, road: Road) -> None:
        self._tried.update(("inside", "speed"))
        origin_mm, noise_mm = self._driving.passed_mm, self._driving.noise_mm
        from_mm, to_mm = before.mm - origin_mm, after.mm - origin_mm
        beyond = f"its body is truly {to_mm - road.end_mm:,} mm beyond its last leg"
        if self._error_mm < -2 * ROUNDING_MM:
            beyond += f"; its last `front_mm` was already {-self._error_mm:,} mm behind the truth"
        require(to_mm <= road.end_mm + ROUNDING_MM + noise_mm, "inside", beyond)
        require(to_mm >= from_mm - self._near_mm, "speed", f"it went back {from_mm - to_mm:,} mm")
        if self._over_limit.add(before, after, self._least_s(from_mm, to_mm, road)) > _LAG_S:
            limit_mm_s = road.limit_mm_s((from_mm + to_mm) // 2, 0)
            drove = self._drove(self._over_limit.since, before, after)
            raise Violation("speed", f"{drove}, where the limit is {limit_mm_s:,}")
        brake = self._figures.brake_mm_s2
        top_from, top_to = (
            sqrt(2 * brake * max(road.end_mm + self._near_mm - mm, 0)) for mm in (from_mm, to_mm)
        )
        if self._over_braking.add(before, after, (top_from - top_to) / brake) > _LAG_S:
            drove = self._drove(self._over_braking.since, before, after)
            left = f"{road.end_mm - to_mm:,} mm before the end of its last leg"
            raise Violation("inside", f"{drove}, {left}; it brakes at {brake:,} mm/s²")
        report = self._driving.report
        if road.legs[1:] and not (report and report.blocked):
            inside_mm = from_mm - self._figures.span_mm - road.second_zone_mm
            late = f"its rear is truly {inside_mm:,} mm into the next zone, and it has not said so"
            require(inside_mm <= LATE_RELEASE_MM + noise_mm, "release", late)

    def _least_s(self, from_mm: int, to_mm: int, road: Road) -> float:
        """At the limits, of which each is excused for as far as the vehicle may be mistaken."""
        least_s, near_mm = 0.0, self._near_mm
        for start_mm, end_mm, mm_s in road.stretches:
            length_mm = min(end_mm, to_mm) - max(start_mm, from_mm)
            if length_mm > 0:
                inner_mm = max(min(end_mm - near_mm, to_mm) - max(start_mm + near_mm, from_mm), 0)
                edge_mm_s = max(road.limit_mm_s(mm, near_mm) for mm in (start_mm, end_mm))
                least_s += inner_mm / max(mm_s, 1) + (length_mm - inner_mm) / max(edge_mm_s, 1)
        return least_s

    def _drove(self, since: Sighting, before: Sighting, after: Sighting) -> str:
        start = before if after.t - before.t >= _WINDOW_S else since
        mm_s = _mean_mm_s(start, after)
        return f"from {start.t:.2f} s to {after.t:.2f} s it truly went {mm_s:,.0f} mm/s"

    def _check_spins(self, before: Sighting, after: Sighting, road: Road) -> None:
        origin_mm, spins = self._driving.passed_mm, self._spins
        for number, place_mm, mark in road.spins:
            key, place_mm = (number, mark.at_mm), origin_mm + place_mm
            is_behind = place_mm < self._start.mm
            since = spins.setdefault(key, None if is_behind else before.t)
            if since is not None and after.mm < place_mm - self._near_mm:
                spins[key] = after.t
            elif since is not None and after.mm > place_mm + self._near_mm:
                self._tried.add("spin")
                spins[key], time_s = None, after.t - since
                passed = f"it took at most {time_s:.2f} s to pass a spin of {mark.spin_ms:,} ms"
                require(time_s * MARGIN >= mark.spin_ms / 1000, "spin", passed)
        for key in [key for key in spins if key[0] < self._driving.at]:
            del spins[key]


def _mean_mm_s(before: Sighting, after: Sighting) -> float:
    return (after.mm - before.mm) / (after.t - before.t) if after.t > before.t else 0.0
