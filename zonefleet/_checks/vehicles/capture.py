"""A capture: the messages to and from one vehicle, as a file that `zonefleet tap` prints.

It is a row of MessagePack values. The first is a map with `format` and `vehicle`. Each of the
others is an array of the run's time in milliseconds, the kind of message, and its payload.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

import msgpack

from zonefleet_core.errors import InputError, blaming_os_errors

SUFFIX = ".capture"
_FORMAT = 1


class Captured(NamedTuple):
    """`kind` is the last level of the message's topic, or `boot` for a start of the firmware."""

    vehicle: str
    time_ms: int
    kind: str
    payload: bytes


class Capture:
    """Writes one."""

    def __init__(self, path: Path, vehicle: str) -> None:
        with blaming_os_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("wb")
        self._pack = msgpack.Packer().pack
        self._file.write(self._pack({"format": _FORMAT, "vehicle": vehicle}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, time_ms: int, kind: str, payload: bytes) -> None:
        """Keep a payload as it is, even one that is no message."""
        self._file.write(self._pack((time_ms, kind, payload)))


def read_capture(path: Path) -> Iterator[Captured]:
    """Its messages. One that was cut short by a crash is read as far as it goes."""
    with blaming_os_errors(path), path.open("rb") as file:
        values = msgpack.Unpacker(file)
        try:
            match next(values, None):
                case {"format": 1, "vehicle": str(vehicle)}:
                    pass
                case {"format": int(other), "vehicle": _}:
                    raise InputError(f"{path}: its format is {other}, and this reads {_FORMAT}")
                case _:
                    raise ValueError
            for value in values:
                match value:
                    case [int(time_ms), str(kind), bytes(payload)]:
                        yield Captured(vehicle, time_ms, kind, payload)
                    case _:
                        raise ValueError
        except (ValueError, msgpack.UnpackException):
            raise InputError(f"{path}: it is no capture, or it is damaged") from None
