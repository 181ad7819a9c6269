"""Giving out a plant's jobs.

A plant has no reserved buffers, so a careless choice builds queues that block the streets. A job is
therefore given out only if both its stations will have room, and only while the gate lets another
vehicle out. Within those limits the policy chooses, one priority at a time. It is shown:

    matching        the whole backlog, through `matching.py`
    other built-in  the most urgent jobs, each with its places booked beforehand
    a user's own    the whole backlog, read as far as the policy looks

Forecasts go wrong, and better vehicles come free. So a job that has not been picked up yet may be
handed over to another vehicle, and an empty vehicle may be diverted to a more urgent job. Last,
`rounds.py` adds what is still waiting to vehicles that have room for more loads.
"""

import math
from collections import Counter
from collections.abc import Iterator
from heapq import nlargest
from itertools import chain, groupby, islice, takewhile

from zonefleet_coordinator.dispatch.assign import check_free, may_take, pairs
from zonefleet_coordinator.dispatch.charging import Batteries
from zonefleet_coordinator.dispatch.gates import CrewGate, DepotGate, Gate
from zonefleet_coordinator.dispatch.matching import Matcher
from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.dispatch.policies import BUILT_IN, DispatchPolicy, Matching
from zonefleet_coordinator.dispatch.rounds import Rounds
from zonefleet_coordinator.dispatch.sources.plant import CHOICE, Plant
from zonefleet_coordinator.journal import DutyRow, JobRow

ROLL_CALL_S = 10.0
"""How long the first jobs wait for the rest of the fleet, once one vehicle has joined."""
_NEXT_WAVE_S = 0.01
"""When the gate is asked again after it has let out all that it would: once those have plans."""
_CROWDED_S = 1e5
"""What a job is marked down by if its stations are full, where vehicles can wait out of the way."""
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
        site = self._travel.site
        self._has_queues = site.has_queues
        self._holds_back = site.scenario.jobs.hold_back and site.control != "free-flow"
        self._gate: Gate | None = None
        if self._holds_back:
            self._gate = DepotGate(orders, self._delays) if site.has_queues else CrewGate(orders)
        orders.scheme.is_spare = self._is_kept_parked
        self._let_out: int | None = None
        """How many more the gate lets out in this round, once that has been asked."""
        self._is_built_in = type(policy) in BUILT_IN.values()
        self._reassigns = policy.reassigns or self._is_built_in
        self._matcher = None
        if type(policy) is Matching:
            self._matcher = Matcher(orders, plant, self._may_take, self._waits_s)
        self._rounds = Rounds(orders, plant, batteries) if policy.makes_rounds else None
        self._fleet = site.scenario.fleet.names
        self._roll_call_until = 0.0 if orders.duties else None
        self._sent = {name: duty for name, duty in orders.duties.items() if duty.job}
        """Those that may still be on their way to a load, the latest last."""
        self._lowest = min((job.priority for job in self._jobs.values()), default=math.inf)
        """The lowest priority that any vehicle has been sent for."""
        self._hand_overs: dict[str, int] = {}
        """By vehicle, how often its job has changed hands."""
        self._compared: set[str] = set()
        """The idle vehicles that have been held against the jobs under way."""
        self._held_back = False
        """Whether a job may yet be given out with nothing changed but the time."""

    def look(self, t: float) -> None:
        self._delays.forget(t)
        self._queues.forget()
        self._let_out = None
        if self._gate is not None:
            self._gate.learn()

    def assign(self, t: float) -> None:
        if self._orders.idle and not self._awaits_fleet(t):
            self._assign_idle(t)
        if self._rounds is not None:
            for job in self._rounds.fill(t):
                self._lowest = min(self._lowest, job.priority)
        if self._gate is not None:
            self._gate.count()

    def divert(self, t: float) -> bool:
        job = self._backlog.first if self._reassigns else None
        if job is None or job.priority <= self._lowest or not self._plant.is_possible(job):
            return False
        able = [
            duty.vehicle
            for duty in self._fetching()
            if self._jobs[duty.job or ""].priority < job.priority
            and self._fetch_s(duty.vehicle, job) < math.inf
        ]
        self._queues.forget()
        nearest = min(able, key=lambda name: self._travel_s(name, job), default=None)
        if nearest is None or not self._book(nearest, job):
            return False
        duty = self._orders.serving[nearest]
        self._orders.void(t, duty)
        self._send(t, duty, job)
        return True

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
        if self._backlog.jobs:
            chosen = self._choose(t, policy, [*self._allowed(), duty.vehicle], duty.vehicle)
            return next((job for name, job in chosen if name == duty.vehicle), None)
        return None

    def _awaits_fleet(self, t: float) -> bool:
        """Or the first vehicle to join would get the first job, wherever it stands."""
        if self._roll_call_until is None:
            self._roll_call_until = t + ROLL_CALL_S
        if t >= self._roll_call_until:
            return False
        names, joined = self._fleet, self._orders.duties
        if len(joined) >= len(names) and all(
            n in joined and self._batteries.knows(n) for n in names
        ):
            self._roll_call_until = t
            return False
        self._plant.wake_by(self._roll_call_until)
        return True

    def _assign_idle(self, t: float) -> None:
        if self._reassigns:
            fresh = [name for name in self._available() if name not in self._compared]
            most = _MOST_COMPARED if self._backlog.jobs else None
            # Matching has weighed each job against the vehicles that were about to come free.
            is_weighed = self._matcher is not None and self._backlog.jobs
            fetching = list(islice(self._fetching(), most)) if fresh and not is_weighed else []
            for vehicle in fresh:
                self._hand_over(t, vehicle, fetching)
        self._held_back = False
        if self._backlog.jobs and (vehicles := self._allowed()):
            room = self._let_out
            if (
                self._gate
                and room is not None
                and room < min(len(vehicles), len(self._backlog.jobs))
            ):
                # Not all can work. Those that are out go first, and the others stay parked.
                self._give_out(t, [name for name in vehicles if not self._gate.is_spare(name)])
                self._give_out(t, self._most_in_the_way(self._allowed()))
            self._give_out(t, self._allowed())
            if room and not self._let_out and self._backlog.jobs and not self._has_queues:
                self._plant.wake_by(t + _NEXT_WAVE_S)
        self._held_back |= bool(self._backlog.jobs) and self._matcher is not None
        self._compared = set(self._available())

    def _most_in_the_way(self, parked: list[str]) -> list[str]:
        """As many as the gate will still let out, and any that are just as much in the way."""
        costs_s = {name: self._orders.scheme.in_the_way_s(name) for name in parked}
        least_s = min(nlargest(self._let_out or 0, costs_s.values()), default=math.inf)
        return [name for name in parked if costs_s[name] >= least_s]

    def _is_kept_parked(self, vehicle: str) -> bool:
        return self._let_out == 0 and bool(self._backlog.jobs) and vehicle in self._orders.idle

    def _give_out(self, t: float, vehicles: list[str]) -> None:
        """Carry out the policy's choices. If some of them fill a station, it chooses again."""
        is_booked = self._is_built_in and self._matcher is None
        while vehicles and self._backlog.jobs:
            sent, passed = 0, 0
            for name, job in self._choose(t, self.policy, vehicles):
                check_free(self._orders, name, job)
                if not self._may_take(name, job):
                    continue
                if is_booked or self._book(name, job) or not (sent or self._has_queues):
                    self._send(t, self._orders.serving[name], job)
                    sent += 1
                else:
                    passed, self._held_back = passed + 1, True
            still_idle = [name for name in vehicles if name in self._orders.idle]
            vehicles = still_idle if sent and passed else []

    def _choose(
        self, t: float, policy: DispatchPolicy, vehicles: list[str], done: str | None = None
    ) -> Iterator[tuple[str, JobRow]]:
        """What `policy` would do with `vehicles`. The caller may give orders as it goes.

        `done` is one of them that is taken to have finished its drop.
        """
        self._queues.forget(without=done)
        if self._matcher is not None:
            yield from self._matcher.pairs(vehicles)
            return
        offers = self._urgent_offers(vehicles) if self._is_built_in else self._all_offers(vehicles)
        for offered in offers:
            for name, job in pairs(t, self._orders, policy, vehicles, offered, self._fetch_s):
                vehicles = [other for other in vehicles if other != name]
                yield name, job
            if not vehicles:
                return

    def _urgent_offers(self, vehicles: list[str]) -> list[list[JobRow]]:
        """By priority, the most urgent jobs that one of `vehicles` could do, and find room for."""
        crowded: list[JobRow] = []

        def admits(job: JobRow) -> bool | None:
            if (vehicle := self._nearest_able(vehicles, job)) is None:
                return False
            if not (crowded and _gives_way(job, crowded[0])) and self._book(vehicle, job):
                return True
            self._held_back = True
            crowded.append(job)
            return False if len(crowded) < _MOST_PASSED else None

        choice = 0 if type(self.policy) is DispatchPolicy else CHOICE  # `nearest` needs none.
        restrained = sum(map(self._is_restrained, vehicles))
        most = max(len(vehicles) - max(restrained - (self._let_out or 0), 0), 1) + choice
        admitted = list(islice(self._backlog.scan(admits), most))
        self._held_back |= not choice and len(admitted) >= most
        if not self._has_queues:  # With no lane to block, such jobs only go last.
            admitted += crowded[: max(min(most, len(vehicles)) - len(admitted), 0)]
        return [list(jobs) for _, jobs in groupby(admitted, key=lambda job: job.priority)]

    def _all_offers(self, vehicles: list[str]) -> Iterator[Iterator[JobRow]]:
        """By priority, all jobs that one of `vehicles` could do, and that are not held back."""
        below = math.inf

        def admits(job: JobRow) -> bool:
            if job.priority >= below:
                return True  # Lower priorities may follow in its line.
            vehicle = self._nearest_able(vehicles, job)
            return vehicle is not None and self._waits_s(vehicle, job) < math.inf

        while True:
            jobs = (job for job in self._backlog.scan(admits) if job.priority < below)
            if (first := next(jobs, None)) is None:
                return
            yield chain([first], takewhile(lambda job: job.priority == first.priority, jobs))
            below = first.priority

    def _nearest_able(self, vehicles: list[str], job: JobRow) -> str | None:
        if not self._plant.is_possible(job):
            return None
        near = sorted(vehicles, key=lambda name: self._driving_s(name, job))
        return next((name for name in near if self._may_take(name, job)), None)

    def _waits_s(self, vehicle: str, job: JobRow) -> float:
        if self._queues.is_quiet(job):
            return 0.0
        arrivals = self._queues.arrivals(vehicle, job)
        waits_s = sum(bay.leaves_s(eta_s) - eta_s - bay.turn_s for bay, eta_s in arrivals)
        if not self._holds_back or all(bay.has_room(eta_s) for bay, eta_s in arrivals):
            return waits_s
        self._held_back = True
        return math.inf if self._has_queues else waits_s + _CROWDED_S

    def _book(self, vehicle: str, job: JobRow) -> bool:
        """Reserve places at both ends of a job, if there will be any."""
        arrivals = self._queues.arrivals(vehicle, job) if self._holds_back else []
        if has_room := all(bay.has_room(eta_s) for bay, eta_s in arrivals):
            for bay, eta_s in arrivals:
                bay.book(eta_s)
        return has_room

    def _send(self, t: float, duty: DutyRow, job: JobRow) -> None:
        name = duty.vehicle
        self._compared.discard(name)
        self._hand_overs[name] = 0
        self._sent.pop(name, None)
        self._sent[name] = duty
        self._lowest = min(self._lowest, job.priority)
        if self._let_out and self._is_restrained(name):
            self._let_out -= 1
        self._plant.enter(t, job)
        self._orders.fetch(t, duty, job, self._plant.pick_stop(name, job))
        if self._matcher is not None:
            self._matcher.sent(job)

    def _available(self) -> list[str]:
        """The idle vehicles that are fit for work, the longest idle first."""
        fit = filter(self._batteries.is_fit, self._orders.idle)
        return sorted(fit, key=lambda name: self._orders.duties[name].idle_at)

    def _allowed(self) -> list[str]:
        """Those that the gate may let out. Of those that are alike, no more than it will."""
        travel, found, taken = self._travel, [], Counter[tuple[str, str]]()
        for name in self._available():
            if self._is_restrained(name) and name not in self._backlog.named:
                kind = travel.zone(name), travel.site.type_of(name).name
                is_alike = self._is_built_in and travel.site.type_of(name).battery is None
                if self._is_shut() or (is_alike and taken[kind] > (self._let_out or 0)):
                    continue
                taken[kind] += 1
            found.append(name)
        return found

    def _is_restrained(self, vehicle: str) -> bool:
        gate = self._gate
        return gate is not None and vehicle in self._orders.idle and gate.restrains(vehicle)

    def _is_shut(self) -> bool:
        if self._let_out is None and self._gate is not None:
            self._let_out = self._gate.room()
        self._held_back |= not self._let_out
        return not self._let_out

    def _may_take(self, vehicle: str, job: JobRow) -> bool:
        # No other vehicle can do a job that names one, so that one is always let out.
        is_kept_in = not job.named and self._is_restrained(vehicle) and self._is_shut()
        is_allowed = not is_kept_in and may_take(self._travel, vehicle, job)
        return is_allowed and self._batteries.can_finish(vehicle, job)

    def _driving_s(self, vehicle: str, job: JobRow) -> float:
        travel = self._travel
        return travel.between_s(travel.routes_of(vehicle), travel.zone(vehicle), job.stops)

    def _travel_s(self, vehicle: str, job: JobRow) -> float:
        return self._driving_s(vehicle, job) + self._delays.stuck_s(vehicle)

    def _fetch_s(self, vehicle: str, job: JobRow) -> float:
        return self._travel_s(vehicle, job) if self._may_take(vehicle, job) else math.inf

    def _fetching(self) -> Iterator[DutyRow]:
        """The vehicles on their way to their only load, that cannot have begun to pick it."""
        for name, duty in reversed(self._sent.copy().items()):
            if len(duty.visits) != 2 or duty.visits[0].action != "pick":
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


def _gives_way(job: JobRow, waiting: JobRow) -> bool:
    """Whether a job would take room that one of higher priority waits for."""
    stations = waiting.origin, waiting.destination
    return job.priority < waiting.priority and (
        job.origin in stations or job.destination in stations
    )
