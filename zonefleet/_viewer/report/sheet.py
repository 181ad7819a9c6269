"""A layout as SVG, to scale, with north up."""

import math
from collections.abc import Iterable, Iterator, Sequence

from zonefleet._viewer.ground import Box, Ground
from zonefleet._viewer.report import palette
from zonefleet._viewer.report.markup import Lettering, Markup, label, tag
from zonefleet_core.site.curves import Path, Point

WIDTH = 1200
_MOST_HEIGHT = 900
_LEAST_DETAILED_WIDTH = 2.5
_MOST_LABELS = 60


class Sheet:
    """Draws in units of about a pixel, so that text is the same size on every layout."""

    margin = 36

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        box = ground.box()
        wide_m, high_m = box.east - box.west, box.north - box.south
        self._scale = min((WIDTH - 2 * self.margin) / wide_m, _MOST_HEIGHT / high_m)
        self._middle_m = (box.west + box.east) / 2, (box.south + box.north) / 2
        self.height = round(high_m * self._scale) + 2 * self.margin + 24
        self.lettering = Lettering(WIDTH)
        self.lane_width = max(ground.begin.vehicle["width_m"] * self._scale, 1.0)
        self._detailed = self.lane_width >= _LEAST_DETAILED_WIDTH

    def at(self, point: Point) -> Point:
        """Where a point of the site is on the sheet."""
        x_m, y_m = point[0] - self._middle_m[0], point[1] - self._middle_m[1]
        return WIDTH / 2 + x_m * self._scale, (self.height - 24) / 2 - y_m * self._scale

    def lines(
        self, shapes: Iterable[Sequence[Point]], colour: str, width: float, title: str = ""
    ) -> Markup:
        """Polylines as one path. `title` shows under the pointer."""
        outline = "".join(
            "M" + " ".join("{:.1f},{:.1f}".format(*self.at(point)) for point in shape)
            for shape in shapes
        )
        hint = [tag("title", title)] if title else []
        return tag("path", *hint, d=outline, fill="none", stroke=colour, stroke_width=width)

    def roads(self) -> Iterator[Markup]:
        """The ground, the turns, and the lanes with their zones and directions."""
        shapes, width = self._ground.shapes, self.lane_width
        yield tag("rect", width=WIDTH, height=self.height, rx=8, fill=palette.GROUND)
        turns = (s if self._detailed else (s[0], s[-1]) for _, _, s in shapes.turns)
        yield self.lines(turns, palette.ROAD, width)
        for name, lane in self._ground.lanes.items():
            line = [shapes.zones[lane.zones[0]][0]]
            line += (point for zone in lane.zones for point in shapes.zones[zone][1:])
            yield self.lines([line], "#fff", width, name)
        if self._detailed:
            paths = [Path(shape) for shape in shapes.zones.values()]
            yield self.lines(map(self._border, paths), palette.GREY, 0.8)
            starts = (Path(shapes.zones[lane.zones[0]]) for lane in self._ground.lanes.values())
            yield self.lines(map(self._arrow, starts), palette.GREY, 1)

    def places(self) -> Iterator[Markup]:
        """Depots, stations and the scale."""
        begin = self._ground.begin
        named = len(begin.stations) + len(begin.depots) <= _MOST_LABELS
        for name, box in self._ground.depot_boxes().items():
            yield self._frame(name, box, "#fff")
            x, y = self.at(begin.depots[name])
            if named:
                yield from self.lettering.place(name, x, y)
        for name, boxes in self._ground.station_boxes().items():
            yield from (self._frame(name, box, "none") for box in boxes)
            below = boxes[0].north < self._middle_m[1]
            edge_m = boxes[0].south if below else boxes[0].north
            x, y = self.at(((boxes[0].west + boxes[0].east) / 2, edge_m))
            if named:
                rows = (y + gap if below else y - gap for gap in (10, 24))
                placed = (self.lettering.place(name, x, row) for row in rows)
                yield from next(filter(None, placed), [])
        yield self._scale_bar()

    def _frame(self, name: str, box: Box, fill: str) -> Markup:
        (left, top), (right, bottom) = (
            self.at((box.west, box.north)),
            self.at((box.east, box.south)),
        )
        return tag(
            "rect",
            tag("title", name),
            x=left,
            y=top,
            width=right - left,
            height=bottom - top,
            rx=min(4, (right - left) / 4),
            fill=fill,
            stroke=palette.MUTED,
        )

    def _border(self, zone: Path) -> list[Point]:
        return self._across(zone, zone.length, 0.0)[::2]

    def _arrow(self, zone: Path) -> list[Point]:
        return self._across(zone, zone.length / 2, 0.5)

    def _across(self, zone: Path, along_m: float, sweep: float) -> list[Point]:
        """Three points across a zone, the outer two swept back."""
        (x0, y0), (x, y) = zone.point(along_m - 0.01), zone.point(along_m)
        heading = math.atan2(y - y0, x - x0)
        half_m = self._ground.begin.vehicle["width_m"] * (0.5 - 0.3 * sweep)
        dx, dy = half_m * math.cos(heading), half_m * math.sin(heading)
        back_x, back_y = x - 2 * sweep * dx, y - 2 * sweep * dy
        return [(back_x - dy, back_y + dx), (x, y), (back_x + dy, back_y - dx)]

    def _scale_bar(self) -> Markup:
        length_m = round_step(60 / self._scale)
        length, y = length_m * self._scale, self.height - 14
        return tag(
            "g",
            tag("path", d=f"M16,{y - 4}v4h{length:.1f}v-4", fill="none", stroke=palette.MUTED),
            label(f"{length_m:g} m", 22 + length, y + 1, "start"),
        )


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least)
