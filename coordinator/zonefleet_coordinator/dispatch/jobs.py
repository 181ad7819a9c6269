"""The ledger of jobs: where each load is, and how jobs have ended. It journals every change."""

from collections import deque
from collections.abc import Callable

from zonefleet_coordinator.journal import EndedRow, JobRow, Journal, WorkRow
from zonefleet_core.protocol.events import Cancelled, Delivered, Event, Moved
from zonefleet_core.protocol.operating import REMEMBERED_JOBS

_MOST_SETBACKS = 3
"""A load that comes back from more wrecks than this is going round in circles, as through a dead
spot that traps every vehicle. Its moves then no longer count as progress."""


class Jobs:
    """The open jobs, and enough of the ended ones to know a repeated request."""

    def __init__(self, journal: Journal) -> None:
        self._journal, restored = journal, journal.restored
        self.work = next((row for row in restored if isinstance(row, WorkRow)), WorkRow())
        self.open = {row.name: row for row in restored if isinstance(row, JobRow)}
        self.ended = {row.name: row for row in restored if isinstance(row, EndedRow)}
        """The latest of the added jobs, and those of the scenario that were cancelled."""
        self.news: list[EndedRow] = []
        """The ended jobs that nobody has been told of. The control room empties it."""
        self.progress_at = 0.0
        """When a job last got further."""
        self.on_change: Callable[[JobRow], None] = lambda job: None
        """Lets a source keep an index of its jobs."""
        self._ended_added = deque(name for name, row in self.ended.items() if row.added)
        self._setbacks: dict[str, int] = {}

    def enter(self, job: JobRow, counter: str) -> None:
        """Put a job into the ledger, and count it under `counter`."""
        self.open[job.name] = job
        self.work.opened[counter] = self.work.opened.get(counter, 0) + 1
        self._journal.changed["work"] = self.work
        self.note(job)

    def note(self, job: JobRow) -> None:
        """Journal a changed job."""
        self.on_change(job)
        self._journal.changed[f"job/{job.name}"] = job

    def log(self, t: float, job: JobRow, event: Event) -> None:
        """Journal a job that has got further."""
        self.note(job)
        self._journal.events.append(event)
        setbacks = self._setbacks.pop(job.name, 0)
        if type(event) is Moved and (setbacks or event.to == "depot"):
            self._setbacks[job.name] = setbacks = setbacks + (event.to == "depot")
        if type(event) is not Moved or setbacks <= _MOST_SETBACKS:
            self.progress_at = t

    def deliver(self, t: float, job: JobRow) -> None:
        """Take a job out of the ledger."""
        self.log(t, job, Delivered(t, job.name))
        del self.open[job.name]
        self.work.delivered += 1
        self._journal.changed.update({f"job/{job.name}": None, "work": self.work})
        if job.added:
            self._remember(EndedRow(job.name, job.origin, job.destination or "", added=True))

    def cancel(self, t: float, name: str, why: str = "") -> None:
        """Close a job that no vehicle has, undelivered. With no `why`, a user asked for it."""
        ended = EndedRow(name, cancelled=True)
        if job := self.open.pop(name, None):
            ended = EndedRow(name, job.origin, job.destination or "", job.added, cancelled=True)
        self._remember(ended)
        self.work.cancelled += 1
        self._journal.changed.update({f"job/{name}": None, "work": self.work})
        self._journal.events.append(Cancelled(t, name, why))
        self.progress_at = t

    def _remember(self, row: EndedRow) -> None:
        self.ended[row.name] = self._journal.changed[f"ended/{row.name}"] = row
        self.news.append(row)
        if row.added:
            self._ended_added.append(row.name)
        if len(self._ended_added) > REMEMBERED_JOBS:
            oldest = self._ended_added.popleft()
            del self.ended[oldest]
            self._journal.changed[f"ended/{oldest}"] = None
