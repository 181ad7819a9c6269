"""The drawing that `zonefleet check` makes: a layout, with its violations marked."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence

from zonefleet._viewer.ground import Ground, Line
from zonefleet._viewer.opening import ground_of
from zonefleet._viewer.report import palette
from zonefleet._viewer.report.markup import Markup, tag
from zonefleet._viewer.report.sheet import WIDTH, Sheet
from zonefleet_coordinator import records
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.site import Site, Violation

_MOST_LISTED = 50
_LINE_HEIGHT = 22
_LINE_LETTERS = 160


def layout_svg(site: Site, violations: Sequence[Violation] = ()) -> str:
    """A whole SVG file. Each violation has a numbered mark, and a line under the drawing."""
    layout = records.layout_record(0.0, site.map)
    layout.shapes = records.shapes(site.map, site.geometry)
    layout.graph = site.graph_record()
    ground = ground_of(layout, records.begin_record(0.0, site), site.scenario.name)
    sheet = Sheet(ground, any(v.place in ground.begin.depots for v in violations))
    key, height = _key(violations, sheet.height + 28)
    drawing = tag(
        "svg",
        tag("title", site.scenario.name),
        tag("rect", width=WIDTH, height=height, fill="#fff"),
        *sheet.roads(),
        *_lanes_at_fault(sheet, ground, violations),
        *sheet.places(),
        *_marks(sheet, ground, violations),
        *key,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {WIDTH} {height}",
        font_family="system-ui, sans-serif",
    )
    return f"{drawing}\n"


def _lane_of(violation: Violation, ground: Ground) -> list[Line]:
    """The shapes of the zones of the lane at fault, if it is one."""
    # A lane may share its name with a crossing, a depot or a station.
    if violation.rule in ("A5", "A7", "reach", "radio"):
        return []
    roads = (road for road in ground.roads if road.name == violation.place)
    return [ground.shapes.zones[zone] for road in roads for zone in road.zones]


def _lanes_at_fault(
    sheet: Sheet, ground: Ground, violations: Sequence[Violation]
) -> Iterator[Markup]:
    for violation in sorted(violations, key=lambda violation: violation.fatal):
        if shapes := _lane_of(violation, ground):
            yield sheet.lines(shapes, _colour(violation), max(sheet.lane_width, 2), str(violation))


def _marks(sheet: Sheet, ground: Ground, violations: Sequence[Violation]) -> Iterator[Markup]:
    taken: dict[Point, int] = defaultdict(int)
    for number, violation in enumerate(violations, 1):
        if shapes := _lane_of(violation, ground):
            path = Path(shapes[len(shapes) // 2])
            point = violation.near or path.point(path.length / 2)
        elif violation.rule == "radio" and violation.near:
            point = violation.near
        elif violation.place in ground.points:
            point = ground.points[violation.place]
        else:
            if ground.reserve and violation.place == ground.reserve.name:
                x, y = sheet.reserve_at(ground.reserve)
                yield _badge(number, violation, x + (84 if x < WIDTH / 2 else -84), y)
            continue
        x, y = sheet.at(point)
        yield _badge(number, violation, x + 20 * taken[point], y)
        taken[point] += 1


def _key(violations: Sequence[Violation], y: int) -> tuple[list[Markup], int]:
    """The list under the drawing, and where it ends."""
    parts = []
    for number, violation in enumerate(violations[:_MOST_LISTED], 1):
        parts.append(_badge(number, violation, 26, y - 4))
        for line in textwrap.wrap(str(violation), _LINE_LETTERS):
            parts.append(tag("text", line, x=44, y=y, font_size=13, fill=palette.INK))
            y += _LINE_HEIGHT
    if len(violations) > _MOST_LISTED or not violations:
        rest = f"and {len(violations) - _MOST_LISTED:,} more" if violations else "No violations."
        parts.append(tag("text", rest, x=16, y=y, font_size=13, fill=palette.INK))
        y += _LINE_HEIGHT
    return parts, y


def _badge(number: int, violation: Violation, x: float, y: float) -> Markup:
    """Square if the violation is fatal and round if not, so that colour is not the only sign."""
    corner = 2 if violation.fatal else 9
    fill, ink = _colour(violation), "#fff" if violation.fatal else palette.INK
    return tag(
        "g",
        tag("title", str(violation)),
        tag("rect", x=x - 9, y=y - 9, width=18, height=18, rx=corner, fill=fill, stroke=ink),
        tag("text", str(number), x=x, y=y + 4, text_anchor="middle", font_size=11, fill=ink),
        class_="violation",
    )


def _colour(violation: Violation) -> str:
    return palette.VERMILION if violation.fatal else palette.YELLOW
