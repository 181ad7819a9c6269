"""Acting on what vehicles report, and refusing what cannot be true."""

from msgspec import structs

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.guide import Guide
from zonefleet_coordinator.physical_rules import Conduct
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_coordinator.wrecks import Wrecks
from zonefleet_core.protocol.messages import Report


class Reports:
    """Takes reports that are fresh and belong to the placement and the epoch in force."""

    def __init__(self, scheme: Scheme, dispatch: Dispatch, wrecks: Wrecks) -> None:
        self._scheme, self._dispatch, self._wrecks = scheme, dispatch, wrecks
        self._fleet, self._traffic = scheme.fleet, scheme.fleet.traffic
        self._guide = Guide(scheme, dispatch)
        self._conduct = Conduct(scheme.site, scheme.fleet, scheme.fleet.events)

    def take(self, t: float, member: Member, report: Report) -> str | None:
        """Bring the vehicle's state up to `report`. Returns why any of it was refused."""
        row, name, scheme = member.row, member.name, self._scheme
        if self._dispatch.charging is not None:
            report = self._take_charge(t, member, report)
        elif report.charge_permille is not None and self._fleet.read_charge(t, member, report):
            self._dispatch.advance(t)
        if (said := (report.blocked, report.manual, report.error)) != row.condition:
            self._fleet.hear_condition(t, member, said)
        if member.then is not None and not report.finishing:
            self._guide.expect_nothing(t, member)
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
        elif report.failed and duty and duty.order and report.failed == duty.order.n:
            refused = None if self._dispatch.failed(t, duty) else "not at the stop"
        # What it wants is out of date if a grant has crossed this report.
        wanted = report.next if report.upto == last and not scheme.guides else None
        if report.finishing and report.claim:
            wanted = None  # It does not know yet where it is to go.
        if wanted is not None and wanted not in self._traffic.layout.neighbours.get(
            row.legs[-1].zone, ()
        ):
            wanted = None
            if report.layout == scheme.layout and not row.halt:
                refused = "not a neighbour"
        row.front_mm = front_mm
        if at > row.at:
            self._arrive(t, member, at, report.speed_mm_s, wanted)
        stands_between = not report.speed_mm_s and at < last
        if stands_between and (short_mm := self._conduct.stuck_short_mm(row, report)):
            self._finish_arrival(t, member, short_mm)
        elif report.broken or report.manual or row.halt:
            self._take_wreck(t, member, report)
        elif report.upto > last:
            refused = "zone never granted"
        elif self._fleet.frozen:
            pass  # Its claim is asked for again when the run goes on.
        elif report.finishing and not self._guide.may_leave(t, member, report):
            scheme.withdraw(t, name)
        elif not report.claim:
            if report.upto == last and scheme.claimed(name):
                scheme.withdraw(t, name)
        elif report.upto == last == row.at + len(row.legs) - 1 and refused != "not a neighbour":
            if len(row.legs) >= self._traffic.most_held:
                return "holds too many zones" if at == report.at else refused
            scheme.claim(t, member, wanted or self._guide.next_zone(member), report.token)
        return refused

    def _take_charge(self, t: float, member: Member, report: Report) -> Report:
        """The report to go by: a vehicle that stands with a flat battery is broken."""
        changed = self._fleet.read_charge(t, member, report)
        self._dispatch.hear_charge(t, member.name, report, changed)
        if report.charge_permille != 0 or report.charging or report.broken or report.speed_mm_s:
            return report
        if member.row.wreck is None and len(member.row.legs) > 2:
            # It has not promised to stay where it is, so it keeps its third zone.
            self._wrecks.wreck(t, member, silent=True)
        return structs.replace(report, broken=True)

    def _finish_arrival(self, t: float, member: Member, short_mm: int) -> None:
        """Release a zone for a vehicle that would have to drive its last millimetres to do so."""
        row = member.row
        self._arrive(t, member, row.at + 1, 0, None)
        self._fleet.place(t, member, row.legs, row.next, row.legs[0].zone_mm - short_mm)

    def _judge(self, t: float, member: Member, report: Report) -> tuple[int, int]:
        """The `at` and `front_mm` to go by: a zone stays held while the body is on it."""
        row, closed = member.row, member.row.closed
        at, front_mm = self._conduct.judge(t, member, report), report.front_mm
        if at < report.at:
            kept, entered = row.legs[at - row.at :][:2]
            front_mm += kept.zone_mm + entered.turn_mm
        if closed and not row.closed:
            self._scheme.released(t, member.name)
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
                next_zone = wanted or self._scheme.claimed(name) or self._guide.next_zone(member)
            elif row.wreck is not None:
                self._scheme.face_ahead(member)
            self._fleet.arrive(t, member, next_zone, speed_mm_s)
        if frees_work:
            self._dispatch.advance(t)
        self._scheme.released(t, name)

    def _take_wreck(self, t: float, member: Member, report: Report) -> None:
        """Take the report of a vehicle that is broken, in manual mode or halted."""
        row = member.row
        unfit = report.broken or report.manual or (report.blocked and row.wreck is not None)
        settled = not unfit and report.settled == row.halt != 0 and len(row.legs) == 1
        if row.wreck is not None:
            self._fleet.mark(member, silent=False)
            if report.broken and row.wreck.cause and row.legs:
                self._wrecks.broke(t, member)
            member.settled = settled
            if settled or not (row.legs or unfit or self._fleet.frozen):
                self._wrecks.rejoin(t, member)
        elif report.broken:
            self._wrecks.wreck(t, member, silent=False)
        elif report.manual:
            self._wrecks.wreck(t, member, silent=False, cause="manual")
        elif settled and not member.settled:
            member.settled = True
            if self._scheme.settled(t, member):
                self._wrecks.review(t)
