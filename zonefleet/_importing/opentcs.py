"""Reads openTCS plant models, formats 0.0.2 to 7. They count in millimetres."""

import io
import math
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from zonefleet._files.toml import MOST_NESTING
from zonefleet._importing.floor_plan import MOST_CONTROL_POINTS, Ends, Plan, number
from zonefleet._importing.splines import bezier
from zonefleet_core.errors import InputError
from zonefleet_core.model.curves import Point

MOST_ELEMENTS = 3_000_000
_NEWEST_FORMAT = 7
_LENGTH_TOLERANCE = 0.1


def read_opentcs(text: str) -> Plan:
    """The plan that a plant model draws."""
    model = _parse(text)
    if model.tag != "model":
        raise InputError(f"its root is <{model.tag}>, but an openTCS plant model's is <model>")
    plan = Plan(model.get("name", ""))
    version = model.get("version", "unknown")
    plan.say(f"Read as an openTCS plant model of format {version}")
    if (major := version.partition(".")[0][:4]).isdecimal() and int(major) > _NEWEST_FORMAT:
        plan.say(f"The format is newer than {_NEWEST_FORMAT}, and was read as {_NEWEST_FORMAT}")
    drawing = _Drawing(model)
    _read_points(plan, model, drawing)
    for path in model.iterfind("path"):
        _read_path(plan, path, drawing)
    for location in model.iterfind("location"):
        name = _text(location, "name")
        if _locked(location):
            plan.note("Left out locked locations", [name])
        else:
            plan.add_station(name, (link.get("point", "") for link in location.iterfind("link")))
    _read_vehicles(plan, model.findall("vehicle"))
    blocks = (block.get("name", "") for block in model.iterfind("block"))
    plan.note("Ignored blocks, since conflicts follow from the geometry", blocks)
    return plan


def _parse(text: str) -> Element:
    depth = count = 0
    try:
        for event, element in iterparse(io.StringIO(text), ("start", "end")):
            element.tag = element.tag.rpartition("}")[2]
            depth += 1 if event == "start" else -1
            count += event == "start"
            if count > MOST_ELEMENTS:
                raise InputError(f"it has more than {MOST_ELEMENTS:,} elements")
            if depth > MOST_NESTING:
                raise InputError(f"it is nested more than {MOST_NESTING} deep")
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are never expanded") from None
    except ParseError as error:
        raise InputError(f"it is not well-formed XML: {error}") from None
    root: Element = element
    return root


class _Drawing:
    """The editor's picture of a model. It has the curves, and coordinates of its own."""

    def __init__(self, model: Element) -> None:
        layout = model.find("visualLayout")
        scales = {} if layout is None else layout.attrib
        self._scale = [number(scales.get(key, 50), key) / 1000 for key in ("scaleX", "scaleY")]
        # Old formats keep the picture apart from the points and paths.
        self._apart = {
            element.get("visualizedObjectName"): {p.get("name"): p.get("value") for p in element}
            for element in model.iterfind("visualLayout/modelLayoutElement")
        }
        self.places = {
            _text(point, "name"): self._place(point) or _place(point) or (0.0, 0.0)
            for point in model.iterfind("point")
        }

    def _place(self, point: Element) -> Point | None:
        apart, layout = self._apart.get(point.get("name"), {}), point.find("pointLayout")
        what = f"the drawn position of point {point.get('name')!r}"
        if "POSITION_X" in apart:
            x, y = (number(apart.get(key), what) / 1000 for key in ("POSITION_X", "POSITION_Y"))
            return x, y
        return None if layout is None else _place(layout, what)

    def curve(self, path: Element, ends: Ends, plan: Plan) -> list[Point]:
        """The points on a path's way, moved from the picture to where its ends really are."""
        kind, controls = self._controls(path)
        drawn_start, drawn_end = (complex(*self.places[end]) for end in ends)
        if not controls or drawn_start == drawn_end:
            return []
        start, end = (complex(*plan.points[end]) for end in ends)
        stretch = (end - start) / (drawn_end - drawn_start)
        moved = (start + (complex(*control) - drawn_start) * stretch for control in controls)
        line = [(z.real, z.imag) for z in (start, *moved, end)]
        if kind == "BEZIER" and len(controls) <= 2:
            return bezier(line)
        if kind == "BEZIER_3" and len(controls) == 5:
            return bezier(line[:4]) + bezier(line[3:])
        return line if kind == "POLYPATH" else []

    def _controls(self, path: Element) -> tuple[str | None, list[Point]]:
        layout, apart = path.find("pathLayout"), self._apart.get(path.get("name"), {})
        what = f"a control point of path {path.get('name')!r}"
        if layout is not None:
            kind = layout.get("connectionType")
            pairs = [(c.get("x"), c.get("y")) for c in layout.iterfind("controlPoint")]
        else:
            kind, listed = apart.get("CONN_TYPE"), apart.get("CONTROL_POINTS") or ""
            pairs = [pair.partition(",")[::2] for pair in listed.split(";") if pair.strip()]
        if len(pairs) > MOST_CONTROL_POINTS:
            raise InputError(
                f"path {path.get('name')!r} has more than {MOST_CONTROL_POINTS:,} control points"
            )
        across, down = self._scale  # Control points are pixels, counted downwards.
        return kind, [(number(x, what) * across, -number(y, what) * down) for x, y in pairs]


def _read_points(plan: Plan, model: Element, drawing: _Drawing) -> None:
    points = model.findall("point")
    places = [_place(point) or (0.0, 0.0) for point in points]
    # The editor leaves a point at the origin until its drawn position is copied to the model.
    if places.count((0.0, 0.0)) > max(1, len(places) // 2):
        places = [drawing.places[_text(point, "name")] for point in points]
        plan.say("Most points have no position of their own, so all are placed as they are drawn")
    for point, place in zip(points, places, strict=True):
        name = _text(point, "name")
        plan.add_point(name, place)
        if point.get("type") == "PARK_POSITION":
            plan.parking[name] = name
        elif point.get("type") == "REPORT_POSITION":
            plan.note("Vehicles may also halt at report points", [name])


def _read_path(plan: Plan, path: Element, drawing: _Drawing) -> None:
    name = _text(path, "name")
    start, end = ends = _text(path, "sourcePoint"), _text(path, "destinationPoint")
    if not plan.has_ends(name, ends):
        return
    forward_m_s = _metres(path, "maxVelocity", math.inf)
    backward_m_s = abs(_metres(path, "maxReverseVelocity", 0))
    if _locked(path) or max(forward_m_s, backward_m_s) <= 0:
        plan.note("Left out paths that are locked or allow no speed", [name])
        return
    via = drawing.curve(path, ends, plan)
    if forward_m_s > 0:
        plan.add_arc(name, ends, via, forward_m_s)
    if backward_m_s > 0:
        plan.add_arc(f"{name} (reverse)", (end, start), reversed(via), backward_m_s)
    arc, stated_m = plan.arcs.get(ends), _metres(path, "length", 0)
    if arc and stated_m and not math.isclose(arc.line.length, stated_m, rel_tol=_LENGTH_TOLERANCE):
        plan.note("Took the length from the geometry where the file states another", [name])


def _read_vehicles(plan: Plan, vehicles: list[Element]) -> None:
    boxes = [box for vehicle in vehicles for box in vehicle.iterfind("boundingBox")]

    def stated(elements: list[Element], key: str) -> list[float]:
        return [value for element in elements if (value := _metres(element, key, 0)) > 0]

    plan.vehicles = len(vehicles)
    plan.length_m = max(stated(vehicles + boxes, "length"), default=None)
    plan.width_m = max(stated(boxes, "width"), default=None)
    plan.speed_m_s = min(stated(vehicles, "maxVelocity"), default=None)


def _place(element: Element, what: str = "") -> Point | None:
    what = what or f"the position of point {element.get('name')!r}"
    for keys in ("positionX", "positionY"), ("xPosition", "yPosition"):
        if any(key in element.attrib for key in keys):
            x, y = (number(element.get(key), f"{what} ({key})") / 1000 for key in keys)
            return x, y
    return None


def _metres(element: Element, key: str, default: float) -> float:
    what = f"{key} of {element.tag} {element.get('name', '')!r}"
    return number(element.get(key), what) / 1000 if element.get(key) else default


def _text(element: Element, key: str) -> str:
    if not (text := element.get(key)):
        raise InputError(f"{element.tag} {element.get('name', '')!r} has no {key}")
    return text


def _locked(element: Element) -> bool:
    return element.get("locked", "").strip().lower() in ("true", "1")
