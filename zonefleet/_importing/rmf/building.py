"""From a building, or a navigation graph, to a floor plan.

A building has levels, and each level has the lanes of several graphs. A graph is the network of one
fleet, so it becomes a type of vehicle. Lifts join the levels. A navigation graph is one graph that
Open-RMF has made from a building: it is in metres, and says which lanes and vertices have a door or
a lift, where a building leaves that to their positions.
"""

import cmath
from collections import Counter, defaultdict

import shapely

from zonefleet._importing.fields import Fields
from zonefleet._importing.floor_plan import (
    Ends,
    Figures,
    FloorPlan,
    Names,
    agent_names,
    rounded,
    speed_limit,
)
from zonefleet._importing.purposes import STATION, Purpose, purpose_of
from zonefleet._importing.rmf.frame import Frame
from zonefleet._importing.rmf.rows import Row, named, rows
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.graph_spec import BlockSpec, EdgeSpec, WallSpec
from zonefleet_core.site.curves import Point

_ORIENTATIONS_DEG = {"forward": (0.0, 180.0), "backward": (180.0, 0.0)}
"""Along a lane, and back."""

_Lanes = dict[tuple[str, int], list[Row]]
"""By level and graph."""


def read_rmf(root: Fields, level: str | None, graph: int | None, simple: bool) -> FloorPlan:
    """The whole building, or one level or graph. A `simple` plan has one of each."""
    return _Building(root, level, graph, simple).plan


class _Building:
    def __init__(self, root: Fields, level: str | None, graph: int | None, simple: bool) -> None:
        self.plan = plan = FloorPlan(root.text("name", "building_name"))
        self._root, self._levels = root, named(root, "levels", "level")
        self._vertices = {name: rows(drawn, "vertices") for name, drawn in self._levels.items()}
        is_graph = any(len(v.values) < 3 for listed in self._vertices.values() for v in listed)
        plan.say(f"Read as an Open-RMF {'navigation graph' if is_graph else 'building'}")
        lanes = self._choose(level, graph, simple)
        self._frame = Frame(plan, root, self._levels, in_metres=is_graph)
        self._points: dict[str, Row] = {}
        self._point_at: dict[tuple[str, int], str] = {}
        """By level and the vertex's number."""
        self._mutexes: dict[str, list[Ends]] = defaultdict(list)
        self._read_vertices(lanes)
        networks: dict[int, dict[str, None]] = defaultdict(dict)
        for (name, number), listed in lanes.items():
            networks[number] |= {end: None for lane in listed for end in self._ends(name, lane)}
        kinds = self._read_fleets(networks)
        for (name, number), listed in lanes.items():
            for lane in listed:
                self._read_lane(lane, self._ends(name, lane), kinds[number])
        for points in networks.values():
            self._read_places(list(points))
        self._read_mutexes()
        for name in dict.fromkeys(name for name, _ in lanes):
            self._read_doors(name)
            self._read_walls(name)
        docks = (name for name, vertex in self._points.items() if vertex.text("dock_name"))
        plan.note("Ignored docking at", docks)

    def _choose(self, level: str | None, graph: int | None, simple: bool) -> _Lanes:
        lanes: _Lanes = defaultdict(list)
        for name, drawn in self._levels.items():
            for lane in rows(drawn, "lanes"):
                lanes[name, int(lane.number("graph_idx"))].append(lane)
        if not lanes:
            raise InputError("it is a file of Open-RMF, but none of its levels has lanes")
        flags = {key: f"--level {key[0]} --graph {key[1]}" for key in sorted(lanes)}
        chosen = [key for key in flags if level in (None, key[0]) and graph in (None, key[1])]
        if not chosen:
            raise InputError(f"that level and graph have no lanes; try {', '.join(flags.values())}")
        if simple:
            chosen = [max(chosen, key=lambda key: len(lanes[key]))]
        others = [key for key in flags if key not in chosen]
        said = (f"{flags[key]} ({len(lanes[key])} lanes)" for key in others)
        self.plan.note("Imported a part of the building, and not", said)
        for lane in (lane for key in others for lane in lanes[key]):
            lane.parameters.dismiss()
        for name in {name for name, _ in others} - {name for name, _ in chosen}:
            self._levels[name].dismiss()
        return {key: lanes[key] for key in chosen}

    def _ends(self, level: str, lane: Row) -> Ends:
        start, end = lane.ends(len(self._vertices[level]))
        return self._point_at[level, start], self._point_at[level, end]

    def _read_vertices(self, lanes: _Lanes) -> None:
        """A vertex with no name is called after its number. All in one lift's car are one point."""
        plan, names = self.plan, Names()
        used = {
            (level, end): self._vertices[level][end]
            for (level, _), listed in lanes.items()
            for end in sorted({n for lane in listed for n in lane.ends(len(self._vertices[level]))})
        }
        own = {key: names.take(vertex.name) for key, vertex in used.items() if vertex.name}
        plan.note(
            "Numbered points that share a name", (n for k, n in own.items() if n != used[k].name)
        )
        several = len({level for level, _ in used}) > 1
        lifts, cars = named(self._root, "lifts", "lift"), dict[tuple[str, str], str]()
        for (level, index), vertex in used.items():
            place = self._frame.metres(level, vertex.place())
            lift = self._lift_at(lifts, level, vertex, place) if several else None
            if lift is not None and (lift, level) in cars:
                self._point_at[level, index] = cars[lift, level]
                plan.note("Made one point of all vertices in the car of", [f"{lift} on {level}"])
                continue
            label = f"{lift}-{level}" if lift else f"{level}-v{index}" if several else f"v{index}"
            name = self._point_at[level, index] = own.get((level, index)) or names.take(label)
            plan.add_point(name, rounded(place))
            plan.levels[name], self._points[name] = level, vertex
            if lift is not None:
                cars[lift, level] = name
            elif vertex.flag("is_passthrough_point"):
                plan.pass_through.add(name)
        self._read_lifts(lifts, cars)
        for level, listed in self._vertices.items():
            for index, vertex in enumerate(listed):
                if (level, index) not in used:
                    vertex.parameters.dismiss()
                    said = (
                        [vertex.name or f"{level} {vertex.title}"]
                        if vertex.name or vertex.parameters.names()
                        else []
                    )
                    plan.note("Left out vertices that are on no imported lane", said)

    def _lift_at(
        self, lifts: dict[str, Fields], level: str, vertex: Row, place: Point
    ) -> str | None:
        """The lift in whose car a vertex lies, if that stops at its level."""
        found = vertex.text("lift", "lift_cabin") or next(
            (name for name, lift in lifts.items() if self._is_in_car(name, lift, place)), None
        )
        doors = lifts[found].as_written("level_doors") if found in lifts else None
        return found if not doors or not isinstance(doors, dict) or level in doors else None

    def _is_in_car(self, name: str, lift: Fields, place: Point) -> bool:
        x, y, width_m, depth_m, yaw = (
            lift.number(f"lift {name!r}", key) for key in ("x", "y", "width", "depth", "yaw")
        )
        level = lift.text("reference_floor_name") or self._frame.reference
        if x is None or y is None or level not in self._levels:
            return False
        inside = (complex(*place) - complex(*self._frame.metres(level, (x, y)))) * cmath.rect(
            1, -(yaw or 0)
        )
        return abs(inside.real) < (width_m or 0) / 2 and abs(inside.imag) < (depth_m or 0) / 2

    def _read_lifts(self, lifts: dict[str, Fields], cars: dict[tuple[str, str], str]) -> None:
        stops: dict[str, dict[str, float]] = defaultdict(dict)
        for (lift, level), point in cars.items():
            stops[lift][point] = self._levels[level].number(f"level {level!r}", "elevation") or 0.0
        for name, heights_m in stops.items():
            self.plan.lifts[name] = dict(sorted(heights_m.items(), key=lambda stop: stop[1]))
        for name in (name for name in lifts if name not in stops):
            lifts[name].dismiss()
            self.plan.note("Left out lifts that vehicles reach on fewer than two levels", [name])

    def _read_fleets(self, networks: dict[int, dict[str, None]]) -> dict[int, str]:
        """A type for each graph, named after the robots that start on it."""
        robots = {
            n: v.text("spawn_robot_type")
            for n, v in self._points.items()
            if v.text("spawn_robot_name")
        }
        kinds, types = {}, dict[str, Figures]()
        for number, points in sorted(networks.items()):
            own = Counter(robots.pop(point) for point in points if point in robots)
            model = next((model for model, _ in own.most_common()), "").rpartition("/")[2]
            (kind,) = agent_names([model or f"graph{number}"], types).values()
            kinds[number] = kind = kind if len(networks) > 1 else ""
            types[kind] = Figures(own.total())
            self.plan.note(
                "Made a type of vehicle for each graph", [f"{kind} for {number}"] * bool(kind)
            )
        self.plan.types = types
        return kinds

    def _read_lane(self, lane: Row, ends: Ends, kind: str) -> None:
        limit_m_s = speed_limit(lane.number("speed_limit"))
        constraint = lane.text("orientation", "orientation_constraint").lower()
        along_deg, back_deg = _ORIENTATIONS_DEG.get(constraint, (None, None))
        edge = EdgeSpec(*ends, speed_m_s=limit_m_s, orientation_deg=along_deg)
        pieces = self.plan.add_arc(edge, kind)
        if lane.flag("bidirectional") or lane.flag("is_bidirectional"):
            back = EdgeSpec(*ends[::-1], speed_m_s=limit_m_s, orientation_deg=back_deg)
            pieces += (p for p in self.plan.add_arc(back, kind) if p[::-1] not in pieces)
        if group := lane.text("mutex"):
            self._mutexes[group] += (p for p in pieces if p[::-1] not in self._mutexes[group])
        if door := lane.text("door_name"):
            for piece in pieces:
                self.plan.add_door(door, piece)

    def _read_places(self, points: list[str]) -> None:
        """Those of one graph."""
        plan, marked, others = self.plan, dict[str, Purpose](), []
        passed = {*plan.pass_through, *(stop for stops in plan.lifts.values() for stop in stops)}
        for name in sorted(
            points, key={point: n for n, point in enumerate(plan.points)}.__getitem__
        ):
            vertex = self._points[name]
            parks, charges = vertex.flag("is_parking_spot"), vertex.flag("is_charger")
            loads, unloads = (
                bool(vertex.text(k)) for k in ("pickup_dispenser", "dropoff_ingestor")
            )
            if name in passed:
                if parks or charges or loads or unloads:
                    plan.note(
                        "Nobody is served or parks in a lift or at a pass-through point", [name]
                    )
                continue
            plan.parking |= {name: name} if parks else {}
            plan.chargers |= {name: name} if charges else {}
            if loads or unloads:
                marked[name] = Purpose(loads, unloads)
            elif vertex.name and not (parks or charges or vertex.text("lift", "lift_cabin")):
                others.append(name)
        if len(marked) >= max(2, len(others)):
            plan.note("Made no stations of named points that are not marked for loads", others)
        else:
            plan.say(
                "Few points are marked for loads, "
                "so the named ones are stations too, and all both load and unload"
            )
            by_name = {name: purpose_of((), [name]) for name in others}
            marked = dict.fromkeys(marked, STATION)
            marked |= {name: STATION if p.handles else p for name, p in by_name.items()}
        if sum(purpose.handles for purpose in marked.values()) < 2:
            # Open-RMF also sends robots to its parking spots.
            spots = [n for n in points if n in plan.parking and n not in plan.chargers]
            marked |= {plan.parking.pop(name): STATION for name in spots}
            plan.note("Made stations of parking spots, as their graph has too few", spots)
        for name, purpose in marked.items():
            plan.add_place(name, [name], purpose)

    def _read_mutexes(self) -> None:
        """A mutex group holds one robot at a time."""
        nodes = defaultdict(list)
        for name, vertex in self._points.items():
            nodes[vertex.text("mutex")].append(name)
        for group in filter(None, {**nodes, **self._mutexes}):
            self.plan.blocks[group] = BlockSpec(tuple(nodes[group]), tuple(self._mutexes[group]))

    def _line(self, level: str, row: Row) -> tuple[Point, ...]:
        """The two ends of a door or a wall."""
        vertices = self._vertices[level]
        return tuple(
            self._frame.metres(level, vertices[n].place()) for n in row.ends(len(vertices))
        )

    def _read_walls(self, level: str) -> None:
        lines = [self._line(level, wall) for wall in rows(self._levels[level], "walls")]
        joined = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines)))
        for line in joined:
            self.plan.walls.append(WallSpec(tuple(rounded((x, y)) for x, y in line.coords), level))

    def _read_doors(self, level: str) -> None:
        """A door belongs to each lane that crosses it."""
        plan = self.plan
        arcs = [ends for ends in plan.arcs if plan.levels[ends[0]] == level]
        lanes = shapely.STRtree(
            [shapely.LineString([plan.points[p] for p in ends]) for ends in arcs]
        )
        for door in rows(self._levels[level], "doors"):
            name = door.text("name") or f"{level} {door.title}"
            crossed = sorted(lanes.query(shapely.LineString(self._line(level, door)), "intersects"))
            for index in crossed:
                plan.add_door(name, arcs[index])
            plan.note("Left out doors that no vehicle drives through", [] if crossed else [name])
