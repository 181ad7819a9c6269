"""An edge of a LIF file: its curve, its limit, and how a vehicle must point on it."""

import math

from zonefleet._importing.floor_plan import MOST_CONTROL_POINTS, Ends, Plan, number, speed_limit
from zonefleet._importing.json_tables import Table
from zonefleet._importing.lif.orders import Words, angle_rad, edge_words
from zonefleet._importing.splines import nurbs
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.graph_spec import EdgeSpec, Spin
from zonefleet_core.site.curves import Point

_CURVE_MISS_M = 0.25
_SPINS: dict[str, Spin] = {"NONE": False, "FALSE": False, "CW": "cw", "CCW": "ccw"}


def read_edge(plan: Plan, name: str, ends: Ends, rules: Table) -> EdgeSpec:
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
        vda=edge_words(name, rules, trajectory),
    )


def _orientation_deg(plan: Plan, name: str, rules: Table, is_global: bool) -> float | None:
    listed = rules.values("vehicleOrientation", "mobileRobotOrientations", "mobileRobotOrientation")
    radians = (angle_rad(plan, name, number(a, f"the orientation of {name!r}")) for a in listed)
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


def _trajectory(plan: Plan, name: str, ends: Ends, table: Table) -> tuple[list[Point], Words]:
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
