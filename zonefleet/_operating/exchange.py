"""Sending a request again and again, until the coordinator answers it."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Command, Message, Status

_T = TypeVar("_T")
_FIRST_REPEAT_S = 0.25
_LAST_REPEAT_S = 1.0


class RunOver(InputError):
    """The run has ended, so no answer will come."""


class Unheard(TimeoutError):
    """The broker is there, but no coordinator was heard in all the time of a request."""


class Exchange:
    """One connection, as the user `name`. It outlasts restarts of broker and coordinator."""

    def __init__(self, address: Address, site: str, name: str, *answers: str) -> None:
        self._prefix, self.where = topics.prefix(site), f"site {site!r} on {address.url}"
        wanted = [self._prefix + topic for topic in (topics.STATUS, *answers)]
        self._link = Connection(address, name, wanted, self._receive)
        self._opening, self._opened = asyncio.Lock(), False
        self._listeners: list[Callable[[Any], None]] = []
        self._status: Status | None = None
        self._status_at = -math.inf

    async def ask(
        self, topic: str, request: Message, answer: Callable[[Any], _T | None], timeout_s: float
    ) -> _T:
        """The first thing that `answer` makes of a message."""
        loop, payload = asyncio.get_running_loop(), _encoded(topic, request)
        asked_at = loop.time()
        deadline, repeat_s = asked_at + timeout_s, _FIRST_REPEAT_S
        found: asyncio.Future[_T] = loop.create_future()

        def listen(message: Any) -> None:
            if found.done():
                return
            if type(message) is Status and message.finished:
                found.set_exception(RunOver(f"the run at {self.where} is over"))
            elif (result := answer(message)) is not None:
                found.set_result(result)

        async with self._opening:
            if not self._opened:
                await self._link.open(timeout_s)
                self._opened = True
        if self._status is not None and self._status.finished:
            raise RunOver(f"the run at {self.where} is over")
        self._listeners.append(listen)
        try:
            while (left_s := deadline - loop.time()) > 0:
                self._link.publish(self._prefix + topic, payload)
                with suppress(TimeoutError):
                    return await asyncio.wait_for(asyncio.shield(found), min(repeat_s, left_s))
                repeat_s = min(2 * repeat_s, _LAST_REPEAT_S)
        finally:
            self._listeners.remove(listen)
        raise self._silence(topic, asked_at)

    async def heartbeat(self, timeout_s: float) -> Status:
        """The coordinator's next heartbeat."""

        def heard(message: Any) -> Status | None:
            return message if type(message) is Status else None

        return await self.ask(topics.COMMAND, Command(VERSION, "status"), heard, timeout_s)

    async def declare_off_floor(self, vehicle: str, timeout_s: float) -> Status:
        """Say that a vehicle of another run is gone, until the run no longer waits for it."""

        def heeded(message: Any) -> Status | None:
            return message if type(message) is Status and not awaits(message, vehicle) else None

        removed = Command(VERSION, "removed", vehicle)
        return await self.ask(topics.COMMAND, removed, heeded, timeout_s)

    async def close(self) -> None:
        """Leave the broker."""
        await self._link.close()

    def _silence(self, topic: str, asked_at: float) -> TimeoutError:
        if not self._link.connected:
            return TimeoutError(f"the broker of {self.where} cannot be reached")
        if self._status_at < asked_at:
            return Unheard(
                f"no fleet is running at {self.where}, or its coordinator is down"
                " (`zonefleet status` lists the vehicles that are heard)"
            )
        return TimeoutError(
            f"the coordinator at {self.where} does not answer: it is down or resuming,"
            f" or this user may not write to {self._prefix}{topic}"
        )

    def _receive(self, topic: str, payload: bytes) -> None:
        with suppress(wire.WireError):
            message = wire.decode(topic, payload)
            if type(message) is Status:
                self._status, self._status_at = message, asyncio.get_running_loop().time()
            for listen in self._listeners:
                listen(message)


def awaits(status: Status, vehicle: str) -> bool:
    """Whether the run waits for this vehicle of another run."""
    return any(stranger.vehicle == vehicle for stranger in status.strangers)


def _encoded(topic: str, request: Message) -> bytes:
    """The coordinator would drop, with no answer, what it cannot decode."""
    try:
        payload = wire.encode(request)
        wire.decode(topic, payload)
    except (wire.WireError, UnicodeEncodeError, OverflowError, TypeError) as error:
        raise InputError(f"the request cannot be sent: {error}") from None
    return payload
