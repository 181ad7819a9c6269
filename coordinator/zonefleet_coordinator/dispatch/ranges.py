"""How much charge a vehicle's work will take.

`Needs` says what a trip takes with no traffic. Waits, detours and a real vehicle's own losses
stretch that. So each trip's true use is held against its estimate, and the next ones are expected
to be stretched as much as the worst of the last few. The user's `battery.margin` comes on top.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_core.site.energy import CHARGED, Needs
from zonefleet_core.site.routes import Stop

Round = Sequence[tuple[JobRow, str]]
"""Jobs, each with `pick` or `drop`, in the order of the visits."""

_SAMPLES, _ENOUGH = 20, 5
"""How many are remembered, and how many it takes to do without the first guess."""
_LEAST_SAMPLE = 0.02
"""Charge is reported in steps of 0.1%, so short trips are added up to this share."""
_GUESS_EACH, _GUESS_MOST = 0.2, 3.0
"""The first guess: what each other vehicle at work adds, and the most stretch in all."""


class _Trip(NamedTuple):
    """An order to pick or drop: its stop, the charge when it was given, and the estimate."""

    zone: str
    level: float
    need: float


class Ranges:
    """It is asked only of vehicles that have a `level`. A restart forgets what it has learnt."""

    def __init__(self, orders: Orders) -> None:
        self._orders, self._travel, self._site = orders, orders.travel, orders.travel.site
        self._members = orders.scheme.fleet.members
        self._needs: dict[str, Needs] = {}
        self._trips: dict[str, _Trip] = {}
        self._sums: dict[str, tuple[float, float]] = {}
        """By type, the use and the estimate of the trips since the last sample."""
        self._samples: dict[str, deque[float]] = {
            name: deque(maxlen=_SAMPLES) for name in self._site.types
        }
        orders.on_order = self._measure

    def level(self, vehicle: str) -> float | None:
        """A vehicle's charge, if it reports one and its type has a battery."""
        permille = self._members[vehicle].row.charge_permille
        return (
            None if permille is None or not self._site.type_of(vehicle).battery else permille / 1000
        )

    def needs(self, vehicle: str) -> Needs:
        """For its type, on the layout as it is now."""
        kind = self._site.type_of(vehicle)
        needs = self._needs.get(kind.name)
        if needs is None or needs.routes is not self._travel.routes:
            needs = self._needs[kind.name] = Needs(self._site, kind, self._travel.routes)
        return needs

    def stretch(self, vehicle: str) -> float:
        """How many times its estimate a trip may take."""
        samples, guess = self._samples[self._site.type_of(vehicle).name], 1.0
        if len(samples) < _ENOUGH:
            orders = self._orders
            at_work = len(orders.serving) - len(orders.idle) - len(orders.resting)
            others = at_work - bool(orders.duties[vehicle].job)
            guess = min(1 + _GUESS_EACH * others, _GUESS_MOST)
        return max(guess, *samples, 1.0)

    def to_start(self, vehicle: str, share: float) -> float:
        """The charge with which to start on work that takes `share` with no traffic.

        A full battery is enough for whatever fits with no traffic, or that would never be done.
        """
        needs = self.needs(vehicle)
        return min(needs.safely(share * self.stretch(vehicle)), max(needs.safely(share), CHARGED))

    def of_round(self, vehicle: str, visits: Round, zone: str) -> float:
        """With no traffic, to make the visits from `zone` and then reach a charger."""
        needs, share = self.needs(vehicle), 0.0
        loads = sum(1 if action == "drop" else -1 for _, action in visits)
        for job, action in visits:
            station = job.origin if action == "pick" else job.destination
            stations = self._site.stations
            names = [station] if station else self._site.stackers
            stops = job.stops if action == "pick" else [s for n in names for s in stations[n].stops]
            trip, zone = min((needs.trip(zone, stop, loads > 0), stop.zone) for stop in stops)
            share += trip + needs.service(next(iter(names)))
            loads += 1 if action == "pick" else -1
        return share + needs.to_charger(zone)

    def to_finish(self, t: float, duty: DutyRow) -> float:
        """What is left of a vehicle's work and the way to a charger, with traffic but no margin.
        For the trip that it is on, the scheme's plan counts if there is one."""
        name, order, jobs = duty.vehicle, duty.order, self._orders.jobs.open
        visits = [(jobs[visit.job], visit.action) for visit in duty.visits]
        share, needs = self.of_round(name, visits, self._travel.zone(name)), self.needs(name)
        planned = self._orders.scheme.rest_of_trip_s(t, name)
        if (
            not planned
            or not order
            or not order.zone
            or order.action == "park"
            or share == math.inf
        ):
            return share * self.stretch(name)
        trip = needs.trip(self._travel.zone(name), Stop(order.zone), order.loaded)
        by_plan = needs.spent(driving_s=planned[0], standing_s=planned[1])
        return by_plan + max(share - trip, 0.0) * self.stretch(name)

    def _measure(self, duty: DutyRow) -> None:
        """A new order ends the last one's trip."""
        name, order = duty.vehicle, duty.order
        trip, level = self._trips.pop(name, None), self.level(name)
        if (
            level is None
            or order is None
            or not self._travel.as_drawn
            or not self._members[name].holds
        ):
            return
        zone, needs, kind = self._travel.zone(name), self.needs(name), self._site.type_of(name).name
        if trip is not None and trip.zone in self._members[name].holds and level <= trip.level:
            used, need = self._sums.get(kind, (0.0, 0.0))
            self._sums[kind] = used, need = used + trip.level - level, need + trip.need
            if need >= _LEAST_SAMPLE:
                self._samples[kind].append(used / need)
                del self._sums[kind]
        if order.zone and order.action in ("pick", "drop"):
            stop = Stop(order.zone, order.after, order.short_mm)
            need = needs.trip(zone, stop, order.loaded) + needs.spent(0.0, order.dwell_ms / 1000)
            if need < math.inf:
                self._trips[name] = _Trip(order.zone, level, need)
