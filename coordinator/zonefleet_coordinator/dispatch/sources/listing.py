"""The jobs that a plant's scenario lists or draws, and which of them have entered the ledger."""

import re
from collections.abc import Iterator
from functools import cached_property

from zonefleet_coordinator.journal import Journal, OpenedRow, WorkRow
from zonefleet_core.agent import stream
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Transport
from zonefleet_core.site.site import Site


def ends_of_random_jobs(site: Site) -> tuple[list[str], list[str]]:
    """The stations that they may start at, and those that they may end at."""
    jobs, stations = site.scenario.jobs, site.stations
    if jobs.list or not jobs.total:
        return list(stations), list(stations)
    ends = [name for name, station in stations.items() if station.unloads]
    starts = [
        name for name, station in stations.items() if station.loads and ends not in ([name], [])
    ]
    if not starts:
        raise InputError("graph.stations: jobs need one that loads, and another that unloads")
    if not any(a != b and site.carriers(a, b) for a in starts for b in ends):
        raise InputError("graph.stations: no vehicle can carry a load between any two of them")
    return starts, ends


class Listing:
    """Jobs are numbered from 0 in the order of their release, and are opened in any order.

    The journal has how many are opened with no gap, and a row for each that is beyond a gap.
    """

    def __init__(self, site: Site, journal: Journal, work: WorkRow) -> None:
        jobs = site.scenario.jobs
        self._changed, self._work = journal.changed, work
        self._seed, self._total = site.scenario.seed, jobs.total
        self._listed = sorted(jobs.list[: self._total], key=lambda job: job.release_s)
        self._origins, self._destinations = ends_of_random_jobs(site)
        self._carriers = site.carriers
        self._beyond = {row.number for row in journal.restored if isinstance(row, OpenedRow)}
        self.drawn = not self._listed
        """Whether the jobs are random. All are then released at once, and alike in urgency."""
        self._coming = self.unopened()
        self.next = next(self._coming, None)
        """The first job that has not been taken, with its number."""

    def unopened(self) -> Iterator[tuple[int, Transport]]:
        """The jobs that have not entered the ledger."""
        numbers = range(self._work.opened.get("", 0), self._total)
        return ((n, self.transport(n)) for n in numbers if not self.is_opened(n))

    def take(self) -> None:
        """Move on from `next`."""
        self.next = next(self._coming, None)

    def mark_opened(self, number: int) -> None:
        """Journal that a job has entered the ledger, or never will."""
        opened = self._work.opened.get("", 0)
        if number != opened:
            self._beyond.add(number)
            self._changed[f"opened/{number}"] = OpenedRow(number)
            return
        while (opened := opened + 1) in self._beyond:
            self._beyond.remove(opened)
            self._changed[f"opened/{opened}"] = None
        self._work.opened[""], self._changed["work"] = opened, self._work

    def number_of(self, name: str) -> int | None:
        """The number of the job of this name, if there is one."""
        if not self.drawn:
            return self._numbers.get(name)
        match = re.fullmatch(r"j-([1-9][0-9]{0,9})", name)
        return int(match[1]) - 1 if match and int(match[1]) <= self._total else None

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {job.name: number for number, job in enumerate(self._listed)}

    def followers(self, name: str) -> list[str]:
        """The listed jobs that come after a job."""
        return self._followers.get(name, [])

    @cached_property
    def _followers(self) -> dict[str | None, list[str]]:
        found: dict[str | None, list[str]] = {}
        for job in self._listed:
            if job.after:
                found.setdefault(job.after, []).append(job.name)
        return found

    def is_opened(self, number: int) -> bool:
        """Whether a job has entered the ledger, or never will."""
        return number < self._work.opened.get("", 0) or number in self._beyond

    def transport(self, number: int) -> Transport:
        """The job of a number."""
        if self._listed:
            return self._listed[number]
        random = stream(self._seed, "job", number)
        while True:
            if self._origins == self._destinations:
                origin, destination = random.sample(self._origins, 2)
            else:
                origin = random.choice(self._origins)
                destination = random.choice([name for name in self._destinations if name != origin])
            if self._carriers(origin, destination):
                return Transport(f"j-{number + 1}", origin, destination)
