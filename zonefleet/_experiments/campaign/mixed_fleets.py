"""A second type of vehicle on a graph, and edges that are only for one type or one load."""

from random import Random

import msgspec
from msgspec import structs

from zonefleet_core.agent import stream
from zonefleet_core.scenario.graph_spec import EdgeSpec, GraphSpec, TypeEdgeSpec
from zonefleet_core.scenario.spec import Scenario, TypeSpec

_SHARE = 0.4


def with_types(scenario: Scenario) -> Scenario:
    """The last vehicles of some fleets become `other`. They keep their names."""
    random, vehicle = stream(scenario.seed, "campaign", "types"), scenario.vehicle
    if scenario.graph is None or random.random() >= _SHARE:
        return scenario
    names = scenario.fleet.names
    count, speed = random.randint(1, len(names) - 1), random.uniform(0.6, 1.4)
    speeds_m_s = {
        key: round(value * speed, 2)
        for key in ("speed_m_s", "turn_speed_m_s", "reverse_speed_m_s", "loaded_speed_m_s")
        if (value := getattr(vehicle, key)) is not None
    }
    other = {
        "count": 0,
        "names": names[count:],
        "length_m": round(vehicle.length_m * random.uniform(0.5, 1.15), 2),
        "width_m": round(vehicle.width_m * random.uniform(0.5, 1.3), 2),
        **speeds_m_s,
    }
    types = msgspec.convert({"agv": {"count": count}, "other": other}, dict[str, TypeSpec])
    graph = _restricted(random, scenario.graph, tuple(types), vehicle.speed_m_s)
    fleet = structs.replace(scenario.fleet, vehicles=None)
    return structs.replace(scenario, types=types, fleet=fleet, graph=graph)


def _restricted(
    random: Random, graph: GraphSpec, types: tuple[str, ...], top_m_s: float
) -> GraphSpec:
    """An edge is restricted only if there is a way round it that is open to all."""
    edges = list(graph.edges)
    for index in random.sample(range(len(edges)), min(len(edges), 4)):
        edge, kind = edges[index], random.choice(types)
        others = [e for e in edges if e is not edge and not e.types and not e.load]
        ways = [(edge.source, edge.target), (edge.target, edge.source)][: 1 + edge.two_way]
        if not all(_leads(others, *way) for way in ways):
            slow = TypeEdgeSpec(speed_m_s=round(top_m_s * random.uniform(0.3, 0.6), 2))
            edges[index] = structs.replace(edge, by_type={kind: slow})
        elif random.random() < 0.5:
            edges[index] = structs.replace(edge, types=(kind,))
        else:
            edges[index] = structs.replace(edge, load=random.choice(("empty", "loaded")))
    return structs.replace(graph, edges=tuple(edges))


def _leads(edges: list[EdgeSpec], start: str, goal: str) -> bool:
    ways = [(e.source, e.target) for e in edges] + [
        (e.target, e.source) for e in edges if e.two_way
    ]
    reached = {start}
    while fresh := {b for a, b in ways if a in reached} - reached:
        reached |= fresh
    return goal in reached
