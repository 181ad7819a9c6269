"""From a LIF file to a plan, for one type of vehicle."""

from collections import Counter, defaultdict

from zonefleet._importing.floor_plan import FloorPlan, unnamed
from zonefleet._importing.fields import JsonObject, parse
from zonefleet._importing.lif.properties import node_words, read_edge, station_words
from zonefleet._importing.purposes import purpose_of
from zonefleet_core.errors import InputError


def read_lif(text: str, vehicle_type: str | None) -> FloorPlan:
    """The plan that a LIF file draws for one type of vehicle."""
    root = parse(text)
    layouts = [n for origin in (root, *root.tables("origins")) for n in origin.tables("layouts")]
    if not layouts:
        raise InputError("it is JSON, but has no 'layouts' as a LIF file does")
    meta = root.table("metaInformation")
    plan = FloorPlan(meta.text("projectIdentification", "lifId"))
    plan.say(f"Read as LIF {meta.text('lifVersion') or 'of unknown version'}")
    nodes, edges, stations = (
        [table for layout in layouts for table in layout.tables(key)]
        for key in ("nodes", "edges", "stations")
    )
    kind = _choose_type(plan, edges, vehicle_type)
    closed = set()
    for node in nodes:
        name, rules = node.id("nodeId"), _properties(node, "Node", kind)
        plan.add_point(name, node.table("nodePosition").xy(f"node {name!r}"))
        if rules is None:
            closed.add(name)
        else:
            plan.vda[name] = node_words(plan, name, rules)
            _note_loads(plan, name, rules)
    _read_levels(plan, layouts)
    for edge in edges:
        ends = edge.id("startNodeId"), edge.id("endNodeId")
        name, rules = edge.text("edgeId") or unnamed(*ends), _properties(edge, "Edge", kind)
        if rules is None:
            plan.note(f"Left out paths that are closed to {kind}", [name])
        elif plan.has_ends(name, ends):
            plan.add_arc(read_edge(plan, name, ends, rules))
            _note_loads(plan, name, rules)
    _read_stations(plan, stations)
    plan.keep_points(plan.points.keys() - closed, f"that are closed to {kind}")
    return plan


def _choose_type(plan: FloorPlan, edges: list[JsonObject], asked: str | None) -> str | None:
    counts = Counter(kind for edge in edges for p in _listed(edge, "Edge") for kind in _types(p))
    if asked is not None and asked not in counts:
        raise InputError(f"no edge is for vehicle type {asked!r}; it has {list(counts)}")
    chosen = asked or max(counts, key=counts.__getitem__, default=None)
    others = (kind for kind in counts if kind != chosen)
    plan.note(f"Imported for vehicle type {chosen}, and not for", others)
    return chosen


def _read_levels(plan: FloorPlan, layouts: list[JsonObject]) -> None:
    """A node's level is its map. One that names no map is on that of the nodes beside it."""
    found: dict[str, tuple[str, str]] = {}
    maps: dict[str, str] = {}
    for layout in layouts:
        floor = layout.text("layoutLevelId")
        for node in layout.tables("nodes"):
            found[node.id("nodeId")] = node.text("mapId"), floor
            maps[floor] = maps.get(floor) or node.text("mapId")
    found = {name: (own or maps[floor], floor) for name, (own, floor) in found.items()}
    floors = defaultdict(set)
    for map_id, floor in found.values():
        floors[map_id].add(floor)
    for name, (map_id, floor) in found.items():
        is_shared = len(floors[map_id] - {""}) > 1
        plan.levels[name] = f"{map_id} {floor}".strip() if is_shared else map_id
        if is_shared and map_id:
            plan.vda.setdefault(name, {})["mapId"] = map_id
    if len(levels := dict.fromkeys(plan.levels.values())) > 1:
        plan.note("Took these for levels, and vehicles on different levels never meet", levels)


def _read_stations(plan: FloorPlan, stations: list[JsonObject]) -> None:
    taken = set()
    for station in stations:
        name = station.id("stationId")
        nodes = [str(node) for node in station.values("interactionNodeIds")]
        taken.update(nodes)
        labels = station.text("stationType"), station.text("stationName"), name
        offers = [_offered(plan, node) for node in nodes if node in plan.vda]
        purpose = purpose_of([action for offer in offers for action in offer], labels)
        plan.add_place(name, nodes, purpose, station_words(name, station))
        ways = {(p.loads, p.unloads) for p in map(purpose_of, offers)}
        if purpose.handles and len(ways) > 1:
            plan.note("Stations that are served at any node, though their actions differ", [name])
    for node in plan.points:
        purpose = purpose_of(_offered(plan, node))
        # An unknown action on a node of no station is more likely a horn than a load.
        if node not in taken and purpose.handles and not purpose.assumed:
            plan.note("Made stations of nodes that have a pick or drop action", [node])
            plan.add_place(node, [node], purpose)
        elif node not in taken and purpose.charges:
            plan.note("Took nodes that have a charging action for chargers", [node])
            plan.chargers[node] = node


def _offered(plan: FloorPlan, node: str) -> list[str]:
    words = plan.vda.get(node, {})
    return [a["actionType"] for key in ("actions", "feasibleActions") for a in words.get(key, ())]


def _note_loads(plan: FloorPlan, name: str, rules: JsonObject) -> None:
    for rule in rules.tables("loadRestriction"):
        if False in (rule.flag("loaded"), rule.flag("unloaded")) or rule.get("loadSetNames"):
            plan.note("Ignored the load restrictions of", [name])


def _listed(table: JsonObject, of: str) -> list[JsonObject]:
    return table.tables(f"vehicleType{of}Properties", f"mobileRobotType{of}Properties")


def _properties(table: JsonObject, of: str, kind: str | None) -> JsonObject | None:
    """What a node or edge says for a type of vehicle, or None if it is only for others."""
    listed = _listed(table, of)
    fitting = (p for p in listed if kind is None or kind in _types(p) or not _types(p))
    return next(fitting, None) if listed else JsonObject()


def _types(properties: JsonObject) -> list[str]:
    robots = properties.tables("mobileRobotTypes")
    ids = [f"{robot.text('manufacturer')}.{robot.text('seriesName')}" for robot in robots]
    return [kind for kind in (properties.text("vehicleTypeId", "mobileRobotTypeId"), *ids) if kind]
