"""The report's map of where claims were held up."""

from collections.abc import Iterator, Mapping

from zonefleet._viewer import palette
from zonefleet._viewer.ground import Ground
from zonefleet._viewer.markup import Markup, tag
from zonefleet._viewer.scale_drawing import WIDTH, Sheet, label

_MOST_HINTS = 300


def congestion_map(ground: Ground, waited_s: Mapping[str, float]) -> Markup:
    """Each zone in the colour of its band. Each band reaches twice as far as the one before."""
    sheet, shapes = Sheet(ground), ground.shapes.zones
    zones = sorted(
        (z for z in waited_s if z in shapes and waited_s[z] > 0), key=waited_s.__getitem__
    )
    most_s = waited_s[zones[-1]] if zones else 0.0
    tops_s = [most_s / 2**halvings for halvings in reversed(range(len(palette.HEAT)))]
    width = max(sheet.lane_width * 1.2, 2.0)

    def colour(zone: str) -> str:
        return palette.HEAT[sum(waited_s[zone] > top_s for top_s in tops_s)]

    bands: dict[str, list[str]] = {}
    for zone in zones[:-_MOST_HINTS]:
        bands.setdefault(colour(zone), []).append(zone)
    return tag(
        "svg",
        *sheet.roads(),
        *(sheet.lines((shapes[z] for z in band), heat, width) for heat, band in bands.items()),
        *(
            sheet.lines([shapes[zone]], colour(zone), width, f"{zone}: {waited_s[zone]:,.1f} s")
            for zone in zones[-_MOST_HINTS:]
        ),
        *sheet.places(),
        *(_key(tops_s, sheet.height - 24) if zones else ()),
        viewBox=f"0 0 {WIDTH} {sheet.height}",
        role="img",
        aria_label="Congestion map",
    )


def _key(tops_s: list[float], y: float) -> Iterator[Markup]:
    for index, (top_s, heat) in enumerate(zip(tops_s, palette.HEAT, strict=True)):
        x = WIDTH - 116 * (len(tops_s) - index)
        yield tag("rect", x=x, y=y, width=18, height=12, rx=2, fill=heat)
        yield label(f"up to {top_s:,.{0 if top_s >= 10 else 1}f} s", x + 24, y + 10, "start")
