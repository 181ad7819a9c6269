"""The runs of a study, sorted back into its figures: a sample for each point of each curve."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from zonefleet._experiments.intervals import Estimate, student, wilson
from zonefleet._experiments.measures import MEASURES, FinishedRun, MeasureName
from zonefleet._experiments.study.design import CurvePoint, Figure
from zonefleet._experiments.tasks import RunResult
from zonefleet._inputs.overrides import DELAYS

_SAME_MS = 1.0
_LIVE_SHARE = 0.05
"""Live runs of one network differ by about this much."""


@dataclass(frozen=True)
class SeedRun:
    """One seed at one point."""

    seed: int
    result: RunResult
    values: dict[MeasureName, float | None]
    failure: str
    """Empty if the run ended as the study expects."""


@dataclass(frozen=True)
class Sample:
    """Every seed at one point."""

    point: CurvePoint
    trials: list[SeedRun]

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


def gather(figure: Figure, result_of: Callable[[CurvePoint, int], RunResult]) -> Curves:
    """The samples of each curve of a figure."""

    def trial(point: CurvePoint, seed: int, first: CurvePoint) -> SeedRun:
        result = result_of(point, seed)
        values = {}
        if result.summary is not None:
            paired = result_of(first, seed).summary if seed in first.seeds else None
            run = FinishedRun(result.summary, point.setting, paired)
            values = {name: measure.read(run) for name, measure in MEASURES.items()}
        return SeedRun(seed, result, values, _failure(result, point))

    return {
        name: [Sample(p, [trial(p, seed, points[0]) for seed in p.seeds]) for p in points]
        for name, points in figure.curves.items()
    }


def _failure(result: RunResult, point: CurvePoint) -> str:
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


def no_effect(figure: Figure, samples: list[Sample]) -> str:
    """If varying the network made no difference to the runs, the evidence for that; else empty."""
    runs = [[t.result.summary for t in sample.trials if t.result.summary] for sample in samples]
    measured = all(summary.round_trip_ms.count for summaries in runs for summary in summaries)
    if not figure.key.startswith("network.") or len(runs) < 2 or not all(runs) or not measured:
        return ""
    means_ms = [fmean(summary.round_trip_ms.mean for summary in summaries) for summaries in runs]
    live = any(sample.point.setting.live for sample in samples)
    if max(means_ms) - min(means_ms) >= max(_SAME_MS, live * _LIVE_SHARE * max(means_ms)):
        return ""
    # Loss and dead spots act without a change in the round trips that come back.
    marks = {
        (fmean(s.resends for s in group), fmean(s.makespan_s for s in group)) for group in runs
    }
    if len(marks) > 1 and not (figure.numeric and figure.key in ("network.preset", *DELAYS)):
        return ""
    return f"the mean round trip was {fmean(means_ms):,.0f} ms at every value"
