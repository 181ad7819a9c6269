"""Deciding claims under planned order.

A claim asks for the next move of the vehicle's plan. It is granted when each of a list of
conditions lets it pass. The first that objects makes it wait, and names the vehicles or the
equipment that it waits for. The claim is decided again when one of those changes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import structs

from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.traffic.planned.planner import Planner
from zonefleet_coordinator.traffic.planned.schedule import Move, Plan, Schedule
from zonefleet_coordinator.traffic.scheme import is_new_wait
from zonefleet_core.protocol.events import Wait, WaitReason
from zonefleet_core.site.geometry import mm

_OVERTAKERS = 4
"""A claim may wait behind this many moves for each vehicle of the fleet. Then it is starved."""


@dataclass(slots=True)
class Claim:
    """A vehicle's request to go on. An idle vehicle asks too, though it may have no move."""

    member: Member
    asked_at: float
    wait: Wait | None = None
    since: float | None = None
    """When a condition first objected."""
    move: Move | None = None
    behind: set[Move] = field(default_factory=set)
    """Every move of another vehicle that it has waited for."""


class Objection(NamedTuple):
    """Why a move cannot be granted now. It is recorded as a wait, if it has a `reason`."""

    reason: WaitReason | None
    zones: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    """The vehicles or the equipment that must change first."""


Condition = Callable[[Claim, Move], Objection | None]


class Claims:
    """The claims that wait, and the conditions that they must meet."""

    def __init__(self, fleet: Fleet, schedule: Schedule, planner: Planner) -> None:
        self._fleet, self._schedule, self._planner = fleet, schedule, planner
        self.waiting: dict[str, Claim] = {}
        self.suspensions: set[str] = set()
        """The causes for which nothing at all is granted."""
        self.equipment: dict[str, Condition] = {}
        """The condition of each piece of equipment that the entry of a link may name."""
        self._conditions = self._is_open, self._leads, self._no_overrun, self._is_first, self._entry
        self._watchers: dict[str, dict[str, None]] = {}
        """For each vehicle or piece of equipment, the vehicles whose claims wait for it."""

    def request(self, t: float, member: Member) -> None:
        """Take a claim, new or repeated."""
        if member.name not in self.waiting:
            claim = self.waiting[member.name] = Claim(member, t)
            self._decide(t, claim)

    def drop(self, vehicle: str) -> None:
        """Forget a claim."""
        if (claim := self.waiting.pop(vehicle, None)) and claim.move:
            self._planner.starved.discard(claim.move)

    def suspend(self, t: float, cause: str, holds: bool) -> None:
        """Begin or end a suspension, and if that is a change, decide every claim again."""
        if holds != (cause in self.suspensions):
            self.suspensions ^= {cause}
            self.settle(t, everyone=True)

    def settle(self, t: float, everyone: bool = False) -> None:
        """Decide again the claims of, and those that wait for, the names in `Schedule.freed`."""
        freed = self._schedule.freed
        woken = dict.fromkeys(self.waiting if everyone else ())
        for name in freed:
            woken[name] = None
            woken.update(self._watchers.pop(name, ()))
        freed.clear()
        for vehicle in woken:
            if claim := self.waiting.get(vehicle):
                self._decide(t, claim)

    def _decide(self, t: float, claim: Claim) -> None:
        member, plan = claim.member, self._schedule.plans[claim.member.name]
        move = plan.next
        if move is not claim.move and claim.move is not None:
            self._planner.starved.discard(claim.move)
        claim.move = move
        if move is None or not self._wants_more(member, plan):
            return
        for condition in self._conditions:
            if (objection := condition(claim, move)) is not None:
                self._wait(t, claim, move, objection)
                return
        self._grant(t, claim, plan)

    def _wants_more(self, member: Member, plan: Plan) -> bool:
        trip = self._planner.trips.get(member.name)
        # A claim at the stop has crossed the order, and the vehicle is about to take it back.
        at_stop = trip is not None and trip.must_stop and plan.last.link.step in trip.goals
        return not (at_stop or member.row.trapped or plan.held >= self._fleet.traffic.most_held)

    def _is_open(self, claim: Claim, move: Move) -> Objection | None:
        """Traffic is not suspended, and the move enters no closed path."""
        step = move.link.step
        closed = step in self._planner.distances.shut_steps or step in self._schedule.opens_at
        return Objection("emergency") if closed or self.suspensions else None

    def _leads(self, claim: Claim, move: Move) -> Objection | None:
        """The right end leads. If not, the vehicle is halted, and claims again once reversed."""
        member = claim.member
        if not must_reverse(member, move):
            return None
        trip = self._planner.trips.get(member.name)
        self.drop(member.name)
        if trip is None or not trip.is_expected:  # A new placement would start the dwell again.
            self._fleet.halt(member)
        return Objection(None)

    def _no_overrun(self, claim: Claim, move: Move) -> Objection | None:
        """No other vehicle has run past the end of its zones towards this move."""
        roadmap = self._schedule.roadmap
        for name, row in self._fleet.overrun.items():
            near = {step.way for zone in row.closed for step in roadmap.into.get(zone, ())}
            if name != move.vehicle and not near.isdisjoint(roadmap.rivals(move.link)):
                return Objection("overrun", (move.link.step.target,), (name,))
        return None

    def _is_first(self, claim: Claim, move: Move) -> Objection | None:
        """No earlier move conflicts with it. This is the rule that keeps vehicles apart."""
        if (other := self._schedule.blocker(move)) is None:
            return None
        claim.behind.add(other)
        if len(claim.behind) > _OVERTAKERS * len(self._schedule.plans):
            self._planner.starved.add(move)
        step = other.link.step
        return Objection("planned", (step.source, step.target), (other.vehicle,))

    def _entry(self, claim: Claim, move: Move) -> Objection | None:
        """The equipment on the link, if there is any, is ready."""
        entry = move.link.entry
        return self.equipment[entry.equipment](claim, move) if entry and entry.equipment else None

    def _grant(self, t: float, claim: Claim, plan: Plan) -> None:
        member, fleet = claim.member, self._fleet
        self.drop(member.name)
        if plan.last.dwell_s:
            plan.order = 0  # It could not stop there.
        self._schedule.grant(t, plan)
        self._planner.late_s.pop(member.name, None)
        step, following = plan.last.link.step, plan.next
        leg = fleet.geometry.leg(step.source, step.target)
        if following is not None and following.link.corners:
            cornering_mm_s = min(leg.zone_mm_s, mm(fleet.geometry.vehicle.cornering_m_s))
            leg = structs.replace(leg, zone_mm_s=cornering_mm_s)
        member.row.turned = False
        held_up_s = 0.0 if claim.since is None else t - claim.since
        fleet.grant(t, member, leg, round(held_up_s * 1000), 0)
        # An idle vehicle has asked for long, and must not blame that on the network.
        member.waited_ms = round((t - claim.asked_at) * 1000)

    def _wait(self, t: float, claim: Claim, move: Move, objection: Objection) -> None:
        reason, zones, names = objection
        if reason is None:
            return
        for name in names:
            self._watchers.setdefault(name, {})[move.vehicle] = None
        claim.since = t if claim.since is None else claim.since
        wait = Wait(t, move.vehicle, move.link.step.target, reason, zones, names)
        if is_new_wait(claim.wait, wait):
            claim.wait = wait
            self._fleet.events.append(wait)


def must_reverse(member: Member, move: Move) -> bool:
    """Whether the other end must lead. Protocol 1 drives forwards only, so that takes a halt."""
    link, row = move.link, member.row
    if link.step.backwards is not None:
        return link.step.backwards != row.backwards
    return link.reverses != row.turned and not link.spin
