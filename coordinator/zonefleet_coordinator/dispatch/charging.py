"""Which vehicles may work, and which go to a charger. All of it follows from the orders and from
the charge that vehicles have reported, so a restart loses nothing."""

import math
from collections import defaultdict
from itertools import filterfalse
from typing import Protocol

from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.dispatch.ranges import Ranges, Round
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_core.protocol.messages import Report
from zonefleet_core.site.energy import CHARGED
from zonefleet_core.site.routes import Stop

_FULL = 0.99
_LONGEST_S = 1e6
_MOST_BREAKS = 2
"""How often one job is broken off for a charger. If that has not helped, a third time will not."""
_FIT_PERMILLE = 500
"""With no `[battery]`, the default of its `fit_for_work`."""


class Batteries(Protocol):
    """What dispatch asks of whoever looks after the batteries."""

    def hear(self, t: float, vehicle: str, report: Report, changed: bool) -> bool:
        """Note a vehicle's report. Says whether orders may have to change."""

    def knows(self, vehicle: str) -> bool:
        """Whether a vehicle has had the chance to give its charge."""

    def is_fit(self, vehicle: str) -> bool:
        """Whether a vehicle may be offered work."""

    def can_finish(self, vehicle: str, job: JobRow) -> bool:
        """Whether a vehicle could do a job, and then reach a charger."""

    def can_make(self, vehicle: str, visits: Round) -> bool:
        """The same for a whole round."""

    def may_go_on(self, duty: DutyRow) -> bool:
        """Whether a holding vehicle may make its next visit. If not, it takes no more loads."""

    def tick(self, t: float) -> bool:
        """Called every few seconds. Says whether an order has changed."""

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

    def knows(self, vehicle: str) -> bool:
        return True

    def can_make(self, vehicle: str, visits: Round) -> bool:
        return True

    def may_go_on(self, duty: DutyRow) -> bool:
        return True

    def tick(self, t: float) -> bool:
        return False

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

    def __init__(self, orders: Orders) -> None:
        self._orders, self._members = orders, orders.scheme.fleet.members
        self._ranges = ranges = Ranges(orders)
        self._level, self._needs, self._zone = ranges.level, ranges.needs, orders.travel.zone
        self._t = 0.0
        self._paused: set[str] = set()
        """The loaded vehicles that must charge before they go on."""
        self._breaks: dict[str, tuple[str | None, int]] = {}
        """By vehicle, the job that it has last broken off, and how often."""
        self._barred: dict[str, tuple[str, str | None]] = {}
        """Chargers on which nobody tops up for now, with the vehicle and job that need the way."""
        self._heard: set[str] = set()
        """The vehicles that have had the chance to give their charge."""
        self._short: set[str] = set()
        """Those that were refused a job in this round."""
        self._was_short: set[str] = set()
        """And in the last."""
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
            self._excuse(t, vehicle)
        told = report.ack > orders.unplugged_after.get(vehicle, 0)
        if duty.unplugging and told and not report.charging:
            duty.unplugging, news = None, True
            orders.note(duty)
        self._t = t
        if changed and duty.job and self._must_break_off(t, duty):
            self._break_off(t, duty)
            return True
        return news or (changed and (duty.job is None or vehicle in orders.holding))

    def knows(self, vehicle: str) -> bool:
        return vehicle in self._heard or self._level(vehicle) is not None

    def is_fit(self, vehicle: str) -> bool:
        if (level := self._level(vehicle)) is None:
            return vehicle in self._heard
        spec = self._needs(vehicle).spec
        if level < spec.must_charge:
            return False
        return level >= spec.fit_for_work or self._charger(vehicle) != self._zone(vehicle)

    def can_finish(self, vehicle: str, job: JobRow) -> bool:
        if (level := self._level(vehicle)) is None:
            return True
        share = self._needs(vehicle).job(
            self._zone(vehicle), job.stops, job.origin, job.destination
        )
        if level < (need := self._ranges.to_start(vehicle, share)) < math.inf:
            self._short.add(vehicle)
        return level >= need

    def can_make(self, vehicle: str, visits: Round) -> bool:
        if (level := self._level(vehicle)) is None:
            return True
        share = self._ranges.of_round(vehicle, visits, self._zone(vehicle))
        return level >= self._needs(vehicle).safely(share * self._ranges.stretch(vehicle))

    def may_go_on(self, duty: DutyRow) -> bool:
        name, level = duty.vehicle, self._level(duty.vehicle)
        if level is not None and (name in self._paused or self._charger(name)):
            need = self._needs(name).safely(self._ranges.to_finish(self._t, duty))
            if level < min(need, CHARGED) and need < math.inf:
                self._paused.add(name)
                return False
        self._paused.discard(name)
        return duty.visits[0].action == "drop" or self.is_fit(name)

    def tick(self, t: float) -> bool:
        """End each optional top-up that a vehicle with a job is waiting behind."""
        orders, duties = self._orders, self._orders.duties
        self._barred = {at: by for at, by in self._barred.items() if duties[by[0]].job == by[1]}
        optional = {n for n in orders.idle if self._charger(n) and not self._has_to_charge(n)}
        places = {name: self._charger(name) or "" for name in optional}
        places = {name: at for name, at in places.items() if not orders.travel.is_depot(at)}
        waits = {wait.vehicle: wait.vehicles for wait in orders.scheme.waits()} if places else {}
        gave_way = False
        for name, duty in orders.serving.items():
            if not places or not duty.job:
                continue
            in_front = [*waits.get(name, ()), *sorted(orders.scheme.planned_after_stops(name))]
            for other in in_front:  # The list grows.
                in_front += (further for further in waits.get(other, ()) if further not in in_front)
                if other in places:
                    self._barred[places.pop(other)], gave_way = (name, duty.job), True
                    orders.send_to_park(t, other)
        return gave_way

    def send(self, t: float) -> None:
        orders = self._orders
        self._paused &= orders.holding.keys()
        self._share_chargers(t)
        for name in [*orders.idle, *filterfalse(orders.is_laid_up, orders.resting)]:
            orders.park(t, orders.serving[name])
        for name in filter(self._paused.__contains__, orders.holding):
            orders.park(t, orders.serving[name])

    def busy(self) -> bool:
        return bool(self._awaited or self._paused)

    def _must_break_off(self, t: float, duty: DutyRow) -> bool:
        """Whether a vehicle would run too low on its work, and gains by charging first."""
        name, level, orders = duty.vehicle, self._level(duty.vehicle), self._orders
        if level is None or name not in orders.serving or name in orders.holding:
            return False
        if orders.is_at_stop(duty) or self._breaks.get(name) == (duty.job, _MOST_BREAKS):
            return False
        needs, need = self._needs(name), self._ranges.to_finish(t, duty)
        at_once = needs.to_charger(self._zone(name)) * self._ranges.stretch(name)
        return level < need + needs.reserve / 2 < math.inf and at_once + needs.reserve / 4 < need

    def _break_off(self, t: float, duty: DutyRow) -> None:
        name = duty.vehicle
        job, count = self._breaks.get(name, (None, 0))
        self._breaks[name] = duty.job, count + 1 if job == duty.job else 1
        self._orders.void(t, duty)
        self._orders.file(duty)
        (self._paused if duty.job else self._short).add(name)

    def _share_chargers(self, t: float) -> None:
        """Those that must charge choose first, and then the emptiest."""
        orders = self._orders
        self.kept_off.clear()
        for name in (*orders.resting, *orders.holding):
            if (place := self._charger(name)) and (self._level(name) or 0.0) >= _FULL:
                if orders.travel.is_depot(place):  # It is unplugged where it stands.
                    orders.send_to_park(t, name, Stop(place))
                elif name in orders.holding:
                    orders.send_to_park(t, name)
        waiting = *orders.idle, *filter(self._paused.__contains__, orders.holding)
        levels = {name: level for name in waiting if (level := self._level(name)) is not None}
        for name, level in levels.items():
            if level >= _FULL and self._charger(name):
                orders.send_to_park(t, name)
        seekers = [n for n in levels if not self._charger(n) and self._wants(n, levels[n])]
        users = self._users() if seekers else {}
        for name in sorted(seekers, key=lambda name: (not self._must(name), levels[name])):
            self._find_charger(t, name, users)
        needy = {n for n in levels if n in self._short or n in self._paused or not self.is_fit(n)}
        plugged = {name for name in levels if self._charger(name)}
        self._awaited = plugged if needy - plugged else needy
        self._was_short, self._short = self._short, set()

    def _excuse(self, t: float, vehicle: str) -> None:
        """Charging counts as progress, for as long as it could take to charge the whole fleet."""
        jobs = self._orders.jobs
        if jobs.progress_at != self._excused_at:
            self._excusable_until = jobs.progress_at + self._full_s(vehicle) * len(self._members)
        jobs.progress_at = max(jobs.progress_at, min(t, self._excusable_until))
        self._excused_at = jobs.progress_at

    def _wants(self, vehicle: str, level: float) -> bool:
        wants = level < self._needs(vehicle).spec.may_charge or vehicle in self._short
        return (wants or self._must(vehicle)) and level < CHARGED

    def _must(self, vehicle: str) -> bool:
        needs = self._needs(vehicle)
        way = needs.safely(needs.to_charger(self._zone(vehicle)) * self._ranges.stretch(vehicle))
        is_low = (self._level(vehicle) or 0.0) < max(needs.spec.must_charge, way)
        return is_low or vehicle in self._paused

    def _has_to_charge(self, vehicle: str) -> bool:
        """Whether its charging is more than a top-up."""
        is_needed = vehicle in self._short or vehicle in self._was_short or not self.is_fit(vehicle)
        return is_needed or self._must(vehicle)

    def _users(self) -> dict[str, list[str]]:
        """By place, those that are ordered to a charger, or may still be on one."""
        users: dict[str, list[str]] = defaultdict(list)
        for name, duty in self._orders.duties.items():
            is_there = duty.unplugging in self._orders.travel.traffic.holds[name]
            taken = self._zone(name) if self._keeps_place(name) else None
            for place in {self._charger(name), duty.unplugging if is_there else None, taken}:
                if place is not None:
                    users[place].append(name)
        return users

    def _find_charger(self, t: float, vehicle: str, users: dict[str, list[str]]) -> None:
        needs, zone, level = self._needs(vehicle), self._zone(vehicle), self._level(vehicle) or 0.0
        reach = (
            (level - needs.reserve / 2) / self._ranges.stretch(vehicle) / (1 + needs.spec.margin)
        )
        most = max(reach, needs.to_charger(zone))
        places = [stop for stop in needs.chargers if needs.trip(zone, stop) <= most < math.inf]
        if self._barred and not self._has_to_charge(vehicle):
            places = [stop for stop in places if stop.zone not in self._barred]
        places.sort(key=lambda stop: self._orders.travel.time_s(vehicle, stop))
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
        if (level := self._level(vehicle)) is None or vehicle in self._orders.resting:
            return True
        reserve = self._needs(vehicle).reserve
        nearly_flat = to_level < reserve / 2 and level - to_level > reserve
        return nearly_flat or (self.is_fit(vehicle) and not self._must(vehicle))

    def _order(self, t: float, vehicle: str, stop: Stop, users: dict[str, list[str]]) -> None:
        users[stop.zone].append(vehicle)
        dwell_s = min((1 - (self._level(vehicle) or 0.0)) * self._full_s(vehicle), _LONGEST_S)
        self._orders.send_to_charge(t, vehicle, stop, dwell_s)

    def _charger(self, vehicle: str) -> str | None:
        duty = self._orders.duties.get(vehicle)
        return duty.order.zone if duty and duty.order and duty.order.charge else None

    def _full_s(self, vehicle: str) -> float:
        spec = self._needs(vehicle).spec
        return 3600 * spec.capacity_kwh / spec.charger_kw
