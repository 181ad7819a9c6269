"""The rule `matching` in a plant: the cheapest pairing of vehicles with the whole backlog.

Each round solves an assignment problem between takers and candidates. The takers are the idle
vehicles, and those that will be free soonest. The candidates are the most urgent jobs, and for each
taker the waiting jobs that are nearest to it, so the problem does not grow with the backlog. A pair
costs the time until the vehicle could be at the load, and a little for what follows from the job.
Jobs that keep a bottleneck busy go first. Only the pairs of idle vehicles become orders, and the
others are worked out afresh in a later round.

Urgency comes before any cost. Among equally urgent jobs, the one at the head of the backlog can be
passed over only as often as other jobs were waiting when it got there, and at most 100 times.
"""

import math
from collections.abc import Callable, Sequence
from heapq import nsmallest
from itertools import islice
from typing import NamedTuple

from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.dispatch.policies import cheapest_pairs
from zonefleet_coordinator.dispatch.sources.backlog import urgency
from zonefleet_coordinator.dispatch.sources.plant import Plant
from zonefleet_coordinator.dispatch.travel import Times
from zonefleet_coordinator.journal import JobRow
from zonefleet_core.site.routes import Stop

MOST_PASSED_OVER = 100
_COMING = 8
"""How many busy vehicles take part. The guesses for later ones are too poor to wait for."""
_NEAR_STATIONS, _PER_STATION = 6, 4
"""An idle taker brings in jobs from so many stations, and a busy one from the nearest."""
_CARRY = 0.1
"""The weight of the loaded trip. Short jobs first lower the mean lead time."""
_ONWARD = 0.5
"""The weight of the way from the drop to the nearest waiting load, which another may take."""
_BOTTLENECK_S = 1e4
"""More than any trip, and less than what a full station counts."""
_TIER_S = 1e8
"""More than any pair costs, so that no saving lets a job go before a more urgent one."""


class _Taker(NamedTuple):
    """A vehicle, and where and when it can set out for a new job."""

    vehicle: str
    times: Times
    free_in_s: float
    is_idle: bool


class _Peers(NamedTuple):
    """The takers in groups for which a job costs the same, such as those in one depot."""

    firsts: list[_Taker]
    groups: Sequence[int]
    """For each taker, the index of its group's first."""


class Matcher:
    """`may_take` says whether a vehicle may have a job. `waits_s` says how long it would wait at
    the job's stations if it set out now, which is for ever if the job is to be held back."""

    def __init__(
        self,
        orders: Orders,
        plant: Plant,
        may_take: Callable[[str, JobRow], bool],
        waits_s: Callable[[str, JobRow], float],
    ) -> None:
        self._orders, self._travel, self._plant = orders, orders.travel, plant
        self._backlog, self._delays = plant.backlog, plant.delays
        self._may_take, self._waits_s = may_take, waits_s
        self._patience: dict[str, int] = {}
        """For the jobs that have been at the head, how often each may still be passed over."""
        self._head = ""
        kinds = list(self._travel.site.types.values())
        self._are_alike = len(kinds) == 1 and kinds[0].battery is None
        """Whether a vehicle that may take one ordinary job may take any."""
        self._holds_back_jobs = self._travel.site.has_queues
        """If so, a job's waits are needed to know whether it is a candidate at all."""
        self._allowed: dict[str, bool] = {}
        self._peers: _Peers | None = None
        cheapest_pairs([[0.0]])  # Or the first round would hold all grants up for its imports.

    def pairs(self, idle: list[str]) -> list[tuple[str, JobRow]]:
        """The jobs for those of the `idle` vehicles that should set out now, in the order in which
        they should."""
        travel, stuck_s = self._travel, self._delays.stuck_s
        takers = [_Taker(n, self._times(n, travel.zone(n)), stuck_s(n), True) for n in idle]
        self._allowed, self._peers = {}, None
        takers += self._coming(set(idle))
        if not (candidates := self._candidates(takers)):
            return []
        costs = [self._costs(job, own_s, takers) for job, own_s in candidates]
        # Waits are dear to forecast. They only add, so it is enough to know those of the chosen.
        unknown = set(() if self._holds_back_jobs else range(len(candidates)))
        while True:
            chosen = [(j, v) for j, v in cheapest_pairs(costs) if takers[v].is_idle]
            fresh = [(j, v) for j, v in chosen if j in unknown]
            unknown.difference_update(j for j, _ in fresh)
            waits = [(j, self._waits_s(takers[v].vehicle, candidates[j][0])) for j, v in fresh]
            if not any(wait_s > 0.001 for _, wait_s in waits):
                break
            for j, wait_s in waits:
                costs[j] = [cost + wait_s for cost in costs[j]]
        chosen.sort(key=lambda pair: costs[pair[0]][pair[1]])
        return [(takers[v].vehicle, candidates[j][0]) for j, v in chosen]

    def sent(self, job: JobRow) -> None:
        """A job has been given out."""
        waiting = self._backlog.jobs
        self._patience = {name: left for name, left in self._patience.items() if name in waiting}
        if self._head in self._patience:
            self._patience[self._head] -= 1

    def _times(self, vehicle: str, zone: str) -> Times:
        return self._travel.times_from(self._travel.routes_of(vehicle), zone)

    def _is_ordinary(self, job: JobRow) -> bool:
        return self._are_alike and not job.named and not job.shunned

    def _may(self, vehicle: str, job: JobRow) -> bool:
        if not self._is_ordinary(job):
            return self._may_take(vehicle, job)
        if vehicle not in self._allowed:
            self._allowed[vehicle] = self._may_take(vehicle, job)
        return self._allowed[vehicle]

    def _peers_for(self, job: JobRow, takers: list[_Taker]) -> _Peers:
        if not self._is_ordinary(job):
            return _Peers(takers, range(len(takers)))
        if self._peers is None:
            keys = [
                (id(v.times), v.free_in_s, v.is_idle, self._may(v.vehicle, job)) for v in takers
            ]
            numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
            firsts = [takers[keys.index(key)] for key in numbers]
            self._peers = _Peers(firsts, [numbers[key] for key in keys])
        return self._peers

    def _coming(self, idle: set[str]) -> list[_Taker]:
        """The vehicles that will be done with their last drop soonest."""
        orders, stops, dwells_s = self._orders, dict[str, Stop](), dict[str, float]()
        for name, duty in orders.serving.items():
            order = duty.order
            if len(duty.visits) != 1 or not order or not order.zone or order.action != "drop":
                continue
            if name not in idle and not orders.is_off_duty(duty):
                stops[name] = Stop(order.zone, order.after, order.short_mm)
                dwells_s[name] = order.dwell_ms / 1000
        found = [
            (self._travel.time_s(name, stops[name], True) + dwells_s[name], name)
            for name in self._travel.close_to_stop(stops, _COMING)
        ]
        return [
            _Taker(
                name,
                self._times(name, stops[name].zone),
                self._delays.eta_s(name, stops[name]) + dwells_s[name],
                False,
            )
            for _, name in nsmallest(_COMING, found)
        ]

    def _candidates(self, takers: list[_Taker]) -> list[tuple[JobRow, float]]:
        """The jobs that are worth comparing, each with the cost that it has for any vehicle."""
        backlog, travel = self._backlog, self._travel
        own_s: dict[str, float] = {}

        def admits(job: JobRow) -> bool:
            if job.name not in own_s:
                near = [v for v in self._peers_for(job, takers).firsts if v.is_idle]
                near.sort(key=lambda v: v.times[job.stops])
                able = next((v for v in near if self._may(v.vehicle, job)), None)
                is_open = able is not None and self._plant.is_possible(job)
                own_s[job.name] = self._own_cost_s(able, job) if able and is_open else math.inf
            return own_s[job.name] < math.inf

        jobs = {job.name: job for job in islice(backlog.scan(admits), len(takers))}
        if not jobs:
            return []
        self._head, least = next(iter(jobs)), max(map(urgency, jobs.values()))
        self._patience.setdefault(self._head, min(len(backlog.jobs) - 1, MOST_PASSED_OVER))
        has_more, firsts = len(jobs) == len(takers), self._peers.firsts if self._peers else takers
        reach = ((v.times, _NEAR_STATIONS if v.is_idle else 1) for v in firsts if has_more)
        origins = (stops for times, count in reach for stops in backlog.nearest(times, count))
        scans = [backlog.scan(admits, stops) for stops in dict.fromkeys(origins)]
        bottlenecks = self._bottlenecks(takers[0].vehicle, list(jobs.values()))
        for name in bottlenecks:
            stops = travel.site.stations[name].stops
            scans += backlog.scan(admits, stops), backlog.scan_to(admits, name)
        for scan in scans:
            for job in islice(scan, _PER_STATION):
                if urgency(job) <= least:
                    jobs[job.name] = job
        for job in jobs.values():
            own_s[job.name] -= _BOTTLENECK_S * (
                job.origin in bottlenecks or job.destination in bottlenecks
            )
        ranked = sorted(jobs.values(), key=lambda job: (self._tier(job), job.ready_at, job.number))
        tiers = {tier: n for n, tier in enumerate(dict.fromkeys(map(self._tier, ranked)))}
        return [(job, _TIER_S * tiers[self._tier(job)] + own_s[job.name]) for job in ranked]

    def _bottlenecks(self, vehicle: str, typical: list[JobRow]) -> list[str]:
        """The stations that would still be busy when the fleet had done the rest of the backlog.
        Whatever time they stand idle is added to the end."""
        backlog, turn_s = self._backlog, self._plant.queues.turn_s
        trips_s = [
            self._travel.carry_s(vehicle, job) + turn_s(job.origin) + turn_s(job.destination or "")
            for job in typical
        ]
        rounds = max(len(backlog.jobs) / len(self._orders.serving), 1)
        fleet_s = rounds * sum(trips_s) / len(trips_s)
        busiest = backlog.visits.most_common(_NEAR_STATIONS)
        return [name for name, visits in busiest if visits * turn_s(name) > fleet_s]

    def _tier(self, job: JobRow) -> tuple[object, ...]:
        return *urgency(job), self._patience.get(job.name, 1) > 0

    def _own_cost_s(self, taker: _Taker, job: JobRow) -> float:
        end = self._travel.ends(job)[0].zone
        waits_s = self._waits_s(taker.vehicle, job) if self._holds_back_jobs else 0.0
        if waits_s == math.inf:
            return waits_s
        times = self._times(taker.vehicle, end)
        onward_s = times[self._backlog.nearest(times, 1)[0]]
        onward_s = onward_s if onward_s < math.inf else 0.0
        return waits_s + _CARRY * self._travel.carry_s(taker.vehicle, job) + _ONWARD * onward_s

    def _costs(self, job: JobRow, own_s: float, takers: list[_Taker]) -> list[float]:
        # A job that is out of patience does not wait for a busy vehicle, unless nothing else waits.
        may_wait = self._patience.get(job.name, 1) > 0 or len(self._backlog.jobs) == 1
        firsts, groups = self._peers_for(job, takers)
        costs = [
            taker.free_in_s + taker.times[job.stops] + own_s
            if (taker.is_idle or may_wait) and self._may(taker.vehicle, job)
            else math.inf
            for taker in firsts
        ]
        return [costs[group] for group in groups]
