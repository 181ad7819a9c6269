"""The report's maps of a figure for each zone."""

from collections.abc import Iterator, Mapping

from zonefleet._viewer import palette
from zonefleet._viewer.ground import Ground
from zonefleet._viewer.markup import Markup, tag
from zonefleet._viewer.radio_marks import radio_marks
from zonefleet._viewer.scale_drawing import WIDTH, Sheet, label
from zonefleet_core.model.curves import Path, Point

_MOST_HINTS = 300


def heat_map(title: str, ground: Ground, values: Mapping[str, float], unit: str) -> Markup:
    """Each zone in the colour of its band. Each band reaches twice as far as the one before."""
    sheet, half_m = Sheet(ground), 0.6 * ground.begin.vehicle["width_m"]
    shapes = {zone: _visible(shape, half_m) for zone, shape in ground.shapes.zones.items()}
    zones = sorted((z for z in values if z in shapes and values[z] > 0), key=values.__getitem__)
    most = values[zones[-1]] if zones else 0.0
    tops = [most / 2**halvings for halvings in reversed(range(len(palette.HEAT)))]
    width = max(sheet.lane_width * 1.2, 2.0)

    def colour(zone: str) -> str:
        return palette.HEAT[sum(values[zone] > top for top in tops)]

    bands: dict[str, list[str]] = {}
    for zone in zones[:-_MOST_HINTS]:
        bands.setdefault(colour(zone), []).append(zone)
    return tag(
        "svg",
        *sheet.roads(),
        *(sheet.lines((shapes[z] for z in band), heat, width) for heat, band in bands.items()),
        *(
            sheet.lines([shapes[zone]], colour(zone), width, f"{zone}: {values[zone]:,.1f} {unit}")
            for zone in zones[-_MOST_HINTS:]
        ),
        *sheet.places(),
        *radio_marks(sheet, ground.begin.radio),
        *(_key(tops, unit, sheet.height - 24) if zones else ()),
        viewBox=f"0 0 {WIDTH} {sheet.height}",
        role="img",
        aria_label=f"{title} map",
    )


def _visible(shape: tuple[Point, ...], half_m: float) -> tuple[Point, ...]:
    """A graph's zones are points, which are drawn as squares."""
    x, y = shape[0]
    return shape if Path(shape).length > half_m / 2 else ((x - half_m, y), (x + half_m, y))


def _key(tops: list[float], unit: str, y: float) -> Iterator[Markup]:
    for index, (top, heat) in enumerate(zip(tops, palette.HEAT, strict=True)):
        x = WIDTH - 124 * (len(tops) - index)
        yield tag("rect", x=x, y=y, width=18, height=12, rx=2, fill=heat)
        yield label(f"up to {top:,.{0 if top >= 10 else 1}f} {unit}", x + 24, y + 10, "start")
