"""A payload that a broker may find too large, in parts."""

from collections.abc import Iterator
from zlib import crc32

from msgspec import Struct

from zonefleet_core.protocol.messages import U32

PART_BYTES = 60_000
"""With its envelope, a part is under 64 KiB."""
_MOST_BYTES = 2**29


class Part(Struct, frozen=True):
    """`data` of the parts 0 to `count` - 1, joined, has the CRC-32 `crc`."""

    crc: U32
    index: U32
    count: U32
    data: bytes


def split(payload: bytes) -> Iterator[Part]:
    """The parts, in order."""
    crc, starts = crc32(payload), range(0, len(payload), PART_BYTES)
    for index, start in enumerate(starts):
        yield Part(crc, index, len(starts), payload[start : start + PART_BYTES])


class Joiner:
    """Gathers one payload at a time. A repeat of it fills the gaps that losses have left."""

    def __init__(self) -> None:
        self._of = 0, 0
        self._data: dict[int, bytes] = {}

    def take(self, part: Part) -> bytes | None:
        """The whole payload, if this part completes it."""
        if not part.index < part.count <= _MOST_BYTES // PART_BYTES or len(part.data) > PART_BYTES:
            return None
        if self._of != (part.crc, part.count):
            self._of, self._data = (part.crc, part.count), {}
        self._data[part.index] = part.data
        if len(self._data) < part.count:
            return None
        payload = b"".join(self._data.pop(index) for index in range(part.count))
        return payload if crc32(payload) == part.crc else None
