"""An examination on a broker: the host that does the examiner's errands."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from zonefleet._checks.vehicles.verdicts import Verdict
from zonefleet._conform.bench import Case, Errand
from zonefleet._conform.examiner import Examiner
from zonefleet._lockstep.program import Program
from zonefleet._run.live.brokers import Broker
from zonefleet_core.hosts.live import LiveHost
from zonefleet_core.hosts.mqtt.connection import Address

_POLL_S = 0.02


@dataclass(frozen=True)
class Session:
    """With no `command` the client is a device. A `Broker` is started and stopped here."""

    command: Sequence[str]
    cases: Sequence[Case]
    broker: Broker | Address
    site: str
    vehicle: str
    speed: float
    patience_s: float
    """In wall time."""
    noise_mm: int = 0

    async def run(
        self, listening: Callable[[Address], object], judged: Callable[[Verdict], object]
    ) -> None:
        """Play every case."""
        with ExitStack() as stack:
            can_restart: list[Errand] = []
            address, client = self.broker, None
            if isinstance(address, Broker):
                address = stack.enter_context(address).address
                can_restart.append("broker")
            if self.command:
                client = stack.enter_context(Program(self.command, self._told(address)))
                can_restart.append("client")
            patience_s = self.patience_s * self.speed
            examiner = Examiner(
                self.vehicle, self.cases, can_restart, self.speed, patience_s, self.noise_mm
            )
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
            self._do_errand(examiner, client)

    def _do_errand(self, examiner: Examiner, client: Program | None) -> None:
        errand, examiner.bench.errand = examiner.bench.errand, None
        if errand == "broker" and isinstance(self.broker, Broker):
            self.broker.restart()
        elif errand == "client" and client is not None:
            client.start()
            examiner.client_end = None
        elif client is not None:
            examiner.client_end = examiner.client_end or client.take_end()
