"""The queues at a plant's stations, as they will be when a vehicle gets there."""

import math
from bisect import insort
from collections.abc import Sequence

from zonefleet_coordinator.dispatch.forecast import Delays
from zonefleet_coordinator.dispatch.orders import Duties
from zonefleet_coordinator.journal import DutyRow
from zonefleet_core.site.routes import Stop

_HOLDS_ON_GRAPHS = 3
"""A graph has no lane to queue in. One vehicle at work and two near keep a bay busy."""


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
    """Forecasts from the orders in force, so there is nothing to journal."""

    def __init__(self, duties: Duties, delays: Delays, ordered_only: bool = False) -> None:
        self._ordered_only = ordered_only
        """Whether to leave out the drops that will follow picks, and have no bay yet."""
        self._duties, self._delays, self._site = duties, delays, duties.site
        self._bays: dict[str, list[Bay]] = {}
        self._bound: dict[str, list[DutyRow]] | None = None
        self._changes_s: dict[Stop, float] = {}

    def forget(self) -> None:
        """Time has passed, or an order has changed."""
        self._bays, self._bound = {}, None

    def best(self, station: str, zone: str, after_s: float = 0.0) -> tuple[Bay, float]:
        """The bay for a vehicle that sets out from `zone` in `after_s`, and when it gets there."""
        return self._best(self._at(station), zone, after_s)

    def _best(self, bays: list[Bay], zone: str, after_s: float) -> tuple[Bay, float]:
        travel_s = self._duties.routes.travel_s
        options = [(bay, after_s + travel_s(zone, bay.stop)) for bay in bays]
        if len(options) == 1:
            return options[0]
        return min(options, key=lambda option: option[0].cost_s(option[1]))

    def _at(self, name: str) -> list[Bay]:
        if name not in self._bays:
            station = self._site.stations[name]
            bays = {
                stop: Bay(stop, self._holds(stop), station.service_s + self._change_s(stop))
                for stop in station.stops
            }
            holder, is_laid_up = self._duties.traffic.holder, self._duties.is_laid_up
            free = [bay for stop, bay in bays.items() if not is_laid_up(holder.get(stop.zone, ""))]
            self._bays[name] = free or list(bays.values())
            for duty in self._bound_for(name):
                self._expect(duty, name, bays)
        return self._bays[name]

    def _expect(self, duty: DutyRow, station: str, bays: dict[Stop, Bay]) -> None:
        order, job = duty.order, self._duties.jobs[duty.job or ""]
        assert order is not None
        stop = Stop(order.zone or "", order.after, order.short_mm)
        eta_s = self._delays.eta_s(duty.vehicle, stop, counting_queue=False)
        bay = bays.get(stop)
        if order.action == "pick" and station == job.destination:
            loaded_s = eta_s + order.dwell_ms / 1000
            bay, eta_s = self._best(self._bays[station], stop.zone, loaded_s)
        if bay is not None and eta_s < math.inf:
            bay.book(eta_s)

    def _bound_for(self, station: str) -> list[DutyRow]:
        """Those that have an order for it, and then those that will have."""
        if self._bound is None:
            self._bound, jobs = {}, self._duties.jobs
            for duty in self._duties.serving.values():
                if duty.job is not None and duty.order and duty.order.action in ("pick", "drop"):
                    job = jobs[duty.job]
                    if duty.order.action == "drop" or not self._ordered_only:
                        self._bound.setdefault(job.destination or "", []).append(duty)
                    if duty.order.action == "pick":
                        self._bound.setdefault(job.origin, []).append(duty)
        jobs = self._duties.jobs

        def is_later(duty: DutyRow) -> bool:
            job = jobs[duty.job or ""]
            return job.at != "vehicle" and job.destination == station

        return sorted(self._bound.get(station, ()), key=is_later)

    def _holds(self, stop: Stop) -> int:
        """The zones from the start of its lane up to the stop."""
        if not self._duties.on_lanes:
            return _HOLDS_ON_GRAPHS
        zone = stop.after or stop.zone
        return self._site.map.lane_of[zone].zones.index(zone) + 1

    def _change_s(self, stop: Stop) -> float:
        """From when a vehicle is done until it has left the zone, and the next has moved up."""
        if stop not in self._changes_s:
            site, vehicle = self._site, self._site.scenario.vehicle
            own = site.geometry.leg(None, stop.zone)
            legs = [site.geometry.leg(stop.zone, zone) for zone in site.map.neighbours[stop.zone]]
            speed_m_s = min(own.zone_mm_s / 1000, vehicle.cornering_m_s)
            way_mm = own.zone_mm + max((leg.turn_mm for leg in legs), default=0)
            starting_s = speed_m_s / vehicle.accel_m_s2
            self._changes_s[stop] = (way_mm / 1000 + vehicle.span_m) / speed_m_s + starting_s
        return self._changes_s[stop]
