"""Random plants as people draw them: a mesh with gaps, one-way paths, dead ends and parking."""

from itertools import product
from random import Random

from zonefleet_core.scenario.graph_spec import BlockSpec, EdgeSpec, GraphSpec, StopsSpec
from zonefleet_core.scenario.spec import VehicleSpec

_Cell = tuple[int, int]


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


def _name(cell: _Cell) -> str:
    return f"n{cell[0]}-{cell[1]}"
