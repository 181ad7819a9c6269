"""Measured round trips, looked up by the time or by the place at which they were logged."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from zonefleet_core.scenario.faults import network
from zonefleet_core.site.curves import Point

_SQUARE_M = 1.0
"""Samples in one square of this size count as logged in one place: about a vehicle's length."""


class Trace:
    """By time, each sample is in force until the next, and the log repeats for ever.

    With `places`, a vehicle meets the samples of the nearest square that has any. Those take turns
    at the log's own pace, so a place keeps its share of slow and of lost round trips.
    """

    def __init__(self, samples: Sequence[tuple[float, float]], places: Sequence[Point] = ()):
        self._times = [t - samples[0][0] for t, _ in samples]
        self._round_trips_ms = [rtt_ms for _, rtt_ms in samples]
        self.length_s = network.trace_length_s(samples)
        self._squares: dict[tuple[int, int], list[float]] = defaultdict(list)
        for place, rtt_ms in zip(places, self._round_trips_ms, strict=False):
            self._squares[_square(place)].append(rtt_ms)
        self._nearest = lru_cache(maxsize=2**16)(self._find_nearest)

    def round_trip_ms(self, t: float, place: Point | None = None) -> float:
        """The sample in force. A vehicle that has no place meets the log by time."""
        if place is None or not self._squares:
            return self._round_trips_ms[bisect_right(self._times, t % self.length_s) - 1]
        logged = self._nearest(_square(place))
        return logged[int(t * len(self._times) / self.length_s) % len(logged)]

    def _find_nearest(self, square: tuple[int, int]) -> list[float]:
        if square not in self._squares:
            square = min(self._squares, key=lambda other: math.dist(other, square))
        return self._squares[square]


def _square(place: Point) -> tuple[int, int]:
    return round(place[0] / _SQUARE_M), round(place[1] / _SQUARE_M)
