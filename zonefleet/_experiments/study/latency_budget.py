"""The latency budget: the round trip at which the loss reaches 1%, and the search for it.

A curve over delays starts with no delay, and each seed's loss is measured against that seed's run
there. `Budget` reads an estimate and an interval off those losses. `BudgetSearch` adds delays
between the given ones, round after round, until the steps in `_RUNGS` allow no narrower interval.
"""

import math
from bisect import insort
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from zonefleet._experiments.intervals import Estimate
from zonefleet._experiments.measures import MeasureName
from zonefleet._experiments.study.design import Figure
from zonefleet._experiments.study.samples import Curves, Sample, no_effect

BUDGET_PERCENT = 1.0
QUESTIONS: dict[MeasureName, str] = {
    "loss_percent": "latency budget",
    "lead_loss_percent": "latency budget for lead time",
}
_RUNGS = 1, 1.5, 2, 3, 5, 7
"""The round trips that the search may try, times any power of ten."""
_WIDEST = 4
"""An interval whose ends are further apart than this factor tells nothing."""
_BELOW_FIRST = 5
"""It looks no lower than the shortest delay that was given, divided by this."""


class _Loss(NamedTuple):
    round_trip_s: float
    percent: Estimate


class Budget:
    """From the paired losses along a curve whose first point has no delay."""

    def __init__(self, samples: list[Sample], measure: MeasureName) -> None:
        self._is_rate = measure == "loss_percent"
        self._losses: list[_Loss] = []
        self._unfinished_s: float | None = None
        """The first round trip at which a run gave no result. Nothing beyond it counts."""
        for sample in samples:
            estimate = sample.estimate(measure)
            if estimate is None or estimate.n < len(sample.trials):
                self._unfinished_s = sample.point.x / 500
                break
            self._losses.append(_Loss(sample.point.x / 500, estimate))
        losses = self._losses
        dear = (i for i, (_, loss) in enumerate(losses) if (loss.low or 0.0) > BUDGET_PERCENT)
        self._dear = next(dear, len(losses))
        """The index of the first loss that is surely too high."""
        # Where the rising curve that fits the means best crosses the line. One stray mean
        # does not decide that.
        margins = [*accumulate(BUDGET_PERCENT - loss.mean for _, loss in losses[: self._dear])]
        self._cheap = margins.index(max(margins)) if margins else 0

    @property
    def known(self) -> bool:
        """Whether the runs with no delay have this measure at all."""
        return bool(self._losses)

    def answer(self) -> str:
        """The estimate with its interval, or that the runs cannot tell."""
        losses = self._losses
        if len(losses) < 2:
            return "unknown: a run did not finish"
        if any(loss.high is None for _, loss in losses):
            return "too few runs to tell: an interval takes two seeds or more"
        low_s = self._low_s()
        if self._dear == 1:
            return f"under {_seconds(losses[1].round_trip_s)}"
        if self._dear == len(losses):
            if low_s == losses[-1].round_trip_s:
                return f"{_seconds(low_s)} or more"
            return f"too few runs to tell: at least {_seconds(low_s)}"
        high_s = losses[self._dear].round_trip_s
        interval = f"{_number(low_s)} to {_seconds(high_s)}"
        if high_s > _WIDEST * low_s:
            return f"too few runs to tell: from {interval}"
        return f"{_seconds(min(max(self._crossing_s(), low_s), high_s))} ({interval})"

    def seeds_needed(self) -> int | None:
        """About how many would do, if these are too few.

        An interval of half the budget either way tells half that round trip from twice it.
        """
        if not self.answer().startswith("too few"):
            return None
        near = [self._losses[index].percent for index in self.shown()]
        widths = [loss.high - loss.mean for loss in near if loss.high is not None]
        if not widths:
            return 5  # One seed shows no spread to reckon with. This is a study's default.
        count = near[0].n
        return max(math.ceil(count * (min(widths) / (BUDGET_PERCENT / 2)) ** 2), 2 * count)

    def shown(self) -> range:
        """The indices of the samples that the answer rests on."""
        return range(max(self._cheap, 1), min(self._dear + 1, len(self._losses)))

    def next_round_trips_s(self, least_s: float) -> Iterator[float]:
        """Halve the gap in which the means cross the line, and that below the first sure loss."""
        losses = self._losses
        if any(loss.high is None for _, loss in losses):
            return  # With one seed the search would chase noise.
        ends_s = [loss.round_trip_s for loss in losses]
        ends_s += [] if self._unfinished_s is None or not losses else [self._unfinished_s]
        for upper in {self._cheap + 1, self._dear}:
            if 0 < upper < len(ends_s):
                rungs = _rungs_between(max(ends_s[upper - 1], least_s), ends_s[upper])
                yield from rungs[len(rungs) // 2 :][:1]

    def _low_s(self) -> float:
        """The longest round trip that surely costs less, measured or implied."""
        losses = self._losses[: self._dear + 1]
        sure_s = max(s for s, loss in losses if (loss.high or 0.0) < BUDGET_PERCENT)
        # The time lost grows at least in proportion to the delay. So if a round trip costs at
        # most 3%, a third of it costs at most 1%.
        last_s, last = losses[-1]
        most = max(last.high or 0.0, BUDGET_PERCENT)
        as_time = (100 - most) / (100 - BUDGET_PERCENT) if self._is_rate else 1.0
        return max(sure_s, last_s * BUDGET_PERCENT / most * as_time)

    def _crossing_s(self) -> float:
        (s0, under), (s1, over) = self._losses[self._cheap : self._cheap + 2]
        return s0 + (s1 - s0) * (BUDGET_PERCENT - under.mean) / (over.mean - under.mean)


def _rungs_between(low_s: float, high_s: float) -> list[float]:
    powers = range(math.floor(math.log10(low_s)), math.ceil(math.log10(high_s)))
    rungs = (float(f"{rung}e{power}") for power in powers for rung in _RUNGS)
    return [rung for rung in rungs if low_s * 1.05 < rung < high_s / 1.05]


def _seconds(value: float) -> str:
    return f"{_number(value)} s"


def _number(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


class BudgetSearch:
    """Searches each curve over delays that starts at 0, unless it is live."""

    def __init__(self, figures: list[Figure]) -> None:
        self._least_s = {
            (figure.name, name): points[1].x / 500 / _BELOW_FIRST
            for figure in figures
            if figure.search and figure.over_delays
            for name, points in figure.curves.items()
            if len(points) > 1 and points[0].x == 0 and not any(p.setting.live for p in points)
        }

    def add_points(self, shown: list[tuple[Figure, Curves]]) -> bool:
        """Put the next delays to try into the figures. Says whether there are any."""
        added = False
        for figure, curves in shown:
            for name, samples in curves.items():
                least_s, points = self._least_s.get((figure.name, name)), figure.curves[name]
                if least_s is None or no_effect(figure, samples):
                    continue
                budgets = (Budget(samples, measure) for measure in QUESTIONS)
                for trip_s in {s for budget in budgets for s in budget.next_round_trips_s(least_s)}:
                    delay_ms = round(trip_s * 500, 6)
                    x = int(delay_ms) if delay_ms.is_integer() else delay_ms
                    if all(point.x != x for point in points):
                        # Its seeds are those of the first point, with which it is paired.
                        point = replace(points[0].at(x), seeds=points[0].seeds)
                        insort(points, point, key=lambda point: point.x)
                        added = True
        return added
