"""Tracks run from junction to junction. Lanes are their stretches where vehicles can wait."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

import shapely

from zonefleet._importing.floor_plan import Arc, FloorPlan
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path, Point

SLACK_M = 0.01
"""Added to lengths that must hold, because the scenario's points are whole millimetres."""
MOST_CONTACTS = 2_000_000
_SHARP_RAD = math.radians(50)
_BATCH = 64


@dataclass(eq=False)
class Track:
    """The paths between two junctions or depots."""

    points: list[str]
    arcs: list[Arc]
    line: Path = field(init=False)
    marks_m: list[float] = field(init=False)
    """How far along `line` each of `points` is."""
    blocked_m: list[tuple[float, float]] = field(default_factory=list)
    """Stretches that must lie inside a crossing."""

    def __post_init__(self) -> None:
        self.line = Path(point for arc in self.arcs for point in arc.line.points)
        self.marks_m = [0.0, *accumulate(arc.line.length for arc in self.arcs)]

    def block(self, from_m: float, to_m: float) -> None:
        """Keep lanes off a stretch."""
        self.blocked_m.append((from_m - SLACK_M, to_m + SLACK_M))

    def arcs_between(self, from_m: float, to_m: float) -> list[Arc]:
        """The paths that a stretch lies on."""
        first, last = bisect_right(self.marks_m, from_m) - 1, bisect_left(self.marks_m, to_m)
        return self.arcs[max(first, 0) : last]

    def stretches(self, least_m: float) -> Iterator["Stretch"]:
        """What is not blocked, if it is long enough."""
        free_m = 0.0
        for from_m, to_m in sorted([*self.blocked_m, (self.line.length, math.inf)]):
            if from_m - free_m >= least_m:
                yield Stretch(self, free_m, from_m)
            free_m = max(free_m, to_m)


@dataclass(frozen=True)
class Stretch:
    """The part of a track that becomes a lane."""

    track: Track
    from_m: float
    to_m: float

    @property
    def length_m(self) -> float:
        return self.to_m - self.from_m

    def arcs(self) -> list[Arc]:
        """The paths that it lies on."""
        return self.track.arcs_between(self.from_m, self.to_m)


def lay_tracks(plan: FloorPlan, depots: Collection[str], vehicle: VehicleSpec) -> list[Track]:
    """The plan's tracks, blocked where they plainly touch. `clearing` settles the rest."""
    ahead, behind = defaultdict(list), defaultdict(list)
    for start, end in plan.arcs:
        ahead[start].append(end)
        behind[end].append(start)

    def is_plain(point: str) -> bool:
        return point not in depots and len(ahead[point]) == 1 == len(behind[point])

    tracks = []
    for ends in plan.arcs:
        if not is_plain(ends[0]):
            points = list(ends)
            while is_plain(points[-1]):
                points += ahead[points[-1]]
            track = Track(points, [plan.arcs[step] for step in pairwise(points)])
            _block_ends(track, vehicle)
            _block_corners(track, vehicle)
            tracks.append(track)
    _block_contacts(tracks, vehicle)
    _block_blocks(tracks, plan)
    return tracks


def nearby_pairs(shapes: Sequence[shapely.Geometry]) -> Iterator[tuple[int, int]]:
    """Each pair of shapes whose bounding boxes meet."""
    tree, count = shapely.STRtree(shapes), 0
    for first in range(0, len(shapes), _BATCH):
        pairs = tree.query(shapes[first : first + _BATCH]).T
        count += len(pairs)
        if count > 2 * MOST_CONTACTS:
            raise InputError(f"its paths lie close together in more than {MOST_CONTACTS:,} places")
        yield from ((first + i, j) for i, j in pairs.tolist() if first + i < j)


def shadow_m(ground: shapely.Geometry, line: Sequence[Point]) -> tuple[float, float]:
    """From where to where along `line` some ground lies."""
    corners = shapely.points(shapely.get_coordinates(ground))
    along_m = shapely.line_locate_point(shapely.linestrings(line), corners)
    return float(along_m.min()), float(along_m.max())


def _block_ends(track: Track, vehicle: VehicleSpec) -> None:
    """A lane has one speed limit, so it also ends wherever the limit changes."""
    limits_m_s = [None, *(min(arc.speed_m_s, vehicle.speed_m_s) for arc in track.arcs), None]
    for mark_m, (before, after) in zip(track.marks_m, pairwise(limits_m_s), strict=True):
        if before != after:
            track.block(mark_m, mark_m)


def _block_blocks(tracks: list[Track], plan: FloorPlan) -> None:
    """A turn holds one vehicle, so a block that holds one vehicle gets no lanes."""
    holders: dict[str, set[str]] = defaultdict(set)
    edges: set[frozenset[str]] = set()
    for name, block in plan.blocks.items():
        if block.holds == "vehicle":
            edges.update(map(frozenset, block.edges))
            for point in block.nodes:
                holders[point].add(name)
    for track in tracks:
        for (start, end), marks_m in zip(
            pairwise(track.points), pairwise(track.marks_m), strict=True
        ):
            if frozenset((start, end)) in edges or holders[start] & holders[end]:
                track.block(*marks_m)


def _block_corners(track: Track, vehicle: VehicleSpec) -> None:
    """In a sharp bend a vehicle swings into the next zone, so the bend becomes a crossing."""
    marks_m = list(accumulate(math.dist(a, b) for a, b in pairwise(track.line.points)))[:-1]
    bends = [abs(math.remainder(b - a, math.tau)) for a, b in pairwise(track.line.headings())]
    turned = [0.0, *accumulate(bends)]
    for mark_m in marks_m:
        first = bisect_left(marks_m, mark_m - vehicle.length_m / 2)
        last = bisect_right(marks_m, mark_m + vehicle.length_m / 2)
        if turned[last] - turned[first] > _SHARP_RAD:
            track.block(mark_m - vehicle.width_m / 2, mark_m + vehicle.width_m / 2)


def _block_contacts(tracks: list[Track], vehicle: VehicleSpec) -> None:
    segments = []
    for track in tracks:
        lines = list(pairwise(track.line.points))
        marks_m = pairwise([0.0, *accumulate(math.dist(*line) for line in lines)])
        segments += [(track, line, *marks) for line, marks in zip(lines, marks_m, strict=True)]
    if not segments:
        return
    centre_lines = shapely.linestrings([line for _, line, _, _ in segments])
    strips = shapely.buffer(centre_lines, vehicle.width_m / 2 - SLACK_M / 4, cap_style="flat")
    for i, j in nearby_pairs(strips.tolist()):
        (one, _, _, end_m), (other, _, start_m, _) = segments[i], segments[j]
        if one is other and start_m - end_m < 2 * vehicle.span_m:
            continue
        if not (ground := strips[i].intersection(strips[j])).is_empty:
            for track, line, from_m, _ in segments[i], segments[j]:
                first_m, last_m = shadow_m(ground, line)
                track.block(from_m + first_m, from_m + last_m)
