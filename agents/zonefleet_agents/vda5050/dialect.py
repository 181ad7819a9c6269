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

from zonefleet_agents.vda5050.course import Json, Waypoint, action, polyline
from zonefleet_agents.vda5050.factsheet import DESCRIPTIONS, IN_VERSION_3, Abilities, check_fields
from zonefleet_agents.vda5050.limits import Limits, ShortIds
from zonefleet_core.errors import InputError

VERSIONS = {"2.0": "2.0.0", "2.1": "2.1.0", "3.0": "3.0.0"}
_LOAD_PARAMETERS = {"stationType": "floor", "loadType": "EPAL"}
"""Version 2 makes these two mandatory for a pick."""
_OF_NODES = (
    "nodePosition",
    "theta",
    "allowedDeviationXY",
    "allowedDeviationTheta",
    "nodeDescription",
)
_ASKEW_RAD = 0.087
"""5°, below which traffic control takes a body for straight."""
_HEADER_BYTES, _NUMBERS_BYTES, _LONG_ID = 300, 16, "x" * 40
"""Allowances for what is not known yet when an order's length is worked out."""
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
    supports: tuple[str, ...] | None = None
    """The optional fields of orders that it takes. By default its factsheet says."""
    timeout_s: float = 600.0
    """How long an action, a pause or an unexplained standstill may last."""

    def __post_init__(self) -> None:
        plain = "use 1 to 200 printable characters, without '+', '#'"
        if self.version not in VERSIONS:
            raise InputError(f"VDA 5050 version {self.version!r}: use 2.0, 2.1 or 3.0")
        if not 0 < self.timeout_s <= 1e9:
            raise InputError(f"--vda-timeout: {self.timeout_s:g} must be above 0 seconds")
        check_fields(self.supports or ())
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
    """Writes to one vehicle, with only the optional fields that it supports."""

    def __init__(self, agv: Agv, speed: float, ids: ShortIds) -> None:
        self.agv, self.speed, self.ids = agv, speed, ids
        self.started = 0.0
        """The Unix time at which the agent's clock showed 0."""
        self.map_id: str | None = None
        """The map that the vehicle last named, if it gives positions."""
        self.abilities = Abilities.listed(agv.supports)
        self.left_out: set[str] = set()
        """What orders would have said, had the vehicle supported it."""
        self.missing: set[str] = set()
        """What its factsheet requires, and the bridge has no value for."""
        self._sent: Counter[str] = Counter()

    def message(self, now: float, kind: str, body: Json) -> tuple[str, bytes]:
        """A topic, and `body` under that topic's next header."""
        time = datetime.fromtimestamp(self.started + now / self.speed, UTC)
        header = {
            "headerId": self._sent[kind] % 2**32,
            "timestamp": time.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "version": VERSIONS[self.agv.version],
            "manufacturer": self.agv.manufacturer,
            "serialNumber": self.agv.serial,
        }
        self._sent[kind] += 1
        return self.agv.topic(kind), msgspec.json.encode(header | self.ids.shortened(body))

    def instant(self, action: Json, action_id: str) -> Json:
        """The body of a message with one instant action."""
        actions = [{**action, "actionId": action_id, "blockingType": "NONE"}]
        self._check_parameters(action)
        if self.agv.version == "2.0":
            # The schema that was published with 2.0.0 requires this name, against the text.
            actions[0]["actionName"] = action["actionType"]
            # The name in version 1, which vda-5050-lib still wants. Others ignore it.
            return {"actions": actions, "instantActions": actions}
        return {"actions": actions}

    def set_position(self, waypoint: Waypoint, theta: float) -> Json:
        """The action that overrides a vehicle's pose."""
        pose = {**self._place(waypoint), "theta": theta, "lastNodeId": waypoint.id}
        return action("initPosition" if self.agv.major == 2 else "initializePosition", pose)

    def handling(self, action_type: str, parameters: Json, station: str | None = None) -> Json:
        """A pick or a drop, with the `parameters` of its `station`."""
        if station and "stationName" in self.abilities.required_parameters.get(action_type, ()):
            parameters = {"stationName": station} | parameters
        known, offered = self.abilities.parameters.get(action_type), _LOAD_PARAMETERS | parameters
        kept = {key: value for key, value in offered.items() if not known or key in known}
        self.left_out.update(f"{action_type}.{key}" for key in parameters.keys() - kept)
        return action(action_type, {**kept, **self.agv.action_parameters})

    def node(self, waypoint: Waypoint, order_id: str, sequence: int, released: bool) -> Json:
        """A node of an order."""
        node: Json = {"nodeId": waypoint.id, "sequenceId": sequence, "released": released}
        # Factsheets often forget this one, and a vehicle that gives positions needs them.
        if self.map_id is not None or self.abilities.takes("nodePosition"):
            implied: Json = {"allowedDeviationTheta": _ASKEW_RAD}
            if waypoint.heading_rad is not None:
                implied["theta"] = math.remainder(waypoint.heading_rad, math.tau)
            node["nodePosition"] = self._place(waypoint) | self._optional(waypoint.words, implied)
        node |= self._optional({}, {"nodeDescription": waypoint.id})
        return node | self._numbered(waypoint.actions, order_id, sequence)

    def edge(
        self, start: Waypoint, end: Waypoint, order_id: str, sequence: int, released: bool
    ) -> Json:
        """The edge of an order that leads to `end`."""
        way = end.way
        edge = {
            "edgeId": way.id or f"{start.id}_{end.id}",
            "sequenceId": sequence,
            "released": released,
        }
        if self.agv.major == 2:
            edge |= {"startNodeId": start.id, "endNodeId": end.id}
        implied = {
            "orientationType": "TANGENTIAL",
            "edgeDescription": f"{start.id} to {end.id}",
            "length": round(end.along_m - start.along_m, 3),
            "trajectory": polyline((start.point, end.point)),
        }
        optional = self._optional(way.words, implied)
        unsaid = self.abilities.required - {*implied, *way.words, *_OF_NODES}
        self.missing |= unsaid | self.abilities.required_unknown
        return edge | optional | self._numbered(way.actions, order_id, sequence)

    def fitting(self, start: Waypoint, onward: Sequence[Waypoint], ahead: int) -> tuple[int, str]:
        """How many of `onward` fit in one order for a vehicle with so many edges `ahead` of it.

        If the first of them never will, the reason is given too.
        """
        limits = self.abilities.limits
        if limits == Limits():
            return len(onward), ""
        if limits.edges is not None:
            onward = onward[: max(limits.edges - ahead, 0)]
        size = _HEADER_BYTES + len(msgspec.json.encode(self.node(start, _LONG_ID, 0, True)))
        for count, (before, end) in enumerate(pairwise((start, *onward))):
            parts = self.node(end, _LONG_ID, 0, False), self.edge(before, end, _LONG_ID, 0, False)
            size += len(msgspec.json.encode(parts)) + _NUMBERS_BYTES
            why = next(limits.broken_by(*parts), "")
            if not why and 0 < limits.message_bytes < size:
                why = f"msgLen is {limits.message_bytes}, not {size}"
            if why:
                return count, "" if count else f"{why}, at {end.id!r}"
        return len(onward), "order.nodes takes only 1" if limits.edges == 0 else ""

    def _check_parameters(self, action: Json) -> None:
        kind, given = action["actionType"], {p["key"] for p in action.get("actionParameters", ())}
        required = self.abilities.required_parameters.get(kind, frozenset())
        self.missing.update(f"{kind}.{key}" for key in required - given)

    def _numbered(self, actions: Sequence[Json], order_id: str, sequence: int) -> Json:
        listed = [{"actionId": f"{order_id}.{sequence}.{n}", **a} for n, a in enumerate(actions)]
        for each in listed:
            self._check_parameters(each)
            if each["blockingType"] == "SINGLE" and self.agv.major == 2:
                each["blockingType"] = "HARD"  # The only one there that keeps other actions out.
        return {"actions": listed}

    def _place(self, waypoint: Waypoint) -> Json:
        (x, y), map_id = waypoint.point, waypoint.map_id or self.map_id
        return {"x": x, "y": y, "mapId": "default" if map_id is None else map_id}

    def _optional(self, stated: Json, implied: Json) -> Json:
        """What is `implied` goes without saying, unless the vehicle requires it."""
        abilities, said = self.abilities, dict[str, object]()
        words = {key: value for key, value in implied.items() if abilities.requires(key)} | stated
        if words.get("orientationType") == "GLOBAL" and not abilities.takes("orientationType"):
            del words["orientation"]  # It would be read as tangential.
        for key, value in words.items():
            if abilities.takes(key) and (key, self.agv.version) != ("corridor", "2.0"):
                said.update([self._spelt(key, value)])
            else:
                self.left_out.add(key)
        return said

    def _spelt(self, key: str, value: Any) -> tuple[str, object]:
        if self.agv.major == 2:
            return self.abilities.deviation_key if key == "allowedDeviationXY" else key, value
        if key == "allowedDeviationXY":
            value = {"a": value, "b": value, "theta": 0.0}
        elif key == "rotationAllowed":
            value = not value
        elif key == "corridor" and value.get("corridorRefPoint") == "CONTOUR":
            value = {k: v for k, v in value.items() if k != "corridorRefPoint"}
            value["corridorReferencePoint"] = "CONTOUR"
        return (IN_VERSION_3 | DESCRIPTIONS).get(key, key), value
