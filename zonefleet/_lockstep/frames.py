"""Frames as bytes: a header, a payload and a CRC-32, delimited as in SLIP (RFC 1055)."""

import struct
from collections.abc import Iterator
from typing import NamedTuple
from zlib import crc32

BOOT, WAKE, REPORT, UNBOOTED = b"B", b"W", b"R", b"U"
KINDS = {"authority": b"A", "fault": b"F", "status": b"S", "congestion": b"C"}
"""By the last level of a message's topic."""
DISCONNECTED, RECONNECTED = 1, 2
"""Values of `WAKE`."""
NO_BODY = 2**32 - 1

_FORMAT = 1
_HEADER = struct.Struct("<BcHII")
_CRC_BYTES = 4
_MOST_BYTES = 1 << 16
_END, _ESC, _ESCAPED_END, _ESCAPED_ESC = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"


class Frame(NamedTuple):
    """A call or its answer; or, with `n` 0, a message through a gateway."""

    kind: bytes
    n: int
    time_ms: int = 0
    """In a call the time, and in an answer the wait until the next."""
    value: int = 0
    """In `BOOT` the boot number, and in an answer the body's travel in mm."""
    payload: bytes = b""

    def encode(self) -> bytes:
        """With a delimiter in front too, which ends whatever noise came before."""
        data = _HEADER.pack(_FORMAT, self.kind, self.n, self.time_ms, self.value) + self.payload
        data += crc32(data).to_bytes(_CRC_BYTES, "little")
        return _END + data.replace(_ESC, _ESCAPED_ESC).replace(_END, _ESCAPED_END) + _END


class Reader:
    """Finds the frames in a stream, whatever lies between them."""

    def __init__(self) -> None:
        self.pending = b""
        """What may yet become a frame."""

    def feed(self, data: bytes) -> Iterator[Frame | bytes]:
        """Each frame that is now complete, and as bytes all that is none."""
        *pieces, rest = (self.pending + data).split(_END)
        if rest and (rest[0] != _FORMAT or len(rest) > _MOST_BYTES):
            pieces, rest = [*pieces, rest], b""
        self.pending = rest
        return (_decode(piece) or piece for piece in pieces if piece)


def is_damaged(piece: bytes) -> bool:
    """Whether bytes that are no frame begin like one."""
    return piece[0] == _FORMAT


def _decode(piece: bytes) -> Frame | None:
    data = piece.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESC, _ESC)
    data, crc = data[:-_CRC_BYTES], int.from_bytes(data[-_CRC_BYTES:], "little")
    if len(data) < _HEADER.size or data[0] != _FORMAT or crc32(data) != crc:
        return None
    _, kind, n, time_ms, value = _HEADER.unpack_from(data)
    return Frame(kind, n, time_ms, value, data[_HEADER.size :])
