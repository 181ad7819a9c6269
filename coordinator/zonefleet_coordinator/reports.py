"""The coordinator's half of the protocol: acting on a report, and refusing what cannot be true.

`Coordinator._take_report` has already dropped every report that is stale, or of another run, boot,
epoch or placement. `Reports.take` does the rest in six steps. docs/protocol.md lists the same
steps under "Taking a report".

    step          reads                                   may refuse with
    1 condition   charge, blocked, manual, error
    2 place       at, front_mm, speed_mm_s                arrival never granted,
                                                          released zone held again
    3 outcome     done, failed                            not at the stop
    4 route       next                                    not a neighbour
    5 arrivals    at
    6 request     broken, manual, settled, or else        zone never granted,
                  finishing, claim, token                 holds too many zones

A refusal in step 2 ends it. After any other, the later steps are still taken: a release that is
true frees a zone, whatever else the report gets wrong.
"""

from msgspec import structs

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.physical_rules import PhysicalRules
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_coordinator.wrecks import Wrecks
from zonefleet_core.protocol.messages import REST_MM, Order, Report


class Reports:
    """Takes reports that are fresh and belong to the placement and the epoch in force."""

    def __init__(self, scheme: Scheme, dispatch: Dispatch, wrecks: Wrecks) -> None:
        self._scheme, self._dispatch, self._wrecks = scheme, dispatch, wrecks
        self._fleet, self._traffic = scheme.fleet, scheme.fleet.traffic
        self._guide = _Guide(scheme, dispatch)
        self._rules = PhysicalRules(scheme.site, scheme.fleet, scheme.fleet.events)

    def take(self, t: float, member: Member, report: Report) -> str | None:
        """Bring the vehicle's state up to `report`. Returns why any of it was refused."""
        row = member.row
        # 1: condition
        report = self._take_condition(t, member, report)
        if not row.legs:
            self._take_trouble(t, member, report)
            return None
        # 2: place
        at, front_mm, last = report.at, report.front_mm, row.at + len(row.legs) - 1
        if at > last:
            self._rules.judge(t, member, report)
            return "arrival never granted"
        if at < row.at:
            return "released zone held again"
        if row.closed or not self._rules.is_plain(row.legs[at - row.at :], report):
            at, front_mm = self._judge(t, member, report)
        # 3: outcome. It comes before the arrivals, which may release the stop's zone.
        refused = self._take_outcome(t, member, report) if report.done or report.failed else None
        # 4: route
        wanted = report.next
        if wanted is not None:
            wanted, wrong = self._take_route(member, report, wanted, last)
            refused = wrong or refused
        # 5: arrivals
        row.front_mm = front_mm
        if at > row.at:
            self._arrive(t, member, at, report.speed_mm_s, wanted)
        stands_between = not report.speed_mm_s and at < last
        if stands_between and (short_mm := self._rules.stuck_short_mm(row, report)):
            self._finish_arrival(t, member, short_mm)
        # 6: request
        elif report.broken or report.manual or row.halt:
            self._take_trouble(t, member, report)
        elif report.upto > last:
            return "zone never granted"
        elif self._wants_zone(t, member, report, last) and refused != "not a neighbour":
            if len(row.legs) >= self._fleet.most_held(member):
                # If step 2 has kept a zone for it, the vehicle could not know.
                return "holds too many zones" if at == report.at else refused
            self._scheme.claim(t, member, wanted or self._guide.next_zone(member), report.token)
        return refused

    def _take_condition(self, t: float, member: Member, report: Report) -> Report:
        """Take what a vehicle says of itself. Returns the report to go by."""
        if self._dispatch.charging is not None:
            report = self._take_charge(t, member, report)
        elif report.charge_permille is not None and self._fleet.read_charge(t, member, report):
            self._dispatch.advance(t)
        if (said := (report.blocked, report.manual, report.error)) != member.row.condition:
            self._fleet.hear_condition(t, member, said)
        if member.then is not None and not report.finishing:
            self._guide.expect_nothing(t, member)
        return report

    def _take_outcome(self, t: float, member: Member, report: Report) -> str | None:
        """Tell dispatch if the order in force is done, or has failed."""
        dispatch, duty = self._dispatch, self._dispatch.duties.get(member.name)
        if duty is None or duty.order is None:
            return None
        if report.done == duty.order.n and not dispatch.done(t, duty):
            return "not at the stop"
        if duty.order and report.failed == duty.order.n and not dispatch.failed(t, duty):
            return "not at the stop"
        return None

    def _take_route(
        self, member: Member, report: Report, wanted: str, last: int
    ) -> tuple[str | None, str | None]:
        """The next zone that the vehicle has chosen, if that counts, and any refusal."""
        crossed_by_grant = report.upto != last
        # A vehicle that claims during its dwell does not know yet where it is to go.
        if crossed_by_grant or self._scheme.chooses_ways or (report.finishing and report.claim):
            return None, None
        if wanted in self._traffic.layout.neighbours.get(member.row.legs[-1].zone, ()):
            return wanted, None
        excused = report.layout != self._scheme.layout_number or member.row.halt
        return None, None if excused else "not a neighbour"

    def _wants_zone(self, t: float, member: Member, report: Report, last: int) -> bool:
        """Whether a report claims the zone after number `last`. If not, any claim is withdrawn."""
        scheme, row = self._scheme, member.row
        if self._fleet.frozen:
            return False  # Its claim is asked for again when the run goes on.
        if report.finishing and not self._guide.may_leave(t, member, report):
            scheme.drop_claim(t, member.name)
            return False
        if not report.claim and report.upto == last and scheme.claimed(member.name):
            scheme.drop_claim(t, member.name)
        # The steps so far may have led to a grant, which answers the claim.
        return report.claim and report.upto == last == row.at + len(row.legs) - 1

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
        at, front_mm = self._rules.judge(t, member, report), report.front_mm
        if at < report.at:
            kept, entered = row.legs[at - row.at], row.legs[at - row.at + 1]
            front_mm += kept.zone_mm + entered.turn_mm
        if closed and not row.closed:
            self._scheme.released(t, member.name)
        return at, front_mm

    def _arrive(
        self, t: float, member: Member, at: int, speed_mm_s: int, wanted: str | None
    ) -> None:
        row, name = member.row, member.name
        lanes, watched = self._traffic.layout.lane_of, self._dispatch.source.watched
        frees_work = False
        if len(row.legs) > row.most_legs:
            self._fleet.news[member] = None  # There is room now for a leg that it was not sent.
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

    def _take_trouble(self, t: float, member: Member, report: Report) -> None:
        """Take the report of a vehicle that is broken, in manual mode or halted."""
        row = member.row
        obeyed = report.settled == row.halt != 0
        stays = obeyed and row.halt_here and not report.speed_mm_s
        held_up = report.blocked and row.wreck is not None and not stays
        unfit = report.broken or report.manual or held_up
        settled = not unfit and obeyed and (stays or len(row.legs) == 1)
        if row.wreck is not None:
            self._fleet.mark(member, silent=False)
            if report.broken and (row.wreck.cause or row.only_silent) and row.legs:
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


class _Guide:
    """Chooses a vehicle's next zone by its order, or as a dwell ends by the expected next order.

    An expected order binds nobody. If the real one differs, the vehicle has only set off the
    wrong way, so a failed pick, a breakdown or a restart has nothing to undo.
    """

    def __init__(self, scheme: Scheme, dispatch: Dispatch) -> None:
        self._scheme, self._dispatch = scheme, dispatch

    def next_zone(self, member: Member) -> str | None:
        """The zone to follow a vehicle's last."""
        order, then = self._order(member), member.then
        if then is not None and order is not None and then.n == order.n + 1:
            order = then
        return self._scheme.next_zone(member, order)

    def may_leave(self, t: float, member: Member, report: Report) -> bool:
        """Whether the order after `finishing`, given or expected, leads out of the last zone."""
        order, scheme = self._order(member), self._scheme
        if order is None or not scheme.grants_ahead or not member.in_service:
            return False
        last, *others = reversed(member.row.legs)
        rests = not others and not report.speed_mm_s and report.front_mm >= last.zone_mm - REST_MM
        if order.n != report.finishing:
            scheme.take_order(t, member, order)
            if order.zone == last.zone:
                return False
            if rests and report.done == report.finishing:
                scheme.turn_round(t, member)
            return True
        if member.then is None or member.then.n != order.n + 1:
            member.then = self._dispatch.expected(t, self._dispatch.duties[member.name])
            if member.then is None:
                return False
            scheme.expect_order(t, member, member.then)
        leaves, placed = member.then.zone != last.zone, member.row.placed
        if leaves and rests and member.row.reverses_in_dwell:
            scheme.turn_round(t, member)
            if member.row.placed != placed:
                member.placed_in_dwell = member.row.placed
        return leaves

    def expect_nothing(self, t: float, member: Member) -> None:
        """A dwell was cut short."""
        member.then = None
        self._scheme.take_order(t, member, self._order(member))

    def _order(self, member: Member) -> Order | None:
        duty = self._dispatch.duties.get(member.name)
        return duty.order if duty else None
