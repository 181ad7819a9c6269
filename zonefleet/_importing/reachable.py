"""Cutting a floor plan down to the part in which vehicles can drive between stations and back."""

import networkx as nx
from msgspec.structs import replace

from zonefleet._importing.floor_plan import FloorPlan
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import listed

_LISTED = 5


def keep_reachable(plan: FloorPlan) -> None:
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
    for station in plan.stations.values():
        for index in {part_of[point] for point in station.nodes if point in part_of}:
            served[index] += 1
    if max(served) < 2:
        names = listed([*map(repr, plan.stations)], _LISTED)
        raise InputError(
            f"no vehicle can drive from one of its stations ({names}) to another and back"
        )
    best = max(range(len(parts)), key=lambda index: (served[index], len(parts[index])))
    plan.keep_points(parts[best], "that vehicles could not get to and back from")


def allow_jobs(plan: FloorPlan) -> None:
    """See that a load can go from one station to another, and say which work one way only."""
    stations = plan.stations
    sources = {name for name, station in stations.items() if station.loads}
    sinks = {name for name, station in stations.items() if station.unloads}
    if sources and sinks:
        plan.note("Stations that only load vehicles", (n for n in stations if n not in sinks))
        plan.note("Stations that only unload vehicles", (n for n in stations if n not in sources))
    else:
        plan.say(f"No station {'unloads' if sources else 'loads'} vehicles, so all may do both")
        plan.stations = {n: replace(s, loads=True, unloads=True) for n, s in stations.items()}
