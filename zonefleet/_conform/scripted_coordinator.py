"""The coordinator's end of the protocol, with switches for everything that can go wrong."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from zonefleet._checks.vehicles.driving import Driving
from zonefleet._checks.vehicles.rules import Rule, Violation, require
from zonefleet._checks.vehicles.transcript import Transcript
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import (
    MOST_LEGS,
    MOST_MARKS,
    PLAIN_LEGS,
    VERSION,
    Authority,
    Fault,
    Placement,
    Report,
)

_RUN = int.from_bytes(b"conf")
"""Always the same, so that a device can be examined again without a restart."""
_BURST, _MOST_PER_S = 500, 100


class ScriptedCoordinator:
    """Answers pings, repeats what is unconfirmed, and checks every report. It grants nothing."""

    def __init__(
        self, vehicle: str, send: Callable[[tuple[str, Any]], None], noise_mm: int
    ) -> None:
        self._vehicle, self._send, self.noise_mm = vehicle, send, noise_mm
        self.now = 0.0
        # `layout` is never 0, so that a client's own map does not matter.
        self.state = Authority(VERSION, _RUN, 1, 0, 0, 0, 0, (), layout=1)
        self.latest: Report | None = None
        """The newest report of all, or None while no client is known."""
        self.report: Report | None = None
        """The newest report of the placement and the epoch in force, whether heard or lost."""
        self.most_legs, self.most_marks = PLAIN_LEGS, 0
        """What the client has offered to take."""
        self._gone: Report | None = None
        self._sent: dict[tuple[int, int], Authority] = {}
        self._driving: Driving | None = None
        self.told = 0
        """The `seq` of the last authority that asked for a report."""
        self._ping = self._unconfirmed = 0
        self._fault: Fault | None = None
        self.begin_case()

    @property
    def most_bytes(self) -> int:
        """The size limit of an authority to this client."""
        return wire.most_authority_bytes(self.most_legs, self.most_marks)

    def begin_case(self) -> None:
        """Put all switches back."""
        self.loses_reports = self.loses_authorities = False
        self.slow = False
        """Answers to pings wait for the next tick, so that the client measures a delay."""
        self.copies = 1
        self.encode: Callable[[Authority], bytes] = wire.encode
        self.on_trial: tuple[Rule, str] | None = None
        """The rule that is on trial, and the event that tries it. It is blamed for any lapse."""
        self.transcript = Transcript(self.now)
        self._began, self._reports = self.now, 0
        if self._fault is not None and self._fault.broken:
            self.set_fault(False)

    def forget_client(self) -> None:
        """The client is about to be restarted."""
        self._gone, self.latest, self.report = self.latest or self._gone, None, None
        self._unconfirmed, self._driving, self._fault = 0, None, None

    def place(self, placement: Placement, **changes: Any) -> None:
        """Make the vehicle start afresh."""
        assert self.latest is not None
        at = changes.get("at", self.state.at)
        self._driving = Driving(self.now, placement, at, self.latest, self.noise_mm)
        self.report = None
        self.tell(placed=self.state.placed + 1, placement=placement, **changes)

    def new_epoch(self, **changes: Any) -> None:
        """Forget what a coordinator's restart forgets."""
        self.state = replace(self.state, epoch=self.state.epoch + 1, seq=0, ack=0, **changes)
        self.report, self._unconfirmed, self.told = None, 0, 0

    def tell(self, **changes: Any) -> int:
        """Send the state, and repeat it until it is confirmed. Returns its `seq`."""
        self.state = replace(self.state, **changes)
        self._unconfirmed = self.state.seq + 1
        self._answer()
        return self._unconfirmed

    def send_aside(self, message: Authority | bytes, note: str) -> None:
        """Send what the vehicle must ignore."""
        self.transcript.add(self.now, "authority", message, note)
        payload = message if isinstance(message, bytes) else wire.encode(message)
        self._send((topics.authority(self._vehicle), payload))

    def set_fault(self, broken: bool) -> None:
        """Break or repair the vehicle, as the breakdown injector would."""
        self._fault = Fault(VERSION, broken)
        self.transcript.add(self.now, "fault", self._fault)
        self._send((topics.fault(self._vehicle), wire.encode(self._fault)))

    def repeat(self) -> None:
        """Resend whatever may have been lost."""
        if self._unconfirmed or self._ping:
            self._answer()
        if self._fault and self.latest and self._fault.broken != self.latest.broken:
            self._send((topics.fault(self._vehicle), wire.encode(self._fault)))

    def answer_ping(self) -> None:
        """Answer the last report, unless the case has done so."""
        if self._ping and self._driving is not None:
            if self.slow:
                return
            self._answer()
        self._ping = 0

    def hear(self, payload: bytes) -> None:
        """Take a payload of the report topic, or raise `Violation`."""
        try:
            report: Report = wire.decode("report", payload)
        except wire.WireError as error:
            self.transcript.add(self.now, "report", payload)
            raise Violation("encoding", str(error)) from None
        if self._is_straggler(report):
            return
        self.transcript.add(self.now, "report", report, "lost" * self.loses_reports)
        if self.latest is None:
            self._meet(report)
            return
        before, self.latest = self.latest, report
        try:
            self._check(before, report)
        except Violation as violation:
            if self.on_trial is None:
                raise
            rule, event = self.on_trial
            raise Violation(rule, f"after {event}, {violation.detail}") from None
        self._take(report)

    def _is_straggler(self, report: Report) -> bool:
        gone = self._gone
        if gone is None or report.boot != gone.boot:
            return False
        if self.latest is None:
            return report.seq > gone.seq
        return report.boot != self.latest.boot

    def _meet(self, report: Report) -> None:
        other = f"it obeys run {report.run}; restart it, so that it can be examined"
        require(report.run in (0, _RUN), "echo", other)
        self._sent.clear()
        # Only a client that is not placed says its offer. One that is must not be failed for it.
        self.most_legs = (
            MOST_LEGS if report.placed else max(min(report.most_legs, MOST_LEGS), PLAIN_LEGS)
        )
        self.most_marks = MOST_MARKS if report.placed else min(report.most_marks, MOST_MARKS)
        self.latest = report
        self.state = replace(self.state, boot=report.boot)
        self.rise_above(report)

    def rise_above(self, report: Report) -> None:
        """Go on with numbers that are higher than any that the client has taken."""
        state = self.state
        self.state = replace(state, epoch=max(state.epoch, report.epoch))
        self.new_epoch(placed=max(state.placed, report.placed))
        self._driving = None

    def _check(self, before: Report, report: Report) -> None:
        if report.boot != before.boot:
            self.state = replace(self.state, boot=report.boot)
            raise Violation("boot", f"`boot` has changed from {before.boot} to {report.boot}")
        require(report.seq > before.seq, "numbering", f"`seq` {report.seq} follows {before.seq}")
        self._reports += 1
        time_s = self.now - self._began
        flood = f"it has sent {self._reports} reports in {time_s:.1f} s"
        require(self._reports <= _BURST + _MOST_PER_S * time_s, "rate", flood)
        newer = (report.epoch, report.ack) >= (before.epoch, before.ack)
        require(newer, "fresh", "it acknowledges an older authority than before")
        taken = self._sent.get((report.epoch, report.ack))
        if taken is None:
            unchanged = (report.epoch, report.ack) == (before.epoch, before.ack)
            bad = f"it acknowledges `seq` {report.ack} of `epoch` {report.epoch}: no such authority"
            require(unchanged, "echo", bad)
            return
        for field in ("run", "placed", "layout"):
            said, told = getattr(report, field), getattr(taken, field)
            require(said == told, "echo", f"`{field}` is {said}, and it was told {told}")
        if self._driving is not None and taken.placed == self.state.placed:
            self._driving.check(self.now, report, taken)

    def _take(self, report: Report) -> None:
        state = self.state
        self._ping = 0 if self.loses_reports else report.ping
        if self._driving is None or (report.placed, report.epoch) != (state.placed, state.epoch):
            return
        self.report = report
        if report.ack >= self._unconfirmed:
            self._unconfirmed = 0
        if not self.loses_reports:
            at = report.at if state.legs else state.at
            legs = state.legs[at - state.at :]
            self.state = replace(state, ack=report.seq, at=at, legs=legs, placement=None)

    def _answer(self) -> None:
        self.state = replace(self.state, seq=self.state.seq + 1)
        authority = replace(self.state, pong=self._ping, confirm=bool(self._unconfirmed))
        self._ping = 0
        self.transcript.add(self.now, "authority", authority, "lost" * self.loses_authorities)
        if self.loses_authorities:
            return
        if authority.confirm:
            self.told = authority.seq
        self._sent[authority.epoch, authority.seq] = authority
        if self._driving is not None:
            self._driving.note(self.now, authority)
        for _ in range(self.copies):
            self._send((topics.authority(self._vehicle), self.encode(authority)))
