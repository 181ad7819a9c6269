"""Hosting a VDA 5050 bridge on a broker, or between two."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from zonefleet_agents.vda5050.bridge import Bridge
from zonefleet_agents.vda5050.dialect import Agv
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import FOREIGN, LiveHost, new_boot
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.site.graph.site import GraphSite
from zonefleet_core.site.site import Site


async def run_bridge(
    name: str,
    site: Site,
    address: Address,
    site_name: str,
    log: Callable[..., object],
    patience_s: float,
    prepare: Callable[[LiveHost], None] = lambda host: None,
    *,
    manufacturer: str | None,
    serial: str | None = None,
    version: str = "2.1",
    interface: str | None = None,
    action_parameters: Sequence[str] = (),
    simulated: bool = False,
    broker: Address | None = None,
    supports: Sequence[str] | None = None,
    timeout_s: float = Agv.timeout_s,
) -> None:
    """Play the vehicle `name` until the run is over. `broker` is the vehicle's, if it has one."""
    if manufacturer is None:
        raise InputError("--manufacturer: give the vehicle's manufacturer, as in its topics")
    parameters = dict(map(_parameter, action_parameters))
    serial = name if serial is None else serial
    fields = None if supports is None else _fields(supports)
    agv = Agv(manufacturer, serial, version, interface, parameters, simulated, fields, timeout_s)
    bridge = Bridge(name, site, agv, new_boot())
    if name in site.scenario.fleet.external:
        _check_room(site)
    if isinstance(site, GraphSite) and not site.type_of(name).spec.clearance_m:
        log("no clearance", why="set vehicle.clearance_m to what the vehicle may deviate by")
    host = _BridgeHost(bridge, address, site_name, site.scenario.speed, log, broker)
    prepare(host)
    await host.run(patience_s)


def _fields(lists: Sequence[str]) -> tuple[str, ...]:
    names = (name.strip() for listed in lists for name in listed.split(","))
    return tuple(name for name in names if name.lower() not in ("", "none"))


def _check_room(site: Site) -> None:
    room, vehicles = site.room, len(site.scenario.fleet.names)
    if room is not None and vehicles > room:
        raise InputError(
            f"fleet.vehicles: the plant has room for {room:,} of the {vehicles:,} vehicles, "
            "and a VDA 5050 vehicle cannot drive to the reserve off the plant"
        )


def _parameter(assignment: str) -> tuple[str, object]:
    """A value is a number, a truth value, a list or a quoted string if it reads as one in JSON."""
    key, equals, text = assignment.partition("=")
    if not key or not equals or not assignment.isprintable():
        raise InputError(f"--action-parameter {assignment!r}: give KEY=VALUE, in printable text")
    try:
        value = msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError):
        return key, text
    return key, text if value is None else value


class _BridgeHost(LiveHost):
    def __init__(
        self,
        bridge: Bridge,
        address: Address,
        site: str,
        speed: float,
        log: Callable[..., object],
        broker: Address | None,
    ) -> None:
        self._bridge = bridge
        self._theirs: Connection | None = None
        if broker is not None:
            theirs = [topic for topic in bridge.subscriptions if topic.startswith(FOREIGN)]
            bridge.subscriptions = tuple(t for t in bridge.subscriptions if t not in theirs)
            self._theirs = Connection(
                broker,
                bridge.name,
                {topic.removeprefix(FOREIGN): 1 for topic in theirs},
                self._guarded(lambda topic, payload: self.take(FOREIGN + topic, payload)),
                drained=self._guarded(self._settle),
                changed=lambda trouble: log("vehicle's broker", state=trouble or "connected"),
            )
        super().__init__(bridge, address, site, speed, log)

    async def __aexit__(self, *error: object) -> None:
        await super().__aexit__(*error)
        if self._theirs is not None:
            await self._theirs.close()

    async def connect(self, patience_s: float = 0.0) -> None:
        await super().connect(patience_s)
        if self._theirs is not None:
            await self._theirs.open(patience_s)

    def start(self, now: float = 0.0) -> None:
        self._bridge.dialect.started = time.time() - self.now / self.speed
        super().start(now)

    def send(self, topic: str, message: Any) -> None:
        if self._theirs is not None and topic.startswith(FOREIGN):
            self._theirs.publish(topic.removeprefix(FOREIGN), message)
        else:
            super().send(topic, message)

    def before_sending(self) -> None:
        for event, fields in self._bridge.notes:
            self.log(event, **fields)
        self._bridge.notes.clear()
