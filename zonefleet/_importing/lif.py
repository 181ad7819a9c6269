"""Reads the Layout Interchange Format, versions 0.11, 1.0 and 2.0.

Few real files keep to its schema, so nothing is asked for that the import can do without.
"""

import json
import math
import re
from collections import Counter
from typing import Any

from zonefleet._files.toml import MOST_NESTING
from zonefleet._importing.floor_plan import MOST_CONTROL_POINTS, Ends, Plan, number
from zonefleet._importing.splines import nurbs
from zonefleet_core.errors import InputError
from zonefleet_core.model.curves import Point

Table = dict[str, Any]
"""A JSON object, with its keys in lower case."""

_PARKING = re.compile(r"\b(park(ing)?|dwell(ing)?|charg(e|er|ing))\b", re.IGNORECASE)
_HALF_CHARACTER = re.compile(r"[\ud800-\udfff]")
_HANDLING = {"pick", "drop"}
_CURVE_MISS_M = 0.25
_LEVEL_GAP_M = 10.0


def read_lif(text: str, vehicle_type: str | None) -> Plan:
    """The plan that a LIF file draws for one type of vehicle."""
    root = _parse(text)
    layouts = [n for o in (root, *_tables(root, "origins")) for n in _tables(o, "layouts")]
    if not layouts:
        raise InputError("it is JSON, but has no 'layouts' as a LIF file does")
    meta = next(iter(_tables(root, "metaInformation")), {})
    plan = Plan(str(meta.get("projectidentification") or meta.get("lifid") or ""))
    plan.say(f"Read as LIF {meta.get('lifversion') or 'of unknown version'}")
    nodes, edges, stations = (
        [table for layout in layouts for table in _tables(layout, key)]
        for key in ("nodes", "edges", "stations")
    )
    kind = _choose_type(plan, edges, vehicle_type)
    shifts = _read_nodes(plan, layouts)
    for edge in edges:
        _read_edge(plan, edge, kind, shifts)
    allowed = {_id(node, "nodeId"): _properties(node, "Node", kind) for node in nodes}
    actions = {name: _actions(properties or {}) for name, properties in allowed.items()}
    _read_stations(plan, stations, actions)
    open_to_kind = (name for name, properties in allowed.items() if properties is not None)
    plan.keep_points(open_to_kind, f"that are closed to {kind}")
    return plan


def _parse(text: str) -> Table:
    too_deep = InputError(f"it is nested more than {MOST_NESTING} deep")
    try:
        root = json.loads(text, object_pairs_hook=lambda pairs: {k.lower(): v for k, v in pairs})
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"it is not well-formed JSON: {error}") from None
    level = [root]
    for _ in range(MOST_NESTING + 1):
        nests = [nest for nest in level if isinstance(nest, dict | list)]
        level = [v for nest in nests for v in (nest.values() if isinstance(nest, dict) else nest)]
        if any(_HALF_CHARACTER.search(text) for text in level if isinstance(text, str)):
            raise InputError("it has a \\u escape that is only half of a character")
    if nests:
        raise too_deep
    return root if isinstance(root, dict) else {}


def _choose_type(plan: Plan, edges: list[Table], asked: str | None) -> str | None:
    counts = Counter(kind for edge in edges for p in _listed(edge, "Edge") for kind in _types(p))
    if asked is not None and asked not in counts:
        raise InputError(f"no edge is for vehicle type {asked!r}; it has {list(counts)}")
    chosen = asked or max(counts, key=counts.__getitem__, default=None)
    others = (kind for kind in counts if kind != chosen)
    plan.note(f"Imported for vehicle type {chosen}, and not for", others)
    return chosen


def _read_nodes(plan: Plan, layouts: list[Table]) -> dict[str, float]:
    """Levels are laid side by side. Returns how far each node was moved along x."""
    levels: dict[str, list[tuple[str, Point]]] = {}
    for layout in layouts:
        for node in _tables(layout, "nodes"):
            name = _id(node, "nodeId")
            position = next(iter(_tables(node, "nodePosition")), {})
            level = str(layout.get("layoutlevelid") or "")
            levels.setdefault(level, []).append((name, _xy(position, f"node {name!r}")))
    shifts: dict[str, float] = {}
    for level, nodes in levels.items():
        taken_m = max((x for x, _ in plan.points.values()), default=-math.inf)
        shift_m = max(0.0, taken_m + _LEVEL_GAP_M - min(x for _, (x, _) in nodes))
        if shift_m:
            plan.note("Moved levels along x, to lie side by side", [f"{level} by {shift_m:g} m"])
        for name, (x, y) in nodes:
            plan.add_point(name, (x + shift_m, y))
            shifts[name] = shift_m
    return shifts


def _read_edge(plan: Plan, edge: Table, kind: str | None, shifts: dict[str, float]) -> None:
    ends = _id(edge, "startNodeId"), _id(edge, "endNodeId")
    name = str(edge.get("edgeid") or "-".join(ends))
    properties = _properties(edge, "Edge", kind)
    if properties is None:
        plan.note(f"Left out paths that are closed to {kind}", [name])
    elif plan.has_ends(name, ends):
        limit = properties.get("maxspeed", properties.get("maximumspeed"))
        speed_m_s = 0.0 if _absent(limit) else number(limit, f"maxSpeed of edge {name!r}")
        via = _trajectory(plan, name, ends, properties, shifts[ends[0]])
        plan.add_arc(name, ends, via, speed_m_s if speed_m_s > 0 else math.inf)
        for rule in _tables(properties, "loadRestriction"):
            if False in (rule.get("loaded"), rule.get("unloaded")) or rule.get("loadsetnames"):
                plan.note("Ignored the load restrictions of", [name])


def _trajectory(plan: Plan, name: str, ends: Ends, rules: Table, shift_m: float) -> list[Point]:
    trajectory = next(iter(_tables(rules, "trajectory")), {})
    controls, what = _tables(trajectory, "controlPoints"), f"the trajectory of edge {name!r}"
    if not controls:
        return []
    if len(controls) > MOST_CONTROL_POINTS:
        raise InputError(f"{what} has more than {MOST_CONTROL_POINTS:,} control points")
    knots = [number(knot, f"a knot of {what}") for knot in _values(trajectory, "knotVector")]
    weights = [1.0 if _absent(w := c.get("weight")) else number(w, what) for c in controls]
    places = [(x + shift_m, y) for x, y in (_xy(control, what) for control in controls)]
    curve = nurbs(places, weights, knots, degree=len(knots) - len(controls) - 1)
    start, end = (plan.points[end] for end in ends)
    for line in (curve, curve[::-1]) if curve else ():
        if max(math.dist(line[0], start), math.dist(line[-1], end)) <= _CURVE_MISS_M:
            return line[1:-1]
    plan.note("Drew edges straight whose trajectory is no curve between their nodes", [name])
    return []


def _read_stations(plan: Plan, stations: list[Table], actions: dict[str, set[str]]) -> None:
    for station in stations:
        name = _id(station, "stationId")
        nodes = [str(node) for node in _values(station, "interactionNodeIds")]
        done = {action for node in nodes for action in actions.get(node, ())}
        about = str(station.get("stationtype") or station.get("stationname") or name)
        parks = "startcharging" in done or _PARKING.search(re.sub(r"[_\d]", " ", about))
        if parks and not done & _HANDLING:
            plan.note("Took stations for charging or parking as parking points", [name])
            plan.parking.update((node, name) for node in nodes if node in plan.points)
        else:
            plan.add_station(name, nodes)
    in_stations = plan.served
    for node, done in actions.items():
        if node in in_stations or node in plan.parking:
            continue
        if done & _HANDLING:
            plan.note("Made stations of nodes that have a pick or drop action", [node])
            plan.add_station(node, [node])
        elif "startcharging" in done:
            plan.note("Took nodes that have a charging action as parking points", [node])
            plan.parking[node] = node


def _listed(table: Table, of: str) -> list[Table]:
    keys = f"vehicleType{of}Properties", f"mobileRobotType{of}Properties"
    return [properties for key in keys for properties in _tables(table, key)]


def _properties(table: Table, of: str, kind: str | None) -> Table | None:
    """What a node or edge says for a type of vehicle, or None if it is only for others."""
    listed = _listed(table, of)
    fitting = (p for p in listed if kind is None or kind in _types(p) or not _types(p))
    return next(fitting, None) if listed else {}


def _types(properties: Table) -> list[str]:
    ids = [properties.get("vehicletypeid"), properties.get("mobilerobottypeid")]
    for robot in _tables(properties, "mobileRobotTypes"):
        ids.append(f"{robot.get('manufacturer')}.{robot.get('seriesname')}")
    return [str(kind) for kind in ids if kind]


def _actions(properties: Table) -> set[str]:
    keys = "actions", "feasibleActions", "requiredActions"
    return {str(a.get("actiontype")).lower() for key in keys for a in _tables(properties, key)}


def _absent(value: object) -> bool:
    return value in (None, "", "None", "null")


def _values(table: Table, key: str) -> list[Any]:
    value = table.get(key.lower())
    return [] if _absent(value) else value if isinstance(value, list) else [value]


def _tables(table: Table, key: str) -> list[Table]:
    values = _values(table, key)
    if not all(isinstance(value, dict) for value in values):
        raise InputError(f"{key!r} must hold objects, but holds {str(values)[:40]}")
    return values


def _id(table: Table, key: str) -> str:
    value = table.get(key.lower())
    if not isinstance(value, str | int) or value == "":
        raise InputError(f"there is no {key} in {str(table)[:80]}")
    return str(value)


def _xy(table: Table, what: str) -> Point:
    return number(table.get("x"), f"x of {what}"), number(table.get("y"), f"y of {what}")
