"""Checking each report against the three physical rules.

    overrun   the front is beyond the last zone granted
    speed     the vehicle is faster than the limit where its front is
    release   it has released a zone that its rear is still in

A breach is recorded. After an overrun no other vehicle is granted the ground ahead of the offender,
and a zone that was released too early stays held.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Literal

from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.journal import VehicleRow
from zonefleet_core.protocol.events import Breach, Event
from zonefleet_core.protocol.messages import REST_MM, Leg, Mark, Report
from zonefleet_core.site.geometry import mm, whole
from zonefleet_core.site.site import Site

_Rule = Literal["overrun", "speed", "release"]


class PhysicalRules:
    """Records breaches, and closes the ground ahead of a vehicle that has overrun.

    `front_mm` is optional, and no sound vehicle's is 0. So as a rule 0 says nothing.
    """

    def __init__(self, site: Site, fleet: Fleet, events: list[Event]) -> None:
        self._site, self._fleet, self._events = site, fleet, events
        self._span_mm, traffic = site.span_mm, site.scenario.traffic
        self._tolerance_mm = mm(traffic.tolerance_m)
        self._tolerance_mm_s = mm(traffic.speed_tolerance_m_s)
        self._recorded: dict[tuple[str, _Rule], tuple[int, int]] = {}
        """The zone's number and the excess, in the last record of each vehicle and rule."""

    def is_plain(self, legs: Sequence[Leg], report: Report) -> bool:
        """Whether a report needs no tolerance. `legs` start at its `at`. This is the hot path.

        It needs no marks, since a leg's own limits are never higher than they.
        """
        front_mm = report.front_mm
        if front_mm < self._span_mm:
            return False
        front_mm += legs[0].turn_mm
        for leg in legs:
            front_mm -= leg.turn_mm
            if front_mm <= leg.zone_mm:
                return report.speed_mm_s <= (leg.zone_mm_s if front_mm >= 0 else leg.turn_mm_s)
            front_mm -= leg.zone_mm
        return False

    def stuck_short_mm(self, row: VehicleRow, report: Report) -> int:
        """How far short a vehicle rests in a zone that is too short to get its rear into."""
        if len(row.legs) != 2 or (report.at, report.upto) != (row.at, row.at + 1):
            return 0
        left, last = row.legs
        short_mm = left.zone_mm + last.turn_mm + last.zone_mm - report.front_mm
        stuck = last.zone_mm - self._span_mm < short_mm <= min(REST_MM, self._tolerance_mm)
        sound = not (report.broken or report.blocked or report.manual)
        return max(short_mm, 0) if stuck and sound else 0

    def judge(self, t: float, member: Member, report: Report) -> int:
        """Record what a report breaks. Returns the number of the rearmost zone under the body."""
        row, front_mm, slack_mm = member.row, report.front_mm, self._tolerance_mm
        legs = row.legs[report.at - row.at :]
        if not legs:  # It says that it is wholly in a zone that it was never granted.
            if front_mm:
                self._overrun(t, member, report, front_mm)
            return row.at
        end_mm = sum(leg.turn_mm + leg.zone_mm for leg in legs) - legs[0].turn_mm
        place_mm = min(front_mm, end_mm)
        near = (place_mm - slack_mm, place_mm + slack_mm) if front_mm else (0, end_mm)
        limit_mm_s, number = max(_limits(legs, report.at, row.marks, *near))
        if report.speed_mm_s > limit_mm_s + self._tolerance_mm_s:
            self._record(t, member, "speed", report.speed_mm_s - limit_mm_s, number)
        releases = report.at > row.at
        if not front_mm and not (releases and self._means_zero(member, report)):
            return report.at
        if front_mm > end_mm + slack_mm:
            self._overrun(t, member, report, front_mm - end_mm)
        elif row.closed and not (row.rebooted and front_mm >= end_mm - slack_mm):
            # After a reboot it may only be repeating the place that it was told.
            self._fleet.close(member, ())
        if front_mm < self._span_mm - slack_mm and (
            releases or legs[0].zone not in self._site.map.depots
        ):
            self._record(t, member, "release", self._span_mm - front_mm, report.at - releases)
            return report.at - releases
        return report.at

    def _means_zero(self, member: Member, report: Report) -> bool:
        """Whether a vehicle that does give its place has released a zone before leaving it."""
        caught = self._recorded.get((member.name, "release"))
        again = caught is not None and caught[0] == report.at - 1
        return member.row.front_mm > 0 and (report.speed_mm_s > 0 or again)

    def _overrun(self, t: float, member: Member, report: Report, excess_mm: int) -> None:
        row = member.row
        self._record(t, member, "overrun", excess_mm, row.at + len(row.legs) - 1)
        brake_mm_s2 = mm(self._site.type_of(member.name).spec.brake_m_s2)
        reach_mm = excess_mm + report.speed_mm_s**2 // (2 * brake_mm_s2)
        zones = self._site.zones_within(
            whole(row.legs[-1].zone), self._fleet.faces_against(member), reach_mm
        )
        self._fleet.close(member, tuple(sorted({*row.closed, *zones})))

    def _record(self, t: float, member: Member, rule: _Rule, excess: int, number: int) -> None:
        """Once for a zone, and again when the excess has doubled, so that no disk is filled."""
        before = self._recorded.get((member.name, rule))
        if before is None or number > before[0] or excess >= 2 * before[1]:
            self._recorded[member.name, rule] = max(number, before[0] if before else 0), excess
            zone = member.row.legs[number - member.row.at].zone
            self._events.append(Breach(t, member.name, rule, excess, zone))


def _limits(
    legs: Sequence[Leg], at: int, marks: Mapping[int, Sequence[Mark]], from_mm: int, to_mm: int
) -> Iterator[tuple[int, int]]:
    """Each speed limit that holds somewhere between two places, with the number of its leg."""
    start_mm = -legs[0].turn_mm
    for number, leg in enumerate(legs, at):
        if start_mm > to_mm:
            return
        plain = [(0, leg.turn_mm_s)] * bool(leg.turn_mm) + [(leg.turn_mm, leg.zone_mm_s)]
        changes = [(mark.at_mm, mark.mm_s) for mark in marks.get(number, ())] or plain
        length_mm = leg.turn_mm + leg.zone_mm
        for (begin_mm, limit_mm_s), (end_mm, _) in pairwise((*changes, (length_mm, 0))):
            ahead = start_mm + end_mm > 0  # The turn into the first zone lies behind.
            if ahead and start_mm + begin_mm <= to_mm and start_mm + end_mm >= from_mm:
                yield limit_mm_s, number
        start_mm += length_mm
