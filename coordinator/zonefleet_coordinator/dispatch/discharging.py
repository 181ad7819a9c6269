"""Discharging: from the cranes to whichever stacker has room."""

from zonefleet_coordinator.dispatch.policies import Drop
from zonefleet_coordinator.dispatch.sources.terminal import TerminalDispatch
from zonefleet_coordinator.journal import JobRow, MachineRow
from zonefleet_core.site.routes import Stop


class Discharging(TerminalDispatch):
    """A crane starts its next cycle at once, and waits only to set down."""

    def _next_fetch(self, source: MachineRow) -> list[str]:
        return [source.name] * min(self.lift, len(self.left(source.name)))

    def _next_lift(self, sink: MachineRow) -> list[JobRow]:
        lying = self.lying_at(sink.name)
        held = self.traffic.holder
        lying.sort(
            key=lambda job: (job.target is not None and job.target.zone in held, job.ready_at)
        )
        self.watched.update(job.target.zone for job in lying if job.target is not None)
        return lying[:1]

    def _offered(self) -> list[JobRow]:
        waiting = (job for job in self.jobs.values() if job.stops and job.vehicle is None)
        return sorted(filter(self.fetchable, waiting), key=lambda job: job.ready_at)

    def _drops(self, job: JobRow, zone: str) -> dict[Drop, Stop]:
        return self.drops_at([row.name for row in self.sinks if not row.down], zone)

    def _unreserve(self, job: JobRow) -> None:
        job.target = job.destination = None
