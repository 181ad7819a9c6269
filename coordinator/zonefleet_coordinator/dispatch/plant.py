"""A plant's jobs: loads that go from one station to another."""

import math
from collections.abc import Iterator

from zonefleet_coordinator.dispatch.machines import Machines
from zonefleet_coordinator.dispatch.orders import Dispatch
from zonefleet_coordinator.dispatch.policies import Drop
from zonefleet_coordinator.journal import JobRow, Journal
from zonefleet_core.agent import NEVER, stream
from zonefleet_core.model.routes import Stop
from zonefleet_core.model.site import Site
from zonefleet_core.model.traffic import Traffic
from zonefleet_core.protocol.events import Added
from zonefleet_core.scenario.spec import Transport

_CHOICE = 16
"""How many more jobs are on offer than there are idle vehicles."""


class PlantDispatch(Dispatch):
    """Jobs enter the ledger only as they are needed, so that a long list costs no memory."""

    def __init__(self, site: Site, traffic: Traffic, journal: Journal, machines: Machines) -> None:
        super().__init__(site, traffic, journal, machines)
        self._total = site.scenario.jobs.total
        self._listed = sorted(site.scenario.jobs.list[: self._total], key=lambda job: job.release_s)
        self._stations = list(site.stations)

    def unopened(self) -> Iterator[str]:
        names = (self._transport(n).name for n in range(self.work.opened.get("", 0), self._total))
        return (name for name in names if name not in self.archive.rows)

    def is_unopened(self, name: str) -> bool:
        """Whether a job of the scenario has yet to enter the ledger."""
        return name in self.unopened()

    def add(self, t: float, transport: Transport) -> None:
        """Take a job that is not the scenario's."""
        job = self._row(transport)
        job.added, self.progress_at = True, max(t, self.progress_at)
        self.work.added += 1
        self.journal.events.append(Added(t, job.name))
        self.open(job, "added")
        self.advance(t)

    def busy(self) -> bool:
        return self.wake_at < NEVER or super().busy()

    def _transport(self, index: int) -> Transport:
        if self._listed:
            return self._listed[index]
        random = stream(self.site.scenario.seed, "job", index)
        origin, destination = random.sample(self._stations, 2)
        return Transport(f"j-{index + 1}", origin, destination)

    def _open_jobs(self, t: float, idle: int) -> None:
        self.wake_at = NEVER
        wanted = idle + _CHOICE - len(self._offered())
        while wanted > 0 and (index := self.work.opened.get("", 0)) < self._total:
            transport = self._transport(index)
            if transport.release_s > t:
                self.wake_at = self.progress_at = transport.release_s
                return
            job = self._row(transport)
            self.open(job, "")
            if job.name in self.archive.rows:  # It was cancelled before its turn.
                del self.jobs[job.name], self.journal.changed[f"job/{job.name}"]
            else:
                wanted -= self._possible(job)

    def _row(self, transport: Transport) -> JobRow:
        return JobRow(
            transport.name,
            transport.origin,
            "ready",
            self.site.stations[transport.origin].stops,
            transport.destination,
            ready_at=transport.release_s,
        )

    def _offered(self) -> list[JobRow]:
        return [job for job in self.jobs.values() if job.vehicle is None and self._possible(job)]

    def _possible(self, job: JobRow) -> bool:
        return self.routes is self.site.routes or any(
            stop.zone in self.usable
            and (stop.after is None or stop.after in self.usable)
            and self._drops(job, stop.zone)
            for stop in job.stops
        )

    def _drops(self, job: JobRow, zone: str) -> dict[Drop, Stop]:
        station = self.site.stations[job.destination or ""]
        stop = min(station.stops, key=lambda stop: self.routes.travel_s(zone, stop))
        travel_s = self.routes.travel_s(zone, stop)
        return {Drop(station.name, travel_s, 0, 0): stop} if travel_s < math.inf else {}

    def _dropped(self, t: float, job: JobRow) -> None:
        self.deliver(t, job)
