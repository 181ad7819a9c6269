"""The report's maps, which colour each place by a figure."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from zonefleet._results.queues import way_name
from zonefleet._viewer.ground import Ground, Line
from zonefleet._viewer.report import palette
from zonefleet._viewer.report.markup import Markup, label, tag, text_width
from zonefleet._viewer.report.sheet import NARROW_WIDTH, WIDTH, Sheet, rounded

_MOST_HINTS = 300
_KEY_ROW, _KEY_COLUMN = 20, 120

Lines = Mapping[str, Sequence[Line]]


def zone_lines(ground: Ground) -> Lines:
    """The ground of each zone."""
    return {zone: [shape] for zone, shape in ground.shapes.zones.items()}


def place_lines(ground: Ground) -> Lines:
    """The ground of each place that the summary's `held_up_s` may name."""
    zones, found = ground.shapes.zones, dict[str, list[Line]]()
    for zone, shape in zones.items():
        found[f"zone {zone}"] = found[f"charger {zone}"] = [shape]
    for name, point in ground.begin.depots.items() if ground.depots else ():
        found[f"zone {name}"] = found[f"charger {name}"] = [(point, point)]
    for road in ground.roads:
        if road.zones:
            found[f"lane {road.name}"] = [zones[zone] for zone in road.zones]
        for place in {way_name(zone) for turn in road.turns for zone in turn}:
            found.setdefault(place, [road.line] if road.line else [])
    for name, station in ground.begin.stations.items():
        found[f"{station.kind} {name}"] = [zones[zone] for zone in station.zones if zone in zones]
    for each in ground.equipment:
        found[f"{each.kind} {each.name}"] = [((at.x, at.y),) * 2 for at in each.spots]
    return found


def heat_maps(
    title: str,
    ground: Ground,
    lines: Lines,
    values: Mapping[str, float],
    unit: str,
    reserve: bool = False,
) -> Iterator[Markup]:
    """A map for a wide screen, and one for a phone or for paper. The page's style shows one."""
    drawn = {name: value for name, value in values.items() if name in lines and value > 0}
    for width, kind in (WIDTH, "broad"), (NARROW_WIDTH, "narrow"):
        sheet = Sheet(ground, reserve, width)
        most = max(drawn.values(), default=0.0)
        # Each band of colour reaches twice as far as the one before.
        tops = [most / 2**halvings for halvings in reversed(range(len(palette.HEAT)))]
        key, key_height = _key(tops, unit, sheet) if most else ([], 0)
        yield tag(
            "svg",
            *sheet.roads(),
            rounded(*_paint(sheet, lines, drawn, tops, unit)),
            *sheet.places(),
            *_radio_marks(sheet, ground),
            *key,
            viewBox=f"0 0 {width} {sheet.height + key_height}",
            role="img",
            aria_label=f"{title} map",
            class_=kind,
        )


def _paint(
    sheet: Sheet, lines: Lines, values: Mapping[str, float], tops: list[float], unit: str
) -> Iterator[Markup]:
    """The worst places come last, so that they lie on top. Only they get a hint."""
    names = sorted(values, key=values.__getitem__)
    heats = {name: palette.HEAT[sum(values[name] > top for top in tops)] for name in names}
    road, disc = max(sheet.lane_width, 2.5), max(1.6 * sheet.lane_width, 9.0)
    widths = {name: disc if len(set(chain(*lines[name][:1]))) == 1 else road for name in names}
    bands: dict[tuple[str, float], list[Line]] = defaultdict(list)
    for name in names[:-_MOST_HINTS]:
        bands[heats[name], widths[name]] += lines[name]
    yield from (sheet.lines(band, heat, width) for (heat, width), band in bands.items())
    for name in names[-_MOST_HINTS:]:
        hint = f"{name}: {values[name]:,.1f} {unit}"
        yield sheet.lines(lines[name], heats[name], widths[name], hint)


def _key(tops: list[float], unit: str, sheet: Sheet) -> tuple[list[Markup], int]:
    """The bands of colour, in as many rows as it takes, and their height."""
    columns, parts = min(sheet.width // _KEY_COLUMN, len(tops)), []
    for index, (top, heat) in enumerate(zip(tops, palette.HEAT, strict=True)):
        row, column = divmod(index, columns)
        x, y = sheet.width - _KEY_COLUMN * (columns - column), sheet.height + 10 + _KEY_ROW * row
        parts.append(tag("rect", x=x, y=y, width=14, height=12, rx=2, fill=heat))
        text = f"≤ {top:,.0f} {unit}" if top >= 10 else f"≤ {top:.2g} {unit}"
        parts.append(label(text, x + 19, y + 10, "start"))
    return parts, 6 + _KEY_ROW * math.ceil(len(tops) / columns)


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
