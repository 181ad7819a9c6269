"""A `[graph]` cut into zones, which are points, and the stretches between them."""

import math
from collections.abc import Iterator, Mapping
from hashlib import sha256
from itertools import pairwise

from msgspec import Struct, structs

from zonefleet_core.errors import InputError
from zonefleet_core.phrases import unknown
from zonefleet_core.protocol.messages import ZONE_BYTES
from zonefleet_core.scenario.fields import MOST_ZONES
from zonefleet_core.scenario.graph_spec import (
    BerthSpec,
    BlockSpec,
    EdgeSpec,
    GraphSpec,
    Load,
    NodeSpec,
    StopsSpec,
    TypeEdgeSpec,
)
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.graph.equipment import Equipment, door_edges
from zonefleet_core.site.layout import Turn

ON_NODE_M = 0.11
"""A vehicle that stands on a zone may have its middle so far short of it, or beyond it."""
_SAME_M = 0.01
_NOTHING = TypeEdgeSpec()
_MOST_STRETCHES = 20
"""Of one edge. More would make plans longer, and let hardly more vehicles through."""


class Stretch(Struct, frozen=True):
    """One direction of an edge, or of a part of it."""

    path: Path
    edge: EdgeSpec
    """One-way, in this direction."""

    def top_m_s(self, vehicle: VehicleSpec, type_name: str = "") -> float:
        """The most that a vehicle may drive here, where the path is straight."""
        own = self.edge.by_type.get(type_name, _NOTHING)
        return min(vehicle.speed_m_s, own.speed_m_s or self.edge.speed_m_s or math.inf)

    def load_for(self, type_name: str) -> Load | None:
        """Whether it is only for empty vehicles of a type, or only for loaded ones."""
        return self.edge.by_type.get(type_name, _NOTHING).load or self.edge.load

    def nose_rad(self, heading_rad: float) -> float:
        """Where the body points, if the edge says, while it travels towards `heading_rad`."""
        turned_rad = math.radians(self.edge.orientation_deg or 0.0)
        return turned_rad if self.edge.fixed_orientation else heading_rad + turned_rad


class Block(Struct, frozen=True):
    """Ground that holds one vehicle, or one direction."""

    zones: frozenset[str]
    stretches: dict[Turn, int]
    """For a block of one direction, +1 or -1, or 0 across it."""
    one_vehicle: bool


def zone_name(node: str) -> str:
    """A node's name, unless that is too long for a message."""
    data = node.encode()
    if len(data) <= ZONE_BYTES and node.isprintable() and not node.endswith("~"):
        return node
    kept = "".join(filter(str.isprintable, data[: ZONE_BYTES - 9].decode(errors="ignore")))
    return f"{kept}#{sha256(data).hexdigest()[:8]}"


def stops_of(station: str | StopsSpec) -> StopsSpec:
    """A station, however it was written."""
    return StopsSpec((station,)) if isinstance(station, str) else station


class Graph:
    """It knows types of vehicle only by name. With `spacings_m`, long edges are cut so that
    vehicles can follow each other along them: into stretches that are at least as long as the
    spacing of each type that uses them. `reach_m` is how far any body reaches from its middle."""

    def __init__(
        self, spec: GraphSpec, spacings_m: Mapping[str, float] | None = None, reach_m: float = 0.0
    ) -> None:
        self.spec, self._spacings_m = spec, spacings_m or {}
        if "" in spec.nodes:
            raise InputError("graph.nodes: a name must not be empty")
        self.nodes = {
            name: node if isinstance(node, NodeSpec) else NodeSpec(node)
            for name, node in spec.nodes.items()
        }
        self.node_of = {zone_name(name): name for name in self.nodes}
        """For each zone that is not a cut, the node's name."""
        self.points = {zone: self.nodes[name].at for zone, name in self.node_of.items()}
        self.levels = {zone: self.nodes[name].level for zone, name in self.node_of.items()}
        self.reserve = self._unused("reserve")
        """The depot off the plant, for vehicles that it has no room for."""
        self.stretches: dict[Turn, Stretch] = {}
        self.chains: dict[tuple[str, str], tuple[str, ...]] = {}
        """For each direction of each edge, by its nodes' names, the zones along it."""
        self._in_doors = {ends for door in spec.doors.values() for ends in door_edges(door)}
        self._check_size()
        for key, edge in self._edges():
            self._add(key, edge)
        self.equipment = Equipment(self, reach_m)
        self.doors, self.lifts = self.equipment.doors, self.equipment.lifts
        for turn, path, edge in list(self.equipment.rides()):
            self.chains[edge.source, edge.target], self.stretches[turn] = turn, Stretch(path, edge)
        self.parking_types = self._berths("graph.parking", spec.parking)
        """The types that may use each. None listed means all."""
        self.charger_types = self._berths("graph.chargers", spec.chargers)
        self.parking, self.chargers = tuple(self.parking_types), tuple(self.charger_types)
        self.stations = {
            name: self._stands(f"graph.stations.{name}", stops_of(station).nodes)
            for name, station in spec.stations.items()
        }
        self.blocks = {name: self._block(name, block) for name, block in spec.blocks.items()}
        for name, lift in spec.lifts.items():
            self.blocks[f"lift {name}"] = self._block(name, BlockSpec(lift.stops))

    def allows(self, edge: EdgeSpec, type_name: str) -> bool:
        """Whether a type may drive along an edge, and onto both its nodes."""
        parts = edge, self.nodes[edge.source], self.nodes[edge.target]
        return all(_admits(part.types, type_name) for part in parts)

    def may_stand(self, zone: str) -> bool:
        """Whether a vehicle may park on a zone."""
        if zone in self.equipment.keeps:
            return False
        return zone not in self.node_of or not self.nodes[self.node_of[zone]].pass_through

    def bays_for(self, type_name: str) -> list[str]:
        """The zones of the stations that a type may serve."""
        return [
            zone
            for name, zones in self.stations.items()
            if _admits(stops_of(self.spec.stations[name]).types, type_name)
            for zone in zones
        ]

    def parking_for(self, type_name: str) -> list[str]:
        """The parking that a type may use."""
        return [zone for zone, types in self.parking_types.items() if _admits(types, type_name)]

    def chargers_for(self, type_name: str) -> list[str]:
        """The chargers that a type may use."""
        return [zone for zone, types in self.charger_types.items() if _admits(types, type_name)]

    def types_named(self) -> Iterator[tuple[str, str]]:
        """Each key that names a type of vehicle, with that name."""
        spec = self.spec
        lists = {f"nodes.{name}.types": node.types for name, node in self.nodes.items()}
        lists |= {f"stations.{n}.types": stops_of(s).types for n, s in spec.stations.items()}
        for index, edge in enumerate(spec.edges):
            lists[f"edges[{index}].types"] = edge.types
            lists[f"edges[{index}].by_type"] = tuple(edge.by_type)
        lists |= {f"lifts.{name}.types": lift.types for name, lift in spec.lifts.items()}
        lists["parking"] = sum(self.parking_types.values(), ())
        lists["chargers"] = sum(self.charger_types.values(), ())
        return ((f"graph.{key}", name) for key, names in lists.items() for name in names)

    def _berths(self, key: str, given: tuple[str | BerthSpec, ...]) -> dict[str, tuple[str, ...]]:
        found: dict[str, tuple[str, ...]] = {}
        for berth in (BerthSpec(each) if isinstance(each, str) else each for each in given):
            (zone,) = self._stands(key, (berth.node,))
            if found.setdefault(zone, berth.types) != berth.types:
                raise InputError(f"{key}: {berth.node!r} is listed twice, with different types")
        return found

    def _stands(self, key: str, nodes: tuple[str, ...]) -> tuple[str, ...]:
        zones = self.zones(key, nodes)
        for node in (node for node in nodes if self.nodes[node].pass_through):
            raise InputError(f"{key}: nobody may stop at {node!r}, which has pass_through = true")
        for zone in filter(self.equipment.is_stop, zones):
            raise InputError(f"{key}: {self.node_of[zone]!r} is inside a lift")
        return zones

    def zones(self, key: str, nodes: tuple[str, ...]) -> tuple[str, ...]:
        """The zones of the nodes that `key` names, each once."""
        for node in nodes:
            if node not in self.nodes:
                raise InputError(f"{key}: {unknown('node', node, self.nodes)}")
        return tuple(dict.fromkeys(map(zone_name, nodes)))

    def _unused(self, name: str) -> str:
        while zone_name(name) in self.points:
            name += "'"
        return zone_name(name)

    def _listed_edges(self) -> list[tuple[str, EdgeSpec]]:
        """Each edge with its key, whether it is in `edges` or in a chain."""
        listed = [(f"graph.edges[{index}]", edge) for index, edge in enumerate(self.spec.edges)]
        for table, chains in ("two_way", self.spec.two_way), ("one_way", self.spec.one_way):
            for index, chain in enumerate(chains):
                edges = (EdgeSpec(a, b, table == "two_way") for a, b in pairwise(chain))
                listed += ((f"graph.{table}[{index}]", edge) for edge in edges)
        return listed

    def _edges(self) -> Iterator[tuple[str, EdgeSpec]]:
        """Each direction of each edge, with its key."""
        for key, edge in self._listed_edges():
            if edge.back_speed_m_s is not None and not edge.two_way:
                raise InputError(f"{key}.back_speed_m_s: the edge is one-way; set two_way = true")
            for name, own in edge.by_type.items():
                if own.back_speed_m_s is not None and not edge.two_way:
                    raise InputError(f"{key}.by_type.{name}.back_speed_m_s: the edge is one-way")
            if edge.fixed_orientation and edge.orientation_deg is None:
                raise InputError(f"{key}.fixed_orientation: give orientation_deg too")
            yield key, structs.replace(edge, two_way=False, back_speed_m_s=None)
            if edge.two_way:
                yield key, _way_back(edge)

    def _add(self, key: str, edge: EdgeSpec) -> None:
        ends = edge.source, edge.target
        if len(zones := self.zones(key, ends)) == 1:
            raise InputError(f"{key}: it leads from {edge.source!r} to itself; put a node on it")
        if ends in self.chains:
            raise InputError(
                f"{key}: another edge leads from {edge.source!r} to {edge.target!r} too; "
                "put a node on one of them"
            )
        path = self._path(edge)
        chain = self.chains[ends] = (zones[0], *self._cut(edge, path), zones[1])
        step_m = path.length / (len(chain) - 1)
        for index, turn in enumerate(pairwise(chain)):
            part = path.part(index * step_m, (index + 1) * step_m) if len(chain) > 2 else path
            self.stretches[turn] = Stretch(part, edge)

    def _path(self, edge: EdgeSpec) -> Path:
        return Path((self.nodes[edge.source].at, *edge.points, self.nodes[edge.target].at))

    def _check_size(self) -> None:
        """Count the zones before any is made. Both ways between two nodes may share their cuts."""
        cuts: dict[frozenset[str], int] = {}
        for _, edge in self._listed_edges():
            if edge.source in self.nodes and edge.target in self.nodes:
                cuts[frozenset((edge.source, edge.target))] = (
                    self._parts(edge, self._path(edge)) - 1
                )
        _check_zones(len(self.nodes) + sum(cuts.values()))

    def _parts(self, edge: EdgeSpec, path: Path) -> int:
        """How many stretches an edge is cut into."""
        spacings_m = (m for name, m in self._spacings_m.items() if self.allows(edge, name))
        count = min(int(path.length / max(spacings_m, default=math.inf)), _MOST_STRETCHES)
        if count < 2 or self.nodes[edge.source].level != self.nodes[edge.target].level:
            return 1
        in_door = (edge.source, edge.target) in self._in_doors
        return (
            1 if in_door or any(_holds_one(b, edge) for b in self.spec.blocks.values()) else count
        )

    def _cut(self, edge: EdgeSpec, path: Path) -> list[str]:
        """The waiting places along an edge. Two directions on one curve share them."""
        level, count = self.nodes[edge.source].level, self._parts(edge, path)
        if count == 1:
            return []
        points = [path.point(path.length * index / count) for index in range(1, count)]
        shared = self.chains.get((edge.target, edge.source), ())[-2:0:-1]
        if _coincide(points, [self.points[zone] for zone in shared]):
            return list(shared)
        _check_zones(len(self.points) + len(points))
        zones = []
        for index, point in enumerate(points, 1):
            zones.append(self._unused(f"{edge.source}>{edge.target}.{index}"))
            self.points[zones[-1]], self.levels[zones[-1]] = point, level
        return zones

    def _block(self, name: str, spec: BlockSpec) -> Block:
        key = f"graph.blocks.{name}"
        zones, inside = set(self.zones(key, spec.nodes)), set(spec.nodes)
        edges = [ends for ends in self.chains if inside.issuperset(ends)]
        for a, b in (pair for chain in spec.edges for pair in pairwise(chain)):
            if not (found := [ends for ends in ((a, b), (b, a)) if ends in self.chains]):
                raise InputError(f"{key}.edges: no edge joins {a!r} and {b!r}")
            edges += found
        if not edges and (not zones or spec.holds == "direction"):
            raise InputError(f"{key}: give it edges, or nodes that edges join")
        depth, stretches = _depths(edges), dict[Turn, int]()
        for a, b in edges:
            zones.update(self.chains[a, b][1:-1])
            direction = (depth[b] > depth[a]) - (depth[b] < depth[a])
            stretches.update(dict.fromkeys(pairwise(self.chains[a, b]), direction))
        return Block(frozenset(zones), stretches, spec.holds == "vehicle")


def _check_zones(count: int) -> None:
    if count > MOST_ZONES:
        raise InputError(f"graph: it has more than the limit of {MOST_ZONES:,} zones")


def _admits(types: tuple[str, ...], type_name: str) -> bool:
    return not types or type_name in types


def _way_back(edge: EdgeSpec) -> EdgeSpec:
    return structs.replace(
        edge,
        source=edge.target,
        target=edge.source,
        two_way=False,
        points=edge.points[::-1],
        speed_m_s=edge.back_speed_m_s or edge.speed_m_s,
        back_speed_m_s=None,
        spin_at_start=edge.spin_at_end,
        spin_at_end=edge.spin_at_start,
        by_type={
            name: TypeEdgeSpec(own.back_speed_m_s or own.speed_m_s, load=own.load)
            for name, own in edge.by_type.items()
        },
    )


def _holds_one(block: BlockSpec, edge: EdgeSpec) -> bool:
    ends = {edge.source, edge.target}
    listed = any(ends == set(pair) for chain in block.edges for pair in pairwise(chain))
    return block.holds == "vehicle" and (listed or ends.issubset(block.nodes))


def _coincide(one: list[Point], other: list[Point]) -> bool:
    return len(one) == len(other) and max(map(math.dist, one, other)) < _SAME_M


def _depths(edges: list[tuple[str, str]]) -> dict[str, int]:
    """Each node's count of edges from one end of a block. One direction is away from that end."""
    joined: dict[str, list[str]] = {}
    for a, b in edges:
        joined.setdefault(a, []).append(b)
        joined.setdefault(b, []).append(a)

    def search(root: str) -> dict[str, int]:
        found, frontier = {root: 0}, [root]
        for node in frontier:  # The list grows.
            for other in joined[node]:
                if other not in found:
                    found[other] = found[node] + 1
                    frontier.append(other)
        return found

    depths: dict[str, int] = {}
    for node in joined:
        if node not in depths:
            depths.update(search(next(reversed(search(node)))))
    return depths
