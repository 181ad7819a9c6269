"""A vehicle's end of the protocol, whatever moves it: numbering, resends and the round trip."""

from typing import Literal

from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.protocol import messages, topics
from zonefleet_core.protocol.messages import Authority, Leg, Meter, Order, Placement, Report

_U32 = 2**32 - 1
_BOOT_STEP = 0x9E3779B9
"""Keeps clear of the boots that a counter will give."""
_LEAST_RESEND_S = 0.5
_MOST_BACKOFF = 8
_FIRST_HEARTBEAT_S = 4.0


class Link(Agent):
    """Keeps what the coordinator has granted, and reports until it has been heard.

    A subclass moves the vehicle. It passes each authority to `take`, sets the fields below, calls
    `report` when they change, and calls `repeat` when `report_at` has come.
    """

    # CPython reaches attributes more slowly once an instance has over 30 without slots.
    __slots__ = (
        "_ack", "_backoff", "_boot", "_epoch", "_heartbeat_s", "_mean_ms", "_rtt_ms", "_run",
        "_seq", "_spread_ms", "_token", "_topic", "_unheard", "at", "blocked", "broken",
        "charge_permille", "charging", "claim", "done", "error", "failed", "finishing", "halt",
        "layout", "legs", "manual", "meter", "next", "order", "owes_breakdown", "placement",
        "placement_number", "report_at", "round_trip_s", "settled", "start_after", "start_at",
        "start_deg", "start_refused", "then",
    )  # fmt: skip

    body: Literal["real", "simulated"] | None = None
    """What it says of its body, until it has been placed."""

    def __init__(self, name: str, boot: int, *subscriptions: str) -> None:
        super().__init__(name, topics.authority(name), *subscriptions)
        # What the coordinator has said.
        self.placement: Placement | None = None
        self.legs: list[Leg] = []
        self.order: Order | None = None
        self.then: Order | None = None
        self.halt = self.layout = 0
        self.start_refused: str | None = None
        """Why it cannot be placed at `start_at`. It keeps asking."""
        # What the vehicle says.
        self.at = self.done = self.settled = 0
        self.next: str | None = None
        self.claim = False
        self.meter = Meter()
        self.start_at: tuple[str, int] | None = None
        """The zone that it stands in, and its front there. It is said until the first placement."""
        self.start_deg: int | None = None
        self.start_after: str | None = None
        self.finishing = self.failed = 0
        self.blocked = self.manual = self.charging = False
        self.error: int | str = 0
        self.charge_permille: int | None = None
        self.broken = False
        """Set by `fail`. It may be cleared at any time."""
        self.owes_breakdown = False
        """Until the coordinator knows of a breakdown, even a repaired vehicle must not move."""

        self.report_at = NEVER
        self.round_trip_s = 0.0
        """A round trip that few exceed."""
        self._topic = topics.report(name)
        self._boot = boot
        self._seq = self._run = self._epoch = self.placement_number = self._ack = self._token = 0
        self._unheard = 0
        """The `seq` of the last report that must be answered, until it is."""
        self._backoff = 1
        self._heartbeat_s = _FIRST_HEARTBEAT_S
        self._rtt_ms = 0
        self._mean_ms: float | None = None
        self._spread_ms = 0.0

    def placed(self, now: float, placement: Placement) -> None:
        """Start afresh, at rest, in `legs`. They are empty off the guide-path."""
        raise NotImplementedError

    def granted(self, now: float, leg: Leg, waited_s: float) -> None:
        """`leg` has been added to `legs`. It need not be the zone that was asked for."""
        raise NotImplementedError

    def revoked(self) -> None:
        """The last of `legs` is gone. That happens only to a vehicle that reported a breakdown."""
        raise NotImplementedError

    def whereabouts(self, now: float) -> tuple[int, int]:
        """The front's distance from the start of zone `at`, and the speed, in mm and mm/s."""
        raise NotImplementedError

    def take(self, now: float, authority: Authority) -> bool:
        """Take an authority, unless it is stale or not for this boot. Says whether it was."""
        if not authority.placed:
            if authority.boot == self._boot and not self.placement_number:
                self.start_refused = authority.refused
            return False
        if authority.epoch == self._epoch:
            if authority.seq <= self._ack:
                return False
        elif authority.epoch < self._epoch:
            return False
        if authority.boot != self._boot or (self._run and authority.run != self._run):
            return False
        if authority.placed != self.placement_number:
            if authority.placement is None:
                return False
            self._start_afresh(now, authority, authority.placement)
        elif authority.at > self.at:
            return False
        elif authority.wreck or authority.at + len(authority.legs) > self.at + len(self.legs):
            self._take_legs(now, authority)
        self._epoch, self._ack, self._token = authority.epoch, authority.seq, authority.token
        self.order, self.halt, self.layout = authority.order, authority.halt, authority.layout
        self.then = authority.then
        if authority.wreck:
            self.owes_breakdown = False
        if authority.pong:
            rtt_ms = (_stamp(now) - authority.pong) & _U32
            if rtt_ms or self._mean_ms != 0:
                self._measure(rtt_ms)
        if self._unheard and authority.ack >= self._unheard:
            self._unheard, self._backoff = 0, 1
            self.report_at = now + self._heartbeat_s
        return True

    def start_anew(self) -> None:
        """Forget the placement, as in a restart, so as to say `start_at` again."""
        self._boot = (self._boot + _BOOT_STEP) & _U32
        self._seq = self._ack = self._unheard = self.placement_number = self.settled = 0
        self.placement, self.legs, self.meter = None, [], Meter()
        self.claim = self.broken = self.owes_breakdown = False

    def fail(self) -> None:
        """Note a breakdown, once the vehicle is at rest and `at` is up to date."""
        self.broken = self.owes_breakdown = True
        self.claim = False
        self.settled = 0

    def report(self, now: float, urgent: bool = True) -> None:
        """Send the state. If `urgent`, ask for an answer and resend until there is one."""
        self._seq += 1
        if urgent:
            self._unheard = self._seq
            self.report_at = now + self._resend_s()
        elif not self._unheard:
            self.report_at = now + self._heartbeat_s
        self._send(now, urgent)

    def repeat(self, now: float) -> None:
        """Resend what has not been answered, or else send a heartbeat."""
        if not self._unheard:
            self.report(now)
            return
        if self.placement_number:
            self.count(resends=1)
        self._seq += 1
        self._backoff = min(2 * self._backoff, _MOST_BACKOFF)
        self.report_at = now + self._resend_s()
        self._send(now, True)

    def count(self, resends: int = 0, traffic_s: float = 0.0, network_s: float = 0.0) -> None:
        """Add to the meter, which stops at the largest number that a report can carry."""
        self.meter = Meter(
            min(self.meter.resends + resends, _U32),
            min(self.meter.traffic_ms + round(traffic_s * 1000), _U32),
            min(self.meter.network_ms + round(network_s * 1000), _U32),
        )

    def _send(self, now: float, ping: bool) -> None:
        front_mm, speed_mm_s = self.whereabouts(now) if self.legs else (0, 0)
        body = start = None
        if not self.placement_number:
            body, (start, front_mm) = self.body, self.start_at or (None, 0)
        # By position: this runs twice for every zone that any vehicle passes.
        report = Report(
            messages.VERSION, self._boot, self._seq, self._run, self._epoch, self.layout,
            self.placement_number, self._ack, self.at,
            self.at + len(self.legs) - 1 if self.legs else self.at, self.next,
            self.claim, _stamp(now) if ping else 0, front_mm, speed_mm_s, self.done, self._token,
            self.settled, self.broken or self.owes_breakdown, self._rtt_ms, self.meter,
            body, start, self.finishing, self.failed, self.blocked, self.manual, self.error,
            self.charge_permille, self.charging, self.start_deg if start else None,
            self.start_after if start else None,
        )  # fmt: skip
        self.outbox.append((self._topic, report))

    def _start_afresh(self, now: float, authority: Authority, placement: Placement) -> None:
        self._run, self.placement_number = authority.run, authority.placed
        self._heartbeat_s = placement.heartbeat_ms / 1000
        self.placement, self.at, self.legs = placement, authority.at, list(authority.legs)
        self.next, self.claim, self.settled = None, False, 0
        self.finishing, self.start_refused = 0, None
        self.placed(now, placement)

    def _take_legs(self, now: float, authority: Authority) -> None:
        legs = self.legs
        held = authority.legs[self.at - authority.at :]
        while len(legs) < len(held):
            legs.append(held[len(legs)])
            self.next, self.claim = None, False
            self.granted(now, legs[-1], authority.waited_ms / 1000)
        if authority.wreck and 0 < len(held) < len(legs):
            legs.pop()
            self.next = None
            self.revoked()

    def _measure(self, rtt_ms: int) -> None:
        # The estimator of TCP (RFC 6298), but the first sample is taken to have no spread.
        self._rtt_ms = rtt_ms
        if self._mean_ms is None:
            self._mean_ms = rtt_ms
        else:
            self._spread_ms += (abs(rtt_ms - self._mean_ms) - self._spread_ms) / 4
            self._mean_ms += (rtt_ms - self._mean_ms) / 8
        if self._mean_ms:
            self.round_trip_s = (self._mean_ms + 4 * self._spread_ms + 1) / 1000

    def _resend_s(self) -> float:
        wait_s = self.round_trip_s + _LEAST_RESEND_S * self._backoff
        # Asking faster than answers come would bury a coordinator that has fallen behind.
        return wait_s if wait_s < self._heartbeat_s else max(self._heartbeat_s, self.round_trip_s)


def _stamp(now: float) -> int:
    return int(now * 1000 + 1.5) & _U32 or 1
