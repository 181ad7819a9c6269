"""One body's way and its motion along it, from one placement to the next."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from zonefleet._checks.bodies.logbook import Phase, Placed, Spin
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.site.curves import Path

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
"""Places and directions in the plane, as x + iy."""

SLACK_MM = 5.0


class Track(ABC):
    """Distances are millimetres on the vehicle's odometer."""

    def __init__(self, placed: Placed, span_mm: float) -> None:
        self.since, self.until, self.backwards = placed.t, NEVER, placed.backwards
        self.abandoned = False
        """Whether it was towed or its program has ended, so that its next track may start afar."""
        self.span_mm = span_mm
        self._phases: list[Phase] = [(placed.t, placed.front_mm, 0.0, 0.0)]
        self._spins: list[Spin] = []
        self._legs: list[tuple[str, float, float]] = []
        """Each zone, and where it starts and ends."""
        self._depots: list[tuple[float, float]] = []
        self._marks: list[float] = []
        self._points: list[complex] = []
        """The way as a polyline: each point, and in `_marks` its place on the odometer."""

    @abstractmethod
    def extend(self, leg: Leg) -> None:
        """Add a leg, and lay its shape."""

    def shorten(self) -> None:
        """Take the last leg back."""
        self._legs.pop()
        end = self._legs[-1][2]
        self._depots = [depot for depot in self._depots if depot[0] < end]
        kept = bisect_right(self._marks, end + 0.001)
        del self._marks[kept:], self._points[kept:]

    def drive(self, t: float, phases: list[Phase], spins: Sequence[Spin] = ()) -> None:
        """Replace the motion from `t` on."""
        while self._phases and self._phases[-1][0] >= t:
            self._phases.pop()
        self._phases += phases
        if self._spins or spins:
            self._spins = [*(_cut(spin, t) for spin in self._spins if spin[0] < t), *spins]

    def fronts(self, times: Floats) -> Floats:
        """Where the front is."""
        phases = np.array(self._phases)
        start, place, speed, accel = phases[np.searchsorted(phases[1:, 0], times, "right")].T
        elapsed = times - start
        fronts: Floats = place + (speed + accel * elapsed / 2) * elapsed
        return fronts

    @abstractmethod
    def poses(self, times: Floats, fronts: Floats) -> tuple[Points, Points]:
        """The middle, which is NaN unless the body is wholly outside depots, and the heading."""

    def levels(self, fronts: Floats) -> NDArray[np.int_]:
        """The number of the level that the body is on."""
        return np.zeros(len(fronts), int)

    def stays(self, times: Floats, fronts: Floats) -> Iterator[tuple[str | None, float, float]]:
        """Each zone that the body needs, with the first and last of `times` at which it does.

        A turn needs both its zones. None stands for ground beyond the last leg.
        """
        span_mm, legs = self.span_mm, self._legs
        reach = [
            (zone, legs[index - 1][2] if index else -NEVER, next_start + span_mm)
            for index, ((zone, _, _), (_, next_start, _)) in enumerate(
                zip(legs, [*legs[1:], ("", NEVER, NEVER)], strict=True)
            )
        ]
        places = fronts.tolist()
        for zone, entered, cleared in (*reach, (None, legs[-1][2], NEVER)):
            first = bisect_right(places, entered + SLACK_MM)
            last = bisect_left(places, cleared - SLACK_MM) - 1
            if first <= last:
                yield zone, float(times[first]), float(times[last])

    def forget(self, t: float) -> None:
        """Drop what lies behind the body at `t`."""
        while len(self._phases) > 1 and self._phases[1][0] <= t:
            del self._phases[0]
        rear = self._phases[0][1] - self.span_mm
        while len(self._legs) > 1 and self._legs[1][1] < rear:
            del self._legs[0]
        self._depots = [depot for depot in self._depots if depot[1] > rear]
        self._spins = [spin for spin in self._spins if spin[2] > rear]
        passed = max(bisect_left(self._marks, rear) - 1, 0)
        del self._marks[:passed], self._points[:passed]

    def _append(self, leg: Leg, is_depot: bool) -> tuple[float, float]:
        """Note a leg. Returns where its turn starts, and where its zone does."""
        turn_start = self._legs[-1][2] if self._legs else 0.0
        start = turn_start + (leg.turn_mm if self._legs else 0)
        self._legs.append((leg.zone, start, start + leg.zone_mm))
        if is_depot:
            self._depots.append((turn_start, start + leg.zone_mm))
        return turn_start, start

    def _lay(self, path: Path, start_mm: float, length_mm: float) -> None:
        scale = length_mm / (path.length or 1)
        self._marks += [start_mm + mark * scale for mark in path.marks]
        self._points += [complex(*point) for point in path.points]


def _cut(spin: Spin, t: float) -> Spin:
    """As much of a spin as is done by `t`."""
    start, end, place, from_deg, to_deg = spin
    if end <= t:
        return spin
    return start, t, place, from_deg, from_deg + (to_deg - from_deg) * (t - start) / (end - start)
