"""Havens: places to park, such that with all of them taken every stop can still be served.

Every plan ends on a haven, so a new plan can always be found: wait until all others have ended,
then drive through the *core*. The core is a set of steps that all lead to each other, that reach
every station and charger, and that touch no vehicle on a haven.

Havens are chosen greedily. A candidate is taken if, with a body on it and on all that were taken
before, there is still a core, and each haven can still be reached from it and left for it.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from zonefleet_core.site.graph.drawing import Graph
from zonefleet_core.site.roadmap import NOWHERE, Distances, Link, Roadmap, Step

_SAMPLED_STOPS = 12
_RESERVE_S = 0.5

_Neighbours = Callable[[Step], Iterable[tuple[Step, Link]]]


class Havens:
    """Takes the drawn parking; then, till there is room, chargers, quiet nodes, stations at dead
    ends, and any other node.
    """

    def __init__(self, graph: Graph, roadmap: Roadmap, vehicles: int, faces_out: bool) -> None:
        """With `faces_out`, vehicles start with their noses towards the plant."""
        self._graph, self._roadmap, self._faces_out = graph, roadmap, faces_out
        stations = [zone for zones in graph.stations.values() for zone in zones]
        self.served = self._main_part(set(stations))
        """Steps that all lead to each other while no haven is taken."""
        self.core = self.served
        """Steps that all lead to each other, whichever havens are taken."""
        served = {step.target for step in self.core}
        self.cut_off = {zone for zone in (*stations, *graph.chargers) if zone not in served}
        self._stops = [z for z in dict.fromkeys((*stations, *graph.chargers)) if z in served]
        self._traffic = self._count_traffic()
        self._by_traffic = sorted(self.core, key=lambda s: (-self._traffic[s.way], s.index))
        self.steps: dict[str, list[Step]] = {}
        """For each haven, the steps to come into it by."""
        drawn = [zone for zone in graph.parking if zone in served]
        self._take_each(drawn)
        for zone in self._candidates(served) if self._room() < vehicles else ():
            if self._room() >= vehicles:
                break
            self._take_each([zone])
        # A plan that may end where it stops keeps no way to a haven from the others.
        self._take_each([z for z in self._stops if z not in self.steps and self._is_dead_end(z)])

    @property
    def room(self) -> int:
        """How many vehicles the plant holds. One alone is in nobody's way, wherever it stands."""
        return max(self._room(), 1)

    def starts(self) -> list[Step]:
        """How vehicles stand on the havens at first, for as many as there is room for."""
        ways = list(self.steps.values())[: self.room]
        if not self._faces_out:
            return [steps[0] for steps in ways]
        away_s = self._away_s()
        return [min(steps, key=lambda s: (away_s[s.index], not s.backwards)) for steps in ways]

    def is_stop(self, zone: str) -> bool:
        """Whether a vehicle that parks there may have to make way."""
        return zone in self._stops

    def add_reserve(self) -> Step:
        """Join the reserve, both ways, to a quiet node just after a stop. Returns the way in."""
        roadmap, graph = self._roadmap, self._graph
        after = [step for zone in self._stops for step in roadmap.into[zone]]
        hops = dict.fromkeys(after, 0)
        for step in after:  # The list grows.
            for following in (link.step for link in step.onward if link.step not in hops):
                hops[following] = hops[step] + 1
                after.append(following)
        gate = min(
            self.core,
            key=lambda s: (self.is_stop(s.target), self._load(s), hops[s], s.index),
        )
        times, pose = (_RESERVE_S, _RESERVE_S, gate.regain_s), (gate.backwards, gate.nose_rad)
        index, zone, reserve = len(roadmap.steps), gate.target, graph.reserve
        enter = roadmap.add(Step(index, zone, reserve, *times, NOWHERE, NOWHERE, *pose))
        leave = roadmap.add(Step(index + 1, reserve, zone, *times, NOWHERE, gate.place, *pose))
        roadmap.join(gate, Link(enter))
        roadmap.join(enter, Link(leave))
        for link in gate.onward:
            roadmap.join(leave, link)
        roadmap.reserves.add(enter)
        return enter

    def _room(self) -> int:
        return len(self.steps) - any(zone in self.steps for zone in self._stops)

    def _main_part(self, stations: set[str]) -> set[Step]:
        """The strongly connected part that has the most stations."""
        best: set[Step] = set()
        seen: set[Step] = set()
        for root in (s for s in self._roadmap.steps if s.target in stations and s not in seen):
            seen |= (part := self._part(root, set()))
            if len(part) > 1 and self._rank(part, stations) > self._rank(best, stations):
                best = part
        return best

    def _rank(self, part: set[Step], stations: set[str]) -> tuple[int, int, int]:
        """Where nobody may turn round, the same paths are a part for each way of facing."""
        parking = self._graph.parking if self._faces_out else ()
        nose_first = sum(step.source in parking and not step.backwards for step in part)
        return len(stations.intersection(step.target for step in part)), len(part), nose_first

    def _part(self, root: Step, shut: set[int]) -> set[Step]:
        ahead = set(_walk(root, _onward, shut))
        return ahead.intersection(_walk(root, self._roadmap.feeders, shut))

    def _count_traffic(self) -> Counter[int]:
        """How many of the quickest trips between stops use each area."""
        distances, traffic = Distances(self._roadmap), Counter[int]()
        stride = math.ceil(len(self._stops) / _SAMPLED_STOPS) or 1
        for goal in self._stops[::stride]:
            for zone in self._stops:
                step = next(s for s in self._roadmap.into[zone] if s in self.core)
                for link in distances.route(step, self._roadmap.into[goal]):
                    traffic.update((link.step.way, link.spin, link.step.place))
        return traffic

    def _load(self, step: Step) -> int:
        return max((self._traffic[area] for area in self._roadmap.touching(step.place)), default=0)

    def _away_s(self) -> list[float]:
        stops = (step for zone in self._stops for step in self._roadmap.into[zone])
        return list(Distances(self._roadmap).to(stops))

    def _ways_in(self, zone: str) -> list[list[Step]]:
        """The steps into a zone, grouped by where they leave the body, the quietest first."""
        groups: dict[int, list[Step]] = {}
        for step in self._roadmap.into[zone]:
            groups.setdefault(step.place, []).append(step)
        return sorted(groups.values(), key=lambda steps: self._load(steps[0]))

    def _candidates(self, served: set[str]) -> Iterator[str]:
        away_s = self._away_s()

        def rank(zone: str) -> tuple[int, bool, int, float]:
            step = self._ways_in(zone)[0][0]
            through, load = not self._is_dead_end(zone), self._load(step)
            kind = (3 if through else 1) if self.is_stop(zone) else 2 if load else 0
            return -1 if zone in self._graph.chargers else kind, through, load, away_s[step.index]

        nodes = (z for z in self._graph.node_of if z in served and z not in self._graph.parking)
        yield from sorted(nodes, key=rank)

    def _is_dead_end(self, zone: str) -> bool:
        into = self._roadmap.into[zone]
        onward = {link.step.target for step in into for link in step.onward}
        return len(onward.union(step.source for step in into)) == 1

    def _take_each(self, zones: list[str]) -> None:
        """As many at once as works, which is far quicker."""
        if len(zones) == 1:
            any(self._take({zones[0]: steps}) for steps in self._ways_in(zones[0]))
        elif zones and not self._take({zone: self._ways_in(zone)[0] for zone in zones}):
            half = len(zones) // 2
            self._take_each(zones[:half])
            self._take_each(zones[half:])

    def _take(self, more: dict[str, list[Step]]) -> bool:
        """Add havens, if the rest of the plant still works with them taken."""
        havens, touching = self.steps | more, self._roadmap.touching
        blocked = Counter(area for steps in havens.values() for area in touching(steps[0].place))
        shut = set(blocked)
        roots = (s for s in self._by_traffic if s in self.core and s.place not in shut)
        core = self._part(root, shut) if (root := next(roots, None)) else set()
        served = {step.target for step in core}
        if not core or any(zone not in served and zone not in havens for zone in self._stops):
            return False
        for zone, steps in havens.items():
            own = {area for area in touching(steps[0].place) if blocked[area] == 1}
            shut -= own
            havens[zone] = [
                step
                for step in steps
                if not core.isdisjoint(_walk(step, _onward, shut))
                and not core.isdisjoint(_walk(step, self._roadmap.feeders, shut))
            ]
            shut |= own
            if not havens[zone]:
                return False
        self.steps, self.core = havens, core
        return True


def _onward(step: Step) -> Iterator[tuple[Step, Link]]:
    return ((link.step, link) for link in step.onward)


def _walk(root: Step, neighbours: _Neighbours, shut: set[int]) -> Iterator[Step]:
    """The steps that `neighbours` leads to from `root`, and itself, keeping out of `shut`."""
    found, frontier = {root}, [root]
    for step in frontier:  # The list grows.
        yield step
        for other, link in neighbours(step):
            if other in found or other.place in shut:
                continue
            if not (link.step.way in shut or link.step.place in shut or link.spin in shut):
                found.add(other)
                frontier.append(other)
