"""`zonefleet inject`."""

import asyncio
from contextlib import suppress
from enum import StrEnum
from typing import Annotated

import typer

from zonefleet._cli import options
from zonefleet._cli.options import LiveFolder, option
from zonefleet._live.address_file import START_S, read_whereabouts
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import checked_name, new_boot
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Command, Inject, Injected, Status

_MOST_S = 1e9
_ASK_EVERY_S = 1.0


class _Action(StrEnum):
    BREAK = "break"
    REPAIR = "repair"
    REMOVE = "remove"
    NETWORK = "network"
    OBSTACLE = "obstacle"
    MANUAL = "manual"
    JAM = "jam"


def command(
    action: Annotated[
        _Action, typer.Argument(metavar="break|repair|remove|network|obstacle|manual|jam")
    ],
    what: Annotated[
        str,
        typer.Argument(
            metavar="NAME|PRESET",
            help="A vehicle, crane or stacker. For network: a preset, a one-way delay in ms, "
            "or 'scenario' to go back to the scenario's network.",
        ),
    ],
    vehicle: Annotated[str, option("ID", "Change the network of this vehicle only.")] = "",
    for_s: Annotated[
        float | None, option("SECONDS", "How long it lasts, in simulated time.", "--for")
    ] = None,
    run: LiveFolder = None,
    timeout_s: Annotated[
        float, option("SECONDS", "How long to wait for the run, and for an answer.", "--timeout")
    ] = START_S,
    broker: options.BrokerUrl = options.DEFAULT_BROKER,
    site: options.SiteName = options.DEFAULT_SITE,
    user: options.User = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
) -> None:
    """Break, repair or remove something in a running fleet, or change its network."""
    inject = _message(action, what, vehicle, for_s)
    _check_seconds("--timeout", timeout_s)
    if run is not None:
        whereabouts = read_whereabouts(run, timeout_s)
        broker, site = whereabouts.broker, whereabouts.site
    address = options.address(broker, user, password_file, ca_file, cert_file, key_file)
    t = asyncio.run(_Exchange(inject, address, checked_name(site, "site")).run(timeout_s))
    print(f"at {t:.0f} s: {action.value} {what}" + (f" for {vehicle}" if vehicle else ""))


def _message(action: _Action, what: str, vehicle: str, for_s: float | None) -> Inject:
    if for_s is not None:
        if action in (_Action.REPAIR, _Action.REMOVE):
            raise InputError(f"--for goes with break and network, or a hindrance; not {action}")
        _check_seconds("--for", for_s)
    if action is _Action.NETWORK:
        target, value = vehicle and checked_name(vehicle, "--vehicle"), checked_name(what, "preset")
        value = value.lower()
    elif vehicle:
        raise InputError(f"--vehicle goes with network; write: inject {action.value} {vehicle}")
    else:
        target, value = checked_name(what, "name"), ""
    return Inject(VERSION, action.value, target, value, for_s or 0.0, new_boot())


def _check_seconds(option: str, seconds: float) -> None:
    if not 0 < seconds <= _MOST_S:
        raise InputError(f"{option}: give more than 0 and at most {_MOST_S:.0f} seconds")


class _Exchange:
    """Asks for the run's status, and then repeats the message until an injector answers."""

    def __init__(self, inject: Inject, address: Address, site: str) -> None:
        self._inject, self._prefix = inject, topics.prefix(site)
        self._where = f"site {site!r} on {address.url}"
        wanted = [self._prefix + topics.STATUS, self._prefix + topics.INJECTED]
        self._link = Connection(address, "inject", wanted, self._receive)
        self._status: Status | None = None
        self._answer: Injected | None = None
        self._news = asyncio.Event()

    async def run(self, timeout_s: float) -> float:
        """Returns the run's time, or raises `InputError`."""
        await self._link.open(timeout_s)
        try:
            await self._ask(topics.COMMAND, Command(VERSION, "status"), timeout_s)
            if self._status is None:
                raise InputError(f"no fleet is running at {self._where}")
            if self._status.finished:
                raise InputError(f"the run at {self._where} is over")
            self._news.clear()
            await self._ask(topics.INJECT, self._inject, timeout_s)
        finally:
            await self._link.close()
        if self._answer is None:
            agent = "network" if self._inject.do == "network" else "breakdowns"
            raise InputError(f"the agent {agent!r} does not answer at {self._where}")
        if self._answer.refused:
            raise InputError(self._answer.refused)
        return self._status.t

    async def _ask(self, topic: str, message: Command | Inject, timeout_s: float) -> None:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + timeout_s
        while not self._news.is_set() and (left_s := deadline - loop.time()) > 0:
            self._link.publish(self._prefix + topic, wire.encode(message))
            with suppress(TimeoutError):
                await asyncio.wait_for(self._news.wait(), min(_ASK_EVERY_S, left_s))

    def _receive(self, topic: str, payload: bytes) -> None:
        try:
            message = wire.decode(topic, payload)
        except wire.WireError:
            return
        if type(message) is Status and self._status is None:
            self._status = message
            self._news.set()
        elif type(message) is Injected and message.n == self._inject.n and self._answer is None:
            self._answer = message
            self._news.set()
