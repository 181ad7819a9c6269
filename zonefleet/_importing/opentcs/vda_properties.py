"""The `vda5050:` properties of openTCS's VDA 5050 driver, as the `vda` tables of a graph.

The driver documents them in doc/v2.0/runtime-behaviour.adoc of openTCS/opentcs-commadapter-vda5050.
Those that only set up its connection are not read, and so are named as ignored.
"""

import math
import re
from typing import Any

from zonefleet._importing.fields import Fields
from zonefleet._importing.floor_plan import FloorPlan, number
from zonefleet._importing.opentcs.elements import properties

Words = dict[str, Any]

_OF_NODES = "vda5050:mapId", "vda5050:deviationXY", "vda5050:deviationTheta"
_EVERY_TIME = {"PASSING", "ORDER_START", "ORDER_END"}


def fleet_defaults(vehicles: list[Fields]) -> Fields:
    """What holds for every point that does not say otherwise, where the vehicles agree on it."""
    agreed = {}
    for key in _OF_NODES:
        stating = [own for own in map(properties, vehicles) if own.peek(key) is not None]
        if len({own.peek(key) for own in stating}) == 1:
            agreed[key] = [own.as_written(key) for own in stating].pop()
    return Fields(agreed)


def node_words(plan: FloorPlan, point: Fields, defaults: Fields) -> Words:
    """Those of a point."""
    name, own = point.id("name"), properties(point)
    map_id, radius_m, askew_deg = (own.get(key) or defaults.get(key) for key in _OF_NODES)
    words: Words = {"mapId": map_id} if map_id else {}
    if radius_m is not None:
        words["allowedDeviationXY"] = abs(number(radius_m, f"deviationXY of point {name!r}"))
    if askew_deg is not None:
        askew_deg = abs(number(askew_deg, f"deviationTheta of point {name!r}"))
        words["allowedDeviationTheta"] = round(math.radians(askew_deg), 6)
    return words | _actions(plan, name, own)


def edge_words(plan: FloorPlan, path: Fields, direction: str) -> Words:
    """Those of a path, driven `forward` or in `reverse`."""
    rotates = properties(path).flag(f"vda5050:rotationAllowed.{direction}")
    words: Words = {} if rotates is None else {"rotationAllowed": rotates}
    return words | _actions(plan, path.id("name"), properties(path))


def orientation_deg(path: Fields, direction: str) -> float:
    """A vehicle leads with its front along a path, and with its rear against it."""
    key = f"vda5050:orientation.{direction}"
    stated = properties(path).number(f"path {path.id('name')!r}", key)
    degrees = 180.0 * (direction == "reverse") if stated is None else math.remainder(stated, 360)
    return 180.0 if degrees == -180 else degrees


def station_words(location: Fields, its_type: Fields) -> Words:
    """The parameters of its pick and its drop. A location's own go before those of its type."""
    words: Words = {}
    for action in "pick", "drop":
        prefix = f"vda5050:destinationAction.{action}.parameter."
        found = _parameters(properties(its_type), prefix) | _parameters(
            properties(location), prefix
        )
        words |= {action: found} if found else {}
    return words


def _actions(plan: FloorPlan, name: str, own: Fields) -> Words:
    actions = []
    for key in sorted(own.names("vda5050:action.")):
        if not re.fullmatch(r"vda5050:action\.[^.]+", key) or not (kind := own.text(key)):
            continue
        blocking = own.text(f"{key}.blockingType").strip().upper()
        action: Words = {"actionType": kind, "blockingType": "NONE"}
        if blocking in ("SOFT", "HARD"):
            action["blockingType"] = blocking
        if parameters := _parameters(own, f"{key}.parameter."):
            action["actionParameters"] = [{"key": k, "value": v} for k, v in parameters.items()]
        when = set(re.findall(r"\w+", own.text(f"{key}.when").upper())) or _EVERY_TIME
        if "PASSING" not in when:
            plan.note("Left out actions for an order's start or end only", [f"{kind} at {name}"])
            continue
        if when != _EVERY_TIME:
            plan.note("Sent actions at an order's start and end too", [f"{kind} at {name}"])
        actions.append(action)
    return {"actions": actions} if actions else {}


def _parameters(own: Fields, prefix: str) -> Words:
    return {key.removeprefix(prefix): _typed(own.as_written(key), key) for key in own.names(prefix)}


def _typed(text: str, key: str) -> object:
    """A value is text, unless it starts with the name of another type."""
    kind, colon, rest = text.partition(":")
    match kind + colon:
        case "float:":
            return number(rest, key)
        case "integer:" if re.fullmatch(r"\s*[-+]?\d{1,18}\s*", rest):
            return int(rest)
        case "boolean:":
            return rest.strip().lower() == "true"
        case "string:":
            return rest
    return text
