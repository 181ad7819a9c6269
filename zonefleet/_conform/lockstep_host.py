"""An examination in lockstep: the virtual host does the examiner's errands."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count

from zonefleet._checks.vehicles.verdicts import Verdict
from zonefleet._conform.bench import Case
from zonefleet._conform.examiner import Examiner
from zonefleet._lockstep.caller import Caller, FirmwareError
from zonefleet._lockstep.firmware import Firmware
from zonefleet._lockstep.lines import Line
from zonefleet_core.agent import NEVER, stream
from zonefleet_core.hosts.virtual import VirtualHost

_PATIENCE_S = 10.0
"""Simulated, and short: no machine is slow in lockstep."""
_STEP_S = 0.5
_BROKER_DOWN_S = 5.0


class _Examinee(Firmware):
    """Firmware whose end fails one case, and not the examination."""

    end: str | None = None

    def start(self, now: float) -> None:
        self._unless_ended(super().start, now)

    def receive(self, now: float, topic: str, message: bytes) -> None:
        self._unless_ended(super().receive, now, topic, message)

    def wake(self, now: float) -> None:
        self._unless_ended(super().wake, now)

    def _unless_ended(self, call: Callable[..., None], *arguments: object) -> None:
        try:
            if self.end is None:
                call(*arguments)
        except FirmwareError as error:
            self.end, self.wake_at = error.deed, NEVER


def examine(line: Line, cases: Sequence[Case], noise_mm: int = 0) -> Iterator[Verdict]:
    """Play every case. The same firmware gets the same calls each time."""
    examiner = Examiner(line.vehicle, cases, ("broker", "client"), 1.0, _PATIENCE_S, noise_mm)
    caller = Caller(line)
    host, began = VirtualHost([examiner]), time.perf_counter()
    boots = (_Examinee(caller, stream(n, "boot").randrange(1, 2**32)) for n in count())
    host.add(firmware := next(boots))
    while not examiner.finished:
        examiner.client_end = firmware.end
        host.run(host.now + _STEP_S)
        while examiner.verdicts:
            verdict = examiner.verdicts.pop(0)
            failure = verdict.failure and replace(verdict.failure, output=caller.output())
            yield replace(verdict, failure=failure, wall_s=time.perf_counter() - began)
            began = time.perf_counter()
        if examiner.bench.errand == "broker":
            host.bus_up = False
            host.run(host.now + _BROKER_DOWN_S)
            host.bus_up = True
        elif examiner.bench.errand == "client":
            host.add(firmware := next(boots))
        examiner.bench.errand = None
