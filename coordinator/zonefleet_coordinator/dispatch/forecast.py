"""Forecasts for a plant: who is stuck, and how long the queues at stations will be. They only
guide the choice of jobs, and none is journalled.
"""

import math
from bisect import insort
from collections.abc import Iterator, Sequence

from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_core.protocol.events import Wait
from zonefleet_core.site.routes import Stop

_WRECK_S = 300.0
"""A guess at how long a wreck stays in the way."""
_HOLDS_WITHOUT_LANE = 3
"""Where there is no lane to queue in, one vehicle at work and two near keep a bay busy."""


class Delays:
    """How long a vehicle will take to get somewhere, counting what it is stuck behind."""

    def __init__(self, orders: Orders) -> None:
        self._orders, self._traffic = orders, orders.travel.traffic
        self._t = 0.0
        self._waits: dict[str, Wait] | None = None
        self._stuck_s: dict[str, float] = {}
        self._stopped: dict[str, tuple[int, float]] = {}
        """The order at whose stop a vehicle was last seen, and when it was first seen there."""

    def forget(self, t: float) -> None:
        """Time has passed."""
        self._t, self._waits, self._stuck_s = t, None, {}

    @property
    def waits(self) -> dict[str, Wait]:
        """The vehicles that traffic holds up."""
        if self._waits is None:
            self._waits = {wait.vehicle: wait for wait in self._orders.scheme.waits()}
        return self._waits

    def eta_s(self, vehicle: str, stop: Stop, counting_queue: bool = True) -> float:
        """When a vehicle will be at a stop. It is negative for one that is at work there."""
        order = self._orders.duties[vehicle].order
        if order is not None and order.zone == stop.zone and self._is_at_work(vehicle):
            return -self._stopped_s(vehicle)
        travel_s = self._orders.travel.time_s(vehicle, stop, bool(order and order.loaded))
        if not counting_queue and any(
            stop.zone in self._traffic.holds.get(other, ()) for other in self.ahead(vehicle)
        ):
            return travel_s
        return travel_s + self.stuck_s(vehicle)

    def stuck_s(self, vehicle: str) -> float:
        """How long until it can go on: the work that is left to those in front of it. Where no
        work explains a wait, it is taken to last as long again."""
        if vehicle not in self._stuck_s:
            ahead = list(self.ahead(vehicle))
            self._stuck_s[vehicle] = sum(map(self._work_s, ahead)) or self._t - min(
                map(self._held_since, (vehicle, *ahead))
            )
        return self._stuck_s[vehicle]

    def _held_since(self, vehicle: str) -> float:
        member, wait = self._orders.scheme.fleet.members.get(vehicle), self.waits.get(vehicle)
        if member is not None and member.row.condition[0]:
            return member.blocked_at
        # All that are in one depot have the same wait to come, however long they have had.
        if wait is None or wait.reason == "emergency" or self._is_parked(vehicle):
            return self._t
        return wait.t

    def ahead(self, vehicle: str) -> Iterator[str]:
        """The vehicle that it waits for or follows, the one before that, and so on."""
        seen = {vehicle}
        while (other := self._in_front(vehicle)) is not None and other not in seen:
            seen.add(vehicle := other)
            yield other

    def _in_front(self, vehicle: str) -> str | None:
        holds, layout = self._traffic.holds.get(vehicle), self._traffic.layout
        if not holds or vehicle not in self._orders.serving:
            return None
        if self._is_parked(vehicle):
            exits = [self._first_from(zone) for zone in layout.neighbours[holds[-1]]]
            return exits[0] if exits and None not in exits else None
        if (wait := self.waits.get(vehicle)) is not None and wait.vehicles:
            return wait.vehicles[0]
        return self._first_from(holds[-1], 1) if self._orders.travel.site.has_queues else None

    def _first_from(self, zone: str, skipped: int = 0) -> str | None:
        """The first vehicle in a lane, from one of its zones on."""
        lane, holder = self._traffic.layout.lane_of.get(zone), self._traffic.holder
        following = lane.zones[lane.zones.index(zone) + skipped :] if lane else ()
        return next((holder[zone] for zone in following if zone in holder), None)

    def _work_s(self, vehicle: str) -> float:
        """What is left of its stop, if that is where it stands or queues."""
        if vehicle not in self._orders.serving:
            return _WRECK_S
        order, holds = self._orders.duties[vehicle].order, self._traffic.holds[vehicle]
        if order is None or order.zone is None or not order.dwell_ms:
            return 0.0
        if order.zone in holds:
            return max(order.dwell_ms / 1000 - self._stopped_s(vehicle), 0.0)
        lane_of = self._traffic.layout.lane_of
        lane = lane_of.get(holds[-1]) if self._orders.travel.site.has_queues else None
        return order.dwell_ms / 1000 if lane and lane is lane_of.get(order.zone) else 0.0

    def _stopped_s(self, vehicle: str) -> float:
        order = self._orders.duties[vehicle].order
        assert order is not None
        if self._stopped.get(vehicle, (0,))[0] != order.n:
            self._stopped[vehicle] = order.n, self._t
        return min(self._t - self._stopped[vehicle][1], order.dwell_ms / 1000)

    def _is_at_work(self, vehicle: str) -> bool:
        duty = self._orders.duties[vehicle]
        return bool(duty.job and duty.order and duty.order.zone in self._traffic.holds[vehicle])

    def _is_parked(self, vehicle: str) -> bool:
        holds = self._traffic.holds.get(vehicle)
        return not holds or (self._orders.travel.is_depot(holds[-1]))


class Bay:
    """A stop, and the times from now at which vehicles come to it. It serves them in that order."""

    def __init__(self, stop: Stop, holds: int, turn_s: float) -> None:
        self.stop, self._holds, self.turn_s = stop, holds, turn_s
        self.arrivals: list[float] = []

    def book(self, eta_s: float) -> None:
        """Expect one more."""
        insort(self.arrivals, eta_s)

    def cost_s(self, eta_s: float) -> float:
        """When one more would be done, with all that it would delay the others."""
        return sum(self._leavings(sorted([*self.arrivals, eta_s]))) - sum(
            self._leavings(self.arrivals)
        )

    def leaves_s(self, eta_s: float) -> float:
        """When one more would be done."""
        return self._leavings([*(at for at in self.arrivals if at <= eta_s), eta_s])[-1]

    def has_room(self, eta_s: float) -> bool:
        """Whether one more would find a place in the queue, and take none that another needs."""
        if len(self.arrivals) < self._holds:
            return True
        # This counts on some having left, which may take longer than it should.
        holds = max(self._holds - 1, 1)
        arrivals = sorted([*self.arrivals, eta_s])
        leavings = self._leavings(arrivals)
        for index in range(arrivals.index(eta_s), len(arrivals)):
            if index >= holds and leavings[index - holds] > arrivals[index]:
                return False
            if index + 1 < len(arrivals) and leavings[index] <= arrivals[index + 1]:
                break
        return True

    def _leavings(self, arrivals: Sequence[float]) -> list[float]:
        leavings, free_at = [], -math.inf
        for arrival in arrivals:
            free_at = max(free_at, arrival) + self.turn_s
            leavings.append(free_at)
        return leavings


class Queues:
    """The queues at the stations as they will be when a vehicle gets there, by the orders now."""

    def __init__(self, orders: Orders, delays: Delays, ordered_only: bool = False) -> None:
        self._ordered_only = ordered_only
        """Whether to leave out the drops that will follow picks, and have no bay yet."""
        self._orders, self._delays, self._site = orders, delays, orders.travel.site
        self._bays: dict[str, list[Bay]] = {}
        self._bound: dict[str, list[DutyRow]] | None = None
        self._without: str | None = None
        self._changes_s: dict[Stop, float] = {}

    def forget(self, without: str | None = None) -> None:
        """Time has passed, or an order has changed. `without` is a vehicle whose next stop is being
        chosen, and which must not count as queueing behind itself."""
        self._bays, self._bound, self._without = {}, None, without

    def is_quiet(self, job: JobRow) -> bool:
        """Whether nobody is expected at either station of a job."""
        bound, booked, end = self._all_bound(), self._bays, job.destination
        return not (job.origin in bound or end in bound or job.origin in booked or end in booked)

    def best(
        self, station: str, vehicle: str, zone: str, loaded: bool, after_s: float = 0.0
    ) -> tuple[Bay, float]:
        """The bay for a vehicle that sets out from `zone` in `after_s`, and when it gets there."""
        travel_s = self._orders.travel.routes_of(vehicle, loaded).travel_s
        bays, allowed = (
            self._at(station),
            self._site.stops_for(self._site.type_of(vehicle).name, station),
        )
        bays = [bay for bay in bays if bay.stop in allowed] or bays
        holder, is_laid_up = self._orders.travel.traffic.holder, self._orders.is_laid_up
        if len(bays) > 1:
            bays = [bay for bay in bays if not is_laid_up(holder.get(bay.stop.zone, ""))] or bays
        options = [(bay, after_s + travel_s(zone, bay.stop)) for bay in bays]
        options = [option for option in options if option[1] < math.inf] or options[:1]
        if len(options) == 1:
            return options[0]
        return min(options, key=lambda option: option[0].cost_s(option[1]))

    def arrivals(self, vehicle: str, job: JobRow) -> list[tuple[Bay, float]]:
        """At which bays and when a vehicle would pick and drop a load, if it set out now."""
        travel = self._orders.travel
        pick, pick_s = self.best(job.origin, vehicle, travel.zone(vehicle), False)
        if pick_s == math.inf or travel.is_depot(job.stops[0].zone):
            return []
        drop = self.best(
            job.destination or "", vehicle, pick.stop.zone, True, pick.leaves_s(pick_s)
        )
        return [(pick, pick_s), drop] if drop[1] < math.inf else []

    def turn_s(self, station: str) -> float:
        """The time between two vehicles, if all its bays are kept busy."""
        place = self._site.stations[station]
        return (place.service_s + self._change_s(place.stops[0])) / len(place.stops)

    def _at(self, name: str) -> list[Bay]:
        if name not in self._bays:
            station = self._site.stations[name]
            bays = {
                stop: Bay(stop, self._holds(stop), station.service_s + self._change_s(stop))
                for stop in station.stops
            }
            self._bays[name] = list(bays.values())
            for duty in self._bound_for(name):
                self._expect(duty, name, bays)
        return self._bays[name]

    def _expect(self, duty: DutyRow, station: str, bays: dict[Stop, Bay]) -> None:
        order, job = duty.order, self._orders.job_of(duty)
        assert order is not None
        stop = Stop(order.zone or "", order.after, order.short_mm)
        eta_s = self._delays.eta_s(duty.vehicle, stop, counting_queue=False)
        bay = bays.get(stop)
        if order.action == "pick" and station == job.destination:
            loaded_s = eta_s + order.dwell_ms / 1000
            bay, eta_s = self.best(station, duty.vehicle, stop.zone, True, loaded_s)
        if bay is not None and eta_s < math.inf:
            bay.book(eta_s)

    def _all_bound(self) -> dict[str, list[DutyRow]]:
        if self._bound is None:
            self._bound = {}
            for name, duty in self._orders.serving.items():
                action = duty.order.action if duty.job and duty.order else None
                if action in ("pick", "drop") and name != self._without:
                    job = self._orders.job_of(duty)
                    if action == "drop" or not self._ordered_only:
                        self._bound.setdefault(job.destination or "", []).append(duty)
                    if action == "pick":
                        self._bound.setdefault(job.origin, []).append(duty)
        return self._bound

    def _bound_for(self, station: str) -> list[DutyRow]:
        """Those that have an order for it, and then those that will have."""
        jobs = self._orders.jobs.open

        def is_later(duty: DutyRow) -> bool:
            job = jobs[duty.job or ""]
            return job.at != "vehicle" and job.destination == station

        return sorted(self._all_bound().get(station, ()), key=is_later)

    def _holds(self, stop: Stop) -> int:
        """The zones from the start of its lane up to the stop."""
        if not self._orders.travel.site.has_queues:
            return _HOLDS_WITHOUT_LANE
        zone = stop.after or stop.zone
        return self._site.map.lane_of[zone].zones.index(zone) + 1

    def _change_s(self, stop: Stop) -> float:
        """From when a vehicle is done until it has left the zone, and the next has moved up."""
        if stop not in self._changes_s:
            site, vehicle = self._site, next(iter(self._site.types.values())).spec
            own = site.geometry.leg(None, stop.zone)
            legs = [site.geometry.leg(stop.zone, zone) for zone in site.map.neighbours[stop.zone]]
            speed_m_s = min(own.zone_mm_s / 1000, vehicle.cornering_m_s)
            way_mm = own.zone_mm + max((leg.turn_mm for leg in legs), default=0)
            starting_s = speed_m_s / vehicle.accel_m_s2
            self._changes_s[stop] = (way_mm / 1000 + vehicle.span_m) / speed_m_s + starting_s
        return self._changes_s[stop]
