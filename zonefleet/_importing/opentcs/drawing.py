"""The editor's picture of a model."""

from xml.etree.ElementTree import Element

from zonefleet._importing.floor_plan import MOST_CONTROL_POINTS, Ends, FloorPlan, number
from zonefleet._importing.opentcs.elements import position, required
from zonefleet._importing.splines import bezier
from zonefleet_core.errors import InputError
from zonefleet_core.site.curves import Point


class Drawing:
    """It has the curves, and coordinates of its own."""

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
            required(point, "name"): self._place(point) or position(point) or (0.0, 0.0)
            for point in model.iterfind("point")
        }

    def _place(self, point: Element) -> Point | None:
        apart, layout = self._apart.get(point.get("name"), {}), point.find("pointLayout")
        what = f"the drawn position of point {point.get('name')!r}"
        if "POSITION_X" in apart:
            x, y = (number(apart.get(key), what) / 1000 for key in ("POSITION_X", "POSITION_Y"))
            return x, y
        return None if layout is None else position(layout, what)

    def curve(self, path: Element, ends: Ends, plan: FloorPlan) -> list[Point]:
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
