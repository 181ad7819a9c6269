"""From a LIF file to a floor plan."""

from collections import Counter, defaultdict

from msgspec.structs import replace

from zonefleet._importing.fields import Fields
from zonefleet._importing.floor_plan import Figures, FloorPlan, agent_names, by_type, unnamed
from zonefleet._importing.lif.properties import loads_allowed, node_words, read_edge, station_words
from zonefleet._importing.purposes import purpose_of
from zonefleet_core.errors import InputError

_Kinds = dict[str, str | None]
"""For each type of the plan, its id in the file. None if the file names no types."""


def read_lif(root: Fields, vehicle_type: str | None, simple: bool) -> FloorPlan:
    """The plan that a LIF file draws, for all its types of vehicle or for one."""
    layouts = [n for origin in (root, *root.tables("origins")) for n in origin.tables("layouts")]
    if not layouts:
        raise InputError("it is JSON, but has no 'layouts' as LIF has, nor 'features' as Nav2 has")
    meta = root.table("metaInformation")
    plan = FloorPlan(meta.text("projectIdentification", "lifId"))
    plan.say(f"Read as LIF {meta.text('lifVersion') or 'of unknown version'}")
    nodes, edges, stations = (
        [table for layout in layouts for table in layout.tables(key)]
        for key in ("nodes", "edges", "stations")
    )
    kinds = _choose_types(plan, edges, vehicle_type, simple)
    closed_to = f"that are closed to {' and '.join(filter(None, kinds.values()))}"
    open_to, offered = {}, {}
    for node in nodes:
        name = node.id("nodeId")
        plan.add_point(name, node.table("nodePosition").xy(f"node {name!r}"))
        rules = _properties(node, "Node", kinds)
        open_to[name] = {kind: loads_allowed(own) for kind, own in rules.items()}
        offered[name] = _read_node(plan, name, rules)
    _read_levels(plan, layouts)
    for edge in edges:
        ends = edge.id("startNodeId"), edge.id("endNodeId")
        name, rules = edge.text("edgeId") or unnamed(*ends), _properties(edge, "Edge", kinds)
        if not plan.has_ends(name, ends):
            edge.dismiss()
            continue
        # What holds for a node holds for the ways into it.
        loads = {
            kind: loads_allowed(own) & open_to[ends[1]].get(kind, set())
            for kind, own in rules.items()
            if kind in open_to[ends[0]]
        }
        for kind in (kind for kind in loads if loads[kind]):
            load = min(loads[kind]) if len(loads[kind]) == 1 else None
            plan.add_arc(replace(read_edge(plan, name, ends, rules[kind]), load=load), kind)
        if not any(loads.values()):
            edge.dismiss()
            plan.note(f"Left out paths {closed_to}", [name])
    is_version_2 = bool(root.tables("origins")) or meta.text("lifVersion").startswith("2")
    _read_stations(plan, stations, offered, is_version_2)
    plan.keep_points({point for point in plan.points if open_to.get(point, True)}, closed_to)
    return plan


def _choose_types(plan: FloorPlan, edges: list[Fields], asked: str | None, simple: bool) -> _Kinds:
    counts = Counter(kind for edge in edges for p in _listed(edge, "Edge") for kind in _types(p))
    if asked is not None and asked not in counts:
        raise InputError(f"no edge is for vehicle type {asked!r}; it has {list(counts)}")
    if asked is None and not simple and len(counts) > 1:
        names = agent_names(counts)
        plan.types = dict.fromkeys(names.values(), Figures())
        plan.note("Imported the vehicle types", (f"{old} as {new}" for old, new in names.items()))
        return {new: old for old, new in names.items()}
    chosen = asked or max(counts, key=counts.__getitem__, default=None)
    others = (kind for kind in counts if kind != chosen)
    plan.note(f"Imported for vehicle type {chosen}, and not for", others)
    return {"": chosen}


def _read_node(plan: FloorPlan, name: str, rules: dict[str, Fields]) -> list[str] | None:
    """Returns the actions that it offers to any type, or None if it is closed to all."""
    if not rules:
        return None
    words = {kind: node_words(plan, name, own) for kind, own in rules.items()}
    if len({own.get("theta") for own in words.values()}) > 1:
        # Traffic control keeps room for turning to only one.
        plan.note("Ignored theta where the vehicle types differ in it, at", [name])
        words = {
            kind: {k: v for k, v in own.items() if k != "theta"} for kind, own in words.items()
        }
    plan.vda[name] = by_type(words)
    forbidden = (own.get("forbiddenActionTypes", ()) for own in words.values())
    plan.forbidden[name] = {action for actions in forbidden for action in actions}
    listed = (own.get(key, ()) for own in words.values() for key in ("actions", "feasibleActions"))
    return [action["actionType"] for actions in listed for action in actions]


def _read_levels(plan: FloorPlan, layouts: list[Fields]) -> None:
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


def _read_stations(
    plan: FloorPlan, stations: list[Fields], offered: dict[str, list[str] | None], typed: bool
) -> None:
    taken = set()
    for station in stations:
        name = station.id("stationId")
        nodes = [str(node) for node in station.values("interactionNodeIds")]
        taken.update(nodes)
        labels = station.text("stationType"), station.text("stationName"), name
        offers = [offer for node in nodes if (offer := offered.get(node)) is not None]
        purpose = purpose_of([action for offer in offers for action in offer], labels)
        plan.add_place(name, nodes, purpose, station_words(name, station, typed))
        if labels[0] and not typed:
            # Before 2.0 it is no field of LIF, and files use it for a role such as "TRANSFER".
            plan.say("Did not pass stationType on to vehicles, as only LIF 2.0 means it for them")
        ways = {(p.loads, p.unloads) for p in map(purpose_of, offers)}
        if purpose.handles and len(ways) > 1:
            plan.note("Stations that are served at any node, though their actions differ", [name])
    for node in plan.points:
        purpose = purpose_of(offered.get(node) or ())
        # An unknown action on a node of no station is more likely a horn than a load.
        if node not in taken and purpose.handles and not purpose.assumed:
            plan.note("Made stations of nodes that have a pick or drop action", [node])
            plan.add_place(node, [node], purpose)
        elif node not in taken and purpose.charges:
            plan.note("Took nodes that have a charging action for chargers", [node])
            plan.chargers[node] = node


def _listed(table: Fields, of: str) -> list[Fields]:
    return table.tables(f"vehicleType{of}Properties", f"mobileRobotType{of}Properties")


def _properties(table: Fields, of: str, kinds: _Kinds) -> dict[str, Fields]:
    """What a node or an edge says for each type of vehicle that it is open to."""
    listed, found = _listed(table, of), {}
    for kind, own in kinds.items():
        fitting = (p for p in listed if own in _types(p) or own is None or not _types(p))
        if (rules := next(fitting, None) if listed else Fields()) is not None:
            found[kind] = rules
    for rules in listed:
        if (
            _types(rules)
            and set(_types(rules)).isdisjoint(kinds.values())
            and None not in kinds.values()
        ):
            rules.dismiss()
    return found


def _types(properties: Fields) -> list[str]:
    robots = properties.tables("mobileRobotTypes")
    ids = [f"{robot.text('manufacturer')}.{robot.text('seriesName')}" for robot in robots]
    return [kind for kind in (properties.text("vehicleTypeId", "mobileRobotTypeId"), *ids) if kind]
