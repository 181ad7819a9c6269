"""A plan as a `[graph]` table, in the shortest form that loses nothing."""

import math
from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from zonefleet._importing.floor_plan import Ends, FloorPlan
from zonefleet_core.scenario.graph_spec import EdgeSpec, GraphSpec, NodeSpec, StopsSpec
from zonefleet_core.site.curves import Point

_CHAIN_NODES = 10
_SAME_M = 0.002


def graph_table(plan: FloorPlan) -> GraphSpec:
    """Every point and path of the plan, and no other."""
    edges: list[EdgeSpec] = []
    plain: dict[bool, list[Ends]] = {False: [], True: []}
    for edge in _paths(plan):
        if edge == EdgeSpec(edge.source, edge.target, edge.two_way):
            plain[edge.two_way].append((edge.source, edge.target))
        else:
            edges.append(edge)
    return GraphSpec(
        nodes={name: _node(plan, name) for name in plan.points},
        two_way=_chains(plain[True]),
        one_way=_chains(plain[False]),
        edges=tuple(edges),
        stations={
            name: stops.nodes[0] if stops == StopsSpec(stops.nodes[:1]) else stops
            for name, stops in plan.stations.items()
        },
        parking=tuple(plan.parking),
        chargers=tuple(plan.chargers),
        blocks=plan.blocks,
    )


def _node(plan: FloorPlan, name: str) -> Point | NodeSpec:
    node = NodeSpec(plan.points[name], plan.levels.get(name, ""), plan.vda.get(name, {}))
    return node if node.level or node.vda else node.at


def _paths(plan: FloorPlan) -> Iterable[EdgeSpec]:
    """Opposite arcs become one two-way edge if they differ in nothing but their speed."""
    found: dict[Ends, EdgeSpec] = {}
    for (start, end), arc in plan.arcs.items():
        there, back = found.get((end, start)), arc.edge
        if there is not None and _is_way_back(there, back):
            differs = back.speed_m_s != there.speed_m_s
            back_m_s = back.speed_m_s if differs else None
            found[end, start] = replace(there, two_way=True, back_speed_m_s=back_m_s)
        else:
            found[start, end] = back
    return found.values()


def _is_way_back(there: EdgeSpec, back: EdgeSpec) -> bool:
    def has_no_rules(edge: EdgeSpec) -> bool:
        bare = replace(edge, name="", points=(), speed_m_s=None)
        return bare == EdgeSpec(edge.source, edge.target)

    return (
        has_no_rules(there)
        and has_no_rules(back)
        and there.name == back.name
        # The way back takes the limit of the way there, unless it has its own.
        and (back.speed_m_s is not None or there.speed_m_s is None)
        and len(there.points) == len(back.points)
        and all(d <= _SAME_M for d in map(math.dist, there.points, reversed(back.points)))
    )


def _chains(steps: list[Ends]) -> tuple[tuple[str, ...], ...]:
    """The steps, joined end to start."""
    chains: list[list[str]] = []
    ending_at: dict[str, list[list[str]]] = defaultdict(list)
    for start, end in steps:
        if not ending_at[start]:
            chains.append([start])
            ending_at[start].append(chains[-1])
        (chain := ending_at[start].pop()).append(end)
        if len(chain) < _CHAIN_NODES:
            ending_at[end].append(chain)
    return tuple(map(tuple, chains))
