"""Overrides of one edge, station or node of a graph, so that none has to repeat the rest.

These work on a scenario as plain dicts and lists, before it is checked again.
"""

from itertools import pairwise
from typing import Any

from zonefleet._inputs.quoting import shown
from zonefleet_core.errors import InputError

Table = dict[str, Any]


def in_full(kind: str, entry: object) -> object:
    """A station that is given as its node, or a node as its place, as a table. Else `entry`."""
    if kind == "stations" and isinstance(entry, str):
        return {"nodes": [entry]}
    if kind == "nodes" and isinstance(entry, list | tuple):
        return {"at": entry}
    return entry


def edge_table(graph: Table, name: str) -> Table:
    """The entry of `edges` for an edge's name, or its nodes as `A,B`.

    An edge that is part of a chain is taken out of it, and gets an entry.
    """
    if (edge := _find(graph, name)) is None:
        hint = f"give its name, or its nodes as A,B. To add it, set graph.edges.{name} = true"
        raise InputError(f"there is no edge {shown(name)}; {hint}")
    return edge


def set_edge(graph: Table, name: str, value: object) -> None:
    """`true` adds a straight one-way edge, `false` removes an edge, and a table sets its keys."""
    if isinstance(value, dict):
        edge_table(graph, name).update(value)
    elif value is False or value is None:
        edge = edge_table(graph, name)
        graph["edges"] = [other for other in graph["edges"] if other is not edge]
    elif value is not True:
        raise InputError("give a table of the edge's keys, or true to add it, or false")
    elif _find(graph, name) is None:
        if (ends := _ends(graph, name)) is None:
            raise InputError("name a new edge by its two nodes, as A,B")
        graph["edges"].append({"from": ends[0], "to": ends[1]})


def _find(graph: Table, name: str) -> Table | None:
    edges: list[Table] = list(graph.get("edges", ()))
    graph["edges"] = edges
    if named := next((edge for edge in edges if edge.get("name") == name), None):
        return named
    if (ends := _ends(graph, name)) is None:
        return None
    for edge in edges:
        if _joins((edge.get("from"), edge.get("to")), bool(edge.get("two_way")), ends):
            return edge
    for key in "two_way", "one_way":
        chains = list(graph.get(key, ()))
        for row, chain in enumerate(chains):
            for index, pair in enumerate(pairwise(chain), 1):
                if _joins(pair, key == "two_way", ends):
                    rest = [part for part in (chain[:index], chain[index:]) if len(part) > 1]
                    graph[key] = [*chains[:row], *rest, *chains[row + 1 :]]
                    edges.append({"from": pair[0], "to": pair[1], "two_way": key == "two_way"})
                    return edges[-1]
    return None


def _joins(pair: tuple[object, object], two_way: bool, ends: tuple[str, str]) -> bool:
    return pair == ends or (two_way and pair == ends[::-1])


def _ends(graph: Table, name: str) -> tuple[str, str] | None:
    """A node's name may itself hold a comma, so each one is tried."""
    nodes = graph.get("nodes", {})
    splits = (
        (name[:at].strip(), name[at + 1 :].strip()) for at, mark in enumerate(name) if mark == ","
    )
    return next(((a, b) for a, b in splits if a in nodes and b in nodes), None)
