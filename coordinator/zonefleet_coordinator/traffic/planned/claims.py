"""Claims under planned order: each waits for the earlier moves that conflict with it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from msgspec import structs

from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.traffic.planned.planner import Planner, Trip
from zonefleet_coordinator.traffic.planned.schedule import Move, Plan, Schedule
from zonefleet_core.protocol.events import Wait
from zonefleet_core.site.geometry import mm

_OVERTAKERS = 4
"""For each vehicle, how many plans may be put before a waiting claim."""


@dataclass(slots=True)
class Claim:
    """A vehicle asks to go on. An idle one may have nowhere to go."""

    member: Member
    asked_at: float
    wait: Wait | None = None
    since: float | None = None
    """Since when it is held up."""
    move: Move | None = None
    behind: set[Move] = field(default_factory=set)
    """Every move that it has waited for."""


class Claims:
    """`is_closed` names the vehicle, if any, whose overrun bars a move."""

    def __init__(
        self,
        fleet: Fleet,
        schedule: Schedule,
        planner: Planner,
        trips: dict[str, Trip],
        is_closed: Callable[[Move], str | None],
    ) -> None:
        self._fleet, self._schedule, self._planner = fleet, schedule, planner
        self._trips, self._is_closed = trips, is_closed
        self.waiting: dict[str, Claim] = {}
        self.suspended = False
        self._watchers: dict[str, dict[str, None]] = {}

    def request(self, t: float, member: Member) -> None:
        """Take a claim, new or repeated."""
        if member.name not in self.waiting:
            claim = self.waiting[member.name] = Claim(member, t)
            self._decide(t, claim)

    def withdraw(self, vehicle: str) -> None:
        """Forget a claim."""
        if (claim := self.waiting.pop(vehicle, None)) and claim.move:
            self._planner.starved.discard(claim.move)

    def settle(self, t: float, everyone: bool = False) -> None:
        """Decide again the claims that waited for moves which are gone."""
        freed = self._schedule.freed
        woken = dict.fromkeys(self.waiting if everyone else ())
        for vehicle in freed:
            woken[vehicle] = None
            woken.update(self._watchers.pop(vehicle, ()))
        freed.clear()
        for vehicle in woken:
            if claim := self.waiting.get(vehicle):
                self._decide(t, claim)

    def _decide(self, t: float, claim: Claim) -> None:
        member, plan = claim.member, self._schedule.plans[claim.member.name]
        move, trip = plan.next, self._trips.get(member.name)
        if move is not claim.move and claim.move is not None:
            self._planner.starved.discard(claim.move)
        claim.move = move
        # A claim at the stop has crossed the order, and the vehicle is about to take it back.
        at_stop = trip is not None and trip.binds and plan.last.link.step in trip.goals
        if (
            move is None
            or at_stop
            or member.row.trapped
            or plan.held >= self._fleet.traffic.most_held
        ):
            return
        zone, step = move.link.step.target, move.link.step
        if self.suspended or step in self._planner.distances.shut_steps:
            self._wait(claim, Wait(t, member.name, zone, "emergency"))
        elif must_flip(member, move):
            self.withdraw(member.name)
            if trip is None or trip.order >= 0:  # A new placement would start the dwell again.
                self._fleet.halt(member)
        elif self._fleet.overrun and (name := self._is_closed(move)):
            self._watchers.setdefault(name, {})[member.name] = None
            self._wait(claim, Wait(t, member.name, zone, "overrun", (zone,), (name,)))
        elif (other := self._schedule.blocker(move)) is not None:
            self._watchers.setdefault(other.vehicle, {})[member.name] = None
            claim.behind.add(other)
            if len(claim.behind) > _OVERTAKERS * len(self._schedule.plans):
                self._planner.starved.add(move)
            zones = other.link.step.source, other.link.step.target
            self._wait(claim, Wait(t, member.name, zone, "planned", zones, (other.vehicle,)))
        else:
            self._grant(t, claim, plan)

    def _grant(self, t: float, claim: Claim, plan: Plan) -> None:
        member, fleet = claim.member, self._fleet
        self.withdraw(member.name)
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

    def _wait(self, claim: Claim, wait: Wait) -> None:
        old = claim.wait
        claim.since = wait.t if claim.since is None else claim.since
        if not old or (old.zone, old.reason, old.vehicles) != (
            wait.zone,
            wait.reason,
            wait.vehicles,
        ):
            claim.wait = wait
            self._fleet.events.append(wait)


def must_flip(member: Member, move: Move) -> bool:
    """Whether the other end must lead. Protocol 1 drives forwards only, so that takes a halt."""
    link, row = move.link, member.row
    if link.step.backwards is not None:
        return link.step.backwards != row.backwards
    return link.reverses != row.turned and not link.spin
