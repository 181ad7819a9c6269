"""Calling doors and lifts, and holding grants back until they are open.

What each should do follows from the plans. A door is called open while a vehicle holds its doorway,
or will soon need it. A car stays at its stop while a vehicle enters or leaves it, takes that
vehicle to the stop of its next move once it is wholly inside, and otherwise goes to the one that
is next in the schedule's order. That order already gives a car to one vehicle at a time.

Each change is a call with a higher number, which is journalled before it is sent. A move is granted
only once the equipment has answered `open` to the newest call, and no new call is made while the
move is held. Equipment obeys no older call, so loss, delay and restarts cannot shut a door on a
vehicle. The clock only decides how early a call is made.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import EquipmentRow
from zonefleet_coordinator.traffic.planned.claims import Objection
from zonefleet_coordinator.traffic.planned.moves import Move, Plan
from zonefleet_coordinator.traffic.planned.scheme import PlannedOrder
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.equipment import Call, EquipmentState
from zonefleet_core.protocol.events import EquipmentStep, Notice
from zonefleet_core.protocol.messages import REST_MM, VERSION
from zonefleet_core.site.graph.site import GraphSite
from zonefleet_core.site.roadmap import Opening, Step

_REPEAT_S = 1.0
"""How often a call is repeated until it has been carried out."""
_MARGIN_S = 2.0
"""How much earlier than estimated a vehicle may get to a door, and still find it open."""


class _Need(NamedTuple):
    """A vehicle's use of a door or a lift, from `due_at` on. It has a `move` until it holds it."""

    stop: str | None
    due_at: float
    move: Move | None = None
    rides: bool = False
    """Whether the vehicle is wholly in the car, and its next move is the ride to `stop`."""


@dataclass(slots=True)
class _Unit:
    """One door or lift."""

    row: EquipmentRow
    is_lift: bool
    shown: EquipmentStep
    """Its last record."""
    state: EquipmentState | None = None
    heard_at: float | None = None
    asked_at: float | None = None
    """Since when a call has had no answer."""
    repeat_at: float = 0.0
    there_at: float = 0.0
    """When a car should be at the stop that it is called to."""
    held: dict[str, _Need] = field(default_factory=dict)
    wanted: dict[str, _Need] = field(default_factory=dict)
    """Both are by vehicle."""

    def is_open(self, stop: str | None) -> bool:
        row, state = self.row, self.state
        return bool(state and state.open and state.n == row.n and row.open and row.stop == stop)


class EquipmentControl:
    """All doors and lifts of a site. `update` must follow every change of the schedule."""

    def __init__(self, scheme: PlannedOrder, site: GraphSite) -> None:
        self._scheme, self._site, self._schedule = scheme, site, scheme.schedule
        self._journal, self._spec = scheme.journal, site.graph.spec
        rows = {row.name: row for row in self._journal.restored if isinstance(row, EquipmentRow)}
        self._units = {
            name: _Unit(rows.get(name, EquipmentRow(name)), kind == "lift", EquipmentStep(0, name))
            for name, kind in site.equipment.items()
        }
        for name, stops in site.graph.lifts.items():
            self._schedule.cars[name] = self._units[name].row.stop or stops[0], 0.0
        self._schedule.moved.update(self._schedule.plans)
        self._used: dict[str, set[str]] = {}
        """For each vehicle, the equipment that has a need of its."""
        self.due_at = 0.0
        """When `update` has something to do, even if nothing else changes."""

    def objection(self, vehicle: str, opening: Opening) -> Objection | None:
        """Why a vehicle cannot be let in. One that is in already may leave what is stuck open."""
        unit = self._units[opening.name]
        if unit.is_open(opening.stop) and (not unit.shown.down or vehicle in unit.held):
            return None
        return Objection("lift" if unit.is_lift else "door", names=(opening.name,))

    def hear(self, t: float, name: str, state: EquipmentState) -> bool:
        """Take a state. Says whether that changes the steps that are `out_of_order`."""
        unit, before = self._units[name], self._outage(name)
        row, last = unit.row, unit.state
        if last is not None and state.boot == last.boot and state.seq <= last.seq:
            return False
        is_ours = state.run == self._scheme.run.run and state.n <= row.n
        unit.state = state if is_ours else EquipmentState(VERSION, state.boot, state.seq)
        unit.heard_at, unit.asked_at = t, None
        step = unit.shown
        if is_ours and state.n == row.n:
            is_open = unit.is_open(state.stop)
            step = EquipmentStep(t, name, is_open, state.moving, state.down, state.stop)
            if (row.was_open, row.was_at) != (is_open, state.stop) and row.n:
                row.was_open, row.was_at = is_open, state.stop
                self._journal.changed[f"equipment/{name}"] = row
        elif state.run != self._scheme.run.run or state.n < row.n:
            self._send(t, unit)
        self._show(t, unit, step)
        self._schedule.freed[name] = None
        return self._outage(name) != before

    def time_out(self, t: float) -> bool:
        """Count equipment that does not answer as down. Says whether there is any that is new."""
        overdue_at, found = t - self._site.scenario.traffic.silence_s, False
        for name, unit in self._units.items():
            if unit.asked_at is not None and unit.asked_at < overdue_at and not unit.shown.silent:
                was = unit.shown
                self._show(t, unit, EquipmentStep(t, name, was.open, False, True, was.stop, True))
                text = f"{self._site.equipment[name]} {name} does not answer; traffic avoids it"
                self._journal.events.append(Notice(t, text))
                found = True
        return found

    def out_of_order(self) -> list[Step]:
        """The steps that cannot be taken, because a door or a lift is down."""
        roadmap = self._schedule.roadmap
        down = {name: unit for name, unit in self._units.items() if unit.shown.down}

        def leads_out(step: Step, opening: Opening) -> bool:
            is_inside = any(opening in came.keeps for came, _ in roadmap.feeders(step))
            return is_inside and down[opening.name].is_open(opening.stop)

        return [
            step
            for step in (roadmap.steps if down else ())
            if any(o.name in down and not leads_out(step, o) for o in step.openings)
        ]

    def steps(self, t: float) -> list[tuple[EquipmentStep, float | None]]:
        """The state of each as a record, and when it was last heard."""
        return [(replace(unit.shown, t=t), unit.heard_at) for unit in self._units.values()]

    def update(self, t: float) -> None:
        """Make the calls that the plans now need, and repeat those that are not carried out."""
        scheme, schedule = self._scheme, self._schedule
        for vehicle in sorted(schedule.moved.union(schedule.changed)):
            self._note_needs(t, vehicle)
        schedule.moved.clear()
        # While traffic is held, a vehicle that nobody knows of may be in the way.
        may_call = scheme.fleet.members and not (scheme.fleet.frozen or scheme.claims.suspensions)
        self.due_at = NEVER
        for name, unit in self._units.items():
            if may_call:
                (self._call_lift if unit.is_lift else self._call_door)(t, unit)
            row, state = unit.row, unit.state
            if state is None or state.n != row.n or (state.open != row.open and not state.down):
                if unit.repeat_at <= t:
                    self._send(t, unit)
                self.due_at = min(self.due_at, unit.repeat_at)
            for need in unit.wanted.values():
                if t < need.due_at < self.due_at:
                    self.due_at = need.due_at
            if unit.is_lift:
                schedule.cars[name] = row.stop or schedule.cars[name][0], max(unit.there_at, t)

    def _call_door(self, t: float, unit: _Unit) -> None:
        is_needed = bool(unit.held) or any(need.due_at <= t for need in unit.wanted.values())
        self._call(t, unit, is_needed, None)

    def _call_lift(self, t: float, unit: _Unit) -> None:
        if unit.held:
            ((vehicle, inside), *_) = unit.held.items()
            ride = unit.wanted.get(vehicle)
            # A car that has set off goes on, even if the vehicle's times are estimated anew.
            rides = ride and ride.rides and (ride.due_at <= t or ride.stop == unit.row.stop)
            self._call(t, unit, True, ride.stop if ride and rides else inside.stop)
        elif unit.wanted:
            first = min(unit.wanted.values(), key=lambda need: need.move.start if need.move else t)
            self._call(t, unit, True, first.stop)

    def _call(self, t: float, unit: _Unit, opens: bool, stop: str | None) -> None:
        row = unit.row
        if row.n and (row.open, row.stop) == (opens, stop):
            return
        if stop is not None:
            lift, stops = self._spec.lifts[row.name], self._site.graph.lifts[row.name]
            floors = abs(stops.index(stop) - stops.index(row.stop or stops[0]))
            unit.there_at = t + floors * lift.ride_s + 2 * lift.door_s
        if not row.n and unit.held:  # Left by a lost run, with a vehicle in it.
            row.was_open, row.was_at = True, next(iter(unit.held.values())).stop
        row.n, row.open, row.stop = row.n + 1, opens, stop
        self._journal.changed[f"equipment/{row.name}"] = row
        self._send(t, unit)

    def _send(self, t: float, unit: _Unit) -> None:
        row, run, boot = unit.row, self._scheme.run.run, unit.state.boot if unit.state else 0
        call = Call(VERSION, run, boot, row.n, row.open, row.stop, row.was_open, row.was_at)
        self._scheme.outbox.append((topics.call(row.name), call))
        unit.asked_at = t if unit.asked_at is None else unit.asked_at
        unit.repeat_at = round(t + _REPEAT_S, 3)

    def _show(self, t: float, unit: _Unit, step: EquipmentStep) -> None:
        if replace(step, t=0) != replace(unit.shown, t=0):
            unit.shown = step
            self._journal.events.append(step)

    def _outage(self, name: str) -> tuple[bool, bool]:
        unit = self._units[name]
        return unit.shown.down, unit.shown.down and unit.is_open(unit.row.stop)

    def _note_needs(self, t: float, vehicle: str) -> None:
        for name in self._used.pop(vehicle, ()):
            self._units[name].held.pop(vehicle, None)
            self._units[name].wanted.pop(vehicle, None)
        plan, member = self._schedule.plans.get(vehicle), self._scheme.fleet.members.get(vehicle)
        if plan is None or member is None:
            return
        first, *others = (move.link.step for move in plan.moves[: plan.held])
        held = dict(first.keeps)
        held.update(opening for step in others for opening in step.openings)
        wanted = self._wanted(t, member, plan) if member.in_service else {}
        for name, stop in held.items():
            self._units[name].held[vehicle] = _Need(stop, t)
        for name, need in wanted.items():
            self._units[name].wanted[vehicle] = need
        self._used[vehicle] = {*held, *wanted}

    def _wanted(self, t: float, member: Member, plan: Plan) -> dict[str, _Need]:
        """The first use of each door and lift on a vehicle's way to its stop."""
        vehicle, trip = (
            self._site.type_of(member.name).spec,
            self._scheme.planner.trips.get(member.name),
        )
        goals = trip.goals if trip else ()
        # It releases its last zone just short of the node, and comes to rest a little later.
        rest_s = math.sqrt(2 * REST_MM / 1000 / vehicle.brake_m_s2)
        rests_at = plan.arrive_at + rest_s if plan.held == 1 else NEVER
        asks_s = vehicle.speed_m_s / vehicle.brake_m_s2 + 2 * member.rtt_ms / 1000 + _MARGIN_S
        found: dict[str, _Need] = {}
        before, there_at = plan.last, max(plan.arrive_at, t)
        for move in plan.ahead:
            if before.link.step in goals:
                break
            link, arrived_at = move.link, rests_at if move is plan.next else NEVER
            turn = link.step.source, link.step.target
            rides = arrived_at != NEVER and self._site.graph.equipment.is_ride(turn)
            for name, stop in link.step.openings:
                door = self._spec.doors.get(name)
                if door is not None and door.opens == "ahead":
                    due_at = there_at - door.open_s - asks_s
                else:
                    due_at = t if link.entry and link.entry.boards == (name, stop) else arrived_at
                # The coordinator counts in milliseconds, and must find it due when it is woken.
                found.setdefault(name, _Need(stop, round(due_at, 3), move, rides))
            before, there_at = move, there_at + link.extra_s + link.step.drive_s
        return found
