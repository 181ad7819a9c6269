"""Deciding claims under zone control.

The coordinator takes one message at a time, so rules 1 and 2 hold by themselves. Only a `held`
crossing token has to be passed around. A claim that the rules refuse waits here, and is decided
again when one of the vehicles in its way changes its state.

The rules alone let two streams keep a side road waiting for ever. So `Priority` lets a claim that
has long waited only for turns in use hold back newer ones. A turn in use clears by ARR, which
needs no grant. Whoever is held back thus waits for a claim that will soon be decided, and no
deadlock is added.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.journal import Journal
from zonefleet_coordinator.traffic.scheme import is_new_wait
from zonefleet_coordinator.traffic.token import CrossingToken
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.events import Wait
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.site.geometry import whole
from zonefleet_core.site.layout import Turn
from zonefleet_core.site.traffic import Refusal, Traffic


@dataclass(slots=True, eq=False)
class _Claim:
    member: Member
    zone: str
    since: float
    token_s: float = 0.0
    """How long it has waited for the token."""
    queued_at: float | None = None
    """When it joined the queue for the token, if it is in that."""
    wait: Wait | None = None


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


class Grants:
    """The claims that wait, and what each waits for."""

    def __init__(
        self, fleet: Fleet, journal: Journal, token: CrossingToken | None, patience_s: float
    ) -> None:
        self._fleet, self._traffic, self._events = fleet, fleet.traffic, journal.events
        self.token, self.priority = token, Priority(fleet.traffic, patience_s)
        self.suspended: Literal["tokens", "all"] | None = None
        self.claims: dict[str, _Claim] = {}
        """The claims that wait."""
        self.watchers: dict[str, dict[str, None]] = {}
        """For each vehicle, those whose refusal may end when it changes its state."""

    def request(self, t: float, member: Member, zone: str) -> None:
        """Take a claim on a neighbour of the vehicle's last zone, new or repeated."""
        name, traffic = member.name, self._traffic
        claim = self.claims.get(name)
        if claim is None:
            plain = not self.suspended and self.token is None and traffic.next[name] in (None, zone)
            if plain and self._refusal(t, name, zone, t) is None:
                self._fleet.grant(t, member, self._leg(member, zone), 0, 0)
                if name in self.watchers:
                    self.moved(t, name)
                return
            claim = self.claims[name] = _Claim(member, zone, t)
        elif claim.zone == zone:
            return
        claim.zone = zone
        self._settle(t, [claim], fresh=True)

    def drop(self, t: float, vehicle: str) -> None:
        """Forget a claim."""
        if self.claims.pop(vehicle, None) is not None and self.token is not None:
            self.token.release(vehicle)
            self._lend(t)
        # The end of a suspension wakes everyone, and until then the layout may be half changed.
        if self.priority.forget(vehicle) and not self.suspended:
            self.moved(t, vehicle)

    def moved(self, t: float, vehicle: str) -> None:
        """Decide again the claims that `vehicle` stood in the way of."""
        self._settle(t, self._woken(vehicle))

    def token_returned(self, t: float, member: Member, fence: int) -> None:
        """Decide the claim of the token's holder, and pass the token on whatever the answer."""
        token = self.token
        if token is None or token.holder != member.name or token.fence != fence:
            return
        token.release(member.name)
        self._fleet.news[member] = None
        claim = self.claims[member.name]
        claim.token_s += t - (t if claim.queued_at is None else claim.queued_at)
        claim.queued_at = None
        if self.suspended:
            self._wait(t, claim, "emergency")
        elif self._decide(t, claim):
            self.moved(t, member.name)
        self._lend(t)

    def resume(self, t: float) -> None:
        """End a suspension, and decide every claim again."""
        self.suspended = None
        self.watchers.clear()
        self.priority.clear()
        self._settle(t, list(self.claims.values()))

    def waits(self) -> list[Wait]:
        """Why each waiting claim waits."""
        return [claim.wait for claim in self.claims.values() if claim.wait is not None]

    def _woken(self, vehicle: str) -> list[_Claim]:
        claims = self.claims
        woken = [claims[name] for name in self.watchers.pop(vehicle, ()) if name in claims]
        woken.sort(key=lambda claim: claim.since)
        return woken

    def _settle(self, t: float, claims: list[_Claim], fresh: bool = False) -> None:
        layout = self._traffic.layout
        for claim in claims:  # The list grows: one grant may end the reason for another refusal.
            name = claim.member.name
            if self.claims.get(name) is not claim:
                continue
            black = self._traffic.holds[name][-1]
            crosses = black in layout.at_crossing
            if self.suspended == "all" or (self.suspended and (crosses or black in layout.depots)):
                self._wait(t, claim, "emergency")
            elif crosses and self.token is not None:
                if self._queue(t, claim, self.token, fresh):
                    claims += self._woken(name)
            elif self._decide(t, claim):
                claims += self._woken(name)
        self._lend(t)

    def _queue(self, t: float, claim: _Claim, token: CrossingToken, fresh: bool) -> bool:
        """Call a claim to the token or let it wait on. Says whether others must be woken."""
        if claim.queued_at is not None:
            return False
        name, yields = claim.member.name, False
        # Once refused, it is called to the token again only when the reason has ended.
        committed = self._traffic.next[name] or claim.zone
        if not fresh and committed == claim.zone:
            refusal = self._refusal(t, name, committed, claim.since)
            if refusal is not None:
                return self._refuse(t, claim, committed, refusal)
            # Those before it in the queue must not take what it has waited for.
            yields = self.priority.note(name, committed, claim.since, None)
        claim.queued_at = t
        token.ask(name, claim.member.rtt_ms / 1000)
        self._wait(t, claim, "token")
        return yields

    def _lend(self, t: float) -> None:
        if self.token is not None and not self.suspended and (holder := self.token.lend(t)):
            self._fleet.news[self._fleet.members[holder]] = None

    def _decide(self, t: float, claim: _Claim) -> bool:
        """Grant a claim or make it wait. Says whether others must be woken."""
        member, zone, aimed = claim.member, claim.zone, False
        committed = self._traffic.next[member.name]
        if committed is not None and committed != zone:
            aimed = self._traffic.may_aim(member.name, zone)
            if aimed:
                self._fleet.set(t, member, member.row.legs, zone)
            else:
                zone = committed
        refusal = self._refusal(t, member.name, zone, claim.since)
        if refusal is not None:
            return self._refuse(t, claim, zone, refusal) or aimed
        del self.claims[member.name]
        self.priority.forget(member.name)
        token_ms = round(claim.token_s * 1000)
        wait_ms = round((t - claim.since) * 1000)
        self._fleet.grant(t, member, self._leg(member, zone), wait_ms, token_ms)
        # The token's travel is the network's doing, not the traffic's.
        member.waited_ms -= token_ms
        return True

    def _leg(self, member: Member, zone: str) -> Leg:
        return self._fleet.geometry.leg(member.row.legs[-1].zone, zone)

    def _refusal(self, t: float, vehicle: str, zone: str, since: float) -> Refusal | None:
        if self._fleet.overrun:
            for row in self._fleet.overrun.values():
                if row.name != vehicle and whole(zone) in row.closed:
                    return Refusal("overrun", (row.legs[-1].zone,), (row.name,))
        refusal = self._traffic.refusal(vehicle, zone)
        if refusal is None and self.priority.due_at <= t:
            return self.priority.refusal(t, vehicle, zone, since)
        return refusal

    def _refuse(self, t: float, claim: _Claim, zone: str, refusal: Refusal) -> bool:
        """Make a claim wait. Says whether those that it held back must be woken."""
        for blocker in refusal.vehicles:
            self.watchers.setdefault(blocker, {})[claim.member.name] = None
        self._wait(t, claim, refusal, zone)
        return self.priority.note(claim.member.name, zone, claim.since, refusal)

    def _wait(
        self,
        t: float,
        claim: _Claim,
        why: Refusal | Literal["token", "emergency"],
        zone: str | None = None,
    ) -> None:
        name, zone = claim.member.name, zone or claim.zone
        if isinstance(why, Refusal):
            wait = Wait(t, name, zone, why.reason, why.zones, why.vehicles)
        else:
            wait = Wait(t, name, zone, why)
        if is_new_wait(claim.wait, wait):
            claim.wait = wait
            self._events.append(wait)
