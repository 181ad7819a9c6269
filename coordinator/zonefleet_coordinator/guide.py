"""Choosing a vehicle's next zone: by its order, or as a dwell ends by the one that will follow."""

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.protocol.messages import REST_MM, Order, Report


class Guide:
    """An expected order binds nobody. If the real one differs, the vehicle has only set off the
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
        if order.n != report.finishing:
            scheme.take_order(t, member, order)
            last, *others = reversed(member.row.legs)
            if order.zone == last.zone:
                return False
            at_end = not others and report.front_mm >= last.zone_mm - REST_MM
            if at_end and not report.speed_mm_s and report.done == report.finishing:
                scheme.turn_round(t, member)
            return True
        if member.then is None or member.then.n != order.n + 1:
            member.then = self._dispatch.expected(t, self._dispatch.duties[member.name])
            if member.then is None:
                return False
            scheme.expect(t, member, member.then)
        return member.then.zone != member.row.legs[-1].zone

    def expect_nothing(self, t: float, member: Member) -> None:
        """A dwell was cut short."""
        member.then = None
        self._scheme.take_order(t, member, self._order(member))

    def _order(self, member: Member) -> Order | None:
        duty = self._dispatch.duties.get(member.name)
        return duty.order if duty else None
