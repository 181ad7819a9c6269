"""The report's maps of a figure for each zone, and on a graph for each path."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from zonefleet._viewer.ground import Ground, Line
from zonefleet._viewer.report import palette
from zonefleet._viewer.report.markup import Markup, label, tag, text_width
from zonefleet._viewer.report.sheet import WIDTH, Sheet, rounded

_MOST_HINTS = 300
_KEY_HEIGHT = 26


def heat_map(
    title: str,
    ground: Ground,
    values: Mapping[str, float],
    unit: str,
    path_values: Mapping[str, float] | None = None,
    reserve: bool = False,
) -> Markup:
    """Each zone in the colour of its band. Each band reaches twice as far as the one before."""
    sheet, paths = Sheet(ground, reserve), path_values or {}
    shapes = {zone: [shape] for zone, shape in ground.shapes.zones.items()}
    most = max((*(values[z] for z in values if z in shapes), *paths.values()), default=0.0)
    tops = [most / 2**halvings for halvings in reversed(range(len(palette.HEAT)))]

    def paint(
        lines: Mapping[str, Sequence[Line]], figures: Mapping[str, float], width: float, kind: str
    ) -> Iterator[Markup]:
        names = sorted(
            (n for n in figures if n in lines and figures[n] > 0), key=figures.__getitem__
        )
        heats = {name: palette.HEAT[sum(figures[name] > top for top in tops)] for name in names}
        bands: dict[str, list[Line]] = defaultdict(list)
        for name in names[:-_MOST_HINTS]:
            bands[heats[name]] += lines[name]
        yield from (sheet.lines(band, heat, width) for heat, band in bands.items())
        for name in names[-_MOST_HINTS:]:
            hint = f"{kind}{name}: {figures[name]:,.1f} {unit}"
            yield sheet.lines(lines[name], heats[name], width, hint)

    if not ground.nodes:
        heat = list(paint(shapes, values, max(sheet.lane_width * 1.2, 2.0), ""))
    else:
        roads: dict[str, list[Line]] = defaultdict(list)
        for road in ground.roads:
            roads[road.name] += sheet.lines_of(road)
        disc = max(1.4 * sheet.lane_width, 9.0)
        rims = (shapes[zone][0] for zone in values if zone in shapes and values[zone] > 0)
        along = paint(roads, paths, max(0.7 * sheet.lane_width, 3.0), "path ")
        heat = [
            rounded(*along, sheet.lines(rims, "#fff", disc + 2), *paint(shapes, values, disc, ""))
        ]
    return tag(
        "svg",
        *sheet.roads(),
        *heat,
        *sheet.places(),
        *_radio_marks(sheet, ground),
        *(_key(tops, unit, sheet.height + 10) if most else ()),
        viewBox=f"0 0 {WIDTH} {sheet.height + _KEY_HEIGHT}",
        role="img",
        aria_label=f"{title} map",
    )


def _key(tops: list[float], unit: str, y: float) -> Iterator[Markup]:
    for index, (top, heat) in enumerate(zip(tops, palette.HEAT, strict=True)):
        x = WIDTH - 140 * (len(tops) - index)
        yield tag("rect", x=x, y=y, width=18, height=12, rx=2, fill=heat)
        yield label(f"up to {top:,.{0 if top >= 10 else 1}f} {unit}", x + 24, y + 10, "start")


def _radio_marks(sheet: Sheet, ground: Ground) -> Iterator[Markup]:
    """Dashed lines and triangles. The radio knows no levels, so they are drawn on each."""
    if (radio := ground.begin.radio) is None:
        return
    for shift_m in [level.shift_m for level in ground.levels] or [0.0]:
        for name, lines in radio.dead_spots.items():
            shifted = ([(x + shift_m, y) for x, y in line] for line in lines)
            outline = sheet.lines(shifted, palette.INK, 1.5, f"dead spot {name}")
            yield tag("g", outline, stroke_dasharray="4 3", class_="dead-spot")
        for name, (x_m, y_m) in radio.access_points.items():
            x, y = sheet.at((x_m + shift_m, y_m))
            hint = tag("title", f"access point {name}")
            yield tag("path", hint, d=f"M{x:.1f},{y - 7:.1f}l6,11h-12z", fill=palette.BLUE)
            yield from sheet.lettering.place(name, x + 9 + text_width(name) / 2, y)
