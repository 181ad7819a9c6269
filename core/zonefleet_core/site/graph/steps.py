"""The roadmap of a graph: which stretch may follow which, how the body gets round, and how long
that takes.

A step is a stretch with one end of the body leading. Where it does not matter which end leads,
there is one step for both, which halves the roadmap. It matters if any edge or node says how a
body must point, or if the vehicle is slower in reverse.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from zonefleet_core.protocol.messages import Mark
from zonefleet_core.scenario.graph_spec import Spin
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.graph import driving
from zonefleet_core.site.graph.areas import Areas, Body
from zonefleet_core.site.graph.bends import CORNER_RAD, Bends, end_headings, turn_rad
from zonefleet_core.site.graph.drawing import Graph, Stretch
from zonefleet_core.site.layout import Turn
from zonefleet_core.site.roadmap import NOWHERE, Entry, Link, Roadmap, Step
from zonefleet_core.site.vehicles import VehicleType

_STRAIGHT_RAD = math.radians(5)
"""A body that swings by less stays within the ground that is kept for it anyway."""
_REVERSING = 1.05
"""Of two ways that are as quick, the one with the nose leading is preferred."""


def graph_roadmap(graph: Graph, types: Iterable[VehicleType]) -> Roadmap:
    """Each type has steps of its own, and no link leads to another's. They share the areas."""
    roadmap, areas = Roadmap(), Areas(graph)
    bends = Bends({turn: stretch.path for turn, stretch in graph.stretches.items()})
    for kind in types:
        _Builder(graph, bends, areas, kind).add_to(roadmap)
    graph.equipment.add_shafts(roadmap)
    rivals = areas.conflicts()
    roadmap.stood = [tuple(a for a in found if a in areas.stood_in) for found in rivals]
    roadmap.swept = [tuple(a for a in found if a not in areas.stood_in) for found in rivals]
    return roadmap


def add_loaded_twins(roadmap: Roadmap, graph: Graph, kind: VehicleType) -> None:
    """Give each step and link of a type a twin for driving with a load, if that is slower."""
    vehicle = kind.spec
    top_mm_s = mm(vehicle.loaded_speed_m_s or vehicle.speed_m_s)
    if top_mm_s >= mm(vehicle.speed_m_s):
        return
    twins: dict[Step, Step] = {}
    for step in [step for step in roadmap.steps if step.type == kind.name]:
        marks = driving.capped(step.marks, top_mm_s)
        twin = replace(step, index=len(roadmap.steps), loaded=True, marks=marks, onward=[])
        if marks:  # The steps into the reserve and out of it have none.
            _time_step(twin, graph.stretches[step.source, step.target], vehicle)
        twin.twin, step.twin = step, twin
        twins[step] = roadmap.add(twin)
    for step, twin in twins.items():
        for link in step.onward:
            if link.twin is None:  # The way out of the reserve shares its links with the gate.
                mark = link.mark and driving.capped([link.mark], top_mm_s)[0]
                link.twin = replace(link, step=twins[link.step], mark=mark, twin=link)
                if twin.marks and link.step.marks:
                    link.twin.extra_s = _extra_s(twin, link.twin, vehicle)
            roadmap.join(twin, link.twin)


class _Builder:
    """Makes the steps and links of one type."""

    def __init__(self, graph: Graph, bends: Bends, areas: Areas, kind: VehicleType) -> None:
        self._graph, self._bends, self._areas = graph, bends, areas
        self._type, self._vehicle, self._body = kind.name, kind.spec, Body.of(kind.spec)
        self._stretches = {
            t: s for t, s in graph.stretches.items() if graph.allows(s.edge, kind.name)
        }
        self._headings = {turn: end_headings(s.path) for turn, s in self._stretches.items()}
        said = ((zone, graph.nodes[name].vda.get("theta")) for zone, name in graph.node_of.items())
        self._thetas_rad = {z: t for z, t in said if isinstance(t, int | float) and abs(t) < 1e9}
        """How a body must point on the nodes that say so."""
        self._ends_differ = (
            bool(self._thetas_rad)
            or kind.spec.is_slow_in_reverse
            or any(s.edge.orientation_deg is not None for s in self._stretches.values())
        )

    def add_to(self, roadmap: Roadmap) -> None:
        first, leaving = len(roadmap.steps), dict[str, list[Step]]()
        for turn, stretch in self._stretches.items():
            for backwards in _ends_that_may_lead(stretch) if self._ends_differ else (None,):
                if step := self._step(len(roadmap.steps), turn, backwards):
                    leaving.setdefault(step.source, []).append(roadmap.add(step))
        for step in roadmap.steps[first:]:
            for following in leaving.get(step.target, ()):
                link = self._link(step, following)
                if link and self._graph.equipment.fit_link(step, link):
                    link.extra_s = _extra_s(step, link, self._vehicle)
                    roadmap.join(step, link)

    def _step(self, index: int, turn: Turn, backwards: bool | None) -> Step | None:
        stretch, vehicle, areas = self._graph.stretches[turn], self._vehicle, self._areas
        nose_rad = _nose_rad(stretch, backwards, self._headings[turn][1])
        swing_rad = turn_rad(nose_rad, self._thetas_rad.get(turn[1], nose_rad))
        spin_rad = _allowed_rad(swing_rad, stretch.edge.spin_at_end)
        if spin_rad is None:
            return None
        way = areas.way(self._body, turn)
        place = areas.place(self._body, turn, spins=abs(swing_rad) > _STRAIGHT_RAD)
        step = Step(index, *turn, 0.0, 0.0, 0.0, way, place, backwards, nose_rad, type=self._type)
        step.only_for, top_m_s = stretch.load_for(self._type), stretch.top_m_s(vehicle, self._type)
        if driving.is_tail_first(stretch, backwards):
            top_m_s = min(top_m_s, vehicle.reverse_speed_m_s or math.inf)
        curves = self._bends.curves.get(turn, ())
        step.marks = driving.stretch_marks(vehicle, stretch, curves, top_m_s, spin_rad)
        _time_step(step, stretch, vehicle)
        self._graph.equipment.fit_step(step)
        if abs(spin_rad) > CORNER_RAD:
            if vehicle.spin_deg_s is None:
                step.drive_s = step.clear_s = step.drive_s + step.regain_s
            else:
                step.nose_rad = self._thetas_rad[turn[1]]
        return step

    def _link(self, step: Step, following: Step) -> Link | None:
        zone, stretches, vehicle = step.target, self._graph.stretches, self._vehicle
        turns = (step.source, zone), (zone, following.target)
        came, goes = stretches[turns[0]].edge, stretches[turns[1]].edge
        heading_rad = self._headings[turns[1]][0]
        leaving_rad = _nose_rad(stretches[turns[1]], following.backwards, heading_rad)
        swing_rad = turn_rad(step.nose_rad, leaving_rad)
        theta_rad = self._thetas_rad.get(zone, step.nose_rad)
        widest_rad = max(
            abs(swing_rad),
            abs(turn_rad(step.nose_rad, theta_rad)),
            abs(turn_rad(theta_rad, leaving_rad)),
        )
        reverses = step.backwards != following.backwards
        if following.backwards is None and widest_rad > math.pi - _STRAIGHT_RAD:
            reverses, swing_rad, widest_rad = True, 0.0, 0.0
        spin_rad = swing_rad
        if zone not in self._graph.node_of:
            if widest_rad > CORNER_RAD and (reverses or came is not goes):
                return None  # Nobody turns round in the middle of a path.
        else:
            rules = came.spin_at_end, goes.spin_at_start
            if _allowed_rad(widest_rad, *rules) is None:
                return None
            spin_rad = _allowed_rad(swing_rad, *rules) or 0.0
        area = self._areas.spin(self._body, turns[1]) if widest_rad > _STRAIGHT_RAD else NOWHERE
        link = Link(following, spin=area, reverses=reverses)
        link.corners = max(self._bend_rad(*turns), widest_rad) > CORNER_RAD
        onward_mm_s = following.marks[0].mm_s
        if spin := driving.spin_mark(vehicle, 0, onward_mm_s, spin_rad):
            link.mark, link.entry = spin, Entry(spin.spin_ms / 1000)
        elif not reverses:
            radius_m = 0.0 if link.corners else self._bends.radius_at_node_m(*turns)
            if (slow_mm_s := driving.curve_mm_s(vehicle, radius_m)) < onward_mm_s:
                link.mark = Mark(0, slow_mm_s)
        return link

    def _bend_rad(self, came: Turn, goes: Turn) -> float:
        return abs(turn_rad(self._headings[came][1], self._headings[goes][0]))


def _time_step(step: Step, stretch: Stretch, vehicle: VehicleSpec) -> None:
    time_s = driving.drive_s(vehicle, step.marks, driving.length_mm(stretch))
    if step.backwards and stretch.edge.orientation_deg is None and not vehicle.is_slow_in_reverse:
        time_s *= _REVERSING
    step.drive_s = step.clear_s = time_s
    step.regain_s = step.marks[0].mm_s / (2000 * vehicle.accel_m_s2)


def _extra_s(step: Step, link: Link, vehicle: VehicleSpec) -> float:
    """What a link costs beyond driving both its steps at their limits."""
    stops = link.reverses or (link.entry and link.entry.stops)
    least_mm_s = 0 if stops else link.mark.mm_s if link.mark else math.inf
    change_s = driving.change_s(vehicle, step.marks[-1].mm_s, least_mm_s, link.step.marks[0].mm_s)
    return change_s + (link.entry.duration_s if link.entry else 0.0)


def _allowed_rad(swing_rad: float, *rules: Spin) -> float | None:
    """The angle to turn by, the long way round if the edges demand it. None if they forbid it."""
    if abs(swing_rad) <= CORNER_RAD:
        return swing_rad
    if False in rules or ("cw" in rules and "ccw" in rules):
        return None
    if "ccw" in rules:
        return swing_rad % math.tau
    return swing_rad % -math.tau if "cw" in rules else swing_rad


def _ends_that_may_lead(stretch: Stretch) -> tuple[bool, ...]:
    edge = stretch.edge
    if edge.orientation_deg is None:
        return False, True
    in_reverse = abs(turn_rad(math.radians(edge.orientation_deg), math.pi)) < _STRAIGHT_RAD
    return (in_reverse and not edge.fixed_orientation,)


def _nose_rad(stretch: Stretch, backwards: bool | None, heading_rad: float) -> float:
    if stretch.edge.orientation_deg is None:
        return heading_rad + math.pi * bool(backwards)
    return stretch.nose_rad(heading_rad)
