"""A way to a haven for every vehicle of a fleet that stands anywhere.

The vehicles move one at a time, while all others stand. Whoever has a clear way to a free haven
takes it, which mostly clears the way for the next. If some are still shut in, a breadth-first
search moves vehicles aside until one more gets home. The problem is hard in general, so that
search has a budget, and may miss a solution. `Schedule.replace` checks whatever it finds.
"""

from collections import deque
from collections.abc import Collection, Iterator, Mapping
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from zonefleet_core.site.roadmap import Link, Roadmap, Step

_FOR_ONE_LOAD_S = 1e4
"""What the vehicles carry is not known here, so edges that depend on it are a last resort."""
_BUDGET_STEPS = 400_000
"""About a second of searching, during which the fleet stands anyway."""


class Shuffle(NamedTuple):
    """Moves to make one after the other, and where they leave each vehicle."""

    standing: dict[str, Step]
    moves: tuple[tuple[str, Link], ...] = ()

    def then(self, vehicle: str, way: tuple[Link, ...]) -> "Shuffle":
        """These moves, followed by one vehicle's drive along `way`."""
        moves = (*self.moves, *((vehicle, link) for link in way))
        return Shuffle({**self.standing, vehicle: way[-1].step}, moves)


class Homing:
    """`havens` has, for each vehicle, the steps that it may end on.

    The `fixed` vehicles never move, and nobody takes a step that is `shut`.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        havens: Mapping[str, Collection[Step]],
        fixed: Collection[str],
        shut: Collection[Step] = (),
    ) -> None:
        self._roadmap, self._havens, self._fixed = roadmap, havens, fixed
        self._shut, self._budget = shut, _BUDGET_STEPS

    def search(self, standing: dict[str, Step]) -> Shuffle:
        """The moves that bring the most vehicles home. Ask `homeless` whether that is all."""
        best = self._send_home(Shuffle(standing), [])
        while self.homeless(best) and (better := self._make_way(best)):
            best = better
        return best

    def homeless(self, shuffle: Shuffle) -> list[str]:
        """The vehicles that `shuffle` leaves off the havens."""
        return [name for name, step in shuffle.standing.items() if step not in self._havens[name]]

    def _send_home(self, shuffle: Shuffle, first: list[str]) -> Shuffle:
        """Send each vehicle that has a clear way to its nearest free haven, `first` first."""
        while True:
            before = shuffle
            for name in sorted(self.homeless(shuffle), key=lambda name: name not in first):
                ways = self._ways(name, shuffle.standing, set())
                if way := next((w for w in ways if w[-1].step in self._havens[name]), None):
                    shuffle = shuffle.then(name, way)
            if shuffle is before:
                return shuffle

    def _make_way(self, stuck: Shuffle) -> Shuffle | None:
        """The fewest drives aside after which one more vehicle gets home."""
        homeless = self.homeless(stuck)
        frontier, seen = deque([stuck]), {tuple(stuck.standing.values())}
        while frontier:
            shuffle = frontier.popleft()
            for name in self._involved(homeless, shuffle.standing):
                for way in self._ways(name, shuffle.standing, set()):
                    if self._budget < 0:
                        return None
                    aside = shuffle.then(name, way)
                    if (state := tuple(aside.standing.values())) not in seen:
                        seen.add(state)
                        result = self._send_home(aside, [n for n in homeless if n != name])
                        if len(self.homeless(result)) < len(homeless):
                            return result
                        frontier.append(aside)
        return None

    def _involved(self, homeless: list[str], standing: dict[str, Step]) -> list[str]:
        """Those vehicles, the ones in their way, the ones in the way of these, and so on."""
        found = homeless.copy()
        for name in found:  # The list grows.
            in_the_way: set[str] = set()
            deque(self._ways(name, standing, in_the_way), maxlen=0)
            found += sorted(in_the_way.difference(found, self._fixed))
        return found

    def _ways(
        self, vehicle: str, standing: dict[str, Step], in_the_way: set[str]
    ) -> Iterator[tuple[Link, ...]]:
        """The quickest way to each step that a vehicle can reach, the nearest first.

        Those that bar it from others are added to `in_the_way`.
        """
        roadmap, origin, order = self._roadmap, standing[vehicle], count()
        others = ((name, step) for name, step in standing.items() if name != vehicle)
        barred = {area: name for name, step in others for area in roadmap.touching(step.place)}
        self._budget -= len(standing)
        frontier: list[tuple[float, int, Step, tuple[Link, ...]]] = [(0.0, next(order), origin, ())]
        reached: set[Step] = set()
        while frontier:
            time_s, _, step, way = heappop(frontier)
            if step in reached or (step in roadmap.reserves and step not in self._havens[vehicle]):
                continue
            reached.add(step)
            self._budget -= 1
            if way:
                yield way
            for link in step.onward:
                areas = link.spin, link.step.way, link.step.place
                if blockers := [barred[area] for area in areas if area in barred]:
                    in_the_way.update(blockers)
                elif link.step not in reached and link.step not in self._shut:
                    there_s = time_s + link.extra_s + link.step.drive_s
                    there_s += _FOR_ONE_LOAD_S * bool(link.step.only_for)
                    heappush(frontier, (there_s, next(order), link.step, (*way, link)))
