"""Which vehicles may work, and which go to a charger. All of it follows from the orders and from
the charge that vehicles have reported, so a restart loses nothing."""

import math
from itertools import filterfalse
from typing import Protocol

from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.journal import JobRow
from zonefleet_core.protocol.messages import Report
from zonefleet_core.scenario.battery_spec import BatterySpec
from zonefleet_core.site.energy import CHARGED, Needs
from zonefleet_core.site.routes import Stop

_FULL = 0.99
_LONGEST_S = 1e6
_FIT_PERMILLE = 500
"""With no `[battery]`, the default of its `fit_for_work`."""


class Batteries(Protocol):
    """What dispatch asks of whoever looks after the batteries."""

    def hear(self, t: float, vehicle: str, report: Report, changed: bool) -> bool:
        """Note a vehicle's report. Says whether orders may have to change."""

    def is_fit(self, vehicle: str) -> bool:
        """Whether a vehicle may be offered work."""

    def can_finish(self, vehicle: str, job: JobRow) -> bool:
        """Whether a vehicle could do a job, and then reach a charger."""

    def send(self, t: float) -> None:
        """Send each vehicle that has no job to charge or to park."""

    def busy(self) -> bool:
        """Whether a vehicle is charging that work may be waiting for."""


class SelfCharging:
    """With no `[battery]`, an outside vehicle that charges of its own accord is left to it."""

    def __init__(self, orders: Orders) -> None:
        self._orders, self._members = orders, orders.scheme.fleet.members
        self._plugged: set[str] = set()
        """Those that were told to stay where they charge."""

    def hear(self, t: float, vehicle: str, report: Report, changed: bool) -> bool:
        return changed

    def is_fit(self, vehicle: str) -> bool:
        row = self._members[vehicle].row
        return not row.charging or (row.charge_permille or 0) >= _FIT_PERMILLE

    def can_finish(self, vehicle: str, job: JobRow) -> bool:
        return self.is_fit(vehicle)

    def send(self, t: float) -> None:
        orders = self._orders
        for name in [*orders.idle, *filterfalse(orders.is_laid_up, orders.resting)]:
            if not self.is_fit(name) and name in orders.idle:
                self._plugged.add(name)
                orders.send_to_park(t, name, Stop(orders.travel.zone(name)))
            elif name in self._plugged:
                self._plugged.remove(name)
                orders.send_to_park(t, name)
            else:
                orders.park(t, orders.serving[name])

    def busy(self) -> bool:
        return not all(map(self.is_fit, self._orders.idle))


class Charging:
    """A vehicle that reports no charge has no battery to look after."""

    def __init__(self, orders: Orders, spec: BatterySpec) -> None:
        self._orders, self._spec = orders, spec
        self._members = orders.scheme.fleet.members
        self._needs = Needs(orders.travel.site, spec, orders.travel.routes)
        self._full_s = 3600 * spec.capacity_kwh / spec.charger_kw
        self._heard: set[str] = set()
        """The vehicles that have had the chance to give their charge."""
        self._short: set[str] = set()
        """Those that were refused a job in this round."""
        self._awaited: set[str] = set()
        """Those that charge so as to be able to work, or ahead of one that must do so."""
        self.kept_off: dict[str, str] = {}
        """Those that must charge and have no charger, each with a withdrawn one that has."""
        self._excused_at, self._excusable_until = -1.0, 0.0

    def hear(self, t: float, vehicle: str, report: Report, changed: bool) -> bool:
        orders = self._orders
        duty, news = orders.duties[vehicle], vehicle not in self._heard
        self._heard.add(vehicle)
        if changed and vehicle in self._awaited:
            self._excuse(t)
        told = report.ack > orders.unplugged_after.get(vehicle, 0)
        if duty.unplugging and told and not report.charging:
            duty.unplugging, news = None, True
            orders.note(duty)
        return news or (changed and duty.job is None)

    def is_fit(self, vehicle: str) -> bool:
        if (level := self._level(vehicle)) is None:
            return vehicle in self._heard
        if level < self._spec.must_charge:
            return False
        return level >= self._spec.fit_for_work or self._charger(vehicle) != self._zone(vehicle)

    def can_finish(self, vehicle: str, job: JobRow) -> bool:
        if (level := self._level(vehicle)) is None:
            return True
        need = self._present().job(self._zone(vehicle), job.stops, job.origin, job.destination)
        if level < need < math.inf:
            self._short.add(vehicle)
        return level >= need

    def send(self, t: float) -> None:
        orders = self._orders
        self._share_chargers(t)
        for name in [*orders.idle, *filterfalse(orders.is_laid_up, orders.resting)]:
            orders.park(t, orders.serving[name])

    def busy(self) -> bool:
        return bool(self._awaited)

    def _share_chargers(self, t: float) -> None:
        """The emptiest of the idle vehicles choose first."""
        idle = self._orders.idle
        self.kept_off.clear()
        for name in self._orders.resting:
            place = self._charger(name)
            # In a depot it is unplugged where it stands.
            if (
                place
                and self._orders.travel.is_depot(place)
                and (self._level(name) or 0.0) >= _FULL
            ):
                self._orders.send_to_park(t, name, Stop(place))
        levels = {name: level for name in idle if (level := self._level(name)) is not None}
        for name, level in levels.items():
            if level >= _FULL and self._charger(name):
                self._orders.send_to_park(t, name)
        seekers = [n for n in levels if not self._charger(n) and self._wants(n, levels[n])]
        users = self._users() if seekers else {}
        for name in sorted(seekers, key=levels.__getitem__):
            self._find_charger(t, name, users)
        needy = {name for name in levels if name in self._short or not self.is_fit(name)}
        plugged = {name for name in levels if self._charger(name)}
        self._awaited = plugged if needy - plugged else needy
        self._short.clear()

    def _excuse(self, t: float) -> None:
        """Charging counts as progress, for as long as it could take to charge the whole fleet."""
        jobs = self._orders.jobs
        if jobs.progress_at != self._excused_at:
            self._excusable_until = jobs.progress_at + self._full_s * len(self._members)
        jobs.progress_at = max(jobs.progress_at, min(t, self._excusable_until))
        self._excused_at = jobs.progress_at

    def _wants(self, vehicle: str, level: float) -> bool:
        wants = level < self._spec.may_charge or vehicle in self._short or self._must(vehicle)
        return wants and level < CHARGED

    def _must(self, vehicle: str) -> bool:
        needs = self._present()
        least = max(self._spec.must_charge, needs.to_charger(self._zone(vehicle)) + needs.reserve)
        return (self._level(vehicle) or 0.0) < least

    def _users(self) -> dict[str, list[str]]:
        """By place, those that are ordered to a charger, or may still be on one."""
        users: dict[str, list[str]] = {stop.zone: [] for stop in self._needs.chargers}
        for name, duty in self._orders.duties.items():
            is_there = duty.unplugging in self._orders.travel.traffic.holds[name]
            taken = self._zone(name) if self._keeps_place(name) else None
            for place in {self._charger(name), duty.unplugging if is_there else None, taken}:
                if place in users:
                    users[place].append(name)
        return users

    def _find_charger(self, t: float, vehicle: str, users: dict[str, list[str]]) -> None:
        needs, zone, level = self._present(), self._zone(vehicle), self._level(vehicle) or 0.0
        most = max(level - needs.reserve / 2, needs.to_charger(zone))
        places = [stop for stop in needs.chargers if needs.trip(zone, stop) <= most < math.inf]
        places.sort(key=lambda stop: needs.routes.travel_s(zone, stop))
        for stop in places:
            if sum(name != vehicle for name in users[stop.zone]) < needs.chargers[stop]:
                self._order(t, vehicle, stop, users)
                return
        if not self._must(vehicle):
            return
        for stop in places:
            if self._clear(t, vehicle, stop, users):
                places = [] if self._charger(vehicle) else [stop]
                break
        else:
            there = (name for stop in places for name in users[stop.zone])
            if laid_up := next(filter(self._orders.is_laid_up, there), None):
                self.kept_off[vehicle] = laid_up
        if depots := [stop for stop in places if self._orders.travel.is_depot(stop.zone)]:
            self._orders.send_to_park(t, vehicle, depots[0])

    def _clear(self, t: float, vehicle: str, stop: Stop, users: dict[str, list[str]]) -> bool:
        """Have a charger made free for a vehicle that must charge, if another can do without."""
        there, level = users[stop.zone], self._level(vehicle) or 0.0
        others = [name for name in there if name in self._orders.serving and name != vehicle]
        others = [name for name in others if not self._keeps_place(name)]
        leaving = next((name for name in others if self._charger(name) != stop.zone), None)
        if leaving is None:
            leaving = max(others, key=lambda name: self._level(name) or 0.0, default=None)
            if leaving is None or not self._gives_way(leaving, level):
                return False
            self._orders.send_to_park(t, leaving)
            if self._orders.duties[leaving].unplugging != stop.zone:
                there.remove(leaving)
                self._order(t, vehicle, stop, users)
                return True
        # It is spoken for, and will be free once the other has said that it is off.
        there[there.index(leaving)] = ""
        return True

    def _keeps_place(self, vehicle: str) -> bool:
        """Whether no other vehicle can come to where this one stands."""
        return self._orders.is_laid_up(vehicle) and not self._orders.travel.is_depot(
            self._zone(vehicle)
        )

    def _gives_way(self, vehicle: str, to_level: float) -> bool:
        if vehicle in self._orders.withdrawn:
            return True
        spare = (self._level(vehicle) or 0.0) - to_level
        nearly_flat = to_level < self._needs.reserve / 2 and spare > self._needs.reserve
        return nearly_flat or (self.is_fit(vehicle) and not self._must(vehicle))

    def _order(self, t: float, vehicle: str, stop: Stop, users: dict[str, list[str]]) -> None:
        users[stop.zone].append(vehicle)
        dwell_s = min((1 - (self._level(vehicle) or 0.0)) * self._full_s, _LONGEST_S)
        self._orders.send_to_charge(t, vehicle, stop, dwell_s)

    def _present(self) -> Needs:
        if self._needs.routes is not self._orders.travel.routes:
            self._needs = Needs(self._orders.travel.site, self._spec, self._orders.travel.routes)
        return self._needs

    def _charger(self, vehicle: str) -> str | None:
        duty = self._orders.duties.get(vehicle)
        return duty.order.zone if duty and duty.order and duty.order.charge else None

    def _zone(self, vehicle: str) -> str:
        return self._orders.travel.zone(vehicle)

    def _level(self, vehicle: str) -> float | None:
        permille = self._members[vehicle].row.charge_permille
        return None if permille is None else permille / 1000
