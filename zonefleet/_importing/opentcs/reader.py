"""From a plant model to a plan."""

import math
from collections import defaultdict
from xml.etree.ElementTree import Element

from zonefleet._importing.floor_plan import Ends, FloorPlan, number, speed_limit, unnamed
from zonefleet._importing.opentcs.drawing import Drawing
from zonefleet._importing.opentcs.elements import locked, metres, parse, position, required
from zonefleet._importing.purposes import purpose_of
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.graph_spec import BlockSpec, EdgeSpec

_NEWEST_FORMAT = 7
_LENGTH_TOLERANCE = 0.1
_IGNORED = {
    "peripheralOperation": "Ignored the doors and other peripherals on",
    "vehicleEnvelope": "Ignored the vehicle envelopes of",
}


def read_opentcs(text: str) -> FloorPlan:
    """The plan that a plant model draws."""
    model = parse(text)
    _check_format(model)
    plan = FloorPlan(model.get("name", ""))
    version = model.get("version", "unknown")
    plan.say(f"Read as an openTCS plant model of format {version}")
    if (major := version.partition(".")[0][:4]).isdecimal() and int(major) > _NEWEST_FORMAT:
        plan.say(f"The format is newer than {_NEWEST_FORMAT}, and was read as {_NEWEST_FORMAT}")
    drawing, vehicles = Drawing(model), model.findall("vehicle")
    _read_vehicles(plan, vehicles)
    _read_points(plan, model, drawing)
    reverse_m_s = min(_stated(vehicles, "maxReverseVelocity"), default=math.inf)
    for path in model.iterfind("path"):
        _read_path(plan, path, drawing, reverse_m_s)
    _read_locations(plan, model)
    _read_blocks(plan, model)
    for tag, decision in _IGNORED.items():
        plan.note(decision, (owner.get("name", "") for owner in model.iterfind(f"*[{tag}]")))
    return plan


def _check_format(model: Element) -> None:
    if model.find(".//treeViewName") is not None:
        raise InputError(
            "it is in the old .opentcs format of the openTCS Plant Overview; "
            "open it there, and save it as an XML plant model"
        )
    if model.tag != "model":
        raise InputError(f"its root is <{model.tag}>, but an openTCS plant model's is <model>")


def _read_points(plan: FloorPlan, model: Element, drawing: Drawing) -> None:
    points = model.findall("point")
    places = [position(point) or (0.0, 0.0) for point in points]
    # The editor leaves a point at the origin until its drawn position is copied to the model.
    if places.count((0.0, 0.0)) > max(1, len(places) // 2):
        places = [drawing.places[required(point, "name")] for point in points]
        plan.say("Most points have no position of their own, so all are placed as they are drawn")
    for point, place in zip(points, places, strict=True):
        name = required(point, "name")
        plan.add_point(name, place)
        if point.get("type") == "PARK_POSITION":
            plan.parking[name] = name
        elif point.get("type") == "REPORT_POSITION":
            plan.note("Vehicles may also halt at report points", [name])
        if (angle := point.get("vehicleOrientationAngle", "").strip()).lower() not in ("", "nan"):
            theta = math.radians(number(angle, f"vehicleOrientationAngle of point {name!r}"))
            plan.vda[name] = {"theta": math.remainder(theta, math.tau)}
    if len({metres(p, "positionZ", 0) or metres(p, "zPosition", 0) for p in points}) > 1:
        plan.say("Ignored the heights of points, so all lie on one level")


def _read_path(plan: FloorPlan, path: Element, drawing: Drawing, reverse_m_s: float) -> None:
    name = required(path, "name")
    start, end = ends = required(path, "sourcePoint"), required(path, "destinationPoint")
    if not plan.has_ends(name, ends):
        return
    forward_m_s = metres(path, "maxVelocity", math.inf)
    backward_m_s = abs(metres(path, "maxReverseVelocity", 0))
    if locked(path) or max(forward_m_s, backward_m_s) <= 0:
        plan.note("Left out paths that are locked or allow no speed", [name])
        return
    if reverse_m_s < min(backward_m_s, plan.speed_m_s or math.inf):
        backward_m_s = reverse_m_s
        plan.note(f"Limited to the vehicles' {reverse_m_s:g} m/s in reverse", [name])
    via, own = tuple(drawing.curve(path, ends, plan)), "" if name == unnamed(*ends) else name
    for way, points, speed_m_s in (ends, via, forward_m_s), ((end, start), via[::-1], backward_m_s):
        if speed_m_s > 0:
            plan.add_arc(EdgeSpec(*way, name=own, points=points, speed_m_s=speed_limit(speed_m_s)))
    arc, stated_m = plan.arcs.get(ends), metres(path, "length", 0)
    if arc and stated_m and not math.isclose(arc.line.length, stated_m, rel_tol=_LENGTH_TOLERANCE):
        plan.note("Took the length from the geometry where the file states another", [name])


def _read_locations(plan: FloorPlan, model: Element) -> None:
    types = {kind.get("name"): kind for kind in model.iterfind("locationType")}
    for location in model.iterfind("location"):
        name, kind = required(location, "name"), types.get(location.get("type"), Element("none"))
        if locked(location):
            plan.note("Left out locked locations", [name])
            continue
        # A link that lists operations allows only those.
        links = [
            (link.get("point", ""), _names(link, "allowedOperation"))
            for link in location.iterfind("link")
        ]
        usual = _names(kind, "allowedOperation")
        operations = [op for _, own in links for op in own or usual] if links else usual
        symbols = (p.get("value", "") for p in kind if p.get("name", "").endswith("Symbol"))
        about = " ".join((location.get("type", ""), *symbols))
        is_equipment = kind.find("allowedPeripheralOperation") is not None
        purpose = purpose_of(operations, (about, name), is_equipment)
        plan.add_place(name, (point for point, _ in links), purpose)


def _read_blocks(plan: FloorPlan, model: Element) -> None:
    paths: dict[str, Ends] = {}
    for path in model.iterfind("path"):
        start, end = required(path, "sourcePoint"), required(path, "destinationPoint")
        if (start, end) in plan.arcs or (end, start) in plan.arcs:
            paths[required(path, "name")] = start, end
    points = defaultdict(list, {name: [name] for name in plan.points})
    for location in model.iterfind("location"):
        linked = (link.get("point", "") for link in location.iterfind("link"))
        points[required(location, "name")] += filter(plan.points.__contains__, linked)
    for block in model.iterfind("block"):
        name, members = required(block, "name"), _names(block, "member")
        if name in plan.blocks:
            raise InputError(f"two blocks are named {name!r}")
        lost = (f"{m} in {name}" for m in members if m not in paths and not points[m])
        plan.note("Left out members of blocks that are no open path or point", lost)
        edges = {frozenset(paths[member]): paths[member] for member in members if member in paths}
        plan.blocks[name] = BlockSpec(
            nodes=tuple(dict.fromkeys(point for member in members for point in points[member])),
            edges=tuple(edges.values()),
            holds="direction" if block.get("type") == "SAME_DIRECTION_ONLY" else "vehicle",
        )


def _read_vehicles(plan: FloorPlan, vehicles: list[Element]) -> None:
    boxes = [box for vehicle in vehicles for box in vehicle.iterfind("boundingBox")]
    plan.vehicles = len(vehicles)
    plan.length_m = max(_stated(vehicles + boxes, "length"), default=None)
    plan.width_m = max(_stated(boxes, "width"), default=None)
    plan.speed_m_s = min(_stated(vehicles, "maxVelocity"), default=None)
    plan.reverse_speed_m_s = min(_stated(vehicles, "maxReverseVelocity"), default=None)


def _stated(elements: list[Element], key: str) -> list[float]:
    return [value for element in elements if (value := metres(element, key, 0)) > 0]


def _names(element: Element, tag: str) -> list[str]:
    return [child.get("name", "") for child in element.iterfind(tag)]
