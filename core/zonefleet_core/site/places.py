"""What can be closed: a lane, or on a graph the path between two nodes, in both directions."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

from zonefleet_core.errors import InputError
from zonefleet_core.site.names import unknown
from zonefleet_core.site.site import Site

if TYPE_CHECKING:
    from zonefleet_core.site.graph.drawing import Graph

_Ends = tuple[str, str]


def places(site: Site) -> list[str]:
    """Each under one name. A path has its edge's, or else its nodes' as `A,B`."""
    return list(_paths(site.graph) if site.graph else site.map.lanes)


def zones_of(site: Site, place: str) -> tuple[str, ...]:
    """The zones of a lane. Or those of a path's two nodes, and then those that lie between."""
    if not site.graph:
        return site.map.lanes[place].zones
    chains, (a, b) = site.graph.chains, _paths(site.graph)[place]
    first, *between, last = chains[a, b]
    return tuple(dict.fromkeys((first, last, *between, *chains.get((b, a), ()))))


def place_named(site: Site, name: str) -> str:
    """The one name of the place that a user means. Raises `InputError` if there is none."""
    if site.graph:
        return _path_named(site.graph, name)
    if name in site.map.lanes:
        return name
    if lane := site.map.lane_of.get(name):
        raise InputError(f"{name!r} is a zone; give its lane, {lane.name!r}")
    raise InputError(unknown("lane", name, site.map.lanes))


def paths_among(edges: Mapping[_Ends, str | None]) -> dict[str, _Ends]:
    """The paths by name, from each direction of each edge and the name that it has."""
    named: dict[_Ends, str | None] = {}
    for (a, b), name in edges.items():
        if (b, a) not in named:
            named[a, b] = name or edges.get((b, a))
    uses = Counter(named.values())
    return {n if n and uses[n] == 1 else ",".join(ends): ends for ends, n in named.items()}


def _path_named(graph: "Graph", name: str) -> str:
    paths = _paths(graph)
    meant = [
        place
        for place, (a, b) in paths.items()
        if name
        in (place, f"{a},{b}", f"{b},{a}", _edge_name(graph, (a, b)), _edge_name(graph, (b, a)))
    ]
    if name in paths or len(meant) == 1:
        return name if name in paths else meant[0]
    if meant:
        raise InputError(f"{name!r} names several paths; give one of {', '.join(map(repr, meant))}")
    if name in graph.nodes:
        example = next((f", such as {p!r}" for p, ends in paths.items() if name in ends), "")
        raise InputError(f"{name!r} is a node; give a path{example}")
    raise InputError(unknown("path", name, paths))


def _paths(graph: "Graph") -> dict[str, _Ends]:
    return paths_among({ends: _edge_name(graph, ends) for ends in graph.chains})


def _edge_name(graph: "Graph", ends: _Ends) -> str | None:
    chain = graph.chains.get(ends)
    return graph.stretches[chain[0], chain[1]].edge.name or None if chain else None
