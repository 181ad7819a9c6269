"""The agent that stands for outside firmware. It shows the judge all that passes."""

from dataclasses import replace
from typing import Any

from zonefleet._checks.vehicles.judge import Judge
from zonefleet._checks.vehicles.rules import Violation
from zonefleet._lockstep import frames
from zonefleet._lockstep.caller import Caller
from zonefleet._lockstep.frames import Frame
from zonefleet_core.agent import Agent
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import Authority, Fault, LinkState

_MOST_CALLS_AT_ONCE = 20_000
_MOVING_MS, _RESTING_MS = 500, 2000
"""The judge has the firmware woken at least this often, however long a wait it asks for."""
_NEAR_WRAP_MS = 60_000


class Firmware(Agent):
    """Every call into it waits for the firmware, and may raise `FirmwareError`."""

    raw = True

    def __init__(self, caller: Caller, boot: int, judge: Judge | None = None) -> None:
        name = caller.line.vehicle
        own = topics.authority(name), topics.fault(name), topics.link(name)
        super().__init__(name, *own, topics.STATUS, topics.CONGESTION)
        self._caller, self._boot, self._judge = caller, boot, judge
        self._time_ms = self._calls = 0

    def start(self, now: float) -> None:
        answer = self._caller.boot(self._clock_ms(now), self._boot)
        if self._judge is not None:
            self._judge.begin(self._time_ms / 1000)
        self._take(now, answer)

    def receive(self, now: float, topic: str, message: Any) -> None:
        kind = topic.rpartition("/")[2]
        if kind == "link":
            self._tell_link(now, wire.decode(topic, message) if type(message) is bytes else message)
            return
        payload = message if type(message) is bytes else wire.encode(message)
        answer = self._caller.call(frames.KINDS[kind], self._clock_ms(now), payload)
        self._take(now, answer, kind, payload)

    def wake(self, now: float) -> None:
        self._take(now, self._caller.call(frames.WAKE, self._clock_ms(now)))

    def hear(self, now: float, answer: Frame) -> None:
        """Publish the report that an answer may hold."""
        if answer.payload:
            self.outbox.append((topics.report(self.name), answer.payload))

    def _tell_link(self, now: float, link: LinkState) -> None:
        """As a value of `WAKE`, which firmware that knows nothing of it does not read."""
        value = frames.RECONNECTED if link.up else frames.DISCONNECTED
        self._take(now, self._caller.call(frames.WAKE, self._clock_ms(now), value=value))

    def _take(self, now: float, answer: Frame, kind: str = "", payload: bytes = b"") -> None:
        judge = self._judge
        failure = judge and judge.failure
        while True:
            if judge is not None:
                self._show(judge, answer, kind, payload)
            self.hear(now, answer)
            if answer.time_ms:
                break
            answer, kind = self._caller.call(frames.WAKE, self._clock_ms(now)), ""
        wait_ms = answer.time_ms
        if judge is not None:
            judge.wait(self._time_ms / 1000)
            wait_ms = min(wait_ms, _MOVING_MS if judge.may_be_moving else _RESTING_MS)
            if judge.failure is not failure:
                self._explain_failure(judge)
        self.wake_at = (self._time_ms + wait_ms) / 1000

    def _show(self, judge: Judge, answer: Frame, kind: str, payload: bytes) -> None:
        """In the order of the firmware's own steps: it drives on, takes a message, and reports."""
        now = self._time_ms / 1000
        if answer.value != frames.NO_BODY:
            judge.see(now, answer.value)
        if kind in ("authority", "fault"):
            try:
                message: Authority | Fault = wire.decode(kind, payload)
            except wire.WireError:
                judge.tell_garbage(now, payload)
            else:
                if isinstance(message, Fault):
                    judge.tell_fault(now, message)
                else:
                    judge.tell(now, message, len(payload))
        if answer.payload:
            try:
                judge.hear(now, wire.decode("report", answer.payload))
            except wire.WireError as error:
                judge.transcript.add(now, "report", answer.payload)
                judge.accuse(now, Violation("encoding", str(error)))
        offset_ms = self._caller.clock_offset_ms
        if offset_ms >> 31 != (offset_ms + self._time_ms) >> 31:
            judge.tried.add("clock")

    def _explain_failure(self, judge: Judge) -> None:
        """Add what only this end knows: the firmware's output, and where its clock stands."""
        assert judge.failure is not None
        failure = replace(judge.failure, output=self._caller.output())
        clock_ms = self._caller.clock_offset_ms + self._time_ms
        for bits in 31, 32:
            if abs(past_ms := clock_ms - 2**bits) < _NEAR_WRAP_MS:
                clock = f"its clock was at 2^{bits} {past_ms:+,} ms"
                failure = replace(failure, detail=f"{failure.detail} ({clock})")
        judge.failure = failure

    def _clock_ms(self, now: float) -> int:
        """The time of the next call."""
        time_ms = int(now * 1000 + 0.001)  # A float may fall a hair short of its millisecond.
        self._calls = self._calls + 1 if time_ms == self._time_ms else 0
        self._time_ms = time_ms
        if self._calls > _MOST_CALLS_AT_ONCE:
            self._caller.fail(
                f"lets no time pass: it has had {_MOST_CALLS_AT_ONCE:,} calls at once"
            )
        return time_ms
