"""A layout as SVG, to scale, with north up."""

import math
from collections.abc import Iterable, Iterator, Sequence

from zonefleet._viewer.ground import Box, Ground, Label, Line, Reserve, Road
from zonefleet._viewer.report import palette
from zonefleet._viewer.report.markup import Lettering, Markup, label, tag, text_width
from zonefleet_core.site.curves import Path, Point

WIDTH = 1200
NARROW_WIDTH = 360
_MOST_HEIGHT = 900
_LEAST_DETAILED_WIDTH = 2.5
_MOST_LABELS = 400
_WIDEST_PATH = 14.0
_BOLT = "l-4,6h3l-1,4l4,-6h-3z"
_USES = {"parking": "parking", "haven": "room to park", "charger": "charger"}


class Sheet:
    """Draws in units of about a pixel, so that text is the same size on every layout.

    Names are left out where they would cover others, and the pointer shows them all. `reserve`
    says whether to draw the site's reserve.
    """

    def __init__(self, ground: Ground, reserve: bool = False, width: int = WIDTH) -> None:
        self._ground, self._reserve, self.width = ground, reserve, width
        box, margin = ground.box, 27 + 9 * ground.look.side_margins * width // WIDTH
        wide_m, high_m = box.east - box.west, box.north - box.south
        self._scale = min((width - 2 * margin) / wide_m, min(_MOST_HEIGHT, 1.5 * width) / high_m)
        self._middle_m = (box.west + box.east) / 2, (box.south + box.north) / 2
        self._foot = 24 if width == WIDTH else 60
        """Room for the scale and the key, which take three rows on a narrow sheet."""
        self.height = round(high_m * self._scale) + 2 * margin + self._foot
        self.lettering = Lettering(width)
        road = ground.begin.vehicle["width_m"] * self._scale
        self.lane_width = min(max(road, 3.0), _WIDEST_PATH) if ground.nodes else max(road, 1.0)
        self._detailed = self.lane_width >= _LEAST_DETAILED_WIDTH

    def at(self, point: Point) -> Point:
        """Where a point of the site is on the sheet."""
        x_m, y_m = point[0] - self._middle_m[0], point[1] - self._middle_m[1]
        return self.width / 2 + x_m * self._scale, (
            self.height - self._foot
        ) / 2 - y_m * self._scale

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
        """The ground, blocks and turns, and the roads with their zones."""
        ground, shapes, width = self._ground, self._ground.shapes, self.lane_width
        yield tag("rect", width=self.width, height=self.height, rx=8, fill=palette.GROUND)
        yield self.lines(ground.walls, palette.GREY, 1.5)
        halos = (self.lines(b.lines, palette.PURPLE, width + 12, b.title) for b in ground.blocks)
        yield rounded(*halos, opacity=0.55)
        turns = (s if self._detailed else (s[0], s[-1]) for _, _, s in shapes.turns)
        yield self.lines(turns if ground.look.draws_turns else (), palette.ROAD, width)
        lifts = (road for road in ground.roads if road.between_levels)
        dashed = (self.lines(self.lines_of(road), palette.MUTED, 1, road.name) for road in lifts)
        yield tag("g", *dashed, stroke_dasharray="5 4")
        level = (road for road in ground.roads if not road.between_levels)
        white = (self.lines(self.lines_of(road), "#fff", width, road.name) for road in level)
        yield tag("g", *white, stroke_linecap=ground.look.line_cap, stroke_linejoin="round")
        zones = (Path(shapes.zones[zone]) for road in ground.roads for zone in road.zones)
        yield self.lines(map(self._border, zones if self._detailed else ()), palette.GREY, 0.8)

    def lines_of(self, road: Road) -> list[Line]:
        """A road's line, or else that of each of its zones."""
        return [road.line] if road.line else [self._ground.shapes.zones[z] for z in road.zones]

    def places(self) -> Iterator[Markup]:
        """Directions, depots, stations, nodes, their names, the scale and the key."""
        ground = self._ground
        one_way = (road for road in ground.roads if road.one_way and self._detailed)
        arrows = "".join(self._arrow(Path(self.lines_of(road)[0])) for road in one_way)
        yield tag("path", d=arrows, fill="none", stroke=palette.MUTED, class_="one-way")
        for name, box in ground.depots.items():
            yield self._frame(name, box, "#fff")
            yield from self.lettering.place(name, *self.at(ground.begin.depots[name]))
        for name, boxes in ground.stations.items():
            yield from (self._frame(name, box, "none") for box in boxes)
        for node in ground.nodes:
            about = [*(f"station {name}" for name in node.stations), _USES.get(node.use, "")]
            hint = tag("title", ", ".join(filter(None, (node.name, *about))))
            yield tag("g", hint, _sign(node.use, *self.at(node.point)), class_="node")
        if self._reserve and ground.reserve:
            x, y = self.reserve_at(ground.reserve)
            tether = "M{:.1f},{:.1f}L{:.1f},{:.1f}".format(*self.at(ground.reserve.gate), x, y)
            yield tag("path", d=tether, stroke=palette.MUTED, stroke_dasharray="2 4")
            yield from self.lettering.place("reserve, off the plant", x, y, palette.INK)
        for each in ground.labels[:_MOST_LABELS]:
            yield from self._beside(each) if each.kind != "stop" else ()
        yield self._scale_bar()
        yield from self._key()

    def reserve_at(self, reserve: Reserve) -> Point:
        """Off the plant: above or below it, whichever is nearer to the gate."""
        x, y = self.at(reserve.gate)
        return x, 14.0 if y < self.height / 2 else self.height - self._foot - 14.0

    def _beside(self, name: Label) -> list[Markup]:
        (x, y), half = self.at(name.point), text_width(name.text) / 2
        gap = max(name.reach_m * self._scale, 0.8 * self.lane_width, 7.0) + 2
        spots = [(x + east * (gap + half), y - north * (gap + 7)) for east, north in name.sides]
        # One that had to be pushed in from the side would cover its point.
        spots.sort(
            key=lambda spot: abs(spot[1] - y) < gap and not half < spot[0] < self.width - half
        )
        ink = palette.MUTED if name.kind in ("node", "block") else palette.INK
        return next(filter(None, (self.lettering.place(name.text, *s, ink) for s in spots)), [])

    def _key(self) -> Iterator[Markup]:
        x, y = (240.0 if self.width == WIDTH else 22.0), self.height - self._foot + 7.0
        uses = {node.use for node in self._ground.nodes}
        outline = {"fill": "none", "stroke": palette.MUTED}
        signs = {"station": tag("rect", x=-6, y=-6, width=12, height=12, rx=3, **outline)}
        signs |= {text: _sign(use, 0, 0) for use, text in _USES.items() if use in uses}
        if any(road.one_way for road in self._ground.roads):
            signs["one-way"] = tag("path", d="M-2,-4l4,4l-4,4", **outline)
        for text, sign in signs.items():
            if x + 11 + text_width(text) > self.width:
                x, y = 22.0, y + 18
            yield tag("g", sign, transform=f"translate({x:.0f},{y:.0f})")
            yield label(text, x + 11, y + 4, "start")
            x += text_width(text) + 24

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
        """A line across the end of a zone."""
        (x, y), heading = zone.point(zone.length), zone.headings()[-1]
        half_m = self._ground.begin.vehicle["width_m"] / 2
        dx, dy = half_m * math.cos(heading), half_m * math.sin(heading)
        return [(x - dy, y + dx), (x + dy, y - dx)]

    def _arrow(self, path: Path) -> str:
        """A chevron in the middle of a line, as SVG path data."""
        (x0, y0), (x, y) = (self.at(path.point(share * path.length)) for share in (0.49, 0.5))
        heading, size = math.atan2(y - y0, x - x0), max(self.lane_width * 0.35, 2.0)
        dx, dy = size * math.cos(heading) / 2, size * math.sin(heading) / 2
        points = (
            (x - dx - 2 * dy, y - dy + 2 * dx),
            (x + dx, y + dy),
            (x - dx + 2 * dy, y - dy - 2 * dx),
        )
        return "M" + " ".join(f"{left:.1f},{top:.1f}" for left, top in points)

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


def rounded(*lines: Markup, opacity: float = 1) -> Markup:
    """Lines with round ends, so that one of no length is a disc."""
    return tag("g", *lines, stroke_linecap="round", stroke_linejoin="round", opacity=opacity)


def _sign(use: str, x: float, y: float) -> Markup:
    if use == "charger":
        bolt = f"M{x + 1:.1f},{y - 5:.1f}{_BOLT}"
        return tag("path", d=bolt, fill=palette.GREEN, stroke=palette.GREEN)
    if not use:
        return tag("circle", cx=x, cy=y, r=2, fill=palette.GREY)
    ink = palette.BLUE if use == "parking" else palette.GREY
    font = {"font_size": 12, "font_weight": 700}
    return tag("text", "P", x=x, y=y + 4, text_anchor="middle", fill=ink, **font)
