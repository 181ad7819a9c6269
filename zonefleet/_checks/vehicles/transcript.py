"""The messages of a case, in a form that a person can read."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import msgspec

from zonefleet_core.protocol.messages import Message

_COUNTERS = ("seq", "ack", "ping", "pong", "confirm", "rtt_ms", "meter")
_MOST_LINES = 12
_MOST_BYTES_SHOWN = 48


@dataclass(eq=False)
class _Line:
    t: float
    kind: str
    text: str
    gist: object
    repeats: int = 0


class Transcript:
    """The last few messages. Of a row that differs only in its counters, the first and the last."""

    def __init__(self, began: float) -> None:
        self._began = began
        self._lines: deque[_Line] = deque(maxlen=_MOST_LINES)

    def add(self, now: float, kind: str, message: Message | bytes | str, note: str = "") -> None:
        """Record a message, a payload that is none, or something that happened."""
        if isinstance(message, Message):
            fields = msgspec.to_builtins(message)
            text = _pairs(fields)
            gist: object = {key: value for key, value in fields.items() if key not in _COUNTERS}
        else:
            gist = text = message if isinstance(message, str) else _hex(message)
        line = _Line(now - self._began, kind, f"({note}) {text}" if note else text, (gist, note))
        before = next((old for old in reversed(self._lines) if old.kind == kind), None)
        if before is not None and before.gist == line.gist:
            line.repeats = before.repeats + 1
            if before.repeats:
                self._lines.remove(before)
        self._lines.append(line)

    def lines(self) -> tuple[str, ...]:
        """Oldest first, with simulated seconds since the case began."""
        return tuple(
            f"{line.t:7.2f} {line.kind:9} {line.text}"
            + (f" (after {line.repeats} like it)" if line.repeats > 1 else "")
            for line in self._lines
        )


def _pairs(fields: dict[str, Any]) -> str:
    return " ".join(
        f"{key}={{{_pairs(value)}}}"
        if isinstance(value, dict)
        else f"{key}={msgspec.json.encode(value).decode()}"
        for key, value in fields.items()
    )


def _hex(payload: bytes) -> str:
    more = " ..." if len(payload) > _MOST_BYTES_SHOWN else ""
    return f"{len(payload)} bytes: {payload[:_MOST_BYTES_SHOWN].hex(' ')}{more}"
