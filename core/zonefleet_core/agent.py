"""What every agent is to its host: a state machine with no I/O and no clock."""

import math
import random
from typing import Any

NEVER = math.inf


class Agent:
    """Takes the time with a message or a timer; leaves messages and a time to be woken.

    After each call the host sends and empties `outbox`, and looks at `wake_at`. Times are
    simulated seconds on the agent's own clock, whose origin no other agent knows.
    """

    __slots__ = ("name", "outbox", "subscriptions", "wake_at")

    raw = False
    """If set, a live host passes payloads as bytes, and does not decode them."""

    def __init__(self, name: str, *subscriptions: str) -> None:
        self.name = name
        self.subscriptions = subscriptions
        """Topics without the site prefix. `+` stands for one level."""
        self.outbox: list[tuple[str, Any]] = []
        self.wake_at = NEVER

    def start(self, now: float) -> None:
        """Called once, when the subscriptions are in place."""

    def receive(self, now: float, topic: str, message: Any) -> None:
        """Take a message that is well formed for its topic."""

    def reject(self, now: float, topic: str, reason: str) -> None:
        """Hear of a message that the host could not decode."""

    def reconnected(self, now: float) -> None:
        """Hear that the connection to the broker is back. What was sent meanwhile is lost."""

    def wake(self, now: float) -> None:
        """Called once `wake_at` has come. It must move `wake_at` on."""

    def idle_until(self, now: float) -> float:
        """Until when it does nothing but repeat its heartbeat, unless it is sent news."""
        return now

    def skip(self, seconds: float) -> None:
        """The clock jumps by whole heartbeats, within `idle_until`. Move their times along."""


def stream(seed: int, *purpose: object) -> random.Random:
    """The random numbers of one agent and purpose, which no other draw disturbs."""
    return random.Random("/".join(map(str, (seed, *purpose))))
