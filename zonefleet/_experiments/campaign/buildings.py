"""Doors, lifts and upper levels for the campaign's graphs, and their breakdowns."""

from itertools import pairwise
from random import Random

from msgspec import structs

from zonefleet_core.agent import stream
from zonefleet_core.scenario.faults.breakdowns import ScriptedFault
from zonefleet_core.scenario.graph_spec import (
    DoorSpec,
    EdgeSpec,
    GraphSpec,
    LiftSpec,
    NodeSpec,
    StopsSpec,
)
from zonefleet_core.scenario.spec import Scenario


def with_building(scenario: Scenario, storm_s: float) -> Scenario:
    """Half of all graphs get doors, and half get lifts. Any of them may break down in the storm."""
    if (graph := scenario.graph) is None:
        return scenario
    random = stream(scenario.seed, "campaign", "building")
    if random.random() < 0.5:
        graph = _with_lifts(random, graph, scenario.vehicle.span_m)
    if random.random() < 0.5:
        edges = random.sample(graph.edges, min(len(graph.edges), random.randint(1, 3)))
        doors = {
            f"door-{n}": DoorSpec(
                ((edge.source, edge.target),),
                round(random.uniform(0.5, 8), 1),
                random.choice(("ahead", "on arrival")),
            )
            for n, edge in enumerate(edges, 1)
        }
        graph = structs.replace(graph, doors=doors)
    outages = (
        ScriptedFault(
            name, round(random.uniform(0, 0.7 * storm_s), 1), for_s=random.randint(1, 300)
        )
        for name in (*graph.doors, *graph.lifts)
        for _ in range(random.choice((0, 0, 1, 2)))
    )
    faults = structs.replace(scenario.faults, script=(*scenario.faults.script, *outages))
    return structs.replace(scenario, graph=graph, faults=faults)


def _with_lifts(random: Random, graph: GraphSpec, span_m: float) -> GraphSpec:
    """Shafts stand clear of the plant, to its west and east. Each upper level is a corridor."""
    nodes, edges, pitch_m = dict(graph.nodes), list(graph.edges), 3 * span_m
    places = {name: at.at if isinstance(at, NodeSpec) else at for name, at in nodes.items()}
    ends = [min(places, key=places.__getitem__), max(places, key=places.__getitem__)]
    shafts = {}
    for name, end, out in list(zip(("west", "east"), ends, (-1, 1), strict=True))[
        : random.randint(1, 2)
    ]:
        x, y = places[end]
        shafts[name] = nodes[f"{name}-0"] = round(x + out * pitch_m, 3), y
        edges.append(EdgeSpec(end, f"{name}-0", two_way=True))
    stations, parking = dict(graph.stations), list(graph.parking)
    levels = range(1, random.randint(2, 3))
    for level in levels:
        # Some levels have an origin of their own, and some a way out at a right angle.
        shift_m, (x, y) = random.choice((0, 0, 10 * pitch_m)), shafts["west"]
        aside_m = random.choice((0, pitch_m))
        hall = [(x + (n + (not aside_m)) * pitch_m, y + aside_m) for n in range(2)]
        points = {f"west-{level}": (x, y), f"a-{level}": hall[0], f"b-{level}": hall[1]}
        if "east" in shafts:
            points[f"east-{level}"] = shafts["east"][0] + 2 * pitch_m, y + aside_m
        edges += (EdgeSpec(a, b, two_way=True) for a, b in pairwise(points))
        for node, (hall_x, hall_y) in zip("ab", hall, strict=True):
            points[f"{node}-{level}-bay"] = hall_x, hall_y + pitch_m
            edges.append(EdgeSpec(f"{node}-{level}", f"{node}-{level}-bay", two_way=True))
        for node, (px, py) in points.items():
            nodes[node] = NodeSpec((round(px + shift_m, 3), round(py, 3)), str(level))
        stations[f"up-{level}"] = StopsSpec((random.choice((f"b-{level}", f"b-{level}-bay")),))
        parking += [f"a-{level}-bay"] * random.randint(0, 1)
    lifts = {
        f"lift-{name}": LiftSpec(
            tuple(f"{name}-{level}" for level in (0, *levels)),
            round(random.uniform(2, 15), 1),
            random.choice((0, 2)),
        )
        for name in shafts
    }
    return structs.replace(
        graph,
        nodes=nodes,
        edges=tuple(edges),
        stations=stations,
        parking=tuple(parking),
        lifts=lifts,
    )
