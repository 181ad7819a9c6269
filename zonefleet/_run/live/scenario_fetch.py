"""The scenario of an agent that was given none: it asks the coordinator."""

import asyncio
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from zonefleet._inputs.scenarios import Overrides, load_site
from zonefleet._inputs.toml import check_format, convert, parse_toml
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.parts import Joiner
from zonefleet_core.protocol.peers import Hello
from zonefleet_core.scenario.spec import JobSpec, RoutingSpec, Scenario
from zonefleet_core.site.site import Site

_SOURCE = "the coordinator's scenario"
_ASK_EVERY_S = 1.0
_LEAST_PATIENCE_S = 2.0


async def fetch_scenario(address: Address, site: str, name: str, patience_s: float) -> str:
    """Its text. The broker, and then the coordinator, may each take `patience_s` to start."""
    prefix, joiner, loop = topics.prefix(site), Joiner(), asyncio.get_running_loop()
    found: asyncio.Future[bytes] = loop.create_future()

    def receive(topic: str, payload: bytes) -> None:
        with suppress(wire.WireError):
            if (whole := joiner.take(wire.decode(topic, payload).part)) and not found.done():
                found.set_result(whole)

    request = wire.encode(Hello(VERSION, wants_scenario=True))
    connection = Connection(address, name, [prefix + topics.SCENARIO], receive)
    await connection.open(patience_s)
    try:
        deadline = loop.time() + max(patience_s, _LEAST_PATIENCE_S)
        while not found.done() and loop.time() < deadline:
            connection.publish(prefix + topics.hello(name), request)
            await asyncio.wait([found], timeout=_ASK_EVERY_S)
    finally:
        await connection.close()
    if not found.done():
        raise InputError(
            f"no coordinator has sent the scenario at site {site!r} on {address.url};"
            " start it, or give a longer --wait, or give --scenario"
        )
    return found.result().decode(errors="replace")


def site_of_text(text: str, overrides: Overrides, routes_itself: bool) -> Site:
    """The text came over the network, so no file or module that it names is opened."""
    data = parse_toml(text, _SOURCE)
    check_format(data, 1, _SOURCE)
    scenario = convert(data, Scenario, _SOURCE)
    if scenario.jobs.file is not None or scenario.network.trace is not None:
        raise InputError(f"{_SOURCE}: it names a file; give --scenario")
    if ":" in (policy := scenario.routing.policy):
        if routes_itself and "routing.policy" not in overrides:
            raise InputError(
                f"{_SOURCE}: its routing.policy {policy!r} is code, which is never loaded on the"
                " word of the bus; if you trust it, give it with --set routing.policy=..."
            )
        scenario = replace(scenario, routing=replace(scenario.routing, policy=RoutingSpec().policy))
    # Only the coordinator dispatches.
    scenario = replace(scenario, jobs=replace(scenario.jobs, dispatch=JobSpec().dispatch))
    return load_site(msgspec.to_builtins(scenario), overrides)
