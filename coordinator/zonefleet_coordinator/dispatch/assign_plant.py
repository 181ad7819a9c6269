"""Giving out a plant's jobs.

A plant has no reserved buffers, so a careless choice builds queues that block the streets. Before
the policy is asked, the backlog is searched in order of urgency for jobs whose two stations will
have room. Only those are offered, one priority at a time.

Forecasts go wrong, and better vehicles come free. So a job that has not been picked up yet may be
handed over to another vehicle, and an empty vehicle may be diverted to a more urgent job.
"""

import math
from collections.abc import Iterator
from itertools import groupby, islice

from zonefleet_coordinator.dispatch.assign import check_free, may_take, pairs
from zonefleet_coordinator.dispatch.charging import Batteries
from zonefleet_coordinator.dispatch.forecast import Gate
from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.dispatch.policies import BUILT_IN, DispatchPolicy
from zonefleet_coordinator.dispatch.sources.plant import CHOICE, Plant
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_core.site.routes import Stop

_SOONER_S, _SOONER = 10.0, 0.25
"""What a hand-over must save: so many seconds, and this share of the time that is left."""
_MOST_HAND_OVERS = 2
"""For one job. Estimates can be wrong, and it must not go round for ever."""
_MOST_PASSED = 500
"""How many kinds of job are passed over for lack of room, before the search is given up."""
_MOST_COMPARED = 32
"""While jobs wait, a hand-over is sought among so many vehicles: those that set out last."""


class PlantAssigner:
    """An `Assigner` that looks at the floor before it lets the policy choose."""

    def __init__(
        self, orders: Orders, plant: Plant, batteries: Batteries, policy: DispatchPolicy
    ) -> None:
        self._orders, self._travel, self._jobs = orders, orders.travel, orders.jobs.open
        self._plant, self._batteries, self.policy = plant, batteries, policy
        self._backlog, self._delays, self._queues = plant.backlog, plant.delays, plant.queues
        scenario, self._has_queues = self._travel.site.scenario, self._travel.site.has_queues
        self._holds_back = scenario.jobs.hold_back and scenario.traffic.control != "free-flow"
        self._gate = Gate(orders, self._delays) if self._has_queues and self._holds_back else None
        self._let_out: int | None = None
        """How many more may leave a depot in this round, once that has been asked."""
        self._reassigns = self.policy.reassigns or type(self.policy) in BUILT_IN.values()
        self._choice = 0 if type(self.policy) is DispatchPolicy else CHOICE
        """`nearest` takes the jobs in their order, so it has no use for more."""
        self._sent = {name: duty for name, duty in self._orders.duties.items() if duty.job}
        """Those that may still be on their way to a load, the latest last."""
        self._lowest = min((job.priority for job in self._jobs.values()), default=math.inf)
        """The lowest priority that any vehicle has been sent for."""
        self._hand_overs: dict[str, int] = {}
        """By vehicle, how often its job has changed hands."""
        self._compared: set[str] = set()
        """The idle vehicles that have been held against the jobs under way."""
        self._travels_s: dict[tuple[str, tuple[Stop, ...]], float] = {}
        """In this round, from a zone to a job's stops: a depot has many vehicles to compare."""
        self._held_back = False
        """Whether a job may yet be given out with nothing changed but the time."""

    def look(self, t: float) -> None:
        self._delays.forget(t)
        self._queues.forget()
        self._let_out, self._travels_s = None, {}

    def tick(self, t: float) -> bool:
        if not self._orders.idle:
            return False
        self.look(t)
        if self._gate is not None:
            self._gate.tick()
        if self._reassigns:
            stuck_s = self._delays.stuck_s
            stuck = [duty for duty in self._fetching() if stuck_s(duty.vehicle) > _SOONER_S]
            for vehicle in self._spare() if stuck else ():
                self._hand_over(t, vehicle, stuck)
        return self._held_back or self.policy.early or bool(self._orders.reordered)

    def expected(self, t: float, duty: DutyRow, policy: DispatchPolicy) -> JobRow | None:
        if self._reassigns and duty.order is not None:
            fetched = map(self._orders.job_of, self._fetching())
            if any(stop.zone == duty.order.zone for job in fetched for stop in job.stops):
                return None  # That job may be handed over to it.
        vehicles = [*self._available(), duty.vehicle]
        if not (offered := self._offered_to(vehicles)):
            return None
        offered = [job for job in offered if job.priority == offered[0].priority]
        chosen = pairs(t, self._orders, policy, vehicles, offered, self._fetch_s)
        return next((job for name, job in chosen if name == duty.vehicle), None)

    def _fetch_s(self, vehicle: str, job: JobRow) -> float:
        return self._travel_s(vehicle, job) if self._may_take(vehicle, job) else math.inf

    def _may_take(self, vehicle: str, job: JobRow) -> bool:
        # No other vehicle can do a job that names one, so that one is always let out.
        shut_in = not job.named and self._is_shut(self._travel.zone(vehicle))
        is_kept_in = shut_in and vehicle in self._orders.idle
        return not is_kept_in and may_take(self._batteries, vehicle, job)

    def _is_shut(self, zone: str) -> bool:
        if self._gate is None or not self._travel.is_depot(zone):
            return False
        if self._let_out is None:
            self._let_out = self._gate.room()
        self._held_back |= not self._let_out
        return not self._let_out

    def _available(self) -> list[str]:
        """The idle vehicles that are fit for work, the longest idle first."""
        fit = filter(self._batteries.is_fit, self._orders.idle)
        return sorted(fit, key=lambda name: self._orders.duties[name].idle_at)

    def _travel_s(self, vehicle: str, job: JobRow) -> float:
        trip = self._travel.zone(vehicle), job.stops
        if (travel_s := self._travels_s.get(trip)) is None:
            travel_s = self._travels_s[trip] = self._travel.fetch_s(vehicle, job)
        return travel_s + self._delays.stuck_s(vehicle)

    def assign(self, t: float) -> None:
        if self._reassigns:
            fresh = [name for name in self._available() if name not in self._compared]
            most = _MOST_COMPARED if self._backlog.jobs else None
            fetching = list(islice(self._fetching(), most)) if fresh else []
            for vehicle in fresh:
                self._hand_over(t, vehicle, fetching)
        self._held_back = False
        if self._backlog.jobs and (vehicles := self._available()):
            for _, jobs in groupby(self._offered_to(vehicles), key=lambda job: job.priority):
                if vehicles := [name for name in vehicles if name in self._orders.idle]:
                    self._ask_policy(t, vehicles, list(jobs))
        self._compared = set(self._available())

    def _ask_policy(self, t: float, vehicles: list[str], offered: list[JobRow]) -> None:
        for name, job in pairs(t, self._orders, self.policy, vehicles, offered, self._fetch_s):
            check_free(self._orders, name, job)
            self._send(t, self._orders.serving[name], job)

    def _send(self, t: float, duty: DutyRow, job: JobRow) -> None:
        self._compared.discard(duty.vehicle)
        self._hand_overs[duty.vehicle] = 0
        self._sent.pop(duty.vehicle, None)
        self._sent[duty.vehicle] = duty
        self._lowest = min(self._lowest, job.priority)
        if self._let_out and self._travel.is_depot(self._travel.zone(duty.vehicle)):
            self._let_out -= 1
        self._plant.enter(t, job)
        self._orders.fetch(t, duty, job, self._plant.pick_stop(duty.vehicle, job))

    def _offered_to(self, vehicles: list[str]) -> list[JobRow]:
        """The most urgent jobs that one of `vehicles` could do, and find room for."""
        self._queues.forget()
        crowded: list[JobRow] = []
        by_zone: dict[str, list[str]] = {}
        for name in vehicles:
            by_zone.setdefault(self._travel.zone(name), []).append(name)
        free = {zone: names for zone, names in by_zone.items() if not self._is_shut(zone)}
        if not free and not self._backlog.named:
            return []

        def admits(job: JobRow) -> bool | None:
            places = (by_zone if job.named else free).values()
            each = (next((n for n in names if self._may_take(n, job)), None) for names in places)
            if not (able := list(filter(None, each))) or not self._plant.is_possible(job):
                return False
            if not (crowded and _gives_way(job, crowded[0])) and self._book(job, able):
                return True
            self._held_back = True
            crowded.append(job)
            return False if len(crowded) < _MOST_PASSED else None

        parked = sum(len(names) for zone, names in by_zone.items() if self._travel.is_depot(zone))
        most = len(vehicles) - max(parked - (self._let_out or 0), 0) + self._choice
        admitted = list(islice(self._backlog.scan(admits), max(most, 1)))
        self._held_back |= not self._choice and len(admitted) >= most
        if self._has_queues or len(admitted) >= len(vehicles):
            return admitted
        # With no lanes to queue in, they wait out of the way, so those jobs only go last.
        return admitted + crowded[: len(vehicles) - len(admitted)]

    def _book(self, job: JobRow, vehicles: list[str]) -> bool:
        """Reserve places at both ends of a job, for the nearest vehicle, if there will be any."""
        queues, first = self._queues, job.stops[0]
        name = min(vehicles, key=lambda name: self._travel.time_s(name, first))
        pick, pick_s = queues.best(job.origin, name, self._travel.zone(name), False)
        if not self._holds_back or pick_s == math.inf or self._travel.is_depot(first.zone):
            return True
        if not pick.has_room(pick_s):
            return False
        drop, drop_s = queues.best(
            job.destination or "", name, pick.stop.zone, True, pick.leaves_s(pick_s)
        )
        if not drop.has_room(drop_s):
            return False
        pick.book(pick_s)
        drop.book(drop_s)
        return True

    def _fetching(self) -> Iterator[DutyRow]:
        """The vehicles that are on their way to a load, and cannot have begun to pick it up."""
        for name, duty in reversed(self._sent.copy().items()):
            if duty.job is None or self._jobs[duty.job].at == "vehicle":
                self._sent.pop(name)
            elif name in self._orders.serving and not self._orders.may_be_loaded(duty):
                yield duty

    def _spare(self) -> list[str]:
        """Of the available vehicles in each zone, the one that has been idle for longest."""
        by_zone: dict[str, str] = {}
        for name in self._available():
            by_zone.setdefault(self._travel.zone(name), name)
        return list(by_zone.values())

    def _hand_over(self, t: float, vehicle: str, fetching: list[DutyRow]) -> None:
        """Give an idle vehicle the job that it would reach soonest before the one that has it."""
        first, best, most_s = self._backlog.first, None, _SOONER_S
        for duty in fetching:
            job = self._jobs.get(duty.job or "")
            if job is None or (first and (first.priority > job.priority or first.named == vehicle)):
                continue
            left_s = self._travel_s(duty.vehicle, job)
            if left_s > most_s and self._hand_overs.get(duty.vehicle, 0) < _MOST_HAND_OVERS:
                saved_s = left_s - self._travel_s(vehicle, job)
                if saved_s > max(most_s, _SOONER * left_s) and self._may_take(vehicle, job):
                    best, most_s = duty, saved_s
        if best is not None:
            job = self._jobs[best.job or ""]
            self._orders.void(t, best)
            self._orders.file(best)
            self._send(t, self._orders.serving[vehicle], job)
            self._hand_overs[vehicle] = self._hand_overs.get(best.vehicle, 0) + 1

    def divert(self, t: float) -> bool:
        job = self._backlog.first if self._reassigns else None
        if job is None or job.priority <= self._lowest or not self._plant.is_possible(job):
            return False
        able = [
            duty.vehicle
            for duty in self._fetching()
            if self._jobs[duty.job or ""].priority < job.priority
            and self._may_take(duty.vehicle, job)
            and self._travel_s(duty.vehicle, job) < math.inf
        ]
        self._queues.forget()
        if not able or not self._book(job, able):
            return False
        duty = self._orders.serving[min(able, key=lambda name: self._travel_s(name, job))]
        self._orders.void(t, duty)
        self._send(t, duty, job)
        return True


def _gives_way(job: JobRow, waiting: JobRow) -> bool:
    """Whether a job would take room that one of higher priority waits for."""
    stations = waiting.origin, waiting.destination
    return job.priority < waiting.priority and (
        job.origin in stations or job.destination in stations
    )
