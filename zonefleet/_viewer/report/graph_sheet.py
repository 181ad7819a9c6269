"""A plant's graph as SVG."""

import math
from collections.abc import Iterator

from zonefleet._viewer.graph_ground import GraphGround, Node
from zonefleet._viewer.ground import Ground
from zonefleet._viewer.report import palette
from zonefleet._viewer.report.markup import Markup, label, tag, text_width
from zonefleet._viewer.report.sheet import WIDTH, Sheet
from zonefleet_core.site.curves import Path, Point

_MOST_NAMED = 400
_WIDEST_ROAD = 14.0
_BOLT = "l-4,6h3l-1,4l4,-6h-3z"
_USES = {"parking": "parking", "haven": "room to park", "charger": "charger"}


def sheet_of(ground: Ground, reserve: bool = False) -> Sheet:
    """The sheet for lanes or for a graph. `reserve` says whether a graph's is in use."""
    return GraphSheet(ground, ground.graph, reserve) if ground.graph else Sheet(ground)


class GraphSheet(Sheet):
    """Names are left out where they would cover others. The pointer shows them all."""

    margin = 64

    def __init__(self, ground: Ground, graph: GraphGround, reserve: bool) -> None:
        super().__init__(ground)
        self._graph, self._reserve = graph, reserve
        self.lane_width = min(max(self.lane_width, 3.0), _WIDEST_ROAD)
        self._reach = max(self.lane_width * 0.8, 7.0)

    def roads(self) -> Iterator[Markup]:
        graph, width = self._graph, self.lane_width
        yield tag("rect", width=WIDTH, height=self.height, rx=8, fill=palette.GROUND)
        halos = (self.lines(b.lines, palette.PURPLE, width + 12, b.title) for b in graph.blocks)
        yield rounded(*halos, opacity=0.55)
        lifts = [road for road in graph.roads if road.between_levels]
        dashed = (self.lines([road.line], palette.MUTED, 1, road.path) for road in lifts)
        yield tag("g", *dashed, stroke_dasharray="5 4")
        level = (road for road in graph.roads if not road.between_levels)
        yield rounded(*(self.lines([road.line], "#fff", width, road.path) for road in level))

    def places(self) -> Iterator[Markup]:
        graph = self._graph
        arrows = (self._chevron(Path(road.line)) for road in graph.roads if road.one_way)
        yield tag("path", d="".join(arrows), fill="none", stroke=palette.MUTED, class_="one-way")
        for node in graph.nodes.values():
            yield self._sign(node)
        yield from self._names()
        yield self._scale_bar()
        yield from self._key()

    def reserve_at(self) -> Point:
        """Off the plant: above or below it, whichever is nearer to the gate."""
        x, y = self.at(self._ground.shapes.zones[self._graph.record.gate][0])
        return x, 14.0 if y < self.height / 2 else self.height - 38.0

    def _sign(self, node: Node) -> Markup:
        (x, y), reach = self.at(node.point), self._reach
        about = [*(f"station {name}" for name in node.stations), _USES.get(node.use, "")]
        parts = [tag("title", ", ".join(filter(None, (node.name, *about))))]
        if node.stations:
            parts.append(_station(x, y, reach))
        parts.append(_use(node.use, x, y))
        return tag("g", *parts, class_="node")

    def _names(self) -> Iterator[Markup]:
        graph, letters = self._graph, self.lettering
        if self._reserve:
            (x, y), gate = self.reserve_at(), self._ground.shapes.zones[graph.record.gate][0]
            tether = "M{:.1f},{:.1f}L{:.1f},{:.1f}".format(*self.at(gate), x, y)
            yield tag("path", d=tether, stroke=palette.MUTED, stroke_dasharray="2 4")
            yield from letters.place("reserve, off the plant", x, y, palette.INK)
        for level in graph.levels:
            yield from letters.place(f"level {level.name}", self.at(level.top)[0], 32, palette.INK)
        for node in (node for node in graph.nodes.values() if node.stations):
            yield from self._beside(node, ", ".join(node.stations), palette.INK)
        for block in graph.blocks:
            x, y = min((self.at(p) for line in block.lines for p in line), key=lambda p: p[1])
            gap = self.lane_width / 2 + 16
            yield from letters.place(block.title, x + text_width(block.title) / 2 - 8, y - gap)
        for node in graph.nodes.values() if len(graph.nodes) <= _MOST_NAMED else ():
            if node.name and not node.stations:
                yield from self._beside(node, node.name, palette.MUTED)

    def _beside(self, node: Node, text: str, ink: str) -> list[Markup]:
        (x, y), gap, half = self.at(node.point), self._reach + 2, text_width(text) / 2
        spots = [(x + east * (gap + half), y - north * (gap + 7)) for east, north in node.sides]
        # One that had to be pushed in from the side would cover its node.
        spots.sort(key=lambda spot: abs(spot[1] - y) < gap and not half < spot[0] < WIDTH - half)
        return next(filter(None, (self.lettering.place(text, *spot, ink) for spot in spots)), [])

    def _chevron(self, path: Path) -> str:
        middle_m = path.length / 2
        (x0, y0), (x, y) = self.at(path.point(0.98 * middle_m)), self.at(path.point(middle_m))
        return _chevron(x, y, math.atan2(y - y0, x - x0), max(self.lane_width * 0.35, 3.0))

    def _key(self) -> Iterator[Markup]:
        graph, x, y = self._graph, 240.0, self.height - 17.0
        uses = {node.use for node in graph.nodes.values()}
        for text in "station", *(use for use in _USES if use in uses), "one-way":
            if text == "station":
                yield _station(x, y, 6)
            elif text in _USES:
                yield _use(text, x, y)
            elif any(road.one_way for road in graph.roads):
                yield tag("path", d=_chevron(x, y, 0, 4), fill="none", stroke=palette.MUTED)
            else:
                return
            yield label(_USES.get(text, text), x + 11, y + 4, "start")
            x += text_width(_USES.get(text, text)) + 24


def rounded(*lines: Markup, opacity: float = 1) -> Markup:
    """Lines with round ends, so that one of no length is a disc."""
    return tag("g", *lines, stroke_linecap="round", stroke_linejoin="round", opacity=opacity)


def _station(x: float, y: float, reach: float) -> Markup:
    side, corner = 2 * reach, {"x": x - reach, "y": y - reach}
    return tag("rect", **corner, width=side, height=side, rx=3, fill="none", stroke=palette.INK)


def _use(use: str, x: float, y: float) -> Markup:
    if use == "charger":
        bolt = f"M{x + 1:.1f},{y - 5:.1f}{_BOLT}"
        return tag("path", d=bolt, fill=palette.GREEN, stroke=palette.GREEN)
    if not use:
        return tag("circle", cx=x, cy=y, r=2, fill=palette.GREY)
    ink = palette.BLUE if use == "parking" else palette.GREY
    font = {"font_size": 12, "font_weight": 700}
    return tag("text", "P", x=x, y=y + 4, text_anchor="middle", fill=ink, **font)


def _chevron(x: float, y: float, heading_rad: float, size: float) -> str:
    dx, dy = size * math.cos(heading_rad), size * math.sin(heading_rad)
    points = (
        (x - dx / 2 - dy, y - dy / 2 + dx),
        (x + dx / 2, y + dy / 2),
        (x - dx / 2 + dy, y - dy / 2 - dx),
    )
    return "M" + " ".join(f"{left:.1f},{top:.1f}" for left, top in points)
