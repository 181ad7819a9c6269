"""The names by which users speak of a graph's paths, to close them or to give them a radio."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise

from zonefleet_core.errors import InputError
from zonefleet_core.phrases import unknown
from zonefleet_core.site.graph.drawing import Graph
from zonefleet_core.site.site import Part

Ends = tuple[str, str]


def paths(graph: Graph) -> dict[str, Ends]:
    """A path is both directions between two nodes. It has its edge's name, or else `A,B`."""
    return paths_among({ends: _edge_name(graph, ends) for ends in graph.chains})


def paths_among(edges: Mapping[Ends, str | None]) -> dict[str, Ends]:
    """The paths by name, from each direction of each edge and the name that it has."""
    named: dict[Ends, str | None] = {}
    for (a, b), name in edges.items():
        if (b, a) not in named:
            named[a, b] = name or edges.get((b, a))
    uses = Counter(named.values())
    return {n if n and uses[n] == 1 else ",".join(ends): ends for ends, n in named.items()}


def path_named(graph: Graph, paths: Mapping[str, Ends], name: str) -> str:
    """The one of `paths` that a user means. Raises `InputError` if there is none."""
    meant = [
        place
        for place, (a, b) in paths.items()
        if name in (*_spellings(a, b), *_spellings(b, a))
        or name in (place, _edge_name(graph, (a, b)), _edge_name(graph, (b, a)))
    ]
    if name in paths or len(meant) == 1:
        return name if name in paths else meant[0]
    if meant:
        raise InputError(f"{name!r} names several paths; give one of {', '.join(map(repr, meant))}")
    if name in graph.nodes:
        example = next((f", such as {p!r}" for p, ends in paths.items() if name in ends), "")
        raise InputError(f"{name!r} is a node; give a path{example}")
    raise InputError(unknown("path", name, paths))


def named_places(graph: Graph) -> dict[str, list[Part]]:
    """A node goes by its name. An edge goes by its name or its ends, and has both directions."""
    found: dict[str, list[Part]] = {}
    for (source, target), chain in graph.chains.items():
        parts = list(_along(graph, chain))
        length_m = sum(part.path.length for part in parts if part.path)
        for part in _along(graph, graph.chains.get((target, source), ())):
            parts.append(part._replace(start_m=length_m - part.start_m, forwards=False))
        found |= dict.fromkeys(_spellings(source, target), parts)
        for against in () if (target, source) in graph.chains else _spellings(target, source):
            found[against] = [
                p._replace(start_m=length_m - p.start_m, forwards=False) for p in parts
            ]
        if name := graph.stretches[chain[0], chain[1]].edge.name:
            found.setdefault(name, parts)
    return found | {node: [Part(zone)] for zone, node in graph.node_of.items()}


def _spellings(source: str, target: str) -> tuple[str, str]:
    return f"{source}>{target}", f"{source},{target}"


def _along(graph: Graph, chain: tuple[str, ...]) -> Iterator[Part]:
    start_m = 0.0
    for turn in pairwise(chain):
        if start_m:
            yield Part(turn[0], None, start_m)
        yield Part(turn, path := graph.stretches[turn].path, start_m)
        start_m += path.length


def _edge_name(graph: Graph, ends: Ends) -> str | None:
    chain = graph.chains.get(ends)
    return graph.stretches[chain[0], chain[1]].edge.name or None if chain else None
