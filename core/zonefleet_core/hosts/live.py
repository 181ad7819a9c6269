"""The live host: one agent on a broker, in wall time multiplied by the scenario's speed."""

import asyncio
import math
import secrets
from collections import Counter
from collections.abc import Callable
from typing import Any

from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import Status

FOREIGN = "/"
"""An agent's topic that starts with this is, without it, a whole topic outside the site.

Its payloads are bytes, and it is subscribed to with QoS 1.
"""
_MOST_SIMULATED_LAG_S = 0.5


def is_lagging(lag_s: float, speed: float) -> bool:
    """Whether a lag, in wall time, is enough to distort a run."""
    return lag_s * speed > _MOST_SIMULATED_LAG_S


def new_boot() -> int:
    """A number that tells this start of an agent, or this run, from every other."""
    return 1 + secrets.randbelow(2**32 - 1)


def checked_name(name: str, what: str) -> str:
    """`name`, if it is safe in a topic and as a file's name."""
    if not topics.NAME.fullmatch(name):
        raise InputError(f"{what} {name!r}: use up to 63 letters, digits, '_', '.' and '-'")
    return name


class Lag:
    """How late things happen, in wall time. A single hiccup does not count."""

    _STEPS_PER_DOUBLING = 8
    _LEAST_SAMPLES = 10

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, late_s: float) -> None:
        """Take one sample."""
        self._counts[round(math.log2(max(late_s, 1e-5)) * self._STEPS_PER_DOUBLING)] += 1

    @property
    def seconds(self) -> float:
        """What nine samples in ten did not exceed; 0 until there are enough."""
        total, seen = self._counts.total(), 0
        for step in sorted(self._counts) if total >= self._LEAST_SAMPLES else ():
            seen += self._counts[step]
            if seen >= 0.9 * total:
                return math.exp2(step / self._STEPS_PER_DOUBLING)
        return 0.0


class LiveHost:
    """Runs an agent until the coordinator says that the run is over, or until `stop`.

    `await host.run()` does it all. In steps: `async with host`, `connect`, `start`, `wait`. With
    no `start`, the agent starts when the first message comes, as when the coordinator starts.
    `log(event, **fields)` hears of the link going up and down.
    """

    def __init__(
        self,
        agent: Agent,
        address: Address,
        site: str,
        speed: float = 1.0,
        log: Callable[..., object] = lambda event, **fields: None,
    ) -> None:
        self.agent, self.speed, self.log = agent, speed, log
        self.lag = Lag()
        self._prefix = topics.prefix(checked_name(site, "site"))
        self._reads_status = any(topics.matches(s, topics.STATUS) for s in agent.subscriptions)
        wanted = {
            self._whole(topic): int(topic.startswith(FOREIGN))
            for topic in (*agent.subscriptions, *([] if self._reads_status else [topics.STATUS]))
        }
        self.connection = Connection(
            address,
            agent.name,
            wanted,
            self._guarded(self._receive),
            drained=self._guarded(self._settle),
            changed=self._note_link,
        )
        self.on_status: Callable[[Status], object] = lambda status: None
        self.starts_after_s = 0.0
        """The wall time from the coordinator's first heartbeat until the agent is started."""
        self._listeners: dict[str, Callable[[str, bytes], object]] = {}
        self._listened: tuple[str, ...] = ()
        self._origin: float | None = None
        """The loop's time when the agent's clock showed 0."""
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = NEVER
        self._run: int | None = None
        self._over = asyncio.Event()
        self._error: Exception | None = None

    async def __aenter__(self) -> None:
        self._loop = asyncio.get_running_loop()

    async def __aexit__(self, *_: object) -> None:
        self.stop()
        await self.connection.close()

    @property
    def now(self) -> float:
        """The agent's clock, in simulated seconds."""
        return 0.0 if self._origin is None else (self._loop.time() - self._origin) * self.speed

    @property
    def over(self) -> bool:
        """Whether the agent has been called for the last time."""
        return self._over.is_set()

    def listen(self, subscription: str, listener: Callable[[str, bytes], object]) -> None:
        """Before `connect`: have one kind of message go to `listener`, and not to the agent."""
        self.connection.subscriptions[self._whole(subscription)] = 0
        self._listeners[subscription.rpartition("/")[2]] = listener
        self._listened = tuple(f"/{kind}" for kind in self._listeners)

    async def run(self, patience_s: float = 0.0) -> None:
        """Connect, start the agent, and return when it is over."""
        async with self:
            await self.connect(patience_s)
            self.start()
            await self.wait()

    async def connect(self, patience_s: float = 0.0) -> None:
        """Subscribe, or raise `InputError`. The broker may take `patience_s` to come up."""
        await self.connection.open(patience_s)

    def start(self, now: float = 0.0) -> None:
        """Set the clock and start the agent, unless that has been done."""
        if self._origin is None and not self.over:
            self._origin = self._loop.time() - now / self.speed
            self.agent.start(now)
            self._settle()

    async def wait(self) -> None:
        """Return when it is over. What the agent raised is raised here."""
        await self._over.wait()
        if self._error is not None:
            raise self._error

    def stop(self) -> None:
        """Call the agent no more."""
        self._over.set()
        if self._timer is not None:
            self._timer.cancel()

    def send(self, topic: str, message: Any) -> None:
        """Publish a message, or bytes as they are, on one of an agent's topics."""
        payload = message if type(message) is bytes else wire.encode(message)
        self.connection.publish(self._whole(topic), payload)

    def take(self, topic: str, payload: bytes) -> None:
        """Pass a payload on to the agent."""
        agent = self.agent
        if self._origin is None:
            self.start()
        if agent.raw or topic[0] == FOREIGN:
            agent.receive(self.now, topic, payload)
            return
        try:
            message = wire.decode(topic, payload)
        except wire.WireError as error:
            self.reject(topic, error)
        else:
            agent.receive(self.now, topic, message)

    def reject(self, topic: str, error: wire.WireError) -> None:
        """Tell the agent of a payload that is no message."""
        self.agent.reject(self.now, topic, error.reason)

    def hear(self, status: Status) -> None:
        """Stop at the end of the run that was last under way, whatever other runs say."""
        if self._origin is None and self.starts_after_s:
            self._loop.call_later(self.starts_after_s, self._guarded(self.start))
        else:
            self.start()
        if not status.finished:
            self._run = status.run
        elif self._run in (None, status.run):
            self.log("the run is over")
            self.stop()

    def before_sending(self) -> None:
        """Called after one or more calls into the agent, before its outbox is sent."""

    def _whole(self, topic: str) -> str:
        return topic[1:] if topic[0] == FOREIGN else self._prefix + topic

    def _guarded(self, call: Callable[..., None]) -> Callable[..., None]:
        """An agent that has raised is in no known state, so it ends; asyncio would go on."""

        def guarded(*arguments: Any) -> None:
            if not self._over.is_set():
                try:
                    call(*arguments)
                except Exception as error:
                    self._error = error
                    self.stop()

        return guarded

    def _receive(self, whole: str, payload: bytes) -> None:
        own = whole.startswith(self._prefix)
        topic = whole[len(self._prefix) :] if own else FOREIGN + whole
        if own and topic.endswith(self._listened):
            self._listeners[topic.rpartition("/")[2]](topic, payload)
            return
        if topic != topics.STATUS:
            self.take(topic, payload)
            return
        if self._reads_status:
            self.take(topic, payload)
        try:
            status = wire.decode(topic, payload)
        except wire.WireError:
            return
        self.on_status(status)
        self.hear(status)

    def _wake(self, due: float) -> None:
        self._timer, self._timer_at = None, NEVER
        self.lag.add(self._loop.time() - due)
        now = self.now
        if self.agent.wake_at <= now:
            self.agent.wake(now)
        self._settle()

    def _settle(self) -> None:
        if self._origin is None:
            return
        agent = self.agent
        self.before_sending()
        for topic, message in agent.outbox:
            self.send(topic, message)
        agent.outbox.clear()
        # A timer that has become too early is left to fire: that is cheaper than moving it.
        if agent.wake_at < self._timer_at and not self.over:
            if self._timer is not None:
                self._timer.cancel()
            due = max(self._origin + agent.wake_at / self.speed, self._loop.time())
            self._timer = self._loop.call_at(due, self._guarded(self._wake), due)
            self._timer_at = agent.wake_at

    def _reconnected(self) -> None:
        self.agent.reconnected(self.now)
        self._settle()

    def _note_link(self, trouble: str | None) -> None:
        if trouble is None:
            self.log("connected", broker=self.connection.address.url)
            if self._origin is not None:
                self._guarded(self._reconnected)()
        else:
            self.log("disconnected", why=trouble)
