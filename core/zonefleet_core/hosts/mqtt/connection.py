"""A connection to a broker that mends itself: MQTT 3.1.1 with a clean session."""

import asyncio
import errno
import random
import ssl
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Self

from paho.mqtt.client import MQTTMessage, topic_matches_sub

from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.address import Address
from zonefleet_core.hosts.mqtt.session import Refused, Session
from zonefleet_core.protocol.timeouts import HANDSHAKE_S, KEEPALIVE_S, RETRY_S

__all__ = ["Address", "Connection"]

# Of a name's addresses only the last one's error is known, and that may be IPv6 with no route.
_NOBODY_THERE = errno.EHOSTUNREACH, errno.ENETUNREACH, errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT
_ONLY_IF_STRICT = range(80, 95)
"""OpenSSL's codes for what only VERIFY_X509_STRICT rejects, which Python sets from 3.13 on."""
_REISSUE = (
    ". Python 3.13 and later hold certificates to RFC 5280. Issue the authority's again, with the"
    " same key and subject and `-addext keyUsage=critical,keyCertSign,cRLSign`, as"
    " docs/deployment.md shows; or use Python 3.12"
)


class Connection:
    """Use it as `async with Connection(...) as connection`, or call `open` and `close`.

    `name` is the agent's. `subscriptions` are whole topic filters, or a mapping of them to their
    QoS. `receive(topic, payload)` gets each message, retained ones too; `drained()` follows each
    burst of them; `changed(trouble)` gets None on every connect, or else why the link is down.
    """

    def __init__(
        self,
        address: Address,
        name: str,
        subscriptions: Iterable[str] | Mapping[str, int] = (),
        receive: Callable[[str, bytes], object] = lambda topic, payload: None,
        *,
        drained: Callable[[], object] = lambda: None,
        changed: Callable[[str | None], object] = lambda trouble: None,
    ) -> None:
        self.address = address.for_agent(name)
        self._name, self._tls = name, self.address.tls_context()
        if not isinstance(subscriptions, Mapping):
            subscriptions = dict.fromkeys(subscriptions, 0)
        self.subscriptions = dict(subscriptions)
        self._receive, self._drained, self._changed = receive, drained, changed
        # amqtt hands out retained messages that nobody asked for.
        self._wanted = lru_cache(maxsize=2**15)(self._is_subscribed)
        self._session: Session | None = None
        self._keeper: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        await self.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def connected(self) -> bool:
        """Whether a message that is published now would be sent."""
        return self._session is not None and self._session.up

    async def open(self, patience_s: float = 0.0) -> None:
        """Connect and subscribe, or raise `InputError`. A broker may take `patience_s` to start."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + patience_s
        while True:
            try:
                session = await self._connect()
                break
            except OSError as error:
                if isinstance(error, Refused | ssl.SSLError) or loop.time() >= deadline:
                    raise InputError(f"broker {self.address.url}: {_explain(error)}") from None
            await asyncio.sleep(0.2)
        self._keeper = loop.create_task(self._keep(session))
        self._changed(None)

    def publish(self, topic: str, payload: bytes, qos: int = 0, retain: bool = False) -> None:
        """Send a message by the loop's next turn. While the link is down it is lost."""
        if self._session is not None:
            self._session.publish(topic, payload, qos, retain)

    def flush(self) -> None:
        """Send what has been published, without waiting for the loop's next turn."""
        if self._session is not None:
            self._session.flush()

    async def close(self) -> None:
        """Send what is left, and disconnect for good."""
        if self._keeper is not None:
            self._keeper.cancel()
        if self._session is not None:
            await self._session.close()

    async def _connect(self) -> Session:
        session = Session(self.address, self._name, self.subscriptions, self._deliver)
        self._session = session
        try:
            async with asyncio.timeout(HANDSHAKE_S):
                await session.open(self._tls)
        except BaseException:
            session.abort()
            raise
        return session

    async def _keep(self, session: Session) -> None:
        while True:
            while not (await asyncio.wait([session.lost], timeout=KEEPALIVE_S / 4))[0]:
                session.keep_alive()
            self._changed("the connection was lost")
            session = await self._reconnect()
            self._changed(None)

    async def _reconnect(self) -> Session:
        delay_s, told = RETRY_S[0], ""
        while True:
            # At random, so that a fleet does not come back all in one instant.
            await asyncio.sleep(delay_s * random.uniform(0.5, 1))
            try:
                return await self._connect()
            except OSError as error:
                if _explain(error) != told:
                    self._changed(told := _explain(error))
            delay_s = min(2 * delay_s, RETRY_S[1])

    def _deliver(self, messages: list[MQTTMessage]) -> None:
        for message in messages:
            try:
                topic = message.topic
            except UnicodeDecodeError:
                continue
            if self._wanted(topic):
                self._receive(topic, bytes(message.payload))
        self._drained()

    def _is_subscribed(self, topic: str) -> bool:
        return any(topic_matches_sub(wanted, topic) for wanted in self.subscriptions)


def _explain(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        advice = _REISSUE if error.verify_code in _ONLY_IF_STRICT else ""
        return f"its certificate is not trusted: {error.verify_message}{advice}"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {(error.reason or 'no reason given').replace('_', ' ').lower()}"
    if isinstance(error, TimeoutError):
        return "no answer"
    if isinstance(error, ConnectionRefusedError) or error.errno in _NOBODY_THERE:
        return "cannot connect; is a broker running there?"
    return error.strerror or str(error) or "it closed the connection; does it speak TLS?"
