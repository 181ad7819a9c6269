"""Deciding claims under planned order.

A claim asks for the next move of the vehicle's plan. It is granted when each of a list of
conditions lets it pass. The first that objects makes it wait, and names the vehicles or the
equipment that it waits for. The claim is decided again when one of those changes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.traffic.planned.moves import Move, Plan
from zonefleet_coordinator.traffic.planned.planner import Planner
from zonefleet_coordinator.traffic.planned.schedule import Schedule
from zonefleet_coordinator.traffic.scheme import is_new_wait
from zonefleet_core.protocol.events import Wait, WaitReason
from zonefleet_core.protocol.messages import PLAIN_LEGS, Leg, Mark
from zonefleet_core.site.motion import marks_of
from zonefleet_core.site.roadmap import Link, Opening
from zonefleet_core.site.site import Site

_OVERTAKERS = 4
"""A claim may wait behind this many moves for each vehicle of the fleet. Then it is starved."""
_ROUND_TRIPS = 1.5
"""A grant brings road for this many of the last round trip, since the next may take longer."""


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


LegMaker = Callable[[Link, Link | None, bool], tuple[Leg, tuple[Mark, ...]]]
"""The leg for a link, given the link after it and whether the vehicle takes marks."""

_WRONG_END, _NO_ROOM = Objection(None), Objection(None)


class Claims:
    """The claims that wait, and the conditions that they must meet."""

    def __init__(
        self, site: Site, fleet: Fleet, schedule: Schedule, planner: Planner, leg: LegMaker
    ) -> None:
        self._site, self._leg = site, leg
        self._fleet, self._schedule, self._planner = fleet, schedule, planner
        self.waiting: dict[str, Claim] = {}
        self.suspensions: set[str] = set()
        """The causes for which nothing at all is granted."""
        self.equipment: Callable[[str, Opening], Objection | None] = lambda *_: None
        """Why a vehicle cannot use a door or a lift now."""
        self._conditions = (
            self._is_open,
            self._leads,
            self._no_overrun,
            self._is_first,
            self._entry,
            self._has_room,
        )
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
        if (objection := self._objection(claim, move)) is None:
            self._grant(t, claim, plan)
        elif objection is _WRONG_END:
            self._halt_to_reverse(member)
        else:
            self._wait(t, claim, move, objection)

    def _objection(self, claim: Claim, move: Move) -> Objection | None:
        for condition in self._conditions:
            if (objection := condition(claim, move)) is not None:
                return objection
        return None

    def _wants_more(self, member: Member, plan: Plan) -> bool:
        trip = self._planner.trips.get(member.name)
        # A claim at the stop has crossed the order, and the vehicle is about to take it back.
        at_stop = trip is not None and trip.must_stop and plan.last.link.step in trip.goals
        return not (at_stop or member.row.trapped or plan.held >= self._fleet.most_held(member))

    def _is_open(self, claim: Claim, move: Move) -> Objection | None:
        """Traffic is not suspended, and the move enters no closed path and suits the load."""
        step, trip = move.link.step, self._planner.trips.get(move.vehicle)
        if step.only_for and not step.admits(trip.loaded if trip else None):
            return Objection("emergency")
        closed = step in self._planner.distances.shut_steps or step in self._schedule.opens_at
        return Objection("emergency") if closed or self.suspensions else None

    def _leads(self, claim: Claim, move: Move) -> Objection | None:
        """The right end leads. If not, the vehicle is halted, and claims again once reversed."""
        return _WRONG_END if must_reverse(claim.member, move) else None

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
        for opening in move.link.entry.openings if move.link.entry else ():
            if objection := self.equipment(move.vehicle, opening):
                return objection
        return None

    def _has_room(self, claim: Claim, move: Move) -> Objection | None:
        """Its client can take the leg's marks, or else will not get more room by driving on."""
        member, link = claim.member, move.link
        # The leg has at most its step's marks, and two for the node that it leaves.
        if (
            member.row.marks
            and member.row.legs[1:]
            and len(link.step.marks) + 2 > member.spare_marks
        ):
            return _NO_ROOM if len(self._leg(link, None, True)[1]) > member.spare_marks else None
        return None

    def _halt_to_reverse(self, member: Member) -> None:
        trip = self._planner.trips.get(member.name)
        self.drop(member.name)
        if trip is None or not trip.is_expected:  # A new placement would start the dwell again.
            self._fleet.halt(member)

    def _grant(self, t: float, claim: Claim, plan: Plan) -> None:
        """Grant the next move, and as many more as the vehicle drives until it can ask again."""
        member = claim.member
        self.drop(member.name)
        self._planner.late_s.pop(member.name, None)
        held_up_s = 0.0 if claim.since is None else t - claim.since
        lacking_mm = self._road_mm(member, plan) - self._give(t, member, plan, held_up_s)
        while lacking_mm > 0 and (move := plan.next) and self._wants_more(member, plan):
            if plan.last.dwell_s or self._objection(Claim(member, t), move):
                break
            lacking_mm -= self._give(t, member, plan, 0.0)
        # An idle vehicle has asked for long, and must not blame that on the network.
        member.waited_ms = round((t - claim.asked_at) * 1000)

    def _road_mm(self, member: Member, plan: Plan) -> float:
        """How much road one grant must bring, for the vehicle to keep its speed or gain it.

        The next grant comes a round trip later at the soonest. Until then the vehicle drives on,
        and while it accelerates its braking distance grows too. More would keep followers back.
        """
        marks = plan.moves[plan.held].link.step.marks
        if not marks or member.row.most_legs <= PLAIN_LEGS:
            return 0.0
        vehicle = self._site.type_of(member.name).spec
        growth = 1 + vehicle.accel_m_s2 / vehicle.brake_m_s2
        return max(mark.mm_s for mark in marks) * growth * _ROUND_TRIPS * member.rtt_ms / 1000

    def _give(self, t: float, member: Member, plan: Plan, held_up_s: float) -> int:
        """Add the next move to what a vehicle holds. Returns its length."""
        if plan.last.dwell_s:
            plan.order = 0  # It could not stop there.
        self._schedule.grant(t, plan)
        link, following = plan.last.link, plan.next.link if plan.next else None
        leg, marks = self._leg(link, following, member.row.most_marks > 0)
        if len(marks) > member.spare_marks:
            leg, marks = self._leg(link, following, False)
        member.row.turned = False
        recorded = marks_of(leg, marks) if link.step.marks else ()
        self._fleet.grant(t, member, leg, round(held_up_s * 1000), 0, marks, recorded)
        return leg.turn_mm + leg.zone_mm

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
