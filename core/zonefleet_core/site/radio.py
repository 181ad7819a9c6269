"""What the radio is like at each spot of a site."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from zonefleet_core.scenario.faults.regions import Region
from zonefleet_core.site.curves import Point
from zonefleet_core.site.layout import Turn
from zonefleet_core.site.named_places import named_places
from zonefleet_core.site.site import Site

_CIRCLE_STEPS = 48


class Spot(NamedTuple):
    """Where the middle of a vehicle is."""

    point: Point
    place: str | Turn
    """That of a `Part`."""
    along_m: float = 0.0
    """From the start of its path, as that was drawn."""


class Patch:
    """A region, laid onto a site."""

    def __init__(self, region: Region, site: Site) -> None:
        self._region, self._corners = region, region.corners
        places = named_places(site) if region.lanes else {}
        self._parts = {part.place: part for name in region.lanes or () for part in places[name]}
        self._from_m = region.from_m if region.is_stretch else -math.inf
        self._to_m = math.inf if region.length_m is None else region.from_m + region.length_m

    def covers(self, spot: Spot) -> bool:
        """Whether the spot is in it."""
        region = self._region
        if region.centre is not None:
            return math.dist(region.centre, spot.point) < (region.diameter_m or 0.0) / 2
        if self._corners:
            return _inside(spot.point, self._corners)
        if (part := self._parts.get(spot.place)) is None:
            return False
        along_m = part.start_m + (spot.along_m if part.forwards else -spot.along_m)
        return self._from_m <= along_m < self._to_m

    def outlines(self) -> Iterator[tuple[Point, ...]]:
        """To draw it by: closed lines around an area, or open ones along lanes."""
        corners = self._corners
        if self._region.centre is not None:
            (x, y), half_m = self._region.centre, (self._region.diameter_m or 0.0) / 2
            angles = (math.tau * step / _CIRCLE_STEPS for step in range(_CIRCLE_STEPS))
            corners = tuple((x + half_m * math.cos(a), y + half_m * math.sin(a)) for a in angles)
        if corners:
            yield *corners, corners[0]
        for _, path, start_m, forwards in self._parts.values():
            if path and forwards:
                from_m, to_m = (
                    max(self._from_m - start_m, 0),
                    min(self._to_m - start_m, path.length),
                )
                if from_m < to_m:
                    yield path.part(from_m, to_m).points


class Coverage:
    """The places of a scenario's rules, its dead spots and its access points."""

    def __init__(self, site: Site) -> None:
        self._network = network = site.scenario.network
        self.rules = {n: Patch(r.where, site) for n, r in enumerate(network.rules) if r.where}
        self.dead_spots = {name: Patch(where, site) for name, where in network.dead_spots.items()}
        self._access_points = list(network.access_points.values())

    def rules_at(self, spot: Spot) -> tuple[int, ...]:
        """The numbers of the rules that have the spot in their place."""
        return tuple(number for number, patch in self.rules.items() if patch.covers(spot))

    def dead_by(self, spot: Spot) -> str:
        """The key that leaves the spot without radio, if one does."""
        for name, patch in self.dead_spots.items():
            if patch.covers(spot):
                return f"dead_spots.{name}"
        range_m, masts = self._network.range_m, self._access_points
        if range_m is not None and masts and all(math.dist(m, spot.point) > range_m for m in masts):
            return "range_m"
        return ""

    def access_point(self, point: Point, present: Point | None) -> Point | None:
        """The one that serves a vehicle at `point` which `present` has served so far."""
        nearest = min(self._access_points, key=lambda mast: math.dist(mast, point), default=None)
        if present is None or nearest is None:
            return nearest
        away_m, network = math.dist(present, point), self._network
        lost = network.range_m is not None and away_m > network.range_m
        better = away_m - math.dist(nearest, point) > network.handover_margin_m
        return nearest if lost or better else present


def _inside(point: Point, corners: tuple[Point, ...]) -> bool:
    """By the number of edges that a ray to the east crosses."""
    x, y = point
    edges = zip(corners, (*corners[1:], corners[0]), strict=True)
    crossed = sum(
        (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)
        for (x0, y0), (x1, y1) in edges
    )
    return crossed % 2 == 1
