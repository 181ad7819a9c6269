"""Each vehicle's work, and the order that tells it where to stop next.

A vehicle's work is a list of visits, each a pick or a drop. The vehicle knows only of its order,
which is for the first visit, or else to park. Every vehicle in service is in one of four states:

    idle      no visits: it may be given a job
    resting   no visits, and off duty: it parks and stays there
    holding   it has no order for its next visit yet, as when there is no place for its load
    ordered   it has the order for its next visit
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import pairwise

from msgspec import structs

from zonefleet_coordinator.dispatch.jobs import Jobs
from zonefleet_coordinator.dispatch.travel import Travel
from zonefleet_coordinator.journal import DutyRow, JobRow, Visit
from zonefleet_coordinator.traffic.scheme import LaterStop, Scheme
from zonefleet_core.protocol.events import Moved, Ordered
from zonefleet_core.protocol.messages import Action, Order
from zonefleet_core.site.graph.drawing import zone_name
from zonefleet_core.site.routes import Stop


class Orders:
    """Gives and voids orders. It only reads the scheme and the zone table."""

    def __init__(self, scheme: Scheme, jobs: Jobs, travel: Travel) -> None:
        self.scheme, self.jobs, self.travel = scheme, jobs, travel
        self._site, self._journal, self._traffic = scheme.site, scheme.journal, travel.traffic
        self.duties = {r.vehicle: r for r in self._journal.restored if isinstance(r, DutyRow)}
        for duty in self.duties.values():
            if duty.job and not duty.visits:  # Journals of release 11041b5 have only the job.
                duty.visits = _visits_for(jobs.open[duty.job])
        self.serving: dict[str, DutyRow] = {}
        """The vehicles that are in service."""
        self.idle: dict[str, None] = {}
        self.resting: dict[str, None] = {}
        self.holding: dict[str, None] = {}
        self.withdrawn: Collection[str] = ()
        """Vehicles that deliver their load and then park. Call `review` when it changes."""
        self.reordered: list[str] = []
        """The vehicles whose order has changed. The coordinator empties it."""
        self.unplugged_after: dict[str, int] = {}
        """The `seq` of the last authority that let a vehicle charge."""
        served = Counter(stop for s in self._site.stations.values() for stop in s.stops)
        self._racks = {stop.zone for stop, stations in served.items() if stations > 1}
        self.on_order: Callable[[DutyRow], None] = lambda duty: None
        """Is told of each new order."""
        scheme.stays, scheme.later_stops = self.is_laid_up, self._later_stops

    def job_of(self, duty: DutyRow) -> JobRow:
        """The job of a vehicle's next visit. It must have one."""
        return self.jobs.open[duty.job or ""]

    def is_off_duty(self, duty: DutyRow) -> bool:
        """Whether a vehicle is to get no new job, but park and wait for a person."""
        return duty.unknown_load or duty.vehicle in self.withdrawn

    def is_laid_up(self, vehicle: str) -> bool:
        """Whether a vehicle is off duty and has parked. People may be at work on it, so it is
        given no order that would move it."""
        if (duty := self.duties.get(vehicle)) is None or not self.is_off_duty(duty):
            return False
        if duty.job or duty.order is None or duty.order.action != "park":
            return False
        return self.scheme.has_parked(self.scheme.fleet.members[vehicle], duty.order)

    def is_at_stop(self, duty: DutyRow) -> bool:
        """Whether a vehicle has an order to pick or drop, and holds the zone for it."""
        order = duty.order
        is_work = order is not None and order.action in ("pick", "drop")
        return is_work and order is not None and order.zone in self._traffic.holds[duty.vehicle]

    def may_be_loaded(self, duty: DutyRow) -> bool:
        """Whether the load of its next visit is on board, or it may have just picked that up."""
        return self.is_at_stop(duty) or self.job_of(duty).at == "vehicle"

    def review(self, t: float, serving: Iterable[str]) -> None:
        """Take stock of who is in service, and void the orders that cannot be carried out."""
        self.serving = {name: self.duties.setdefault(name, DutyRow(name)) for name in serving}
        self.idle, self.resting, self.holding = {}, {}, {}
        for name, duty in self.duties.items():
            if name not in self.serving or name in self.withdrawn:
                for job in self.jobs_of(duty):
                    if job.name != duty.job and job.at != "vehicle":
                        self.release(t, duty, job)
            if not self.is_laid_up(name):
                if name not in self.serving:
                    self._take_back(t, duty)
                elif duty.order and not self._still_holds(duty, duty.order):
                    self.void(t, duty)
            self.file(duty)

    def file(self, duty: DutyRow) -> None:
        """List a vehicle in service as idle, resting or holding, if it is."""
        if duty.vehicle not in self.serving:
            return
        if duty.job is None:
            (self.resting if self.is_off_duty(duty) else self.idle)[duty.vehicle] = None
            return
        job, is_dropping = self.job_of(duty), duty.order and duty.order.action == "drop"
        if job.at == "vehicle" and job.target is None and not is_dropping:
            self.holding[duty.vehicle] = None

    def fetch(self, t: float, duty: DutyRow, job: JobRow, stop: Stop | None) -> None:
        """Give a vehicle a job. It goes to `stop` to pick the load, or to wait until it can."""
        job.vehicle, duty.round_jobs = duty.vehicle, 1
        self.jobs.note(job)
        self._set_visits(duty, _visits_for(job))
        self.idle.pop(duty.vehicle, None)
        self.give(t, duty, "pick" if job.at == "ready" else "wait", stop, job.origin)

    def add_to_round(self, duty: DutyRow, job: JobRow, visits: Iterable[Visit]) -> None:
        """Give a vehicle one more job. `visits` are its old ones, with those for the job put in."""
        job.vehicle, duty.round_jobs = duty.vehicle, duty.round_jobs + 1
        self.jobs.note(job)
        self._set_visits(duty, visits)

    def pick_at(self, t: float, duty: DutyRow, stop: Stop | None) -> None:
        """Send a holding vehicle to the next pick of its round."""
        del self.holding[duty.vehicle]
        self.give(t, duty, "pick", stop, self.job_of(duty).origin)

    def drop_at(self, t: float, duty: DutyRow, job: JobRow, station: str, stop: Stop) -> None:
        """Send a holding vehicle to drop one of its loads."""
        self._set_visits(duty, sorted(duty.visits, key=lambda visit: visit.job != job.name))
        job.destination, job.target = station, stop
        self.jobs.note(job)
        del self.holding[duty.vehicle]
        self.give(t, duty, "drop", stop, station)

    def end_visit(self, duty: DutyRow) -> None:
        """A vehicle has made the first visit of its list."""
        self._set_visits(duty, duty.visits[1:])

    def release(self, t: float, duty: DutyRow, job: JobRow) -> None:
        """Take a job that is not on board from its vehicle. If it was next, the order is void."""
        if job.name == duty.job:
            self.void(t, duty)
        else:
            self._take_off(duty, job)
            self.jobs.note(job)

    def loads(self, duty: DutyRow) -> int:
        """How many of its jobs' loads a vehicle has on board."""
        return sum(1 if visit.action == "drop" else -1 for visit in duty.visits)

    def park(self, t: float, duty: DutyRow, job: JobRow | None = None) -> None:
        """Have a vehicle park, unless it is on its way to do so. `job` is the load that it has."""
        order = duty.order
        if order is not None and order.action == "park" and order.zone is not None:
            return
        depot = self.travel.depot(duty.vehicle, job)
        if depot is not None or order is None or order.action != "park":
            self.give(t, duty, "park", depot)

    def send_to_park(self, t: float, vehicle: str, place: Stop | None = None) -> None:
        """Have a vehicle with no job stop charging, and wait at `place` or in the nearest depot."""
        duty, stop = self.duties[vehicle], place or self.travel.depot(vehicle)
        order = duty.order
        if not order or (order.action, order.zone, order.charge) != (
            "park",
            stop and stop.zone,
            False,
        ):
            self.give(t, duty, "park", stop)

    def send_to_charge(self, t: float, vehicle: str, stop: Stop, dwell_s: float) -> None:
        """`dwell_s` is a guess, for schemes that plan."""
        duty = self.duties[vehicle]
        order = self.next_order(duty, "park", Stop(stop.zone))
        self.issue(t, duty, structs.replace(order, dwell_ms=round(dwell_s * 1000), charge=True))

    def next_order(
        self, duty: DutyRow, action: Action, stop: Stop | None, gained: int = 0
    ) -> Order:
        """An order that could follow a vehicle's present one, once it has `gained` so many loads.
        It has no dwell."""
        n = duty.order.n + 1 if duty.order else 1
        order = Order(n, action, stop.zone, stop.after, stop.short_mm) if stop else Order(n, action)
        # Only a scheme that chooses the way has any use for it.
        if not self._site.vehicles_route and (self.loads(duty) + gained or duty.unknown_load):
            return structs.replace(order, loaded=True)
        return order

    def give(
        self, t: float, duty: DutyRow, action: Action, stop: Stop | None, station: str | None = None
    ) -> None:
        """Give a new order. A pick or drop with no `station` is done in a depot."""
        order = self.next_order(duty, action, stop)
        if stop is not None and action in ("pick", "drop"):
            if station is None or stop.zone in self._site.map.depots:
                dwell_s = self._site.type_of(duty.vehicle).spec.handling_s
            else:
                dwell_s = self._site.service_s(self._site.type_of(duty.vehicle).name, station)
            level = zone_name(station) if station and stop.zone in self._racks else None
            order = structs.replace(order, dwell_ms=round(dwell_s * 1000), station=level)
        self.issue(t, duty, order)

    def issue(self, t: float, duty: DutyRow, order: Order) -> None:
        """Put an order in force."""
        name, before = duty.vehicle, duty.order
        if before and before.charge and before.zone in self._traffic.holds[name]:
            duty.unplugging = before.zone
            self.unplugged_after[name] = self.scheme.fleet.members[name].seq_out
        duty.order = order
        self.on_order(duty)
        self.note(duty)
        self._journal.events.append(self.record(t, duty))
        self.reordered.append(name)

    def note(self, duty: DutyRow) -> None:
        """Journal a changed duty."""
        self._journal.changed[f"duty/{duty.vehicle}"] = duty

    def void(self, t: float, duty: DutyRow) -> None:
        """Void an order. A vehicle keeps its loads, but no other job, and nothing reserved."""
        for job in self.jobs_of(duty):
            job.target = None
            if job.crane == job.origin:  # It is off the ship, and any stacker may have it.
                job.destination = None
            if job.at != "vehicle":
                self._take_off(duty, job)
            self.jobs.note(job)
        self.give(t, duty, "park", None)

    def leave_load(self, t: float, duty: DutyRow, job: JobRow, zone: str) -> None:
        """A load has been taken off a vehicle short of its goal, and waits in `zone`."""
        job.at, job.stops = "ready", (Stop(zone),)
        self._take_off(duty, job)
        self.jobs.log(t, job, Moved(t, job.name, "depot", zone))

    def record(self, t: float, duty: DutyRow) -> Ordered:
        """A vehicle's order as an event."""
        order, station = duty.order, None
        assert order is not None
        if duty.job is not None and order.action != "park":
            job = self.job_of(duty)
            station = job.destination if order.action == "drop" else job.origin
        where = order.dwell_ms, order.short_mm, order.after, order.charge
        return Ordered(t, duty.vehicle, order.action, order.zone, duty.job, station, *where)

    def jobs_of(self, duty: DutyRow) -> list[JobRow]:
        """A vehicle's jobs, in the order of their drops."""
        return [self.jobs.open[visit.job] for visit in duty.visits if visit.action == "drop"]

    def _later_stops(self, vehicle: str) -> Iterator[LaterStop]:
        site, duty = self._site, self.duties[vehicle]
        kind, loads = site.type_of(vehicle).name, self.loads(duty)
        for before, visit in pairwise(duty.visits):
            loads += 1 if before.action == "pick" else -1
            job = self.jobs.open[visit.job]
            station = (job.origin if visit.action == "pick" else job.destination) or ""
            zones = tuple(stop.zone for stop in site.stops_for(kind, station))
            yield LaterStop(zones, site.service_s(kind, station), loads > 0)

    def _set_visits(self, duty: DutyRow, visits: Iterable[Visit]) -> None:
        duty.visits = tuple(visits)
        duty.job = duty.visits[0].job if duty.visits else None
        self.note(duty)

    def _take_off(self, duty: DutyRow, job: JobRow) -> None:
        job.vehicle = None
        self._set_visits(duty, (visit for visit in duty.visits if visit.job != job.name))

    def _still_holds(self, duty: DutyRow, order: Order) -> bool:
        # A person has taken an unknown load off, so the way that was planned may be barred to it.
        is_emptied = order.loaded and not duty.job and not duty.unknown_load
        return not (is_emptied or self._is_spared(duty)) and self._can_reach(duty)

    def _is_spared(self, duty: DutyRow) -> bool:
        """Whether a vehicle is withdrawn, and on its way to a load or a charger."""
        if duty.vehicle not in self.withdrawn or duty.order is None:
            return False
        return not self.may_be_loaded(duty) if duty.job else duty.order.charge

    def _can_reach(self, duty: DutyRow) -> bool:
        order, travel, holds = duty.order, self.travel, self._traffic.holds[duty.vehicle]
        if order is None or order.zone is None:
            return travel.depot(duty.vehicle) is None
        stop = Stop(order.zone, order.after, order.short_mm)
        if order.action == "wait" or order.charge:
            goals = (stop,) if order.charge else self.job_of(duty).stops[:1]
            is_usable = any(goal.zone in travel.usable for goal in goals)
            return is_usable and travel.routes.leads_to(holds[-1], stop)
        if order.action == "park" and not travel.routes.layout.neighbours[order.zone]:
            return travel.depot(duty.vehicle) == stop
        # A turn into a closed lane is in no route, but a vehicle may be at work on it.
        is_open = order.zone in travel.usable or (order.after or "", order.zone) in pairwise(holds)
        return (is_open and self.is_at_stop(duty)) or travel.routes.leads_to(holds[-1], stop)

    def _take_back(self, t: float, duty: DutyRow) -> None:
        """Free the jobs of a vehicle that is out of service, if the loads can be got at."""
        order, holds = duty.order, self._traffic.holds[duty.vehicle]
        layout = self.travel.routes.layout
        # At its stop it may have done the work unheard, and nobody else can get there.
        if order is not None and self.is_at_stop(duty) and order.zone not in layout.depots:
            return
        if order is not None and (order.charge or order.action != "park"):
            self.void(t, duty)
        if all(zone in layout.depots for zone in holds):
            depots = [depot for depot in layout.depots if layout.neighbours[depot]] or layout.depots
            for job in self.jobs_of(duty):
                # A graph has no depot: the crew takes the load back to where it came from.
                kind = self._site.type_of(duty.vehicle).name
                origin = self._site.stops_for(kind, job.origin)[0].zone
                self.leave_load(t, duty, job, (*holds, *depots)[0] if self._site.depots else origin)


def _visits_for(job: JobRow) -> tuple[Visit, ...]:
    drop = Visit(job.name, "drop")
    return (drop,) if job.at == "vehicle" else (Visit(job.name, "pick"), drop)
