"""Dead spots and access points, to draw over a map."""

from collections.abc import Iterator

from zonefleet._viewer import palette
from zonefleet._viewer.markup import Markup, tag
from zonefleet._viewer.scale_drawing import Sheet, label
from zonefleet_core.protocol.events import RadioRecord


def radio_marks(sheet: Sheet, radio: RadioRecord | None) -> Iterator[Markup]:
    """Dashed lines and triangles."""
    if radio is None:
        return
    for name, lines in radio.dead_spots.items():
        outline = sheet.lines(lines, palette.INK, 1.5, f"dead spot {name}")
        yield tag("g", outline, stroke_dasharray="4 3", class_="dead-spot")
    for name, point in radio.access_points.items():
        x, y = sheet.at(point)
        hint = tag("title", f"access point {name}")
        yield tag("path", hint, d=f"M{x:.1f},{y - 7:.1f}l6,11h-12z", fill=palette.BLUE)
        yield label(name, x + 9, y + 4, "start")
