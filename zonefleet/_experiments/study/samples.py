"""The runs of a study, sorted back into its figures."""

from collections.abc import Callable
from dataclasses import dataclass

from zonefleet._experiments.intervals import Estimate, student, wilson
from zonefleet._experiments.measures import MEASURES, MeasureName, Run
from zonefleet._experiments.study.design import Figure, Point
from zonefleet._experiments.tasks import Result


@dataclass(frozen=True)
class Trial:
    """One seed at one point."""

    seed: int
    result: Result
    values: dict[MeasureName, float | None]
    failure: str
    """Empty if the run ended as the study expects."""


@dataclass(frozen=True)
class Sample:
    """Every seed at one point."""

    point: Point
    trials: list[Trial]

    def estimate(self, measure: MeasureName) -> Estimate | None:
        """From the runs that have a value, if any do."""
        values = [value for t in self.trials if (value := t.values.get(measure)) is not None]
        if not values:
            return None
        return wilson(values) if measure == "deadlock_percent" else student(values)

    def whole_mean(self, measure: MeasureName) -> float | None:
        """The mean, but only if every seed has a value: the missing ones may be the worst."""
        estimate = self.estimate(measure)
        return estimate.mean if estimate and estimate.n == len(self.trials) else None


Curves = dict[str, list[Sample]]


def gather(figure: Figure, result_of: Callable[[Point, int], Result]) -> Curves:
    """The samples of each curve of a figure."""

    def trial(point: Point, seed: int, first: Point) -> Trial:
        result = result_of(point, seed)
        values = {}
        if result.summary is not None:
            paired = result_of(first, seed).summary if seed in first.seeds else None
            run = Run(result.summary, point.setting, paired)
            values = {name: measure.read(run) for name, measure in MEASURES.items()}
        return Trial(seed, result, values, _failure(result, point))

    return {
        name: [Sample(p, [trial(p, seed, points[0]) for seed in p.seeds]) for p in points]
        for name, points in figure.curves.items()
    }


def _failure(result: Result, point: Point) -> str:
    summary = result.summary
    if summary is None:
        return result.error
    if summary.lagged:
        return "the machine did not keep up: lower the speed, or run it again when it is quiet"
    if summary.outcome == "deadlock" and "deadlock" in point.expect:
        return ""
    if summary.problems:
        return summary.problems[0]
    if summary.ok or summary.outcome in point.expect:
        return ""
    return f"{summary.outcome}, with {summary.jobs_done:,} of {summary.jobs_total:,} jobs done"
