"""Authorities as bytes that the coordinator's own encoder would never make."""

from collections.abc import Callable
from typing import Any

from msgspec import Raw, to_builtins
from msgspec.msgpack import Ext

from zonefleet_core.protocol.messages import VERSION, Authority
from zonefleet_core.protocol.wire import encode

_UNKNOWN: dict[str, list[object]] = {
    "seq": [None, True, -1, -70_000, 2**40, 1.5, "é", b"\xc1", Ext(7, b"abc"), {"at": {}}]
}


def spoiled(authority: Authority, most_legs: int, most_bytes: int) -> dict[str, bytes]:
    """Payloads that a vehicle with these limits must ignore, by what is wrong with them."""
    fields, whole = to_builtins(authority), encode(authority)
    first, last = fields["legs"]

    def changed(**changes: Any) -> bytes:
        return encode({**fields, **changes})

    return {
        "an empty payload": b"",
        "a payload of JSON": b'{"v": 1}',
        "a grant that is cut short": whole[:-1],
        "a grant with a byte after its end": whole + b"\x00",
        "a grant of another version": changed(v=VERSION + 1),
        "a grant with no `v`": encode({key: fields[key] for key in fields if key != "v"}),
        "a grant with no `at`": encode({key: fields[key] for key in fields if key != "at"}),
        "a grant whose `halt` is text": changed(halt="0"),
        "a grant whose `halt` is negative": changed(halt=-1),
        "a grant whose `halt` has 33 bits": changed(halt=2**32),
        f"a grant with {most_legs + 1} legs": changed(legs=[first, *[last] * most_legs]),
        "a grant with half a leg": changed(legs=[first, last[:3]]),
        "a grant of a zone with a long name": changed(legs=[first, ["z" * 300, *last[1:]]]),
        "a grant with an unknown action": changed(order={**fields["order"], "action": "fly"}),
        "a grant that is one byte too long": _padded(fields, most_bytes + 1),
        "a grant of 64 KiB": changed(padding=bytes(2**16)),
        "a map that claims 4 billion pairs": b"\xdf\xff\xff\xff\xff" + whole[1:],
        "text that claims 4 GB": b"\x81\xdb\xff\xff\xff\xffv",
        "arrays nested 1,000 deep": b"\x81\xa1x" + b"\x91" * 1000,
    }


def extended(authority: Authority) -> bytes:
    """The same authority, as a later release might spell it."""
    fields = to_builtins(authority)
    fields["legs"] = [[*leg, 9, ["later"]] for leg in fields["legs"]]
    for key in "order", "placement":
        fields[key] = {"later": _UNKNOWN, **fields[key]} if key in fields else None
    fields["seq"] = Raw(b"\xcf" + authority.seq.to_bytes(8))
    fields["epoch"] = Raw(b"\xd3" + authority.epoch.to_bytes(8))
    fields["v"] = Raw(b"\xd0" + VERSION.to_bytes(1))
    return encode({"a": 1, "atlas": _UNKNOWN, **dict(reversed(fields.items()))})


def of_size(size: int) -> Callable[[Authority], bytes]:
    """Encodes authorities with a `refused` that brings each to `size` bytes."""

    def with_text(authority: Authority, length: int) -> bytes:
        text = Raw(b"\xda" + length.to_bytes(2) + b"." * length)
        return encode({**to_builtins(authority), "refused": text})

    return lambda authority: with_text(authority, size - len(with_text(authority, 0)))


def _padded(fields: dict[str, Any], size: int) -> bytes:
    def with_padding(length: int) -> bytes:
        return encode({**fields, "padding": Raw(b"\xc5" + length.to_bytes(2) + bytes(length))})

    return with_padding(size - len(with_padding(0)))
