"""The backlog and the batteries against time. They show whether a fleet could have gone on so."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from statistics import fmean

from zonefleet_core.protocol import events

_BINS = 256
_FIRST_BIN_S = 1.0
_LEAST_GROWTH_JOBS = 2
_LEAST_GROWTH_SHARE = 0.02
"""Of the jobs released meanwhile. Less than both of these is the usual ebb and flow."""


class Backlog:
    """The jobs that are released and not yet picked up, in bins that widen as the run goes on."""

    def __init__(self) -> None:
        self._waiting: set[str] = set()
        self._released = 0
        self._first_s, self._last_s = math.inf, 0.0
        self._changes, self._bin_s = [0] * _BINS, _FIRST_BIN_S

    def add(self, record: events.Event) -> None:
        """Take any record."""
        match record:
            case events.Released(job=job, release_s=release_s):
                self._waiting.add(job)
                self._released += 1
                self._first_s = min(self._first_s, release_s)
                self._last_s = max(self._last_s, release_s)
                self._change(release_s, 1)
            case events.Moved() | events.Cancelled() if record.job in self._waiting:
                if not isinstance(record, events.Moved) or record.to == "vehicle":
                    self._waiting.remove(record.job)
                    self._change(record.t, -1)

    def curve(self, until_s: float) -> list[tuple[float, int]]:
        """Times up to `until_s`, each with the backlog then."""
        ends_s = ((index + 1) * self._bin_s for index in range(_BINS))
        points = zip(ends_s, accumulate(self._changes), strict=True)
        return [(min(t, until_s), jobs) for t, jobs in points if t - self._bin_s <= until_s]

    def growth(self) -> tuple[float, float] | None:
        """If it was still growing as the last job came: by how many jobs an hour, and to how many.

        That is when its mean rose from each of the last three quarters of the demand to the next.
        """
        span_s = self._last_s - self._first_s
        counts = [n for t, n in self.curve(math.inf) if self._first_s < t <= self._last_s]
        if len(counts) < 8:
            return None
        _, second, third, fourth = quarter_means(counts)
        least = max(_LEAST_GROWTH_JOBS, _LEAST_GROWTH_SHARE * self._released / 2)
        if not second < third < fourth or fourth - second < least:
            return None
        return (fourth - second) * 3600 / (span_s / 2), counts[-1]

    def _change(self, t: float, jobs: int) -> None:
        while t >= _BINS * self._bin_s:
            pairs = zip(self._changes[::2], self._changes[1::2], strict=True)
            self._changes = [*map(sum, pairs), *[0] * (_BINS // 2)]
            self._bin_s *= 2
        self._changes[int(t / self._bin_s)] += jobs


class ChargeLevels:
    """Every vehicle's charge at any time. Vehicles report it at each percent."""

    def __init__(self) -> None:
        self._readings: dict[str, tuple[array[float], array[float]]] = {}

    def __bool__(self) -> bool:
        return bool(self._readings)

    def add(self, record: events.Charge) -> None:
        """Take a vehicle's next reading."""
        times, charges = self._readings.setdefault(record.vehicle, (array("d"), array("d")))
        times.append(record.t)
        charges.append(record.charge)

    def at(self, t: float) -> list[float]:
        """Each vehicle's charge, as a share of its capacity."""
        readings = self._readings.values()
        return [charges[max(bisect_right(times, t) - 1, 0)] for times, charges in readings]


def quarter_means(values: Sequence[float]) -> list[float]:
    """The mean of each quarter of four values or more."""
    count = len(values)
    return [fmean(values[index * count // 4 : (index + 1) * count // 4]) for index in range(4)]
