"""A vehicle's last messages, in a form that a person can read."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import msgspec

from zonefleet_core.protocol.messages import Message

_COUNTERS = ("seq", "ack", "ping", "pong", "confirm", "rtt_ms", "meter")
_MOST_LINES = 12
_MOST_KEPT = 600
_MOST_TEXT = 400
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

    def __init__(self) -> None:
        self._kept: deque[tuple[float, str, Message | bytes | str, str]] = deque(maxlen=_MOST_KEPT)

    def add(self, now: float, kind: str, message: Message | bytes | str, note: str = "") -> None:
        """Record a message, a payload that is none, or something that happened."""
        self._kept.append((now, kind, message, note))

    def lines(self) -> tuple[str, ...]:
        """Oldest first, each with its simulated time."""
        lines: deque[_Line] = deque(maxlen=_MOST_LINES)
        for now, kind, message, note in self._kept:
            line = _line(now, kind, message, note)
            before = next((old for old in reversed(lines) if old.kind == kind), None)
            if before is not None and before.gist == line.gist:
                line.repeats = before.repeats + 1
                if before.repeats:
                    lines.remove(before)
            lines.append(line)
        return tuple(
            f"{line.t:7.2f} {line.kind:9} {line.text}"
            + (f" (after {line.repeats} like it)" if line.repeats > 1 else "")
            for line in lines
        )


def _line(t: float, kind: str, message: Message | bytes | str, note: str) -> _Line:
    if isinstance(message, Message):
        fields = msgspec.to_builtins(message)
        text = _pairs(fields)
        gist: object = {key: value for key, value in fields.items() if key not in _COUNTERS}
    else:
        gist = text = message if isinstance(message, str) else _hex(message)
    return _Line(t, kind, f"({note}) {text}" if note else text, (gist, note))


def _brief(value: object) -> str:
    text = msgspec.json.encode(value).decode()
    return text if len(text) <= _MOST_TEXT else f"{text[:_MOST_TEXT]}..."


def _pairs(fields: dict[str, Any]) -> str:
    return " ".join(
        f"{key}={{{_pairs(value)}}}" if isinstance(value, dict) else f"{key}={_brief(value)}"
        for key, value in fields.items()
    )


def _hex(payload: bytes) -> str:
    more = " ..." if len(payload) > _MOST_BYTES_SHOWN else ""
    return f"{len(payload)} bytes: {payload[:_MOST_BYTES_SHOWN].hex(' ')}{more}"
