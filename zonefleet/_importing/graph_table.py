"""A plan as a `[graph]` table, in the shortest form that loses nothing."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable

from msgspec.structs import replace

from zonefleet._importing.floor_plan import Arc, Ends, FloorPlan, agent_names, by_type
from zonefleet_core.scenario.graph_spec import (
    DoorSpec,
    EdgeSpec,
    GraphSpec,
    LiftSpec,
    NodeSpec,
    StopsSpec,
    TypeEdgeSpec,
)
from zonefleet_core.site.curves import Point

_CHAIN_NODES = 10
_SAME_M = 0.002
_DOOR_S, _LIFT_M_S, _LOWEST_STOREY_M = 3.0, 1.0, 3.0
"""Guesses, since no format has these. The import says so."""


def graph_table(plan: FloorPlan, vehicles: Collection[str]) -> GraphSpec:
    """Every point and path of the plan, and no other. No door gets the name of a vehicle."""
    names = _equipment_names(plan, vehicles)
    levels = {plan.levels.get(point, "") for point in plan.points}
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
        walls=tuple(wall for wall in plan.walls if wall.level in levels),
        doors={
            names["door", name]: DoorSpec(tuple(paths), _DOOR_S)
            for name, paths in plan.doors.items()
        },
        lifts={names["lift", name]: _lift(stops) for name, stops in plan.lifts.items()},
    )


def _equipment_names(plan: FloorPlan, vehicles: Collection[str]) -> dict[tuple[str, str], str]:
    doors = agent_names(plan.doors, vehicles)
    lifts = agent_names(plan.lifts, (*vehicles, *doors.values()))
    changed = (f"{old} to {new}" for old, new in (*doors.items(), *lifts.items()) if old != new)
    plan.note("Renamed doors and lifts, since their names are part of topics", changed)
    plan.note(f"Doors, which open in {_DOOR_S:g} s: a guess; set open_s of", doors.values())
    plan.note(
        f"Lifts, which ride at {_LIFT_M_S:g} m/s and open in {_DOOR_S:g} s: a guess; "
        "set ride_s and door_s of",
        lifts.values(),
    )
    named = ("door", doors), ("lift", lifts)
    return {(kind, old): new for kind, names in named for old, new in names.items()}


def _lift(stops: dict[str, float]) -> LiftSpec:
    storey_m = (max(stops.values()) - min(stops.values())) / (len(stops) - 1)
    ride_s = min(max(storey_m, _LOWEST_STOREY_M) / _LIFT_M_S, 3600)
    return LiftSpec(tuple(stops), round(ride_s, 1), _DOOR_S)


def _edge(plan: FloorPlan, arc: Arc) -> EdgeSpec:
    """The one edge that says what an arc is for each type."""
    edges, first = arc.by_type, arc.edge
    if not edges:
        return first
    speeds, loads = {e.speed_m_s for e in edges.values()}, {e.load for e in edges.values()}
    own = {
        kind: TypeEdgeSpec(
            e.speed_m_s if len(speeds) > 1 else None, None, e.load if len(loads) > 1 else None
        )
        for kind, e in edges.items()
    }
    tables = {
        k: e.vda | ({} if e.name == first.name else {"edgeId": e.name}) for k, e in edges.items()
    }
    return replace(
        first,
        types=() if edges.keys() == plan.types.keys() else tuple(sorted(edges)),
        speed_m_s=first.speed_m_s if len(speeds) == 1 else None,
        load=first.load if len(loads) == 1 else None,
        by_type={kind: spec for kind, spec in own.items() if spec != TypeEdgeSpec()},
        vda=by_type(tables),
    )


def _node(plan: FloorPlan, name: str) -> Point | NodeSpec:
    node = NodeSpec(plan.points[name], plan.levels.get(name, ""), plan.vda.get(name, {}))
    node = replace(node, pass_through=name in plan.pass_through)
    return node.at if node == NodeSpec(node.at) else node


def _paths(plan: FloorPlan) -> Iterable[EdgeSpec]:
    """Opposite arcs become one two-way edge if they differ in nothing but their speed."""
    found: dict[Ends, EdgeSpec] = {}
    for (start, end), arc in plan.arcs.items():
        there, back = found.get((end, start)), _edge(plan, arc)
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
        bare = replace(bare, orientation_deg=None, types=(), load=None)
        return bare == EdgeSpec(edge.source, edge.target)

    return (
        has_no_rules(there)
        and has_no_rules(back)
        and (there.name, there.types, there.load) == (back.name, back.types, back.load)
        and there.orientation_deg == back.orientation_deg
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
