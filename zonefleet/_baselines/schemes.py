"""The coordinators of the baselines that need more than other rules."""

from typing import Any

from msgspec import structs

from zonefleet._baselines.planner import Planner
from zonefleet._baselines.relaxed_rules import FreeFlow
from zonefleet._baselines.timetable import Timetable
from zonefleet_coordinator.coordinator import Coordinator
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal
from zonefleet_core.agent import NEVER
from zonefleet_core.errors import InputError
from zonefleet_core.model.routes import Stop
from zonefleet_core.model.site import Site
from zonefleet_core.protocol.messages import Report

_TOLERANCE_S = 2.0
"""A vehicle that is later than this disturbs the timetable."""


class FreeFlowCoordinator(Coordinator):
    """Grants every claim, so there is no congestion to steer round."""

    def __init__(self, site: Site, journal: Journal) -> None:
        rules = FreeFlow(site.layout, site.scenario.traffic.go_ahead, site.buffers)
        super().__init__(site, journal, traffic=rules)

    def _publish_congestion(self) -> None:
        pass

    def _take_stock(self, t: float) -> None:
        if self.emergencies.wrecks():
            raise InputError('traffic.control: "free-flow" is a bound, and knows no wrecks')
        super()._take_stock(t)


class TimeWindowCoordinator(Coordinator):
    """Routes every vehicle itself, and plans again when the timetable is disturbed."""

    def __init__(self, site: Site, journal: Journal) -> None:
        self.timetable = Timetable(site)
        super().__init__(site, journal, traffic=self.timetable)
        self._planner = Planner(site, self.timetable)
        # The timetable sets the order at crossings. A second order would deadlock with it.
        self.grants.priority.patience_s = NEVER

    def guide(self, member: Member) -> str | None:
        return self.timetable.next_zone(member.name)

    def receive(self, now: float, topic: str, message: Any) -> None:
        self.timetable.now = now
        if type(message) is Report and message.next is not None:
            message = structs.replace(message, next=None)
        super().receive(now, topic, message)

    def wake(self, now: float) -> None:
        self.timetable.now = now
        super().wake(now)

    def _tick(self, now: float, t: float) -> None:
        table = self.timetable
        disturbed = any(table.lateness_s(plan) > _TOLERANCE_S for plan in table.plans.values())
        if disturbed and not self.emergencies.under_way:
            for name, waits_s in table.retime().items():
                plan = table.plans[name]
                if waits_s > plan.waits_s + _TOLERANCE_S and plan.last.dwell_s is None:
                    self._plan(t, self.fleet.members[name])
        super()._tick(now, t)

    def _flush(
        self, now: float, asker: Member | None = None, ping: int = 0, refused: str | None = None
    ) -> None:
        table, t = self.timetable, round(now, 3)
        for name in (*self.dispatch.reordered, *((asker.name,) if asker else ())):
            duty, member = self.dispatch.serving.get(name), self.fleet.members[name]
            outdated = duty and duty.order and duty.order.n != table.plans[name].order
            if outdated and not self._plan(t, member):
                table.retime()
                self._plan(t, member)
        while table.changed:
            self.grants.moved(t, table.changed.popitem()[0])
        super()._flush(now, asker, ping, refused)

    def _plan(self, t: float, member: Member) -> bool:
        name, row = member.name, member.row
        duty = self.dispatch.serving.get(name)
        if duty is None or (order := duty.order) is None or order.zone is None:
            return True
        stop = Stop(order.zone, order.after, order.short_mm)
        if not self._planner.plan(name, stop, order.dwell_ms / 1000):
            return False
        self.timetable.plans[name].order = order.n
        zone = self.guide(member)
        if row.next not in (None, zone):
            self.fleet.set(t, member, row.legs, zone)
        if name in self.grants.claims:
            self.grants.withdraw(t, name)
            if zone is not None:
                self.grants.request(t, member, zone)
        return True

    def _take_stock(self, t: float) -> None:
        if self.site.scenario.faults.recovery != "remove" and self.emergencies.wrecks():
            raise InputError('faults.recovery: time windows need "remove"')
        super()._take_stock(t)
