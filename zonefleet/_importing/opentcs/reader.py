"""From an openTCS plant model to a floor plan."""

import math
import re
from collections import defaultdict
from dataclasses import replace

from msgspec import structs

from zonefleet._importing.fields import Fields
from zonefleet._importing.floor_plan import (
    Arc,
    Ends,
    Figures,
    FloorPlan,
    agent_names,
    number,
    speed_limit,
    unnamed,
)
from zonefleet._importing.opentcs import vda_properties
from zonefleet._importing.opentcs.drawing import Drawing
from zonefleet._importing.opentcs.elements import metres, names, position, properties
from zonefleet._importing.purposes import purpose_of
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.graph_spec import BlockSpec, EdgeSpec
from zonefleet_core.site.curves import Point

_NEWEST_FORMAT = 7
_LENGTH_TOLERANCE = 0.1
_OPENS, _SHUTS = (
    re.compile(rf"{verb}[\W_]*(door|gate)?|(door|gate)[\W_]*{verb}") for verb in ("open", "close")
)
_LIFT = re.compile(r"lift|elevator|aufzug|电梯", re.IGNORECASE)


def read_opentcs(model: Fields, simple: bool) -> FloorPlan:
    """The plan that a plant model draws. A `simple` one has one vehicle that stands for all."""
    plan = FloorPlan(model.text("name"))
    version = model.text("version") or "unknown"
    plan.say(f"Read as an openTCS plant model of format {version}")
    if (major := version.partition(".")[0][:4]).isdecimal() and int(major) > _NEWEST_FORMAT:
        plan.say(f"The format is newer than {_NEWEST_FORMAT}, and was read as {_NEWEST_FORMAT}")
    drawing = Drawing(model)
    _read_vehicles(plan, model.tables("vehicle"), simple)
    _read_points(plan, model, drawing)
    _read_paths(plan, model, drawing)
    _read_locations(plan, model)
    _read_blocks(plan, model)
    for element in (model, *model.tables("path", "locationType", "location", "vehicle", "block")):
        properties(element)  # So that each one that is ignored is named, and not just all of them.
    return plan


def _read_vehicles(plan: FloorPlan, vehicles: list[Fields], simple: bool) -> None:
    alike: dict[Figures, list[str]] = defaultdict(list)
    for vehicle in vehicles:
        alike[_figures(plan, vehicle)].append(vehicle.text("name"))
    if len(alike) > 1 and not simple:
        plan.types = {}
        for figures, own in alike.items():
            (kind,) = agent_names(own[:1], plan.types).values()
            plan.types[kind] = replace(figures, count=len(own))
            plan.note(f"Made the type {kind} of the vehicles", own)
    elif alike:
        plan.types[""] = Figures(
            len(vehicles),
            max((f.length_m for f in alike if f.length_m), default=None),
            max((f.width_m for f in alike if f.width_m), default=None),
            min((f.speed_m_s for f in alike if f.speed_m_s), default=None),
            min((s for f in alike if (s := f.reverse_speed_m_s) is not None), default=None),
        )
        if len(alike) > 1:
            plan.say("The vehicles differ, so all have the largest size and the lowest speeds")


def _figures(plan: FloorPlan, vehicle: Fields) -> Figures:
    """zonefleet steers a body by its middle, so the body is made to reach as far either way."""
    box, sizes_m = vehicle.table("boundingBox"), []
    for key, offset in ("length", "referenceOffsetX"), ("width", "referenceOffsetY"):
        size_m = max(metres(box, key) or 0, metres(vehicle, key) or 0, 0)
        if size_m and (offset_m := abs(metres(box, offset) or 0)):
            size_m += 2 * offset_m
            decision = (
                f"Added twice the {offset} to the {key}, to keep room about the control point, of"
            )
            plan.note(decision, [vehicle.text("name")])
        sizes_m.append(size_m or None)
    reverse_m_s = metres(vehicle, "maxReverseVelocity")
    speed_m_s = max(metres(vehicle, "maxVelocity") or 0, 0) or None
    return Figures(0, sizes_m[0], sizes_m[1], speed_m_s, reverse_m_s and abs(reverse_m_s))


def _read_points(plan: FloorPlan, model: Fields, drawing: Drawing) -> None:
    points, defaults = model.tables("point"), vda_properties.fleet_defaults(model.tables("vehicle"))
    places = [position(p, f"the position of point {p.id('name')!r}") or (0.0, 0.0) for p in points]
    # The editor leaves a point at the origin until its drawn position is copied to the model.
    if places.count((0.0, 0.0)) > max(1, len(places) // 2):
        places = [drawing.places[point.id("name")] for point in points]
        plan.say("Most points have no position of their own, so all are placed as they are drawn")
    for point, place in zip(points, places, strict=True):
        name = point.id("name")
        plan.add_point(name, place)
        if point.text("type") == "PARK_POSITION":
            plan.parking[name] = name
        elif point.text("type") == "REPORT_POSITION":
            plan.note("Vehicles may also halt at report points", [name])
        plan.vda[name] = vda_properties.node_words(plan, point, defaults)
        if (angle := point.text("vehicleOrientationAngle").strip()).lower() not in ("", "nan"):
            theta = math.radians(number(angle, f"vehicleOrientationAngle of point {name!r}"))
            plan.vda[name]["theta"] = math.remainder(theta, math.tau)
        if _is_too_tight(plan, point.table("maxVehicleBoundingBox")):
            # openTCS itself heeds this only if its router is set to.
            plan.note("Ignored that a vehicle is larger than the maxVehicleBoundingBox of", [name])
    if len({metres(p, "positionZ") or metres(p, "zPosition") or 0 for p in points}) > 1:
        plan.say("Ignored the heights of points, so all lie on one level")


def _is_too_tight(plan: FloorPlan, box: Fields) -> bool:
    length_m, width_m = (metres(box, key) or math.inf for key in ("length", "width"))
    bodies = plan.types.values()
    return any((b.length_m or 0) > length_m or (b.width_m or 0) > width_m for b in bodies)


def _read_paths(plan: FloorPlan, model: Fields, drawing: Drawing) -> None:
    """Ways in reverse come last, since they are used only where no path leads forwards."""
    reverses = []
    for path in model.tables("path"):
        name, ends = path.id("name"), (path.id("sourcePoint"), path.id("destinationPoint"))
        forward_m_s, backward_m_s = metres(path, "maxVelocity"), metres(path, "maxReverseVelocity")
        goes_forward = forward_m_s is None or forward_m_s > 0
        if not plan.has_ends(name, ends):
            path.dismiss()
            continue
        if path.flag("locked") or not (goes_forward or backward_m_s):
            plan.note("Left out paths that are locked or allow no speed", [name])
            path.dismiss()
            continue
        via = tuple(drawing.curve(path, ends, plan))
        if goes_forward:
            plan.add_arc(_edge(plan, path, "forward", ends, via, forward_m_s))
        if backward_m_s:
            reverses.append(_edge(plan, path, "reverse", ends[::-1], via[::-1], abs(backward_m_s)))
        arc, stated_m = plan.arcs.get(ends), metres(path, "length")
        if (
            arc
            and stated_m
            and not math.isclose(arc.line.length, stated_m, rel_tol=_LENGTH_TOLERANCE)
        ):
            plan.note("Took the length from the geometry where the file states another", [name])
        _read_door(plan, path, ends)
    for edge in reverses:
        _add_reverse(plan, edge)


def _edge(
    plan: FloorPlan,
    path: Fields,
    direction: str,
    ends: Ends,
    via: tuple[Point, ...],
    limit_m_s: float | None,
) -> EdgeSpec:
    name = path.id("name")
    return EdgeSpec(
        *ends,
        name="" if name == unnamed(path.id("sourcePoint"), path.id("destinationPoint")) else name,
        points=via,
        speed_m_s=speed_limit(limit_m_s or 0),
        orientation_deg=vda_properties.orientation_deg(path, direction),
        vda=vda_properties.edge_words(plan, path, direction),
    )


def _add_reverse(plan: FloorPlan, edge: EdgeSpec) -> None:
    ends, name = (edge.source, edge.target), edge.name or unnamed(edge.target, edge.source)
    able = [kind for kind, figures in plan.types.items() if figures.reverse_speed_m_s != 0]
    if len(able) < len(plan.types):
        plan.note("Vehicles with no speed in reverse do not drive back along", [name])
    if (arc := plan.arcs.get(ends)) is None:
        for kind in [""] if len(able) == len(plan.types) else able:
            plan.add_arc(edge, kind)
        return
    # Either end may lead, if the one limit of the edge does not let a vehicle reverse too fast.
    tops = (
        figures.reverse_speed_m_s or figures.speed_m_s or math.inf
        for figures in plan.types.values()
    )
    keeps_limit = min(arc.speed_m_s, max(tops)) <= (edge.speed_m_s or math.inf)
    straight = not (edge.points or arc.edge.points)
    either = (arc.edge.orientation_deg, edge.orientation_deg) == (
        0,
        180,
    ) and edge.vda == arc.edge.vda
    if either and straight and keeps_limit and len(able) == len(plan.types):
        plan.arcs[ends] = Arc(structs.replace(arc.edge, orientation_deg=None), arc.line)
    else:
        plan.note("Left out ways in reverse where another path leads forwards", [name])


def _read_door(plan: FloorPlan, path: Fields, ends: Ends) -> None:
    """It is plainly a door if a vehicle must wait for something to open before it drives on."""
    operations = path.tables("peripheralOperation")
    doors = set()
    for operation in operations:
        before = operation.text("executionTrigger") != "AFTER_MOVEMENT"
        opens, where = (
            _OPENS.fullmatch(operation.text("name").lower()),
            operation.text("locationName"),
        )
        if operation.flag("completionRequired") and before and opens and not _LIFT.search(where):
            doors.add(where)
            plan.add_door(where, ends)
    for operation in operations:
        what, where = operation.text("name"), operation.text("locationName")
        if where not in doors or not (
            _OPENS.fullmatch(what.lower()) or _SHUTS.fullmatch(what.lower())
        ):
            said = f"{what} at {where} on {path.id('name')}"
            plan.note("Ignored peripheral operations that are not plainly a door's", [said])


def _read_locations(plan: FloorPlan, model: Fields) -> None:
    types = {kind.text("name"): kind for kind in model.tables("locationType")}
    for location in model.tables("location"):
        name, kind = location.id("name"), types.get(location.text("type"), Fields())
        if location.flag("locked"):
            plan.note("Left out locked locations", [name])
            location.dismiss()
            continue
        # A link that lists operations allows only those.
        links = [(n.text("point"), names(n, "allowedOperation")) for n in location.tables("link")]
        usual = names(kind, "allowedOperation")
        operations = [op for _, own in links for op in own or usual] if links else usual
        symbols = (
            properties(kind).text(k) for k in properties(kind).names() if k.endswith("Symbol")
        )
        about = " ".join((location.text("type"), *symbols))
        is_equipment = bool(names(kind, "allowedPeripheralOperation"))
        purpose = purpose_of(operations, (about, name), is_equipment)
        if purpose.handles or name not in plan.doors:
            words = vda_properties.station_words(location, kind) if purpose.handles else {}
            plan.add_place(name, (point for point, _ in links), purpose, words)


def _read_blocks(plan: FloorPlan, model: Fields) -> None:
    paths: dict[str, Ends] = {}
    for path in model.tables("path"):
        start, end = path.id("sourcePoint"), path.id("destinationPoint")
        if (start, end) in plan.arcs or (end, start) in plan.arcs:
            paths[path.id("name")] = start, end
    points = defaultdict(list, {name: [name] for name in plan.points})
    for location in model.tables("location"):
        linked = (link.text("point") for link in location.tables("link"))
        points[location.id("name")] += filter(plan.points.__contains__, linked)
    for block in model.tables("block"):
        name, members = block.id("name"), names(block, "member")
        if name in plan.blocks:
            raise InputError(f"two blocks are named {name!r}")
        lost = (f"{m} in {name}" for m in members if m not in paths and not points[m])
        plan.note("Left out members of blocks that are no open path or point", lost)
        edges = {frozenset(paths[member]): paths[member] for member in members if member in paths}
        plan.blocks[name] = BlockSpec(
            nodes=tuple(dict.fromkeys(point for member in members for point in points[member])),
            edges=tuple(edges.values()),
            holds="direction" if block.text("type") == "SAME_DIRECTION_ONLY" else "vehicle",
        )
