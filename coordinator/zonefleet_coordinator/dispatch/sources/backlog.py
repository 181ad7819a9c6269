"""A plant's jobs that wait for a vehicle, most urgent first."""

import math
from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Callable, Iterator
from heapq import heappop, heappush

from zonefleet_coordinator.dispatch.travel import Times
from zonefleet_coordinator.journal import JobRow
from zonefleet_core.site.routes import Stop

_Rank = tuple[int, float, bool, float, int, str]
"""It ends with the job's name."""
_Admits = Callable[[JobRow], bool | None]
_Kind = tuple[tuple[Stop, ...], str | None, *tuple[str | None, ...]]


class Backlog:
    """Jobs that are alike share a line, so that thousands for one busy station hide no others,
    and cost no more to pass over than one."""

    def __init__(self) -> None:
        self.jobs: dict[str, JobRow] = {}
        self._places: dict[str, tuple[list[_Rank], _Kind, _Rank]] = {}
        self._lines: dict[_Kind, list[_Rank]] = {}
        self._heads: list[_Rank] = []
        self._origins: dict[tuple[Stop, ...], list[_Rank]] = {}
        """The heads of the lines again, by where their loads are."""
        self._known: list[tuple[Stop, ...]] = []
        """Every origin that there has been."""
        self._is_known: set[tuple[Stop, ...]] = set()
        self._inbound: dict[str | None, list[_Rank]] = {}
        """And by where they go."""
        self.visits: Counter[str] = Counter()
        """How many picks and drops the jobs need at each station."""
        self.named: Counter[str] = Counter()
        """The vehicles that jobs name, and how many do."""
        self.arrivals = 0
        """Rises whenever a job is added."""

    @property
    def first(self) -> JobRow | None:
        """The most urgent job."""
        return self.jobs[self._heads[0][-1]] if self._heads else None

    def add(self, job: JobRow) -> None:
        """Put a job in its place, or move it there."""
        self.remove(job.name)
        kind, rank = _kind(job), _rank(job)
        line = self._lines.setdefault(kind, [])
        self.jobs[job.name], self._places[job.name] = job, (line, kind, rank)
        self.arrivals += 1
        self.visits.update((job.origin, job.destination or ""))
        if job.named:
            self.named[job.named] += 1
        insort(line, rank)
        if line[0] is rank:
            if len(line) > 1:
                self._unlist_head(kind, line[1])
            self._list_head(kind, rank)

    def remove(self, name: str) -> None:
        """Take a job out, if it is there."""
        if (job := self.jobs.pop(name, None)) is None:
            return
        self.visits.subtract((job.origin, job.destination or ""))
        if job.named:
            self.named -= Counter([job.named])
        line, kind, rank = self._places.pop(name)
        if _strike(line, rank) == 0:
            if line:
                self._list_head(kind, line[0])
            else:
                del self._lines[kind]
            self._unlist_head(kind, rank)

    def nearest(self, times: Times, count: int) -> list[tuple[Stop, ...]]:
        """The origins with waiting loads that are nearest by `times`."""
        return times.nearest(self._origins, self._known, count)

    def scan(self, admits: _Admits, origin: tuple[Stop, ...] | None = None) -> Iterator[JobRow]:
        """The jobs that `admits` lets through, perhaps from one origin only. One that it refuses
        holds back its line, and None ends the scan. The backlog must not change meanwhile."""
        return self._scan(admits, self._heads if origin is None else self._origins.get(origin, []))

    def scan_to(self, admits: _Admits, destination: str) -> Iterator[JobRow]:
        """The same, for the jobs that go to one station."""
        return self._scan(admits, self._inbound.get(destination, []))

    def _scan(self, admits: _Admits, heads: list[_Rank]) -> Iterator[JobRow]:
        taken = 0
        behind: list[_Rank] = []
        while taken < len(heads) or behind:
            if behind and (taken == len(heads) or behind[0] < heads[taken]):
                rank = heappop(behind)
            else:
                rank, taken = heads[taken], taken + 1
            if (admitted := admits(job := self.jobs[rank[-1]])) is None:
                return
            if admitted:
                yield job
                line = self._places[job.name][0]
                if (following := bisect_left(line, rank) + 1) < len(line):
                    heappush(behind, line[following])

    def _list_head(self, kind: _Kind, rank: _Rank) -> None:
        insort(self._heads, rank)
        insort(self._inbound.setdefault(kind[1], []), rank)
        insort(self._origins.setdefault(kind[0], []), rank)
        if kind[0] not in self._is_known:
            self._is_known.add(kind[0])
            self._known.append(kind[0])

    def _unlist_head(self, kind: _Kind, rank: _Rank) -> None:
        _strike(self._heads, rank)
        _strike(self._inbound[kind[1]], rank)
        _strike(self._origins[kind[0]], rank)
        if not self._origins[kind[0]]:
            del self._origins[kind[0]]


def urgency(job: JobRow) -> tuple[int, float, bool]:
    """The less, the sooner a job is given out."""
    due_s = math.inf if job.due_s is None else job.due_s
    # One that names its vehicle goes first, since any other vehicle can do the rest.
    return -job.priority, due_s, job.named is None


def _rank(job: JobRow) -> _Rank:
    return *urgency(job), job.ready_at, job.number, job.name


def _kind(job: JobRow) -> _Kind:
    return job.stops, job.destination, job.named, job.shunned, job.type


def _strike(ranks: list[_Rank], rank: _Rank) -> int:
    index = bisect_left(ranks, rank)
    del ranks[index]
    return index
