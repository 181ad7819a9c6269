"""What `zonefleet agent` works out before it starts agents: their names, and their scenario."""

import asyncio
import fcntl
import os
import re
import socket
from collections.abc import Container
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from zonefleet._inputs.scenarios import Overrides, load_site
from zonefleet._inputs.toml import check_format, convert, parse_toml
from zonefleet._run.live.launch_plan import COORDINATOR
from zonefleet._run.roster import roster
from zonefleet_core.errors import InputError, blaming_os_errors
from zonefleet_core.hosts.live import checked_name
from zonefleet_core.hosts.mqtt.address import Address
from zonefleet_core.hosts.mqtt.connection import Connection
from zonefleet_core.phrases import listed
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.parts import Joiner
from zonefleet_core.protocol.peers import Hello
from zonefleet_core.scenario.fields import MOST_VEHICLES
from zonefleet_core.scenario.spec import JobSpec, RoutingSpec, Scenario
from zonefleet_core.site.site import Site

_MOST_LISTED = 8
_SOURCE = "the coordinator's scenario"
_ASK_EVERY_S = 1.0
_LEAST_PATIENCE_S = 2.0


def name_to_ask_in(kind: str, ids: list[str], names_folder: Path | None, address: Address) -> str:
    """The name under which to log in and ask for the scenario, before all names are known."""
    if ids and ids[0] not in ("all", "auto"):
        return checked_name(ids[0], kind)
    if ids[:1] == ["auto"] and names_folder is None:
        return _host_name()
    if kind not in ("network", "breakdowns") and "{id}" in repr(address):
        raise InputError(
            f"{{id}} needs a name to log in with: name each {kind}, or give --scenario"
        )
    return kind


def agent_names(kind: str, ids: list[str], site: Site, folder: Path | None) -> list[str]:
    """The agents that the command line's `ids` stand for. `folder` is that of `--names`."""
    fleet, drives = site.scenario.fleet, kind in ("vehicle", "vda5050")
    own = [name for name, its in {COORDINATOR: COORDINATOR, **roster(site)}.items() if its == kind]
    if kind == "vda5050":
        own = list(fleet.external)
    if kind == "network" and not own:
        raise InputError("network.relay: the scenario has no network to inject; set it to true")
    if not ids and len(own) != 1:
        raise InputError(f"name a {kind}, or say all; the scenario has {_listed(own)}")
    if ids in ([], ["all"]):
        return own

    def auto() -> str:
        return _host_name() if folder is None else _leased_name(folder, fleet.external)

    names = [auto() if drives and name == "auto" else name for name in ids]
    known = list(fleet.names) if drives else own
    taken = {COORDINATOR, "network", "breakdowns", "supervisor", *site.stations, *site.equipment}
    for name in names:
        checked_name(name, kind)
        if name not in known and not (drives and fleet.open and name not in taken):
            hint = "; fleet.open admits any name" if drives and not fleet.open else ""
            raise InputError(f"no {kind} is called {name!r}; there are {_listed(known)}{hint}")
    return list(dict.fromkeys(names))


def _listed(names: list[str]) -> str:
    return listed(names, _MOST_LISTED) or "none"


def _host_name() -> str:
    """A name that lasts as long as the host's does."""
    host = os.environ.get("HOSTNAME") or socket.gethostname()
    return "agv-" + re.sub("[^A-Za-z0-9_.-]", "-", host)[:59]


def _leased_name(folder: Path, reserved: Container[str] = ()) -> str:
    """The first of agv-1, agv-2 and so on that no living process has taken from `folder`."""
    with blaming_os_errors(f"--names {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
        for number in range(1, MOST_VEHICLES + 1):
            if (name := f"agv-{number}") in reserved:
                continue
            # Left open: the system lifts the lock when the process ends, however it ends.
            descriptor = os.open(folder / name, os.O_CREAT | os.O_RDWR, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
            else:
                return name
    raise InputError(f"--names {folder}: all {MOST_VEHICLES:,} names are taken")


async def fetch_scenario(address: Address, site: str, name: str, patience_s: float) -> str:
    """Get the coordinator's scenario.toml. It and the broker each have `patience_s` to start."""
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
    """Load a fetched scenario. It came over the network, so no file or module in it is opened."""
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
