"""Sending a request again and again, until the coordinator answers it."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import Message, Status

_T = TypeVar("_T")
_FIRST_REPEAT_S = 0.25
_LAST_REPEAT_S = 1.0


class RunOver(InputError):
    """The run has ended, so no answer will come."""


class Exchange:
    """One connection, as the user `name`. It outlasts restarts of broker and coordinator."""

    def __init__(self, address: Address, site: str, name: str, *answers: str) -> None:
        self._prefix, self._where = topics.prefix(site), f"site {site!r} on {address.url}"
        wanted = [self._prefix + topic for topic in (topics.STATUS, *answers)]
        self._link = Connection(address, name, wanted, self._receive)
        self._opening, self._opened = asyncio.Lock(), False
        self._listeners: list[Callable[[Any], None]] = []
        self._status: Status | None = None

    async def ask(
        self, topic: str, request: Message, answer: Callable[[Any], _T | None], timeout_s: float
    ) -> _T:
        """The first thing that `answer` makes of a message."""
        loop, payload = asyncio.get_running_loop(), _encoded(topic, request)
        deadline, repeat_s = loop.time() + timeout_s, _FIRST_REPEAT_S
        found: asyncio.Future[_T] = loop.create_future()

        def listen(message: Any) -> None:
            if found.done():
                return
            if type(message) is Status and message.finished:
                found.set_exception(RunOver(f"the run at {self._where} is over"))
            elif (result := answer(message)) is not None:
                found.set_result(result)

        async with self._opening:
            if not self._opened:
                await self._link.open(timeout_s)
                self._opened = True
        if self._status is not None and self._status.finished:
            raise RunOver(f"the run at {self._where} is over")
        self._listeners.append(listen)
        try:
            while (left_s := deadline - loop.time()) > 0:
                self._link.publish(self._prefix + topic, payload)
                with suppress(TimeoutError):
                    return await asyncio.wait_for(asyncio.shield(found), min(repeat_s, left_s))
                repeat_s = min(2 * repeat_s, _LAST_REPEAT_S)
        finally:
            self._listeners.remove(listen)
        raise TimeoutError(self._silence(topic))

    async def close(self) -> None:
        """Leave the broker."""
        await self._link.close()

    def _silence(self, topic: str) -> str:
        if not self._link.connected:
            return f"the broker of {self._where} cannot be reached"
        if self._status is None:
            return f"no fleet is running at {self._where}"
        return (
            f"the coordinator at {self._where} does not answer: it is down or resuming,"
            f" or this user may not write to {self._prefix}{topic}"
        )

    def _receive(self, topic: str, payload: bytes) -> None:
        with suppress(wire.WireError):
            message = wire.decode(topic, payload)
            if type(message) is Status:
                self._status = message
            for listen in self._listeners:
                listen(message)


def _encoded(topic: str, request: Message) -> bytes:
    """The coordinator would drop, with no answer, what it cannot decode."""
    try:
        payload = wire.encode(request)
        wire.decode(topic, payload)
    except (wire.WireError, UnicodeEncodeError, OverflowError, TypeError) as error:
        raise InputError(f"the request cannot be sent: {error}") from None
    return payload
