"""Doors and lifts on a graph: where they are, and which steps must wait for them.

A door stands at the middle of each of its edges. Its doorway also takes in all zones and
stretches from which a body could reach that far.

A lift is a one-vehicle block of its stops, and a *ride* between every two of them. A ride is a
stretch like any other, so vehicles need know nothing of lifts. It is as short as a leg can be, and
is granted only once the car has arrived.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, permutations, product
from typing import TYPE_CHECKING

from zonefleet_core.errors import InputError
from zonefleet_core.protocol.topics import NAME
from zonefleet_core.scenario.graph_spec import DoorSpec, EdgeSpec, LiftSpec
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.graph.bends import end_headings
from zonefleet_core.site.layout import Turn
from zonefleet_core.site.roadmap import Entry, Link, Opening, Roadmap, Shaft, Step

if TYPE_CHECKING:
    from zonefleet_core.site.graph.drawing import Graph

_RIDE_M = 0.111
"""The shortest leg: a zone, and a millimetre before it."""
_SPARE_S = 2.0
"""For the roughness of the estimates, in fitting a passenger into a car's way back."""


def door_edges(door: DoorSpec) -> set[tuple[str, str]]:
    """Both directions of each, by the names of their nodes."""
    return {ends for chain in door.edges for a, b in pairwise(chain) for ends in ((a, b), (b, a))}


class Equipment:
    """The doors and lifts of a graph whose drawn edges are known. `reach_m` is how far from its
    middle any vehicle may reach."""

    def __init__(self, graph: "Graph", reach_m: float) -> None:
        self._graph, self._spec = graph, graph.spec
        self.doors: dict[str, list[Turn]] = {}
        self.lifts: dict[str, tuple[str, ...]] = {}
        self.keeps: dict[str, tuple[Opening, ...]] = {}
        """For each zone in a doorway or a car, what must stay open while a vehicle is there."""
        self._lift_at: dict[str, str] = {}
        self._door_on: dict[Turn, list[Opening]] = {}
        for table, names in ("doors", self._spec.doors), ("lifts", self._spec.lifts):
            for name in names:
                if not NAME.fullmatch(name):
                    raise InputError(
                        f"graph.{table}: {name!r} cannot name an agent; use letters, digits, "
                        "'_', '.' and '-'"
                    )
        for name in self._spec.lifts.keys() & self._spec.doors.keys():
            raise InputError(f"graph.lifts.{name}: a door has this name too")
        for name, lift in self._spec.lifts.items():
            self._add_lift(name, lift)
        for name, door in self._spec.doors.items():
            self._add_door(name, door, reach_m)
        for a, b in graph.stretches if self.lifts else ():
            if a in self._lift_at and b in self._lift_at:
                nodes = f"{graph.node_of[a]!r} to {graph.node_of[b]!r}"
                raise InputError(f"graph.lifts.{self._lift_at[a]}: no edge may lead from {nodes}")

    def is_stop(self, zone: str) -> bool:
        """Whether a zone is in a lift's car."""
        return zone in self._lift_at

    def is_ride(self, turn: Turn) -> bool:
        """Whether a stretch leads from one stop of a lift to another."""
        return turn[0] in self._lift_at and turn[1] in self._lift_at

    def rides(self) -> Iterator[tuple[Turn, Path, EdgeSpec]]:
        """Each goes on in the direction in which vehicles enter the car, so that none must turn."""
        graph = self._graph
        headings_rad: dict[str, float] = {}
        for end in 1, 0:  # By a way in, or else by a way out.
            for turn, stretch in graph.stretches.items() if self.lifts else ():
                if turn[end] in self._lift_at:
                    headings_rad.setdefault(turn[end], end_headings(stretch.path)[end])
        for name, stops in self.lifts.items():
            for a, b in permutations(stops, 2):
                (x, y), rad = graph.points[b], headings_rad.get(a, 0.0)
                path = Path(((x - _RIDE_M * math.cos(rad), y - _RIDE_M * math.sin(rad)), (x, y)))
                types = self._spec.lifts[name].types
                yield (a, b), path, EdgeSpec(graph.node_of[a], graph.node_of[b], types=types)

    def fit_step(self, step: Step) -> None:
        """Note what must be open for a step, and while standing at its end."""
        turn = step.source, step.target
        step.keeps = self.keeps.get(step.target, ())
        leaves = self.is_stop(step.source) and not self.is_ride(turn)
        car = [Opening(self._lift_at[step.source], step.source)] if leaves else []
        step.openings = tuple(dict.fromkeys((*car, *self._door_on.get(turn, ()), *step.keeps)))

    def fit_link(self, step: Step, link: Link) -> bool:
        """Add to a link's entry what it must wait for. Says whether it may be taken at all."""
        following = link.step
        source, target = turn = following.source, following.target
        if not following.openings:
            return True
        waiting_s, boards, alights = 0.0, None, None
        if self.is_ride(turn):
            if self.is_ride((step.source, source)):
                return False
            waiting_s = self._ride_s(source, target)
        elif self.is_stop(target):
            boards = Opening(self._lift_at[target], target)
        elif self.is_stop(source):
            alights = Opening(self._lift_at[source], source)
        for opening in following.openings:
            door = self._spec.doors.get(opening.name)
            if door is not None and door.opens == "on arrival" and opening not in step.keeps:
                waiting_s = max(waiting_s, door.open_s)
        entry = link.entry or Entry(0.0, stops=False)
        link.entry = replace(
            entry,
            duration_s=entry.duration_s + waiting_s,
            openings=following.openings,
            waiting_s=waiting_s,
            stops=entry.stops or waiting_s > 0,
            boards=boards,
            alights=alights,
        )
        return True

    def add_shafts(self, roadmap: Roadmap) -> None:
        """Tell the planner how long each car takes to come for the next vehicle.

        The way back counts as long as a ride with a passenger. A vehicle that wants to go that
        way then fits in between, and costs the others next to nothing.
        """
        for name, stops in self.lifts.items():
            ways = [s for s in roadmap.steps if (s.source in stops) != (s.target in stops)]
            passage_s = max((2 * (s.drive_s + 2 * s.regain_s) for s in ways), default=0.0)
            call_s = {
                (a, b): 0.0 if a == b else self._ride_s(a, b) + passage_s + _SPARE_S
                for a, b in product(stops, repeat=2)
            }
            roadmap.shafts[name] = Shaft(call_s, {s.way for s in ways if s.source in stops})

    def _ride_s(self, source: str, target: str) -> float:
        """From the start of shutting the car's door until it is fully open again."""
        name = self._lift_at[source]
        lift, stops = self._spec.lifts[name], self.lifts[name]
        return abs(stops.index(target) - stops.index(source)) * lift.ride_s + 2 * lift.door_s

    def _add_lift(self, name: str, lift: LiftSpec) -> None:
        graph, key = self._graph, f"graph.lifts.{name}.stops"
        stops = self.lifts[name] = graph.zones(key, lift.stops)
        if len({graph.levels[stop] for stop in stops}) < len(lift.stops):
            raise InputError(f"{key}: each must be on a level of its own")
        for stop in stops:
            if self._lift_at.setdefault(stop, name) != name:
                node, other = graph.node_of[stop], self._lift_at[stop]
                raise InputError(f"{key}: {node!r} is a stop of lift {other!r} too")
            self.keeps[stop] = (Opening(name, stop),)

    def _add_door(self, name: str, door: DoorSpec, reach_m: float) -> None:
        graph, key, opening = self._graph, f"graph.doors.{name}.edges", Opening(name)
        for a, b in (ends for chain in door.edges for ends in pairwise(chain)):
            graph.zones(key, (a, b))
            if (a, b) not in graph.chains and (b, a) not in graph.chains:
                raise InputError(f"{key}: no edge joins {a!r} and {b!r}")
        chains = (graph.chains[ends] for ends in sorted(door_edges(door) & graph.chains.keys()))
        self.doors[name] = [(chain[0], chain[-1]) for chain in chains]
        for level, middle in {_middle(graph, turn) for turn in self.doors[name]}:
            for zone, point in graph.points.items():
                if graph.levels[zone] == level and math.dist(point, middle) < reach_m:
                    self.keeps[zone] = tuple(dict.fromkeys((*self.keeps.get(zone, ()), opening)))
            for turn, stretch in graph.stretches.items():
                is_near = graph.levels[turn[0]] == level and _passes(stretch.path, middle, reach_m)
                if is_near or turn in self.doors[name]:
                    self._door_on.setdefault(turn, []).append(opening)


def _middle(graph: "Graph", turn: Turn) -> tuple[str, Point]:
    path = graph.stretches[turn].path
    return graph.levels[turn[0]], path.point(path.length / 2)


def _passes(path: Path, point: Point, within_m: float) -> bool:
    """Whether a path comes so near to a point."""
    if math.dist(path.points[0], point) > path.length + within_m:
        return False
    for a, b in pairwise(complex(*corner) - complex(*point) for corner in path.points):
        share = min(max((a / (a - b)).real, 0.0), 1.0) if a != b else 0.0
        if abs(a + share * (b - a)) < within_m:
            return True
    return False
