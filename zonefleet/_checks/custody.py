"""The independent check of the jobs: nothing is lost, doubled or put where it cannot be."""

from collections import Counter, deque
from collections.abc import Callable

from zonefleet_core.protocol.events import Added, Cancelled, Delivered, End, Moved, Stranded
from zonefleet_core.protocol.operating import REMEMBERED_JOBS


class CustodyChecker:
    """Follows every container. `holder` and `holds` are the traffic checker's tables."""

    def __init__(
        self,
        complain: Callable[[float, str], None],
        holder: dict[str, str],
        holds: dict[str, tuple[str, ...]],
    ) -> None:
        self._complain, self._holder, self._holds = complain, holder, holds
        self.stops: set[str] = set()
        """The zones of all stations, if the records say which they are."""
        self.capacity_of: Callable[[str], float] = lambda vehicle: 1
        self.added = self.delivered = self.cancelled = 0
        self.stranded: dict[str, str] = {}
        """Also those that were given up."""
        self._over: set[str] = set()
        self._open_added: set[str] = set()
        self._over_added: deque[str] = deque()
        """The oldest are forgotten, so that an open run needs no more memory as it goes."""
        self._places: dict[str, Moved] = {}
        self._loads: Counter[tuple[str, str]] = Counter()

    def add(self, record: Added) -> None:
        """A job comes by request."""
        if record.job in self._over or record.job in self._open_added:
            self._complain(record.t, f"{record.job} is added a second time")
        self.added += 1
        self._open_added.add(record.job)

    def move(self, record: Moved) -> None:
        """A container changes hands."""
        t, job, place = record.t, record.job, (record.to, record.place)
        if job in self._over:
            self._complain(t, f"{job} moves after it was delivered or cancelled")
        before = self._lift(job)
        if record.to in ("buffer", "vehicle"):
            room = self.capacity_of(record.place) if record.to == "vehicle" else 1
            if (loads := self._loads[place]) >= room:
                has = "a load" if loads == 1 else f"{loads} loads"
                self._complain(t, f"{job} is put on {record.place}, which has {has} already")
            self._loads[place] += 1
        if before is not None and {before.to, record.to} == {"machine", "buffer"}:
            zone = record.place if record.to == "buffer" else before.place
            if zone in self._holder:
                self._complain(t, f"a machine handles {job} in {zone}, under {self._holder[zone]}")
        if record.to == "vehicle":
            self._check_at(t, record.place, job, {before.place} if before else self.stops)
        elif before is not None and before.to == "vehicle" and record.to != "depot":
            self._check_at(t, before.place, job, {record.place})
        self._places[job] = record

    def close(self, record: Delivered | Cancelled | Stranded) -> None:
        """A job is over, one way or the other."""
        if record.job in self._over or record.job in self.stranded:
            self._complain(record.t, f"{record.job} is delivered or stranded a second time")
        elif isinstance(record, Stranded):
            self.stranded[record.job] = record.why
        elif isinstance(record, Cancelled):
            self._cancel(record)
        else:
            self.delivered += 1
            self._remember(record.job)
            last = self._places.get(record.job)
            if last is not None and last.to == "vehicle":
                self._check_at(record.t, last.place, record.job, self.stops)
            elif self.stops and (last is None or last.to != "machine"):
                self._complain(record.t, f"{record.job} is delivered, but nobody has brought it")
        self._lift(record.job)

    def check_end(self, record: End, jobs_total: int) -> None:
        """Every job must be accounted for."""
        jobs_total += self.added
        if (closed := self.delivered + self.cancelled + len(self.stranded)) != jobs_total:
            self._complain(record.t, f"{closed} jobs are delivered or stranded, of {jobs_total}")

    def _cancel(self, record: Cancelled) -> None:
        self._remember(record.job)
        if record.why:
            self.stranded[record.job] = record.why
            return
        self.cancelled += 1
        if (last := self._places.get(record.job)) is not None and last.to == "vehicle":
            self._complain(record.t, f"{record.job} is cancelled on board {last.place}")

    def _remember(self, job: str) -> None:
        self._over.add(job)
        if job in self._open_added:
            self._open_added.remove(job)
            self._over_added.append(job)
            if len(self._over_added) > REMEMBERED_JOBS:
                self._over.discard(self._over_added.popleft())

    def _check_at(self, t: float, vehicle: str, job: str, zones: set[str]) -> None:
        if zones and zones.isdisjoint(self._holds.get(vehicle, ())):
            self._complain(t, f"{vehicle} handles {job} where it is not")

    def _lift(self, job: str) -> Moved | None:
        before = self._places.pop(job, None)
        if before is not None and before.to in ("buffer", "vehicle"):
            self._loads -= Counter([(before.to, before.place)])
        return before
