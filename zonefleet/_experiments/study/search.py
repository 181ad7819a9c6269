"""The search for the latency budget: each round adds points to the curves, with the same seeds."""

from bisect import insort

from zonefleet._experiments.study.design import Figure
from zonefleet._experiments.study.effect import no_effect
from zonefleet._experiments.study.latency_budget import QUESTIONS, Budget
from zonefleet._experiments.study.samples import Curves

_BELOW_FIRST = 5
"""It looks no lower than the shortest delay that was given, divided by this."""


class Search:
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
                        insort(points, points[0].at(x), key=lambda point: point.x)
                        added = True
        return added
