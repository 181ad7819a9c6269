"""A terminal's jobs: containers that go from a source machine, through buffers, to a sink.

A container or a free buffer is reserved before a vehicle is sent to it, so no vehicle waits in a
buffer. A machine neither sets down nor lifts in a zone that a vehicle holds.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.dispatch.policies import Drop
from zonefleet_coordinator.dispatch.sources.machines import Machines
from zonefleet_coordinator.journal import DutyRow, JobRow, MachineRow
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.protocol.events import Cycle, Moved
from zonefleet_core.site.routes import Stop

_SHARED_LANE_S = 30.0
"""What a buffer is marked down by while a vehicle is bound for another in the same lane."""


class TerminalDispatch(Dispatch):
    """What discharging and loading have in common."""

    def __init__(self, scheme: Scheme, machines: Machines) -> None:
        super().__init__(scheme, machines)
        site, scenario = scheme.site, scheme.site.scenario
        self.lift = 2 if scenario.crane.lift == "tandem" else 1
        self.stowage = _share_out(scenario.jobs.total, list(site.cranes))
        """The numbers of each crane's containers, in order."""
        rows, discharging = self.machines.rows, scenario.jobs.direction == "discharge"
        cranes, stackers = ([rows[n] for n in ns] for ns in (site.cranes, site.stackers))
        self.sources, self.sinks = (cranes, stackers) if discharging else (stackers, cranes)
        bands = scenario.crane.cycle_s if discharging else scenario.stacker.cycle_s
        weight = sum(band[2] for band in bands)
        self._mean_cycle_s = sum((low + high) / 2 * share for low, high, share in bands) / weight
        self.taken: dict[str, JobRow] = {}
        """The job that lies in each buffer, or that it is reserved for."""
        self._timed_on = self.routes
        self._ways: dict[tuple[str, str], list[tuple[Stop, str, float]]] = {}

    @abstractmethod
    def _next_fetch(self, source: MachineRow) -> list[str]:
        """The crane of each container that an idle source is to fetch now."""

    @abstractmethod
    def _next_lift(self, sink: MachineRow) -> list[JobRow]:
        """The containers that an idle sink is to lift, as soon as their buffers are clear."""

    def unopened(self) -> Iterator[str]:
        for crane in self.stowage:
            yield from (f"c-{number}" for number in self.left(crane))

    def busy(self) -> bool:
        machines = self.machines.rows.values()
        return super().busy() or any(row.n > row.done or row.down for row in machines)

    def left(self, crane: str) -> range:
        """The numbers of a crane's containers that no machine has fetched yet."""
        return self.stowage[crane][self.work.opened.get(crane, 0) :]

    def buffers(self, machine: str) -> list[Stop]:
        """The buffers of a machine that vehicles can keep getting to."""
        return [stop for stop in self.site.stations[machine].stops if stop.zone in self.lasting]

    def free_buffers(self, machine: str) -> list[Stop]:
        """Those of them that are empty and not reserved."""
        return [stop for stop in self.buffers(machine) if stop.zone not in self.taken]

    def onward_s(self, buffer: Stop, sink: str | None) -> float:
        """The time from a buffer to a sink, if that is known yet."""
        stops = self.site.stations[sink].stops if sink else ()
        return min((self.routes.travel_s(buffer.zone, stop) for stop in stops), default=0.0)

    def lying_at(self, sink: str) -> list[JobRow]:
        """The containers that have been dropped for a sink."""
        jobs = (self.taken.get(stop.zone) for stop in self.site.stations[sink].stops)
        return [job for job in jobs if job is not None and job.at == "dropped"]

    def drops_at(self, sinks: list[str], zone: str) -> dict[Drop, Stop]:
        """The best free buffer of each of `sinks`, for a vehicle in `zone`."""
        lane_of, taken = self.site.map.lane_of, self.taken
        visited = {lane_of[buffer].name for buffer, job in taken.items() if job.at == "vehicle"}
        drops = {}
        for sink in sinks:
            best, best_s, assigned, queued = None, math.inf, 0, 0
            for stop, lane, time_s in self._ways_to(sink, zone):
                if stop.zone in taken:
                    dropped = taken[stop.zone].at == "dropped"
                    assigned, queued = assigned + (not dropped), queued + dropped
                elif time_s < best_s and stop.zone in self.usable:
                    time_s += _SHARED_LANE_S * (lane in visited)
                    if time_s < best_s:
                        best, best_s = stop, time_s
            if best is not None:
                drops[Drop(sink, best_s, assigned, queued)] = best
        return drops

    def _ways_to(self, sink: str, zone: str) -> list[tuple[Stop, str, float]]:
        """Each buffer of a sink, with its lane and the time to it from `zone`."""
        if self._timed_on is not self.routes:
            self._timed_on, self._ways = self.routes, {}
        ways = self._ways.get((sink, zone))
        if ways is None:
            lane_of, travel_s = self.site.map.lane_of, self.routes.travel_s
            ways = self._ways[sink, zone] = [
                (stop, lane_of[stop.zone].name, travel_s(zone, stop))
                for stop in self.site.stations[sink].stops
            ]
        return ways

    def fetchable(self, job: JobRow) -> bool:
        """Whether a vehicle could be sent for a container."""
        if job.vehicle is not None or not job.stops or job.stops[0].zone not in self.usable:
            return False
        return job.at == "ready" or (self.policy.early and self._waiting_place(job) is not None)

    def _waiting_place(self, job: JobRow) -> Stop | None:
        """The zone before the buffer, unless a vehicle there would keep a machine waiting."""
        zone = job.stops[0].zone
        zones = self.site.map.lane_of[zone].zones
        before = zones[: zones.index(zone)]
        return Stop(before[-1]) if before and self.site.buffers.isdisjoint(before) else None

    def _open_jobs(self, t: float, idle: int) -> None:
        self.watched.clear()
        self.taken = {
            stop.zone: job
            for job in self.jobs.values()
            for stop in ((job.target,) if job.target else job.stops)
        }
        fed = {job.destination for job in self.taken.values() if job.at == "dropped"}
        states = self.machines.states
        for row in self.sinks:
            # Most stackers are idle most of the time, and then there is nothing to work out.
            if row.n == row.done and (
                row.name in fed or row.down or states.get(row.name) != "idle"
            ):
                self._run_sink(t, row)
        for row in self.sources:
            self._run_source(t, row)

    def _send_loaded(self, t: float, duty: DutyRow) -> None:
        job = self.jobs[duty.job or ""]
        super()._send_loaded(t, duty)
        if job.target is not None:
            self.taken[job.target.zone] = job

    def _dropped(self, t: float, job: JobRow) -> None:
        assert job.target is not None
        job.at, job.ready_at = "dropped", t
        self.log(t, job, Moved(t, job.name, "buffer", job.target.zone))

    def _run_source(self, t: float, row: MachineRow) -> None:
        if row.jobs:
            self._set_down(t, row)
        if not row.jobs and not row.down and (cranes := self._next_fetch(row)):
            self.machines.start(row, tuple(self._fetch(t, row, crane) for crane in cranes))
            self._set_down(t, row)
        more = row.jobs or any(self.left(crane) for crane in self.stowage if self._for(row, crane))
        self.machines.show(t, row, "working" if row.n > row.done else "waiting" if more else "idle")

    def _for(self, source: MachineRow, crane: str) -> bool:
        return source.name == crane or source.name not in self.stowage

    def _fetch(self, t: float, source: MachineRow, crane: str) -> str:
        number = self.left(crane)[0]
        job = JobRow(f"c-{number}", source.name, "source", crane=crane, number=number)
        job.ready_at = t + self._mean_cycle_s
        job.destination = None if source.name == crane else crane
        self.open(job, crane)
        self.log(t, job, Moved(t, job.name, "machine", source.name))
        return job.name

    def _set_down(self, t: float, row: MachineRow) -> None:
        """Reserve a buffer for each container in hand, and after the cycle, put it there."""
        for name in row.jobs:
            job = self.jobs[name]
            finished = row.n == row.done and not row.down
            if job.vehicle is None and not self._suits(job, finished):
                self._reserve(row, job)
            if finished and job.stops and job.stops[0].zone not in self.traffic.holder:
                job.at, job.ready_at = "ready", t
                row.jobs = tuple(other for other in row.jobs if other != name)
                self.machines.note(row)
                self.log(t, job, Moved(t, name, "buffer", job.stops[0].zone))
                if job.vehicle is not None:
                    self.order_pick(t, self.duties[job.vehicle], job)
                if not row.jobs:
                    self.journal.events.append(Cycle(t, row.name, row.cycle_ms / 1000))
            elif finished:
                self.watched.update(stop.zone for stop in self.site.stations[row.name].stops)

    def _suits(self, job: JobRow, finished: bool) -> bool:
        if not job.stops or job.stops[0].zone not in self.lasting:
            return False
        return not finished or job.stops[0].zone not in self.traffic.holder

    def _reserve(self, row: MachineRow, job: JobRow) -> None:
        before = job.stops
        if before:
            del self.taken[before[0].zone]
        free, held = self.free_buffers(row.name), self.traffic.holder
        free.sort(key=lambda stop: (stop.zone in held, self.onward_s(stop, job.destination)))
        job.stops = tuple(free[:1])
        if job.stops:
            self.taken[job.stops[0].zone] = job
        if job.stops != before:
            self.note(job)

    def _run_sink(self, t: float, row: MachineRow) -> None:
        if row.jobs:
            self.journal.events.append(Cycle(t, row.name, row.cycle_ms / 1000))
            for name in row.jobs:
                self.deliver(t, self.jobs[name])
            row.jobs = ()
            self.machines.note(row)
        jobs = [] if row.down else self._next_lift(row)
        zones = [job.target.zone for job in jobs if job.target is not None]
        if jobs and not any(zone in self.traffic.holder for zone in zones):
            for job, zone in zip(jobs, zones, strict=True):
                job.at, job.target = "sink", None
                del self.taken[zone]
                self.log(t, job, Moved(t, job.name, "machine", row.name))
            self.machines.start(row, tuple(job.name for job in jobs))
        else:
            self.watched.update(zones)
        more = row.name in self.stowage and (
            self.left(row.name) or any(job.crane == row.name for job in self.jobs.values())
        )
        self.machines.show(t, row, "working" if row.jobs else "waiting" if more else "idle")


def _share_out(total: int, cranes: list[str]) -> dict[str, range]:
    bounds = [1 + -(-total * index // len(cranes)) for index in range(len(cranes) + 1)]
    return {crane: range(bounds[i], bounds[i + 1]) for i, crane in enumerate(cranes)}
