"""Percentiles of a stream of times, in bounded memory."""

from collections import Counter
from collections.abc import Mapping

from zonefleet._results.summary import Durations, Percentiles

_MOST_VALUES = 10_000


class Histogram:
    """Counts times. They are exact until there are too many different ones, and then keep three
    digits."""

    def __init__(self) -> None:
        self._counts_ms: Counter[int] = Counter()
        self._coarse = False
        self._sum_ms = self._max_ms = 0

    def add(self, time_s: float) -> None:
        """Take one time."""
        ms = round(time_s * 1000)
        self._sum_ms, self._max_ms = self._sum_ms + ms, max(ms, self._max_ms)
        self._counts_ms[_three_digits(ms) if self._coarse else ms] += 1
        if not self._coarse and len(self._counts_ms) > _MOST_VALUES:
            self._coarse = True
            self._counts_ms = Counter(map(_three_digits, self._counts_ms.elements()))

    def durations(self) -> Durations:
        """The figures so far. The mean and the greatest are always exact."""
        if not (count := self._counts_ms.total()):
            return Durations()
        p50, p90, p99 = (min(ms, self._max_ms) / 1000 for ms in _ranked(self._counts_ms))
        mean = round(self._sum_ms / count / 1000, 3)
        return Durations(count, mean, p50, p90, p99, self._max_ms / 1000)


def percentiles(counts: Mapping[int, int]) -> Percentiles:
    """The distribution of times, given how often each number of milliseconds occurred."""
    total = sum(counts.values())
    if not total:
        return Percentiles()
    found = _ranked(counts)
    mean = round(sum(value * n for value, n in counts.items()) / total, 1)
    return Percentiles(total, mean, found[0], found[1], found[2], max(counts))


def _ranked(counts: Mapping[int, int]) -> list[int]:
    """The least values that 50, 90 and 99 percent of all do not exceed."""
    total, found, seen = sum(counts.values()), list[int](), 0
    for value in sorted(counts):
        seen += counts[value]
        reached = sum(percent * total <= 100 * seen for percent in (50, 90, 99))
        found += [value] * (reached - len(found))
    return found


def _three_digits(ms: int) -> int:
    return round(ms, 3 - len(str(ms)))
