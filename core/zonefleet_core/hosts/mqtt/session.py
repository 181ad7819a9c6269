"""One TCP connection to a broker. paho speaks the protocol, into memory; asyncio owns the socket.

So connecting never blocks the loop, and a burst of messages costs one read and one write. asyncio
sets TCP_NODELAY.
"""

import asyncio
import io
import os
import ssl
from collections.abc import Callable
from typing import Any, cast

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from zonefleet_core.hosts.mqtt.address import Address

KEEPALIVE_S = 10
_READ_BYTES = 32 * 1024
_MOST_UNSENT_BYTES = 32 * 2**20


class Refused(ConnectionError):
    """The broker said no, so trying again at once would not help."""


class _Pipe:
    """What paho takes for its socket."""

    def __init__(self) -> None:
        self.incoming = io.BytesIO()
        self.outgoing = bytearray()
        self.closed = False

    def recv(self, size: int) -> bytes:
        if data := self.incoming.read(size):
            return data
        raise BlockingIOError

    def send(self, data: bytes) -> int:
        self.outgoing += data
        return len(data)

    def setblocking(self, flag: bool) -> None:
        pass

    def close(self) -> None:
        self.closed = True


class _PipedClient(Client):
    pipe: _Pipe

    def _create_socket(self) -> Any:
        return self.pipe


class Session(asyncio.BufferedProtocol):
    """`greeted` gives None once it is subscribed, or else the error; `lost` marks its end."""

    def __init__(
        self,
        address: Address,
        name: str,
        subscriptions: dict[str, int],
        deliver: Callable[[list[MQTTMessage]], None],
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self.greeted: asyncio.Future[OSError | None] = self._loop.create_future()
        self.lost: asyncio.Future[None] = self._loop.create_future()
        self.up = False
        self._address, self._subscriptions, self._deliver = address, subscriptions, deliver
        self._transport: asyncio.Transport | None = None
        self._buffer = memoryview(bytearray(_READ_BYTES))
        self._inbox: list[MQTTMessage] = []
        self._flush_due = False
        # Unique, since a broker drops the older of two clients with one identifier.
        client = _PipedClient(CallbackAPIVersion.VERSION2, f"{name[:14]}-{os.urandom(4).hex()}")
        self._client, self._pipe = client, _Pipe()
        client.pipe = self._pipe
        client.username_pw_set(address.user, address.password)
        client.on_connect = lambda _, __, ___, reason, ____: self._accepted(reason)
        client.on_subscribe = lambda _, __, ___, reasons, ____: self._subscribed(reasons)
        client.on_message = lambda _, __, message: self._inbox.append(message)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._client.connect(self._address.host, self._address.port, KEEPALIVE_S)
        self.flush()

    def connection_lost(self, exc: Exception | None) -> None:
        self.up, self._transport = False, None
        hint = "a client certificate" if self._address.tls else "mqtts://"
        closed = ConnectionError(f"it closed the connection; does it need {hint}?")
        self._greet(exc if isinstance(exc, ssl.SSLError) else closed)
        self.lost.set_result(None)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        pipe, client = self._pipe, self._client
        incoming = pipe.incoming = io.BytesIO(self._buffer[:nbytes])
        while incoming.tell() < nbytes and not pipe.closed:
            client.loop_read()
        if client.want_write():
            client.loop_write()
        if self._inbox:
            messages, self._inbox = self._inbox, []
            self._flush_due = True
            self._deliver(messages)
        self.flush()

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> None:
        if self.up:
            self._client.publish(topic, payload, qos, retain)
            if not self._flush_due:
                self._flush_due = True
                self._loop.call_soon(self.flush)

    def flush(self) -> None:
        self._flush_due = False
        pipe, transport = self._pipe, self._transport
        if transport is None or transport.is_closing():
            return
        if pipe.outgoing:
            data, pipe.outgoing = pipe.outgoing, bytearray()
            transport.write(data)
        if pipe.closed or transport.get_write_buffer_size() > _MOST_UNSENT_BYTES:
            self.abort()

    def keep_alive(self) -> None:
        self._client.loop_misc()
        self.flush()

    def abort(self) -> None:
        self.up = False
        if self._transport is not None:
            self._transport.abort()

    async def close(self) -> None:
        if self.up and self._transport is not None:
            self.up = False
            self._client.disconnect()
            self._transport.write(self._pipe.outgoing)
            # The broker hangs up. Closing first, with input unread, could reset what was sent.
            self._pipe.outgoing, self._pipe.closed = bytearray(), True
            transport, self._transport = self._transport, None
            await asyncio.wait([self.lost], timeout=1.0)
            if not self.lost.done():
                transport.abort()
        self.abort()

    def _accepted(self, reason: ReasonCode) -> None:
        if reason.is_failure:
            who = f"user {self._address.user!r}" if self._address.user else "a client with no user"
            self._greet(Refused(f"it refused {who}: {str(reason).lower()}"))
        elif self._subscriptions:
            self._client.subscribe(list(self._subscriptions.items()))
        else:
            self._greet(None)

    def _subscribed(self, reasons: list[ReasonCode]) -> None:
        pairs = zip(self._subscriptions, reasons, strict=False)
        denied = ", ".join(topic for topic, reason in pairs if reason.is_failure)
        self._greet(Refused(f"it refused a subscription to {denied}") if denied else None)

    def _greet(self, error: OSError | None) -> None:
        if not self.greeted.done():
            self.up = error is None
            self.greeted.set_result(error)
