"""The coordinator's end of the protocol, with switches for everything that can go wrong."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from zonefleet._checks.vehicles.judge import Judge
from zonefleet._checks.vehicles.rules import Rule, Violation, require
from zonefleet._checks.vehicles.transcript import Transcript
from zonefleet._checks.vehicles.verdicts import Failure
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


class ScriptedCoordinator:
    """Answers pings, and repeats what is unconfirmed. It grants nothing by itself.

    On a broker it shows the messages to the judge. In lockstep the firmware's own agent does.
    """

    def __init__(self, vehicle: str, send: Callable[[tuple[str, Any]], None], judge: Judge) -> None:
        self._vehicle, self._send, self._judge = vehicle, send, judge
        self._shows_judge = judge.vantage == "bench"
        self.noise_mm, self.tried = judge.noise_mm, judge.tried
        self.now = 0.0
        # `layout` is never 0, so that a client's own map does not matter.
        self.state = Authority(VERSION, _RUN, 1, 0, 0, 0, 0, (), layout=1)
        self.latest: Report | None = None
        """The newest report of all, or None while no client is known."""
        self.report: Report | None = None
        """The newest report of the placement and the epoch in force, whether heard or lost."""
        self.most_legs, self.most_marks = PLAIN_LEGS, 0
        """What the client has offered to take."""
        self.offer_is_known = False
        self.told = 0
        """The `seq` of the last authority that asked for a report."""
        self._gone: Report | None = None
        self._raised: Failure | None = None
        self._has_placed = False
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
        self.transcript = Transcript()
        if self._fault is not None and (self._fault.broken or self._fault.blocked):
            self.set_fault()

    def check(self) -> None:
        """Raise `Violation` if the judge has found one since the last look."""
        if self.on_trial is not None:
            self.tried.add(self.on_trial[0])
        if (failure := self._judge.failure) is not None and failure is not self._raised:
            self._raised = failure
            raise Violation(failure.rule, failure.detail)

    def forget_client(self) -> None:
        """The client is about to be restarted."""
        self._gone, self.latest, self.report = self.latest or self._gone, None, None
        self._unconfirmed, self._has_placed, self._fault = 0, False, None
        if self._shows_judge:
            self._judge.failure = None
            self._judge.begin(self.now)

    def overlook_failure(self) -> None:
        """Go on with a client that has failed a case, and cannot be restarted."""
        self._judge.failure = None
        self._judge.forget(self.now)
        if self.latest is not None:
            self._rise_above(self.latest)

    def place(self, placement: Placement, **changes: Any) -> None:
        """Make the vehicle start afresh."""
        self.report, self._has_placed = None, True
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
        """Send what is no part of the state: a bait, or the word of another run."""
        self.transcript.add(self.now, "authority", message, note)
        if self._shows_judge and isinstance(message, Authority) and message.join:
            self._judge.tell(self.now, message)
        payload = message if isinstance(message, bytes) else wire.encode(message)
        self._send((topics.authority(self._vehicle), payload))

    def set_fault(self, broken: bool = False, blocked: bool = False) -> None:
        """Break, block or free the vehicle, as the breakdown injector would."""
        self._fault = Fault(VERSION, broken, blocked=blocked)
        self.transcript.add(self.now, "fault", self._fault)
        self._send((topics.fault(self._vehicle), wire.encode(self._fault)))

    def repeat(self) -> None:
        """Resend whatever may have been lost."""
        if self._unconfirmed or self._ping:
            self._answer()
        fault, latest = self._fault, self.latest
        if fault and latest and (fault.broken, fault.blocked) != (latest.broken, latest.blocked):
            self._send((topics.fault(self._vehicle), wire.encode(fault)))

    def answer_ping(self) -> None:
        """Answer the last report, unless the case has done so."""
        if self._ping and self._has_placed:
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
            self._raised = self._judge.failure
            raise Violation("encoding", str(error)) from None
        if self._is_straggler(report):
            return
        self.transcript.add(self.now, "report", report, "lost" * self.loses_reports)
        if self._shows_judge:
            self._judge.hear(self.now, report)
        if self.latest is None:
            self._meet(report)
        else:
            self.latest = report
            self._take(report)
        self.check()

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
        # Only a client that is not placed says its offer. One that is must not be failed for it.
        self.offer_is_known = known = not report.placed
        self.most_legs = min(max(report.most_legs, PLAIN_LEGS), MOST_LEGS) if known else MOST_LEGS
        self.most_marks = min(report.most_marks, MOST_MARKS) if known else MOST_MARKS
        self.latest = report
        self._rise_above(report)

    def _rise_above(self, report: Report) -> None:
        """Go on with numbers that are higher than any that the client has taken."""
        state = self.state
        self.state = replace(state, boot=report.boot, epoch=max(state.epoch, report.epoch))
        self.new_epoch(placed=max(state.placed, report.placed))
        self._has_placed = False

    def _take(self, report: Report) -> None:
        state = self.state
        self._ping = 0 if self.loses_reports else report.ping
        if not self._has_placed or (report.placed, report.epoch) != (state.placed, state.epoch):
            return
        self.report = report
        if report.ack >= self._unconfirmed:
            self._unconfirmed = 0
        if not self.loses_reports:
            at = report.at if 0 <= report.at - state.at < len(state.legs) else state.at
            legs, marks = state.legs[at - state.at :], state.marks and state.marks[at - state.at :]
            self.state = replace(
                state, ack=report.seq, at=at, legs=legs, marks=marks, placement=None
            )

    def _answer(self) -> None:
        self.state = replace(self.state, seq=self.state.seq + 1)
        authority = replace(self.state, pong=self._ping, confirm=bool(self._unconfirmed))
        self._ping = 0
        self.transcript.add(self.now, "authority", authority, "lost" * self.loses_authorities)
        if self.loses_authorities:
            return
        if authority.confirm:
            self.told = authority.seq
        if self._shows_judge:
            self._judge.tell(self.now, authority)
        for _ in range(self.copies):
            self._send((topics.authority(self._vehicle), self.encode(authority)))
