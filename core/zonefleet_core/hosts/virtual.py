"""The virtual host: every agent in one process, on a heap of timers and a bus with no delay."""

from collections import deque
from collections.abc import Iterable
from heapq import heappop, heappush
from itertools import count
from typing import Any

from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.protocol import topics


class VirtualHost:
    """Runs agents in simulated time. The same agents and calls always give the same run."""

    def __init__(self, agents: Iterable[Agent] = ()) -> None:
        self.now = 0.0
        self.agents: dict[str, Agent] = {}
        self.bus_up = True
        """While this is off, as when a broker restarts, every message is lost."""
        self._timers: list[tuple[float, int, Agent]] = []
        self._due: dict[Agent, float] = {}
        self._order = count()
        self._mail: deque[tuple[str, Any]] = deque()
        self._readers: dict[str, list[Agent]] = {}
        self._exact: dict[str, list[Agent]] = {}
        self._wild: list[tuple[str, Agent]] = []
        for agent in agents:
            self.add(agent)

    def add(self, agent: Agent) -> None:
        """Start an agent, in the place of any of the same name."""
        self.remove(agent.name)
        self.agents[agent.name] = agent
        self._due[agent] = NEVER
        for subscription in agent.subscriptions:
            if "+" in subscription:
                self._wild.append((subscription, agent))
            else:
                self._exact.setdefault(subscription, []).append(agent)
        self._readers.clear()
        agent.start(self.now)
        self._mail.extend(agent.outbox)
        agent.outbox.clear()
        self._arm(agent)

    def remove(self, name: str) -> None:
        """End an agent at once, as `kill -9` would."""
        agent = self.agents.pop(name, None)
        if agent is None:
            return
        del self._due[agent]
        self._wild = [entry for entry in self._wild if entry[1] is not agent]
        for subscription in agent.subscriptions:
            if "+" not in subscription:
                self._exact[subscription].remove(agent)
        self._readers.clear()

    def publish(self, topic: str, message: Any) -> None:
        """Send a message from outside. It is delivered when the host next runs."""
        self._mail.append((topic, message))

    def run(self, until: float) -> None:
        """Deliver all messages and fire all timers up to and including the time `until`."""
        timers, due, mail, readers = self._timers, self._due, self._mail, self._readers
        now = self.now
        touched: list[Agent] = []
        while True:
            if not self.bus_up:
                mail.clear()
            while mail:
                topic, message = mail.popleft()
                for agent in readers[topic] if topic in readers else self._find_readers(topic):
                    agent.receive(now, topic, message)
                    if outbox := agent.outbox:
                        mail += outbox
                        outbox.clear()
                    if agent.wake_at < due[agent]:
                        touched.append(agent)
            # Timers are set only now: most that an exchange of messages sets, it also cancels.
            for agent in touched:
                if agent.wake_at < due[agent]:
                    due[agent] = agent.wake_at
                    heappush(timers, (agent.wake_at, next(self._order), agent))
            touched.clear()
            if not timers or timers[0][0] > until:
                self.now = until
                return
            time, _, agent = heappop(timers)
            if due.get(agent) != time:
                continue
            due[agent] = NEVER
            touched.append(agent)
            if time > now:
                now = time
            if agent.wake_at <= now:
                agent.wake(now)
                mail += agent.outbox
                agent.outbox.clear()

    def skip(self, seconds: float) -> None:
        """Move the clock on, over a stretch in which every agent is idle."""
        self.now += seconds
        # In their old order, which decides between timers of the same moment.
        armed = [agent for time, _, agent in sorted(self._timers) if self._due.get(agent) == time]
        self._timers.clear()
        for agent in dict.fromkeys((*armed, *self.agents.values())):
            agent.skip(seconds)
            self._due[agent] = NEVER
            self._arm(agent)

    def _arm(self, agent: Agent) -> None:
        if agent.wake_at < NEVER:
            self._due[agent] = agent.wake_at
            heappush(self._timers, (agent.wake_at, next(self._order), agent))

    def _find_readers(self, topic: str) -> list[Agent]:
        wild = (agent for wanted, agent in self._wild if topics.matches(wanted, topic))
        found = self._readers[topic] = [*self._exact.get(topic, ()), *wild]
        return found
