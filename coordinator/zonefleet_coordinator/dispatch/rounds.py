"""Rounds: a vehicle with a `capacity` above 1 takes further jobs that lie on its way.

A waiting job's pick and drop are inserted into the vehicle's list of visits where they add the
least driving. The visit that the vehicle has its order for stays first. The job is taken if it adds
at most half the driving that it would need on a trip of its own, and no more urgent job suffers.
"""

import math
from collections.abc import Iterator
from itertools import accumulate, islice, takewhile

from zonefleet_coordinator.dispatch.assign import may_take
from zonefleet_coordinator.dispatch.charging import Batteries
from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.dispatch.sources.plant import Plant
from zonefleet_coordinator.journal import DutyRow, JobRow, Visit

_DETOUR = 0.5
"""Any saving would do for throughput, but each detour also delays the loads that are on board."""
_FILLS = 2
"""A round takes at most this many times the capacity, so that no load rides along for ever."""
_URGENT, _NEAR_STATIONS, _PER_STATION = 8, 3, 8
"""The candidates: the most urgent jobs, and some at the stations nearest to each visit."""
_NEAR_PLACES = 8
"""Of the places in the list, so many are tried for a pick and for a drop: the least detours."""

_Visits = tuple[Visit, ...]


class Rounds:
    """A round is looked at again only when it has got further, or jobs have been released."""

    def __init__(self, orders: Orders, plant: Plant, batteries: Batteries) -> None:
        self._orders, self._travel, self._site = orders, orders.travel, orders.travel.site
        self._plant, self._backlog, self._batteries = plant, plant.backlog, batteries
        self._is_needed = any(kind.spec.capacity > 1 for kind in self._site.types.values())
        self._tried: dict[str, tuple[_Visits, int]] = {}

    def fill(self, t: float) -> Iterator[JobRow]:
        """Add waiting jobs to the rounds that are under way, and yield each."""
        orders = self._orders
        for name, duty in orders.serving.items() if self._is_needed else ():
            capacity = self._site.type_of(name).spec.capacity
            if capacity == 1 or len(duty.visits) < 2 or not self._is_under_way(duty):
                continue
            if self._tried.get(name) != (duty.visits, self._backlog.arrivals):
                while duty.round_jobs < _FILLS * capacity and (
                    best := self._best(t, duty, capacity)
                ):
                    self._plant.enter(t, best[0])
                    orders.add_to_round(duty, *best)
                    yield best[0]
                self._tried[name] = duty.visits, self._backlog.arrivals

    def _is_under_way(self, duty: DutyRow) -> bool:
        if self._orders.is_off_duty(duty) or not self._batteries.is_fit(duty.vehicle):
            return False
        return duty.order is not None and duty.order.action != "park"

    def _best(self, t: float, duty: DutyRow, capacity: int) -> tuple[JobRow, _Visits] | None:
        """The job that fits into a round best, and the round with it."""
        name, travel = duty.vehicle, self._travel
        jobs = {visit.job: self._orders.jobs.open[visit.job] for visit in duty.visits}
        places, driving_s, done_at = self._timed(t, name, duty.visits, jobs)
        options: list[tuple[float, tuple[float, float], int, JobRow, _Visits]] = []
        for job in self._candidates(name, places) if driving_s < math.inf else ():
            alone_s = travel.between_s(travel.routes_of(name), places[-1], job.stops)
            most_s, with_it = (
                _DETOUR * (alone_s + travel.carry_s(name, job)),
                {**jobs, job.name: job},
            )
            for visits in self._insertions(duty, job, places, capacity):
                _, longer_s, later_at = self._timed(t, name, visits, with_it)
                if longer_s - driving_s <= most_s < math.inf and not any(
                    _suffers(other, done_at[other.name], later_at[other.name], job)
                    for other in jobs.values()
                ):
                    cost = longer_s - driving_s - most_s, sum(later_at.values())
                    options.append((job.due_s or math.inf, cost, len(options), job, visits))
        for *_, job, visits in sorted(options):
            round_ = [({**jobs, job.name: job}[visit.job], visit.action) for visit in visits]
            if self._batteries.can_make(name, round_):
                return job, visits
        return None

    def _candidates(self, vehicle: str, places: list[str]) -> list[JobRow]:
        """Jobs of the highest priority that the vehicle could take."""
        backlog, routes = self._backlog, self._travel.routes_of(vehicle)

        def admits(job: JobRow) -> bool:
            return self._plant.is_possible(job) and may_take(self._travel, vehicle, job)

        if not (found := list(islice(backlog.scan(admits), _URGENT))):
            return []
        for zone in dict.fromkeys(places[:-1]):
            for stops in backlog.nearest(self._travel.times_from(routes, zone), _NEAR_STATIONS):
                found += islice(backlog.scan(admits, stops), _PER_STATION)
        # Of jobs that go the same way, only the first matters.
        ways = {(job.stops, job.destination): job for job in reversed(found)}
        return [job for job in reversed(ways.values()) if job.priority == found[0].priority]

    def _insertions(
        self, duty: DutyRow, job: JobRow, places: list[str], capacity: int
    ) -> Iterator[_Visits]:
        """The rounds with `job` in them that never overload the vehicle, nor leave it empty."""
        visits, travel = duty.visits, self._travel
        routes, ends = travel.routes_of(duty.vehicle, True), travel.ends(job)
        steps = [1 if visit.action == "pick" else -1 for visit in visits]
        loads = list(accumulate(steps, initial=-sum(steps)))
        """How many are on board before each visit, and at the end."""
        picks = [at for at in range(1, len(visits)) if loads[at] < capacity]
        picks.sort(key=lambda at: travel.between_s(routes, places[at - 1], job.stops))
        for pick in picks[:_NEAR_PLACES]:
            drops = list(takewhile(lambda at: loads[at] < capacity, range(pick, len(loads))))
            drops.sort(key=lambda at: travel.between_s(routes, places[at - 1], ends))
            for drop in drops[:_NEAR_PLACES]:
                middle = Visit(job.name, "pick"), *visits[pick:drop], Visit(job.name, "drop")
                yield *visits[:pick], *middle, *visits[drop:]

    def _timed(
        self, t: float, vehicle: str, visits: _Visits, jobs: dict[str, JobRow]
    ) -> tuple[list[str], float, dict[str, float]]:
        """The zone of each visit, the driving in all, and when each job would be delivered."""
        travel, places, done_at = self._travel, [], {}
        zone, driving_s, kind = travel.zone(vehicle), 0.0, self._site.type_of(vehicle).name
        loads = sum(1 if visit.action == "drop" else -1 for visit in visits)
        for visit in visits:
            job, routes = jobs[visit.job], travel.routes_of(vehicle, loads > 0)
            is_pick = visit.action == "pick"
            stops = travel.stops_for(vehicle, job, visit.action)
            trip_s, zone = min((routes.travel_s(zone, stop), stop.zone) for stop in stops)
            station = job.origin if is_pick else job.destination or ""
            driving_s, loads = driving_s + trip_s, loads + (1 if is_pick else -1)
            done_at[job.name] = t = t + trip_s + self._site.service_s(kind, station)
            places.append(zone)
        return places, driving_s, done_at


def _suffers(job: JobRow, done_at: float, later_at: float, added: JobRow) -> bool:
    """Whether a job of the round would be delayed for a lower priority, or made late."""
    is_late = job.due_s is not None and later_at > job.due_s
    return later_at > done_at and (job.priority > added.priority or is_late)
