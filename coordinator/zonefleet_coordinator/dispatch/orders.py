"""One vehicle's order: giving it, voiding it, and where to park."""

import math
from collections import Counter
from collections.abc import Collection
from itertools import pairwise

from msgspec import structs

from zonefleet_coordinator.dispatch.jobs import Ledger
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.protocol.events import Moved, Ordered
from zonefleet_core.protocol.messages import Action, Order
from zonefleet_core.site.graph.drawing import zone_name
from zonefleet_core.site.routes import Stop


class Duties(Ledger):
    """Every vehicle's order. It only reads `scheme` and `traffic`."""

    def __init__(self, scheme: Scheme) -> None:
        site, journal = scheme.site, scheme.journal
        super().__init__(journal)
        self.scheme, self.site, self.traffic = scheme, site, scheme.fleet.traffic
        self.routes = site.routes
        self.on_lanes = site.graph is None
        self.duties = {row.vehicle: row for row in journal.restored if isinstance(row, DutyRow)}
        self.serving: dict[str, DutyRow] = {}
        """The vehicles that are in service."""
        self.usable = set(site.map.neighbours)
        """The zones that a vehicle can get to."""
        self.lasting = self.usable
        """Those of them that stay in reach once the cut lanes have drained."""
        self.reordered: list[str] = []
        """The vehicles whose order has changed. The coordinator empties it."""
        self.unplugged_after: dict[str, int] = {}
        """The `seq` of the last authority that let a vehicle charge."""
        served = Counter(z for at in site.graph.stations.values() for z in at) if site.graph else {}
        self._racks = {zone for zone, stations in served.items() if stations > 1}
        self.withdrawn: Collection[str] = ()
        """Vehicles that deliver their load and then park. Call `review` when it changes."""
        scheme.stays = self.is_laid_up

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

    def has_homeless(self) -> bool:
        """Whether a vehicle in service can reach no depot. On a graph: whether paths are shut."""
        if not self.on_lanes:
            return self.routes is not self.site.routes
        return any(self._depot(name, None) is None for name in self.serving)

    def may_be_loaded(self, duty: DutyRow) -> bool:
        """Whether a vehicle has its job's load, or is at the stop and may have picked it up."""
        order, holds = duty.order, self.traffic.holds[duty.vehicle]
        at_stop = order is not None and order.action == "pick" and order.zone in holds
        return at_stop or self.jobs[duty.job or ""].at == "vehicle"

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
            order.charge,
        )

    def is_depot(self, zone: str) -> bool:
        """Whether any number of vehicles can wait in a zone."""
        return self.on_lanes and zone in self.routes.layout.depots

    def send_to_park(self, t: float, vehicle: str, depot: Stop | None = None) -> None:
        """Have a vehicle with no job wait in `depot`, or else in the nearest."""
        duty, stop = self.duties[vehicle], depot or self._depot(vehicle, None)
        order = duty.order
        if not order or order != Order(order.n, "park", stop.zone if stop else None):
            self._order(t, duty, "park", stop)

    def send_to_charge(self, t: float, vehicle: str, stop: Stop, dwell_s: float) -> None:
        """`dwell_s` is a guess, for schemes that plan."""
        duty, dwell_ms = self.duties[vehicle], round(dwell_s * 1000)
        n = duty.order.n + 1 if duty.order else 1
        self._issue(t, duty, Order(n, "park", stop.zone, dwell_ms=dwell_ms, charge=True))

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
            self._issue(t, duty, Order(n, action))
        else:
            dwell_ms = round(dwell_s * 1000)
            self._issue(t, duty, Order(n, action, stop.zone, stop.after, stop.short_mm, dwell_ms))

    def _issue(self, t: float, duty: DutyRow, order: Order) -> None:
        if duty.order and duty.order.charge and duty.order.zone in self.traffic.holds[duty.vehicle]:
            duty.unplugging = duty.order.zone
            self.unplugged_after[duty.vehicle] = self.scheme.fleet.members[duty.vehicle].seq_out
        if order.zone in self._racks and order.action in ("pick", "drop"):
            job = self.jobs[duty.job or ""]
            station = job.destination if order.action == "drop" else job.origin
            order = structs.replace(order, station=zone_name(station or "") or None)
        duty.order = order
        self.journal.changed[f"duty/{duty.vehicle}"] = duty
        self.journal.events.append(self.order_record(t, duty))
        self.reordered.append(duty.vehicle)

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
        if order.charge:
            return self.routes.leads_to(holds[-1], stop) and order.zone in self.usable
        if order.action == "park" and not self.routes.layout.neighbours[order.zone]:
            return self._depot(vehicle, None) == stop
        # A turn into a closed lane is in no route, but a vehicle may be at work on it.
        open_to_it = order.zone in self.usable or (order.after or "", order.zone) in pairwise(holds)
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
        if order is not None and order.charge:
            self._cancel(t, duty)
        elif order is not None and order.action != "park":
            # At its stop it may have done the work unheard, and nobody else can get there.
            if order.action != "wait" and order.zone in holds and order.zone not in layout.depots:
                return
            self._cancel(t, duty)
        if duty.job is not None and all(zone in layout.depots for zone in holds):
            depots = [depot for depot in layout.depots if layout.neighbours[depot]] or layout.depots
            zone = holds[0] if holds else depots[0]
            if not self.on_lanes:  # A graph has no depot: the crew takes the load back.
                zone = self.site.stations[self.jobs[duty.job].origin].stops[0].zone
            self._leave_in_depot(t, duty, zone)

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
        for index, depot in enumerate(routes.layout.depots if self.on_lanes else ()):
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
