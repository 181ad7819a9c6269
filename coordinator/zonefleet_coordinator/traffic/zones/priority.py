"""Bounded waiting: a claim that has long waited only for turns in use holds back newer ones.

A turn in use clears by ARR, which needs no grant. So whoever is held back waits for a claim that
will soon be decided, and no deadlock is added.
"""

from itertools import pairwise
from typing import NamedTuple

from zonefleet_core.agent import NEVER
from zonefleet_core.site.layout import Turn
from zonefleet_core.site.traffic import Refusal, Traffic


class _Waiter(NamedTuple):
    since: float
    vehicle: str
    turn: Turn


class Priority:
    """The claims across crossings that nothing but turns in use, or the token, holds up."""

    def __init__(self, traffic: Traffic, patience_s: float) -> None:
        self._traffic, self.patience_s = traffic, patience_s
        self._waiters: dict[str, _Waiter] = {}
        self.due_at = NEVER
        """No claim is starved before then, so `refusal` need not be asked."""

    def note(self, vehicle: str, zone: str, since: float, refusal: Refusal | None) -> bool:
        """Take the answer to a claim that is not granted yet. Says whether it lost its place."""
        traffic = self._traffic
        if refusal and (refusal.reason != "turn" or traffic.cycle_refusal(vehicle, zone)):
            return self.forget(vehicle)
        waiter = _Waiter(since, vehicle, (traffic.holds[vehicle][-1], zone))
        before, self._waiters[vehicle] = self._waiters.get(vehicle, waiter), waiter
        self.due_at = min(self.due_at, since + self.patience_s)
        return before != waiter

    def forget(self, vehicle: str) -> bool:
        """Drop a vehicle's claim. Says whether it may have held others back."""
        return self._waiters.pop(vehicle, None) is not None

    def clear(self) -> None:
        """Drop all claims, as the layout may have changed."""
        self._waiters.clear()

    def refusal(self, t: float, vehicle: str, zone: str, since: float) -> Refusal | None:
        """The oldest claim that one made at `since` would keep from its turn or its zone."""
        turns, holds = self._traffic.layout.turns, self._traffic.holds[vehicle]
        rivals = turns.get((holds[-1], zone))
        if rivals is None:
            return None
        waiters = self._waiters.values()
        self.due_at = min(waiters).since + self.patience_s if waiters else NEVER
        starved = [waiter for waiter in waiters if waiter.since + self.patience_s <= t]
        blocked = [
            w for w in starved if w.since < since and (w.turn[1] == zone or w.turn in rivals)
        ]
        if not blocked:
            return None
        # A real vehicle that stops short in a tight zone needs the next one to clear its turn.
        if any(w.turn in turns.get(used, ()) for used in pairwise(holds) for w in starved):
            return None
        oldest = min(blocked)
        return Refusal("priority", oldest.turn, (oldest.vehicle,))
