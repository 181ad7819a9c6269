"""What the page's buttons ask for, as messages."""

import secrets
from typing import TypeVar

import msgspec

from zonefleet._viewer.web import Rejected
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Inject
from zonefleet_core.protocol.operating import Operation
from zonefleet_core.scenario.faults.network import PRESETS

_M = TypeVar("_M", Inject, Operation)


class _Wish(msgspec.Struct, forbid_unknown_fields=True):
    """What a button asks for."""

    do: str
    target: str = ""
    value: str = ""


def inject_from(body: bytes) -> Inject:
    """A wish for the injectors."""
    inject = _message(body, Inject)
    if inject.do == "network" and inject.value not in PRESETS:
        raise Rejected(400, f"the network must be one of {', '.join(PRESETS)}")
    if (inject.do != "network" or inject.target) and not topics.NAME.fullmatch(inject.target):
        raise Rejected(400, "the target must name a vehicle, a crane or a stacker")
    return inject


def operation_from(body: bytes) -> Operation:
    """A wish for the coordinator, which judges its target."""
    operation = _message(body, Operation)
    if len(wire.encode(operation)) > wire.MOST_BYTES:
        raise Rejected(400, "the target's name is too long")
    return operation


def _message(body: bytes, kind: type[_M]) -> _M:
    try:
        wish = msgspec.json.decode(body, type=_Wish)
        fields = {"v": VERSION, "n": secrets.randbits(32), **msgspec.structs.asdict(wish)}
        return msgspec.convert(fields, kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Rejected(400, str(error)) from None
