"""One direction of one vehicle's link: what becomes of each message or packet that enters it."""

from collections import deque
from collections.abc import Callable
from functools import cached_property
from random import Random

from zonefleet_agents.network.traces import Trace
from zonefleet_core.agent import NEVER, stream
from zonefleet_core.scenario.faults import network
from zonefleet_core.scenario.faults.network import Conditions, Direction, Jitter
from zonefleet_core.site.curves import Point

_ANSWER_S = 0.25
"""An authority that is sent so soon after a report has arrived is taken for its answer."""
_JITTERS: dict[Jitter, Callable[[Random], float]] = {
    # Around the delay, with a deviation or a half-width of 1.
    "normal": lambda random: random.normalvariate(0, 1),
    "uniform": lambda random: random.uniform(-1, 1),
    # On top of the delay, with a mean of 1.
    "exponential": lambda random: random.expovariate(1),
    "lognormal": lambda random: random.lognormvariate(-0.5, 1),
    "pareto": lambda random: 2 * (random.paretovariate(3) - 1),
}


class Channel:
    """Makes the random draws. `now` is the injector's time, and `t` the run's."""

    def __init__(
        self, seed: int, vehicle: str, direction: Direction, trace: Trace, staggered: bool
    ) -> None:
        self.vehicle, self.direction = vehicle, direction
        self.conditions: Conditions | None = None
        """None until they have been looked up, and again when they may have changed."""
        self.within: tuple[int, ...] = ()
        """The numbers of the rules whose place the vehicle was in at that look."""
        self.queued = 0
        self.reverse = self
        self._last_due = -NEVER
        self._under_way: deque[tuple[float, float]] = deque(maxlen=1000)
        """Under a trace, when each report arrives, and the round trip that it has met."""
        self._seed, self._trace = seed, trace
        self._shift_s = stream(seed, vehicle, "trace").random() * trace.length_s if staggered else 0
        self._period: tuple[float, Conditions] | None = None
        self._outage = 0.0, 0.0

    def loses(self, link: Conditions) -> bool:
        """Whether a message is lost by `loss`."""
        return bool(link.loss) and self._loss.random() < link.loss

    def loses_packet(self, link: Conditions) -> bool:
        """Whether a packet is lost by `packet_loss`."""
        return link.packet_loss is not None and self._packet_loss.random() < link.packet_loss

    def copies(self, link: Conditions) -> int:
        """How often a message is delivered."""
        return 2 if link.duplicate and self._duplicate.random() < link.duplicate else 1

    def logged_ms(self, now: float, t: float, place: Point | None) -> float:
        """The trace's round trip for what is sent now. An answer shares that of its report."""
        arrived_at, rtt_ms = -NEVER, 0.0
        for due, logged_ms in self.reverse._under_way:
            if due > now:
                break
            # Reports that were held up arrive together, and their answers wait for the first's.
            arrived_at, rtt_ms = due, max(rtt_ms, logged_ms) if due == arrived_at else logged_ms
        if now - arrived_at <= _ANSWER_S:
            return rtt_ms
        return self._trace.round_trip_ms(t + self._shift_s, place)

    def due(
        self, now: float, link: Conditions, held_s: float, rtt_ms: float, queues: bool
    ) -> float:
        """When something arrives. If it `queues`, it waits for all before it, and they for it."""
        due = now + (held_s + self._delay_s(link.delay_ms or (rtt_ms / 2, rtt_ms / 2), link))
        if not queues:
            return due
        if not link.reorder:
            due = max(due, self._last_due)
        self._last_due = max(due, self._last_due)
        if link.delay_ms is None and self.direction == "up":
            while self._under_way and self._under_way[0][0] < now - _ANSWER_S:
                self._under_way.popleft()
            self._under_way.append((due, rtt_ms))
        return due

    def _delay_s(self, range_ms: tuple[float, float], link: Conditions) -> float:
        delay_ms, most_ms = range_ms
        if most_ms != delay_ms:
            delay_ms += (most_ms - delay_ms) * self._delay.random()
        if link.jitter_ms:
            delay_ms += link.jitter_ms * _JITTERS[link.jitter](self._jitter)
            delay_ms = min(max(delay_ms, 0.0), network.MOST_DELAY_MS)
        return delay_ms / 1000

    def outage_left_s(self, t: float, link: Conditions) -> float:
        """How much longer the link is out, if it is."""
        if not link.outage_s[1]:
            return 0.0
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
    def _packet_loss(self) -> Random:
        return self._stream("packet loss")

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
