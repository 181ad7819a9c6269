"""Lanes and turns as a `[layout]` table, with names, zones and the stations' stops."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate

import shapely
from msgspec.structs import replace
from networkx.utils import UnionFind

from zonefleet._importing.floor_plan import FloorPlan, Names, rounded
from zonefleet._importing.lanes.crossings import Crossings, Gate, LanePair
from zonefleet._importing.lanes.tracks import SLACK_M
from zonefleet_core.protocol.messages import ZONE_BYTES
from zonefleet_core.scenario import layout_spec
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.lanes.drawing import draw, zone_name, zones_that_fit

_STRAIGHT_M = 0.0005
_ZONE_COUNTS_TRIED = 8


class Draft:
    """One try at the layout. `clearing` says whether it will do."""

    def __init__(self, plan: FloorPlan, crossings: Crossings, vehicle: VehicleSpec, zone_m: float):
        self._plan, self._crossings = plan, crossings
        self._vehicle, self._zone_m = vehicle, zone_m
        self.lanes = crossings.lanes
        names = Names()
        self.names = [names.take(_middle([arc.name for arc in n.arcs()])) for n in self.lanes]
        self._served: dict[int, list[float]] = defaultdict(list)
        for point in sorted(plan.served):
            if point in crossings.on_lanes:
                number, along_m = crossings.on_lanes[point]
                self._served[number].append(along_m)
        self._specs = [self._lane(number) for number in range(len(self.lanes))]
        self._ways = {pair: self._turn_points(pair) for pair in sorted(crossings.turns)}
        self.merges: list[str] = []
        self._joined: UnionFind[Gate] = UnionFind()
        for source, target in crossings.turns:
            self._joined.union(("end", source), ("start", target))

    def crossing(self, lane: int) -> Gate:
        """What stands for the crossing at the end of a lane."""
        return self._joined["end", lane]

    def merge(self, one: int, other: int) -> None:
        """Make one crossing of those at the ends of two lanes."""
        self._joined.union(("end", one), ("end", other))
        self.merges.append(f"at the ends of {self.names[one]} and {self.names[other]}")

    def layout(self, depots: Mapping[str, str]) -> layout_spec.LayoutSpec:
        """The layout, without stations. `depots` has the name that is wanted for each."""
        lanes = zip(self.names, self._specs, strict=True)
        names = Names(zone for name, spec in lanes for zone in self._zones(name, spec))
        depots = {point: names.take(name, ZONE_BYTES - 1) for point, name in depots.items()}
        ends = {gate: depots[point] for gate, point in self._crossings.depot_at.items()}
        ends |= {root: names.take(name) for root, name in self._crossing_names().items()}
        return layout_spec.LayoutSpec(
            depots={name: rounded(self._plan.points[point]) for point, name in depots.items()},
            lanes={
                self.names[n]: replace(
                    spec, start=ends[self._joined["start", n]], end=ends[self._joined["end", n]]
                )
                for n, spec in enumerate(self._specs)
            },
            turns=tuple(map(self._turn, self._ways)),
        )

    def stations(self, missed: Mapping[str, LanePair]) -> dict[str, layout_spec.StationSpec]:
        """Every station's stops. Those `missed` by all turns are served from a turn near by."""
        plan, passing = self._plan, self._passing()
        zone_ends = {n: self._zone_ends_m(self._specs[n]) for n in self._served}
        stations = {}
        for name, station in plan.stations.items():
            zones: list[str] = []
            turns: list[layout_spec.TurnStop] = []
            for point in station.nodes:
                if point in self._crossings.on_lanes:
                    number, along_m = self._crossings.on_lanes[point]
                    index, off_m = self._nearest_stop(zone_ends[number], along_m)
                    zones.append(zone_name(self.names[number], index + 1))
                    self._note_distance(name, off_m)
                else:
                    turns += passing[point].values()
            if name in missed and not zones and not turns:
                line = shapely.LineString(self._ways[missed[name]])
                place = shapely.Point(plan.points[station.nodes[0]])
                turns.append(self._turn_stop(missed[name], line.project(place)))
                self._note_distance(name, line.distance(place))
            plan.note("Stations served inside a crossing, during a turn", [name] if turns else [])
            stations[name] = layout_spec.StationSpec(tuple(dict.fromkeys(zones)), tuple(turns))
        return stations

    def _note_distance(self, station: str, off_m: float) -> None:
        if off_m > self._vehicle.span_m:
            decision = "Stations whose stop is more than a vehicle's span from their point"
            self._plan.note(decision, [f"{station} ({off_m:.1f} m)"])

    def _lane(self, number: int) -> layout_spec.LaneSpec:
        lane, span_m = self.lanes[number], self._vehicle.span_m
        points = _tidy(lane.track.line.part(lane.from_m, lane.to_m).points)
        speed_m_s = min(arc.speed_m_s for arc in lane.arcs())
        slower = speed_m_s if speed_m_s < self._vehicle.speed_m_s else None
        length_m = Path(points).length
        most = max(math.floor(length_m / span_m), 1)
        usual = min(max(zones_that_fit(length_m, self._zone_m), 2), most)
        spec = layout_spec.LaneSpec("end", "start", points, usual, slower)
        if number not in self._served:
            return spec
        # A vehicle stops at the end of a zone, so choose zones that end near the stations.
        counts = range(usual, min(usual + _ZONE_COUNTS_TRIED, most) + 1)
        return min((replace(spec, zones=n) for n in counts), key=lambda s: self._misfit(number, s))

    def _turn(self, pair: LanePair) -> layout_spec.TurnSpec:
        """It needs a limit of its own if that of the lane it leads to is another."""
        source, target = pair
        top_m_s, pieces = (
            self._vehicle.speed_m_s,
            self._crossings.pieces(self._crossings.turns[pair]),
        )
        speed_m_s = min(top_m_s, *(piece.speed_m_s for piece in pieces))
        own = None if speed_m_s == (self._specs[target].speed_m_s or top_m_s) else speed_m_s
        return layout_spec.TurnSpec(
            self.names[source], self.names[target], self._ways[pair][1:-1], own
        )

    def _misfit(self, number: int, spec: layout_spec.LaneSpec) -> float:
        ends_m = self._zone_ends_m(spec)
        worst_m = max(self._nearest_stop(ends_m, along_m)[1] for along_m in self._served[number])
        return max(worst_m, self._zone_m / 2)

    def _zone_ends_m(self, spec: layout_spec.LaneSpec) -> list[float]:
        _, geometry = draw(layout_spec.LayoutSpec({}, {"lane": spec}), self._vehicle, self._zone_m)
        return list(accumulate(zone.length for zone in geometry.zones.values()))

    def _nearest_stop(self, ends_m: Sequence[float], along_m: float) -> tuple[int, float]:
        """The zone at whose end a vehicle's middle is nearest to a place, and how near."""
        front_m = along_m + self._vehicle.span_m / 2
        after = bisect_left(ends_m, front_m, hi=len(ends_m) - 1)
        index = min(max(after - 1, 0), after, key=lambda index: abs(ends_m[index] - front_m))
        return index, abs(ends_m[index] - front_m)

    def _zones(self, name: str, spec: layout_spec.LaneSpec) -> Iterator[str]:
        assert isinstance(spec.zones, int)
        return (zone_name(name, number) for number in range(1, spec.zones + 1))

    def _turn_points(self, pair: LanePair) -> tuple[Point, ...]:
        """A turn's path with both its ends, and at least one point between to keep it as it is."""
        pieces = self._crossings.pieces(self._crossings.turns[pair])
        line = Path(point for piece in pieces for point in piece.line.points)
        inner = _tidy(line.points)[1:-1] or (rounded(line.point(line.length / 2)),)
        return self._specs[pair[0]].points[-1], *inner, self._specs[pair[1]].points[0]

    def _passing(self) -> dict[str, dict[int, layout_spec.TurnStop]]:
        """For each station's point, a stop on the shortest turn past it from each in-lane."""
        served = self._plan.served
        found: dict[str, dict[int, layout_spec.TurnStop]] = defaultdict(dict)
        for pair in sorted(self._ways, key=lambda pair: Path(self._ways[pair]).length):
            way = self._crossings.turns[pair]
            marks_m = accumulate(piece.line.length for piece in self._crossings.pieces(way))
            for node, along_m in zip(way[1:], marks_m, strict=True):
                if isinstance(node, str) and node in served:
                    found[node].setdefault(pair[0], self._turn_stop(pair, along_m))
        return found

    def _turn_stop(self, pair: LanePair, along_m: float) -> layout_spec.TurnStop:
        """The stop that has a vehicle's middle at a place on a turn, or as near as can be."""
        last_m = math.floor(Path(self._ways[pair]).length * 1000) / 1000
        at_m = min(round(along_m + self._vehicle.span_m / 2, 3), last_m)
        return layout_spec.TurnStop(self.names[pair[0]], self.names[pair[1]], max(at_m, SLACK_M))

    def _crossing_names(self) -> dict[Gate, str]:
        """A crossing is named after the point that most of its turns pass."""
        passed: dict[Gate, Counter[str]] = defaultdict(Counter)
        for (source, _), way in self._crossings.turns.items():
            points = [node for node in way if isinstance(node, str)]
            passed[self.crossing(source)].update(points or [self._place_after(source)])
        return {root: points.most_common(1)[0][0] for root, points in passed.items()}

    def _place_after(self, number: int) -> str:
        """The corner that follows a lane, or else the path on which it ends."""
        lane = self.lanes[number]
        index = bisect_left(lane.track.marks_m, lane.to_m)
        at_corner = lane.track.marks_m[index] - lane.to_m < self._vehicle.span_m
        return lane.track.points[index] if at_corner else f"on {lane.arcs()[-1].name}"


def _middle(names: Sequence[str]) -> str:
    return names[(len(names) - 1) // 2]


def _tidy(points: Iterable[Point]) -> tuple[Point, ...]:
    """In millimetres, and without the points that lie on a straight."""
    kept: list[Point] = []
    for point in points:
        if len(kept) > 1 and _lies_between(kept[-2], kept[-1], point):
            kept.pop()
        kept.append(point)
    return tuple(map(rounded, kept))


def _lies_between(before: Point, point: Point, after: Point) -> bool:
    there, onward = complex(*point) - complex(*before), complex(*after) - complex(*point)
    turn = onward * there.conjugate()
    return turn.real > 0 and abs(turn.imag) < _STRAIGHT_M * min(abs(there), abs(onward))
