"""Finding the smallest fleet with few runs.

A shortfall is 1 or less for a fleet that is enough, and infinite for one that gives no result. It
is taken to fall as vehicles are added, and perhaps to rise again as they crowd each other.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

from zonefleet._experiments.sizing.fleets import Candidate
from zonefleet._experiments.sizing.trials import Trials, Verdict

Shortfall = Callable[[int], float]

_LEAST_GAIN = 0.005
_PATIENCE = 2
"""How many larger fleets in a row may gain nothing."""
_NEAR = 0.1
_CHARGERS_BUSY_PERCENT = 30.0
"""Below this a vehicle seldom finds its charger taken, so more would save none."""


def smallest_fleet(trials: Trials, sizes: range, start: int, scout: bool) -> Verdict:
    """The smallest that is enough, or else the one that comes nearest.

    Sizes are first tried with the scenario's chargers. Where those may be what holds the fleet
    back, and the site has room for more, they are tried again with all that could help.
    """
    fleets = trials.fleets

    def search(of_size: Callable[[int], Candidate], start: int) -> Verdict:
        def sure(size: int) -> float:
            return trials.sure(of_size(size)).shortfall

        def rough(size: int) -> float:
            return trials.rough(of_size(size)).shortfall

        found = best_fleet(sizes, start, rough if scout else None, sure)
        return trials.sure(of_size(found))

    best = search(fleets.of_size, start)
    busy = max((s.chargers_busy_percent or 0.0 for s in best.summaries), default=100.0)
    if busy >= _CHARGERS_BUSY_PERCENT and fleets.most_chargers(sizes[-1]) > fleets.chargers:
        ample = search(lambda n: fleets.of_size(n, fleets.most_chargers(n)), best.fleet.vehicles)
        if ample.enough and (not best.enough or ample.fleet.vehicles < best.fleet.vehicles):
            best = ample
    while best.enough and len(fleets.types) > 1:
        smaller = map(trials.sure, fleets.smaller(best.fleet))
        if (better := next((verdict for verdict in smaller if verdict.enough), None)) is None:
            break
        best = better
    return best


def fewest_chargers(trials: Trials, best: Verdict) -> Verdict:
    """The same vehicles, with as few chargers as leave them enough."""
    has = best.fleet.chargers or trials.fleets.chargers
    if not best.enough or has <= 1:
        return best

    def verdict(chargers: int) -> Verdict:
        return best if chargers == has else trials.sure(best.fleet._replace(chargers=chargers))

    return verdict(1 + bisect_left(range(1, has), True, key=lambda count: verdict(count).enough))


def best_fleet(sizes: range, start: int, rough: Shortfall | None, sure: Shortfall) -> int:
    """The size that is the first to be enough, or else the one that comes nearest.

    `rough` is cheap, and finds the neighbourhood. Only `sure` decides. With no `rough`, `start`
    is taken to be near.
    """
    if rough is not None:
        scout = _Search(sizes, rough)
        scout.climb(start, step=start)
        scout.seek_peak()
        start = scout.smallest(step=start)
    judge = _Search(sizes, sure)
    judge.climb(start, step=1)
    return judge.smallest(step=1)


class _Search:
    def __init__(self, sizes: range, shortfall: Shortfall) -> None:
        self._sizes, self._shortfall = sizes, shortfall
        self._tried: dict[int, float] = {}

    def climb(self, size: int, step: int) -> None:
        """Add ever more vehicles, until they are enough or no longer help."""
        best, best_size, idle = math.inf, size, 0
        while not self._is_enough(size) and size < self._sizes[-1]:
            if self._tried[size] < best * (1 - _LEAST_GAIN):
                best, best_size, idle = self._tried[size], size, 0
            elif (idle := idle + 1) == _PATIENCE or (best < math.inf and size >= 2 * best_size > 2):
                return  # A crowded plant is slow to simulate, so one doubling in vain is enough.
            size, step = min(size + step, self._sizes[-1]), 2 * step

    def seek_peak(self) -> None:
        """The climb may have leapt over the only fleets that are enough."""
        while self._tried[best := self._best()] > 1:
            below = max((n for n in self._tried if n < best), default=self._sizes[0] - 1)
            above = min((n for n in self._tried if n > best), default=best)
            near = max(1.0, _NEAR * best)
            # The largest fleet that fits at all is worth finding exactly.
            walled = self._tried[above] == math.inf > self._tried[best]
            gaps = (below, best, near), (best, above, 1.0 if walled else near)
            middles = [(low + high) // 2 for low, high, least in gaps if high - low > least]
            if not middles or any(map(self._is_enough, middles)):
                return

    def smallest(self, step: int) -> int:
        """Go down from the best so far, if that is enough."""
        if self._tried[high := self._best()] > 1:
            return high
        low = max((n for n in self._tried if n < high), default=self._sizes[0] - 1)
        while high - step > low:
            if not self._is_enough(high - step):
                low = high - step
                break
            high, step = high - step, 2 * step
        return low + 1 + bisect_left(range(low + 1, high), True, key=self._is_enough)

    def _best(self) -> int:
        """Of fleets that do about as well, the smallest."""
        least = min(self._tried.values())
        bound = 1.0 if least <= 1 else least * (1 + _LEAST_GAIN)
        return min(size for size, shortfall in self._tried.items() if shortfall <= bound)

    def _is_enough(self, size: int) -> bool:
        if size not in self._tried:
            self._tried[size] = self._shortfall(size)
        return self._tried[size] <= 1
