"""Orders: what comes of them, and taking them back."""

from abc import abstractmethod
from collections.abc import Iterator

from msgspec import structs

from zonefleet_coordinator.dispatch.assign import Assigning
from zonefleet_coordinator.dispatch.failures import after_failure
from zonefleet_coordinator.dispatch.policies import stand_in
from zonefleet_coordinator.journal import DutyRow, JobRow
from zonefleet_core.protocol.events import Failed, Moved, Released
from zonefleet_core.protocol.messages import Action, Order, Report
from zonefleet_core.site.routes import Routes, Stop


class Dispatch(Assigning):
    """What the coordinator tells dispatch, and asks of it."""

    @abstractmethod
    def unopened(self) -> Iterator[str]:
        """The names of the jobs that are not in the ledger yet."""

    @abstractmethod
    def _dropped(self, t: float, job: JobRow) -> None:
        """`job` is at its target."""

    def unopened_records(self, t: float) -> Iterator[Released]:
        """What is known of the `unopened` jobs."""
        return iter(())

    def busy(self) -> bool:
        """Whether anything is under way that could get a job further."""
        working = (duty.order and duty.order.action != "park" for duty in self.serving.values())
        leaving = (self.traffic.holder.get(zone) in self.serving for zone in self.watched)
        awaited = self.charging.awaited if self.charging else map(self._is_recharging, self._idle)
        return any(working) or any(leaving) or any(awaited)

    def hear_charge(self, t: float, vehicle: str, report: Report, changed: bool) -> None:
        """A vehicle has reported. `changed` says whether its charge has, by enough to matter."""
        assert self.charging is not None
        if self.charging.hear(t, vehicle, report, changed):
            self.advance(t)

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
            if self.is_laid_up(name):
                pass
            elif name not in self.serving:
                self._take_back(t, duty)
            elif self._is_spared(duty) or (duty.order and not self._can_reach(name, duty.order)):
                self._cancel(t, duty)
            self._file(duty)
        self.advance(t)

    def _is_spared(self, duty: DutyRow) -> bool:
        """Whether a vehicle is withdrawn, and on its way to a load or a charger."""
        if duty.vehicle not in self.withdrawn or duty.order is None:
            return False
        return not self.may_be_loaded(duty) if duty.job else duty.order.charge

    def join(self, t: float, vehicle: str, loaded: bool | None = None) -> None:
        """Take a new vehicle into service. One that may be `loaded` parks, and gets no job."""
        duty = self.serving[vehicle] = self.duties.setdefault(vehicle, DutyRow(vehicle))
        if loaded:
            self.note_unknown_load(vehicle, True)
        self._file(duty)
        self.advance(t)

    def note_unknown_load(self, vehicle: str, on_board: bool) -> None:
        """Set whether a vehicle has a load that is no job's. `review` must follow."""
        duty = self.journal.changed[f"duty/{vehicle}"] = self.duties[vehicle]
        duty.unknown_load = on_board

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
            job.at, job.stops, job.failures = "vehicle", (), 0
            self.log(t, job, Moved(t, job.name, "vehicle", duty.vehicle))
        elif job.target is None:
            self._leave_in_depot(t, duty, order.zone or "")
        else:
            job.vehicle, duty.job, duty.idle_at = None, None, t
            self.journal.changed[f"duty/{duty.vehicle}"] = duty
            self._dropped(t, job)
        if duty.vehicle not in self.serving:
            self._order(t, duty, "park", None)
        self._file(duty)
        self.advance(t)
        return True

    def failed(self, t: float, duty: DutyRow) -> bool:
        """A vehicle has given its pick or drop up. Says whether it can have."""
        order, job = duty.order, self.jobs.get(duty.job or "")
        assert order is not None
        there = order.zone in self.traffic.holds[duty.vehicle]
        if job is None or not there or order.action not in ("pick", "drop"):
            self._cancel(t, duty)
            self._file(duty)
            self.advance(t)
            return False
        job.failures += 1
        self.note(job)
        then = after_failure(job, order.action, others=len(self.duties) > 1 and not job.named)
        self.journal.events.append(Failed(t, duty.vehicle, job.name, order.action, then))
        spared = order.action == "pick" and duty.vehicle in self.withdrawn
        if then == "retry" and not spared:
            self._issue(t, duty, structs.replace(order, n=order.n + 1))
        elif then in ("retry", "reassign"):
            if then == "reassign":
                job.shunned = duty.vehicle
            self._cancel(t, duty)
            self._file(duty)
            self.advance(t)
        else:
            left = f"in {order.zone}" if order.action == "pick" else f"on {duty.vehicle}"
            job.at = "ready"  # A person must take the load off.
            self.call_off(t, job.name, f"{left}: its {order.action} failed {job.failures} times")
        return True

    def expected(self, t: float, duty: DutyRow) -> Order | None:
        """The order that would follow a pick or drop if that ended now. Nothing is reserved."""
        name, order, job = duty.vehicle, duty.order, self.jobs.get(duty.job or "")
        if order is None or job is None or order.action not in ("pick", "drop"):
            return None
        if (policy := stand_in(self.policy)) is None:
            return None
        if order.action == "pick":
            if drops := self._drops(job, self.traffic.holds[name][-1]):
                return _to(order.n + 1, "drop", drops[policy.choose(list(drops))])
            return _to(order.n + 1, "park", self._depot(name, job))
        if self.charging is not None and not self.charging.is_fit(name):
            return None
        vehicles = [*self._available(), name]
        if name not in self.withdrawn and (offered := self._offered_to(vehicles)):
            offered = [job for job in offered if job.priority == offered[0].priority]
            for vehicle, job in self._pairs(t, policy, vehicles, offered):
                if vehicle == name and job.at == "ready":
                    return _to(order.n + 1, "pick", self._pick_stop(name, job))
                if vehicle == name:
                    return _to(order.n + 1, "wait", self._waiting_place(job))
        # With no job in sight there is no hurry, and the next one may start where it stands.
        return None

    def call_off(self, t: float, name: str, why: str = "") -> None:
        """Cancel a job, opened or not, and free the vehicle that was sent for it."""
        job = self.jobs.get(name)
        if job is not None and job.vehicle is not None:
            duty = self.duties[job.vehicle]
            self._cancel(t, duty)
            self._file(duty)
        self.cancel(t, name, why)
        self.advance(t)


def _to(n: int, action: Action, stop: Stop | None) -> Order:
    return Order(n, action, stop.zone, stop.after, stop.short_mm) if stop else Order(n, action)
