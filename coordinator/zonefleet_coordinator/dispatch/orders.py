"""Orders: giving jobs to vehicles, and taking them back."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Container, Iterator

from msgspec import structs

from zonefleet_coordinator.dispatch.charging import Charging
from zonefleet_coordinator.dispatch.duties import Duties
from zonefleet_coordinator.dispatch.failures import after_failure
from zonefleet_coordinator.dispatch.machines import Machines
from zonefleet_coordinator.dispatch.policies import BUILT_IN, DispatchPolicy, Drop, Pickup, stand_in
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_coordinator.scheme import Scheme
from zonefleet_core.agent import NEVER
from zonefleet_core.errors import InputError
from zonefleet_core.model.routes import Routes, Stop
from zonefleet_core.plugins import load_policy
from zonefleet_core.protocol.events import Failed, Moved, Released
from zonefleet_core.protocol.messages import Action, Order, Report


def dispatch_policy(name: str) -> DispatchPolicy:
    """The policy that `jobs.dispatch` names."""
    kind = load_policy("jobs.dispatch", name, BUILT_IN)
    if not (isinstance(kind, type) and issubclass(kind, DispatchPolicy)):
        raise InputError(f"jobs.dispatch: {name!r} is no subclass of zonefleet.DispatchPolicy")
    return kind()


class Dispatch(Duties, ABC):
    """What each vehicle does next.

    Subclasses say which jobs there are, and where each may be dropped.
    """

    def __init__(self, scheme: Scheme, machines: Machines) -> None:
        super().__init__(scheme)
        scenario = self.site.scenario
        self.machines = machines
        self.policy = dispatch_policy(scenario.jobs.dispatch)
        self.charging = Charging(self, scenario.battery) if scenario.battery else None
        self.watched: set[str] = set()
        """Zones that work waits for. Call `advance` when a vehicle has left one."""
        self.wake_at = NEVER
        self.withdrawn: Container[str] = ()
        """Vehicles that deliver their load and then park. Call `review` when it changes."""
        self._idle: dict[str, None] = {}
        self._resting: dict[str, None] = {}
        """Withdrawn vehicles with no job."""
        self._holding: dict[str, None] = {}
        """Loaded vehicles that have nowhere to drop yet."""

    @abstractmethod
    def unopened(self) -> Iterator[str]:
        """The names of the jobs that are not in the ledger yet."""

    @abstractmethod
    def _open_jobs(self, t: float, idle: int) -> None:
        """Do the stations' part of the work."""

    @abstractmethod
    def _offered(self) -> list[JobRow]:
        """The jobs that a vehicle could be sent for, most urgent first."""

    @abstractmethod
    def _drops(self, job: JobRow, zone: str) -> dict[Drop, Stop]:
        """Where `job` could be dropped now, by a vehicle in `zone`."""

    @abstractmethod
    def _dropped(self, t: float, job: JobRow) -> None:
        """`job` is at its target."""

    def unopened_records(self, t: float) -> Iterator[Released]:
        """What is known of the `unopened` jobs."""
        return iter(())

    def _waiting_place(self, job: JobRow) -> Stop | None:
        """Where a vehicle may wait for a job that is not ready."""
        return None

    def busy(self) -> bool:
        """Whether anything is under way that could get a job further."""
        working = (duty.order and duty.order.action != "park" for duty in self.serving.values())
        leaving = (self.traffic.holder.get(zone) in self.serving for zone in self.watched)
        return any(working) or any(leaving) or bool(self.charging and self.charging.awaited)

    def hear_charge(self, t: float, vehicle: str, report: Report, changed: bool) -> None:
        """A vehicle has reported. `changed` says whether its charge has, by enough to matter."""
        assert self.charging is not None
        if self.charging.hear(t, vehicle, report, changed):
            self.advance(t)

    def review(self, t: float, serving: list[str], routes: Routes) -> None:
        """Take stock of who is in service and what can be reached, and change orders to suit."""
        layout, holds = routes.layout, self.traffic.holds
        self.routes = routes
        self.usable = self.lasting = set(layout.neighbours)
        if routes is not self.site.routes:
            self.usable = layout.reachable([*layout.depots, *(holds[name][-1] for name in serving)])
            self.usable.update(layout.depots)
            self.lasting = self.usable & layout.lasting()
        self.serving = {name: self.duties.setdefault(name, DutyRow(name)) for name in serving}
        self._idle, self._resting, self._holding = {}, {}, {}
        for name, duty in self.duties.items():
            if name not in self.serving:
                self._take_back(t, duty)
                continue
            spared = name in self.withdrawn and duty.job and not self.may_be_loaded(duty)
            if spared or (duty.order is not None and not self._can_reach(name, duty.order)):
                self._cancel(t, duty)
            self._file(duty)
        self.advance(t)

    def join(self, t: float, vehicle: str) -> None:
        """Take a new vehicle into service."""
        self.serving[vehicle] = self.duties.setdefault(vehicle, DutyRow(vehicle))
        self._file(self.serving[vehicle])
        self.advance(t)

    def done(self, t: float, duty: DutyRow) -> bool:
        """A vehicle reports its pick or drop. If it is not at the stop, it is ordered again."""
        order = duty.order
        assert order is not None
        if (
            order.action not in ("pick", "drop")
            or order.zone not in self.traffic.holds[duty.vehicle]
        ):
            self._cancel(t, duty)
            self._file(duty)
            self.advance(t)
            return False
        assert duty.job is not None
        job = self.jobs[duty.job]
        if order.action == "pick":
            job.at, job.stops, job.failures = "vehicle", (), 0
            self.log(t, job, Moved(t, job.name, "vehicle", duty.vehicle))
        elif job.target is None:
            self._leave_in_depot(t, duty, order.zone or "")
        else:
            job.vehicle, duty.job, duty.idle_at = None, None, t
            self.journal.changed[f"duty/{duty.vehicle}"] = duty
            self._dropped(t, job)
        if duty.vehicle not in self.serving:
            self._order(t, duty, "park", None)
        self._file(duty)
        self.advance(t)
        return True

    def failed(self, t: float, duty: DutyRow) -> bool:
        """A vehicle has given its pick or drop up. Says whether it can have."""
        order, job = duty.order, self.jobs.get(duty.job or "")
        assert order is not None
        there = order.zone in self.traffic.holds[duty.vehicle]
        if job is None or not there or order.action not in ("pick", "drop"):
            self._cancel(t, duty)
            self._file(duty)
            self.advance(t)
            return False
        job.failures += 1
        self.note(job)
        then = after_failure(job, order.action, others=len(self.duties) > 1)
        self.journal.events.append(Failed(t, duty.vehicle, job.name, order.action, then))
        if then == "retry":
            self._issue(t, duty, structs.replace(order, n=order.n + 1))
        elif then == "reassign":
            job.shunned = duty.vehicle
            self._cancel(t, duty)
            self._file(duty)
            self.advance(t)
        else:
            left = f"in {order.zone}" if order.action == "pick" else f"on {duty.vehicle}"
            job.at = "ready"  # A person must take the load off.
            self.call_off(t, job.name, f"{left}: its {order.action} failed {job.failures} times")
        return True

    def expected(self, t: float, duty: DutyRow) -> Order | None:
        """The order that would follow a pick or drop if that ended now. Nothing is reserved."""
        name, order, job = duty.vehicle, duty.order, self.jobs.get(duty.job or "")
        if order is None or job is None or order.action not in ("pick", "drop"):
            return None
        if (policy := stand_in(self.policy)) is None:
            return None
        if order.action == "pick":
            if drops := self._drops(job, self.traffic.holds[name][-1]):
                return _to(order.n + 1, "drop", drops[policy.choose(list(drops))])
            return _to(order.n + 1, "park", self._depot(name, job))
        if self.charging is not None and not self.charging.is_fit(name):
            return None
        if name not in self.withdrawn and (offered := self._offered()):
            offered = [job for job in offered if job.priority == offered[0].priority]
            for vehicle, job in self._pairs(t, policy, [*self._available(), name], offered):
                if vehicle == name and job.at == "ready":
                    return _to(order.n + 1, "pick", self._pick_stop(name, job))
                if vehicle == name:
                    return _to(order.n + 1, "wait", self._waiting_place(job))
        return _to(order.n + 1, "park", self._depot(name, None))

    def call_off(self, t: float, name: str, why: str = "") -> None:
        """Cancel a job, opened or not, and free the vehicle that was sent for it."""
        job = self.jobs.get(name)
        if job is not None and job.vehicle is not None:
            duty = self.duties[job.vehicle]
            self._cancel(t, duty)
            self._file(duty)
        self.cancel(t, name, why)
        self.advance(t)

    def advance(self, t: float) -> None:
        """Give out all the orders that can be given now."""
        self._open_jobs(t, len(self._idle))
        for name in list(self._holding):
            self._send_loaded(t, self.serving[name])
        if self._idle:
            self._assign(t)
        elif self._holding and len(self._holding) + len(self._resting) == len(self.serving):
            self._make_room(t)
        jobless = [*self._idle, *self._resting]
        if self.charging is not None:
            self.charging.send(t, jobless)
        for name in jobless:
            self._park(t, self.serving[name])

    def tick(self, t: float) -> None:
        """Called every few seconds."""
        if self.policy.early:
            self.advance(t)

    def order_pick(self, t: float, duty: DutyRow, job: JobRow) -> None:
        """Send a vehicle for a job, or to wait for it."""
        job.vehicle, duty.job = duty.vehicle, job.name
        self.note(job)
        self._idle.pop(duty.vehicle, None)
        if job.at == "ready":
            self._order(t, duty, "pick", self._pick_stop(duty.vehicle, job), job.origin)
        else:
            self._order(t, duty, "wait", self._waiting_place(job))

    def _pick_stop(self, vehicle: str, job: JobRow) -> Stop:
        zone = self.traffic.holds[vehicle][-1]
        return min(job.stops, key=lambda stop: self.routes.travel_s(zone, stop))

    def _file(self, duty: DutyRow) -> None:
        """List a vehicle in service as idle or holding, if it is."""
        job = self.jobs.get(duty.job or "")
        if duty.vehicle not in self.serving:
            return
        if job is None:
            (self._resting if duty.vehicle in self.withdrawn else self._idle)[duty.vehicle] = None
        elif job.at == "vehicle" and job.target is None and not self._unloading(duty):
            self._holding[duty.vehicle] = None

    def _unloading(self, duty: DutyRow) -> bool:
        return duty.order is not None and duty.order.action == "drop"

    def _send_loaded(self, t: float, duty: DutyRow) -> None:
        job = self.jobs[duty.job or ""]
        drops = self._drops(job, self.traffic.holds[duty.vehicle][-1])
        if not drops:
            self._park(t, duty, job)
            return
        drop = self.policy.choose(list(drops))
        job.destination, job.target = drop.station, drops[drop]
        self.note(job)
        del self._holding[duty.vehicle]
        self._order(t, duty, "drop", job.target, drop.station)

    def _available(self) -> list[str]:
        """The idle vehicles that are fit for work."""
        charging = self.charging
        return list(filter(charging.is_fit, self._idle) if charging else self._idle)

    def _may_take(self, vehicle: str, job: JobRow) -> bool:
        if (job.named is not None and job.named != vehicle) or job.shunned == vehicle:
            return False
        return self.charging is None or self.charging.can_finish(vehicle, job)

    def _travel_s(self, vehicle: str, job: JobRow) -> float:
        zone, stops = self.traffic.holds[vehicle][-1], job.stops
        if len(stops) == 1:
            return self.routes.travel_s(zone, stops[0])
        return min(self.routes.travel_s(zone, stop) for stop in stops)

    def _assign(self, t: float) -> None:
        if (vehicles := self._available()) and (offered := self._offered()):
            self._ask_policy(t, vehicles, offered)

    def _ask_policy(self, t: float, vehicles: list[str], offered: list[JobRow]) -> None:
        for vehicle, job in self._pairs(t, self.policy, vehicles, offered):
            if vehicle not in self._idle or job.vehicle is not None:
                raise InputError(f"jobs.dispatch: {vehicle} or {job.name} was assigned twice")
            self.order_pick(t, self.serving[vehicle], job)

    def _pairs(
        self, t: float, policy: DispatchPolicy, vehicles: list[str], offered: list[JobRow]
    ) -> Iterator[tuple[str, JobRow]]:
        jobs = {job.name: job for job in offered}
        served = (self.jobs[duty.job] for duty in self.duties.values() if duty.job)
        busy = Counter(job.crane or job.origin for job in served)

        def travel_s(vehicle: str, pickup: Pickup) -> float:
            job = jobs[pickup.job]
            return self._travel_s(vehicle, job) if self._may_take(vehicle, job) else math.inf

        pickups = [_pickup(t, job, busy) for job in offered]
        for vehicle, pickup in policy.assign(vehicles, pickups, travel_s):
            if vehicle not in self.duties or travel_s(vehicle, pickup) < math.inf:
                yield vehicle, jobs[pickup.job]

    def _make_room(self, t: float) -> None:
        """Every vehicle holds a load that cannot be dropped. Free one, if that would help."""
        wanted = [
            job
            for job in self._offered()
            if job.at == "ready" and self._drops(job, job.stops[0].zone)
        ]
        for name in self._holding:
            depot = None if name in self.withdrawn else self._depot(name, None)
            if depot and any(self.routes.leads_to(depot.zone, job.stops[0]) for job in wanted):
                del self._holding[name]
                self._order(t, self.serving[name], "drop", depot)
                return


def _to(n: int, action: Action, stop: Stop | None) -> Order:
    return Order(n, action, stop.zone, stop.after, stop.short_mm) if stop else Order(n, action)


def _pickup(t: float, job: JobRow, busy: Counter[str]) -> Pickup:
    serves, ready = job.crane or job.origin, job.at == "ready"
    due_in_s = None if job.due_s is None else job.due_s - t
    return Pickup(
        job.name, job.origin, serves, busy[serves], job.ready_at - t, ready, job.priority, due_in_s
    )
