"""A run's site as it is drawn, read from the first two records. The page and the report use it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from msgspec import Struct, structs

from zonefleet._results.recorder import read_events
from zonefleet._viewer.graph_ground import GraphGround, graph_ground
from zonefleet_coordinator.records import recorded_layout
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.events import Begin, Event, LaneRecord, LayoutRecord, Shapes
from zonefleet_core.site.curves import Point

Neighbours = dict[str, tuple[str, ...]]
_VEHICLE_FIGURES = ("length_m", "width_m", "speed_m_s", "accel_m_s2", "brake_m_s2")


class Box(Struct, frozen=True):
    """An upright rectangle, in metres."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, points: Sequence[Point], margin_m: float = 0.0) -> "Box":
        """The smallest that holds `points`, with a margin."""
        xs, ys = zip(*points or [(0.0, 0.0)], strict=True)
        return cls(min(xs) - margin_m, min(ys) - margin_m, max(xs) + margin_m, max(ys) + margin_m)


class Ground(Struct):
    """The first layout of a run, and what stands on it."""

    begin: Begin
    lanes: dict[str, LaneRecord]
    shapes: Shapes
    neighbours: Neighbours
    graph: GraphGround | None = None

    @classmethod
    def of(cls, layout: LayoutRecord, begin: Begin) -> "Ground":
        """From the two records that open a run."""
        graph, shapes = None, layout.shapes or Shapes({}, [])
        if layout.graph:
            try:
                graph, shapes = graph_ground(layout.graph, shapes, begin)
            except LookupError as error:
                raise InputError(f"the graph lacks a node or a zone: {error}") from None
        return cls(begin, layout.lanes, shapes, neighbours_of(layout), graph)

    @property
    def planned(self) -> bool:
        """Whether traffic control plans each vehicle's way."""
        return self.begin.control == "planned-order"

    def depot_boxes(self) -> dict[str, Box]:
        """The square that stands for each depot. It reaches its lanes, if they are near."""
        if self.graph:
            return {}  # The reserve is off the plant.
        length_m, zones, depots = (
            self.begin.vehicle["length_m"],
            self.shapes.zones,
            self.begin.depots,
        )
        reach_m = dict.fromkeys(depots, 0.7 * length_m)
        for lane in self.lanes.values():
            ends = (lane.start, zones[lane.zones[0]][0]), (lane.end, zones[lane.zones[-1]][-1])
            for depot, (x, y) in ends:
                if depot in reach_m:
                    away_m = max(abs(x - depots[depot][0]), abs(y - depots[depot][1]))
                    reach_m[depot] = max(reach_m[depot], min(away_m, 2 * length_m))
        return {depot: Box.around([point], reach_m[depot]) for depot, point in depots.items()}

    def station_boxes(self) -> dict[str, list[Box]]:
        """One frame around a station's stops if they are close together, or else one each."""
        length_m, boxes = self.begin.vehicle["length_m"], {}
        for name, station in self.begin.stations.items():
            if self.graph:
                nodes = (self.shapes.zones[zone] for zone in station.zones)
                boxes[name] = [Box.around(node, 0.7 * length_m) for node in nodes]
                continue
            whole = Box.around(station.points)
            together = max(whole.east - whole.west, whole.north - whole.south) < 8 * length_m
            groups = [station.points] if together else [(point,) for point in station.points]
            boxes[name] = [Box.around(group, 0.54 * length_m) for group in groups]
        return boxes

    def box(self) -> Box:
        """The whole drawing."""
        points = [point for shape in self.shapes.zones.values() for point in shape]
        points += (point for _, _, shape in self.shapes.turns for point in shape)
        for box in self.depot_boxes().values():
            points += (box.west, box.south), (box.east, box.north)
        vehicle = self.begin.vehicle
        return Box.around(
            points, 0.7 * vehicle["length_m"] if self.graph else vehicle["width_m"] / 2
        )


def neighbours_of(layout: LayoutRecord) -> Neighbours:
    """The zones that may follow each zone."""
    try:
        return recorded_layout(structs.replace(layout, conflicts=[])).neighbours
    except LookupError as error:
        raise InputError(f"the layout at {layout.t:g} s lacks a lane or a zone: {error}") from None


def open_run(folder: Path) -> tuple[Ground, Iterator[Event]]:
    """What the run's first two records describe, and the records that follow."""
    path = folder / "events.jsonl"
    if not path.is_file():
        raise InputError(f"{folder}: there is no events.jsonl; is it the folder of a recorded run?")
    records = read_events(path)
    return ground_of(next(records, None), next(records, None), str(path)), records


def ground_of(layout: Event | None, begin: Event | None, source: str) -> Ground:
    """The ground, if these two records describe one that can be drawn."""
    if not isinstance(layout, LayoutRecord) or not isinstance(begin, Begin):
        raise InputError(f"{source}: it does not open with a layout record and a begin record")
    shapes = layout.shapes.zones if layout.shapes else {}
    for name, lane in layout.lanes.items():
        if not lane.zones or any(len(shapes.get(zone, ())) < 2 for zone in lane.zones):
            raise InputError(f"{source}: lane {name!r} has no shape, so it cannot be drawn")
    for figure in _VEHICLE_FIGURES:
        if not begin.vehicle.get(figure, 0) > 0:
            raise InputError(f"{source}: the begin record lacks vehicle.{figure}")
    try:
        return Ground.of(layout, begin)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
