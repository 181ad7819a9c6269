"""The agent that stands for outside firmware, and passes payloads unread."""

from typing import Any

from zonefleet._lockstep import frames
from zonefleet._lockstep.caller import Caller
from zonefleet._lockstep.frames import Frame
from zonefleet_core.agent import Agent
from zonefleet_core.protocol import topics, wire

_MOST_CALLS_AT_ONCE = 20_000


class Firmware(Agent):
    """Every call into it waits for the firmware, and may raise `FirmwareError`."""

    raw = True

    def __init__(self, caller: Caller, boot: int) -> None:
        name = caller.line.vehicle
        own = topics.authority(name), topics.fault(name)
        super().__init__(name, *own, topics.STATUS, topics.CONGESTION)
        self._caller, self._boot = caller, boot
        self._time_ms = self._calls = 0

    def start(self, now: float) -> None:
        self._take(now, self._caller.boot(self._clock_ms(now), self._boot))

    def receive(self, now: float, topic: str, message: Any) -> None:
        kind = frames.KINDS[topic.rpartition("/")[2]]
        payload = message if type(message) is bytes else wire.encode(message)
        self._take(now, self._caller.call(kind, self._clock_ms(now), payload))

    def wake(self, now: float) -> None:
        self._take(now, self._caller.call(frames.WAKE, self._clock_ms(now)))

    def hear(self, now: float, answer: Frame) -> None:
        """Publish the report that an answer may hold."""
        if answer.payload:
            self.outbox.append((topics.report(self.name), answer.payload))

    def _take(self, now: float, answer: Frame) -> None:
        self.hear(now, answer)
        while not answer.time_ms:
            answer = self._caller.call(frames.WAKE, self._clock_ms(now))
            self.hear(now, answer)
        self.wake_at = (self._time_ms + answer.time_ms) / 1000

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
