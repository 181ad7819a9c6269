"""A quay crane or a yard stacker: it runs the cycles that it is given.

It keeps no count of containers. The coordinator's ledger does, so a restart only repeats a cycle.
"""

from typing import Any

from zonefleet_agents.run_clock import RunClock
from zonefleet_core.agent import NEVER, Agent, stream
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION, Fault, Progress, Status, Task
from zonefleet_core.site.site import Site

_RESEND_S = 2.0
_MOST_BOOT = 2**32 - 1


class Machine(Agent):
    """Cycle `n` takes the same time in every run of a seed, whatever else happens."""

    def __init__(self, name: str, site: Site, boot: int = 1) -> None:
        super().__init__(name, topics.task(name), topics.fault(name), topics.STATUS)
        scenario = site.scenario
        is_crane = site.stations[name].kind == "crane"
        self._bands = scenario.crane.cycle_s if is_crane else scenario.stacker.cycle_s
        self._seed, self._boot = scenario.seed, boot
        self._seq = self._task = self._done = self._cycle_ms = 0
        self._unheard = 0
        """The `seq` of the last news, and `_news_at` its time."""
        self._news_at = 0.0
        self._down = False
        self._left_s: float | None = None
        """What is left of the cycle, while it is down."""
        self._done_at = self._resend_at = NEVER
        self._clock = RunClock()

    def start(self, now: float) -> None:
        self._report(now)

    def receive(self, now: float, topic: str, message: Any) -> None:
        if type(message) is Task:
            self._take_task(now, message)
        elif type(message) is Status:
            self._take_status(now, message)
        else:
            self._take_fault(now, message)

    def wake(self, now: float) -> None:
        if self._done_at <= now:
            self._done, self._done_at = self._task, NEVER
            self._report(now)
        else:
            self._send(now)

    def _take_status(self, now: float, status: Status) -> None:
        """A new run numbers its cycles from 1 again, so the machine starts as after a restart."""
        before = self._clock.status
        if self._clock.follow(now, status) and before is not None and before.run != status.run:
            self._boot = self._boot % _MOST_BOOT + 1
            self._seq = self._task = self._done = self._cycle_ms = 0
            self._done_at, self._left_s = NEVER, None
            self._report(now)

    def _take_task(self, now: float, task: Task) -> None:
        if task.n > self._task:
            self._task, self._done_at, self._left_s = task.n, NEVER, None
            if task.n > task.done:
                self._cycle_ms = self._draw_ms(task.n)
                self._left_s = self._cycle_ms / 1000
                self._go_on(now)
            self._report(now)
        elif task.boot == self._boot and task.ack >= self._unheard:
            self._resend_at, self.wake_at = NEVER, self._done_at
        else:
            self._resend_at = min(self._resend_at, now + _RESEND_S)
            self.wake_at = min(self._done_at, self._resend_at)

    def _take_fault(self, now: float, fault: Fault) -> None:
        if fault.broken == self._down:
            return
        self._down = fault.broken
        if self._down and self._done_at != NEVER:
            self._left_s, self._done_at = max(self._done_at - now, 0.0), NEVER
        self._go_on(now)
        self._report(now)

    def _go_on(self, now: float) -> None:
        if not self._down and self._left_s is not None:
            self._done_at, self._left_s = now + self._left_s, None

    def _draw_ms(self, n: int) -> int:
        random = stream(self._seed, self.name, "cycle", n)
        ((low_s, high_s, _),) = random.choices(self._bands, [band[2] for band in self._bands])
        return round(random.uniform(low_s, high_s) * 1000)

    def _report(self, now: float) -> None:
        self._unheard, self._news_at = self._seq + 1, now
        self._send(now)

    def _send(self, now: float) -> None:
        self._seq += 1
        progress = Progress(
            VERSION, self._boot, self._seq, self._task, self._done, self._cycle_ms, self._down
        )
        self.outbox.append((topics.progress(self.name), progress))
        # Ever less often, so as not to bury a coordinator that has fallen behind.
        self._resend_at = now + max(_RESEND_S, (now - self._news_at) / 8)
        self.wake_at = min(self._done_at, self._resend_at)
