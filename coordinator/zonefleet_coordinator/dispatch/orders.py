"""Orders: giving jobs to vehicles, and taking them back."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Container, Iterator
from itertools import pairwise

from zonefleet_coordinator.dispatch.ledger import Ledger
from zonefleet_coordinator.dispatch.machines import Machines
from zonefleet_coordinator.dispatch.policies import BUILT_IN, DispatchPolicy, Drop, Pickup
from zonefleet_coordinator.journal import DutyRow, JobRow, Journal
from zonefleet_core.agent import NEVER
from zonefleet_core.errors import InputError
from zonefleet_core.model.routes import Routes, Stop
from zonefleet_core.model.site import Site
from zonefleet_core.model.traffic import Traffic
from zonefleet_core.plugins import load_policy
from zonefleet_core.protocol.events import Moved, Ordered
from zonefleet_core.protocol.messages import Action, Order


def dispatch_policy(name: str) -> DispatchPolicy:
    """The policy that `jobs.dispatch` names."""
    kind = load_policy("jobs.dispatch", name, BUILT_IN)
    if not (isinstance(kind, type) and issubclass(kind, DispatchPolicy)):
        raise InputError(f"jobs.dispatch: {name!r} is no subclass of zonefleet.DispatchPolicy")
    return kind()


class Dispatch(Ledger, ABC):
    """Every vehicle's order. It only reads `traffic`.

    Subclasses say which jobs there are, and where each may be dropped.
    """

    def __init__(self, site: Site, traffic: Traffic, journal: Journal, machines: Machines) -> None:
        super().__init__(journal)
        self.machines = machines
        self.site, self.traffic = site, traffic
        self.routes = site.routes
        self.policy = dispatch_policy(site.scenario.jobs.dispatch)
        self.duties = {row.vehicle: row for row in journal.restored if isinstance(row, DutyRow)}
        self.serving: dict[str, DutyRow] = {}
        """The vehicles that are in service."""
        self.usable = set(site.map.neighbours)
        """The zones that a vehicle can get to."""
        self.lasting = self.usable
        """Those of them that stay in reach once the cut lanes have drained."""
        self.reordered: list[str] = []
        """The vehicles whose order has changed. The coordinator empties it."""
        self.watched: set[str] = set()
        """Zones that work waits for. Call `advance` when a vehicle has left one."""
        self.wake_at = NEVER
        self.withdrawn: Container[str] = ()
        """Vehicles that deliver their load and then park. Call `review` when it changes."""
        self._idle: dict[str, None] = {}
        self._resting: dict[str, None] = {}
        """Withdrawn vehicles with no job."""
        self._holding: dict[str, None] = {}
        """Loaded vehicles that have nowhere to drop yet."""

    @abstractmethod
    def unopened(self) -> Iterator[str]:
        """The names of the jobs that are not in the ledger yet."""

    @abstractmethod
    def _open_jobs(self, t: float, idle: int) -> None:
        """Do the stations' part of the work."""

    @abstractmethod
    def _offered(self) -> list[JobRow]:
        """The jobs that a vehicle could be sent for, most urgent first."""

    @abstractmethod
    def _drops(self, job: JobRow, zone: str) -> dict[Drop, Stop]:
        """Where `job` could be dropped now, by a vehicle in `zone`."""

    @abstractmethod
    def _dropped(self, t: float, job: JobRow) -> None:
        """`job` is at its target."""

    def _waiting_place(self, job: JobRow) -> Stop | None:
        """Where a vehicle may wait for a job that is not ready."""
        return None

    def busy(self) -> bool:
        """Whether anything is under way that could get a job further."""
        working = (duty.order and duty.order.action != "park" for duty in self.serving.values())
        leaving = (self.traffic.holder.get(zone) in self.serving for zone in self.watched)
        return any(working) or any(leaving)

    def has_homeless(self) -> bool:
        """Whether a vehicle in service can reach no depot."""
        return any(self._depot(name, None) is None for name in self.serving)

    def review(self, t: float, serving: list[str], routes: Routes) -> None:
        """Take stock of who is in service and what can be reached, and change orders to suit."""
        layout, holds = routes.layout, self.traffic.holds
        self.routes = routes
        self.usable = self.lasting = set(layout.neighbours)
        if routes is not self.site.routes:
            self.usable = layout.reachable([*layout.depots, *(holds[name][-1] for name in serving)])
            self.usable.update(layout.depots)
            self.lasting = self.usable & layout.lasting()
        self.serving = {name: self.duties.setdefault(name, DutyRow(name)) for name in serving}
        self._idle, self._resting, self._holding = {}, {}, {}
        for name, duty in self.duties.items():
            if name not in self.serving:
                self._take_back(t, duty)
                continue
            spared = name in self.withdrawn and duty.job and not self.may_be_loaded(duty)
            if spared or (duty.order is not None and not self._can_reach(name, duty.order)):
                self._cancel(t, duty)
            self._file(duty)
        self.advance(t)

    def join(self, t: float, vehicle: str) -> None:
        """Take a new vehicle into service."""
        self.serving[vehicle] = self.duties.setdefault(vehicle, DutyRow(vehicle))
        self._file(self.serving[vehicle])
        self.advance(t)

    def done(self, t: float, duty: DutyRow) -> bool:
        """A vehicle reports its pick or drop. If it is not at the stop, it is ordered again."""
        order = duty.order
        assert order is not None
        if (
            order.action not in ("pick", "drop")
            or order.zone not in self.traffic.holds[duty.vehicle]
        ):
            self._cancel(t, duty)
            self._file(duty)
            self.advance(t)
            return False
        assert duty.job is not None
        job = self.jobs[duty.job]
        if order.action == "pick":
            job.at, job.stops = "vehicle", ()
            self.log(t, job, Moved(t, job.name, "vehicle", duty.vehicle))
        elif job.target is None:
            self._leave_in_depot(t, duty, order.zone or "")
        else:
            job.vehicle = duty.job = None
            self._dropped(t, job)
        if duty.vehicle not in self.serving:
            self._order(t, duty, "park", None)
        self._file(duty)
        self.advance(t)
        return True

    def may_be_loaded(self, duty: DutyRow) -> bool:
        """Whether a vehicle has its job's load, or is at the stop and may have picked it up."""
        order, holds = duty.order, self.traffic.holds[duty.vehicle]
        at_stop = order is not None and order.action == "pick" and order.zone in holds
        return at_stop or self.jobs[duty.job or ""].at == "vehicle"

    def call_off(self, t: float, name: str, why: str = "") -> None:
        """Cancel a job, opened or not, and free the vehicle that was sent for it."""
        job = self.jobs.get(name)
        if job is not None and job.vehicle is not None:
            duty = self.duties[job.vehicle]
            self._cancel(t, duty)
            self._file(duty)
        self.cancel(t, name, why)
        self.advance(t)

    def advance(self, t: float) -> None:
        """Give out all the orders that can be given now."""
        for name in self._resting:
            self._park(t, self.serving[name])
        self._open_jobs(t, len(self._idle))
        for name in list(self._holding):
            self._send_loaded(t, self.serving[name])
        if self._idle:
            self._send_idle(t)
        elif self._holding and len(self._holding) + len(self._resting) == len(self.serving):
            self._make_room(t)

    def order_record(self, t: float, duty: DutyRow) -> Ordered:
        """A vehicle's order as an event."""
        order = duty.order
        assert order is not None
        job, station = self.jobs.get(duty.job or ""), None
        if job is not None and order.action != "park":
            station = job.destination if order.action == "drop" else job.origin
        return Ordered(
            t,
            duty.vehicle,
            order.action,
            order.zone,
            duty.job,
            station,
            order.dwell_ms,
            order.short_mm,
            order.after,
        )

    def order_pick(self, t: float, duty: DutyRow, job: JobRow) -> None:
        """Send a vehicle for a job, or to wait for it."""
        job.vehicle, duty.job = duty.vehicle, job.name
        self.note(job)
        self._idle.pop(duty.vehicle, None)
        if job.at == "ready":
            zone = self.traffic.holds[duty.vehicle][-1]
            stop = min(job.stops, key=lambda stop: self.routes.travel_s(zone, stop))
            self._order(t, duty, "pick", stop, job.origin)
        else:
            self._order(t, duty, "wait", self._waiting_place(job))

    def _order(
        self, t: float, duty: DutyRow, action: Action, stop: Stop | None, station: str | None = None
    ) -> None:
        n = duty.order.n + 1 if duty.order else 1
        dwell_s = 0.0
        if stop is not None and action in ("pick", "drop"):
            at_depot = station is None or stop.zone in self.site.map.depots
            handling_s = self.site.scenario.vehicle.handling_s
            dwell_s = handling_s if at_depot else self.site.stations[station or ""].service_s
        if stop is None:
            duty.order = Order(n, action)
        else:
            duty.order = Order(
                n, action, stop.zone, stop.after, stop.short_mm, round(dwell_s * 1000)
            )
        self.journal.changed[f"duty/{duty.vehicle}"] = duty
        self.journal.events.append(self.order_record(t, duty))
        self.reordered.append(duty.vehicle)

    def _file(self, duty: DutyRow) -> None:
        """List a vehicle in service as idle or holding, if it is."""
        job = self.jobs.get(duty.job or "")
        if duty.vehicle not in self.serving:
            return
        if job is None:
            (self._resting if duty.vehicle in self.withdrawn else self._idle)[duty.vehicle] = None
        elif job.at == "vehicle" and job.target is None and not self._unloading(duty):
            self._holding[duty.vehicle] = None

    def _unloading(self, duty: DutyRow) -> bool:
        return duty.order is not None and duty.order.action == "drop"

    def _can_reach(self, vehicle: str, order: Order) -> bool:
        if order.zone is None:
            return self._depot(vehicle, None) is None
        holds = self.traffic.holds[vehicle]
        stop = Stop(order.zone, order.after, order.short_mm)
        if order.action == "wait":
            job = self.jobs[self.duties[vehicle].job or ""]
            return (
                job.stops != ()
                and job.stops[0].zone in self.usable
                and (self.routes.leads_to(holds[-1], stop))
            )
        if order.action == "park" and not self.routes.layout.neighbours[order.zone]:
            return self._depot(vehicle, None) == stop
        # A turn into a closed lane is in no route, but a vehicle may be at work on it.
        open_to_it = order.zone in self.usable or (order.after, order.zone) in pairwise(holds)
        there = order.action != "park" and order.zone in holds and open_to_it
        return there or self.routes.leads_to(holds[-1], stop)

    def _cancel(self, t: float, duty: DutyRow) -> None:
        """Void an order. A vehicle keeps its load, but not what was reserved for it."""
        job = self.jobs.get(duty.job or "")
        if job is not None:
            self._unreserve(job)
            if job.at != "vehicle":
                job.vehicle = duty.job = None
            self.note(job)
        self._order(t, duty, "park", None)

    def _unreserve(self, job: JobRow) -> None:
        job.target = None

    def _take_back(self, t: float, duty: DutyRow) -> None:
        """Free the job of a vehicle that is out of service, if the load can be got at."""
        holds, layout, order = self.traffic.holds[duty.vehicle], self.routes.layout, duty.order
        if order is not None and order.action != "park":
            # At its stop it may have done the work unheard, and nobody else can get there.
            if order.action != "wait" and order.zone in holds and order.zone not in layout.depots:
                return
            self._cancel(t, duty)
        if duty.job is not None and all(zone in layout.depots for zone in holds):
            depots = [depot for depot in layout.depots if layout.neighbours[depot]] or layout.depots
            self._leave_in_depot(t, duty, holds[0] if holds else depots[0])

    def _leave_in_depot(self, t: float, duty: DutyRow, depot: str) -> None:
        job = self.jobs[duty.job or ""]
        job.at, job.stops, job.vehicle, duty.job = "ready", (Stop(depot),), None, None
        self.journal.changed[f"duty/{duty.vehicle}"] = duty
        self.log(t, job, Moved(t, job.name, "depot", depot))

    def _depot(self, vehicle: str, job: JobRow | None) -> Stop | None:
        """The depot to wait in: one with a way out, near the vehicle and its load's goal."""
        zone, routes = self.traffic.holds[vehicle][-1], self.routes
        goals = self.site.stations[job.destination].stops if job and job.destination else ()
        ranked = []
        for index, depot in enumerate(routes.layout.depots):
            if (time_s := routes.travel_s(zone, Stop(depot))) < math.inf:
                onward_s = min((routes.travel_s(depot, goal) for goal in goals), default=0.0)
                closed = not routes.layout.neighbours[depot]
                ranked.append((closed, time_s + onward_s, index))
        return Stop(routes.layout.depots[min(ranked)[-1]]) if ranked else None

    def _park(self, t: float, duty: DutyRow, job: JobRow | None = None) -> None:
        order = duty.order
        if order is not None and order.action == "park" and order.zone is not None:
            return
        depot = self._depot(duty.vehicle, job)
        if depot is not None or order is None or order.action != "park":
            self._order(t, duty, "park", depot)

    def _send_loaded(self, t: float, duty: DutyRow) -> None:
        job = self.jobs[duty.job or ""]
        drops = self._drops(job, self.traffic.holds[duty.vehicle][-1])
        if not drops:
            self._park(t, duty, job)
            return
        drop = self.policy.choose(list(drops))
        job.destination, job.target = drop.station, drops[drop]
        self.note(job)
        del self._holding[duty.vehicle]
        self._order(t, duty, "drop", job.target, drop.station)

    def _send_idle(self, t: float) -> None:
        if offered := self._offered():
            busy = Counter(job.crane or job.origin for job in self.jobs.values() if job.vehicle)
            pickups = [
                Pickup(
                    job.name,
                    job.origin,
                    serves := job.crane or job.origin,
                    busy[serves],
                    job.ready_at - t,
                    job.at == "ready",
                )
                for job in offered
            ]
            for vehicle, pickup in self.policy.assign(list(self._idle), pickups, self._travel_s):
                job = self.jobs[pickup.job]
                if vehicle not in self._idle or job.vehicle is not None:
                    raise InputError(f"jobs.dispatch: {vehicle} or {job.name} was assigned twice")
                if self._travel_s(vehicle, pickup) < math.inf:
                    self.order_pick(t, self.serving[vehicle], job)
        for name in self._idle:
            self._park(t, self.serving[name])

    def _travel_s(self, vehicle: str, pickup: Pickup) -> float:
        zone, stops = self.traffic.holds[vehicle][-1], self.jobs[pickup.job].stops
        if len(stops) == 1:
            return self.routes.travel_s(zone, stops[0])
        return min(self.routes.travel_s(zone, stop) for stop in stops)

    def _make_room(self, t: float) -> None:
        """Every vehicle holds a load that cannot be dropped. Free one, if that would help."""
        wanted = [
            job
            for job in self._offered()
            if job.at == "ready" and self._drops(job, job.stops[0].zone)
        ]
        for name in self._holding:
            depot = None if name in self.withdrawn else self._depot(name, None)
            if depot and any(self.routes.leads_to(depot.zone, job.stops[0]) for job in wanted):
                del self._holding[name]
                self._order(t, self.serving[name], "drop", depot)
                return
