"""Random plants as people draw them: a mesh with gaps, one-way paths, dead ends and parking."""

import cmath
import math
from itertools import pairwise, product
from random import Random

from msgspec import structs

from zonefleet_core.agent import stream
from zonefleet_core.scenario.graph_spec import BlockSpec, EdgeSpec, GraphSpec, StopsSpec
from zonefleet_core.scenario.spec import Scenario, VehicleSpec

_Cell = tuple[int, int]
_LEAST_SPACING_M = 0.25


def random_graph(random: Random, vehicle: VehicleSpec) -> GraphSpec:
    """A tree of two-way paths joins all nodes, and further paths make rings."""
    pitch_m = vehicle.span_m * random.uniform(1.2, 4)
    cells = list(product(range(random.randint(2, 5)), range(random.randint(1, 3))))
    jitter_m = pitch_m * random.choice((0, 0.15))

    def near(x: float, y: float) -> tuple[float, float]:
        dx, dy = (random.uniform(-jitter_m, jitter_m) for _ in "xy")
        return round(x * pitch_m + dx, 3), round(y * pitch_m + dy, 3)

    nodes = {_name(cell): near(*cell) for cell in cells}
    pairs = [(a, b) for a in cells for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if b in cells]
    random.shuffle(pairs)
    parts, edges = {cell: {cell} for cell in cells}, []
    for a, b in pairs:
        needed = parts[a] is not parts[b]
        if needed or random.random() < 0.6:
            bend = (near((a[0] + b[0]) / 2, (a[1] + b[1]) / 2),) if random.random() < 0.3 else ()
            limit_m_s = round(vehicle.speed_m_s * random.choice((0.4, 1, 1)), 2)
            ends = random.sample((_name(a), _name(b)), 2)
            two_way = needed or random.random() < 0.5
            edges.append(EdgeSpec(ends[0], ends[1], two_way, points=bend, speed_m_s=limit_m_s))
            parts.update(dict.fromkeys(joined := parts[a] | parts[b], joined))
    blocks = {
        f"block-{n}": BlockSpec(
            edges=((edge.source, edge.target),), holds=random.choice(("vehicle", "direction"))
        )
        for n, edge in enumerate(random.sample(edges, min(len(edges), random.randint(0, 2))))
    }
    top, tips = max(y for _, y in cells), list[str]()
    for x, (y, out) in product(dict.fromkeys(x for x, _ in cells), ((0, -1), (top, 1))):
        if random.random() < 0.75:
            tips.append(f"tip{len(tips) + 1}")
            nodes[tips[-1]] = near(x, y + out * random.uniform(0.6, 1.5))
            edges.append(EdgeSpec(_name((x, y)), tips[-1], two_way=True))
    places = random.sample(list(nodes), min(len(nodes), random.randint(2, 5)))
    return GraphSpec(
        dict(nodes),
        edges=tuple(edges),
        stations={f"st-{n}": StopsSpec((node,)) for n, node in enumerate(places, 1)},
        parking=tuple(tip for tip in tips if random.random() < 0.6),
        blocks=blocks,
        waiting=random.choice(("anywhere", "anywhere", "nodes")),
    )


def with_true_motion(scenario: Scenario) -> Scenario:
    """Give a graph's vehicle spins and speeds of its own, and some paths curves or close nodes."""
    random, vehicle = stream(scenario.seed, "campaign", "motion"), scenario.vehicle
    if (graph := scenario.graph) is None:
        return scenario
    drawn = {
        "spin_deg_s": random.randint(10, 90),
        "lateral_m_s2": round(vehicle.speed_m_s * random.uniform(0.05, 0.5), 3),
        "reverse_speed_m_s": round(vehicle.speed_m_s * random.uniform(0.2, 1), 2),
        "loaded_speed_m_s": round(vehicle.speed_m_s * random.uniform(0.5, 1), 2),
    }
    vehicle = structs.replace(vehicle, **{k: v for k, v in drawn.items() if random.random() < 0.6})
    nodes, edges = dict(graph.nodes), list[EdgeSpec]()
    in_blocks = {ends for block in graph.blocks.values() for ends in block.edges}
    for edge in graph.edges:
        a, b = (
            complex(*at) for at in (nodes[edge.source], nodes[edge.target]) if isinstance(at, tuple)
        )
        chance = 1.0 if edge.points or (edge.source, edge.target) in in_blocks else random.random()
        if chance < 0.2:
            points = _arc(a, b, random.uniform(10, 60) * random.choice((1, -1)))
            edges.append(structs.replace(edge, points=points))
        elif chance < 0.35:
            count = min(random.randint(3, 12), int(abs(b - a) / _LEAST_SPACING_M))
            between = {
                f"{edge.source}+{edge.target}+{n}": _point(a + (b - a) * n / count)
                for n in range(1, count)
            }
            nodes |= between
            chain = pairwise((edge.source, *between, edge.target))
            edges += (structs.replace(edge, source=one, target=other) for one, other in chain)
        else:
            edges.append(edge)
    graph = structs.replace(graph, nodes=nodes, edges=tuple(edges))
    return structs.replace(scenario, vehicle=vehicle, graph=graph)


def _arc(a: complex, b: complex, turn_deg: float) -> tuple[tuple[float, float], ...]:
    """The points between the ends of a circular curve that turns by so much."""
    count, turn_rad = math.ceil(abs(turn_deg) / 8), math.radians(turn_deg)
    radius = (b - a) / (cmath.exp(1j * turn_rad) - 1)
    turned = (cmath.exp(1j * turn_rad * n / count) for n in range(1, count))
    return tuple(_point(a + radius * (each - 1)) for each in turned)


def _point(at: complex) -> tuple[float, float]:
    return round(at.real, 3), round(at.imag, 3)


def _name(cell: _Cell) -> str:
    return f"n{cell[0]}-{cell[1]}"
