"""Topics, orders and instant actions, as each version of VDA 5050 spells them."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

import msgspec

from zonefleet_agents.vda5050.track import TOLERANCE_M, Node
from zonefleet_core.errors import InputError
from zonefleet_core.model.curves import Point

Json = dict[str, Any]

VERSIONS = {"2.0": "2.0.0", "2.1": "2.1.0", "3.0": "3.0.0"}
_LOAD_PARAMETERS = {"stationType": "floor", "loadType": "EPAL"}
"""Version 2 makes these two mandatory for a pick."""
_LEVEL = r"[^/+#$\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]{1,200}"


@dataclass(frozen=True)
class Agv:
    """Which vehicle a bridge speaks to, and how. Making one raises `InputError`."""

    manufacturer: str
    serial: str
    version: str = "2.1"
    interface: str | None = None
    action_parameters: Mapping[str, object] = field(default_factory=dict)
    simulated: bool = False
    """Whether it may be put where the coordinator has it, and its load taken on trust."""

    def __post_init__(self) -> None:
        plain = "use 1 to 200 printable characters, without '+', '#'"
        if self.version not in VERSIONS:
            raise InputError(f"VDA 5050 version {self.version!r}: use 2.0, 2.1 or 3.0")
        if not re.fullmatch(_LEVEL, self.manufacturer):
            raise InputError(f"manufacturer {self.manufacturer!r}: {plain}, '$' and '/'")
        if not re.fullmatch(r"[A-Za-z0-9_.:-]{1,200}", self.serial):
            raise InputError(
                f"serial number {self.serial!r}: use 1 to 200 letters, digits, '_', '.', ':', '-'"
            )
        if self.interface is not None:
            if not re.fullmatch(f"{_LEVEL}(/{_LEVEL}){{0,9}}", self.interface):
                raise InputError(f"interface {self.interface!r}: {plain} and '$'")
            if self.interface.partition("/")[0] == "zonefleet":
                raise InputError(f"interface {self.interface!r}: these topics are zonefleet's own")

    @property
    def major(self) -> int:
        """2 or 3."""
        return int(self.version[0])

    def topic(self, kind: str) -> str:
        """A whole topic. To a host, the leading slash marks it as outside the site."""
        interface = self.interface or ("uagv" if self.major == 2 else "vda5050")
        return f"/{interface}/v{self.major}/{self.manufacturer}/{self.serial}/{kind}"


class Dialect:
    """Writes to one vehicle."""

    def __init__(self, agv: Agv, speed: float) -> None:
        self.agv, self._speed = agv, speed
        self.started = 0.0
        """The Unix time at which the agent's clock showed 0."""
        self.map_id = "default"
        """The map that the vehicle last named."""
        self._sent: Counter[str] = Counter()

    def message(self, now: float, kind: str, body: Json) -> tuple[str, bytes]:
        """A topic, and `body` under that topic's next header."""
        time = datetime.fromtimestamp(self.started + now / self._speed, UTC)
        header = {
            "headerId": self._sent[kind] % 2**32,
            "timestamp": time.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "version": VERSIONS[self.agv.version],
            "manufacturer": self.agv.manufacturer,
            "serialNumber": self.agv.serial,
        }
        self._sent[kind] += 1
        return self.agv.topic(kind), msgspec.json.encode(header | body)

    def instant(self, action_type: str, action_id: str, parameters: Json | None = None) -> Json:
        """The body of a message with one instant action."""
        actions = [_action(action_type, action_id, "NONE", parameters or {})]
        if self.agv.version == "2.0":
            # The name in version 1, which vda-5050-lib still wants. Others ignore it.
            return {"actions": actions, "instantActions": actions}
        return {"actions": actions}

    def set_position(self, action_id: str, node: Node, theta: float) -> Json:
        """The body of the instant action that overrides a vehicle's pose."""
        pose = {**_place(node.point), "theta": theta, "mapId": self.map_id, "lastNodeId": node.id}
        name = "initPosition" if self.agv.major == 2 else "initializePosition"
        return self.instant(name, action_id, pose)

    def handling(self, action_type: str, action_id: str) -> Json:
        """A pick or a drop."""
        parameters = {**_LOAD_PARAMETERS, **self.agv.action_parameters}
        return _action(action_type, action_id, "HARD", parameters)

    def graph(
        self, sequence: int, base: Sequence[Node], horizon: Sequence[Node], backwards: bool
    ) -> Json:
        """The nodes and edges of an order, numbered from `sequence`."""
        route = [*base, *horizon]
        return {
            "nodes": [
                self._node(node, sequence + 2 * index, index < len(base))
                for index, node in enumerate(route)
            ],
            "edges": [
                self._edge(start, end, sequence + 2 * index - 1, index < len(base), backwards)
                for index, (start, end) in enumerate(pairwise(route), 1)
            ],
        }

    def _node(self, node: Node, sequence: int, released: bool) -> Json:
        position: Json = {**_place(node.point), "mapId": self.map_id}
        radius_m = TOLERANCE_M / 2
        if self.agv.major == 3:
            position["allowedDeviationXY"] = {"a": radius_m, "b": radius_m, "theta": 0.0}
        else:
            position["allowedDeviationXY"] = radius_m
        if self.agv.version == "2.0":
            position["allowedDeviationXy"] = radius_m  # As vda-5050-lib spells it.
        return {
            "nodeId": node.id,
            "sequenceId": sequence,
            "released": released,
            "nodePosition": position,
            "actions": [],
        }

    def _edge(self, start: Node, end: Node, sequence: int, released: bool, backwards: bool) -> Json:
        edge = {
            "edgeId": f"{start.id}_{end.id}",
            "sequenceId": sequence,
            "released": released,
            # Always given: a lane is too narrow for a vehicle that chooses to turn round.
            "orientation": math.pi if backwards else 0.0,
            "orientationType": "TANGENTIAL",
            "actions": [],
        }
        if self.agv.major == 3:
            return edge | {"maximumSpeed": end.speed_m_s}
        return edge | {"maxSpeed": end.speed_m_s, "startNodeId": start.id, "endNodeId": end.id}


def _place(point: Point) -> Json:
    return {"x": round(point[0], 4), "y": round(point[1], 4)}


def _action(action_type: str, action_id: str, blocking: str, parameters: Json) -> Json:
    return {
        "actionType": action_type,
        "actionId": action_id,
        "blockingType": blocking,
        "actionParameters": [{"key": key, "value": value} for key, value in parameters.items()],
    }
