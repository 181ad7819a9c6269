"""All that is not a lane lies inside crossings. This finds the turns that lead through them."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice, pairwise, product
from typing import Literal

import networkx as nx

from zonefleet._importing.search import Search
from zonefleet._importing.tracks import Stretch, Track
from zonefleet_core.curves import Path

Gate = tuple[Literal["start", "end"], int]
"""One end of a lane, which is known by its number."""
Node = str | Gate
LanePair = tuple[int, int]

_MOST_TURNS = 6
"""An in-lane turns to this many of the nearest out-lanes, so that large crossings stay small."""


class Crossings:
    """The turns between lanes, such that each lane can be reached from every other."""

    def __init__(
        self, tracks: Sequence[Track], lanes: Sequence[Stretch], depots: Collection[str]
    ) -> None:
        self.lanes = lanes
        self.turns: dict[LanePair, list[Node]] = {}
        """The way of each turn, from the end of one lane to the start of the other."""
        self.depot_at: dict[Gate, str] = {}
        self.on_lanes: dict[str, tuple[int, float]] = {}
        """The points that lie on a lane, or between it and its depot: which, and how far along."""
        self._pieces: dict[Node, dict[Node, Path]] = defaultdict(dict)
        self._behind: dict[Node, dict[Node, Path]] = defaultdict(dict)
        numbers = defaultdict(list)
        for number, lane in enumerate(lanes):
            numbers[lane.track].append(number)
        for track in tracks:
            self._cut(track, numbers[track], depots)
        self._add_nearest_turns()
        while self._join_parts():
            pass

    def line(self, way: Sequence[Node]) -> Path:
        """The path along a way."""
        return Path(point for a, b in pairwise(way) for point in self._pieces[a][b].points)

    def marks_m(self, way: Sequence[Node]) -> Iterator[tuple[Node, float]]:
        """Each node of a way but the first, and how far along it is."""
        along_m = 0.0
        for a, b in pairwise(way):
            along_m += self._pieces[a][b].length
            yield b, along_m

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

    def pass_stations(self, stations: Mapping[str, Sequence[str]]) -> dict[str, LanePair]:
        """Lead turns past the stations that no lane or turn touches.

        Returns those that no turn can be led past as well as its others, each with a turn near it.
        """
        served = {point for points in stations.values() for point in points}
        passed = {*self.on_lanes, *(node for way in self.turns.values() for node in way)}
        missed = {}
        for name, points in stations.items():
            if passed.isdisjoint(points):
                ways = self._ways_past(points[0])
                # A new turn harms nobody. One that exists takes all its traffic on the detour.
                for pair in sorted(ways, key=self.turns.__contains__):
                    if way := self._with_stations(self.turns.get(pair, []), ways[pair], served):
                        self.turns[pair] = way
                        passed.update(node for node in way if node in served)
                        break
                else:
                    missed[name] = next(iter(ways))
        return missed

    def _cut(self, track: Track, numbers: list[int], depots: Collection[str]) -> None:
        """Add the parts of a track that lie between its lanes."""
        marks: list[tuple[float, Node]] = list(zip(track.marks_m, track.points, strict=True))
        for number in numbers:
            lane = self.lanes[number]
            marks += [(lane.from_m, ("start", number)), (lane.to_m - 1e-6, ("end", number))]
        marks.sort(key=lambda mark: mark[0])
        if track.points[-1] in depots:
            self.depot_at["end", numbers[-1]] = track.points[-1]
        on_lane = before = None
        if track.points[0] in depots:
            self.depot_at["start", numbers[0]] = track.points[0]
            on_lane = numbers[0]
            del marks[0]
        for along_m, node in marks:
            if on_lane is None:
                if before is not None:
                    piece = track.line.part(before[0], along_m)
                    self._pieces[before[1]][node] = self._behind[node][before[1]] = piece
                on_lane = None if isinstance(node, str) else node[1]
            elif isinstance(node, str):
                self.on_lanes.setdefault(node, (on_lane, along_m - self.lanes[on_lane].from_m))
            elif node[0] == "end" and node not in self.depot_at:
                on_lane = None
            before = along_m, node
        if track.two_way and numbers:
            self.on_lanes[track.points[-1]] = numbers[0], self.lanes[numbers[0]].length_m

    def _search(self, starts: Sequence[Node], backwards: bool = False) -> Search[Node]:
        graph = self._behind if backwards else self._pieces
        return Search(starts, lambda node: ((n, piece.length) for n, piece in graph[node].items()))

    def _gates(self, search: Search[Node]) -> Iterator[Gate]:
        """The gates that a search comes to, but for its starts and those of spurs' tips."""
        for node in search:
            if not (isinstance(node, str) or self._is_tip(node[1]) or search.began_at(node)):
                yield node

    def _is_tip(self, number: int) -> bool:
        return self.lanes[number].track.two_way

    def _add_nearest_turns(self) -> None:
        # A spur's tip gets one turn into it and no more, so A4 lets it do with one zone.
        for number in range(len(self.lanes)):
            search = self._search([("end", number)])
            for gate in islice(self._gates(search), _MOST_TURNS):
                self.turns[number, gate[1]] = search.way_to(gate)
            search = self._search([("start", number)], backwards=True)
            for gate in islice(self._gates(search), 1):
                self.turns.setdefault((gate[1], number), search.way_to(gate)[::-1])

    def _join_parts(self) -> bool:
        """Add a turn out of each set of lanes that has none. Says whether there were any."""
        through = [number for number in range(len(self.lanes)) if not self._is_tip(number)]
        graph: nx.DiGraph[int | str] = nx.DiGraph()
        graph.add_nodes_from(through)
        graph.add_edges_from([pair for pair in self.turns if not any(map(self._is_tip, pair))])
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

    def _with_stations(self, old: list[Node], new: list[Node], served: set[str]) -> list[Node]:
        """The shortest way that keeps the stations of `old` in order and adds those of `new`."""
        if served.isdisjoint(old):
            return new
        added = [node for node in dict.fromkeys(new) if node in served and node not in old]
        calls = [index for index, node in enumerate(old) if node in served]
        best, best_m = [], math.inf
        for first, last in pairwise([0, *calls, len(old) - 1]):
            if detour := self._way_by([old[first], *added, old[last]]):
                way = old[:first] + detour + old[last + 1 :]
                length_m = sum(self._pieces[a][b].length for a, b in pairwise(way))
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
