"""Messages as MessagePack bytes."""

from typing import Any

import msgspec

from zonefleet_core.protocol import equipment, messages, operating, peers
from zonefleet_core.protocol.events import Events

MOST_BYTES = 1024
"""The size limit of every message to or from a vehicle, crane or stacker, but congestion."""
_LEG_BYTES = 56
_MARK_BYTES = 20
"""No leg with its list of marks is longer, and no mark."""


def most_authority_bytes(most_legs: int, most_marks: int) -> int:
    """The size limit of an authority to a client that has offered to take so many of each."""
    more_legs = max(most_legs - messages.PLAIN_LEGS, 0)
    return MOST_BYTES + _LEG_BYTES * more_legs + _MARK_BYTES * most_marks


MOST_AUTHORITY_BYTES = most_authority_bytes(messages.MOST_LEGS, messages.MOST_MARKS)

_KINDS: dict[str, type[messages.Message]] = {
    "report": messages.Report,
    "authority": messages.Authority,
    "progress": messages.Progress,
    "task": messages.Task,
    "call": equipment.Call,
    "state": equipment.EquipmentState,
    "fault": messages.Fault,
    "command": messages.Command,
    "inject": messages.Inject,
    "injected": messages.Injected,
    "link": messages.LinkState,
    "network": messages.NetworkState,
    "status": messages.Status,
    "congestion": messages.Congestion,
    "events": Events,
    "snapshot": Events,
    "job": operating.JobRequest,
    "jobstate": operating.JobState,
    "operate": operating.Operation,
    "operated": operating.Operated,
    "overview": operating.FleetStatus,
    "hello": peers.Hello,
    "welcome": peers.Welcome,
    "scenario": peers.ScenarioText,
}
_UNLIMITED = (
    "jobstate",
    "operated",
    "overview",
    "network",
    "status",
    "congestion",
    "events",
    "snapshot",
    "scenario",
)
_DECODERS = {kind: msgspec.msgpack.Decoder(struct) for kind, struct in _KINDS.items()}
_VERSION_ONLY = msgspec.msgpack.Decoder(messages.Message)

encode = msgspec.msgpack.Encoder().encode


class WireError(Exception):
    """A payload is no message. `reason` is one of a few words, fit for counting."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(f"{reason}: {detail}")
        self.reason, self.detail = reason, detail


def decode(topic: str, payload: bytes, most_bytes: int = MOST_AUTHORITY_BYTES) -> Any:
    """The message that `payload` holds, of the kind that the topic's last level names.

    `most_bytes` is the limit of an authority, which depends on what its vehicle has offered.
    """
    kind = topic.rpartition("/")[2]
    if kind not in _DECODERS:
        raise WireError("unknown topic", topic)
    if len(payload) > MOST_BYTES and kind not in _UNLIMITED:
        most = most_bytes if kind == "authority" else MOST_BYTES
        if len(payload) > most:
            raise WireError("oversized", f"{len(payload)} bytes, and the limit is {most}")
    try:
        try:
            message = _DECODERS[kind].decode(payload)
        except msgspec.ValidationError:
            # Another version may have other fields, and then the version is the cause.
            message = _VERSION_ONLY.decode(payload)
            if message.v == messages.VERSION:
                raise
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise WireError("malformed", str(error)) from None
    if message.v != messages.VERSION:
        raise WireError("wrong version", f"{message.v}, and this is {messages.VERSION}")
    return message
