"""Loading: from whichever stacker has room, to the cranes, in stowage order."""

from zonefleet_coordinator.dispatch.policies import Drop
from zonefleet_coordinator.dispatch.sources.terminal import TerminalDispatch
from zonefleet_coordinator.journal import JobRow, MachineRow
from zonefleet_core.site.routes import Stop

_AHEAD = 2
"""How many containers may be under way beyond those that a crane has buffers for."""
_ENOUGH = 6
"""How many cycles' worth of containers a crane should have on their way."""


class Loading(TerminalDispatch):
    """A crane's buffers take only its next containers, so they never fill up with later ones."""

    def _queue(self, crane: str) -> list[JobRow]:
        """The containers that a crane is waiting for, in order."""
        jobs = (job for job in self.jobs.values() if job.crane == crane and job.at != "sink")
        if self.routes is not self.site.routes and self.site.scenario.faults.recovery == "isolate":
            jobs = (job for job in jobs if not self._cut_off(job))
        return sorted(jobs, key=lambda job: job.number)

    def _cut_off(self, job: JobRow) -> bool:
        match job.at:
            case "source":
                return not job.stops
            case "ready":
                return job.stops[0].zone not in self.usable
            case "vehicle":
                return job.vehicle not in self.serving
        zone = job.target.zone if job.target else ""
        return zone not in self.usable and zone in self.traffic.holder

    def _next_fetch(self, source: MachineRow) -> list[str]:
        if not (free := self.free_buffers(source.name)):
            return []
        # The crane with the fewest containers to come, until all have enough; then the nearest.
        wanting = [
            (
                min(len(self._queue(crane)) // self.lift, _ENOUGH),
                min(self.onward_s(stop, crane) for stop in free),
                crane,
            )
            for crane in self.stowage
            if self.left(crane) and self.buffers(crane)
        ]
        return [min(wanting)[2]] if wanting else []

    def _next_lift(self, sink: MachineRow) -> list[JobRow]:
        lying = sorted(self.lying_at(sink.name), key=lambda job: job.number)
        if not lying:
            return []
        queue, buffers = self._queue(sink.name), self.buffers(sink.name)
        due = min(self.lift, len(queue) + len(self.left(sink.name)), len(buffers) or 1)
        if len(queue) >= due and all(job.at == "dropped" for job in queue[:due]):
            return queue[:due]
        # After a wreck, the next container may find no buffer. Then the order must give way.
        taken = (self.taken.get(stop.zone) for stop in buffers)
        if all(job is not None and job.at == "dropped" for job in taken):
            return [job for job in lying if not self._cut_off(job)][:due]
        return []

    def _offered(self) -> list[JobRow]:
        ranked = [
            (rank, job)
            for crane in self.stowage
            if (buffers := self.buffers(crane))
            for rank, job in enumerate(self._queue(crane)[: len(buffers) + _AHEAD])
            # One that was left in a depot is fetched only when it has a buffer to go to.
            if self.fetchable(job)
            and (rank < len(buffers) or job.stops[0].zone in self.site.buffers)
        ]
        return [job for _, job in sorted(ranked, key=lambda entry: entry[0])]

    def _drops(self, job: JobRow, zone: str) -> dict[Drop, Stop]:
        crane = job.crane or ""
        due = job in self._queue(crane)[: len(self.buffers(crane))]
        return self.drops_at([crane], zone) if due else {}
