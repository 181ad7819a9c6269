"""What edges that are only for empty, or only for loaded vehicles leave of one type's network.

Such rules can make a round trip depend on a job: a loop may be open to loaded vehicles on one half
and to empty ones on the other. So being joined to the network is not enough for a haven. An empty
vehicle must get from it to every pick, and to it from every drop.
"""

import math
from collections.abc import Collection, Iterable, Mapping

from zonefleet_core.scenario.graph_spec import Load
from zonefleet_core.site.roadmap import Roadmap, Step

_WATCHED_BAYS = 12
"""`keeps_ways` is asked for every haven, so on a large plant it follows only a sample of bays."""

_Pair = tuple[str, str]


class LoadRules:
    """`bays` has the steps into each zone where the type picks or drops."""

    def __init__(
        self, roadmap: Roadmap, served: Collection[Step], bays: Mapping[str, list[Step]]
    ) -> None:
        self._roadmap, self._bays = roadmap, bays
        to_pick = {zone: self._reach(steps, "empty", back=True) for zone, steps in bays.items()}
        from_drop = {zone: self._reach(steps, "empty") for zone, steps in bays.items()}
        carried = [(a, b) for a in bays for b in self._bays_from(a, "loaded") if a != b]

        def ties(step: Step) -> tuple[frozenset[str], frozenset[str]]:
            picks = frozenset(zone for zone in bays if step in to_pick[zone])
            return picks, frozenset(zone for zone in bays if step in from_drop[zone])

        tied = {step: ties(step) for step in sorted(served, key=lambda step: step.index)}
        jobs = {
            (picks, drops): {(a, b) for a, b in carried if a in picks and b in drops}
            for picks, drops in dict.fromkeys(tied.values())
        }
        self.jobs: set[_Pair] = max(jobs.values(), key=len, default=set())
        """The pairs of bays that the type can carry between: the most that one haven serves."""
        enough = {its for its, pairs in jobs.items() if pairs >= self.jobs}
        self.parkable = {step for step, its in tied.items() if its in enough}
        """The steps after which an empty vehicle can stand, ready for any of those jobs."""
        watched = list(bays)[:: math.ceil(len(bays) / _WATCHED_BAYS) or 1]
        loads: tuple[Load, ...] = "empty", "loaded"
        self._ways = {
            (zone, load): self._bays_from(zone, load) for zone in watched for load in loads
        }

    def keeps_ways(self, shut: Collection[int]) -> bool:
        """Whether the bays are still joined as they were, with these areas shut."""
        return all(self._bays_from(*way, shut) == bays for way, bays in self._ways.items())

    def _bays_from(self, zone: str, load: Load, shut: Collection[int] = ()) -> list[str]:
        reached = self._reach(self._bays[zone], load, shut=shut)
        return [bay for bay, steps in self._bays.items() if not reached.isdisjoint(steps)]

    def _reach(
        self, roots: Iterable[Step], load: Load, back: bool = False, shut: Collection[int] = ()
    ) -> set[Step]:
        """The steps that the ends of `roots` lead to with this load, or that lead to those."""
        frontier = list(roots)
        found = set(frontier)
        for step in frontier:  # The list grows.
            onward = self._roadmap.feeders(step) if back else ((n.step, n) for n in step.onward)
            for other, link in onward:
                areas = link.spin, link.step.way, link.step.place
                is_open = link.step.only_for in (None, load) and not any(a in shut for a in areas)
                if is_open and other not in found:
                    found.add(other)
                    frontier.append(other)
        return found
