"""What lanes ask of a plan before they are laid."""

import math
from collections import defaultdict

import shapely

from zonefleet._importing.floor_plan import Arc, Plan
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import listed
from zonefleet_core.scenario.fields import MOST_ZONES
from zonefleet_core.site.curves import Path

_LISTED = 5
_LEVEL_GAP_M = 10.0


def check_one_way(plan: Plan, width_m: float) -> None:
    """Refuse two-way paths. Opposite paths that lie apart are one-way paths."""
    found = []
    for (start, end), arc in plan.arcs.items():
        if start < end and (back := plan.arcs.get((end, start))):
            # The first point is doubled, since a path may have no length.
            there, home = (
                shapely.LineString([a.line.points[0], *a.line.points]) for a in (arc, back)
            )
            if there.hausdorff_distance(home) < width_m:
                found.append(f"{start} ↔ {end}")
    if found:
        raise InputError(
            f"--lanes needs one-way paths, but it has {len(found):,} two-way "
            f"({listed(found, _LISTED)}); "
            "import it without --lanes to run it as it is drawn"
        )


def check_size(plan: Plan, zone_m: float) -> None:
    """Refuse a plan that would make too many zones."""
    length_m = sum(arc.line.length for arc in plan.arcs.values())
    if length_m > MOST_ZONES * zone_m:
        raise InputError(
            f"its {length_m / 1000:,.0f} km of paths would make more than {MOST_ZONES:,} zones "
            f"of {zone_m:g} m; check its units, and the vehicle's size"
        )


def flatten(plan: Plan) -> None:
    """Lanes have one level, so lay the levels side by side."""
    levels = defaultdict(list)
    for point in plan.points:
        levels[plan.levels.get(point, "")].append(point)
    shifts_m: dict[str, float] = {}
    taken_m = -math.inf
    for level, points in levels.items():
        across = [plan.points[point][0] for point in points]
        shift_m = max(0.0, taken_m + _LEVEL_GAP_M - min(across))
        taken_m = max(across) + shift_m
        shifts_m.update(dict.fromkeys(points, shift_m))
        if shift_m:
            plan.note("Moved levels along x, to lie side by side", [f"{level} by {shift_m:g} m"])
    plan.points = {name: (x + shifts_m[name], y) for name, (x, y) in plan.points.items()}
    for (start, end), arc in plan.arcs.items():
        via = ((x + shifts_m[start], y) for x, y in arc.edge.points)
        plan.arcs[start, end] = Arc(arc.edge, Path((plan.points[start], *via, plan.points[end])))


def note_losses(plan: Plan) -> None:
    """Say what only a graph can hold."""
    ruled = (
        arc.name
        for arc in plan.arcs.values()
        if arc.edge.orientation_deg
        or arc.edge.fixed_orientation
        or not (arc.edge.spin_at_start and arc.edge.spin_at_end)
    )
    plan.note("Ignored the rules on orientation and rotation of", ruled)
    if any(plan.vda.values()) or any(arc.edge.vda for arc in plan.arcs.values()):
        plan.say("Ignored actions and all else that is meant for VDA 5050 orders")
    one_way = (name for name, s in plan.stations.items() if not (s.loads and s.unloads))
    plan.note("On lanes, these stations both load and unload after all", one_way)
