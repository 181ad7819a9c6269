"""A terminal's jobs: containers that go from a source machine, through buffers, to a sink.

A container or a free buffer is reserved before a vehicle is sent to it, so no vehicle waits in a
buffer. A machine neither sets down nor lifts in a zone that a vehicle holds.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator

from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.dispatch.policies import Drop
from zonefleet_coordinator.dispatch.sources import Source
from zonefleet_coordinator.dispatch.sources.machines import Machines
from zonefleet_coordinator.journal import JobRow, MachineRow
from zonefleet_core.protocol.events import Cycle, Moved
from zonefleet_core.site.routes import Stop

_SHARED_LANE_S = 30.0
"""What a buffer is marked down by while a vehicle is bound for another in the same lane."""
_AHEAD = 2
"""How many containers may be under way beyond those that a crane has buffers for."""
_ENOUGH = 6
"""How many cycles' worth of containers a crane should have on their way."""


class Terminal(Source):
    """What discharging and loading have in common."""

    def __init__(self, orders: Orders, machines: Machines, offers_early: bool) -> None:
        super().__init__()
        self.orders, self.jobs, self.travel = orders, orders.jobs, orders.travel
        self.site, self.traffic, self.machines = self.travel.site, self.travel.traffic, machines
        self._offers_early, self._events = offers_early, orders.scheme.journal.events
        site, scenario = self.site, self.site.scenario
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
        self._timed_on = self.travel.routes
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
        return any(row.n > row.done or row.down for row in machines)

    def left(self, crane: str) -> range:
        """The numbers of a crane's containers that no machine has fetched yet."""
        return self.stowage[crane][self.jobs.work.opened.get(crane, 0) :]

    def buffers(self, machine: str) -> list[Stop]:
        """The buffers of a machine that vehicles can keep getting to."""
        return [
            stop for stop in self.site.stations[machine].stops if stop.zone in self.travel.lasting
        ]

    def free_buffers(self, machine: str) -> list[Stop]:
        """Those of them that are empty and not reserved."""
        return [stop for stop in self.buffers(machine) if stop.zone not in self.taken]

    def onward_s(self, buffer: Stop, sink: str | None) -> float:
        """The time from a buffer to a sink, if that is known yet."""
        stops = self.site.stations[sink].stops if sink else ()
        return min((self.travel.routes.travel_s(buffer.zone, stop) for stop in stops), default=0.0)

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
                elif time_s < best_s and stop.zone in self.travel.usable:
                    time_s += _SHARED_LANE_S * (lane in visited)
                    if time_s < best_s:
                        best, best_s = stop, time_s
            if best is not None:
                drops[Drop(sink, best_s, assigned, queued)] = best
        return drops

    def _ways_to(self, sink: str, zone: str) -> list[tuple[Stop, str, float]]:
        """Each buffer of a sink, with its lane and the time to it from `zone`."""
        if self._timed_on is not self.travel.routes:
            self._timed_on, self._ways = self.travel.routes, {}
        ways = self._ways.get((sink, zone))
        if ways is None:
            lane_of, travel_s = self.site.map.lane_of, self.travel.routes.travel_s
            ways = self._ways[sink, zone] = [
                (stop, lane_of[stop.zone].name, travel_s(zone, stop))
                for stop in self.site.stations[sink].stops
            ]
        return ways

    def fetchable(self, job: JobRow) -> bool:
        """Whether a vehicle could be sent for a container."""
        if job.vehicle is not None or not job.stops or job.stops[0].zone not in self.travel.usable:
            return False
        return job.at == "ready" or (self._offers_early and self._waiting_place(job) is not None)

    def pick_stop(self, vehicle: str, job: JobRow) -> Stop | None:
        return job.stops[0] if job.at == "ready" else self._waiting_place(job)

    def _waiting_place(self, job: JobRow) -> Stop | None:
        """The zone before the buffer, unless a vehicle there would keep a machine waiting."""
        zone = job.stops[0].zone
        zones = self.site.map.lane_of[zone].zones
        before = zones[: zones.index(zone)]
        return Stop(before[-1]) if before and self.site.buffers.isdisjoint(before) else None

    def advance(self, t: float) -> None:
        self.watched.clear()
        self.taken = {
            stop.zone: job
            for job in self.jobs.open.values()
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

    def reserved(self, job: JobRow) -> None:
        assert job.target is not None
        self.taken[job.target.zone] = job

    def dropped(self, t: float, job: JobRow) -> None:
        assert job.target is not None
        job.at, job.ready_at = "dropped", t
        self.jobs.log(t, job, Moved(t, job.name, "buffer", job.target.zone))

    def cancel(self, t: float, name: str, why: str) -> None:
        self.jobs.cancel(t, name, why)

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
        self.jobs.enter(job, crane)
        self.jobs.log(t, job, Moved(t, job.name, "machine", source.name))
        return job.name

    def _set_down(self, t: float, row: MachineRow) -> None:
        """Reserve a buffer for each container in hand, and after the cycle, put it there."""
        for name in row.jobs:
            job = self.jobs.open[name]
            finished = row.n == row.done and not row.down
            if job.vehicle is None and not self._suits(job, finished):
                self._reserve(row, job)
            if finished and job.stops and job.stops[0].zone not in self.traffic.holder:
                job.at, job.ready_at = "ready", t
                row.jobs = tuple(other for other in row.jobs if other != name)
                self.machines.note(row)
                self.jobs.log(t, job, Moved(t, name, "buffer", job.stops[0].zone))
                if job.vehicle is not None:
                    self.orders.fetch(t, self.orders.duties[job.vehicle], job, job.stops[0])
                if not row.jobs:
                    self._events.append(Cycle(t, row.name, row.cycle_ms / 1000))
            elif finished:
                self.watched.update(stop.zone for stop in self.site.stations[row.name].stops)

    def _suits(self, job: JobRow, finished: bool) -> bool:
        if not job.stops or job.stops[0].zone not in self.travel.lasting:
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
            self.jobs.note(job)

    def _run_sink(self, t: float, row: MachineRow) -> None:
        if row.jobs:
            self._events.append(Cycle(t, row.name, row.cycle_ms / 1000))
            for name in row.jobs:
                self.jobs.deliver(t, self.jobs.open[name])
            row.jobs = ()
            self.machines.note(row)
        jobs = [] if row.down else self._next_lift(row)
        zones = [job.target.zone for job in jobs if job.target is not None]
        if jobs and not any(zone in self.traffic.holder for zone in zones):
            for job, zone in zip(jobs, zones, strict=True):
                job.at, job.target = "sink", None
                del self.taken[zone]
                self.jobs.log(t, job, Moved(t, job.name, "machine", row.name))
            self.machines.start(row, tuple(job.name for job in jobs))
        else:
            self.watched.update(zones)
        more = row.name in self.stowage and (
            self.left(row.name) or any(job.crane == row.name for job in self.jobs.open.values())
        )
        self.machines.show(t, row, "working" if row.jobs else "waiting" if more else "idle")


class Discharging(Terminal):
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

    def offered(self) -> list[JobRow]:
        waiting = (job for job in self.jobs.open.values() if job.stops and job.vehicle is None)
        return sorted(filter(self.fetchable, waiting), key=lambda job: job.ready_at)

    def drops(self, job: JobRow, vehicle: str, zone: str) -> dict[Drop, Stop]:
        return self.drops_at([row.name for row in self.sinks if not row.down], zone)


class Loading(Terminal):
    """A crane's buffers take only its next containers, so they never fill up with later ones."""

    def _queue(self, crane: str) -> list[JobRow]:
        """The containers that a crane is waiting for, in order."""
        jobs = (job for job in self.jobs.open.values() if job.crane == crane and job.at != "sink")
        if not self.travel.as_drawn and self.site.scenario.faults.recovery == "isolate":
            jobs = (job for job in jobs if not self._cut_off(job))
        return sorted(jobs, key=lambda job: job.number)

    def _cut_off(self, job: JobRow) -> bool:
        match job.at:
            case "source":
                return not job.stops
            case "ready":
                return job.stops[0].zone not in self.travel.usable
            case "vehicle":
                return job.vehicle not in self.orders.serving
        zone = job.target.zone if job.target else ""
        return zone not in self.travel.usable and zone in self.traffic.holder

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

    def offered(self) -> list[JobRow]:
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

    def drops(self, job: JobRow, vehicle: str, zone: str) -> dict[Drop, Stop]:
        crane = job.crane or ""
        due = job in self._queue(crane)[: len(self.buffers(crane))]
        return self.drops_at([crane], zone) if due else {}


def _share_out(total: int, cranes: list[str]) -> dict[str, range]:
    bounds = [1 + -(-total * index // len(cranes)) for index in range(len(cranes) + 1)]
    return {crane: range(bounds[i], bounds[i + 1]) for i, crane in enumerate(cranes)}
