"""Acting on what vehicles report, and refusing what cannot be true."""

from collections.abc import Callable

from zonefleet_coordinator.dispatch.orders import Dispatch
from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.physical_rules import Conduct
from zonefleet_coordinator.zone_control.emergencies import Emergencies
from zonefleet_coordinator.zone_control.grants import Grants
from zonefleet_core.protocol.messages import Report

Guide = Callable[[Member], str | None]
"""Chooses the zone to follow a vehicle's last, for one that leaves the choice open."""


class Reports:
    """Takes reports that are fresh and belong to the placement and the epoch in force."""

    def __init__(
        self,
        fleet: Fleet,
        grants: Grants,
        emergencies: Emergencies,
        dispatch: Dispatch,
        guide: Guide,
    ) -> None:
        self._fleet, self._grants, self._emergencies = fleet, grants, emergencies
        self._traffic, self._dispatch, self._guide = fleet.traffic, dispatch, guide
        self._conduct = Conduct(dispatch.site, fleet, fleet.events)

    def take(self, t: float, member: Member, report: Report, layout: int) -> str | None:
        """Bring the vehicle's state up to `report`. Returns why any of it was refused."""
        row, name, grants = member.row, member.name, self._grants
        if not row.legs:
            self._take_wreck(t, member, report)
            return None
        last = row.at + len(row.legs) - 1
        at, front_mm = report.at, report.front_mm
        if at > last:
            self._conduct.judge(t, member, report)
            return "arrival never granted"
        if at < row.at:
            return "released zone held again"
        if row.closed or not self._conduct.is_plain(row.legs[at - row.at :], report):
            at, front_mm = self._judge(t, member, report)
        refused = None
        duty = self._dispatch.duties.get(name)
        # Before the arrivals, which may release the stop's zone.
        if duty and duty.order and report.done == duty.order.n and not self._dispatch.done(t, duty):
            refused = "not at the stop"
        # What it wants is out of date if a grant has crossed this report.
        wanted = report.next if report.upto == last else None
        if wanted is not None and wanted not in self._traffic.layout.neighbours.get(
            row.legs[-1].zone, ()
        ):
            wanted = None
            if report.layout == layout and not row.halt:
                refused = "not a neighbour"
        row.front_mm = front_mm
        if at > row.at:
            self._arrive(t, member, at, report.speed_mm_s, wanted)
        if report.broken or row.halt:
            self._take_wreck(t, member, report)
        elif report.upto > last:
            refused = "zone never granted"
        elif not report.claim:
            if name in grants.claims and report.upto == last:
                grants.withdraw(t, name)
        elif report.upto == last == row.at + len(row.legs) - 1 and refused != "not a neighbour":
            if len(row.legs) >= self._traffic.most_held:
                return "holds too many zones" if at == report.at else refused
            zone = wanted or self._guide(member)
            if zone is not None:
                grants.request(t, member, zone)
            if report.token:
                grants.token_returned(t, member, report.token)
        return refused

    def _judge(self, t: float, member: Member, report: Report) -> tuple[int, int]:
        """The `at` and `front_mm` to go by: a zone stays held while the body is on it."""
        row, closed = member.row, member.row.closed
        at, front_mm = self._conduct.judge(t, member, report), report.front_mm
        if at < report.at:
            kept, entered = row.legs[at - row.at :][:2]
            front_mm += kept.zone_mm + entered.turn_mm
        if closed and not row.closed:
            self._grants.moved(t, member.name)
        return at, front_mm

    def _arrive(
        self, t: float, member: Member, at: int, speed_mm_s: int, wanted: str | None
    ) -> None:
        row, name = member.row, member.name
        lanes, watched = self._traffic.layout.lane_of, self._dispatch.watched
        frees_work = False
        while row.at < at:
            frees_work = frees_work or row.legs[0].zone in watched
            next_zone = None
            if len(row.legs) == 2 and row.wreck is None and row.legs[1].zone in lanes:
                # A claim that stands names the next zone: a grant for it must fit either state.
                claim = self._grants.claims.get(name)
                next_zone = wanted or (claim.zone if claim else self._guide(member))
            self._fleet.arrive(t, member, next_zone, speed_mm_s)
        if frees_work:
            self._dispatch.advance(t)
        if name in self._grants.watchers:
            self._grants.moved(t, name)

    def _take_wreck(self, t: float, member: Member, report: Report) -> None:
        """Take the report of a vehicle that is broken or halted."""
        row, emergencies = member.row, self._emergencies
        settled = not report.broken and report.settled == row.halt != 0 and len(row.legs) == 1
        if row.wreck is not None:
            emergencies.note_silence(member, False)
            member.settled = settled
            if settled or not (row.legs or report.broken):
                emergencies.rejoin(t, member)
        elif report.broken:
            emergencies.wreck(t, member, silent=False)
        elif settled and not member.settled:
            member.settled = True
            emergencies.advance(t)
