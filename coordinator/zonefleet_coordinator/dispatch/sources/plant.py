"""A plant's jobs: loads that go from one station to another."""

from collections.abc import Iterator
from itertools import islice

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.dispatch.sources.backlog import Backlog
from zonefleet_coordinator.dispatch.sources.listing import Listing
from zonefleet_coordinator.dispatch.sources.machines import Machines
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_coordinator.records import release_record
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.events import Added, Released
from zonefleet_core.scenario.spec import Transport

CHOICE = 16
"""How many more jobs are on offer than there are idle vehicles."""
_DRAWN = 64
"""How many more random jobs are drawn, so that those for busy stations can be passed over."""


class PlantJobs(Dispatch):
    """A job of the scenario waits in the backlog, and enters the ledger when a vehicle is sent for
    it. So a long list makes no long journal."""

    def __init__(self, scheme: Scheme, machines: Machines) -> None:
        super().__init__(scheme, machines)
        self._listing = Listing(self.site, self.journal, self.work)
        self.backlog = Backlog()
        for job in self.jobs.values():
            if job.vehicle is None:
                self.backlog.add(job)

    def unopened(self) -> Iterator[str]:
        names = (transport.name for _, transport in self._listing.unopened())
        return (name for name in names if name not in self.archive.rows)

    def unopened_records(self, t: float) -> Iterator[Released]:
        jobs = (job for _, job in self._listing.unopened() if job.name not in self.archive.rows)
        return (release_record(t, job) for job in jobs)

    def was_opened(self, name: str) -> bool | None:
        """Whether a job of the scenario has entered the ledger. None if there is no such job."""
        number = self._listing.number_of(name)
        return None if number is None else self._listing.is_opened(number)

    def waiting(self) -> Iterator[JobRow]:
        """The jobs that have been released and have no vehicle."""
        return iter(self.backlog.jobs.values())

    def busy(self) -> bool:
        return self.wake_at < NEVER or super().busy()

    def add(self, t: float, transport: Transport) -> None:
        """Take a job that is not the scenario's."""
        job = self._row(transport, self.work.added)
        job.added, self.progress_at = True, max(t, self.progress_at)
        self.work.added += 1
        self.journal.events += (
            Added(t, job.name, self.site.scenario.jobs.total + self.work.added),
            release_record(t, transport),
        )
        self.open(job, "added")
        self.advance(t)

    def order_pick(self, t: float, duty: DutyRow, job: JobRow) -> None:
        self._enter(t, job)
        super().order_pick(t, duty, job)

    def note(self, job: JobRow) -> None:
        if job.vehicle is None and job.at == "ready":
            self.backlog.add(job)
        else:
            self.backlog.remove(job.name)
        super().note(job)

    def cancel(self, t: float, name: str, why: str = "") -> None:
        if name in self.backlog.jobs:
            self._enter(t, self.backlog.jobs[name])
            self.backlog.remove(name)
        super().cancel(t, name, why)

    def _enter(self, t: float, job: JobRow) -> None:
        """Put a job of the scenario into the ledger, if it is not there yet."""
        if job.name not in self.jobs:
            self.jobs[job.name] = job
            self._listing.mark_opened(job.number)
            self.journal.events.append(release_record(t, self._listing.transport(job.number)))

    def _open_jobs(self, t: float, idle: int) -> None:
        listing, self.wake_at = self._listing, NEVER
        wanted = idle + _DRAWN - self._count_possible() if listing.drawn else 1
        while wanted > 0 and listing.next is not None:
            number, transport = listing.next
            if transport.release_s > t:
                self.wake_at = transport.release_s
                # Waiting for a release is no stall, unless work is piling up meanwhile.
                if len(self.backlog.jobs) < idle + CHOICE or not super().busy():
                    self.progress_at = transport.release_s
                return
            listing.take()
            if transport.name in self.archive.rows:  # It was cancelled before its turn.
                listing.mark_opened(number)
            else:
                self.backlog.add(job := self._row(transport, number))
                wanted -= listing.drawn and self._possible(job)

    def _row(self, transport: Transport, number: int) -> JobRow:
        return JobRow(
            transport.name,
            transport.origin,
            "ready",
            self.site.stations[transport.origin].stops,
            transport.destination,
            ready_at=transport.release_s,
            number=number,
            priority=transport.priority,
            due_s=transport.due_s,
            named=transport.vehicle,
        )

    def _offered(self) -> list[JobRow]:
        return list(islice(self.backlog.scan(self._possible), CHOICE))

    def _count_possible(self) -> int:
        jobs = self.backlog.jobs.values()
        return len(jobs) if self.routes is self.site.routes else sum(map(self._possible, jobs))

    def _possible(self, job: JobRow) -> bool:
        ends = self.site.stations[job.destination or ""].stops
        return self.routes is self.site.routes or any(
            stop.zone in self.usable
            and (stop.after is None or stop.after in self.usable)
            and any(self.routes.leads_to(stop.zone, end) for end in ends)
            for stop in job.stops
        )

    def _dropped(self, t: float, job: JobRow) -> None:
        self.deliver(t, job)
