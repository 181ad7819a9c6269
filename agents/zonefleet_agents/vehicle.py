"""The simulated vehicle: it follows its orders, and stays inside what it holds.

It has no control period. Whenever its legs, its order or its condition change, `_drive` plans the
whole motion to the next stop in closed form, and works out when each later thing falls due. `_act`
does what is due, sends one report for all of it, and sets the time to be woken.

| timer | falls due | then the vehicle |
|---|---|---|
| `_arrive_at` | as its rear enters the second leg's zone | releases the first (ARR) |
| `_ask_at` | one round trip before it must brake | claims more road (LEA or GOA) |
| `_finishing_at` | one round trip before a dwell ends | asks for the next order and zone |
| `_finish_at` | as a dwell ends | reports `done`, or `failed` if it is jammed |
| `_settle_at` | as it comes to rest under a halt | reports `settled`, or leaves a lost run |

On a graph, the marks of its legs give it the limits in curves, and the spins that it stops for.

`Link` decides whether an authority counts. `_take_authority` then goes through what has changed.

Distances are millimetres on an odometer that starts, at each placement, at the start of the first
leg's zone. The vehicle also keeps the meter of time lost, since only it knows how it would have
driven with no delay.
"""

from typing import Any

from zonefleet_agents.battery import Battery
from zonefleet_agents.link import Link
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import (
    MOST_LEGS,
    MOST_MARKS,
    PLAIN_LEGS,
    Authority,
    Congestion,
    Fault,
    Leg,
    Mark,
    Order,
    Placement,
)
from zonefleet_core.site.lanes.routing import is_large
from zonefleet_core.site.motion import Limit, Motion, limits_of
from zonefleet_core.site.routes import Stop
from zonefleet_core.site.site import Site


class Vehicle(Link):
    """On lanes it chooses its own way, unless the layout has been changed round a wreck."""

    __slots__ = (
        "_arrive_at", "_ask_at", "_asked_at", "_asks_early", "_backs_away",
        "_broken_by_fault", "_claim_forgotten_at", "_ends", "_finish_at", "_finished_at",
        "_finishing_at", "_goal", "_goes_by_then", "_halted_at", "_held_token", "_jammed", "_loads",
        "_navigator", "_removed_in", "_settle_at",
        "_settled_at", "_span_mm", "_stop_mm", "_stretches",
        "_takes_many", "_towed", "battery", "motion",
    )  # fmt: skip

    body = "simulated"
    reverses_in_dwell = True
    most_legs, most_marks = MOST_LEGS, MOST_MARKS

    def __init__(self, name: str, site: Site, boot: int = 1) -> None:
        congestion = () if is_large(site.scenario.fleet) else (topics.CONGESTION,)
        super().__init__(name, boot, topics.fault(name), topics.link(name), *congestion)
        self._navigator = site.navigator()
        self._asks_early = site.scenario.traffic.ask == "early"
        self.motion = Motion(1, 1, 0, 0)
        self._ends: list[int] = []
        """Where each of `legs` ends."""
        self._stretches: list[Limit] = []
        self._span_mm = 0
        self._held_token = self._takes_many = False
        self._goal: Stop | None = None
        self._stop_mm: int | None = None
        """Where the order's stop is, once it lies in a granted zone."""
        self._goes_by_then = False
        """Whether the order is done, and `_goal` is that of `then`."""
        self._arrive_at = self._ask_at = self._finish_at = self._settle_at = NEVER
        self._finishing_at = self._settled_at = NEVER
        self._asked_at = self._finished_at = self._claim_forgotten_at = self._halted_at = 0.0
        self._towed = self._broken_by_fault = self._jammed = False
        self._loads = 0
        """Its picks less its drops, since it was last placed off the guide-path or in a new run."""
        self._backs_away = False
        """From the obstacle that faults still tell of."""
        self._removed_in = 0
        """The incident in which the crew took it away, while faults say so."""
        battery = site.type_of(name).battery
        self.battery = Battery(battery, site.scenario.faults.repair_s) if battery else None

    def start(self, now: float) -> None:
        self.report(now)
        self.wake_at = self.report_at

    def receive(self, now: float, topic: str, message: Any) -> None:
        if type(message) is Congestion:
            if self._navigator is not None:
                self._navigator.queues = message.queues
            return
        if self.wake_at < now:
            self.wake(now)
        if type(message) is Authority:
            self._take_authority(now, message)
        elif type(message) is Fault:
            self._take_fault(now, message)
        elif message.up:
            self.reconnected(now)

    def wake(self, now: float) -> None:
        self._act(now, False, False)

    def idle_until(self, now: float) -> float:
        busy = self._unanswered_seq or self.battery or self.motion.rest_at > now
        return now if busy else min(self._finish_at, self._finishing_at, self._ask_at)

    def skip(self, seconds: float) -> None:
        self.wake_at = self.report_at = self.report_at + seconds

    def whereabouts(self, now: float) -> tuple[int, int]:
        position, speed = self.motion.state(now)
        return int(position + 0.5) - self._ends[0] + self.legs[0].zone_mm, int(speed + 0.5)

    def placed(self, now: float, placement: Placement) -> None:
        self._span_mm, self._held_token = placement.span_mm, placement.held_token
        self._takes_many = placement.most_legs > PLAIN_LEGS
        self.motion = Motion(placement.accel_mm_s2, placement.brake_mm_s2, now, placement.front_mm)
        self._ends, self._stretches = [], []
        if not placement.in_dwell:
            self._forget_stop()
        elif self._stop_mm is not None:
            self._stop_mm = placement.front_mm
        if self._settled_at != NEVER:
            # It has stood at least for the round trip from `settled` to this placement.
            self.count(network_s=min(now - self._settled_at, self._rtt_ms / 1000))
            self._settled_at = NEVER
        if self.start_at is not None or not self.legs:
            self._loads, self.start_at = 0, None  # People deal with what it carries.
        if self.placement_number == 1 and self.loaded is None:
            self.loaded = False  # Any later placement may be that of a program that has restarted.
        for leg, marks in zip(self.legs, self.marks, strict=True):
            self._append(leg, marks)
        if self.battery is not None:
            self.battery.take(placement.charge_permille)

    def towed(self, now: float) -> None:
        """The crew takes the body away. It counts as broken until the coordinator knows that."""
        self._towed, self.start_at = True, None

    def granted(self, now: float, leg: Leg, waited_s: float) -> None:
        if not self._takes_many and (since := self._needed_since(now)) is not None:
            lost_s = self.motion.lost_s(since, now, leg.turn_mm_s or leg.zone_mm_s)
            self._count_loss(now, since, lost_s, waited_s)
        self._append(leg, self.marks[-1])
        if self._stop_mm is not None and (self._goes_by_then or not _is_pick_or_drop(self.order)):
            self._stop_mm = None  # The grant crossed an order to park or wait: it must move on.

    def revoked(self) -> None:
        self._ends.pop()
        end = self._ends[-1]
        kept = [stretch for stretch in self._stretches if stretch[0] < end]
        self._stretches = [*kept, (end, self._stretches[len(kept)][1])]
        self.motion.drop_spins(end)

    def _take_authority(self, now: float, authority: Authority) -> None:
        """One step for each thing that an authority can change."""
        before, held, round_trip_s = self.taken, len(self.legs), self.round_trip_s
        owed_breakdown, stayed, backwards = self.owes_breakdown, self.stays_here, self.backwards
        if not self.take(now, authority):
            return
        told = self.taken
        if authority.queues and authority.legs and self._navigator is not None:
            self._navigator.hear_queues(authority.legs[-1].zone, authority.queues)
        if self._takes_many and len(self.legs) > held and told.placed == before.placed:
            self._count_delay(now, told.waited_ms / 1000)
        if not owed_breakdown and _is_routine(before, told):
            if len(self.legs) != held or self.round_trip_s != round_trip_s:
                self._drive(now)
            self._act(now, False, told.confirm)
            return
        # "Taking an authority", step 6: a placement and a token are answered until that is heard.
        is_news = told.placement is not None or told.token != 0
        # "Emergencies": a placement ends a removal, and `wreck` ends the duty to report `broken`.
        if self._towed and told.placed != before.placed:
            self._end_tow(now, told)
        is_news |= owed_breakdown and not self.owes_breakdown
        if stayed and self.blocked and self.backwards != backwards:
            self.blocked, self._backs_away = False, True
        if told.halt != before.halt:
            self._count_halt(now, before.halt)
        # "Restarts" and "Route": in a new epoch or layout the coordinator has forgotten the claim.
        if (told.epoch, told.layout) != (before.epoch, before.layout):
            self._claim_forgotten_at = now
        # "Orders" and "Route": the way on must be chosen again, and a claim said again.
        if told.order != before.order or told.layout != before.layout:
            self.next = None
            is_news |= self.claim
        if told.order != before.order:
            self._take_order(now, before.order)
        # "Halt", and "Hiding the delay".
        if told.halt:
            self.claim, self.finishing = False, 0
        elif told.then is not None:
            self._go_by_then(now)
        self._drive(now)
        self._act(now, is_news, told.confirm)

    def _end_tow(self, now: float, told: Authority) -> None:
        if told.wreck and self.legs:
            self.towed(now)  # This placement is older than the removal.
        else:
            self._towed, self.broken = False, self._broken_by_fault

    def _take_order(self, now: float, before: Order | None) -> None:
        goal, stop_mm, went_by_then = _goal_of(self.order), self._stop_mm, self._goes_by_then
        if before is not None and before.n in (self.done, self.failed):
            since = max(self._finished_at, self.motion.rest_at if went_by_then else 0.0)
            if now > since and (stop_mm is not None or not went_by_then):
                self.count(network_s=now - since)
        self._forget_stop()
        if goal == self._goal and _is_pick_or_drop(self.order) and stop_mm == self.motion.stop:
            self._stop_mm = stop_mm  # It bears `then` out, or repeats an order that failed.
        self._goal, self._goes_by_then = goal, False
        if self.order is not None and _is_pick_or_drop(self.order) and not self._awaits_order():
            self._count_loads(max(self._loads, self.order.action == "drop" or self.order.loaded))
        self.claim = self.claim and went_by_then

    def _count_loads(self, loads: int) -> None:
        self._loads, self.loaded = loads, loads > 0

    def _forget_stop(self) -> None:
        self._stop_mm, self._finish_at, self.finishing = None, NEVER, 0

    def _go_by_then(self, now: float) -> None:
        """Drive by `then`, once the pick or drop is done."""
        if self.then is not None and 0 < self.finishing == self.done and not self._goes_by_then:
            self.count(network_s=now - self._finished_at)
            self._goal, self._stop_mm, self._goes_by_then = _goal_of(self.then), None, True
            self._finished_at = self._asked_at = now

    def _take_hindrance(self, now: float, blocked: bool, manual: bool) -> None:
        self.blocked, self.manual = blocked, manual
        if manual or (blocked and (now < self.motion.rest_at or self._finish_at == NEVER)):
            self.motion.freeze(now)
            self._finish_at, self.finishing, self.claim = NEVER, 0, False
        self._drive(now)
        self._act(now, True, False)

    def _take_fault(self, now: float, fault: Fault) -> None:
        self._broken_by_fault, self._jammed = fault.broken, fault.jammed
        self._backs_away &= fault.blocked
        blocked = fault.blocked and not self._backs_away
        if (blocked, fault.manual) != (self.blocked, self.manual):
            self._take_hindrance(now, blocked, fault.manual)
        if fault.removed != self._removed_in:
            self._removed_in = fault.removed
            if fault.removed and (self.legs or not self.placement_number):
                self.towed(now)
        flat = self.battery is not None and self.battery.stays_flat(now, fault.broken)
        if (fault.broken or self._towed or flat) == self.broken:
            return
        if self.broken:
            self.broken = False
        else:
            self._break_down(now)
        self._drive(now)
        self._act(now, True, False)

    def _break_down(self, now: float) -> None:
        self.motion.freeze(now)
        self._forget_stop()
        self.fail()

    def _append(self, leg: Leg, marks: tuple[Mark, ...]) -> None:
        ends, stretches = self._ends, self._stretches
        start = ends[-1] if ends else -leg.turn_mm
        end = start + leg.turn_mm + leg.zone_mm
        if marks:
            self.motion.add_spins(start, marks)
            limits = limits_of(start, leg, marks)
        elif leg.turn_mm and ends:
            limits = [(start + leg.turn_mm, leg.turn_mm_s), (end, leg.zone_mm_s)]
        else:
            limits = [(end, leg.zone_mm_s)]
        for limit in limits:
            if stretches and stretches[-1][1] == limit[1]:
                stretches.pop()
            stretches.append(limit)
        ends.append(end)

    def _drive(self, now: float) -> None:
        """Plan the motion to the order's stop, or else to the end of what is held."""
        hindered = self.blocked or self.manual or self.stays_here
        if self.broken or self.owes_breakdown or hindered or not self.legs:
            self._arrive_at = self._ask_at = self._settle_at = self._finishing_at = NEVER
            if self._may_settle_here():
                self._settle_at, self.stays_here = now, True
            return
        goal, motion = self._goal, self.motion
        if self._stop_mm is None and goal is not None and self.legs[-1].zone == goal.zone:
            self._find_stop(now, goal)
        is_bound = not self.halt or (_is_pick_or_drop(self.order) and not self._awaits_order())
        if not is_bound and self._stop_mm != self._ends[-1]:
            self._stop_mm = None  # The halt takes it past that stop, and it cannot come back.
        stop_mm = self._ends[-1] if self._stop_mm is None else self._stop_mm
        if stop_mm != motion.stop:
            motion.plan(now, self._stretches, stop_mm)
        if self._stop_mm is not None and self._finish_at == NEVER:
            order = self.order
            if order and _is_pick_or_drop(order) and not self._awaits_order():
                self._finish_at = max(now, motion.rest_at) + order.dwell_ms / 1000
        settling = self.halt and self.halt != self.settled and stop_mm == self._ends[-1]
        if settling and self.leaving and self._finish_at != NEVER:
            settling = False  # The new run would never hear of the pick or drop.
        self._settle_at = motion.rest_at if settling else NEVER
        self._schedule()

    def _may_settle_here(self) -> bool:
        """Whether it is asked to stay before an obstacle, so that it can be sent back."""
        is_asked = self.taken.halt_here and self.halt not in (0, self.settled) and not self.leaving
        is_fit = not (self.broken or self.owes_breakdown or self.manual)
        return is_asked and is_fit and self.blocked and self._finish_at == NEVER

    def _find_stop(self, now: float, goal: Stop) -> None:
        legs, stop_mm = self.legs, self._ends[-1] - goal.short_mm
        by_its_turn = goal.after is None or (len(legs) > 1 and legs[-2].zone == goal.after)
        if by_its_turn and (not goal.short_mm or self.motion.can_stop(now, stop_mm)):
            self._stop_mm, self.claim = stop_mm, False

    def _awaits_order(self) -> bool:
        """Whether it has no order, or has finished with the one that it has."""
        return self.order is None or self.order.n in (self.done, self.failed)

    def _schedule(self) -> None:
        """Work out when the next ARR and the next claim are due."""
        legs, motion = self.legs, self.motion
        self._arrive_at = self._ask_at = self._finishing_at = NEVER
        if len(legs) > 1:
            inside_mm = self._ends[1] - legs[1].zone_mm + self._span_mm
            if inside_mm <= motion.stop:
                self._arrive_at = motion.time_at(inside_mm)
        if self.claim or self.halt:
            return
        lead_s = self.round_trip_s * (2 if self._held_token and legs[-1].at_crossing else 1)
        if self._stop_mm is not None:
            if lead_s and not self.finishing and self.placement and self.placement.ahead:
                self._finishing_at = self._finish_at - lead_s
        elif len(legs) < self.most_held and (self.finishing or not self._awaits_order()):
            self._ask_at = -NEVER if self._asks_early else motion.brake_at - lead_s

    def _report_finishing(self, now: float) -> None:
        """Ask for the next order and zone, so that they come as the dwell ends."""
        assert self.order and self.placement and self._stop_mm is not None
        self.finishing, self._finishing_at = self.order.n, NEVER
        onward = Motion(self.placement.accel_mm_s2, self.placement.brake_mm_s2, 0, self._stop_mm)
        onward.plan(0, self._stretches, self._ends[-1])
        if self._asks_early or onward.brake_at <= self._finish_at - now:
            self.claim = len(self.legs) < self.most_held

    def _finish(self, now: float, order: Order) -> None:
        self._finish_at, self._finished_at = NEVER, now
        if self._jammed:
            self.failed, self.finishing, self.claim = order.n, 0, False
        else:
            self.done = order.n
            self._count_loads(self._loads + (1 if order.action == "pick" else -1))
            self._go_by_then(now)
        self._drive(now)

    def _act(self, now: float, urgent: bool, tell: bool) -> None:
        """Do all that is due, and send one report for it.

        That report is sent in any case if `tell` is set, and repeated until heard if `urgent` is.
        """
        if self._finishing_at <= now:
            self._report_finishing(now)
            urgent = True
        if self._finish_at <= now and self.order is not None:
            self._finish(now, self.order)
            urgent = True
        while self._arrive_at <= now:
            self.arrive()
            del self._ends[0]
            while self._stretches[0][0] < self._ends[0] - self.legs[0].zone_mm:
                del self._stretches[0]
            self._schedule()
            # A claim that is soon to follow repeats the ARR, so it needs no answer of its own.
            tell, urgent = True, urgent or self._ask_at == NEVER
        if self.battery is not None and self.placement is not None:
            urgent |= self._use_battery(now, self.battery)
        if self._ask_at <= now:
            self.claim, self._ask_at, self._asked_at, urgent = True, NEVER, now, True
        if self.halt and self.leaving and (self._settle_at <= now or self._cannot_settle()):
            self.leave_run(now)
            urgent = True
        elif self._settle_at <= now:
            self.settled, self._settle_at, urgent = self.halt, NEVER, True
            self._settled_at = now
        if urgent or tell:
            navigator = None if self.layout else self._navigator
            if navigator and self.next is None and (self.claim or len(self.legs) == 1):
                self.next = navigator.next_zone(self.legs[-1].zone, self._goal)
            self.report(now, urgent)
        if self.report_at <= now:
            self.repeat(now)
        # Spelt out, since a call of `min` costs as much as the rest of this method.
        wake_at = self._arrive_at if self._arrive_at < self.report_at else self.report_at
        if self._ask_at < wake_at:
            wake_at = self._ask_at
        if self._stop_mm is not None or self.halt or self.battery is not None:
            due_at = self.battery.due_at if self.battery else NEVER
            wake_at = min(wake_at, self._finish_at, self._settle_at, self._finishing_at, due_at)
        self.wake_at = wake_at

    def _cannot_settle(self) -> bool:
        """Such a vehicle joins where it is, so that the others need not wait for it."""
        hindered = (self.blocked or self.manual) and self._finish_at == NEVER
        return self.broken or hindered or self.stays_here or not self.legs

    def leave_run(self, now: float) -> None:
        if self._towed:
            self.legs.clear()
        super().leave_run(now)
        self._forget_stop()
        self._goal, self._goes_by_then, self.charging = None, False, False
        self._drive(now)
        if self.battery is not None:
            self.battery.switch_off()

    def _use_battery(self, now: float, battery: Battery) -> bool:
        """Says whether it has run flat, or has begun or ended charging."""
        motion, was = self.motion, (self.broken, self.charging)
        battery.run_to(now)
        charges = bool(self.order and self.order.charge) and motion.stop == self._stop_mm
        if not battery.level and not self.broken and not (charges and motion.rest_at <= now):
            self._break_down(now)
            self._drive(now)
        if self.broken or not self.legs:
            battery.switch_off()
        else:
            handled_at = now if self._finish_at == NEVER else self._finish_at
            battery.plan(now, motion.rest_at, handled_at, charges)
        self.charge_permille, self.charging = battery.permille, battery.charging
        return was != (self.broken, self.charging)

    def _count_halt(self, now: float, before: int) -> None:
        """Standing still for another's emergency is time lost to traffic."""
        if before and not self.halt and self.legs and not self._awaits_order():
            since = max(self._halted_at, self.motion.rest_at, self._finished_at)
            self.count(traffic_s=max(now - since, 0.0) if self._finish_at == NEVER else 0.0)
        self._halted_at, self._settled_at = now, NEVER

    def _needed_since(self, now: float) -> float | None:
        """Since when the lack of a grant has slowed it, if it has."""
        early = self.finishing and not self._goes_by_then
        idle = self._goal is None  # It may have asked for hours, and lost nothing by that.
        since = max(self.motion.brake_at, self._asked_at)
        return since if now > since and not early and not idle else None

    def _count_delay(self, now: float, waited_s: float) -> None:
        """Count a late grant of any number of legs, less what their curves and spins cost."""
        if (since := self._needed_since(now)) is not None:
            lost_s = self.motion.delay_s(since, now, self._stretches, self._ends[-1])
            self._count_loss(now, since, lost_s, waited_s)

    def _count_loss(self, now: float, since: float, lost_s: float, waited_s: float) -> None:
        """Share the cost of a late grant between traffic, which took `waited_s`, and the radio."""
        # The coordinator counts `waited_s` anew when it has forgotten the claim.
        waited_s += max(self._claim_forgotten_at - self._asked_at, 0.0)
        # `waited_s` is in whole milliseconds, so a smaller remainder is no sign of delay.
        share = 1.0 if now - since - waited_s < 0.002 else waited_s / (now - since)
        traffic_s = lost_s * share
        self.count(traffic_s=traffic_s, network_s=lost_s - traffic_s)


def _is_routine(before: Authority, told: Authority) -> bool:
    """Whether `told` brings nothing but a grant or an answer, as most authorities do."""
    if before.halt or told.halt or told.then or told.token or told.placement:
        return False
    same_order = told.order is before.order or told.order == before.order
    return same_order and told.layout == before.layout and told.epoch == before.epoch


def _goal_of(order: Order | None) -> Stop | None:
    return Stop(order.zone, order.after, order.short_mm) if order and order.zone else None


def _is_pick_or_drop(order: Order | None) -> bool:
    return order is not None and order.action in ("pick", "drop")
