"""A graph as the zone table and the wire see it: each zone is a lane of its own, and each stretch
is a turn. `site.way` says how long those are."""

from collections.abc import Iterable

from zonefleet_core.protocol.messages import Leg, Mark
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path
from zonefleet_core.site.geometry import Geometry, mm
from zonefleet_core.site.graph import driving
from zonefleet_core.site.graph.drawing import Graph
from zonefleet_core.site.layout import Lane, Layout, Turn
from zonefleet_core.site.roadmap import Link
from zonefleet_core.site.way import NODE_MM, leg_lengths_mm


def graph_layout(graph: Graph, turns: Iterable[Turn]) -> Layout:
    """`turns` may lead into the reserve and out of it."""
    listed = list(dict.fromkeys(turns))
    lanes = (Lane(zone, zone, zone, (zone,)) for zone in graph.points)
    layout = Layout((graph.reserve,), lanes, (t for t in listed if graph.reserve not in t))
    for zone, following in (turn for turn in listed if graph.reserve in turn):
        layout.neighbours[zone] += (following,)
    return layout


class GraphGeometry(Geometry):
    """A leg is a whole stretch, of which the last is the zone."""

    def __init__(self, graph: Graph, vehicle: VehicleSpec) -> None:
        zones = {zone: Path((point,)) for zone, point in graph.points.items()}
        turns = {turn: stretch.path for turn, stretch in graph.stretches.items()}
        super().__init__(vehicle, zones, turns, {}, zones)
        self._stretches = graph.stretches

    def granted(
        self, link: Link, following: Link | None, marked: bool, vehicle: VehicleSpec
    ) -> tuple[Leg, tuple[Mark, ...]]:
        """See `GraphSite.leg`."""
        step = link.step
        leg = self.leg(step.source, step.target)
        if not step.marks:  # It leads into the reserve, or out of it.
            return leg, ()
        corner_mm_s = driving.curve_mm_s(vehicle, 0)
        turn_mm_s = zone_mm_s = min(
            min(mark.mm_s, corner_mm_s) if mark.spin_ms else mark.mm_s for mark in step.marks
        )
        if not marked and following is not None:
            if following.corners:
                zone_mm_s = min(zone_mm_s, corner_mm_s)
            elif following.mark is not None:
                zone_mm_s = min(zone_mm_s, following.mark.mm_s)
        marks = driving.entered_by(link.mark, step.marks) if marked else ()
        plain = len(marks) == 1 and not marks[0].spin_ms
        leg = Leg(leg.zone, leg.turn_mm, turn_mm_s, leg.zone_mm, zone_mm_s, True)
        return leg, () if plain else marks

    def _measure(self, before: str | None, zone: str) -> Leg:
        stretch = self._stretches.get((before or "", zone))
        if stretch is None:
            return Leg(zone, 0, 0, NODE_MM, mm(self.vehicle.speed_m_s), zone in self.zones)
        speed_mm_s = mm(stretch.top_m_s(self.vehicle))
        turn_mm, zone_mm = leg_lengths_mm(stretch.path.length)
        return Leg(zone, turn_mm, speed_mm_s, zone_mm, speed_mm_s, True)
