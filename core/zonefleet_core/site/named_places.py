"""The names that a region's `lanes` may hold, and the ground that each stands for."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from zonefleet_core.site.curves import Path
from zonefleet_core.site.graph.drawing import Graph
from zonefleet_core.site.layout import Turn
from zonefleet_core.site.site import Site


class Part(NamedTuple):
    """A zone, a crossing or a depot; on a graph, a zone or the stretch between two."""

    place: str | Turn
    path: Path | None = None
    start_m: float = 0.0
    """How far along its lane or edge the path starts."""
    forwards: bool = True
    """Whether the path runs the way that the lane or edge does."""


def named_places(site: Site) -> dict[str, list[Part]]:
    """On a graph, an edge goes by its name or as `FROM>TO`, and has both its directions."""
    if site.graph is not None:
        return _of_graph(site.graph)
    roads, zones = site.map, site.geometry.zones
    found = {name: [Part(name)] for name in (*roads.depots, *roads.crossings())}
    found.update((zone, [Part(zone, zones[zone])]) for zone in roads.lane_of)
    for name, lane in roads.lanes.items():
        start_m, found[name] = 0.0, []
        for zone in lane.zones:
            found[name].append(Part(zone, zones[zone], start_m))
            start_m += zones[zone].length
    return found


def _of_graph(graph: Graph) -> dict[str, list[Part]]:
    found: dict[str, list[Part]] = {}
    for (source, target), chain in graph.chains.items():
        parts = list(_along(graph, chain))
        length_m = sum(part.path.length for part in parts if part.path)
        for part in _along(graph, graph.chains.get((target, source), ())):
            parts.append(part._replace(start_m=length_m - part.start_m, forwards=False))
        found[f"{source}>{target}"] = parts
        if name := graph.stretches[chain[0], chain[1]].edge.name:
            found.setdefault(name, parts)
    return found | {node: [Part(zone)] for zone, node in graph.node_of.items()}


def _along(graph: Graph, chain: tuple[str, ...]) -> Iterator[Part]:
    start_m = 0.0
    for turn in pairwise(chain):
        if start_m:
            yield Part(turn[0], None, start_m)
        yield Part(turn, path := graph.stretches[turn].path, start_m)
        start_m += path.length
