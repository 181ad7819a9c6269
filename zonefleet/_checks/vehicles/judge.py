"""The judge of one vehicle's client, by the rules of docs/protocol.md.

It is shown the authorities that go to the vehicle and the reports that come from it, and keeps
the first rule that is broken. It shares no code with any vehicle. How much it can tell depends on
where it stands:

| vantage | it sees | it checks |
|---|---|---|
| `coordinator` | a live run, through a network that loses and reorders | the bookkeeping |
| `bench` | `conform` on a broker, in order but late by any time | also places and speeds |
| `vehicle` | lockstep: each message as the firmware gets or gives it | also all timing and travel |

This module has the rules of the conversation. driving.py holds a report against the road, and
travel.py holds the body's true travel against both.
"""

from collections import deque
from collections.abc import Callable
from typing import Literal

from zonefleet._checks.vehicles.driving import MARGIN, Driving
from zonefleet._checks.vehicles.rules import RULES, WIDTHS, Rule, Violation, differ, require
from zonefleet._checks.vehicles.transcript import Transcript
from zonefleet._checks.vehicles.travel import Travel
from zonefleet._checks.vehicles.verdicts import Failure, VehicleVerdict
from zonefleet_core.protocol import wire
from zonefleet_core.protocol.messages import (
    MOST_LEGS,
    MOST_MARKS,
    PLAIN_LEGS,
    REST_MM,
    Authority,
    Fault,
    Report,
)

Vantage = Literal["coordinator", "bench", "vehicle"]

# docs/firmware.md states these, under "The judge".
_AT_ONCE_S = 1.0
_UNPLACED_S = 15.0
_RESEND_S, _ROUND_TRIPS = 6.0, 5
_IDLE_S = 60.0
_BURST, _MOST_PER_S = 500, 100

_BUFFERS = 512, 1000, 1024
"""Sizes that a buffer is likely to have."""
_MOST_KEPT = 256
_NEWS = ("done", "failed", "settled", "broken")
_COUNTERS = ("seq", "epoch", "run", "at", "placed", "layout", "ack", "halt", "token")

_Key = tuple[int, int]
"""An authority's `epoch` and `seq`."""


class Judge:
    """Once it has a `failure`, it looks no further until that is cleared."""

    def __init__(self, vantage: Vantage, noise_mm: int = 0) -> None:
        self.vantage, self.noise_mm = vantage, noise_mm
        self._exact = vantage == "vehicle"
        self.failure: Failure | None = None
        self.transcript = Transcript()
        self.tried: set[Rule] = set()
        """The rules that have had a chance to be broken."""
        self._handled = 0
        self._was_placed = self._was_hindered = self._was_given_work = False
        self._latest: Report | None = None
        self._former: Report | None = None
        """The last report before the client's last start."""
        self._travel: Travel | None = None
        self._has_reused_boot = False
        self._widest = dict.fromkeys((*_COUNTERS, "size"), 0)
        self.begin(0.0)

    def begin(self, now: float) -> None:
        """A client has been started, or is met for the first time."""
        self._former, self._latest = self._latest or self._former, None
        self._driven_mm: int | None = None
        self._offer = MOST_LEGS, MOST_MARKS
        self.forget(now)

    def tell(self, now: float, authority: Authority, size: int = 0) -> None:
        """An authority of `size` bytes is on its way or, at the vehicle, has arrived."""
        self.transcript.add(now, "authority", authority)
        former = self._former
        if self.vantage == "coordinator" and former is not None and former.boot == authority.boot:
            self._former, self._latest = self._latest, former  # It was the other that straggled.
            self.forget(now)
        key, latest = _key(authority), self._latest
        if not authority.placed:
            if authority.join and latest and latest.boot == authority.boot and self._driving:
                # It may now give up zones and a breakdown by itself, so its road is not known.
                self._is_invited, self._travel = True, None
                self._driving.excuse_breakdown()
        elif latest is None:
            return
        elif ignorable := self._why_ignore(authority, latest, size):
            self.tried.add(ignorable[0])
            self._ignorable.append((authority, *ignorable))
        elif self._is_usable(authority, latest):
            self._sent[key] = authority, now, size
            if len(self._sent) > _MOST_KEPT:
                del self._sent[next(iter(self._sent))]
            self._follow(now, authority, latest)

    def tell_garbage(self, now: float, payload: bytes) -> None:
        """What came on its authority topic is no authority."""
        self.transcript.add(now, "authority", payload)
        self.tried.add("robust")

    def tell_fault(self, now: float, fault: Fault) -> None:
        """It is broken or hindered on purpose, or is so no longer."""
        self.transcript.add(now, "fault", fault)
        self._was_hindered |= fault.broken or fault.blocked or fault.manual or fault.jammed

    def hear(self, now: float, report: Report) -> None:
        """A report."""
        self.transcript.add(now, "report", report)
        self._trying(now, self._hear, report)

    def see(self, now: float, driven_mm: int) -> None:
        """The body's true travel, which starts anywhere and wraps at 32 bits.

        Call it before `tell` for an authority of the same moment, and before `hear`.
        """
        before_mm, self._driven_mm = self._driven_mm, driven_mm
        moved_mm = 0 if before_mm is None else (driven_mm - before_mm + 2**31) % 2**32 - 2**31
        self._trying(now, self._see, moved_mm)

    def wait(self, now: float) -> None:
        """At the vehicle: it has had its turn, and has said all that it had to say."""
        self._trying(now, self._check_deadlines)

    def accuse(self, now: float, violation: Violation) -> None:
        """Take a broken rule that somebody else has found."""
        if self.failure is None:
            self.tried.add(violation.rule)
            lines = self.transcript.lines()
            self.failure = Failure(violation.rule, violation.detail, lines, at_s=round(now, 3))

    def verdict(self, expects_work: bool) -> VehicleVerdict:
        """With `expects_work`, a vehicle fails that has not joined, or has handled no load."""
        failure, lines = self.failure, self.transcript.lines
        if failure is None and expects_work and not self._was_hindered:
            if not self._was_placed:
                failure = Failure("alive", "it never joined the run", lines())
            elif not self._handled:
                why = "" if self._was_given_work else ", and was ordered none: add jobs"
                failure = Failure("work", f"it has carried out no pick or drop{why}", lines())
        tried = self.tried | ({"work"} if self._handled else set())
        return VehicleVerdict(failure, self._handled, tuple(r for r in RULES if r in tried))

    @property
    def may_be_moving(self) -> bool:
        """Whether the body has road ahead of it, and so is worth a close watch."""
        travel, driving, newest = self._travel, self._driving, self._newest
        if travel is None or driving is None or newest is None or not newest.legs:
            return False
        return travel.front_mm() < driving.road(newest).end_mm - REST_MM

    def forget(self, now: float) -> None:
        """Judge the client only by what it is told from now on."""
        self._sent: dict[_Key, tuple[Authority, float, int]] = {}
        """The authorities that it may acknowledge, each with its time and its size."""
        self._ignorable: deque[tuple[Authority, Rule, str]] = deque(maxlen=8)
        self._newest: Authority | None = None
        self._driving: Driving | None = None
        self._travel = None
        self._is_invited = False
        self._untaken: deque[tuple[float, Authority]] = deque()
        self._spoke_at = self._quiet_since = self._stirred_at = self._counted_at = now
        self._burst = 0.0
        self._pings: dict[int, float] = {}
        self._round_trip_s = 0.0
        self._awaits_answer = False
        self._news: tuple[int, str] | None = None
        """The `seq` and the key of news that no authority has acknowledged."""

    def _trying(self, now: float, check: Callable[..., None], *arguments: object) -> None:
        if self.failure is None:
            try:
                check(now, *arguments)
            except Violation as violation:
                self.accuse(now, violation)

    # Authorities

    def _why_ignore(self, told: Authority, latest: Report, size: int) -> tuple[Rule, str] | None:
        newest = self._newest
        if told.boot != latest.boot:
            return "own", "is for another `boot`"
        if not self._exact:
            return None
        if len(told.legs) > max(self._offer[0], PLAIN_LEGS):
            return "robust", f"has {len(told.legs)} legs, which it did not offer to take"
        if size > wire.most_authority_bytes(*self._offer):
            return "robust", f"is too long, at {size:,} bytes"
        if newest is not None and told.run != newest.run:
            return "own", "is from another `run`"
        if newest is not None and (told.epoch, told.seq) <= (newest.epoch, newest.seq):
            return "fresh", f"came after `seq` {newest.seq:,} of `epoch` {newest.epoch:,}"
        return None

    def _is_usable(self, told: Authority, latest: Report) -> bool:
        driving = self._driving
        if not self._exact:
            return True
        if driving is None or told.placed != driving.placed:
            return told.placement is not None
        return told.at <= driving.at

    def _follow(self, now: float, told: Authority, latest: Report) -> None:
        driving, newest = self._driving, self._newest
        is_placement = told.placed != (latest.placed if driving is None else driving.placed)
        if is_placement and told.placement is not None:
            physical = self.vantage != "coordinator"
            driving = self._driving = Driving(now, told, self.noise_mm, self.tried, physical)
            self._travel, self._stirred_at = None, now
            self.tried.add("placement")
        if driving is not None and driving.placed == told.placed:
            driving.note(now, told)
        if newest is not None and newest.epoch != told.epoch:
            self.tried.add("epoch")
        if newest is None or _gist(newest) != _gist(told):
            self._stirred_at = now
        self._newest, self._is_invited = told, False
        self._was_given_work |= told.order is not None and told.order.action in ("pick", "drop")
        if not self._exact:
            return
        if is_placement and driving is not None and self._driven_mm is not None:
            self._travel = Travel(now, driving, self.tried)
        self._untaken.append((now, told))
        if (asked_at := self._pings.pop(told.pong, None)) is not None:
            self._round_trip_s = max(self._round_trip_s, now - asked_at)
        if self._news is not None and told.ack >= self._news[0]:
            self._news = None
        if told.ack:
            # A client may count its heartbeat from the answer to its last report.
            self._quiet_since = now if self._awaits_answer else self._quiet_since
            self._awaits_answer = self._awaits_answer and told.ack < latest.seq

    # Reports

    def _hear(self, now: float, report: Report) -> None:
        before = self._latest
        self.tried.update(("alive", "encoding"))
        if before is not None and report.boot != before.boot:
            if self.vantage != "coordinator" and not (report.former_run or report.start):
                self._latest = report
                raise Violation("boot", f"`boot` has changed from {before.boot} to {report.boot}")
            if self._former is not None and report.boot == self._former.boot:
                return  # A straggler.
            self._former, before = before, None
            self.forget(now)
        elif before is None and self._former is not None:
            self.tried.add("boot")
            if report.boot == self._former.boot and not self._has_reused_boot:
                self._latest, self._has_reused_boot = report, True
                raise Violation("boot", f"it has started with `boot` {report.boot} again")
        elif before is not None and report.seq <= before.seq and self.vantage == "coordinator":
            return  # The network has repeated it, or held it back.
        if self._exact:
            self._check_deadlines(now)
        self._latest = report
        if not report.placed:
            self._offer = report.most_legs, report.most_marks
        self._was_placed |= bool(report.placed)
        if before is not None:
            self._handled += report.done not in (0, before.done)
            self._check_numbering(now, report, before)
            self._check_acknowledged(now, report, before)
            if before.done and not report.done and report.placed != before.placed:
                raise Violation("placement", f"it has forgotten that {before.done:,} is `done`")
        self._note_report(now, report, before or report)

    def _check_numbering(self, now: float, report: Report, before: Report) -> None:
        self.tried.update(("numbering", "rate"))
        if report.seq <= before.seq:
            follows = f"`seq` {report.seq:,} follows {before.seq:,}"
            bits = next((b for b in WIDTHS if 0 < 2**b - before.seq + report.seq < 16), None)
            if bits is not None:
                raise Violation("range", f"{follows}, as if it had only {bits} bits")
            raise Violation("numbering", follows)
        if self.vantage != "coordinator":  # That counts floods itself.
            spent = _MOST_PER_S * (now - self._counted_at)
            self._burst, self._counted_at = max(self._burst - spent, 0.0) + 1, now
            flood = f"it has sent {_BURST} reports more than {_MOST_PER_S} a second allows"
            require(self._burst <= _BURST, "rate", flood)

    def _check_acknowledged(self, now: float, report: Report, before: Report) -> None:
        key, last_key = (report.epoch, report.ack), (before.epoch, before.ack)
        if key not in self._sent or key < last_key:
            if key != last_key and (self.vantage != "coordinator" or key < last_key):
                raise self._wrong_acknowledgement(report, before)
            return
        taken, sent_at, size = self._sent[key]
        self.tried.add("echo")
        for field in ("run", "placed", "layout"):
            if (said := getattr(report, field)) != (told := getattr(taken, field)):
                raise differ("echo", f"`{field}`", said, told, "it was told")
        if self._is_invited:
            return
        if taken.token:
            self.tried.add("token")
            if report.token != taken.token:
                raise differ("token", "`token`", report.token, taken.token, "it was lent")
        if key != last_key:
            self._note_taken(taken, size)
        driving = self._driving
        if driving is not None and driving.placed == taken.placed:
            self._check_driving(now, report, driving, taken, now if self._exact else sent_at)

    def _check_driving(
        self, now: float, report: Report, driving: Driving, taken: Authority, made_at: float
    ) -> None:
        if taken.legs:
            for told, rule, why in self._ignorable:
                held = told.at + len(told.legs) - 1
                if report.upto == held > taken.at + len(taken.legs) - 1:
                    raise Violation(rule, f"it has taken a grant that {why}")
            driving.count_zones(report, taken)
            if self._travel is not None:
                self._travel.hear(report)
        driving.check(now, report, taken, made_at)

    def _wrong_acknowledgement(self, report: Report, before: Report) -> Violation:
        key = report.epoch, report.ack
        said = f"it acknowledges `seq` {report.ack:,} of `epoch` {report.epoch:,}"
        for told, rule, why in reversed(self._ignorable):
            if (told.epoch, told.seq) == key:
                return Violation(rule, f"{said}, which {why}")
        if (newest := self._newest) is not None:
            for field, value, told_value in (
                ("`epoch`", report.epoch, newest.epoch),
                ("`ack`", report.ack, newest.seq),
            ):
                violation = differ("echo", field, value, told_value, "it was told")
                if value != told_value and violation.rule == "range":
                    return violation
        if key < (before.epoch, before.ack):
            return Violation("fresh", f"{said}, after `seq` {before.ack:,} of {before.epoch:,}")
        return Violation("echo", f"{said}: no such authority")

    def _note_taken(self, taken: Authority, size: int) -> None:
        for field, value in _measures(taken, size).items():
            if value > self._widest[field]:
                self._widest[field] = value
        while self._untaken and _key(self._untaken[0][1]) <= _key(taken):
            if self._untaken.popleft()[1].confirm:
                self.tried.add("answer")

    def _note_report(self, now: float, report: Report, before: Report) -> None:
        if not self._exact:
            return
        if self._untaken and self._untaken[0][0] < now - _AT_ONCE_S:
            raise self._not_taken(now, *self._untaken[0])
        if now - self._spoke_at > _AT_ONCE_S and self._driving is not None:
            self.tried.add("resend" if self._news else "heartbeat")
        self._spoke_at = self._quiet_since = now
        self._awaits_answer |= bool(report.ping)
        if report.ping:
            self._pings[report.ping] = now
            if len(self._pings) > _MOST_KEPT:
                del self._pings[next(iter(self._pings))]
        news = [key for key in _NEWS if getattr(report, key) != getattr(before, key)]
        news += ["claim"] * (report.claim and not before.claim)
        if news and report.placed == before.placed:
            self._news = report.seq, news[0]
        if news or (report.blocked, report.manual) != (before.blocked, before.manual):
            self._stirred_at = now

    # Time, at the vehicle only

    def _see(self, now: float, moved_mm: int) -> None:
        travel, driving, newest = self._travel, self._driving, self._newest
        if moved_mm:
            self._stirred_at = now
        if travel is not None and driving is not None and newest is not None and newest.legs:
            travel.see(now, moved_mm, driving.road(newest))

    def _check_deadlines(self, now: float) -> None:
        for told_at, told in self._untaken:
            if told.confirm and told_at < now - _AT_ONCE_S:
                raise self._not_taken(now, told_at, told)
        latest, driving, silent_s = self._latest, self._driving, now - self._quiet_since
        if latest is None or driving is None:
            since = "its start" if latest is None else "its last, and it is not placed yet"
            silent = f"it has sent no report in the {silent_s:.0f} s since {since}"
            require(silent_s <= _UNPLACED_S, "alive", silent)
            return
        trips_s = _ROUND_TRIPS * self._round_trip_s
        if self._news is not None:
            waits = f"it has not repeated its `{self._news[1]}` for {silent_s:.1f} s, unanswered"
            require(silent_s <= _RESEND_S + trips_s, "resend", waits)
        heartbeat_ms = driving.figures.heartbeat_ms
        most_s = max(heartbeat_ms / 1000 * MARGIN, trips_s * self._awaits_answer) + _AT_ONCE_S
        silent = f"it has been silent for {silent_s:.1f} s, and `heartbeat_ms` is {heartbeat_ms:,}"
        require(silent_s <= most_s, "heartbeat", silent)
        if now - self._stirred_at > _IDLE_S and self._newest is not None:
            self._check_idle(now - self._stirred_at, latest, driving, self._newest)

    def _check_idle(self, idle_s: float, report: Report, driving: Driving, told: Authority) -> None:
        """Nothing has changed for a long time. Is there something that it ought to do?"""
        hindered = report.broken or report.blocked or report.manual or self._is_invited
        if hindered or not told.legs or self._travel is None:
            return
        road, order, front_mm = driving.road(told), told.order, self._travel.front_mm()
        order = None if order and order.n in (report.done, report.failed) else order
        stops_mm = road.stops_mm(told.order) if told.order else []
        stops_mm += road.stops_mm(told.then) if told.then else []
        near_mm = REST_MM + self.noise_mm
        at_stop = any(abs(stop_mm - front_mm) <= near_mm for stop_mm in stops_mm)
        at_end = road.end_mm - front_mm <= near_mm
        idle_s -= sum(mark.spin_ms for *_, mark in road.spins) / 1000
        stood = f"it has stood for {idle_s:.0f} s"
        if idle_s <= _IDLE_S or (at_end and report.claim):
            return
        if order is not None and at_stop and order.action in ("pick", "drop"):
            slow = f"{stood} at its stop, and `dwell_ms` is {order.dwell_ms:,}"
            require(idle_s <= _IDLE_S + order.dwell_ms / 1000, "done", slow)
        elif told.halt:
            require(report.settled == told.halt, "halt", f"{stood} under a halt, not `settled`")
        elif not at_stop:
            require(
                at_end, "stop", f"{stood}, {road.end_mm - front_mm:,} mm short of its road's end"
            )
            require(order is None, "claim", f"{stood} with an order, and claims no zone")

    def _not_taken(self, now: float, told_at: float, told: Authority) -> Violation:
        lapse = f"it has not acknowledged `seq` {told.seq:,}, {now - told_at:.1f} s after it came"
        size = self._sent[_key(told)][2] if _key(told) in self._sent else 0
        for field, value in _measures(told, size).items():
            widest = self._widest[field]
            if field == "size":
                if any(0 < widest <= buffer < size for buffer in _BUFFERS):
                    longest = f"it has {size:,} bytes, and the longest taken so far had {widest:,}"
                    return Violation("range", f"{lapse}: {longest}")
            elif bits := next((bits for bits in WIDTHS if 0 < widest < 2**bits <= value), None):
                return Violation("range", f"{lapse}: its `{field}` is the first over {bits} bits")
        if self._latest is not None and told.epoch != self._latest.epoch and self._latest.placed:
            return Violation("epoch", f"{lapse}: it is the first of a new `epoch`")
        return Violation("answer", lapse)


def _key(authority: Authority) -> _Key:
    return authority.epoch, authority.seq


def _gist(authority: Authority) -> tuple[object, ...]:
    return authority.legs, authority.order, authority.halt, authority.wreck


def _measures(authority: Authority, size: int) -> dict[str, int]:
    return {**{field: getattr(authority, field) for field in _COUNTERS}, "size": size}
