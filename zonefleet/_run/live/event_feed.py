"""Publishing a live run's events and snapshots for viewers.

A layout can be larger than a broker's limit on packets, and is then sent in parts. Whole messages
are preferred, as every reader knows them. MQTT 3.1.1 does not tell the limit: a broker hangs up on
a packet that is too large. So the limit is tried out beforehand, and lowered after a hang-up.
"""

import asyncio
import time
from contextlib import suppress

from zonefleet_coordinator import records
from zonefleet_core.hosts.live import LiveHost
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.events import Event, Events
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.parts import PART_BYTES, split
from zonefleet_core.site.site import Site

_MOST_WHOLE_BYTES = 16_000_000
"""Under the limit in broker_config/."""
_ECHO_S = 3.0
_HANG_UP_S = 1.0
"""A hang-up so soon after a large message is put down to its size."""


class EventFeed:
    """Sends events through the coordinator's host. Add them to `batch` as they happen."""

    def __init__(self, host: LiveHost) -> None:
        self.batch: list[Event] = []
        self._host = host
        self._most_whole_bytes = _MOST_WHOLE_BYTES
        self._large_at = -_HANG_UP_S

    def send_batch(self, even_if_empty: bool = False) -> None:
        """Publish the events since the last batch. An empty batch tells viewers the time."""
        if self.batch or even_if_empty:
            self.send(topics.EVENTS, Events(VERSION, round(self._host.now, 3), self.batch))
            self.batch = []

    def send(self, topic: str, events: Events) -> None:
        """Publish a batch or a snapshot, whole or in parts."""
        payload = wire.encode(events)
        if len(payload) > self._most_whole_bytes:
            for part in split(payload):
                self._host.send(topic, wire.encode(Events(VERSION, events.t, [], part)))
            return
        if len(payload) > PART_BYTES and self._host.connection.connected:
            self._large_at = time.monotonic()
        self._host.send(topic, payload)

    def note_hang_up(self) -> None:
        """The broker has closed the connection."""
        if time.monotonic() - self._large_at < _HANG_UP_S:
            self._most_whole_bytes = PART_BYTES

    async def try_broker(
        self, site: Site, address: Address, site_name: str, patience_s: float
    ) -> None:
        """Find out whether the broker passes a snapshot of this site whole."""
        size = len(wire.encode(records.opening(0.0, site)))
        trial_bytes = size * 5 // 4  # A snapshot has the fleet's state besides the layout.
        if size > PART_BYTES and (
            trial_bytes > _MOST_WHOLE_BYTES
            or not await _passes(bytes(trial_bytes), address, site_name, patience_s)
        ):
            self._most_whole_bytes = PART_BYTES


async def _passes(trial: bytes, address: Address, site_name: str, patience_s: float) -> bool:
    """Whether a payload comes back from the broker, on a connection that may be lost over it."""
    topic = topics.prefix(site_name) + topics.COMMAND  # Only coordinators read this one.
    passed: asyncio.Future[bool] = asyncio.get_running_loop().create_future()

    def settle(verdict: bool) -> None:
        if not passed.done():
            passed.set_result(verdict)

    connection = Connection(
        address,
        "coordinator",
        [topic],
        lambda _, payload: settle(True) if payload == trial else None,
        changed=lambda trouble: settle(False) if trouble else None,
    )
    await connection.open(patience_s)
    try:
        connection.publish(topic, trial)
        with suppress(TimeoutError):
            return await asyncio.wait_for(passed, _ECHO_S)
    finally:
        await connection.close()
    return False
