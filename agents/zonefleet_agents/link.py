"""A vehicle's end of the protocol, whatever moves the vehicle.

The simulated vehicle and the VDA 5050 bridge are both subclasses of `Link`. It does three jobs,
each of which is a section of docs/protocol.md:

- "Taking an authority": `take` decides whether a message counts, and updates the legs and the
  order. It tells the subclass through `placed`, `granted` and `revoked`.
- "Resends": the subclass sets the fields of its report, and calls `report` when one changes and
  `repeat` when `report_at` has come. The link numbers the reports, repeats news until it is
  acknowledged, sends heartbeats, and measures the round trip.
- "Joining a new run": an invitation looks like a halt to the subclass. If `leaving` is set when
  it would report `settled`, it calls `leave_run` instead.
"""

from typing import Literal, cast

from msgspec.structs import replace

from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.protocol import messages, topics
from zonefleet_core.protocol.messages import Authority, Leg, Mark, Meter, Order, Placement, Report

_U32 = 2**32 - 1
_BOOT_STEP = 0x9E3779B9
"""Keeps clear of the boots that a counter will give."""
_LEAST_RESEND_S = 0.5
_MOST_BACKOFF = 8
_FIRST_HEARTBEAT_S = 4.0
_HEARTBEATS_OF_SILENCE = 2
"""How long its own run must have been silent before a vehicle heeds another's invitation."""
_LEAVING = -1
"""The `halt` that a vehicle gives itself in order to leave its run. No authority has it."""
_NONE_YET = Authority(messages.VERSION, 0, 0, 0, 0, 0, 0, ())


class Link(Agent):
    """Keeps what the coordinator has granted, and reports until it has been heard."""

    # CPython reaches attributes more slowly once an instance has over 30 without slots.
    __slots__ = (
        "_backoff", "_boot", "_heard_at", "_heartbeat_s", "_mean_ms", "_round_trips", "_rtt_ms",
        "_rtts_ms", "_seq", "_spread_ms", "_topic", "_unanswered_seq", "against", "at", "backwards",
        "blocked", "broken", "came_from", "charge_permille", "charging", "claim", "done", "error",
        "failed", "finishing", "former_run", "halt", "layout", "legs", "loaded", "manual", "marks",
        "meter", "most_held", "next", "order", "owes_breakdown", "placement", "placement_number",
        "report_at", "round_trip_s", "settled", "start_after", "start_at", "start_deg",
        "start_legs", "start_refused", "stays_here", "taken", "then", "turned",
    )  # fmt: skip

    body = cast(Literal["real", "simulated"] | None, None)
    """What it says of its body, until it has been placed."""
    most_legs, most_marks = messages.PLAIN_LEGS, 0
    """What it offers to take in one authority."""
    reverses_in_dwell = False

    def __init__(self, name: str, boot: int, *subscriptions: str) -> None:
        super().__init__(name, topics.authority(name), *subscriptions)
        # What the coordinator has said.
        self.taken = _NONE_YET
        """The last authority that was taken. `order`, `then`, `halt` and `layout` are from it."""
        self.placement: Placement | None = None
        self.legs: list[Leg] = []
        self.marks: list[tuple[Mark, ...]] = []
        """Those of each of `legs`."""
        self.most_held = 0
        """It may claim while it holds fewer legs."""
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
        self.start_legs: tuple[Leg, ...] = ()
        """What it held as it left its run."""
        self.former_run = 0
        """The run that it has left, until another has placed it."""
        self.loaded: bool | None = None
        self.came_from: str | None = None
        """The zone that it released last, unless it has been placed in another zone since."""
        self.turned = False
        """Whether it has changed its leading end since it came into zone `at`."""
        self.backwards = self.against = False
        self.finishing = self.failed = 0
        self.blocked = self.manual = self.charging = False
        self.error: int | str = 0
        self.charge_permille: int | None = None
        self.broken = False
        """Set by `fail`. It may be cleared at any time."""
        self.owes_breakdown = False
        """Until the coordinator knows of a breakdown, even a repaired vehicle must not move."""
        self.stays_here = False
        """It has settled under `halt_here`, and must not move until it is placed or let go."""

        self.report_at = NEVER
        self.round_trip_s = 0.0
        """A round trip that few exceed."""
        self._topic = topics.report(name)
        self._boot = boot
        self._seq = self.placement_number = 0
        self._unanswered_seq = 0
        """The `seq` of the last report that must be answered, until it is."""
        self._backoff = 1
        self._heartbeat_s = _FIRST_HEARTBEAT_S
        self._heard_at = 0.0
        self._rtt_ms = self._round_trips = 0
        self._rtts_ms: tuple[int, ...] = ()
        self._mean_ms: float | None = None
        self._spread_ms = 0.0

    def placed(self, now: float, placement: Placement) -> None:
        """Start afresh, at rest, in `legs`. They are empty off the guide-path."""
        raise NotImplementedError

    def granted(self, now: float, leg: Leg, waited_s: float) -> None:
        """`leg` has been added to `legs`. It need not be the zone that was asked for."""
        raise NotImplementedError

    def revoked(self) -> None:
        """The last of `legs` is gone. That happens only to a wreck, once for each leg."""
        raise NotImplementedError

    def whereabouts(self, now: float) -> tuple[int, int]:
        """The front's distance from the start of zone `at`, and the speed, in mm and mm/s."""
        raise NotImplementedError

    @property
    def leaving(self) -> bool:
        """Whether it is coming to rest in order to join another run."""
        return self.halt == _LEAVING

    def take(self, now: float, authority: Authority) -> bool:
        """Take an authority, or ignore it, and say which. The steps are numbered as in the docs."""
        last = self.taken
        # 1. It must be for this boot and, once the vehicle is placed, from its own run.
        if authority.boot != self._boot:
            return False
        if not authority.placed:
            return self._take_refusal(now, authority)
        if last.run and authority.run != last.run:
            return False
        if len(authority.legs) > self.most_legs:
            return False
        # 2. It must be newer than the last.
        if (authority.epoch, authority.seq) <= (last.epoch, last.seq):
            return False
        # 3. A new placement replaces all that the vehicle holds.
        if authority.placed != self.placement_number:
            if authority.placement is None:
                return False
            self._start_afresh(now, authority, authority.placement)
        # 4. Otherwise it may add legs, or take some from a wreck.
        elif authority.at > self.at:
            return False
        elif authority.wreck or authority.at + len(authority.legs) > self.at + len(self.legs):
            self._take_legs(now, authority)
        # 5. Keep the rest.
        self._keep(authority)
        if self.stays_here and authority.halt != self.settled:
            self.stays_here = False
        self._take_answer(now, authority)
        return True

    def reconnected(self, now: float) -> None:
        # Its last reports may have been lost with the connection, and so may an authority.
        self._backoff, self.report_at = 1, now
        self.wake_at = min(self.wake_at, now)

    def arrive(self) -> None:
        """Give up the first of `legs` (ARR)."""
        self.came_from, self.turned = self.legs.pop(0).zone, False
        del self.marks[0]
        self.at += 1

    def leave_run(self, now: float) -> None:
        """Forget the run and its order, and offer to start in place. The next report says so.

        The vehicle must be at rest: settled, unable to settle, or off the guide-path.
        """
        self.start_legs = tuple(self.legs[: 2 if self.stays_here else messages.PLAIN_LEGS])
        start_at = (self.legs[0].zone, self.whereabouts(now)[0]) if self.legs else None
        self._restart()
        self.start_at, self.former_run = start_at, self.taken.run
        self._keep(_NONE_YET)
        self.at = self.done = self.failed = self.finishing = 0
        self.next, self._backoff, self._heartbeat_s = None, 1, _FIRST_HEARTBEAT_S

    def start_anew(self) -> None:
        """Forget the placement, as in a restart, so as to say `start_at` again."""
        self._restart()
        self.broken, self.start_legs = False, ()
        self.came_from, self.turned, self.backwards, self.against = None, False, False, False

    def _restart(self) -> None:
        self._boot = (self._boot + _BOOT_STEP) & _U32
        self.taken = replace(self.taken, seq=0, placed=0)
        self._round_trips, self._rtts_ms = 0, ()
        self._seq = self._unanswered_seq = self.placement_number = self.settled = 0
        self.placement, self.legs, self.marks, self.meter = None, [], [], Meter()
        self.claim = self.owes_breakdown = self.stays_here = False

    def fail(self) -> None:
        """Note a breakdown, once the vehicle is at rest and `at` is up to date."""
        self.broken = self.owes_breakdown = True
        self.claim = False
        self.settled = 0

    def report(self, now: float, urgent: bool = True) -> None:
        """Send the state. If `urgent`, ask for an answer and resend until there is one."""
        self._seq += 1
        if urgent:
            self._unanswered_seq = self._seq
            self.report_at = now + self._resend_s()
        elif not self._unanswered_seq:
            self.report_at = now + self._heartbeat_s
        self._send(now, urgent)

    def repeat(self, now: float) -> None:
        """Resend what has not been answered, or else send a heartbeat."""
        if not self._unanswered_seq:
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
        taken = self.taken
        # By position: this runs twice for every zone that any vehicle passes.
        report = Report(
            messages.VERSION, self._boot, self._seq, taken.run, taken.epoch, self.layout,
            self.placement_number, taken.seq, self.at,
            self.at + len(self.legs) - 1 if self.legs else self.at, self.next,
            self.claim, _stamp(now) if ping else 0, front_mm, speed_mm_s, self.done, taken.token,
            self.settled, self.broken or self.owes_breakdown, self._rtt_ms, self.meter,
            None, None, self.finishing, self.failed, self.blocked, self.manual, self.error,
            self.charge_permille, self.charging,
        )  # fmt: skip
        if self._mean_ms:
            report = replace(report, round_trips=self._round_trips, rtts_ms=self._rtts_ms)
        self.outbox.append((self._topic, report if self.placement_number else self._offer(report)))

    def _offer(self, report: Report) -> Report:
        """Add what a vehicle says until it is placed."""
        report = replace(report, body=self.body, former_run=self.former_run, loaded=self.loaded)
        report = replace(report, most_legs=self.most_legs, most_marks=self.most_marks)
        report = replace(report, reverses_in_dwell=self.reverses_in_dwell)
        if self.start_at is None:
            return report
        return replace(
            report,
            start=self.start_at[0],
            front_mm=self.start_at[1],
            start_deg=self.start_deg,
            start_after=self.start_after,
            start_legs=self.start_legs,
            start_from=self.came_from,
            start_turned=self.turned,
            start_against=self.against,
            start_backwards=self.backwards,
        )

    def _keep(self, authority: Authority) -> None:
        self.taken, self.order, self.then = authority, authority.order, authority.then
        self.halt, self.layout = authority.halt, authority.layout

    def _take_answer(self, now: float, authority: Authority) -> None:
        """Take what an authority says of the vehicle's own reports."""
        self._heard_at = now
        if authority.wreck:
            self.owes_breakdown = False
        if authority.pong:
            rtt_ms = (_stamp(now) - authority.pong) & _U32
            if rtt_ms or self._mean_ms != 0:
                self._measure(rtt_ms)
        if self._unanswered_seq and authority.ack >= self._unanswered_seq:
            self._unanswered_seq, self._backoff = 0, 1
            self.report_at = now + self._heartbeat_s

    def _take_refusal(self, now: float, authority: Authority) -> bool:
        """Take an answer that places nobody. Says whether it is an invitation that is heeded."""
        if not self.placement_number:
            self.start_refused = authority.refused
            return False
        is_lost = now - self._heard_at >= _HEARTBEATS_OF_SILENCE * self._heartbeat_s
        if not (authority.join and authority.run != self.taken.run and is_lost):
            return False
        if self.leaving and not self.owes_breakdown:
            return False
        rest = replace(self.taken, then=None, token=0, placement=None, confirm=False)
        self._keep(replace(rest, halt=_LEAVING))
        while self.owes_breakdown and len(self.legs) > 2:
            # The lost coordinator may have heard of the breakdown, and given these zones away.
            self._give_up_last_leg()
        self.owes_breakdown = False
        return True

    def _start_afresh(self, now: float, authority: Authority, placement: Placement) -> None:
        was_in = self.legs[0].zone if self.legs else None
        if self.former_run and self.start_at is not None:
            was_in = self.start_at[0]
        if authority.legs and authority.legs[0].zone == was_in:
            self.turned ^= placement.backwards != self.backwards
        else:
            self.came_from, self.turned = None, False
        self.backwards, self.against, self.former_run = placement.backwards, placement.against, 0
        self.placement_number = authority.placed
        self._heartbeat_s = placement.heartbeat_ms / 1000
        self.placement, self.at, self.legs = placement, authority.at, list(authority.legs)
        self.marks = [
            _marks_of(authority, index) if index else () for index in range(len(self.legs))
        ]
        self.most_held = min(placement.most_legs, self.most_legs) if placement.go_ahead else 2
        self.next, self.claim, self.settled = None, False, 0
        self.finishing = self.finishing if placement.in_dwell else 0
        self.start_refused, self.start_legs = None, ()
        self.placed(now, placement)
        self.stays_here = False

    def _take_legs(self, now: float, authority: Authority) -> None:
        legs, released = self.legs, self.at - authority.at
        held = authority.legs[released:]
        while len(legs) < len(held):
            self.marks.append(_marks_of(authority, released + len(legs)))
            legs.append(held[len(legs)])
            self.next, self.claim = None, False
            self.granted(now, legs[-1], authority.waited_ms / 1000)
        while authority.wreck and 0 < len(held) < len(legs):
            self._give_up_last_leg()

    def _give_up_last_leg(self) -> None:
        del self.legs[-1], self.marks[-1]
        self.next = None
        self.revoked()

    def _measure(self, rtt_ms: int) -> None:
        # The estimator of TCP (RFC 6298), but the first sample is taken to have no spread.
        self._rtt_ms, self._round_trips = rtt_ms, self._round_trips + 1
        self._rtts_ms = (*self._rtts_ms, rtt_ms)[-messages.MOST_RTTS :]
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


def _marks_of(authority: Authority, index: int) -> tuple[Mark, ...]:
    return authority.marks[index] if authority.marks and index < len(authority.marks) else ()


def _stamp(now: float) -> int:
    return int(now * 1000 + 1.5) & _U32 or 1
