"""What a LIF file says of a node, an edge or a station, for one type of vehicle.

Curves, limits and orientations become keys of the graph. What only a VDA 5050 order needs goes
under `vda`, in the words of VDA 5050 2.1.
"""

import json
import math
from typing import Any

from zonefleet._importing.fields import Fields
from zonefleet._importing.floor_plan import (
    MOST_CONTROL_POINTS,
    Ends,
    FloorPlan,
    number,
    speed_limit,
)
from zonefleet._importing.splines import nurbs
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.graph_spec import EdgeSpec, Load, Spin
from zonefleet_core.site.curves import Point

_CURVE_MISS_M = 0.25
_SPINS: dict[str, Spin] = {"NONE": False, "FALSE": False, "CW": "cw", "CCW": "ccw"}
Words = dict[str, Any]

_LARGEST_RAD = math.tau + 0.001
_EDGE_NUMBERS = (
    ("maxRotationSpeed", "maximumRotationSpeed"),
    ("minHeight", "minimumLoadHandlingDeviceHeight"),
    ("maxHeight", "maximumMobileRobotHeight"),
)


def read_edge(plan: FloorPlan, name: str, ends: Ends, rules: Fields) -> EdgeSpec:
    """`rules` are the edge's properties for the vehicle type."""
    via, trajectory = _trajectory(plan, name, ends, rules.table("trajectory"))
    limit_m_s = rules.number(f"edge {name!r}", "maxSpeed", "maximumSpeed")
    if limit_m_s is not None and limit_m_s <= 0:
        plan.note("Took a speed limit of 0 or less for no limit, on", [name])
    is_global = rules.text("orientationType").strip().upper() == "GLOBAL"
    orientation_deg = _orientation_deg(plan, name, rules, is_global)
    return EdgeSpec(
        *ends,
        name=name,
        points=tuple(via),
        speed_m_s=speed_limit(limit_m_s or 0),
        orientation_deg=orientation_deg,
        fixed_orientation=is_global and orientation_deg is not None,
        spin_at_start=_spin(rules.text("rotationAtStartNodeAllowed")),
        spin_at_end=_spin(rules.text("rotationAtEndNodeAllowed")),
        vda=_edge_words(name, rules, trajectory),
    )


def _orientation_deg(plan: FloorPlan, name: str, rules: Fields, is_global: bool) -> float | None:
    listed = rules.values("vehicleOrientation", "mobileRobotOrientations", "mobileRobotOrientation")
    radians = (_angle_rad(plan, name, number(a, f"the orientation of {name!r}")) for a in listed)
    # Files round π, to either side.
    degrees = [round(math.degrees(angle), 2) + 0.0 for angle in radians]
    degrees = [180.0 if abs(angle) > 179.9 else angle for angle in degrees]
    if not degrees or (not is_global and {0.0, 180.0} <= set(degrees)):
        return None
    if len(set(degrees)) > 1:
        plan.note("Took the first of several orientations, on", [name])
    return degrees[0]


def _spin(rule: str) -> Spin:
    return _SPINS.get(rule.strip().upper(), True)


def _trajectory(plan: FloorPlan, name: str, ends: Ends, table: Fields) -> tuple[list[Point], Words]:
    """The points on the edge's way, and the curve as an order gives it."""
    controls, of = table.tables("controlPoints"), f"the trajectory of edge {name!r}"
    if not controls:
        return [], {}
    if len(controls) > MOST_CONTROL_POINTS:
        raise InputError(f"{of} has more than {MOST_CONTROL_POINTS:,} control points")
    knots = [number(knot, f"a knot of {of}") for knot in table.values("knotVector")]
    places = [control.xy(of) for control in controls]
    weights = [1.0 if (w := c.number(of, "weight")) is None else w for c in controls]
    degree = len(knots) - len(controls) - 1
    if table.number(of, "degree") not in (None, degree):
        plan.note("Took a trajectory's degree from its knots, which give another, on", [name])
    start, end = (plan.points[end] for end in ends)
    for _ in "as given", "from its end":
        curve = nurbs(places, weights, knots, degree)
        if curve and max(math.dist(curve[0], start), math.dist(curve[-1], end)) <= _CURVE_MISS_M:
            weighted = zip(places, weights, strict=True)
            points = [{"x": x, "y": y, "weight": weight} for (x, y), weight in weighted]
            return curve[1:-1], {"degree": degree, "knotVector": knots, "controlPoints": points}
        places, weights = places[::-1], weights[::-1]
        knots = [knots[0] + knots[-1] - knot for knot in reversed(knots)]
    plan.note("Drew edges straight whose trajectory is no curve between their nodes", [name])
    return [], {}


def node_words(plan: FloorPlan, name: str, rules: Fields) -> Words:
    """From a node's properties for the vehicle type."""
    of = f"node {name!r}"
    theta = rules.number(of, "theta")
    return _given(
        theta=None if theta is None else _angle_rad(plan, name, theta),
        allowedDeviationXY=_deviation_m(plan, name, rules),
        allowedDeviationTheta=rules.number(of, "allowedDeviationTheta"),
        **_actions(rules),
    )


def _edge_words(name: str, rules: Fields, trajectory: Words) -> Words:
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
        reentryAllowed=False if rules.flag("reentryAllowed") is False else None,
        **_actions(rules),
    )


def station_words(name: str, station: Fields, typed: bool) -> Words:
    """The parameters of `pick` and `drop` that a station gives."""
    return _given(
        stationName=station.text("stationName"),
        stationType=station.text("stationType") if typed else None,
        height=station.number(f"station {name!r}", "stationHeight"),
    )


def _angle_rad(plan: FloorPlan, name: str, angle: float) -> float:
    """From -π to π. LIF asks for radians, but some files give degrees."""
    if abs(angle) > _LARGEST_RAD:
        plan.note("Took angles above 2π for degrees, at", [name])
        angle = math.radians(angle)
    return math.remainder(angle, math.tau)


def _deviation_m(plan: FloorPlan, name: str, rules: Fields) -> float | None:
    """LIF 2.0 gives bounds for both axes of an ellipse. This is the largest circle within them."""
    of = f"node {name!r}"
    if not isinstance(rules.peek("allowedDeviationXY"), dict):
        return rules.number(of, "allowedDeviationXY")
    ellipse = rules.table("allowedDeviationXY")
    lows = [m for axis in "ab" if (m := ellipse.number(of, f"{axis}Minimum")) is not None]
    highs = [m for axis in "ab" if (m := ellipse.number(of, f"{axis}Maximum", axis)) is not None]
    radius_m = min(highs, default=max(lows, default=None))
    if lows and radius_m is not None:
        plan.least_clearance_m = max(plan.least_clearance_m, min(max(lows), radius_m))
        if radius_m < max(lows):
            plan.note("Took the smaller axis of a deviation that no circle fits, at", [name])
    return radius_m


def loads_allowed(rules: Fields) -> set[Load]:
    """Whether empty and loaded vehicles may use a node or an edge."""
    allowed: set[Load] = {"empty", "loaded"}
    for rule in rules.tables("loadRestriction"):
        allowed -= {"empty"} if rule.flag("unloaded") is False else set()
        allowed -= {"loaded"} if rule.flag("loaded") is False else set()
    return allowed


def _actions(rules: Fields) -> Words:
    required, feasible = rules.tables("requiredActions"), rules.tables("feasibleActions")
    for action in rules.tables("actions"):
        is_required = action.text("requirementType").strip().upper() == "REQUIRED"
        (required if is_required else feasible).append(action)
    return {
        "actions": [_action(action) for action in required],
        "feasibleActions": [_action(action) for action in feasible],
        "forbiddenActionTypes": [str(kind) for kind in rules.values("forbiddenActionTypes")],
    }


def _action(action: Fields) -> Words:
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
