"""The messages that a vehicle sends, decoded alike for every version of VDA 5050.

Fields that the bridge has no use for are not checked.
"""

import math
from codecs import BOM_UTF8
from collections.abc import Callable
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from zonefleet_agents.vda5050.factsheet import Factsheet
from zonefleet_core.site.curves import Point

MOST_BYTES = 2**20
REQUEST = "request-"
"""Starts the id of an instant action that leaves a vehicle free to take an order."""
ENDED = "FINISHED", "FAILED"
_MOST_TEXT = 200

_Number = Annotated[float, Meta(ge=-1e9, le=1e9)]


class _Part(Struct, frozen=True, rename="camel"):
    pass


class Position(_Part, frozen=True):
    """Version 2 says `positionInitialized` where version 3 says `localized`."""

    x: _Number
    y: _Number
    map_id: str
    position_initialized: bool = False
    localized: bool = False
    theta: _Number | None = None


class _Velocity(_Part, frozen=True):
    vx: _Number | None = None
    vy: _Number | None = None


class _Safety(_Part, frozen=True):
    e_stop: str = "NONE"
    active_emergency_stop: str = "NONE"
    field_violation: bool = False


class Battery(_Part, frozen=True):
    """Version 2 says `batteryCharge` where version 3 says `stateOfCharge`."""

    battery_charge: _Number | None = None
    state_of_charge: _Number | None = None
    charging: bool = False

    @property
    def permille(self) -> int | None:
        """Only a flat battery has 0."""
        percent = self.state_of_charge if self.battery_charge is None else self.battery_charge
        if percent is None or percent < 0:
            return None
        return min(round(percent * 10) or math.ceil(percent), 1000)


class _NodeState(_Part, frozen=True):
    sequence_id: int = -1
    node_id: str = ""


class _Reference(_Part, frozen=True):
    reference_key: str
    reference_value: str | int


class Error(_Part, frozen=True):
    """An entry of `errors`."""

    error_type: str
    error_level: str
    error_description: str | None = None
    error_references: tuple[_Reference, ...] | None = None

    def __str__(self) -> str:
        return ": ".join(filter(None, (self.error_type, self.error_description)))[:_MOST_TEXT]

    def reference(self, key: str) -> str | None:
        """The value of one of its references."""
        found = (r.reference_value for r in self.error_references or () if r.reference_key == key)
        return next(map(str, found), None)


class _Action(_Part, frozen=True):
    action_id: str
    action_status: str
    action_type: str | None = None


class State(_Part, frozen=True):
    """The topic `state`. Its `headerId` is not read: it starts again when the vehicle does."""

    version: str
    order_id: str
    order_update_id: int
    last_node_id: str
    last_node_sequence_id: int
    node_states: tuple[_NodeState, ...]
    edge_states: tuple[_Part, ...]
    action_states: tuple[_Action, ...]
    driving: bool
    operating_mode: str
    errors: tuple[Error, ...]
    safety_state: _Safety
    instant_action_states: tuple[_Action, ...] = ()
    agv_position: Position | None = None
    mobile_robot_position: Position | None = None
    paused: bool | None = None
    velocity: _Velocity | None = None
    distance_since_last_node: _Number | None = None
    loads: tuple[_Part, ...] | None = None
    """Absent if the vehicle cannot tell."""
    battery_state: Battery | None = None
    power_supply: Battery | None = None

    @property
    def battery(self) -> Battery:
        """In either version."""
        return self.battery_state or self.power_supply or Battery()

    @property
    def position(self) -> Position | None:
        """Where it is said to be, whether or not that can be trusted."""
        return self.agv_position or self.mobile_robot_position

    @property
    def point(self) -> Point | None:
        """Where it is, if it knows."""
        position = self.position
        if position is None or not (position.position_initialized or position.localized):
            return None
        return position.x, position.y

    @property
    def past_node_m(self) -> float:
        """How far it says that it has driven since its last node."""
        return abs(self.distance_since_last_node or 0.0)

    @property
    def speed_m_s(self) -> float:
        """0 if it does not say."""
        velocity = self.velocity
        return abs(complex(velocity.vx or 0, velocity.vy or 0)) if velocity else 0.0

    @property
    def idle(self) -> bool:
        """Whether it is at rest, with nothing left of any order."""
        if self.driving or self.node_states or self.edge_states:
            return False
        actions = self.action_states
        return all(a.action_status in ENDED or a.action_id.startswith(REQUEST) for a in actions)

    @property
    def obstructed(self) -> bool:
        """Whether a protective field holds it. It goes on by itself once that is clear."""
        safety = self.safety_state
        return not self.driving and (safety.field_violation or safety.e_stop == "AUTOACK")

    @property
    def automatic(self) -> bool:
        """Whether it is the bridge's to command."""
        return self.operating_mode in ("AUTOMATIC", "SEMIAUTOMATIC")

    @property
    def fault(self) -> str | None:
        """Why it can take no order now."""
        if fatal := self.error("FATAL"):
            return f"fatal error {fatal}"
        safety = self.safety_state
        if {safety.e_stop, safety.active_emergency_stop} - {"NONE", "AUTOACK"}:
            return "emergency stop"
        return None if self.automatic else f"operating mode {self.operating_mode[:_MOST_TEXT]}"

    @property
    def running(self) -> str | None:
        """In words, the first action of an order that has begun and not ended."""
        for action in self.action_states:
            begun = action.action_status not in ("WAITING", *ENDED)
            if begun and not action.action_id.startswith(REQUEST):
                name = (action.action_type or action.action_id)[:30]
                return f"action {name!r} is {action.action_status[:12]}"
        return None

    def with_ids(self, meant: Callable[[str], str]) -> "State":
        """The same state, with each id replaced by what it stands for."""

        def actions(listed: tuple[_Action, ...]) -> tuple[_Action, ...]:
            return tuple(replace(a, action_id=meant(a.action_id)) for a in listed)

        def references(error: Error) -> tuple[_Reference, ...]:
            listed = error.error_references or ()
            return tuple(replace(r, reference_value=meant(str(r.reference_value))) for r in listed)

        return replace(
            self,
            order_id=meant(self.order_id),
            last_node_id=meant(self.last_node_id),
            node_states=tuple(replace(n, node_id=meant(n.node_id)) for n in self.node_states),
            action_states=actions(self.action_states),
            instant_action_states=actions(self.instant_action_states),
            errors=tuple(replace(e, error_references=references(e)) for e in self.errors),
        )

    def error(self, level: str) -> Error | None:
        """The first error of a level."""
        return next((error for error in self.errors if error.error_level == level), None)

    def statuses(self) -> dict[str, str]:
        """The status of every action by its id, instant actions included."""
        actions = *self.action_states, *self.instant_action_states
        return {action.action_id: action.action_status for action in actions}


class Connection(_Part, frozen=True):
    """The topic `connection`. A will was written long ago, so its header says nothing."""

    connection_state: Literal[
        "ONLINE", "OFFLINE", "CONNECTIONBROKEN", "CONNECTION_BROKEN", "HIBERNATING"
    ]


Heard = State | Connection | Factsheet

_DECODERS: dict[str, msgspec.json.Decoder[Any]] = {
    "state": msgspec.json.Decoder(State),
    "connection": msgspec.json.Decoder(Connection),
    "factsheet": msgspec.json.Decoder(Factsheet, strict=False),
}


def decode(kind: str, payload: bytes) -> Heard | str:
    """The message on the topic `kind`, or else why `payload` is none."""
    if len(payload) > MOST_BYTES:
        return f"{len(payload)} bytes, and the limit is {MOST_BYTES}"
    try:
        message: Heard = _DECODERS[kind].decode(payload.removeprefix(BOM_UTF8))
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        return str(error)[:_MOST_TEXT]
    return message
