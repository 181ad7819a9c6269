"""Claims: deciding them one at a time, and waking those that wait."""

from typing import Literal

from zonefleet_coordinator.fleet import Fleet, Member
from zonefleet_coordinator.journal import Journal
from zonefleet_coordinator.traffic.token import CrossingToken
from zonefleet_coordinator.traffic.zones.priority import Priority
from zonefleet_core.protocol.events import Wait
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.site.geometry import whole
from zonefleet_core.site.traffic import Refusal


class _Claim:
    __slots__ = ("member", "queued_at", "since", "token_s", "wait", "zone")

    def __init__(self, member: Member, zone: str, since: float) -> None:
        self.member, self.zone, self.since = member, zone, since
        self.token_s = 0.0
        self.queued_at: float | None = None
        """Since when it waits for the token."""
        self.wait: Wait | None = None


class Grants:
    """The coordinator takes one message at a time, and so is itself the depot tokens and the
    central crossing token. Only a held token has to be passed around.
    """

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

    def withdraw(self, t: float, vehicle: str) -> None:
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
        old = claim.wait
        if old is None or (old.zone, old.reason, old.vehicles) != (
            zone,
            wait.reason,
            wait.vehicles,
        ):
            claim.wait = wait
            self._events.append(wait)
