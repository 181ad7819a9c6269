"""`zonefleet inject`."""

import asyncio
from enum import StrEnum
from typing import Annotated

import typer

from zonefleet._cli import options
from zonefleet._cli.options import option
from zonefleet._operating.exchange import Exchange, awaits
from zonefleet._run.live.address_file import START_S
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import checked_name, new_boot
from zonefleet_core.hosts.mqtt.connection import Address
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION, Inject, Injected

_MOST_S = 1e9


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
            help="A vehicle, machine, door or lift. For network: a preset, a one-way delay in ms, "
            "or 'scenario' to go back to the scenario's network.",
        ),
    ],
    vehicle: Annotated[str, option("ID", "Change the network of this vehicle only.")] = "",
    for_s: Annotated[
        float | None, option("SECONDS", "How long it lasts, in simulated time.", "--for")
    ] = None,
    timeout_s: Annotated[
        float, option("SECONDS", "How long to wait for the run, and for an answer.", "--timeout")
    ] = START_S,
    *,
    connection: options.FleetOptions,
) -> None:
    """Break, repair or remove something in a running fleet, or change its network.

    `remove` also declares a vehicle of another run off the floor, when a new run waits for it.
    """
    inject = _message(action, what, vehicle, for_s)
    _check_seconds("--timeout", timeout_s)
    print(asyncio.run(_send(inject, *connection.find(timeout_s), timeout_s)))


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


async def _send(inject: Inject, address: Address, site: str, timeout_s: float) -> str:
    """Have it carried out, and say what was done and when; or raise `InputError`."""

    def answers(message: object) -> Injected | None:
        return message if type(message) is Injected and message.n == inject.n else None

    exchange = Exchange(address, site, "inject", topics.INJECTED)
    try:
        status = await exchange.heartbeat(timeout_s)
        # No injector knows a vehicle of another run, so that word goes to the coordinator.
        if inject.do == "remove" and awaits(status, inject.target):
            await exchange.declare_off_floor(inject.target, timeout_s)
            return f"at {status.t:.0f} s: the run no longer waits for {inject.target}"
        try:
            answer = await exchange.ask(topics.INJECT, inject, answers, timeout_s)
        except TimeoutError:
            agent = "network" if inject.do == "network" else "breakdowns"
            raise InputError(f"the agent {agent!r} does not answer at {exchange.where}") from None
    except TimeoutError as silence:
        raise InputError(str(silence)) from None
    finally:
        await exchange.close()
    if answer.refused:
        raise InputError(answer.refused)
    whose = f" for {inject.target}" if inject.value and inject.target else ""
    return f"at {status.t:.0f} s: {inject.do} {inject.value or inject.target}{whose}"
