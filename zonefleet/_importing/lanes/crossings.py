"""All that is not a lane lies inside crossings. This finds the turns that lead through them."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice, pairwise, product
from typing import Literal, NamedTuple

import networkx as nx

from zonefleet._importing.lanes.search import Search
from zonefleet._importing.lanes.tracks import Stretch, Track
from zonefleet_core.scenario.graph_spec import StopsSpec
from zonefleet_core.site.curves import Path

Gate = tuple[Literal["start", "end"], int]
"""One end of a lane, which is known by its number."""
Node = str | Gate
LanePair = tuple[int, int]

_MOST_TURNS = 6
"""An in-lane turns to this many of the nearest out-lanes, so that large crossings stay small."""


class Piece(NamedTuple):
    """The part of a track between two nodes."""

    track: Track
    line: Path
    speed_m_s: float
    """Its lowest limit."""


def _piece(track: Track, from_m: float, to_m: float) -> Piece:
    limits_m_s = (arc.speed_m_s for arc in track.arcs_between(from_m, to_m))
    return Piece(track, track.line.part(from_m, to_m), min(limits_m_s, default=math.inf))


class Crossings:
    """The turns between lanes, such that each lane can be reached from every other."""

    def __init__(
        self, lanes: Mapping[Track, list[Stretch]], depots: Collection[str], served: set[str]
    ) -> None:
        self.lanes: list[Stretch] = []
        self.turns: dict[LanePair, list[Node]] = {}
        """The way of each turn, from the end of one lane to the start of the other."""
        self.depot_at: dict[Gate, str] = {}
        self.on_lanes: dict[str, tuple[int, float]] = {}
        """Stations' points on a lane, or between it and its depot: which, and how far along."""
        self._served = served
        self._pieces: dict[Node, dict[Node, Piece]] = defaultdict(dict)
        self._behind: dict[Node, dict[Node, Piece]] = defaultdict(dict)
        for track, stretches in lanes.items():
            self.lanes += stretches
            self._cut(track, range(len(self.lanes) - len(stretches), len(self.lanes)), depots)
        self._add_nearest_turns()
        while self._join_parts():
            pass

    def pieces(self, way: Sequence[Node]) -> Iterator[Piece]:
        """What is driven along a way."""
        return (self._pieces[a][b] for a, b in pairwise(way))

    def short_lanes(self, two_zones_m: float) -> list[Stretch]:
        """The lanes that A4 wants two zones of, and that have no room for them."""
        feeders = Counter(target for _, target in self.turns)
        return [
            lane
            for number, lane in enumerate(self.lanes)
            if lane.length_m < two_zones_m
            and ("end", number) not in self.depot_at
            and (feeders[number] > 1 or (number, number) in self.turns)
        ]

    def pass_stations(self, stations: Mapping[str, StopsSpec]) -> dict[str, LanePair]:
        """Lead turns past the stations that no lane or turn touches.

        Returns those that no turn can be led past as well as its others, each with a turn near it.
        """
        passed = {*self.on_lanes, *(node for way in self.turns.values() for node in way)}
        missed = {}
        for name, station in stations.items():
            if passed.isdisjoint(station.nodes):
                ways = self._ways_past(station.nodes[0])
                # A new turn harms nobody. One that exists takes all its traffic on the detour.
                for pair in sorted(ways, key=self.turns.__contains__):
                    if way := self._with_stations(self.turns.get(pair, []), ways[pair]):
                        self.turns[pair] = way
                        passed.update(node for node in way if node in self._served)
                        break
                else:
                    missed[name] = next(iter(ways))
        return missed

    def _cut(self, track: Track, numbers: range, depots: Collection[str]) -> None:
        """Add the parts of a track that lie between its lanes."""
        start, end = track.points[0], track.points[-1]
        on_lane = before = None
        if end in depots:
            self.depot_at["end", numbers[-1]] = end
        if start in depots:
            self.depot_at["start", numbers[0]] = start
            on_lane = numbers[0]
        # A station in a depot is served on the way in, so the first mark is passed over.
        for along_m, node in self._marks(track, numbers)[start in depots :]:
            if on_lane is None:
                if before is not None:
                    self._link(before[1], node, _piece(track, before[0], along_m))
                on_lane = None if isinstance(node, str) else node[1]
            elif isinstance(node, str):
                self.on_lanes.setdefault(node, (on_lane, along_m - self.lanes[on_lane].from_m))
            elif node[0] == "end" and node not in self.depot_at:
                on_lane = None
            before = along_m, node

    def _marks(self, track: Track, numbers: range) -> list[tuple[float, Node]]:
        """A track's ends, its stations' points and its lanes' ends, in order."""
        ends = track.points[0], track.points[-1]
        marks: list[tuple[float, Node]] = [
            (along_m, point)
            for along_m, point in zip(track.marks_m, track.points, strict=True)
            if point in ends or point in self._served
        ]
        for number in numbers:
            lane = self.lanes[number]
            marks += [(lane.from_m, ("start", number)), (lane.to_m, ("end", number))]
        return sorted(marks, key=lambda mark: mark[0])

    def _link(self, start: Node, end: Node, piece: Piece) -> None:
        rival = self._pieces[start].get(end)
        if rival is None or piece.line.length < rival.line.length:
            self._pieces[start][end] = self._behind[end][start] = piece

    def _search(self, starts: Sequence[Node], backwards: bool = False) -> Search[Node]:
        graph = self._behind if backwards else self._pieces
        return Search(starts, lambda node: ((n, p.line.length) for n, p in graph[node].items()))

    def _gates(self, search: Search[Node]) -> Iterator[Gate]:
        """The gates that a search comes to, but for its starts."""
        for node in search:
            if not (isinstance(node, str) or search.began_at(node)):
                yield node

    def _add_nearest_turns(self) -> None:
        for number in range(len(self.lanes)):
            search = self._search([("end", number)])
            for gate in islice((g for g in self._gates(search) if g[1] != number), _MOST_TURNS):
                self.turns[number, gate[1]] = search.way_to(gate)
            search = self._search([("start", number)], backwards=True)
            for gate in islice((g for g in self._gates(search) if g[1] != number), 1):
                self.turns.setdefault((gate[1], number), search.way_to(gate)[::-1])

    def _join_parts(self) -> bool:
        """Add a turn out of each set of lanes that has none. Says whether there were any."""
        graph: nx.DiGraph[int | str] = nx.DiGraph()
        graph.add_nodes_from(range(len(self.lanes)))
        graph.add_edges_from(self.turns)
        for (side, number), depot in self.depot_at.items():
            graph.add_edge(*((number, depot) if side == "end" else (depot, number)))
        closed = list(nx.attracting_components(graph))
        if len(closed[0]) == len(graph):
            return False
        for part in closed:
            numbers = sorted(number for number in part if isinstance(number, int))
            search = self._search([("end", number) for number in numbers])
            gate = next(gate for gate in self._gates(search) if gate[1] not in part)
            way = search.way_to(gate)
            self.turns[int(way[0][1]), gate[1]] = way
        return True

    def _ways_past(self, point: str) -> dict[LanePair, list[Node]]:
        """Turns that would lead past a point, the shortest first."""
        back, onward = self._search([point], backwards=True), self._search([point])
        gates = product(*(islice(self._gates(search), _MOST_TURNS) for search in (back, onward)))
        return {
            (end[1], start[1]): back.way_to(end)[:0:-1] + onward.way_to(start)
            for end, start in sorted(
                gates, key=lambda pair: back.distance_m[pair[0]] + onward.distance_m[pair[1]]
            )
        }

    def _with_stations(self, old: list[Node], new: list[Node]) -> list[Node]:
        """The shortest way that keeps the stations of `old` in order and adds those of `new`."""
        served = self._served
        if served.isdisjoint(old):
            return new
        added = [node for node in dict.fromkeys(new) if node in served and node not in old]
        calls = [index for index, node in enumerate(old) if node in served]
        best, best_m = [], math.inf
        for first, last in pairwise([0, *calls, len(old) - 1]):
            if detour := self._way_by([old[first], *added, old[last]]):
                way = old[:first] + detour + old[last + 1 :]
                length_m = sum(piece.line.length for piece in self.pieces(way))
                if length_m < best_m:
                    best, best_m = way, length_m
        return best

    def _way_by(self, calls: list[Node]) -> list[Node]:
        way = calls[:1]
        for start, goal in pairwise(calls):
            search = self._search([start])
            if goal not in search:
                return []
            way += search.way_to(goal)[1:]
        return way
