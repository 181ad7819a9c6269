"""What is drawn under the vehicles: the layout as drawn, and how an emergency changes it."""

from msgspec import Struct, structs

from zonefleet_coordinator.records import recorded_layout
from zonefleet_core.curves import Point
from zonefleet_core.errors import InputError
from zonefleet_core.events import Begin, LaneRecord, LayoutRecord, Shapes

Neighbours = dict[str, tuple[str, ...]]


class Change(Struct, tag_field="kind", tag="change"):
    """A later layout, by how it differs from the first. A whole one can take megabytes."""

    t: float
    reversed: list[str]
    closed: list[str]
    splits: tuple[str, ...]
    shapes: Shapes
    neighbours: Neighbours


class Ground(Struct):
    """The first layout of a run, and what stands on it."""

    begin: Begin
    lanes: dict[str, LaneRecord]
    shapes: Shapes
    neighbours: Neighbours

    @classmethod
    def of(cls, layout: LayoutRecord, begin: Begin) -> "Ground":
        """From the two records that open a run."""
        return cls(begin, layout.lanes, layout.shapes or Shapes({}, []), _neighbours(layout))

    def for_page(self) -> dict[str, object]:
        """All that page/ground.js needs."""
        return {**structs.asdict(self), "depot_reach_m": self.depot_reach_m()}

    def change(self, layout: LayoutRecord) -> Change:
        """How `layout` differs from this one."""
        now = _neighbours(layout)
        return Change(
            layout.t,
            [zone for lane in layout.lanes.values() if lane.reversed for zone in lane.zones],
            [zone for zone in self.neighbours if zone not in now],
            layout.splits,
            layout.shapes or Shapes({}, []),
            {zone: ahead for zone, ahead in now.items() if self.neighbours.get(zone) != ahead},
        )

    def depot_reach_m(self) -> dict[str, float]:
        """Half the side of the square that stands for each depot: out to its lanes, if near."""
        length_m, zones = self.begin.vehicle["length_m"], self.shapes.zones
        reach_m = dict.fromkeys(self.begin.depots, 0.7 * length_m)
        for lane in self.lanes.values():
            ends = (lane.start, zones[lane.zones[0]][0]), (lane.end, zones[lane.zones[-1]][-1])
            for depot, (x, y) in ends:
                if depot in reach_m:
                    at_x, at_y = self.begin.depots[depot]
                    away_m = min(max(abs(x - at_x), abs(y - at_y)), 2 * length_m)
                    reach_m[depot] = max(reach_m[depot], away_m)
        return reach_m

    def points(self) -> list[Point]:
        """Enough points to frame the drawing by."""
        points = [point for shape in self.shapes.zones.values() for point in shape]
        points += (point for _, _, shape in self.shapes.turns for point in shape)
        for depot, reach_m in self.depot_reach_m().items():
            x, y = self.begin.depots[depot]
            points += (x - reach_m, y - reach_m), (x + reach_m, y + reach_m)
        return points


def _neighbours(layout: LayoutRecord) -> Neighbours:
    try:
        return recorded_layout(structs.replace(layout, conflicts=[])).neighbours
    except LookupError as error:
        raise InputError(f"the layout at {layout.t:g} s lacks a lane or a zone: {error}") from None
