"""The two ways to hold an examination: on a broker, and in lockstep.

Each gives the examiner a clock and a way to the client, and restarts the broker or the client
when a case asks for that.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import count

from zonefleet._checks.vehicles.capture import Capture
from zonefleet._checks.vehicles.judge import Judge
from zonefleet._checks.vehicles.verdicts import Verdict
from zonefleet._conform.bench import Case, Need
from zonefleet._conform.examiner import Examiner
from zonefleet._lockstep.caller import Caller, FirmwareError
from zonefleet._lockstep.firmware import Firmware
from zonefleet._lockstep.lines import Line
from zonefleet._lockstep.program import Program
from zonefleet._run.live.brokers import Broker
from zonefleet_core.agent import NEVER, stream
from zonefleet_core.hosts.live import LiveHost
from zonefleet_core.hosts.mqtt.connection import Address
from zonefleet_core.hosts.virtual import VirtualHost

_POLL_S = 0.02
_LOCKSTEP_PATIENCE_S = 10.0
"""Simulated, and short: no machine is slow in lockstep."""
_STEP_S = 0.5
_BROKER_DOWN_S = 5.0


@dataclass(frozen=True)
class BrokerExamination:
    """With no `command` the client is a device. A `Broker` is started and stopped here."""

    command: Sequence[str]
    cases: Sequence[Case]
    broker: Broker | Address
    site: str
    vehicle: str
    speed: float
    patience_s: float
    """In wall time."""
    judge: Judge

    async def run(
        self, listening: Callable[[Address], object], judged: Callable[[Verdict], object]
    ) -> None:
        """Play every case."""
        with ExitStack() as stack:
            can: list[Need] = []
            address, client = self.broker, None
            if isinstance(address, Broker):
                address = stack.enter_context(address).address
                can.append("broker")
            if self.command:
                client = stack.enter_context(Program(self.command, self._told(address)))
                can.append("client")
            patience_s = self.patience_s * self.speed
            examiner = Examiner(self.vehicle, self.cases, can, self.speed, patience_s, self.judge)
            host = LiveHost(examiner, address, self.site, self.speed)
            async with host:
                await host.connect()
                listening(address)
                if client is not None:
                    client.start()
                host.start()
                async for verdict in self._attend(host, examiner, client):
                    judged(verdict)

    def _told(self, address: Address) -> dict[str, str]:
        where = {"broker": address.url, "host": address.host, "port": str(address.port)}
        return where | {"site": self.site, "vehicle": self.vehicle, "speed": f"{self.speed:g}"}

    async def _attend(
        self, host: LiveHost, examiner: Examiner, client: Program | None
    ) -> AsyncIterator[Verdict]:
        while not examiner.finished:
            await asyncio.sleep(_POLL_S)
            if host.over:
                await host.wait()
            while examiner.verdicts:
                verdict = examiner.verdicts.pop(0)
                if verdict.failure is not None and client is not None:
                    failure = replace(verdict.failure, output=client.output())
                    verdict = replace(verdict, failure=failure)
                yield verdict
            self._restart(examiner, client)

    def _restart(self, examiner: Examiner, client: Program | None) -> None:
        restart_due, examiner.bench.restart_due = examiner.bench.restart_due, None
        if restart_due == "broker" and isinstance(self.broker, Broker):
            self.broker.restart()
        elif restart_due == "client" and client is not None:
            client.start()
            examiner.client_end = None
        elif client is not None:
            examiner.client_end = examiner.client_end or client.take_end()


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


def examine_in_lockstep(
    line: Line, cases: Sequence[Case], judge: Judge | None = None, capture: Capture | None = None
) -> Iterator[Verdict]:
    """Play every case. The same firmware gets the same calls each time."""
    judge, caller = judge or Judge("vehicle"), Caller(line, capture)
    can: list[Need] = ["broker", "client", "lockstep"]
    if line.baud is None or len(cases) == 1:
        can.append("fast line")
    examiner = Examiner(line.vehicle, cases, can, 1.0, _LOCKSTEP_PATIENCE_S, judge)
    host, began = VirtualHost([examiner]), time.perf_counter()
    boots = (_Examinee(caller, stream(n, "boot").randrange(1, 2**32), judge) for n in count())
    host.add(firmware := next(boots))
    while not examiner.finished:
        examiner.client_end = firmware.end
        host.run(host.now + _STEP_S)
        while examiner.verdicts:
            verdict = examiner.verdicts.pop(0)
            failure = verdict.failure and replace(verdict.failure, output=caller.output())
            yield replace(verdict, failure=failure, wall_s=time.perf_counter() - began)
            began = time.perf_counter()
        if examiner.bench.restart_due == "broker":
            host.bus_up = False
            host.run(host.now + _BROKER_DOWN_S)
            host.bus_up = True
        elif examiner.bench.restart_due == "client":
            clock_ms, judge.failure = examiner.bench.clock_ms, None
            caller.clock_offset_ms = clock_ms and clock_ms - round(host.now * 1000)
            caller.name_in_boot = examiner.bench.name or line.vehicle
            host.add(firmware := next(boots))
        examiner.bench.restart_due = None
