"""A plant's jobs that wait for a vehicle, most urgent first."""

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Hashable, Iterator
from heapq import heappop, heappush

from zonefleet_coordinator.journal import JobRow

_Rank = tuple[int, float, bool, float, int, str]
"""It ends with the job's name."""


class Backlog:
    """Jobs that are alike share a line, so that thousands for one busy station hide no others,
    and cost no more to pass over than one."""

    def __init__(self) -> None:
        self.jobs: dict[str, JobRow] = {}
        self._places: dict[str, tuple[list[_Rank], Hashable, _Rank]] = {}
        self._lines: dict[Hashable, list[_Rank]] = {}
        self._heads: list[_Rank] = []
        self.named = 0
        """How many of the jobs name their vehicle."""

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
        self.named += job.named is not None
        insort(line, rank)
        if line[0] is rank:
            if len(line) > 1:
                _strike(self._heads, line[1])
            insort(self._heads, rank)

    def remove(self, name: str) -> None:
        """Take a job out, if it is there."""
        if (job := self.jobs.pop(name, None)) is None:
            return
        self.named -= job.named is not None
        line, kind, rank = self._places.pop(name)
        if _strike(line, rank) == 0:
            _strike(self._heads, rank)
            if line:
                insort(self._heads, line[0])
            else:
                del self._lines[kind]

    def scan(self, admits: Callable[[JobRow], bool | None]) -> Iterator[JobRow]:
        """The jobs that `admits` lets through. One that it refuses holds back its line, and
        None ends the scan."""
        frontier = self._heads.copy()
        while frontier:
            rank = heappop(frontier)
            if (admitted := admits(job := self.jobs[rank[-1]])) is None:
                return
            if admitted:
                yield job
                line = self._places[job.name][0]
                if (following := bisect_left(line, rank) + 1) < len(line):
                    heappush(frontier, line[following])


def _rank(job: JobRow) -> _Rank:
    due_s = math.inf if job.due_s is None else job.due_s
    # One that names its vehicle goes first, since any other vehicle can do the rest.
    return -job.priority, due_s, job.named is None, job.ready_at, job.number, job.name


def _kind(job: JobRow) -> Hashable:
    return job.stops, job.destination, job.named, job.shunned


def _strike(ranks: list[_Rank], rank: _Rank) -> int:
    index = bisect_left(ranks, rank)
    del ranks[index]
    return index
