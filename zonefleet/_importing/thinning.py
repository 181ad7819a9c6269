"""A mesh whose junctions are too close for lanes between them is cut down to a few round trips."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from zonefleet._importing.bays import most_central
from zonefleet._importing.floor_plan import Ends, Plan
from zonefleet._importing.search import Search
from zonefleet._importing.tracks import Track
from zonefleet_core.scenario.spec import VehicleSpec

_MESH_TRACKS = 12
_BEND_SPANS = 3.0
"""What a bend of one radian costs a way. Lanes need straight stretches."""
_AGAINST = 50.0
"""How many times its length a path costs if it is already driven the other way."""


def is_dense(tracks: Sequence[Track], vehicle: VehicleSpec) -> bool:
    """Whether most of the one-way tracks, by length, would be absorbed into crossings."""
    one_way = [track for track in tracks if not track.two_way]
    short = [track for track in one_way if not any(track.stretches(2 * vehicle.span_m))]
    short_m, all_m = (sum(track.line.length for track in some) for some in (short, one_way))
    return len(short) >= _MESH_TRACKS and short_m > all_m / 2


def thin(plan: Plan, vehicle: VehicleSpec) -> None:
    """Keep only a way to each station and parking point, and another way back."""
    mesh = _Mesh(plan, vehicle)
    wanted = {*plan.parking, *(points[0] for points in plan.stations.values())}
    order = most_central(plan)
    joined = {order[0]}
    # The furthest first: their long ways become the main roads.
    for point in reversed(order):
        if point in wanted and point not in joined:
            there = mesh.keep_way(point, joined, backwards=True)
            back = mesh.keep_way(point, joined, backwards=False)
            joined.update(there, back)
    spare = (arc.name for ends, arc in plan.arcs.items() if ends not in mesh.kept)
    plan.note("Left out paths of a mesh that is too dense for lanes, to make room for some", spare)
    plan.arcs = {ends: arc for ends, arc in plan.arcs.items() if ends in mesh.kept}
    plan.keep_points(joined, "of that mesh")


class _Mesh:
    def __init__(self, plan: Plan, vehicle: VehicleSpec) -> None:
        self._plan, self._bend_m = plan, _BEND_SPANS * vehicle.span_m
        self.kept: set[Ends] = set()
        self._ahead: dict[str, list[str]] = {point: [] for point in plan.points}
        self._behind: dict[str, list[str]] = {point: [] for point in plan.points}
        for start, end in plan.arcs:
            self._ahead[start].append(end)
            self._behind[end].append(start)

    def keep_way(self, point: str, goals: set[str], backwards: bool) -> list[str]:
        """Keep the best way from `point` to any of `goals`, or backwards, and return its points."""
        search = Search([(point, point)], lambda step: self._steps(step, backwards))
        last = next(step for step in search if step[1] in goals)
        way = [reached for _, reached in search.way_to(last)]
        self.kept.update(pairwise(way[::-1] if backwards else way))
        return way

    def _steps(self, step: Ends, backwards: bool) -> Iterator[tuple[Ends, float]]:
        before, here = step
        for following in (self._behind if backwards else self._ahead)[here]:
            start, end = (following, here) if backwards else (here, following)
            cost_m = self._plan.arcs[start, end].line.length
            if (end, start) in self.kept:
                cost_m *= _AGAINST
            if before != here:
                bend = self._heading(here, following) - self._heading(before, here)
                cost_m += self._bend_m * abs(math.remainder(bend, math.tau))
            yield (here, following), cost_m

    def _heading(self, start: str, end: str) -> float:
        (x0, y0), (x1, y1) = self._plan.points[start], self._plan.points[end]
        return math.atan2(y1 - y0, x1 - x0)
