"""A plant's jobs: loads that go from one station to another."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Literal

from zonefleet_coordinator.dispatch.forecast import Delays, Queues
from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.dispatch.policies import Drop
from zonefleet_coordinator.dispatch.sources import Source
from zonefleet_coordinator.dispatch.sources.backlog import Backlog
from zonefleet_coordinator.dispatch.sources.listing import Listing
from zonefleet_coordinator.journal import JobRow
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.events import Added, Queued, Released
from zonefleet_core.scenario.spec import Transport
from zonefleet_core.site.routes import Stop

CHOICE = 16
"""How many more jobs are on offer than there are idle vehicles."""
_DRAWN = 256
"""How many more random jobs are drawn than there are idle vehicles. They are all released at the
start, but there may be millions."""


class Plant(Source):
    """A job of the scenario waits in the backlog, and enters the ledger when a vehicle is sent for
    it. So a long list makes no long journal.

    A job that comes `after` another is kept out of the backlog until that one is delivered. It then
    enters the ledger at once, since the time of its release is known from nothing else.
    """

    def __init__(self, orders: Orders, vehicles_busy: Callable[[], bool]) -> None:
        super().__init__()
        self._orders, self._jobs, self._travel = orders, orders.jobs, orders.travel
        self._site, self._events = self._travel.site, orders.scheme.journal.events
        self._vehicles_busy = vehicles_busy
        self._listing = Listing(self._site, orders.scheme.journal, self._jobs.work)
        self.delays = Delays(orders)
        self.queues = Queues(orders, self.delays)
        self.backlog = Backlog()
        self._followers: dict[str, dict[str, JobRow]] = {}
        """By job, those whose time has come and that wait for it."""
        self._unreleased: dict[str, JobRow] = {}
        """The same, by their own names."""
        self._jobs.on_change = self._refile
        for job in self._jobs.open.values():
            self._refile(job)

    def unopened(self) -> Iterator[str]:
        names = (transport.name for _, transport in self._listing.unopened())
        return (name for name in names if name not in self._jobs.ended)

    def unopened_records(self, t: float) -> Iterator[Released]:
        jobs = (self._row(job, number) for number, job in self._listing.unopened())
        return (_release_record(t, job) for job in jobs if job.name not in self._jobs.ended)

    def find(self, name: str) -> JobRow | None:
        """A job that is not over, unless it is one of the scenario's whose time has not come."""
        return (
            self._jobs.open.get(name) or self.backlog.jobs.get(name) or self._unreleased.get(name)
        )

    def outcome(self, name: str) -> Literal["unknown", "waiting", "delivered", "cancelled"]:
        """How a job has ended. It is `waiting` until it has."""
        if self.find(name) is not None:
            return "waiting"
        if (ended := self._jobs.ended.get(name)) is not None:
            return "cancelled" if ended.cancelled else "delivered"
        if (number := self._listing.number_of(name)) is None:
            return "unknown"
        return "delivered" if self._listing.is_opened(number) else "waiting"

    def wake_by(self, t: float) -> None:
        """Have the next round come no later than `t`."""
        self.wake_at = min(self.wake_at, t)

    def waiting(self) -> Iterable[JobRow]:
        return self.backlog.jobs.values()

    def busy(self) -> bool:
        return self.wake_at < NEVER

    def add(self, t: float, transport: Transport) -> None:
        """Take a job that is not the scenario's."""
        job = self._row(transport, self._jobs.work.added)
        job.added, self._jobs.progress_at = True, max(t, self._jobs.progress_at)
        self._jobs.work.added += 1
        self._events += (
            Added(t, job.name, self._site.scenario.jobs.total + self._jobs.work.added),
            _release_record(t, job),
        )
        self._jobs.enter(job, "added")

    def cancel(self, t: float, name: str, why: str) -> None:
        """All that come after the job, and after those, are cancelled with it."""
        doomed = [(name, why)]
        for name, reason in doomed:  # The list grows.
            if self.outcome(name) != "waiting":
                continue
            if (job := self.find(name)) is not None:
                self.enter(t, job)
                self.backlog.remove(name)
                self._unreleased.pop(name, None)
                self._followers.get(job.after or "", {}).pop(name, None)
            self._jobs.cancel(t, name, reason)
            followers = (*self._followers.pop(name, ()), *self._listing.followers(name))
            doomed += ((n, why and f"after {name}, which was given up") for n in followers)

    def pick_stop(self, vehicle: str, job: JobRow) -> Stop:
        if len(job.stops) == 1:
            return job.stops[0]
        self.queues.forget(without=vehicle)
        return self.queues.best(job.origin, vehicle, self._travel.zone(vehicle), False)[0].stop

    def drops(self, job: JobRow, vehicle: str, zone: str) -> dict[Drop, Stop]:
        station = self._site.stations[job.destination or ""]
        stop = station.stops[0]
        if len(station.stops) > 1:
            queues = Queues(self._orders, self.delays, ordered_only=True)
            queues.forget(without=vehicle)
            stop = queues.best(station.name, vehicle, zone, True)[0].stop
        travel_s = self._travel.routes_of(vehicle, True).travel_s(zone, stop)
        return {Drop(station.name, travel_s, 0, 0): stop} if travel_s < math.inf else {}

    def enter(self, t: float, job: JobRow) -> None:
        """Put a job of the scenario into the ledger, if it is not there yet."""
        if job.name not in self._jobs.open:
            self._jobs.open[job.name] = job
            self._listing.mark_opened(job.number)
            self._events.append(_release_record(t, job))

    def advance(self, t: float) -> None:
        listing, idle, self.wake_at = self._listing, len(self._orders.idle), NEVER
        wanted = idle + _DRAWN - self._count_possible() if listing.drawn else 1
        while wanted > 0 and listing.next is not None:
            number, transport = listing.next
            if transport.release_s > t:
                self.wake_at = transport.release_s
                # Waiting for a release is no stall, unless work is piling up meanwhile.
                if len(self.backlog.jobs) < idle + CHOICE or not self._vehicles_busy():
                    self._jobs.progress_at = transport.release_s
                return
            listing.take()
            if transport.name in self._jobs.ended:  # It was cancelled before its turn.
                listing.mark_opened(number)
            else:
                self._refile(job := self._row(transport, number))
                self._events.append(
                    Queued(t, job.name, job.origin, transport.destination, job.due_s)
                )
                wanted -= listing.drawn and self.is_possible(job)

    def _row(self, transport: Transport, number: int) -> JobRow:
        is_free = not transport.after or self.outcome(transport.after) == "delivered"
        return JobRow(
            transport.name,
            transport.origin,
            "ready",
            self._site.stations[transport.origin].stops,
            transport.destination,
            ready_at=transport.release_s,
            number=number,
            priority=transport.priority,
            due_s=transport.due_s,
            named=transport.vehicle,
            type=transport.type,
            after=None if is_free else transport.after,
        )

    def offered(self) -> list[JobRow]:
        return list(islice(self.backlog.scan(self.is_possible), CHOICE))

    def is_possible(self, job: JobRow) -> bool:
        """Whether a way leads to a waiting job's load, and on to its goal."""
        return not self._travel.is_cut_off(job)

    def dropped(self, t: float, job: JobRow) -> None:
        self._jobs.deliver(t, job)
        for follower in self._followers.pop(job.name, {}).values():
            del self._unreleased[follower.name]
            follower.after, follower.ready_at = None, t
            if follower.added:
                self._events.append(_release_record(t, follower))
            self.enter(t, follower)
            self._jobs.note(follower)

    def _count_possible(self) -> int:
        jobs = self.backlog.jobs.values()
        return len(jobs) if self._travel.as_drawn else sum(map(self.is_possible, jobs))

    def _refile(self, job: JobRow) -> None:
        if job.after is not None:
            self._followers.setdefault(job.after, {})[job.name] = self._unreleased[job.name] = job
        elif job.vehicle is None and job.at == "ready":
            self.backlog.add(job)
        else:
            self.backlog.remove(job.name)


def _release_record(t: float, job: JobRow) -> Released:
    """What the figures need to know of a job."""
    return Released(
        t, job.name, job.origin, job.destination or "", job.ready_at, job.priority, job.due_s
    )
