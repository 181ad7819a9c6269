"""From one graph on one level of a building to a plan."""

from collections import defaultdict

from zonefleet._importing.floor_plan import FloorPlan, Names, rounded, speed_limit
from zonefleet._importing.purposes import STATION, Purpose, purpose_of
from zonefleet._importing.rmf.rows import Row, mapping, parse, rows
from zonefleet._importing.rmf.frame import Level, places_m
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.graph_spec import BlockSpec, EdgeSpec

_ORIENTATIONS_DEG = {"forward": (0.0, 180.0), "backward": (180.0, 0.0)}
"""Along a lane, and back."""


def read_rmf(text: str, level: str | None, graph: int | None) -> FloorPlan:
    """The plan of one level and graph: by default the one with most lanes."""
    root = parse(text)
    listed = mapping(root.get("levels"), "levels")
    levels = {name: mapping(value, f"level {name!r}") for name, value in listed.items()}
    plan = FloorPlan(name if isinstance(name := root.get("name"), str) else "")
    level, lanes = _choose(plan, levels, level, graph)
    vertices = rows(levels[level], "vertices")
    used = sorted({end for lane in lanes for end in lane.ends(len(vertices))})
    if any(len(vertices[index].values) < 3 for index in used):
        raise InputError("it is a navigation graph; import the building.yaml that it was made from")
    places = places_m(plan, root.get("coordinate_system", "reference_image"), levels, level)
    names = _names(plan, vertices, used)
    for index, name in names.items():
        plan.add_point(name, rounded(places[index]))
        plan.levels[name] = level
    points = {name: vertices[index] for index, name in names.items()}
    joined = [(lane, names[a], names[b]) for lane in lanes for a, b in [lane.ends(len(vertices))]]
    for lane, start, end in joined:
        _read_lane(plan, lane, start, end)
    _read_places(plan, points)
    _read_mutexes(plan, points, [(lane, start, end) for lane, start, end in joined if start != end])
    plan.vehicles = sum(bool(vertex.text("spawn_robot_name")) for vertex in points.values())
    plan.note("Ignored docking at", (n for n, vertex in points.items() if vertex.text("dock_name")))
    doors = (door.text("name") or door.title for door in rows(levels[level], "doors"))
    plan.say("Doors and lifts are ignored: vehicles never wait for one, and stay on their level")
    plan.note("Ignored doors", doors)
    plan.note("Ignored lifts", mapping(root.get("lifts"), "lifts"))
    return plan


def _choose(
    plan: FloorPlan, levels: dict[str, Level], level: str | None, graph: int | None
) -> tuple[str, list[Row]]:
    graphs: dict[tuple[str, int], list[Row]] = defaultdict(list)
    for name, drawn in levels.items():
        for lane in rows(drawn, "lanes"):
            graphs[name, int(lane.number("graph_idx"))].append(lane)
    if not graphs:
        raise InputError("it is an Open-RMF building, but none of its levels has lanes")
    flags = {key: f"--level {key[0]} --graph {key[1]}" for key in sorted(graphs)}
    fitting = [key for key in flags if level in (None, key[0]) and graph in (None, key[1])]
    if not fitting:
        raise InputError(f"that level and graph have no lanes; try {', '.join(flags.values())}")
    chosen = max(fitting, key=lambda key: len(graphs[key]))
    plan.say(f"Read as an Open-RMF building: level {chosen[0]}, graph {chosen[1]}")
    others = (f"{flags[key]} ({len(graphs[key])} lanes)" for key in flags if key != chosen)
    plan.note("Imported one level and graph, and not", others)
    return chosen[0], graphs[chosen]


def _own_name(vertex: Row) -> str:
    return vertex.values[3] if len(vertex.values) > 3 else ""


def _names(plan: FloorPlan, vertices: list[Row], used: list[int]) -> dict[int, str]:
    """A vertex with no name is called after its number."""
    names, own = Names(), {index: _own_name(vertices[index]) for index in used}
    taken = {index: names.take(name) for index, name in own.items() if name}
    plan.note("Numbered points that share a name", (n for i, n in taken.items() if n != own[i]))
    return {index: taken.get(index) or names.take(f"v{index}") for index in used}


def _read_lane(plan: FloorPlan, lane: Row, start: str, end: str) -> None:
    limit_m_s = speed_limit(lane.number("speed_limit"))
    along_deg, back_deg = _ORIENTATIONS_DEG.get(lane.text("orientation").lower(), (None, None))
    plan.add_arc(EdgeSpec(start, end, speed_m_s=limit_m_s, orientation_deg=along_deg))
    if lane.flag("bidirectional"):
        plan.add_arc(EdgeSpec(end, start, speed_m_s=limit_m_s, orientation_deg=back_deg))


def _read_places(plan: FloorPlan, points: dict[str, Row]) -> None:
    marked: dict[str, Purpose] = {}
    named = []
    for name, vertex in points.items():
        if vertex.flag("is_parking_spot"):
            plan.parking[name] = name
        if vertex.flag("is_charger"):
            plan.chargers[name] = name
        loads, unloads = (bool(vertex.text(k)) for k in ("pickup_dispenser", "dropoff_ingestor"))
        if loads or unloads:
            marked[name] = Purpose(loads, unloads)
        elif _own_name(vertex) and name not in plan.parking and name not in plan.chargers:
            named += [] if vertex.text("lift_cabin") else [name]
    if len(marked) >= max(2, len(named)):
        plan.note("Made no stations of named points that are not marked for loads", named)
    else:
        plan.say(
            f"Few points are marked for loads ({len(marked)}), "
            "so the named ones are stations too, and all both load and unload"
        )
        by_name = {name: purpose_of((), [name]) for name in named}
        marked = dict.fromkeys(marked, STATION)
        marked |= {name: STATION if p.handles else p for name, p in by_name.items()}
    for name, purpose in marked.items():
        plan.add_place(name, [name], purpose)


def _read_mutexes(
    plan: FloorPlan, points: dict[str, Row], lanes: list[tuple[Row, str, str]]
) -> None:
    """A mutex group holds one robot at a time."""
    nodes, edges = defaultdict(list), defaultdict(list)
    for name, vertex in points.items():
        nodes[vertex.text("mutex")].append(name)
    for lane, start, end in lanes:
        edges[lane.text("mutex")].append((start, end))
    for group in filter(None, {**nodes, **edges}):
        plan.blocks[group] = BlockSpec(tuple(nodes[group]), tuple(edges[group]))
