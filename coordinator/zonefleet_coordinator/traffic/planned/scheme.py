"""Planned order as a `Scheme`, on any roadmap.

It turns orders into trips for the planner, mirrors releases and wrecks in the schedule, and writes
changed plans to the journal. A vehicle that has waited for long plans again.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from functools import partial

from msgspec import structs

from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal, PlanRow, RunRow, VehicleRow
from zonefleet_coordinator.traffic.planned.blockages import Blockages
from zonefleet_coordinator.traffic.planned.claims import Claims, must_reverse
from zonefleet_coordinator.traffic.planned.moves import FAR_S, Move, Plan, timing
from zonefleet_coordinator.traffic.planned.planner import Planner, Trip, moves_to
from zonefleet_coordinator.traffic.planned.schedule import Schedule, plan_row, restored_plan
from zonefleet_coordinator.traffic.scheme import PlannedTrips, Scheme
from zonefleet_core.protocol.events import Emergency, Wait
from zonefleet_core.protocol.messages import Leg, Mark, Order
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.roadmap import Link, Roadmap, Step
from zonefleet_core.site.site import Site
from zonefleet_core.site.traffic import Traffic

_PATIENCE_S = 5.0
"""A vehicle that is held up for so long plans again. One that is so overdue counts as late."""
_MOST_IMPROVEMENTS = 10
"""For one order. With no bound, a vehicle could be sent to and fro for ever."""
_MOST_LATE_S = 120.0
"""The most that others plan to wait for a late vehicle, which may yet become a wreck."""


class PlannedOrder(Scheme):
    """Subclasses say where vehicles start, and what dispatch may know of a blocked roadmap."""

    chooses_ways = grants_ahead = plans_ahead = True

    def __init__(
        self,
        site: Site,
        journal: Journal,
        run: RunRow,
        roadmap: Roadmap,
        havens: Mapping[Step, float],
        refuge: Mapping[Step, float],
    ) -> None:
        super().__init__(site, journal, run, Traffic(site.layout, site.scenario.traffic.go_ahead))
        self.layout_number = run.layouts = 1
        # What follows a stop must be known before any of it is granted, if it depends on the load.
        self.grants_ahead = not roadmap.has_load_rules
        self.schedule = schedule = Schedule(roadmap)
        self.planner = Planner(schedule, havens, refuge)
        self.planner.stays = lambda vehicle: self.stays(vehicle)
        self.planner.is_spare = lambda vehicle: self.is_spare(vehicle)
        self.claims = Claims(site, self.fleet, schedule, self.planner, self._leg)
        self.blockages = Blockages(self.fleet, schedule, self.planner)
        self._planned = PlannedTrips()
        self._improved: dict[str, tuple[int, float]] = {}
        """How often each vehicle's plan for its order was bettered, and when to try again."""
        vehicles = {row.name: row for row in journal.restored if isinstance(row, VehicleRow)}
        for row in journal.restored:
            if isinstance(row, PlanRow):
                kind = site.type_of(row.vehicle).name
                schedule.enter(restored_plan(roadmap, row, vehicles[row.vehicle], kind))

    @abstractmethod
    def _home(self, member: Member) -> Step:
        """Where to put a vehicle. No plan of another may pass there."""

    @abstractmethod
    def _follow_blockages(self) -> None:
        """Bring `routes` into line with what is blocked."""

    @abstractmethod
    def _leg(
        self, link: Link, following: Link | None, marked: bool
    ) -> tuple[Leg, tuple[Mark, ...]]:
        """What a vehicle is granted for a link. See `LegMaker`."""

    def join(self, t: float, member: Member) -> None:
        row, step = member.row, self._home(member)
        self.schedule.stand(t, member.name, step)
        row.backwards, row.turned = bool(step.backwards), False
        face(row, step)
        legs = self.legs_of(self.schedule.plans[member.name])
        self.fleet.place(t, member, legs, None, legs[0].zone_mm)

    def legs_of(self, plan: Plan) -> tuple[Leg, ...]:
        """What a plan holds, for a placement."""
        links = [move.link for move in plan.moves[: plan.held]]
        first = (self.fleet.geometry.leg(None, link.step.target) for link in links[:1])
        return *first, *(self._leg(link, None, False)[0] for link in links[1:])

    def take_order(self, t: float, member: Member, order: Order | None) -> None:
        name, trips = member.name, self.planner.trips
        if order is None or (name in trips and trips[name].order == order.n):
            return
        roadmap, plan = self.schedule.roadmap, self.schedule.plans.get(name)
        for move in plan.moves if plan else ():
            move.link = roadmap.with_load(move.link, order.loaded)
        trip = trips[name] = self._trip(name, order)
        self._improved.pop(name, None)
        self.claims.drop(name)
        if not member.in_service or self.schedule.plans[name].order == order.n:
            return
        if self.planner.plan(t, name, trip) and trip.goals and not trip.is_expected:
            self._count_trip(t, self.schedule.plans[name], trip)

    def _trip(self, name: str, order: Order) -> Trip:
        kind, roadmap = self.site.type_of(name), self.schedule.roadmap

        def to(zones: Iterable[str], dwell_s: float, loaded: bool) -> Trip:
            goals = tuple(
                step
                for zone in zones
                for step in roadmap.into.get(zone, ())
                if step.type == kind.name and order.after in (None, step.source)
                if step.twin is None or step.loaded == order.loaded
            )
            dwell_s += _stopping_s(kind.spec, goals)
            return Trip(order.n, goals, dwell_s, not order.short_mm, loaded, loaded)

        trip = to([order.zone or ""], order.dwell_ms / 1000, order.loaded)
        if order.action not in ("pick", "drop"):
            return trip
        if kind.name not in roadmap.load_bound:
            return trip._replace(ends_loaded=None)
        later = self.later_stops(name)
        return trip._replace(ends_loaded=False, then=tuple(to(*stop) for stop in later))

    def in_the_way_s(self, vehicle: str) -> float:
        return self.planner.for_spares.get(self.schedule.plans[vehicle].last.link.step, 0.0)

    def planned_trips(self) -> PlannedTrips:
        return self._planned._replace(delay_s=self._planned.delay_s + self.planner.imposed_s)

    def rest_of_trip_s(self, t: float, vehicle: str) -> tuple[float, float] | None:
        plan, trip = self.schedule.plans[vehicle], self.planner.trips.get(vehicle)
        if not trip or self.planner.is_stuck(t, plan) or not (moves := moves_to(plan, trip)):
            return None
        driving_s = sum(move.link.step.drive_s + move.link.extra_s for move in moves)
        return driving_s, max(_arrival(moves[-1]) - t - driving_s, 0.0)

    def planned_after_stops(self, vehicle: str) -> set[str]:
        plans, trips = self.schedule.plans, self.planner.trips
        moves = moves_to(plans[vehicle], trips[vehicle]) if vehicle in trips else []
        return {
            other.vehicle
            for other in filter(None, map(self.schedule.blocker, moves))
            if (trip := trips.get(other.vehicle))
            and other in (plan := plans[other.vehicle]).ahead[len(moves_to(plan, trip)) :]
        }

    def _count_trip(self, t: float, plan: Plan, trip: Trip) -> None:
        least_s = self.planner.distances.to(trip.goals)[plan.last.link.step.index]
        if least_s == math.inf or self.planner.is_stuck(t, plan):
            return  # Waits for a wreck say nothing of how crowded the plant is.
        trips, alone_s, delay_s = self._planned
        if moves := moves_to(plan, trip):
            alone_s += least_s
            # A queue for a lift keeps its car full both ways, so fewer vehicles would do no better.
            if not any(move.link.entry and move.link.entry.boards for move in moves):
                delay_s += max(_arrival(moves[-1]) - plan.arrive_at - least_s, 0.0)
        self._planned = PlannedTrips(trips + 1, alone_s + trip.dwell_s, delay_s)

    def expect_order(self, t: float, member: Member, then: Order) -> None:
        self.take_order(t, member, structs.replace(then, n=-then.n))

    def has_parked(self, member: Member, order: Order) -> bool:
        plan = self.schedule.plans.get(member.name)
        if plan is None or plan.next is not None:
            return False
        zone = plan.last.link.step.target
        is_settled = plan.order == order.n or zone in self.site.map.depots
        return is_settled and order.zone in (None, zone)

    def kept_out(self) -> dict[str, str]:
        return self.planner.kept_out

    def next_zone(self, member: Member, order: Order | None) -> str | None:
        move = self.schedule.plans[member.name].next
        return move.link.step.target if move else None

    def claim(self, t: float, member: Member, zone: str | None, fence: int) -> None:
        self.claims.request(t, member)

    def claimed(self, vehicle: str) -> str | None:
        claim = self.claims.waiting.get(vehicle)
        return self.next_zone(claim.member, None) if claim else None

    def drop_claim(self, t: float, vehicle: str) -> None:
        self.claims.drop(vehicle)

    def released(self, t: float, vehicle: str) -> None:
        row, plan = self.fleet.members[vehicle].row, self.schedule.plans[vehicle]
        self.schedule.freed[vehicle] = None
        while plan.held > len(row.legs):
            self.schedule.release(plan)
            if plan.held == 1:
                plan.arrive_at = t
        face(row, plan.moves[0].link.step)

    def face_ahead(self, member: Member) -> None:
        row, plan = member.row, self.schedule.plans[member.name]
        face(row, plan.moves[plan.held - len(row.legs) + 1].link.step)

    def take_wreck(self, t: float, member: Member) -> None:
        row, name = member.row, member.name
        if not row.legs:
            self.schedule.drop(name)
        elif row.wreck is not None and row.wreck.state == "parked":
            self.schedule.stand(t, name, self.schedule.plans[name].moves[0].link.step)
        else:
            self.schedule.plans[name].held = len(row.legs)
        self._deal_with_wrecks(t)

    def settled(self, t: float, member: Member) -> bool:
        if self.in_emergency:
            return self._deal_with_wrecks(t)
        placed = member.row.placed
        self.turn_round(t, member)
        self.fleet.release(member)
        if member.row.placed != placed and not self.fleet.frozen:
            # It was halted for a claim. Granted with the placement, that saves it a round trip.
            self.claims.request(t, member)
        return False

    def turn_round(self, t: float, member: Member) -> None:
        row, move = member.row, self.schedule.plans[member.name].next
        if move is not None and must_reverse(member, move):
            row.backwards, row.turned = not row.backwards, not row.turned
            self.fleet.place(t, member, row.legs, None, row.legs[0].zone_mm)

    def resume(self, t: float) -> bool:
        self.in_emergency = False
        return self._deal_with_wrecks(t)

    def tick(self, t: float) -> None:
        if not self.in_emergency:
            self._note_lateness(t)
            self._improve_plans(t)

    def _note_lateness(self, t: float) -> None:
        planner, waiting = self.planner, self.claims.waiting
        for name, plan in self.schedule.plans.items():
            if planner.late_s.get(name, 0.0) < FAR_S:
                # One that has been overdue for long will likely be for a while yet.
                overdue_s = t - plan.arrive_at - plan.last.dwell_s
                if overdue_s > _PATIENCE_S and plan.next and (plan.held > 1 or name not in waiting):
                    planner.late_s[name] = min(overdue_s / 2, _MOST_LATE_S)
                else:
                    planner.late_s.pop(name, None)

    def _improve_plans(self, t: float) -> None:
        planner = self.planner
        for name, claim in list(self.claims.waiting.items()):
            count, due_at = self._improved.get(name, (0, 0.0))
            since, trip = claim.since, planner.trips.get(name)
            if since is not None and trip and t >= max(since + _PATIENCE_S, due_at):
                count += count < _MOST_IMPROVEMENTS and planner.improve(t, name, trip)
                self._improved[name] = count, t + (t - since) / 2

    def retry(self, t: float) -> bool:
        plans, members = self.schedule.plans, self.fleet.members
        lacking = (
            members[n].in_service and plans[n].order != trip.order
            for n, trip in self.planner.trips.items()
        )
        return (self.blockages.any or any(lacking)) and self._deal_with_wrecks(t)

    def end_step(self, t: float, asker: Member | None) -> None:
        schedule = self.schedule
        if schedule.freed:
            self.claims.settle(t)
        if schedule.changed:
            for name in schedule.changed:
                if name in self.fleet.members:
                    self.journal.changed[f"plan/{name}"] = partial(self._row, name)
            schedule.changed.clear()

    def waits(self) -> list[Wait]:
        return [claim.wait for claim in self.claims.waiting.values() if claim.wait is not None]

    def _row(self, name: str) -> PlanRow | None:
        plan = self.schedule.plans.get(name)
        return None if plan is None else plan_row(plan, self.fleet.members[name].row)

    def _deal_with_wrecks(self, t: float) -> bool:
        """Stop all traffic for a removal, or plan round the wrecks. Says whether it planned."""
        fleet, events = self.fleet, self.journal.events
        sound = [member for member in fleet.members.values() if member.row.wreck is None]
        if self.site.scenario.faults.recovery == "remove" and fleet.blocking():
            if not self.in_emergency:
                self.in_emergency = True
                self.claims.suspensions.add("removal")
                events.append(Emergency(t, "suspend"))
            outside = [m for m in sound if m.holds[1:] or m.holds[0] not in self.site.map.depots]
            for member in outside:
                self.claims.drop(member.name)
                fleet.halt(member)
            if all(member.settled for member in outside):
                for member in fleet.blocking():
                    fleet.mark(member, state="removable")
            return False
        for member in fleet.blocking():
            if fleet.mark(member, state="isolated"):
                events.append(Emergency(t, "isolate", member.name))
        self.claims.suspensions.discard("removal")
        if self.in_emergency:
            self.in_emergency = False
            events.append(Emergency(t, "resume"))
        for member in sound:
            if member.settled or self.site.scenario.faults.recovery == "remove":
                fleet.release(member)
        self.blockages.reconsider(t)
        self._follow_blockages()
        self.claims.settle(t, everyone=True)
        return True


def _stopping_s(vehicle: VehicleSpec, goals: tuple[Step, ...]) -> float:
    """What braking for a stop and starting again costs, beyond the time of the links there."""
    speed_m_s = vehicle.cornering_m_s
    if goals and goals[0].marks:
        passable = (
            s
            for s in goals
            if any(not (n.reverses or (n.entry and n.entry.stops)) for n in s.onward)
        )
        speed_m_s = max((s.marks[-1].mm_s for s in passable if s.marks), default=0) / 1000
    return speed_m_s * (1 / vehicle.brake_m_s2 + 1 / vehicle.accel_m_s2) / 2


def face(row: VehicleRow, step: Step) -> None:
    """Note where the nose of a vehicle points that came by `step`, for the records."""
    rear_led = step.backwards is None and row.backwards != row.turned
    row.heading_deg = round(math.degrees(step.nose_rad) + 180 * rear_led, 2) % 360


def _arrival(move: Move) -> float:
    return timing(move.link, move.start, move.start)[1]
