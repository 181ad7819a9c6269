"""Cutting a floor plan down to the part in which vehicles can drive between stations and back."""

import math

import networkx as nx
from msgspec.structs import replace

from zonefleet._importing.floor_plan import FloorPlan
from zonefleet._importing.purposes import STATION
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import listed

_LISTED = 5
_GUESSED_STATIONS = 8


def guess_stations(plan: FloorPlan) -> None:
    """For a format that has none: the dead ends, or else points that lie far from each other."""
    parts = _round_trips(plan, "")
    part = max(parts, key=len, default=set()) - {*plan.parking, *plan.chargers, *plan.served}
    points, graph = [point for point in plan.points if point in part], nx.Graph(list(plan.arcs))
    chosen = [point for point in points if graph.degree(point) == 1]
    if len(chosen) < 2:
        chosen, gaps_m = [], dict.fromkeys(points, math.inf)
        while gaps_m and len(chosen) < min(_GUESSED_STATIONS, max(len(points) // 3, 2)):
            chosen.append(last := max(gaps_m, key=gaps_m.__getitem__))
            del gaps_m[last]
            for point, gap_m in gaps_m.items():
                gaps_m[point] = min(gap_m, math.dist(plan.points[point], plan.points[last]))
    for point in chosen:
        plan.add_place(point, [point], STATION)
    plan.note("Guessed stations, as the file has none; name yours with --station", chosen)


def keep_reachable(plan: FloorPlan) -> None:
    """For each type of vehicle, keep the part of its network that has the most stations."""
    if not plan.points:
        raise InputError("it has no points")
    parts, errors = {}, {}
    for kind in plan.types:
        try:
            parts[kind] = _best_part(plan, kind)
        except InputError as error:
            errors[kind] = error
    if not parts:
        raise next(iter(errors.values()))
    plan.note("Left out types of vehicle that cannot serve two stations", errors)
    plan.types = {kind: plan.types[kind] for kind in parts}
    why = "that vehicles could not get to and back from"
    plan.keep_points(set().union(*parts.values()), why)
    for ends, arc in list(plan.arcs.items()):
        for kind in arc.by_type:
            if not parts.get(kind, set()).issuperset(ends):
                plan.close(ends, kind)
                plan.note(f"Closed paths {why}", [f"{arc.name} to {kind}"])
    plan.keep_points({end for ends in plan.arcs for end in ends}, why)


def _round_trips(plan: FloorPlan, kind: str) -> list[set[str]]:
    """The parts of a type's network in which every point can be reached from every other."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(plan.points)
    graph.add_edges_from(ends for ends, arc in plan.arcs.items() if arc.of(kind))
    for stops in plan.lifts.values():
        nx.add_cycle(graph, stops)
    return [part for part in nx.strongly_connected_components(graph) if len(part) > 1]


def _best_part(plan: FloorPlan, kind: str) -> set[str]:
    if not (parts := _round_trips(plan, kind)):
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
    return parts[max(range(len(parts)), key=lambda index: (served[index], len(parts[index])))]


def obey_forbidden(plan: FloorPlan) -> None:
    """See that no vehicle is sent to pick, drop or charge at a point that forbids it."""
    for name, station in list(plan.stations.items()):
        wanted = {kind for kind, may in (("pick", station.loads), ("drop", station.unloads)) if may}
        allowed = {node: wanted - plan.forbidden.get(node, set()) for node in station.nodes}
        best = max(allowed.values(), key=len)
        nodes = tuple(node for node in station.nodes if allowed[node] == best)
        if not best:
            del plan.stations[name]
            plan.note("Left out stations whose points forbid picking and dropping", [name])
        elif best != wanted or nodes != station.nodes:
            loads, unloads = "pick" in best, "drop" in best
            plan.stations[name] = replace(station, nodes=nodes, loads=loads, unloads=unloads)
            plan.note("Narrowed stations to what their points do not forbid", [name])
    barred = [point for point in plan.chargers if "startCharging" in plan.forbidden.get(point, ())]
    plan.note("Left out chargers whose points forbid charging", map(plan.chargers.pop, barred))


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
        obey_forbidden(plan)
