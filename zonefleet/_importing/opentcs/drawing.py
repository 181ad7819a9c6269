"""The editor's picture of a model."""

from zonefleet._importing.fields import Fields
from zonefleet._importing.floor_plan import MOST_CONTROL_POINTS, Ends, FloorPlan, number
from zonefleet._importing.opentcs.elements import position, properties
from zonefleet._importing.splines import bezier
from zonefleet_core.errors import InputError
from zonefleet_core.site.curves import Point


class Drawing:
    """It has the curves, and coordinates of its own."""

    def __init__(self, model: Fields) -> None:
        layout = model.table("visualLayout")
        self._scale = [
            (layout.number("the drawing", key) or 50) / 1000 for key in ("scaleX", "scaleY")
        ]
        # Old formats keep the picture apart from the points and paths.
        self._apart = {
            element.text("visualizedObjectName"): properties(element)
            for element in layout.tables("modelLayoutElement")
        }
        self.places = {point.id("name"): self._place(point) for point in model.tables("point")}

    def _place(self, point: Fields) -> Point:
        name = point.id("name")
        apart, what = self._apart.get(name, Fields()), f"the drawn position of point {name!r}"
        if apart.peek("POSITION_X") is not None:
            x, y = (number(apart.get(key), what) / 1000 for key in ("POSITION_X", "POSITION_Y"))
            return x, y
        drawn = position(point.table("pointLayout"), what)
        return drawn or position(point, f"the position of point {name!r}") or (0.0, 0.0)

    def curve(self, path: Fields, ends: Ends, plan: FloorPlan) -> list[Point]:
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

    def _controls(self, path: Fields) -> tuple[str | None, list[Point]]:
        layout, apart = path.table("pathLayout"), self._apart.get(path.id("name"), Fields())
        what = f"a control point of path {path.get('name')!r}"
        if path.peek("pathLayout") is not None:
            kind = layout.get("connectionType")
            pairs = [(c.get("x"), c.get("y")) for c in layout.tables("controlPoint")]
        else:
            kind, listed = apart.get("CONN_TYPE"), apart.text("CONTROL_POINTS")
            pairs = [pair.partition(",")[::2] for pair in listed.split(";") if pair.strip()]
        if len(pairs) > MOST_CONTROL_POINTS:
            raise InputError(
                f"path {path.get('name')!r} has more than {MOST_CONTROL_POINTS:,} control points"
            )
        across, down = self._scale  # Control points are pixels, counted downwards.
        return kind, [(number(x, what) * across, -number(y, what) * down) for x, y in pairs]
