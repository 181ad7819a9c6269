"""Faults aimed at the last round trip of a dwell, which chance alone would seldom hit."""

from heapq import heappop, heappush
from itertools import count
from typing import Any, Literal

from zonefleet_core.agent import NEVER, Agent, stream
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION, Inject, Report
from zonefleet_core.protocol.operating import Operation

_SHARE = 0.25
_MOST = 3
"""For a seed. A job is given up after four failures, so jams alone lose none."""
_FIRST_N = 10**6
"""Above the numbers of the operator's requests."""
_REPEAT_S = 10.0
_Fault = Literal["break", "obstacle", "manual", "jam", "withdraw"]
_FAULTS: tuple[_Fault, ...] = "break", "break", "obstacle", "manual", "jam", "withdraw", "withdraw"


class DwellFaults(Agent):
    """When a vehicle asks ahead, it may break, be hindered, or be withdrawn from its next job."""

    def __init__(self, seed: int, storm_s: float) -> None:
        super().__init__("dwell faults", topics.report("+"), topics.OPERATED)
        self._random, self._storm_s = stream(seed, "campaign", "meddler"), storm_s
        self._seen: dict[str, int] = {}
        self._due: list[tuple[float, int, Inject | Operation]] = []
        self._numbers, self._left = count(_FIRST_N), _MOST
        self._answered: set[int] = set()

    def receive(self, now: float, topic: str, message: Any) -> None:
        if type(message) is not Report:
            self._answered.add(message.n)
        elif message.finishing and self._left and now < self._storm_s:
            name = topics.name_in(topic)
            if self._seen.get(name) != message.finishing and self._random.random() < _SHARE:
                self._left -= 1
                self._strike(now, name, message.rtt_ms / 1000)
                self.wake_at = self._due[0][0]
            self._seen[name] = message.finishing

    def wake(self, now: float) -> None:
        while self._due and self._due[0][0] <= now:
            _, n, request = heappop(self._due)
            if type(request) is Inject:
                self.outbox.append((topics.INJECT, request))
            elif n not in self._answered:
                self.outbox.append((topics.OPERATE, request))
                if type(request) is Operation and request.do == "return":
                    heappush(self._due, (now + _REPEAT_S, n, request))
        self.wake_at = self._due[0][0] if self._due else NEVER

    def _strike(self, now: float, name: str, round_trip_s: float) -> None:
        random = self._random
        at, for_s = now + random.uniform(0, round_trip_s), random.uniform(1, 150)
        do, n = random.choice(_FAULTS), next(self._numbers)
        if do == "withdraw":
            heappush(self._due, (at, n, Operation(VERSION, "withdraw", name, n=n)))
            n = next(self._numbers)
            heappush(self._due, (at + for_s, n, Operation(VERSION, "return", name, n=n)))
        else:
            for_s = round_trip_s + 1 if do == "jam" else for_s
            heappush(self._due, (at, n, Inject(VERSION, do, name, for_s=for_s)))
