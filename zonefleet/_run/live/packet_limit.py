"""How large a message the broker passes on. MQTT 3.1.1 does not say, so it is tried out."""

import asyncio
from contextlib import suppress

from zonefleet_coordinator import records
from zonefleet_core.hosts.mqtt.connection import Address, Connection
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.parts import PART_BYTES
from zonefleet_core.site.site import Site

MOST_WHOLE_BYTES = 16_000_000
"""Under the limit in broker_config/."""
_ECHO_S = 3.0


async def most_whole_bytes(site: Site, address: Address, site_name: str, patience_s: float) -> int:
    """Above this size, records go in parts. Whole ones are preferred, as every reader knows them.

    A broker hangs up on a packet that is too large, so the trial has a connection of its own.
    """
    size = len(wire.encode(records.opening(0.0, site)))
    if size <= PART_BYTES:
        return MOST_WHOLE_BYTES
    # Only coordinators read this topic. A snapshot has the fleet's state besides the layout.
    topic, trial = topics.prefix(site_name) + topics.COMMAND, bytes(size * 5 // 4)
    if len(trial) > MOST_WHOLE_BYTES:
        return PART_BYTES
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
            if await asyncio.wait_for(passed, _ECHO_S):
                return MOST_WHOLE_BYTES
    finally:
        await connection.close()
    return PART_BYTES
