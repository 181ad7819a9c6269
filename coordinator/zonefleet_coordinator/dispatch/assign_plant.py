"""A plant's dispatch, which looks at the floor before it lets the policy choose."""

import math
from collections.abc import Iterator
from itertools import groupby, islice

from zonefleet_coordinator.dispatch.forecast import Delays
from zonefleet_coordinator.dispatch.gate import Gate
from zonefleet_coordinator.dispatch.policies import BUILT_IN, DispatchPolicy, Drop
from zonefleet_coordinator.dispatch.queues import Queues
from zonefleet_coordinator.dispatch.sources.machines import Machines
from zonefleet_coordinator.dispatch.sources.plant import CHOICE, PlantJobs
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.protocol.messages import Order
from zonefleet_core.site.routes import Routes, Stop

_SOONER_S, _SOONER = 10.0, 0.25
"""What a hand-over must save: so many seconds, and this share of the time that is left."""
_MOST_HAND_OVERS = 2
"""For one job. Estimates can be wrong, and it must not go round for ever."""
_MOST_PASSED = 500
"""How many kinds of job are passed over for lack of room, before the search is given up."""
_MOST_COMPARED = 32
"""While jobs wait, a hand-over is sought among so many vehicles: those that set out last."""
_MANY_IDLE = 64
"""With more idle vehicles, a round of giving out jobs takes about as long as a replanning."""


class PlantDispatch(PlantJobs):
    """Offers only jobs whose stations will have room, and moves jobs to better vehicles."""

    def __init__(self, scheme: Scheme, machines: Machines) -> None:
        super().__init__(scheme, machines)
        self._delays = Delays(self)
        self._queues = Queues(self, self._delays)
        scenario = self.site.scenario
        self._holds_back = scenario.jobs.hold_back and scenario.traffic.control != "free-flow"
        self._gate = Gate(self, self._delays) if self.on_lanes and self._holds_back else None
        self._let_out: int | None = None
        """How many more may leave a depot in this round, once that has been asked."""
        self._reassigns = self.policy.reassigns or type(self.policy) in BUILT_IN.values()
        self._choice = 0 if type(self.policy) is DispatchPolicy else CHOICE
        """`nearest` takes the jobs in their order, so it has no use for more."""
        self._sent = {name: duty for name, duty in self.duties.items() if duty.job}
        """Those that may still be on their way to a load, the latest last."""
        self._lowest = min((job.priority for job in self.jobs.values()), default=math.inf)
        """The lowest priority that any vehicle has been sent for."""
        self._hand_overs: dict[str, int] = {}
        """By vehicle, how often its job has changed hands."""
        self._compared: set[str] = set()
        """The idle vehicles that have been held against the jobs under way."""
        self._travels_s: dict[tuple[str, tuple[Stop, ...]], float] = {}
        """In this round, from a zone to a job's stops: a depot has many vehicles to compare."""
        self._held_back = False
        """Whether a job may yet be given out with nothing changed but the time."""
        self._put_off = False

    def review(self, t: float, serving: list[str], routes: Routes) -> None:
        # Grants have just waited for the new layout. The next tick gives out held-back jobs anyway.
        self._put_off = self._held_back and len(self._idle) > _MANY_IDLE
        super().review(t, serving, routes)
        self._put_off = False

    def advance(self, t: float) -> None:
        self._look(t)
        super().advance(t)
        while self._reassigns and self._divert(t):
            super().advance(t)

    def tick(self, t: float) -> None:
        if not self._idle:
            return
        self._look(t)
        if self._gate is not None:
            self._gate.tick()
        if self._reassigns:
            stuck_s = self._delays.stuck_s
            stuck = [duty for duty in self._fetching() if stuck_s(duty.vehicle) > _SOONER_S]
            for vehicle in self._spare() if stuck else ():
                self._hand_over(t, vehicle, stuck)
        if self._held_back or self.policy.early or self.reordered:
            self.advance(t)

    def expected(self, t: float, duty: DutyRow) -> Order | None:
        self._look(t)
        if self._reassigns and duty.order is not None and duty.order.action == "drop":
            fetched = (self.jobs[other.job or ""] for other in self._fetching())
            if any(stop.zone == duty.order.zone for job in fetched for stop in job.stops):
                return None  # That job may be handed over to it.
        return super().expected(t, duty)

    def _look(self, t: float) -> None:
        self._delays.forget(t)
        self._queues.forget()
        self._let_out, self._travels_s = None, {}

    def _may_take(self, vehicle: str, job: JobRow) -> bool:
        # No other vehicle can do a job that names one, so that one is always let out.
        shut_in = not job.named and self._is_shut(self.traffic.holds[vehicle][-1])
        return not (shut_in and vehicle in self._idle) and super()._may_take(vehicle, job)

    def _is_shut(self, zone: str) -> bool:
        if self._gate is None or not self.is_depot(zone):
            return False
        if self._let_out is None:
            self._let_out = self._gate.room()
        self._held_back |= not self._let_out
        return not self._let_out

    def _available(self) -> list[str]:
        return sorted(super()._available(), key=lambda name: self.duties[name].idle_at)

    def _travel_s(self, vehicle: str, job: JobRow) -> float:
        trip = self.traffic.holds[vehicle][-1], job.stops
        if (travel_s := self._travels_s.get(trip)) is None:
            travel_s = self._travels_s[trip] = super()._travel_s(vehicle, job)
        return travel_s + self._delays.stuck_s(vehicle)

    def _pick_stop(self, vehicle: str, job: JobRow) -> Stop:
        if len(job.stops) == 1:
            return job.stops[0]
        self._queues.forget()
        return self._queues.best(job.origin, self.traffic.holds[vehicle][-1])[0].stop

    def _drops(self, job: JobRow, zone: str) -> dict[Drop, Stop]:
        station = self.site.stations[job.destination or ""]
        stop = station.stops[0]
        if len(station.stops) > 1:
            stop = Queues(self, self._delays, ordered_only=True).best(station.name, zone)[0].stop
        travel_s = self.routes.travel_s(zone, stop)
        return {Drop(station.name, travel_s, 0, 0): stop} if travel_s < math.inf else {}

    def _assign(self, t: float) -> None:
        if self._put_off:
            return
        if self._reassigns:
            fresh = [name for name in self._available() if name not in self._compared]
            most = _MOST_COMPARED if self.backlog.jobs else None
            fetching = list(islice(self._fetching(), most)) if fresh else []
            for vehicle in fresh:
                self._hand_over(t, vehicle, fetching)
        self._held_back = False
        if self.backlog.jobs and (vehicles := self._available()):
            for _, jobs in groupby(self._offered_to(vehicles), key=lambda job: job.priority):
                if vehicles := [name for name in vehicles if name in self._idle]:
                    self._ask_policy(t, vehicles, list(jobs))
        self._compared = set(self._available())

    def order_pick(self, t: float, duty: DutyRow, job: JobRow) -> None:
        self._compared.discard(duty.vehicle)
        self._hand_overs[duty.vehicle] = 0
        self._sent.pop(duty.vehicle, None)
        self._sent[duty.vehicle] = duty
        self._lowest = min(self._lowest, job.priority)
        if self._let_out and self.is_depot(self.traffic.holds[duty.vehicle][-1]):
            self._let_out -= 1
        super().order_pick(t, duty, job)

    def _offered_to(self, vehicles: list[str]) -> list[JobRow]:
        """The most urgent jobs that one of `vehicles` could do, and find room for."""
        self._queues.forget()
        crowded: list[JobRow] = []
        by_zone: dict[str, list[str]] = {}
        for name in vehicles:
            by_zone.setdefault(self.traffic.holds[name][-1], []).append(name)
        free = {zone: names for zone, names in by_zone.items() if not self._is_shut(zone)}
        if not free and not self.backlog.named:
            return []

        def admits(job: JobRow) -> bool | None:
            zones = [
                zone
                for zone, names in (by_zone if job.named else free).items()
                if any(self._may_take(name, job) for name in names)
            ]
            if not zones or not self._possible(job):
                return False
            if not (crowded and _gives_way(job, crowded[0])) and self._book(job, zones):
                return True
            self._held_back = True
            crowded.append(job)
            return False if len(crowded) < _MOST_PASSED else None

        parked = sum(len(names) for zone, names in by_zone.items() if self.is_depot(zone))
        most = len(vehicles) - max(parked - (self._let_out or 0), 0) + self._choice
        admitted = list(islice(self.backlog.scan(admits), max(most, 1)))
        self._held_back |= not self._choice and len(admitted) >= most
        if self.on_lanes or len(admitted) >= len(vehicles):
            return admitted
        # On a graph the scheme has them wait out of the way, so those jobs only go last.
        return admitted + crowded[: len(vehicles) - len(admitted)]

    def _book(self, job: JobRow, zones: list[str]) -> bool:
        """Reserve places at both ends of a job, for the nearest vehicle, if there will be any."""
        queues, first = self._queues, job.stops[0]
        zone = min(zones, key=lambda zone: self.routes.travel_s(zone, first))
        pick, pick_s = queues.best(job.origin, zone)
        if not self._holds_back or pick_s == math.inf or self.is_depot(first.zone):
            return True
        if not pick.has_room(pick_s):
            return False
        drop, drop_s = queues.best(job.destination or "", pick.stop.zone, pick.leaves_s(pick_s))
        if not drop.has_room(drop_s):
            return False
        pick.book(pick_s)
        drop.book(drop_s)
        return True

    def _fetching(self) -> Iterator[DutyRow]:
        """The vehicles that are on their way to a load, and cannot have begun to pick it up."""
        for name, duty in reversed(self._sent.copy().items()):
            if duty.job is None or self.jobs[duty.job].at == "vehicle":
                self._sent.pop(name)
            elif name in self.serving and not self.may_be_loaded(duty):
                yield duty

    def _spare(self) -> list[str]:
        """Of the available vehicles in each zone, the one that has been idle for longest."""
        by_zone: dict[str, str] = {}
        for name in self._available():
            by_zone.setdefault(self.traffic.holds[name][-1], name)
        return list(by_zone.values())

    def _hand_over(self, t: float, vehicle: str, fetching: list[DutyRow]) -> None:
        """Give an idle vehicle the job that it would reach soonest before the one that has it."""
        first, best, most_s = self.backlog.first, None, _SOONER_S
        for duty in fetching:
            job = self.jobs.get(duty.job or "")
            if job is None or (first and (first.priority > job.priority or first.named == vehicle)):
                continue
            left_s = self._travel_s(duty.vehicle, job)
            if left_s > most_s and self._hand_overs.get(duty.vehicle, 0) < _MOST_HAND_OVERS:
                saved_s = left_s - self._travel_s(vehicle, job)
                if saved_s > max(most_s, _SOONER * left_s) and self._may_take(vehicle, job):
                    best, most_s = duty, saved_s
        if best is not None:
            job = self.jobs[best.job or ""]
            self._cancel(t, best)
            self._file(best)
            self.order_pick(t, self.serving[vehicle], job)
            self._hand_overs[vehicle] = self._hand_overs.get(best.vehicle, 0) + 1

    def _divert(self, t: float) -> bool:
        """Turn an empty vehicle aside, if the most urgent job outranks its own."""
        job = self.backlog.first
        if job is None or job.priority <= self._lowest or not self._possible(job):
            return False
        able = [
            duty.vehicle
            for duty in self._fetching()
            if self.jobs[duty.job or ""].priority < job.priority
            and self._may_take(duty.vehicle, job)
            and self._travel_s(duty.vehicle, job) < math.inf
        ]
        self._queues.forget()
        if not able or not self._book(job, [self.traffic.holds[name][-1] for name in able]):
            return False
        duty = self.serving[min(able, key=lambda name: self._travel_s(name, job))]
        self._cancel(t, duty)
        self.order_pick(t, duty, job)
        return True


def _gives_way(job: JobRow, waiting: JobRow) -> bool:
    """Whether a job would take room that one of higher priority waits for."""
    stations = waiting.origin, waiting.destination
    return job.priority < waiting.priority and (
        job.origin in stations or job.destination in stations
    )
