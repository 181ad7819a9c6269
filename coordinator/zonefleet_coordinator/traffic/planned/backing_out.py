"""Backing a vehicle out of a closed path on which an obstacle holds it up.

Its grants cannot simply be taken back, since the obstacle may clear at any moment and the vehicle
would drive on. So it is first asked to halt where it is. Once it has promised that, it is placed
anew on the same spot, with its other end leading and the zone behind it as the one ahead. A client
that does not know such a halt never promises, and waits for the obstacle to clear.
"""

from collections.abc import Collection

from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.traffic.planned.moves import GRANTED, Move, Plan
from zonefleet_coordinator.traffic.planned.newcomers import Newcomers
from zonefleet_coordinator.traffic.planned.scheme import PlannedOrder, face
from zonefleet_core.site.layout import Turn
from zonefleet_core.site.roadmap import Link


class BackingOut:
    """`obstructed` keeps the stretches with obstacles, which no plan may use while closed."""

    def __init__(self, scheme: PlannedOrder, newcomers: Newcomers) -> None:
        self._scheme, self._fleet, self._newcomers = scheme, scheme.fleet, newcomers
        self.obstructed: set[Turn] = set()

    def ask(self, closed: Collection[Turn]) -> None:
        """Halt each vehicle that is blocked on one of these stretches, and has a way back."""
        for member in self._fleet.members.values():
            row = member.row
            blocked, manual, _ = row.condition
            may_drive = not manual and (row.wreck is None or row.wreck.cause == "obstacle")
            if blocked and may_drive and not row.halt_here and self._way_back(member, closed):
                row.halt_here = True
                self._scheme.claims.drop(member.name)
                self._fleet.halt(member)
                self._fleet.note(member)

    def reverse(self, t: float, member: Member, closed: Collection[Turn]) -> bool:
        """Turn a vehicle's plan round, if it has halted for that. Says whether it did."""
        row, name = member.row, member.name
        is_ready = row.halt_here and member.settled and row.condition[0] and row.wreck is None
        if not is_ready or not (links := self._way_back(member, closed)):
            return False
        ahead = self._scheme.schedule.plans[name].moves[1].link.step
        plan = Plan([Move(name, link, GRANTED, t) for link in links], len(links), t)
        if not self._newcomers.refit(t, name, plan):
            return False
        self.obstructed.add((ahead.source, ahead.target))
        # Like a repaired wreck, it counts as trapped until it is placed.
        row.trapped = True
        self._fleet.set(t, member, row.legs, None)
        legs, front_mm = self._scheme.legs_of(plan), row.legs[0].zone_mm
        if plan.held > 1:
            row.backwards, row.turned = not row.backwards, True
            face(row, ahead)
            beyond_mm = row.front_mm - row.legs[0].zone_mm
            length_mm = legs[1].turn_mm + legs[1].zone_mm
            front_mm, row.turned = legs[0].zone_mm + max(length_mm - beyond_mm, 0), False
        row.trapped, row.marks, member.blocked_at = False, {}, t
        self._fleet.place(t, member, legs, None, front_mm)
        self._fleet.release(member)
        return True

    def _way_back(self, member: Member, closed: Collection[Turn]) -> list[Link]:
        """What it must hold in order to back out: its one zone, or its stretch the other way."""
        row, plan = member.row, self._scheme.schedule.plans.get(member.name)
        if plan is None or plan.held < 2:
            return []
        here, ahead = plan.moves[0].link, plan.moves[1].link.step
        if (ahead.source, ahead.target) not in closed:
            return []
        if row.front_mm <= row.legs[0].zone_mm:
            # With a spin to come, it may be part of the way round.
            return [] if plan.moves[1].link.spin else [here]
        back = (n for n in ahead.onward if n.step.target == ahead.source)
        link = next((n for n in back if n.reverses and not n.spin), None)
        return [Link(ahead), link] if link else []
