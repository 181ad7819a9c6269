"""The geometric check of a changed layout.

A body covers the same ground in a zone whichever way it drives, and a wreck stays on ground that
it could cover before. So only two changes can bring bodies together: an added turn, and a split
zone. Each is checked against all that is drawn near it, whether or not that is still part of the
layout. The answers thus follow from the drawing alone: they are worked out once, and are the same
in every layout and after a restart.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import pairwise

import shapely
from msgspec import structs

from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path, Point, join
from zonefleet_core.site.geometry import Geometry, body, rear_half, whole
from zonefleet_core.site.lanes.swept import fronts_m
from zonefleet_core.site.lanes.turn_shapes import AddedTurn, turn_shapes
from zonefleet_core.site.layout import Lane, Layout

Box = tuple[float, float, float, float]

_HAIR_M = 0.001
"""Taken off each side of a body, so that nose to tail is no overlap."""
_STRAY_M = 0.002
_MOST_HALVINGS = 7


class Place:
    """Where a vehicle can be while its body is on just the zones `held`: anywhere on `way`."""

    def __init__(
        self, held: tuple[str, ...], way: Path, vehicle: VehicleSpec, crossing: str | None = None
    ) -> None:
        self.held, self.way, self.crossing, self._vehicle = held, way, crossing, vehicle
        self.box = box_around(way.points, reach_m(vehicle))

    def touches(self, others: "list[Place]") -> bool:
        """Whether a body here can touch one in any of `others`."""
        near = [other for other in others if boxes_meet(self.box, other.box)]
        # Most shapes that fail do so by far, and are spared the close look.
        return any(_meet(self._rough, other._rough) for other in near) or any(
            _meet(self._close, other._close) for other in near
        )

    @cached_property
    def _poses(self) -> list[tuple[float, list[Point]]]:
        fronts = fronts_m(self.way, self._vehicle.span_m, self.way.length, self._vehicle)
        return [(front_m, body(self.way, front_m, self._shrunk)) for front_m in fronts]

    @cached_property
    def _shrunk(self) -> VehicleSpec:
        vehicle = self._vehicle
        hair_m = min(_HAIR_M, vehicle.length_m / 4, vehicle.width_m / 4)
        return structs.replace(
            vehicle,
            length_m=vehicle.length_m - 2 * hair_m,
            width_m=vehicle.width_m - 2 * hair_m,
            clearance_m=vehicle.clearance_m + hair_m,
        )

    @cached_property
    def _rough(self) -> shapely.STRtree:
        """The ground as `zonefleet check` sees it."""
        return _ground([corners for _, corners in self._poses])

    @cached_property
    def _close(self) -> shapely.STRtree:
        """In a tight turn a body swings round between two of those poses, and out of their hull."""
        bodies = [self._poses[0][1]]
        for one, other in pairwise(self._poses):
            bodies += self._between(one, other, _MOST_HALVINGS)
        return self._rough if len(bodies) == len(self._poses) else _ground(bodies)

    def _between(
        self, one: tuple[float, list[Point]], other: tuple[float, list[Point]], halvings: int
    ) -> Iterator[list[Point]]:
        front_m = (one[0] + other[0]) / 2
        middle = front_m, body(self.way, front_m, self._shrunk)
        if halvings and any(
            math.hypot(x - (x0 + x1) / 2, y - (y0 + y1) / 2) > _STRAY_M
            for (x0, y0), (x, y), (x1, y1) in zip(one[1], middle[1], other[1], strict=True)
        ):
            yield from self._between(one, middle, halvings - 1)
            yield from self._between(middle, other, halvings - 1)
        else:
            yield other[1]


class Clearance:
    """Finds clear shapes for added turns, and the zones that can be split."""

    def __init__(self, drawn: Layout, geometry: Geometry) -> None:
        self._drawn, self._geometry, self._vehicle = drawn, geometry, geometry.vehicle
        self._lanes = list(drawn.lanes.values())
        self.can_split = cache(self._can_split)
        self._first, self._along = cache(self._first_places), cache(self._places_along)
        self._onward = cache(self._turn_places)
        self._added = cache(self._find_shape)

    def prepare(self) -> None:
        """Index the drawing now, and not at the first question."""
        _ = self._index, self._feeders

    def can_turn(self, turn: AddedTurn) -> bool:
        """Whether it keeps clear of all other zones, and of other crossings' drawn turns."""
        return self._added(turn)[0]

    def touch(self, one: AddedTurn, other: AddedTurn) -> bool:
        """Whether two added turns are at different crossings, and bodies on them could touch."""
        here, there = self._added(one)[2], self._added(other)[2]
        return here.crossing != there.crossing and here.touches([there])

    def touching(self, turns: Iterable[AddedTurn]) -> list[tuple[AddedTurn, AddedTurn]]:
        """Every such pair."""
        listed = list(turns)
        boxes = [shapely.box(*self._added(turn)[2].box) for turn in listed]
        pairs = sorted(shapely.STRtree(boxes).query(boxes).T.tolist()) if boxes else []
        near = ((listed[i], listed[j]) for i, j in pairs if i < j)
        return [pair for pair in near if self.touch(*pair)]

    def altered(self, layout: Layout, splits: Collection[str]) -> Geometry:
        """The geometry of a changed layout."""
        drawn, added = self._drawn, {}
        for end_zone, start_zone in (layout.patch or layout).turns:
            back = layout.lane_of[end_zone].reversed
            if back or (end_zone, whole(start_zone)) not in drawn.turns:
                source, target = (drawn.lane_of[whole(z)].name for z in (end_zone, start_zone))
                added[end_zone, start_zone] = self._added(AddedTurn(source, back, target))[1]
        return self._geometry.altered(layout, splits, added)

    def _find_shape(self, turn: AddedTurn) -> tuple[bool, Path, Place]:
        """Whether there is a clear shape; that or else the plainest; and the ground under it."""
        lane, to = self._drawn.lanes[turn.source], self._drawn.lanes[turn.target]
        zones = self._geometry.zones
        source = zones[lane.zones[0]].reverse() if turn.reversed else zones[lane.zones[-1]]
        target = zones[to.zones[0]]
        # The far half of either zone may come to hold another vehicle.
        end_zone = self._rearmost(lane.zones[0]) if turn.reversed else lane.zones[-1]
        held = end_zone, self._rearmost(to.zones[0])

        def ground(shape: Path) -> Place:
            return self._across(held, source, shape, target, to.start)

        for shape in turn_shapes(source, target, self._vehicle.span_m):
            place = ground(shape)
            if not place.touches(self._others(place)):
                return True, shape, place
        plain = join(source, target)
        return False, plain, ground(plain)

    def _others(self, turn: Place) -> list[Place]:
        """Where the rules let others be meanwhile. All turns of its crossing conflict with it."""
        places: list[Place] = []
        for index in sorted(self._index.query(shapely.box(*turn.box))):
            lane = self._lanes[index]
            places += self._along(lane.zones[1:])
            # Both ends of a lane ask what can be split, which is slow, and one is often far off.
            if boxes_meet(turn.box, self._box(lane.zones[:2])):
                places += self._first(lane)
            last = lane.zones[-1]
            if lane.end != turn.crossing and boxes_meet(turn.box, self._box((last,))):
                places += self._onward(last)
        return [place for place in places if set(place.held).isdisjoint(turn.held)]

    def _can_split(self, zone: str) -> bool:
        """Whether each half of a start zone holds a vehicle that keeps clear of the other's."""
        if not self._geometry.can_split(zone):
            return False
        rear, front = self._halves(zone)
        behind = [Place((), rear, self._vehicle)]
        behind += (self._link(before, zone) for before in self._feeders.get(zone, ()))
        ahead = [Place((), front, self._vehicle)]
        onward = (z for z in self._drawn.neighbours[zone] if z in self._drawn.lane_of)
        ahead += (self._link(zone, following) for following in onward)
        return not any(place.touches(ahead) for place in behind)

    def _first_places(self, lane: Lane) -> list[Place]:
        """The places on a lane's first zone and on the way out of it, split if it can be."""
        first, zones = lane.zones[0], self._geometry.zones
        paths = {first: zones[first]}
        if self.can_split(first):
            paths = dict(zip((rear_half(first), first), self._halves(first), strict=True))
        places = [Place((zone,), path, self._vehicle) for zone, path in paths.items()]
        paths.update((zone, zones[zone]) for zone in lane.zones[1:2])
        return places + [self._across((a, b), paths[a], None, paths[b]) for a, b in pairwise(paths)]

    def _places_along(self, zones: tuple[str, ...]) -> list[Place]:
        places = [Place((zone,), self._geometry.zones[zone], self._vehicle) for zone in zones]
        return places + [self._link(zone, following) for zone, following in pairwise(zones)]

    def _turn_places(self, end_zone: str) -> list[Place]:
        places = []
        for start_zone in self._turned_into(end_zone):
            places.append(self._link(end_zone, start_zone))
            places[-1].held = end_zone, self._rearmost(start_zone)
        return places

    def _turned_into(self, zone: str) -> tuple[str, ...]:
        return self._drawn.neighbours[zone] if zone in self._drawn.at_crossing else ()

    def _link(self, zone: str, following: str) -> Place:
        held, zones = (zone, following), self._geometry.zones
        if zone not in self._drawn.at_crossing:
            return self._across(held, zones[zone], None, zones[following])
        turn, crossing = self._geometry.turn(held), self._drawn.lane_of[zone].end
        return self._across(held, zones[zone], turn, zones[following], crossing)

    def _across(
        self,
        held: tuple[str, str],
        source: Path,
        turn: Path | None,
        target: Path,
        crossing: str | None = None,
    ) -> Place:
        span_m = self._vehicle.span_m
        before, after = source.part(source.length - span_m, source.length), target.part(0, span_m)
        way = Path((*before.points, *(turn.points if turn else ()), *after.points))
        return Place(held, way, self._vehicle, crossing)

    def _halves(self, zone: str) -> tuple[Path, Path]:
        path = self._geometry.zones[zone]
        return path.part(0, path.length / 2), path.part(path.length / 2, path.length)

    def _rearmost(self, start_zone: str) -> str:
        return rear_half(start_zone) if self.can_split(start_zone) else start_zone

    @cached_property
    def _feeders(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for end_zone, start_zone in self._drawn.turns:
            found.setdefault(start_zone, []).append(end_zone)
        return found

    @cached_property
    def _index(self) -> shapely.STRtree:
        """A box round the places of each lane, so that only those nearby are worked out."""
        boxes = (self._box(lane.zones) for lane in self._lanes)
        west, south, east, north = zip(*boxes, strict=True)
        return shapely.STRtree(shapely.box(west, south, east, north))

    def _box(self, zones: tuple[str, ...]) -> Box:
        """Round all places on consecutive zones, and on the turns out of the last."""
        paths = [self._geometry.zones[zone] for zone in zones]
        paths += (self._geometry.turn((zones[-1], z)) for z in self._turned_into(zones[-1]))
        margin_m = self._vehicle.span_m + reach_m(self._vehicle)
        return box_around([point for path in paths for point in path.points], margin_m)


def reach_m(vehicle: VehicleSpec) -> float:
    """How far a body can stand out from the box round its way."""
    return math.hypot(vehicle.length_m, vehicle.width_m) / 2


def box_around(points: Sequence[Point], margin_m: float) -> Box:
    """West, south, east and north."""
    xs, ys = zip(*points, strict=True)
    return min(xs) - margin_m, min(ys) - margin_m, max(xs) + margin_m, max(ys) + margin_m


def boxes_meet(one: Box, other: Box) -> bool:
    """Whether they have a point in common."""
    return other[0] <= one[2] and one[0] <= other[2] and other[1] <= one[3] and one[1] <= other[3]


def _ground(bodies: list[list[Point]]) -> shapely.STRtree:
    moves = shapely.linestrings([one + other for one, other in pairwise(bodies)])
    return shapely.STRtree(shapely.convex_hull(moves))


def _meet(one: shapely.STRtree, other: shapely.STRtree) -> bool:
    return bool(one.query(other.geometries, "intersects").size)
