"""A site that is drawn as a graph: nodes, and paths between them that may be two-way."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from zonefleet_core.errors import InputError
from zonefleet_core.phrases import counted, unknown
from zonefleet_core.protocol.events import BlockRecord, FloorPlanRecord, GraphRecord
from zonefleet_core.protocol.messages import Leg, Mark
from zonefleet_core.scenario.graph_spec import FloorPlanSpec, GraphSpec
from zonefleet_core.scenario.spec import Scenario, VehicleSpec
from zonefleet_core.site.curves import Point
from zonefleet_core.site.graph import places
from zonefleet_core.site.graph.drawing import ON_NODE_M, Graph, Stretch, stops_of
from zonefleet_core.site.graph.legs import GraphGeometry, graph_layout
from zonefleet_core.site.graph.routes import GraphRoutes
from zonefleet_core.site.layout import Layout
from zonefleet_core.site.roadmap import Distances, Link, Step
from zonefleet_core.site.routes import Routes, Stop
from zonefleet_core.site.site import Part, Site, Station, Violation
from zonefleet_core.site.way import SPAN_MM, GraphWay, Way

if TYPE_CHECKING:
    from zonefleet_core.site.graph.floor import Floor

_GAP_M = 0.33
"""Between two bodies on neighbouring cuts: each may be 0.11 m off, and as much again is spare."""
_NOTICE_S = 0.5
"""How long before it would have to brake a vehicle can ask for the next cut."""
_GROWN = 50
"""How many vehicles a fleet that admits any is given room for, if the plant has it."""
_MOST_ROOM = 200
"""`room_report` seeks no more havens than this, which keeps it quick on a large plant."""


class GraphSite(Site):
    """Long edges are cut, unless vehicles may wait only at nodes."""

    geometry: GraphGeometry
    control = "planned-order"
    guarantee = "every station has a round trip"
    place_words = "node or edge"
    has_queues = vehicles_route = False
    span_mm = SPAN_MM

    def __init__(self, scenario: Scenario, spec: GraphSpec) -> None:
        super().__init__(scenario)
        if (control := scenario.traffic.control) != "zones":
            raise InputError(f"traffic.control: {control!r} is for lanes, not graphs")
        outside = scenario.fleet.open or scenario.fleet.external
        cuts = spec.waiting == "anywhere" or (spec.waiting is None and not outside)
        spacings_m = {name: _spacing_m(kind.spec) for name, kind in self.types.items()}
        reach_m = max(_reach_m(kind.spec) for kind in self.types.values())
        self.graph = graph = Graph(spec, spacings_m if cuts else None, reach_m)
        self.equipment = {**dict.fromkeys(spec.doors, "door"), **dict.fromkeys(spec.lifts, "lift")}
        outside_doors = (name for name, door in spec.doors.items() if door.external)
        outside_lifts = (name for name, lift in spec.lifts.items() if lift.external)
        self.external_equipment = frozenset((*outside_doors, *outside_lifts))
        for name in self.equipment.keys() & {*self.fleet, "coordinator", "network", "breakdowns"}:
            raise InputError(f"graph.{self.equipment[name]}s.{name}: another agent has this name")
        for key, name in graph.types_named():
            if name not in scenario.types:
                raise InputError(f"{key}: {unknown('type', name, scenario.types)}")
        self.map = graph_layout(graph, graph.stretches)
        self.geometry = GraphGeometry(
            graph, min((t.spec for t in self.types.values()), key=lambda v: v.speed_m_s)
        )
        self.blocks, self.levels = spec.blocks, tuple(dict.fromkeys(graph.levels.values()))
        if len(spec.stations) < 2:
            raise InputError("graph.stations: jobs need two stations or more")
        self.stations = {name: self._station(name) for name in spec.stations}
        self._carriers: dict[tuple[str, str], tuple[str, ...]] = {}

    @cached_property
    def floor(self) -> "Floor":
        """The roadmap and the havens."""
        return self._floor_for(_GROWN if self.scenario.fleet.open else 0)

    @cached_property
    def layout(self) -> Layout:
        return self._layout_of(self.floor.roadmap.steps)

    @cached_property
    def routes(self) -> Routes:
        return self._routes_on(self.layout, ())

    @property
    def room(self) -> int:
        floor = self.floor
        return sum(min(floor.room[name], count) for name, count in floor.counts.items())

    def stops_for(self, type_name: str, station: str) -> tuple[Stop, ...]:
        types = stops_of(self.graph.spec.stations[station]).types
        reached = self.floor.havens.networks[type_name].zones
        stops = self.stations[station].stops if type_name in types or not types else ()
        return tuple(stop for stop in stops if stop.zone in reached)

    def service_s(self, type_name: str, station: str) -> float:
        given_s = stops_of(self.graph.spec.stations[station]).service_s
        return self.types[type_name].spec.handling_s if given_s is None else given_s

    def carriers(self, origin: str, destination: str) -> tuple[str, ...]:
        if (ends := (origin, destination)) not in self._carriers:
            present = (n for n in self.types if self.floor.counts[n] or self.scenario.fleet.open)
            self._carriers[ends] = tuple(name for name in present if self._can_carry(name, *ends))
        return self._carriers[ends]

    def routes_over(self, steps: Iterable[Step]) -> Routes:
        """Travel times on what is left of the roadmap."""
        left = list(steps)
        return self._routes_on(self._layout_of(left), set(self.floor.roadmap.steps) - set(left))

    def leg(self, link: Link, following: Link | None, marked: bool) -> tuple[Leg, tuple[Mark, ...]]:
        """What a vehicle is granted for a link, and the marks if it is `marked`: it takes them.

        The leg's own speeds are the lowest limit along it, so they are safe by themselves. A
        vehicle that takes no marks also slows in the zone, if the `following` link is a corner.
        """
        return self.geometry.granted(link, following, marked, self.types[link.step.type].spec)

    def way(self, first: Leg, against: bool = False) -> Way:
        return GraphWay(first, self.graph)

    def point(self, stop: Stop) -> Point:
        return self.graph.points[stop.zone]

    def zones_within(self, zone: str, against: bool, reach_mm: int) -> set[str]:
        """The ends of all stretches that start within reach, on the same level."""
        points, levels = self.graph.points, self.graph.levels
        if zone not in points:
            return set()
        return {
            end
            for turn in self.graph.stretches
            if math.dist(points[turn[0]], points[zone]) <= reach_mm / 1000
            and levels[turn[0]] == levels[zone]
            for end in turn
        }

    def chargers(
        self, given: int | Mapping[str, int] | None, type_name: str | None = None
    ) -> dict[Stop, int]:
        nodes = self.graph.chargers
        if not nodes or isinstance(given, Mapping):
            raise InputError("battery.chargers: on a graph, list their nodes in graph.chargers")
        if given and given > len(nodes):
            raise InputError(f"battery.chargers: graph.chargers has only {len(nodes):,}")
        nodes = nodes[:given]
        if type_name is not None:
            reached = self.floor.havens.networks[type_name].zones
            nodes = tuple(
                z for z in self.graph.chargers_for(type_name) if z in nodes and z in reached
            )
        return dict.fromkeys(map(Stop, nodes), 1)

    def closable(self) -> list[str]:
        return list(self._paths)

    def place_named(self, name: str) -> str:
        return places.path_named(self.graph, self._paths, name)

    def path_chains(self, place: str) -> list[tuple[str, ...]]:
        """The zones along each direction of one of `closable`."""
        chains, (a, b) = self.graph.chains, self._paths[place]
        return [chains[ends] for ends in ((a, b), (b, a)) if ends in chains]

    def zones_of(self, place: str) -> tuple[str, ...]:
        (first, *between, last), *back = self.path_chains(place)
        return tuple(dict.fromkeys((first, last, *between, *(back[0] if back else ()))))

    def named_places(self) -> dict[str, list[Part]]:
        return places.named_places(self.graph)

    def violations(self) -> list[Violation]:
        return self.floor.violations()

    def sizes(self) -> dict[str, int]:
        graph = self.graph
        edges = {
            ends
            for ends, zones in graph.chains.items()
            if not graph.equipment.is_ride((zones[0], zones[-1]))
        }
        two_way = sum(edge[::-1] in edges for edge in edges) // 2
        return {
            "node": len(graph.nodes),
            "two-way edge": two_way,
            "one-way edge": len(edges) - 2 * two_way,
            "block": len(self.blocks),
            "door": len(graph.doors),
            "lift": len(graph.lifts),
            "charger": len(graph.chargers),
        }

    def room_report(self) -> list[str]:
        floor, nodes, lines = self.floor, self.graph.node_of, []
        roomy, starts = self._floor_for(_MOST_ROOM), floor.starts().values()
        for name, room in roomy.room.items():
            at_least = room >= self._sought(_MOST_ROOM)[name]
            words = (
                "at least " * at_least
                + counted(room, "vehicle")
                + f" of type {name!r}" * bool(name)
            )
            homes = [step.target for step in starts if step.type == name]
            used = ", ".join(nodes.get(zone, zone) for zone in homes) or "no fixed place"
            lines.append(
                f"room for {words}; {'they park' if name else 'this fleet parks'} at {used}"
            )
            others = {step.target for step in starts}
            if spare := [nodes[z] for z in list(roomy.havens.of(name))[:room] if z not in others]:
                lines.append(f"more would park at {', '.join(spare)}")
        return lines

    def depot_points(self) -> dict[str, Point]:
        """The reserve is drawn at the gate of the first type."""
        gates = list(self.floor.gates.values())[:1]
        return {step.target: self.graph.points[step.source] for step in gates}

    def graph_record(self) -> GraphRecord:
        """A graph with no round trip has no gate. It can be drawn, but not run."""
        graph, gate = self.graph, next(iter(self.floor.refuge), None)
        edges = {turn: stretch.edge for turn, stretch in graph.stretches.items()}
        vehicle = self.scenario.vehicle
        speeds = ((*turn, stretch.top_m_s(vehicle)) for turn, stretch in graph.stretches.items())
        return GraphRecord(
            graph.node_of,
            [(edges[chain[0], chain[1]].name, chain) for chain in graph.chains.values()],
            gate.source if gate else "",
            _gate_deg(gate) if gate else 0.0,
            tuple(self.floor.havens.zones),
            graph.parking,
            graph.chargers,
            graph.levels if len(self.levels) > 1 else {},
            [
                (*turn, edge.orientation_deg, edge.fixed_orientation)
                for turn, edge in edges.items()
                if edge.orientation_deg is not None
            ],
            {
                name: BlockRecord(
                    block.one_vehicle,
                    tuple(sorted(block.zones)),
                    [(*turn, direction) for turn, direction in block.stretches.items()],
                )
                for name, block in graph.blocks.items()
            },
            [row for row in speeds if row[2] < vehicle.speed_m_s],
            doors=graph.doors,
            lifts=graph.lifts,
            gates={n: (step.source, _gate_deg(step)) for n, step in self.floor.gates.items() if n},
            walls=[(wall.level, wall.points) for wall in graph.spec.walls],
            floor_plans=[_floor_plan_record(plan) for plan in graph.spec.floor_plans],
            restricted=[
                (*turn, users)
                for turn, stretch in graph.stretches.items()
                if (users := self._users(stretch)) != dict.fromkeys(self.types, "any")
            ],
        )

    @cached_property
    def _paths(self) -> dict[str, places.Ends]:
        return places.paths(self.graph)

    def _users(self, stretch: Stretch) -> dict[str, str]:
        names = (name for name in self.types if self.graph.allows(stretch.edge, name))
        return {name: stretch.load_for(name) or "any" for name in names}

    def _can_carry(self, type_name: str, origin: str, destination: str) -> bool:
        """Whether it can get to one station empty, and from there to the other with the load."""
        starts, ends = self.stops_for(type_name, origin), self.stops_for(type_name, destination)
        rules = self.floor.havens.networks[type_name].load_rules
        return any(not rules or (a.zone, b.zone) in rules.jobs for a in starts for b in ends)

    def _sought(self, total: int) -> dict[str, int]:
        """The room to seek for each type, if the fleet were to grow to `total` in the same mix."""
        counts = Counter(self.fleet.values())
        weights = {name: counts[name] or 1 for name in self.types}
        whole = sum(weights.values())
        return {
            n: max(counts[n], math.ceil(total * weight / whole)) for n, weight in weights.items()
        }

    def _floor_for(self, total: int) -> "Floor":
        # Imported late, so that a vehicle's process does without shapely and NumPy.
        from zonefleet_core.site.graph.floor import Floor

        return Floor(
            self.graph, self.types.values(), self.fleet, self._sought(total) if total else None
        )

    def _routes_on(self, layout: Layout, shut: Collection[Step]) -> Routes:
        floor, part = self.floor, (next(iter(self.types)), False)
        distances = Distances(floor.roadmap, (), shut)
        usual = set[Step]().union(*(network.served for network in floor.havens.networks.values()))
        return GraphRoutes(floor.roadmap, distances, layout, usual, part)

    def _layout_of(self, steps: Iterable[Step]) -> Layout:
        return graph_layout(self.graph, ((step.source, step.target) for step in steps))

    def _station(self, name: str) -> Station:
        spec = stops_of(self.graph.spec.stations[name])
        stops = tuple(map(Stop, self.graph.stations[name]))
        service_s = self.scenario.vehicle.handling_s if spec.service_s is None else spec.service_s
        return Station(name, "station", stops, service_s, spec.loads, spec.unloads)


def _gate_deg(gate: Step) -> float:
    return round(math.degrees(gate.nose_rad) + 180 * bool(gate.backwards), 2)


def _reach_m(vehicle: VehicleSpec) -> float:
    """How far from a zone the body and clearance of a vehicle on it may reach, in any direction."""
    return math.hypot(vehicle.span_m / 2, vehicle.width_m / 2 + vehicle.clearance_m) + ON_NODE_M


def _spacing_m(vehicle: VehicleSpec) -> float:
    """So far apart, two bodies fit on neighbouring cuts, and one granted in time never slows.

    The names of cuts follow from this, and journals hold those names.
    """
    braking_m = vehicle.speed_m_s * (vehicle.speed_m_s / (2 * vehicle.brake_m_s2) + _NOTICE_S)
    return max(vehicle.span_m + _GAP_M, braking_m)


def _floor_plan_record(plan: FloorPlanSpec) -> FloorPlanRecord:
    x, y = plan.corner
    opposite = x + plan.width_m, y + (plan.height_m or plan.width_m)
    return FloorPlanRecord(plan.level, ((x, y), opposite), plan.data)
