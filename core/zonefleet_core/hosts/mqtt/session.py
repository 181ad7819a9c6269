"""One TCP connection to a broker. paho owns the socket, and asyncio says when it is ready."""

import asyncio
import logging
import os
import socket
import ssl
import struct
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from zonefleet_core.hosts.mqtt.address import Address
from zonefleet_core.protocol.timeouts import CONNECT_S, GIVE_UP_S, KEEPALIVE_S

_MOST_IN_A_BURST = 256
_MOST_UNSENT_BYTES = 32 * 2**20
_CORK: int | None = getattr(socket, "TCP_CORK", None)
_USER_TIMEOUT: int | None = getattr(socket, "TCP_USER_TIMEOUT", None)


class Refused(ConnectionError):
    """The broker said no, so trying again at once would not help."""


class Session:
    """`open` returns once it is subscribed; `lost` marks its end."""

    def __init__(
        self,
        address: Address,
        name: str,
        subscriptions: dict[str, int],
        deliver: Callable[[list[MQTTMessage]], None],
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._greeted: asyncio.Future[OSError | None] = self._loop.create_future()
        self.lost: asyncio.Future[None] = self._loop.create_future()
        self.up = False
        self._address, self._subscriptions, self._deliver = address, subscriptions, deliver
        self._socket: socket.socket | None = None
        self._inbox: list[MQTTMessage] = []
        self._unsent: deque[tuple[MQTTMessageInfo, int]] = deque()
        self._unsent_bytes = 0
        # Unique, since a broker drops the older of two clients with one identifier.
        identifier = f"{name[:14]}-{os.urandom(4).hex()}"
        client = Client(CallbackAPIVersion.VERSION2, identifier, reconnect_on_failure=False)
        self._client, client.connect_timeout = client, CONNECT_S
        client.username_pw_set(address.user, address.password)
        client.on_connect = lambda _, __, ___, reason, ____: self._accepted(reason)
        client.on_subscribe = lambda _, __, ___, reasons, ____: self._subscribed(reasons)
        client.on_message = lambda _, __, message: self._inbox.append(message)
        client.on_socket_register_write = lambda *_: self._flush_soon()
        client.on_socket_close = lambda *_: self.abort()
        # Only paho's log tells why a read failed, as when TLS 1.3 rejects a certificate.
        client.logger = logging.Logger(name, logging.ERROR)
        client.logger.addFilter(self._note_failure)

    async def open(self, tls: ssl.SSLContext | None) -> None:
        if tls is not None:
            self._client.tls_set_context(tls)
        # paho's connect blocks. An executor's thread would stay, and would hold up the exit.
        threading.Thread(target=self._dial, daemon=True).start()
        if (error := await self._greeted) is not None:
            raise error

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> None:
        if self.up:
            size = len(topic) + len(payload)
            self._unsent.append((self._client.publish(topic, payload, qos, retain), size))
            self._unsent_bytes += size
            if self._unsent_bytes > _MOST_UNSENT_BYTES:
                self.flush()

    def flush(self) -> None:
        client, sock, unsent = self._client, self._socket, self._unsent
        if sock is None or not client.want_write():
            return
        # paho sends each packet by itself. Corked, a burst leaves as one segment.
        if cork := self.up and len(unsent) > 1 and _CORK:
            sock.setsockopt(socket.IPPROTO_TCP, cork, 1)
        client.loop_write()
        if self._socket is None:
            return
        if cork:
            sock.setsockopt(socket.IPPROTO_TCP, cork, 0)
        if not client.want_write():
            unsent.clear()
            self._unsent_bytes = 0
            return
        while unsent and (unsent[0][0].rc or unsent[0][0].is_published()):
            self._unsent_bytes -= unsent.popleft()[1]
        self._loop.add_writer(sock, self._writable, sock)
        if self._unsent_bytes > _MOST_UNSENT_BYTES:
            self.abort()

    def keep_alive(self) -> None:
        if self._socket is not None:
            self._client.loop_misc()

    def abort(self) -> None:
        self.up = False
        if not self.lost.done():
            hint = "a client certificate" if self._address.tls else "mqtts://"
            self._greet(ConnectionError(f"it closed the connection; does it need {hint}?"))
            self.lost.set_result(None)
        if (sock := self._socket) is not None:
            self._socket = None
            self._loop.remove_reader(sock)
            self._loop.remove_writer(sock)
            sock.close()

    async def close(self) -> None:
        if self.up and self._socket is not None:
            self.up = False
            self._loop.remove_reader(self._socket)
            # paho closes at once, which with input unread could reset what was sent. So a second
            # descriptor is held until the broker hangs up.
            with suppress(OSError), socket.socket(fileno=os.dup(self._socket.fileno())) as held:
                held.setblocking(False)
                self._client.disconnect()
                self.flush()
                async with asyncio.timeout(1.0):
                    while await self._loop.sock_recv(held, 2**15):
                        await asyncio.sleep(0)
        self.abort()

    def _dial(self) -> None:
        error: OSError | None = None
        try:
            self._client.connect(self._address.host, self._address.port, KEEPALIVE_S)
            sock = cast(socket.socket, self._client.socket())
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # paho binds first, so it can draw the port of a local broker that is down, and reach
            # itself. A reset leaves that port free for the broker.
            with suppress(OSError):
                # Within one machine no packet is lost, and a broker that stalls is only busy.
                if _USER_TIMEOUT and sock.getsockname()[0] != sock.getpeername()[0]:
                    sock.setsockopt(socket.IPPROTO_TCP, _USER_TIMEOUT, round(GIVE_UP_S * 1000))
                if sock.getsockname() == sock.getpeername():
                    error = ConnectionRefusedError()
                    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        except OSError as failure:
            error = ConnectionResetError() if isinstance(failure, ssl.SSLEOFError) else failure
        with suppress(RuntimeError):  # The loop has ended meanwhile.
            self._loop.call_soon_threadsafe(self._dialled, threading.current_thread(), error)

    def _dialled(self, thread: threading.Thread, error: OSError | None) -> None:
        thread.join()
        self._socket = cast(socket.socket | None, self._client.socket())
        if error is not None:
            self._greet(error)
        if self._socket is None or self._greeted.done():
            self.abort()
        else:
            self._loop.add_reader(self._socket, self._readable)
            self._readable()

    def _readable(self) -> None:
        inbox = self._inbox
        try:
            while self._socket is not None and len(inbox) < _MOST_IN_A_BURST:
                count = len(inbox)
                self._client.loop_read()
                if len(inbox) == count:
                    break
            if inbox:
                self._inbox = []
                self._deliver(inbox)
        except Exception:
            self.abort()
            raise
        self.flush()
        # What TLS has already decrypted does not make the socket readable.
        if isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
            self._loop.call_soon(self._readable)

    def _writable(self, sock: socket.socket) -> None:
        self._loop.remove_writer(sock)
        self.flush()

    def _flush_soon(self) -> None:
        if self._socket is not None:
            self._loop.call_soon(self.flush)

    def _note_failure(self, record: logging.LogRecord) -> bool:
        for cause in record.args or ():
            if type(cause) is ssl.SSLError:
                self._greet(cause)
        return False

    def _accepted(self, reason: ReasonCode) -> None:
        if reason == "Server unavailable":  # CONNACK 3: it is starting, so try again.
            self._greet(ConnectionError("it says that the server is unavailable"))
        elif reason.is_failure:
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
        if not self._greeted.done():
            self._client.disable_logger()
            self.up = error is None
            self._greeted.set_result(error)
