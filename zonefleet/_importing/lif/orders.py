"""What VDA 5050 orders need of a LIF file. The words are those of VDA 5050 2.1."""

import json
import math
from typing import Any

from zonefleet._importing.floor_plan import Plan
from zonefleet._importing.json_tables import Table

Words = dict[str, Any]

_LARGEST_RAD = math.tau + 0.001
_EDGE_NUMBERS = (
    ("maxRotationSpeed", "maximumRotationSpeed"),
    ("minHeight", "minimumLoadHandlingDeviceHeight"),
    ("maxHeight", "maximumMobileRobotHeight"),
)


def node_words(plan: Plan, name: str, rules: Table) -> Words:
    """From a node's properties for the vehicle type."""
    of = f"node {name!r}"
    theta = rules.number(of, "theta")
    return _given(
        theta=None if theta is None else angle_rad(plan, name, theta),
        allowedDeviationXY=_deviation_m(of, rules),
        allowedDeviationTheta=rules.number(of, "allowedDeviationTheta"),
        **_actions(rules),
    )


def edge_words(name: str, rules: Table, trajectory: Words) -> Words:
    """From an edge's properties for the vehicle type, but for those that the planner reads."""
    of = f"edge {name!r}"
    rotates, reaches = rules.flag("rotationAllowed"), rules.flag("reachOrientationBeforeEntering")
    corridor, guide = rules.table("corridor"), rules.table("physicalLineGuidedProperty")
    return _given(
        rotationAllowed=rotates if reaches is None else not reaches,
        **{keys[0]: rules.number(of, *keys) for keys in _EDGE_NUMBERS},
        direction=guide.text("direction"),
        length=guide.number(of, "length"),
        corridor=_given(
            leftWidth=corridor.number(of, "leftWidth", "maximumLeftWidth"),
            rightWidth=corridor.number(of, "rightWidth", "maximumRightWidth"),
            corridorRefPoint=corridor.text("corridorRefPoint", "corridorReferencePoint"),
        ),
        trajectory=trajectory,
        **_actions(rules),
    )


def station_words(name: str, station: Table) -> Words:
    """The parameters of `pick` and `drop` that a station gives."""
    return _given(
        stationName=station.text("stationName"),
        height=station.number(f"station {name!r}", "stationHeight"),
    )


def angle_rad(plan: Plan, name: str, angle: float) -> float:
    """From -π to π. LIF asks for radians, but some files give degrees."""
    if abs(angle) > _LARGEST_RAD:
        plan.note("Took angles above 2π for degrees, at", [name])
        angle = math.radians(angle)
    return math.remainder(angle, math.tau)


def _deviation_m(of: str, rules: Table) -> float | None:
    """Of the ellipse that LIF 2.0 gives, the largest circle inside it."""
    if isinstance(ellipse := rules.get("allowedDeviationXY"), dict):
        return min(Table(ellipse).number(of, axis) or 0.0 for axis in "ab")
    return rules.number(of, "allowedDeviationXY")


def _actions(rules: Table) -> Words:
    required, feasible = rules.tables("requiredActions"), rules.tables("feasibleActions")
    for action in rules.tables("actions"):
        is_required = action.text("requirementType").strip().upper() == "REQUIRED"
        (required if is_required else feasible).append(action)
    return {
        "actions": [_action(action) for action in required],
        "feasibleActions": [_action(action) for action in feasible],
        "forbiddenActionTypes": [str(kind) for kind in rules.values("forbiddenActionTypes")],
    }


def _action(action: Table) -> Words:
    return _given(
        actionType=action.id("actionType"),
        blockingType=action.text("blockingType").strip().upper() or "HARD",
        actionParameters=[
            {"key": parameter.id("key"), "value": _storable(parameter.as_written("value"))}
            for parameter in action.tables("actionParameters")
        ],
    )


def _storable(value: Any) -> Any:
    """What TOML or a message has no room for, such as null, is kept as its JSON text."""
    if isinstance(value, dict):
        return {key: _storable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_storable(item) for item in value]
    fits = isinstance(value, str) or (value is not None and abs(value) < 2**63)
    return value if fits else json.dumps(value)


def _given(**words: Any) -> Words:
    return {key: value for key, value in words.items() if value not in (None, "", [], {})}
