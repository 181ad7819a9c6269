"""One direction of one vehicle's link: what becomes of each message that enters it."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import cached_property
from random import Random

from zonefleet_core.agent import NEVER, stream
from zonefleet_core.scenario.faults import network
from zonefleet_core.scenario.faults.network import Conditions, Direction, Jitter

_JITTERS: dict[Jitter, Callable[[Random], float]] = {
    # Around the delay, with a deviation or a half-width of 1.
    "normal": lambda random: random.normalvariate(0, 1),
    "uniform": lambda random: random.uniform(-1, 1),
    # On top of the delay, with a mean of 1.
    "exponential": lambda random: random.expovariate(1),
    "lognormal": lambda random: random.lognormvariate(-0.5, 1),
    "pareto": lambda random: 2 * (random.paretovariate(3) - 1),
}


class Trace:
    """Measured round trips, each in force until the next, and repeated for ever."""

    def __init__(self, samples: Sequence[tuple[float, float]]) -> None:
        self._times = [t - samples[0][0] for t, _ in samples]
        self._round_trips_ms = [rtt_ms for _, rtt_ms in samples]
        self.length_s = network.trace_length_s(samples)

    def round_trip_ms(self, t: float) -> float:
        """The sample in force at `t`."""
        return self._round_trips_ms[bisect_right(self._times, t % self.length_s) - 1]


class Channel:
    """Draws the fate of messages. `t` is the run's time."""

    def __init__(
        self, seed: int, vehicle: str, direction: Direction, trace: Trace, staggered: bool
    ) -> None:
        self.vehicle, self.direction = vehicle, direction
        self.conditions: Conditions | None = None
        """None until they have been looked up, and again when they may have changed."""
        self.within: tuple[int, ...] = ()
        """The numbers of the rules whose place the vehicle was in at that look."""
        self.queued = 0
        self.last_due = -NEVER
        self._seed, self._trace = seed, trace
        self._shift_s = stream(seed, vehicle, "trace").random() * trace.length_s if staggered else 0
        self._period: tuple[float, Conditions] | None = None
        self._outage = 0.0, 0.0

    def delays_s(self, t: float, link: Conditions, handover_s: float = 0.0) -> tuple[float, ...]:
        """How long each copy of a message takes: there are none if it is lost."""
        if link.loss and self._loss.random() < link.loss:
            return ()
        held_s = max(self._outage_left_s(t, link), handover_s) if link.outage_s[1] else handover_s
        if held_s and link.outage_drops:
            return ()
        range_ms = link.delay_ms
        if range_ms is None:
            rtt_ms = self._trace.round_trip_ms(t + self._shift_s)
            if rtt_ms == network.LOST:
                return ()
            range_ms = rtt_ms / 2, rtt_ms / 2
        delay_s = held_s + self._delay_s(range_ms, link)
        if link.duplicate and self._duplicate.random() < link.duplicate:
            return delay_s, held_s + self._delay_s(range_ms, link)
        return (delay_s,)

    def _delay_s(self, range_ms: tuple[float, float], link: Conditions) -> float:
        delay_ms, most_ms = range_ms
        if most_ms != delay_ms:
            delay_ms += (most_ms - delay_ms) * self._delay.random()
        if link.jitter_ms:
            delay_ms += link.jitter_ms * _JITTERS[link.jitter](self._jitter)
            delay_ms = min(max(delay_ms, 0.0), network.MOST_DELAY_MS)
        return delay_ms / 1000

    def _outage_left_s(self, t: float, link: Conditions) -> float:
        # Each period has one outage, drawn from the period's number. Both directions of a link
        # therefore fail together, and at the same times whatever the traffic.
        every_s = link.outage_every_s
        number = t // every_s
        if self._period != (number, link):
            random = stream(self._seed, self.vehicle, "outage", int(number))
            length_s = min(random.uniform(*link.outage_s), every_s)
            start = number * every_s + random.random() * (every_s - length_s)
            self._period, self._outage = (number, link), (start, start + length_s)
        start, end = self._outage
        return end - t if start <= t < end else 0.0

    # Made on first use: a stream takes 2.5 kB, and most links need few of them.
    @cached_property
    def _loss(self) -> Random:
        return self._stream("loss")

    @cached_property
    def _delay(self) -> Random:
        return self._stream("delay")

    @cached_property
    def _jitter(self) -> Random:
        return self._stream("jitter")

    @cached_property
    def _duplicate(self) -> Random:
        return self._stream("duplicate")

    def _stream(self, purpose: str) -> Random:
        return stream(self._seed, self.vehicle, self.direction, purpose)
