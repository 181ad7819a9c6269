"""The jobs that are open, and the journalling of every change to them."""

from zonefleet_coordinator.dispatch.archive import Archive
from zonefleet_coordinator.journal import EndedRow, JobRow, Journal, WorkRow
from zonefleet_core.protocol.events import Cancelled, Delivered, Event, Moved

_MOST_SETBACKS = 3


class Ledger:
    """The one record of where each container or load is."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.work = next((row for row in journal.restored if isinstance(row, WorkRow)), WorkRow())
        self.jobs = {row.name: row for row in journal.restored if isinstance(row, JobRow)}
        self.archive = Archive(journal)
        self.progress_at = 0.0
        """When a job last got further."""
        self._setbacks: dict[str, int] = {}
        """How often each open job's load has been brought back from a wreck."""

    def open(self, job: JobRow, counter: str) -> None:
        """Put a job into the ledger."""
        self.jobs[job.name] = job
        self.work.opened[counter] = self.work.opened.get(counter, 0) + 1
        self.journal.changed["work"] = self.work
        self.note(job)

    def note(self, job: JobRow) -> None:
        """Journal a changed job."""
        self.journal.changed[f"job/{job.name}"] = job

    def log(self, t: float, job: JobRow, event: Event) -> None:
        """Journal a job that has got further."""
        self.note(job)
        self.journal.events.append(event)
        setbacks = self._setbacks.pop(job.name, 0)
        if type(event) is Moved and (setbacks or event.to == "depot"):
            self._setbacks[job.name] = setbacks = setbacks + (event.to == "depot")
            if setbacks > _MOST_SETBACKS:
                return  # It goes round in circles, as through a dead spot that traps every vehicle.
        self.progress_at = t

    def deliver(self, t: float, job: JobRow) -> None:
        """Take a job out of the ledger."""
        self.log(t, job, Delivered(t, job.name))
        del self.jobs[job.name]
        self.work.delivered += 1
        self.journal.changed.update({f"job/{job.name}": None, "work": self.work})
        if job.added:
            self.archive.keep(EndedRow(job.name, job.origin, job.destination or "", added=True))

    def cancel(self, t: float, name: str, why: str = "") -> None:
        """Close a job that no vehicle has, undelivered. With no `why`, a user asked for it."""
        ended = EndedRow(name, cancelled=True)
        if job := self.jobs.pop(name, None):
            ended = EndedRow(name, job.origin, job.destination or "", job.added, cancelled=True)
        self.archive.keep(ended)
        self.work.cancelled += 1
        self.journal.changed.update({f"job/{name}": None, "work": self.work})
        self.journal.events.append(Cancelled(t, name, why))
        self.progress_at = t
