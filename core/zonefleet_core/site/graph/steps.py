"""The roadmap of a graph: which stretch may follow which, and how the body gets round."""

import math
from collections.abc import Iterable

from zonefleet_core.scenario.graph_spec import EdgeSpec
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.graph.areas import Areas, Body, end_headings
from zonefleet_core.site.graph.drawing import ON_NODE_M, Graph, Stretch
from zonefleet_core.site.roadmap import NOWHERE, Link, Roadmap, Step
from zonefleet_core.site.vehicles import VehicleType

_STRAIGHT_RAD = math.radians(5)
_CORNER_RAD = math.radians(20)
_REVERSING = 1.05
"""Where a plant tells the two ends of a body apart, driving forwards is preferred."""


def graph_roadmap(graph: Graph, types: Iterable[VehicleType]) -> Roadmap:
    """Each type has steps of its own, and no link leads to another's. They share the areas."""
    roadmap, areas = Roadmap(), Areas(graph)
    for kind in types:
        _add_steps(roadmap, graph, areas, kind)
    rivals = areas.conflicts()
    roadmap.stood = [tuple(a for a in found if a in areas.stood_in) for found in rivals]
    roadmap.swept = [tuple(a for a in found if a not in areas.stood_in) for found in rivals]
    return roadmap


def _add_steps(roadmap: Roadmap, graph: Graph, areas: Areas, kind: VehicleType) -> None:
    """Where nothing has an orientation, a body's two ends are alike, which halves the states."""
    vehicle, body, first = kind.spec, Body.of(kind.spec), len(roadmap.steps)
    oriented = any(s.edge.orientation_deg is not None for s in graph.stretches.values())
    thetas = _thetas_rad(graph)
    oriented = oriented or bool(thetas)
    leaving: dict[str, list[Step]] = {}
    for turn, stretch in graph.stretches.items():
        for backwards in _ends_that_may_lead(stretch) if oriented else (None,):
            drive_s = max(stretch.path.length, ON_NODE_M) / stretch.top_m_s(vehicle)
            drive_s *= _REVERSING if backwards and stretch.edge.orientation_deg is None else 1
            regain_s = stretch.top_m_s(vehicle) / (2 * vehicle.accel_m_s2)
            nose_rad = _nose_rad(stretch, backwards, end_headings(stretch.path)[1])
            swing_rad = _apart(nose_rad, thetas.get(turn[1], nose_rad))
            if swing_rad > _CORNER_RAD and not stretch.edge.spin_at_end:
                continue
            drive_s += regain_s * (swing_rad > _CORNER_RAD)
            way, place = (
                areas.way(body, turn),
                areas.place(body, turn, spins=swing_rad > _STRAIGHT_RAD),
            )
            index = len(roadmap.steps)
            step = Step(index, *turn, drive_s, drive_s, regain_s, way, place, backwards, nose_rad)
            step.type = kind.name
            leaving.setdefault(step.source, []).append(roadmap.add(step))
    for step in roadmap.steps[first:]:
        for following in leaving.get(step.target, ()):
            if link := _link(graph, areas, vehicle, step, following, thetas.get(step.target)):
                roadmap.join(step, link)


def _thetas_rad(graph: Graph) -> dict[str, float]:
    """How a body must point on the nodes that say so."""
    said = ((zone, graph.nodes[name].vda.get("theta")) for zone, name in graph.node_of.items())
    return {z: theta for z, theta in said if isinstance(theta, int | float) and abs(theta) < 1e9}


def _may_spin(came: EdgeSpec, goes: EdgeSpec) -> bool:
    """Both edges must allow it, and the same way round. One way reaches every heading."""
    rules = {came.spin_at_end, goes.spin_at_start}
    return False not in rules and rules != {"cw", "ccw"}


def _ends_that_may_lead(stretch: Stretch) -> tuple[bool, ...]:
    edge = stretch.edge
    if edge.orientation_deg is None:
        return False, True
    in_reverse = _apart(math.radians(edge.orientation_deg), math.pi) < _STRAIGHT_RAD
    return (in_reverse and not edge.fixed_orientation,)


def _nose_rad(stretch: Stretch, backwards: bool | None, heading_rad: float) -> float:
    if stretch.edge.orientation_deg is None:
        return heading_rad + math.pi * bool(backwards)
    return stretch.nose_rad(heading_rad)


def _link(
    graph: Graph,
    areas: Areas,
    vehicle: VehicleSpec,
    step: Step,
    following: Step,
    theta_rad: float | None,
) -> Link | None:
    zone = step.target
    came, goes = graph.stretches[step.source, zone], graph.stretches[zone, following.target]
    heading_rad = end_headings(goes.path)[0]
    bend_rad = _apart(end_headings(came.path)[1], heading_rad)
    leaving_rad = _nose_rad(goes, following.backwards, heading_rad)
    swing_rad = _apart(step.nose_rad, leaving_rad)
    if theta_rad is not None:
        swing_rad = max(swing_rad, _apart(step.nose_rad, theta_rad), _apart(theta_rad, leaving_rad))
    if following.backwards is None:
        reverses = swing_rad > math.pi - _STRAIGHT_RAD
        swing_rad = 0.0 if reverses else swing_rad
    else:
        reverses = step.backwards != following.backwards
    spins = swing_rad > _STRAIGHT_RAD
    if zone not in graph.node_of:
        if swing_rad > _CORNER_RAD and (reverses or came.edge is not goes.edge):
            return None  # Nobody turns round in the middle of a path.
    elif swing_rad > _CORNER_RAD and not _may_spin(came.edge, goes.edge):
        return None
    corners = max(bend_rad, swing_rad) > _CORNER_RAD
    least_m_s = 0.0 if reverses else vehicle.cornering_m_s if corners else math.inf
    came_m_s, goes_m_s = came.top_m_s(vehicle), goes.top_m_s(vehicle)
    slowing_s = max(came_m_s - least_m_s, 0) ** 2 / (2 * vehicle.brake_m_s2 * came_m_s)
    gaining_s = max(goes_m_s - least_m_s, 0) ** 2 / (2 * vehicle.accel_m_s2 * goes_m_s)
    spin = areas.spin(Body.of(vehicle), zone) if spins else NOWHERE
    return Link(following, slowing_s + gaining_s, spin, reverses, corners)


def _apart(one_rad: float, other_rad: float) -> float:
    return abs(math.remainder(one_rad - other_rad, math.tau))
