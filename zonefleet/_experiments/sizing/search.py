"""Finding the smallest fleet with few runs.

A shortfall is 1 or less for a fleet that is enough, and infinite for one that gives no result. It
is taken to fall as vehicles are added, and perhaps to rise again as they crowd each other.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

Shortfall = Callable[[int], float]

_LEAST_GAIN = 0.005
_PATIENCE = 2
"""How many larger fleets in a row may gain nothing."""
_NEAR = 0.1


def best_fleet(sizes: range, start: int, rough: Shortfall, sure: Shortfall) -> int:
    """The smallest that is enough, or else the one that comes nearest.

    `rough` is cheap, and finds the neighbourhood. Only `sure` decides.
    """
    scout = _Search(sizes, rough)
    scout.climb(start, step=start)
    scout.seek_peak()
    judge = _Search(sizes, sure)
    guess = scout.smallest(step=start)
    judge.climb(guess, step=1)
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
