"""Listening to the vehicles' own reports, to say who is still there when no coordinator is."""

import asyncio
from contextlib import suppress

from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.phrases import listed
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import Report
from zonefleet_core.protocol.operating import AgentStatus
from zonefleet_core.scenario.fields import MOST_VEHICLES

_MOST_NAMED = 20


class NoCoordinator(TimeoutError):
    """No coordinator is heard. `vehicles` are those that are, with `quiet_s` in wall time."""

    def __init__(self, text: str, vehicles: tuple[AgentStatus, ...]) -> None:
        super().__init__(text)
        self.vehicles = vehicles


class Overhearing:
    """Keeps each vehicle's latest report.

    It has a connection of its own, so that a client is sent no reports while all is well.
    """

    def __init__(self, address: Address, site: str, user: str) -> None:
        self._prefix = topics.prefix(site)
        self._filter = self._prefix + topics.report("+")
        self._link = Connection(address, user, [self._filter], self._receive)
        self._latest: dict[str, tuple[float, Report]] = {}

    async def listen(self, after_s: float) -> None:
        """Begin after a while, and go on until cancelled."""
        await asyncio.sleep(after_s)
        try:
            with suppress(InputError):  # `verdict` names the rights that it takes.
                await self._link.open()
                await asyncio.Event().wait()
        finally:
            await self._link.close()

    def verdict(self, where: str) -> NoCoordinator:
        """What to tell the user of a site whose coordinator has not been heard."""
        now = asyncio.get_running_loop().time()
        vehicles = tuple(
            _vehicle(name, now - heard_at, report)
            for name, (heard_at, report) in sorted(self._latest.items())
        )
        if vehicles:
            names = listed([vehicle.name for vehicle in vehicles], _MOST_NAMED)
            rest = f", but these vehicles are: {names}"
        elif self._link.address.user:
            rest = (
                f", nor any vehicle: no fleet is running, or this user may not read {self._filter}"
            )
        else:
            rest = ", nor any vehicle: no fleet is running"
        return NoCoordinator(f"no coordinator is heard at {where}{rest}", vehicles)

    def _receive(self, topic: str, payload: bytes) -> None:
        name = topics.name_in(topic.removeprefix(self._prefix))
        if name in self._latest or len(self._latest) < MOST_VEHICLES:
            with suppress(wire.WireError):
                self._latest[name] = asyncio.get_running_loop().time(), wire.decode(topic, payload)


def _vehicle(name: str, quiet_s: float, report: Report) -> AgentStatus:
    """A report numbers its zones, so only a vehicle that asks to be placed says where it is."""
    if report.broken:
        doing = "broken down"
    elif report.manual:
        doing = "under manual control"
    elif report.speed_mm_s:
        doing = f"driving at {report.speed_mm_s / 1000:.1f} m/s"
    else:
        doing = "at rest"
    why = f"it obeys run {report.run}" if report.placed else "it has not been placed"
    zones = (report.start,) if report.start else ()
    return AgentStatus(name, "vehicle", True, round(quiet_s, 1), doing, why, zones=zones)
