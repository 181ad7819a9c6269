"""When each job was released, picked and delivered."""

from collections.abc import Callable

from msgspec import Struct

from zonefleet._results.percentiles import Histogram
from zonefleet_core.protocol.events import Begin, Moved, Ordered, Released


class Job(Struct):
    """What is known of one job. A container is released when it is set down for a vehicle."""

    name: str
    origin: str | None = None
    destination: str | None = None
    vehicle: str | None = None
    released_s: float | None = None
    assigned_s: float | None = None
    picked_s: float | None = None
    delivered_s: float | None = None
    priority: int = 0
    due_s: float | None = None
    outcome: str = "open"

    @property
    def lead_time_s(self) -> float | None:
        """From release to delivery."""
        return _between(self.released_s, self.delivered_s)

    @property
    def wait_s(self) -> float | None:
        """From release to the end of the pick."""
        return _between(self.released_s, self.picked_s)

    @property
    def late_s(self) -> float | None:
        """How long after its due time it was delivered."""
        return _between(self.due_s, self.delivered_s)


class JobTimes:
    """Follows the open jobs. One that is over goes to `closed`, and is forgotten."""

    def __init__(self, closed: Callable[[Job], object] | None = None) -> None:
        self.open: dict[str, Job] = {}
        self.lead_times, self.waits = Histogram(), Histogram()
        self._closed = closed
        self._cranes: set[str] = set()
        self._warm_up_s = 0.0
        self._counted = self._late = 0

    def begin(self, record: Begin) -> None:
        """Hear what the run is."""
        self._warm_up_s = record.warm_up_s
        self._cranes = {name for name, place in record.stations.items() if place.kind == "crane"}

    def release(self, record: Released) -> None:
        """A plant's job is made known."""
        job = self._job(record.job)
        job.origin, job.destination = record.origin, record.destination
        job.released_s, job.priority, job.due_s = record.release_s, record.priority, record.due_s

    def order(self, record: Ordered) -> None:
        """A vehicle is sent for a job, or on with it."""
        if record.job is None or record.action == "park":
            return
        job = self._job(record.job)
        if record.action == "drop":
            job.destination = record.station or job.destination
        elif job.picked_s is None and job.vehicle != record.vehicle:
            job.origin = job.origin or record.station
            job.vehicle, job.assigned_s = record.vehicle, record.t

    def move(self, record: Moved) -> None:
        """A load changes hands."""
        job = self._job(record.job)
        if record.to == "vehicle":
            job.vehicle = record.place
            job.picked_s = record.t if job.picked_s is None else job.picked_s
        elif job.picked_s is None and record.to == "machine":
            job.origin = record.place
        elif job.picked_s is None and job.released_s is None:
            job.released_s = record.t

    def close(self, t: float, name: str, outcome: str) -> None:
        """A job is `delivered`, `stranded` or `cancelled`."""
        job = self.open.pop(name, None) or Job(name)
        job.outcome = outcome
        if outcome == "delivered":
            job.delivered_s = t
            self._count(t, job)
        if outcome != "cancelled" and t >= self._warm_up_s:
            self._late += job.due_s is not None and t > job.due_s
        if self._closed is not None:
            self._closed(job)

    def late(self, t: float) -> int:
        """How many jobs were delivered after their due time, or are still not, at `t`."""
        return self._late + sum(
            job.due_s is not None and t > job.due_s for job in self.open.values()
        )

    def per_hour(self, until_s: float) -> float:
        """The throughput from the end of the warm-up."""
        time_s = until_s - self._warm_up_s
        return 3600 * self._counted / time_s if time_s > 0 else 0.0

    def _count(self, t: float, job: Job) -> None:
        # A terminal's hours are its cranes', so a container counts when its crane is rid of it.
        counts_at = (job.released_s or t) if job.origin in self._cranes else t
        self._counted += counts_at >= self._warm_up_s
        for times, time_s in (self.lead_times, job.lead_time_s), (self.waits, job.wait_s):
            if time_s is not None and t >= self._warm_up_s:
                times.add(time_s)

    def _job(self, name: str) -> Job:
        if name not in self.open:
            self.open[name] = Job(name)
        return self.open[name]


def _between(start_s: float | None, end_s: float | None) -> float | None:
    return None if start_s is None or end_s is None else round(max(end_s - start_s, 0.0), 3)
