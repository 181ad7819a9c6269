"""Dead spots and access points, to draw over a map."""

from collections.abc import Iterator

from zonefleet._viewer.ground import Ground
from zonefleet._viewer.lettering import text_width
from zonefleet._viewer.report import palette
from zonefleet._viewer.report.markup import Markup, tag
from zonefleet._viewer.report.sheet import Sheet


def radio_marks(sheet: Sheet, ground: Ground) -> Iterator[Markup]:
    """Dashed lines and triangles. The radio knows no levels, so they are drawn on each."""
    if (radio := ground.begin.radio) is None:
        return
    levels = ground.graph.levels if ground.graph else []
    for shift_m in [level.shift_m for level in levels] or [0.0]:
        for name, lines in radio.dead_spots.items():
            shifted = ([(x + shift_m, y) for x, y in line] for line in lines)
            outline = sheet.lines(shifted, palette.INK, 1.5, f"dead spot {name}")
            yield tag("g", outline, stroke_dasharray="4 3", class_="dead-spot")
        for name, (x_m, y_m) in radio.access_points.items():
            x, y = sheet.at((x_m + shift_m, y_m))
            hint = tag("title", f"access point {name}")
            yield tag("path", hint, d=f"M{x:.1f},{y - 7:.1f}l6,11h-12z", fill=palette.BLUE)
            yield from sheet.lettering.place(name, x + 9 + text_width(name) / 2, y)
