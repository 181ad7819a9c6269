"""Travel times on a graph. They come from the roadmap, so they are the planner's own."""

import math
from collections.abc import Collection, Iterable

from zonefleet_core.site.layout import Layout
from zonefleet_core.site.roadmap import Distances, Roadmap, Step
from zonefleet_core.site.routes import Routes, Stop


class GraphRoutes(Routes):
    """Those who ask name only a zone, and not how the vehicle stands in it. It is taken to have
    come nose first where it could, by whichever way leaves it best placed."""

    def __init__(
        self,
        roadmap: Roadmap,
        distances: Distances,
        layout: Layout,
        usual: Collection[Step],
        part: tuple[str, bool],
    ) -> None:
        """`usual` has the steps that traffic comes by. `part` is a type, and if it is loaded."""
        self.layout, self._roadmap = layout, roadmap
        self._for_any, self._distances = distances, distances.with_load(part[1])
        self._usual, self._part = usual, part
        self._parts = {part: self}
        self._ways_out: dict[str, list[set[tuple[int, float]]]] = {}

    def of(self, type_name: str, loaded: bool) -> Routes:
        if (part := (type_name, loaded)) not in self._parts:
            other = GraphRoutes(self._roadmap, self._for_any, self.layout, self._usual, part)
            self._parts[part], other._parts = other, self._parts
        return self._parts[part]

    def prepare(self, stops: Iterable[Stop]) -> None:
        for stop in stops:
            self._distances.to(self._roadmap.into.get(stop.zone, ()))

    def travel_s(self, zone: str, stop: Stop) -> float:
        if zone == stop.zone:
            return 0.0
        left_s = self._distances.to(self._roadmap.into.get(stop.zone, ()))
        if zone not in self._ways_out:
            self._ways_out[zone] = self._find_ways_out(zone)
        for ways in self._ways_out[zone]:
            best_s = min([first_s + left_s[index] for index, first_s in ways], default=math.inf)
            if best_s < math.inf:
                return best_s
        return math.inf

    def _find_ways_out(self, zone: str) -> list[set[tuple[int, float]]]:
        """The first steps and their times: for the likely ways to stand there, then for all."""
        name, loaded = self._part
        empty = [s for s in self._roadmap.into.get(zone, ()) if s.type == name and not s.loaded]
        usual = [step for step in empty if step in self._usual]
        likely = [step for step in usual if not step.backwards] or usual
        return [
            {
                (link.step.index, link.step.drive_s + (link.entry.duration_s if link.entry else 0))
                for step in steps
                for link in ((loaded and step.twin) or step).onward
                if self._distances.is_open(link)
            }
            for steps in (likely, empty)
        ]
