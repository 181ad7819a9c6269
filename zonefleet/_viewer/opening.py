"""Reading a run's site from its first two records."""

from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path

from msgspec import structs

from zonefleet._results.recorder import read_events
from zonefleet._viewer.graph_ground import graph_ground
from zonefleet._viewer.ground import Ground
from zonefleet._viewer.lanes_ground import lanes_ground
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.events import Begin, Event, LayoutRecord, Shapes

_VEHICLE_FIGURES = ("length_m", "width_m", "speed_m_s", "accel_m_s2", "brake_m_s2")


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
    shapes = layout.shapes or Shapes({}, [])
    for name, lane in layout.lanes.items():
        if not lane.zones or any(len(shapes.zones.get(zone, ())) < 2 for zone in lane.zones):
            raise InputError(f"{source}: lane {name!r} has no shape, so it cannot be drawn")
    vehicles = list(begin.types.values()) or [begin.vehicle]
    for figure in _VEHICLE_FIGURES:
        if not all(vehicle.get(figure, 0) > 0 for vehicle in vehicles):
            raise InputError(f"{source}: the begin record lacks vehicle.{figure}")
    # Frames, roads and labels are sized for the longest type.
    begin = structs.replace(begin, vehicle=max(vehicles, key=itemgetter("length_m")))
    try:
        if layout.graph:
            return graph_ground(layout, layout.graph, shapes, begin)
        return lanes_ground(layout, shapes, begin)
    except LookupError as error:
        raise InputError(f"{source}: the layout lacks a node or a zone: {error}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
