"""Which points and paths are kept, and which way each path is driven."""

from collections.abc import Collection, Iterator
from itertools import pairwise, zip_longest

import networkx as nx
import shapely

from zonefleet._importing.floor_plan import Arc, Ends, Plan
from zonefleet._importing.search import Search
from zonefleet_core.errors import InputError
from zonefleet_core.model.curves import Path

_LISTED = 5
_CURVE_SHARE = 0.02
"""How far a lane may stray from a drawn curve, as a share of the vehicle's width."""


def keep_reachable(plan: Plan) -> None:
    """Keep the part with the most stations in which every point can be reached from every other."""
    if not plan.points:
        raise InputError("it has no points")
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(plan.points)
    graph.add_edges_from(plan.arcs)
    parts = [part for part in nx.strongly_connected_components(graph) if len(part) > 1]
    if not parts:
        raise InputError("its paths form no round trip, so no vehicle could come back from a job")
    if len(plan.stations) < 2:
        has = f"only one station, {next(iter(plan.stations))!r}" if plan.stations else "no station"
        raise InputError(f"it has {has}, and jobs need two; name more with --station POINT")
    part_of = {point: index for index, part in enumerate(parts) for point in part}
    served = [0] * len(parts)
    for points in plan.stations.values():
        for index in {part_of[point] for point in points if point in part_of}:
            served[index] += 1
    if max(served) < 2:
        names = ", ".join(map(repr, list(plan.stations)[:_LISTED]))
        raise InputError(
            f"no vehicle can drive from one of its stations ({names}"
            f"{', ...' if len(plan.stations) > _LISTED else ''}) to another and back"
        )
    best = max(range(len(parts)), key=lambda index: (served[index], len(parts[index])))
    plan.keep_points(parts[best], "that vehicles could not get to and back from")


def simplify_curves(plan: Plan, width_m: float) -> None:
    """Leave out the points of curves that make no difference to a vehicle of this width."""
    for ends, arc in plan.arcs.items():
        if len(arc.line.points) > 2:
            line = shapely.LineString(arc.line.points).simplify(_CURVE_SHARE * width_m)
            plan.arcs[ends] = Arc(arc.name, Path((x, y) for x, y in line.coords), arc.speed_m_s)


def two_way_paths(plan: Plan, width_m: float) -> set[Ends]:
    """Both directions of each two-way path. Opposite paths that lie apart are one-way paths."""
    found = set()
    for (start, end), arc in plan.arcs.items():
        if start < end and (back := plan.arcs.get((end, start))):
            # The first point is doubled, since a path may have no length.
            there, home = (
                shapely.LineString([a.line.points[0], *a.line.points]) for a in (arc, back)
            )
            if there.hausdorff_distance(home) < width_m:
                found |= {(start, end), (end, start)}
    return found


def drop_dead_ends(plan: Plan, two_way: set[Ends], wanted: Collection[str]) -> None:
    """Leave out the two-way spurs that lead to none of the `wanted` points."""
    graph: nx.Graph[str] = nx.Graph(list(plan.arcs))
    tips = list(graph)
    while tips:
        tip = tips.pop()
        if tip in graph and len(graph[tip]) == 1 and tip not in wanted:
            (base,) = graph[tip]
            if (base, tip) in two_way:
                two_way -= {(base, tip), (tip, base)}
                graph.remove_node(tip)
                tips.append(base)
    plan.keep_points(graph, "on dead ends that lead to no station or depot")


def give_directions(plan: Plan, two_way: set[Ends], speed_m_s: float) -> None:
    """Make every two-way path one-way, unless it is the only link between two parts.

    Each takes the direction of a short round trip through it, and so do the others on that
    round trip. Whatever used one of them the other way can go round, so all stays reachable.
    """
    bridges = {frozenset(ends) for ends in nx.bridges(nx.Graph(list(plan.arcs)))}
    onward: dict[str, dict[str, float]] = {point: {} for point in plan.points}
    for (start, end), arc in plan.arcs.items():
        # A slow path counts as longer, since the slow direction is often driven in reverse.
        onward[start][end] = arc.line.length * max(speed_m_s / arc.speed_m_s, 1)
    for ends in list(plan.arcs):
        if ends in two_way and frozenset(ends) not in bridges:
            for start, end in pairwise(_round_trip(onward, ends)):
                if (start, end) in two_way:
                    two_way -= {(start, end), (end, start)}
                    del plan.arcs[end, start], onward[end][start]
                    plan.note("Gave two-way paths one direction", [f"{start} → {end}"])


def _way_round(onward: dict[str, dict[str, float]], start: str, end: str) -> Search[str]:
    """A search from `start` that does not take the direct path to `end`."""

    def steps(point: str) -> Iterator[tuple[str, float]]:
        return (step for step in onward[point].items() if (point, step[0]) != (start, end))

    return Search([start], steps)


def _round_trip(onward: dict[str, dict[str, float]], ends: Ends) -> list[str]:
    # Both directions are tried in step, since one of them may lead a long way to nowhere.
    a, b = ends
    from_b, from_a = _way_round(onward, b, a), _way_round(onward, a, b)
    for one, other in zip_longest(from_b, from_a):
        if one == a:
            return [a, *from_b.way_to(a)]
        if other == b:
            return [b, *from_a.way_to(b)]
    raise AssertionError(f"{ends} is no bridge, so a round trip passes through it")
