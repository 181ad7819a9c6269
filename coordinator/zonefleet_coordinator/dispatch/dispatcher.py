"""Dispatch as the coordinator sees it: the parts put together, and what comes of each order."""

import math
from typing import Any, Literal

from msgspec import structs

from zonefleet_coordinator.dispatch.assign import Assigner, TerminalAssigner, may_take
from zonefleet_coordinator.dispatch.assign_plant import PlantAssigner
from zonefleet_coordinator.dispatch.charging import Batteries, Charging, SelfCharging
from zonefleet_coordinator.dispatch.jobs import Jobs
from zonefleet_coordinator.dispatch.orders import Orders
from zonefleet_coordinator.dispatch.policies import dispatch_policy, stand_in
from zonefleet_coordinator.dispatch.sources import Source
from zonefleet_coordinator.dispatch.sources.machines import Machines
from zonefleet_coordinator.dispatch.sources.plant import Plant
from zonefleet_coordinator.dispatch.sources.terminal import Discharging, Loading
from zonefleet_coordinator.dispatch.travel import Travel
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_core.protocol.events import Failed, Moved
from zonefleet_core.protocol.messages import Order, Report
from zonefleet_core.site.routes import Routes

_TRIES = 2
"""How often a vehicle tries a pick or drop. Then a second vehicle tries the pick as often, since
the fault may be the first vehicle's and not the load's."""


class Dispatch:
    """What the coordinator tells dispatch, and asks of it."""

    def __init__(self, scheme: Scheme, outbox: list[tuple[str, Any]]) -> None:
        self.scheme, self.site, self._journal = scheme, scheme.site, scheme.journal
        site, scenario = self.site, self.site.scenario
        self.jobs = Jobs(self._journal)
        self.travel = Travel(site, scheme.fleet.traffic)
        self.orders = orders = Orders(scheme, self.jobs, self.travel)
        self.work, self.duties, self.reordered = self.jobs.work, orders.duties, orders.reordered
        self.machines = Machines(list(site.stations) if site.cranes else [], self._journal, outbox)
        self.charging = (
            Charging(orders) if any(kind.battery for kind in site.types.values()) else None
        )
        self._batteries: Batteries = self.charging or SelfCharging(orders)
        policy = dispatch_policy(
            scenario.jobs.dispatch or ("nearest" if site.cranes else "matching")
        )
        self.source: Source
        self.assigner: Assigner
        if site.cranes:
            terminal = Discharging if scenario.jobs.direction == "discharge" else Loading
            self.source = terminal(orders, self.machines, policy.early)
            self.assigner = TerminalAssigner(orders, self.source, self._batteries, policy)
        else:
            self.source = plant = Plant(orders, self._vehicles_busy)
            self.assigner = PlantAssigner(orders, plant, self._batteries, policy)

    def advance(self, t: float) -> None:
        """Give out all the orders that can be given now."""
        self.assigner.look(t)
        self._round(t)
        while self.assigner.divert(t):
            self._round(t)

    def tick(self, t: float) -> None:
        """Called every few seconds."""
        gave_way = self._batteries.tick(t)
        if self.assigner.tick(t) or gave_way:
            self.advance(t)

    def review(self, t: float, serving: list[str], routes: Routes) -> None:
        """Take stock of who is in service and what can be reached, and change orders to suit."""
        self.travel.follow(routes, serving)
        self.orders.review(t, serving)
        self.advance(t)

    def join(self, t: float, vehicle: str, loaded: bool | None = None) -> None:
        """Take a new vehicle into service. One that may be `loaded` parks, and gets no job."""
        duty = self.orders.serving[vehicle] = self.duties.setdefault(vehicle, DutyRow(vehicle))
        if loaded:
            self.note_unknown_load(vehicle, True)
        self._go_on(t, duty)

    def note_unknown_load(self, vehicle: str, on_board: bool) -> None:
        """Set whether a vehicle has a load that is no job's. `review` must follow."""
        self.duties[vehicle].unknown_load = on_board
        self.orders.note(self.duties[vehicle])

    def hear_charge(self, t: float, vehicle: str, report: Report, changed: bool) -> None:
        """A vehicle has reported. `changed` says whether its charge has, by enough to matter."""
        if self._batteries.hear(t, vehicle, report, changed):
            self.advance(t)

    def done(self, t: float, duty: DutyRow) -> bool:
        """A vehicle reports its pick or drop. Says whether it is at the stop, as it must be."""
        orders, order = self.orders, duty.order
        if order is None or not orders.is_at_stop(duty):
            return self._order_again(t, duty)
        job = orders.job_of(duty)
        if order.action == "pick":
            job.at, job.stops, job.failures = "vehicle", (), 0
            orders.end_visit(duty)
            self.jobs.log(t, job, Moved(t, job.name, "vehicle", duty.vehicle))
        elif job.target is None:
            orders.leave_load(t, duty, job, order.zone or "")
        else:
            job.vehicle, duty.idle_at = None, t
            orders.end_visit(duty)
            self.source.dropped(t, job)
        if duty.vehicle not in orders.serving:
            orders.give(t, duty, "park", None)
        elif duty.visits:
            orders.holding[duty.vehicle] = None
        self._go_on(t, duty)
        return True

    def failed(self, t: float, duty: DutyRow) -> bool:
        """A vehicle has given its pick or drop up. Says whether it is at the stop."""
        orders, order = self.orders, duty.order
        if order is None or duty.job is None or not orders.is_at_stop(duty):
            return self._order_again(t, duty)
        job = orders.job_of(duty)
        job.failures += 1
        self.jobs.note(job)
        then = self._after_failure(job)
        self._journal.events.append(Failed(t, duty.vehicle, job.name, order.action, then))
        if then == "give up":
            left = f"in {order.zone}" if order.action == "pick" else f"on {duty.vehicle}"
            job.at = "ready"  # A person must take the load off.
            self.call_off(t, job.name, f"{left}: its {order.action} failed {job.failures} times")
        elif then == "reassign" or (order.action == "pick" and duty.vehicle in orders.withdrawn):
            job.shunned = duty.vehicle if then == "reassign" else job.shunned
            self._order_again(t, duty)
        else:
            orders.issue(t, duty, structs.replace(order, n=order.n + 1))
        return True

    def expected(self, t: float, duty: DutyRow) -> Order | None:
        """The order that would follow a pick or drop if that ended now. Nothing is reserved."""
        name, order, orders = duty.vehicle, duty.order, self.orders
        self.assigner.look(t)
        if order is None or duty.job is None or order.action not in ("pick", "drop"):
            return None
        if (policy := stand_in(self.assigner.policy)) is None:
            return None
        gained = 1 if order.action == "pick" else -1
        if duty.visits[1:]:
            job = self.jobs.open[duty.visits[1].job]
            if duty.visits[1].action == "pick":
                return orders.next_order(duty, "pick", self.source.pick_stop(name, job), gained)
            if drops := self.source.drops(job, name, self.travel.zone(name)):
                return orders.next_order(duty, "drop", drops[policy.choose(list(drops))], gained)
            return orders.next_order(duty, "park", self.travel.depot(name, job), gained)
        if name in orders.withdrawn or (self.charging and not self.charging.is_fit(name)):
            return None
        # With no job in sight there is no hurry, and the next one may start where it stands.
        if (following := self.assigner.expected(t, duty, policy)) is None:
            return None
        stop = self.source.pick_stop(name, following)
        return orders.next_order(duty, "pick" if following.at == "ready" else "wait", stop, gained)

    def call_off(self, t: float, name: str, why: str = "") -> None:
        """Cancel a job, opened or not, and free the vehicle that was sent for it."""
        job = self.jobs.open.get(name)
        if job is not None and job.vehicle is not None:
            duty = self.duties[job.vehicle]
            self.orders.release(t, duty, job)
            self.orders.file(duty)
        self.source.cancel(t, name, why)
        self.advance(t)

    def busy(self) -> bool:
        """Whether anything is under way that could get a job further."""
        return self.source.busy() or self._vehicles_busy()

    def has_homeless(self) -> bool:
        """Whether a vehicle in service can reach no depot, or with none, whether paths are shut."""
        if not self.site.depots:
            return not self.travel.as_drawn
        return any(self.travel.depot(name) is None for name in self.orders.serving)

    def cut_off_jobs(self) -> list[JobRow]:
        """The released jobs that wait because no way leads to their load, or on from it."""
        if self.travel.as_drawn:
            return []
        released = self.jobs.open | {job.name: job for job in self.source.waiting()}
        return list(filter(self.travel.is_cut_off, released.values()))

    def _round(self, t: float) -> None:
        orders = self.orders
        self.source.advance(t)
        for name in list(orders.holding):
            self._send_on(t, orders.serving[name])
        is_stuck = len(orders.holding) + len(orders.resting) == len(orders.serving)
        self.assigner.assign(t)
        if orders.holding and is_stuck and not self._batteries.busy():
            self._make_room(t)
        self._batteries.send(t)

    def _go_on(self, t: float, duty: DutyRow) -> None:
        self.orders.file(duty)
        self.advance(t)

    def _order_again(self, t: float, duty: DutyRow) -> Literal[False]:
        self.orders.void(t, duty)
        self._go_on(t, duty)
        return False

    def _after_failure(self, job: JobRow) -> Literal["retry", "reassign", "give up"]:
        if job.failures >= 2 * _TRIES:
            return "give up"
        able = [name for name in self.duties if may_take(self.travel, name, job)]
        may_move = job.at != "vehicle" and job.named is None and len(able) > 1
        return "reassign" if may_move and job.failures == _TRIES else "retry"

    def _send_on(self, t: float, duty: DutyRow) -> None:
        """Give a holding vehicle the order for its next visit, or for any drop that it can make."""
        orders, name, job = self.orders, duty.vehicle, self.orders.job_of(duty)
        if not self._batteries.may_go_on(duty):
            if len(duty.visits) > orders.loads(duty):
                self._give_up_picks(t, duty)
            return
        if duty.visits[0].action == "pick":
            stop = self.source.pick_stop(name, job)
            if stop and self.travel.time_s(name, stop, orders.loads(duty) > 0) < math.inf:
                orders.pick_at(t, duty, stop)
            else:
                self._give_up_picks(t, duty)
            return
        for load in (job for job in orders.jobs_of(duty) if job.at == "vehicle"):
            if drops := self.source.drops(load, name, self.travel.zone(name)):
                drop = self.assigner.policy.choose(list(drops))
                orders.drop_at(t, duty, load, drop.station, drops[drop])
                self.source.reserved(load)
                return
        if len(duty.visits) > orders.loads(duty):
            orders.void(t, duty)
        orders.park(t, duty, job)

    def _give_up_picks(self, t: float, duty: DutyRow) -> None:
        del self.orders.holding[duty.vehicle]
        self.orders.void(t, duty)
        self.orders.file(duty)
        if duty.visits:
            self._send_on(t, duty)

    def _make_room(self, t: float) -> None:
        """Every vehicle holds a load that cannot be dropped. Free one, if that would help."""
        orders, source, routes = self.orders, self.source, self.travel.routes
        ready = [job for job in source.offered() if job.at == "ready"]
        for name in orders.holding:
            depot = None if name in orders.withdrawn else self.travel.depot(name)
            if depot and any(
                source.drops(job, name, job.stops[0].zone)
                and routes.leads_to(depot.zone, job.stops[0])
                for job in ready
            ):
                del orders.holding[name]
                orders.give(t, orders.serving[name], "drop", depot)
                return

    def _vehicles_busy(self) -> bool:
        serving, holder = self.orders.serving, self.travel.traffic.holder
        working = (duty.order and duty.order.action != "park" for duty in serving.values())
        leaving = (holder.get(zone) in serving for zone in self.source.watched)
        return any(working) or any(leaving) or self._batteries.busy()
