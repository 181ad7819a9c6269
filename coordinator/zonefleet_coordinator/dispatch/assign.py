"""Pairing vehicles with jobs, and loads with places to drop them."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from itertools import filterfalse

from zonefleet_coordinator.dispatch.charging import Charging
from zonefleet_coordinator.dispatch.orders import Duties
from zonefleet_coordinator.dispatch.policies import BUILT_IN, DispatchPolicy, Drop, Pickup
from zonefleet_coordinator.dispatch.sources.machines import Machines
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.agent import NEVER
from zonefleet_core.errors import InputError
from zonefleet_core.plugins import load_policy
from zonefleet_core.site.routes import Stop


def dispatch_policy(name: str) -> DispatchPolicy:
    """The policy that `jobs.dispatch` names."""
    kind = load_policy("jobs.dispatch", name, BUILT_IN)
    if not (isinstance(kind, type) and issubclass(kind, DispatchPolicy)):
        raise InputError(f"jobs.dispatch: {name!r} is no subclass of zonefleet.DispatchPolicy")
    return kind()


_FIT_PERMILLE = 500


class Assigning(Duties, ABC):
    """Asks the policy. Subclasses say which jobs there are, and where each may be dropped."""

    def __init__(self, scheme: Scheme, machines: Machines) -> None:
        super().__init__(scheme)
        scenario = self.site.scenario
        self.machines = machines
        self.policy = dispatch_policy(scenario.jobs.dispatch)
        self._plugged: set[str] = set()
        """Those that were told to stay where they charge of their own accord."""
        self.charging = Charging(self, scenario.battery) if scenario.battery else None
        self.watched: set[str] = set()
        """Zones that work waits for. Call `advance` when a vehicle has left one."""
        self.wake_at = NEVER
        self._idle: dict[str, None] = {}
        self._resting: dict[str, None] = {}
        """Vehicles that are off duty, and have no job."""
        self._holding: dict[str, None] = {}
        """Loaded vehicles that have nowhere to drop yet."""

    @abstractmethod
    def _open_jobs(self, t: float, idle: int) -> None:
        """Do the stations' part of the work."""

    @abstractmethod
    def _offered(self) -> list[JobRow]:
        """The jobs that a vehicle could be sent for, most urgent first."""

    @abstractmethod
    def _drops(self, job: JobRow, zone: str) -> dict[Drop, Stop]:
        """Where `job` could be dropped now, by a vehicle in `zone`."""

    def _waiting_place(self, job: JobRow) -> Stop | None:
        """Where a vehicle may wait for a job that is not ready."""
        return None

    def advance(self, t: float) -> None:
        """Give out all the orders that can be given now."""
        self._open_jobs(t, len(self._idle))
        for name in list(self._holding):
            self._send_loaded(t, self.serving[name])
        if self._idle:
            self._assign(t)
        elif self._holding and len(self._holding) + len(self._resting) == len(self.serving):
            self._make_room(t)
        if self.charging is not None:
            self.charging.send(t, list(self._idle), self._resting)
        for name in filterfalse(self.is_laid_up, [*self._idle, *self._resting]):
            if self.charging is None and name in self._idle and self._is_recharging(name):
                self._plugged.add(name)
                self.send_to_park(t, name, Stop(self.traffic.holds[name][-1]))
            elif name in self._plugged:
                self._plugged.remove(name)
                self.send_to_park(t, name)
            else:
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
            (self._resting if self.is_off_duty(duty) else self._idle)[duty.vehicle] = None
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
        if charging is not None:
            return list(filter(charging.is_fit, self._idle))
        return [name for name in self._idle if not self._is_recharging(name)]

    def _is_recharging(self, vehicle: str) -> bool:
        """Even with no `[battery]`, an outside vehicle that charges is left until it is fit."""
        row = self.scheme.fleet.members[vehicle].row
        return row.charging and (row.charge_permille or 0) < _FIT_PERMILLE

    def _may_take(self, vehicle: str, job: JobRow) -> bool:
        if (job.named is not None and job.named != vehicle) or job.shunned == vehicle:
            return False
        if self.charging is None:
            return not self._is_recharging(vehicle)
        return self.charging.can_finish(vehicle, job)

    def _travel_s(self, vehicle: str, job: JobRow) -> float:
        zone, stops = self.traffic.holds[vehicle][-1], job.stops
        if len(stops) == 1:
            return self.routes.travel_s(zone, stops[0])
        return min(self.routes.travel_s(zone, stop) for stop in stops)

    def _offered_to(self, vehicles: list[str]) -> list[JobRow]:
        return self._offered()

    def _assign(self, t: float) -> None:
        if (vehicles := self._available()) and (offered := self._offered_to(vehicles)):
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


def _pickup(t: float, job: JobRow, busy: Counter[str]) -> Pickup:
    serves, ready = job.crane or job.origin, job.at == "ready"
    due_in_s = None if job.due_s is None else job.due_s - t
    return Pickup(
        job.name, job.origin, serves, busy[serves], job.ready_at - t, ready, job.priority, due_in_s
    )
