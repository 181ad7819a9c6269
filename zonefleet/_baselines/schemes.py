"""The baselines as schemes. They borrow the paper's claims and its removal of wrecks."""

from zonefleet._baselines.planner import Planner
from zonefleet._baselines.relaxed_rules import FreeFlow, Locking
from zonefleet._baselines.timetable import Timetable
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal, RunRow
from zonefleet_coordinator.zone_control.scheme import ZoneControl
from zonefleet_core.agent import NEVER
from zonefleet_core.errors import InputError
from zonefleet_core.model.routes import Stop
from zonefleet_core.model.site import Site
from zonefleet_core.protocol.messages import Order

_TOLERANCE_S = 2.0
"""A vehicle that is later than this disturbs the timetable."""


def locking(site: Site, journal: Journal, run: RunRow) -> ZoneControl:
    """Zone control with no search for black cycles."""
    return ZoneControl(site, journal, run, Locking(site.layout, site.scenario.traffic.go_ahead))


class FreeFlowScheme(ZoneControl):
    """Grants every claim, so there is no congestion to steer round."""

    def __init__(self, site: Site, journal: Journal, run: RunRow) -> None:
        rules = FreeFlow(site.layout, site.scenario.traffic.go_ahead, site.buffers)
        super().__init__(site, journal, run, rules)

    def congestion(self) -> None:
        return None

    def take_wreck(self, t: float, member: Member) -> None:
        raise InputError('traffic.control: "free-flow" is a bound, and knows no wrecks')


class TimeWindows(ZoneControl):
    """Routes every vehicle itself, and plans again when the timetable is disturbed."""

    guides = True

    def __init__(self, site: Site, journal: Journal, run: RunRow) -> None:
        self.timetable = Timetable(site, lambda: self.now)
        super().__init__(site, journal, run, self.timetable)
        self._planner = Planner(site, self.timetable)
        self._orders: dict[str, Order | None] = {}
        # The timetable sets the order at crossings. A second order would deadlock with it.
        self.grants.priority.patience_s = NEVER

    def next_zone(self, member: Member, order: Order | None = None) -> str | None:
        return self.timetable.next_zone(member.name)

    def take_order(self, t: float, member: Member, order: Order | None) -> None:
        self._orders[member.name] = order
        self._update(t, member)

    def take_wreck(self, t: float, member: Member) -> None:
        if self.site.scenario.faults.recovery != "remove":
            raise InputError('faults.recovery: time windows need "remove"')
        super().take_wreck(t, member)

    def tick(self, t: float) -> None:
        table = self.timetable
        disturbed = any(table.lateness_s(plan) > _TOLERANCE_S for plan in table.plans.values())
        if disturbed and not self.under_way:
            for name, waits_s in table.retime().items():
                plan = table.plans[name]
                if waits_s > plan.waits_s + _TOLERANCE_S and plan.last.dwell_s is None:
                    self._plan(t, self.fleet.members[name])

    def end_step(self, t: float, asker: Member | None) -> None:
        if asker is not None:
            self._update(t, asker)
        while self.timetable.changed:
            self.grants.moved(t, self.timetable.changed.popitem()[0])

    def _update(self, t: float, member: Member) -> None:
        order = self._orders.get(member.name) if member.in_service else None
        outdated = order and order.n != self.timetable.plans[member.name].order
        if outdated and not self._plan(t, member):
            self.timetable.retime()
            self._plan(t, member)

    def _plan(self, t: float, member: Member) -> bool:
        name, row, order = member.name, member.row, self._orders.get(member.name)
        if not member.in_service or order is None or order.zone is None:
            return True
        stop = Stop(order.zone, order.after, order.short_mm)
        if not self._planner.plan(name, stop, order.dwell_ms / 1000):
            return False
        self.timetable.plans[name].order = order.n
        zone = self.next_zone(member)
        if row.next not in (None, zone):
            self.fleet.set(t, member, row.legs, zone)
        if name in self.grants.claims:
            self.grants.withdraw(t, name)
            self.claim(t, member, zone, 0)
        return True
