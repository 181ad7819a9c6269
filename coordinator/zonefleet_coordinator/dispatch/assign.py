"""Pairing idle vehicles with jobs, by asking the policy."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, Protocol

from zonefleet_coordinator.dispatch.charging import Batteries
from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.dispatch.policies import DispatchPolicy, Pickup
from zonefleet_coordinator.dispatch.sources import Source
from zonefleet_coordinator.dispatch.travel import Travel
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_core.errors import InputError

FetchTime = Callable[[str, JobRow], float]
"""For a vehicle to get to a job's load. It is infinite if the vehicle may not take the job."""


class Assigner(Protocol):
    """What dispatch asks of a way to give out jobs."""

    policy: DispatchPolicy

    def look(self, t: float) -> None:
        """A round begins: forget what was forecast for the last one."""

    def assign(self, t: float) -> None:
        """Give jobs to vehicles that can take one."""

    def divert(self, t: float) -> bool:
        """Turn one vehicle aside for a more urgent job. Says whether it has."""

    def tick(self, t: float) -> bool:
        """Called every few seconds. Says whether a round is due."""

    def expected(self, t: float, duty: DutyRow, policy: DispatchPolicy) -> JobRow | None:
        """The job that `policy` would give a vehicle if its drop ended now."""


class TerminalAssigner:
    """Offers the policy all that the source has. Buffers are reserved, so no queue can form."""

    def __init__(
        self, orders: Orders, source: Source, batteries: Batteries, policy: DispatchPolicy
    ) -> None:
        self._orders, self._source, self._batteries = orders, source, batteries
        self.policy = policy

    def look(self, t: float) -> None:
        pass

    def assign(self, t: float) -> None:
        orders, vehicles = self._orders, list(filter(self._batteries.is_fit, self._orders.idle))
        if vehicles and (offered := self._source.offered()):
            for name, job in pairs(t, orders, self.policy, vehicles, offered, self._fetch_s):
                check_free(orders, name, job)
                orders.fetch(t, orders.serving[name], job, self._source.pick_stop(name, job))

    def divert(self, t: float) -> bool:
        return False

    def tick(self, t: float) -> bool:
        return self.policy.early

    def expected(self, t: float, duty: DutyRow, policy: DispatchPolicy) -> JobRow | None:
        vehicles = [*filter(self._batteries.is_fit, self._orders.idle), duty.vehicle]
        if not (offered := self._source.offered()):
            return None
        chosen = pairs(t, self._orders, policy, vehicles, offered, self._fetch_s)
        return next((job for name, job in chosen if name == duty.vehicle), None)

    def _fetch_s(self, vehicle: str, job: JobRow) -> float:
        is_able = may_take(self._orders.travel, vehicle, job) and self._batteries.can_finish(
            vehicle, job
        )
        return self._orders.travel.fetch_s(vehicle, job) if is_able else math.inf


def may_take(travel: Travel, vehicle: str, job: JobRow) -> bool:
    """Whether a job may go to a vehicle, whatever its charge."""
    site, kind = travel.site, travel.site.type_of(vehicle).name
    if job.named not in (None, vehicle) or job.type not in (None, kind) or job.shunned == vehicle:
        return False
    return job.destination is None or kind in site.carriers(job.origin, job.destination)


def pairs(
    t: float,
    orders: Orders,
    policy: DispatchPolicy,
    vehicles: list[str],
    offered: Iterable[JobRow],
    fetch_s: FetchTime,
) -> Iterator[tuple[str, JobRow]]:
    """The policy's choices, but for those that cannot be carried out."""
    served = (orders.job_of(duty) for duty in orders.duties.values() if duty.job)
    busy = Counter(job.crane or job.origin for job in served)

    def travel_s(vehicle: str, pickup: Pickup) -> float:
        return fetch_s(vehicle, jobs[pickup.job])

    def shown(job: JobRow) -> Pickup:
        jobs[job.name] = job
        return _pickup(t, job, busy)

    jobs: dict[str, JobRow] = {}
    if isinstance(offered, list):
        chosen = policy.assign(vehicles, list(map(shown, offered)), travel_s)
    else:  # The backlog is read only as far as the policy looks, and must not change meanwhile.
        chosen = list(policy.assign(vehicles, _OnDemand(map(shown, offered)), travel_s))
    for vehicle, pickup in chosen:
        if vehicle not in orders.duties or travel_s(vehicle, pickup) < math.inf:
            yield vehicle, jobs[pickup.job]


def check_free(orders: Orders, vehicle: str, job: JobRow) -> None:
    """Raise `InputError` if a user's policy has chosen a vehicle or a job twice."""
    if vehicle not in orders.idle or job.vehicle is not None:
        raise InputError(f"jobs.dispatch: {vehicle} or {job.name} was assigned twice")


class _OnDemand(Sequence[Pickup]):
    """Reads like a list, but takes from `source` only as much as is asked for."""

    def __init__(self, source: Iterator[Pickup]) -> None:
        self._source, self._taken = source, list[Pickup]()

    def __getitem__(self, index: Any) -> Any:
        end = index + 1 if isinstance(index, int) else index.stop
        is_from_front = isinstance(index, int) or min(index.start or 0, index.step or 0) >= 0
        if is_from_front and end is not None and end > 0:
            self._taken += islice(self._source, max(end - len(self._taken), 0))
        else:
            self._taken += self._source
        return self._taken[index]

    def __len__(self) -> int:
        self._taken += self._source
        return len(self._taken)

    def __bool__(self) -> bool:
        return bool(self[:1])


def _pickup(t: float, job: JobRow, busy: Counter[str]) -> Pickup:
    serves, ready = job.crane or job.origin, job.at == "ready"
    due_in_s = None if job.due_s is None else job.due_s - t
    return Pickup(
        job.name,
        job.origin,
        serves,
        busy[serves],
        job.ready_at - t,
        ready,
        job.priority,
        due_in_s,
        job.destination,
    )
