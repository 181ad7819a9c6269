"""What a figure shows, in words."""

from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

from zonefleet._experiments.measures import MEASURES, MeasureName
from zonefleet._experiments.study.design import Figure, as_text
from zonefleet._experiments.study.latency_budget import QUESTIONS, Budget
from zonefleet._experiments.study.samples import Curves, Sample, no_effect
from zonefleet_core.site.radio import coasting_m

SATURATED = 1.01
"""The most `crane_ratio` that counts as the cranes' limit."""


class Finding(NamedTuple):
    """One answer that a curve gives."""

    figure: str
    curve: str
    question: str
    answer: str
    evidence: str


def findings(figure: Figure, curves: Curves) -> Iterator[Finding]:
    """The questions follow from what is varied and what is measured."""
    for name, samples in curves.items():
        for answer in _answers(figure, samples):
            yield Finding(figure.name, name, *answer)
        if extra := _vehicles_for_charging(figure, curves, name):
            yield Finding(figure.name, name, "more vehicles for charging", *extra)


def _answers(figure: Figure, samples: list[Sample]) -> Iterator[tuple[str, str, str]]:
    if evidence := no_effect(figure, samples):
        yield "no finding", f"{figure.key} had no effect", evidence
    elif "deadlock_percent" in figure.measures:
        yield "deadlocks", *_deadlocks(figure, samples)
    elif figure.key == "fleet.vehicles" and samples[0].point.setting.cranes:
        yield "saturating fleet", *_saturation(samples)
    elif figure.over_delays and samples[0].point.x == 0 and len(samples) > 1:
        yield from _budgets(samples)
    elif figure.over_dead_spot:
        yield "longest dead spot passed", *_coasting(samples)
    elif "loss_percent" in figure.measures:
        yield "greatest loss", *_highest(figure, samples[1:] or samples, "loss_percent")
    else:
        yield "most throughput", *_highest(figure, samples, "jobs_per_hour")


def _saturation(samples: list[Sample]) -> tuple[str, str]:
    ratios = [sample.whole_mean("crane_ratio") for sample in samples]
    index = next((i for i, ratio in enumerate(ratios) if ratio and ratio <= SATURATED), len(ratios))
    near = samples[max(index - 1, 0) : index + 1]
    evidence = "crane time / limit: " + "; ".join(
        f"{_spell(sample, 'crane_ratio', 4)} with {sample.point.x}" for sample in near
    )
    if index == len(samples):
        return f"more than {samples[-1].point.x}", evidence
    least, most = samples[index - 1].point.x + 1 if index else 1, samples[index].point.x
    if least == most:
        return str(most), evidence
    return f"{least} to {most}" if index else f"{most} or fewer", evidence


def _budgets(samples: list[Sample]) -> Iterator[tuple[str, str, str]]:
    for measure, question in QUESTIONS.items():
        budget = Budget(samples, measure)
        if budget.known or measure == "loss_percent":
            evidence = "; ".join(
                f"{_spell(samples[index], measure, 2)} at {samples[index].point.x / 500:g} s"
                for index in budget.shown()
            )
            yield question, budget.answer(), f"{MEASURES[measure].label}: {evidence or 'no result'}"


def _coasting(samples: list[Sample]) -> tuple[str, str]:
    passed = list(takewhile(lambda sample: sample.whole_mean("silences") == 0, samples))
    setting = samples[0].point.setting
    evidence = "closed form: " + (
        "{:.3g} m where it lies worst, {:.3g} m where best".format(*coasting_m(setting.scenario))
        if setting.has_closed_forms
        else "none for a graph"
    )
    if len(passed) == len(samples):
        return f"{passed[-1].point.x:g} m or more", evidence
    trapping = samples[len(passed)]
    evidence += f"; fell silent at {trapping.point.x:g} m: {_spell(trapping, 'silences', 1)}"
    least = f"{passed[-1].point.x:g} to" if passed else "under"
    return f"{least} {trapping.point.x:g} m", evidence


def _deadlocks(figure: Figure, samples: list[Sample]) -> tuple[str, str]:
    counts = [sum(bool(t.values.get("deadlock_percent")) for t in s.trials) for s in samples]
    first = next((s for s, count in zip(samples, counts, strict=True) if count), None)
    evidence = "; ".join(
        f"{count} of {len(sample.trials)} at {as_text(sample.point.x)}"
        for sample, count in zip(samples, counts, strict=True)
    )
    return f"from {figure.key} = {as_text(first.point.x)}" if first else "none", evidence


def _highest(figure: Figure, samples: list[Sample], measure: MeasureName) -> tuple[str, str]:
    means = [(mean, s) for s in samples if (mean := s.whole_mean(measure)) is not None]
    if not means:
        return "unknown", "no value has a result for every seed"
    best = max(means, key=lambda entry: entry[0])[1]
    evidence = f"{MEASURES[measure].label}: {_spell(best, measure, 1)}"
    return f"{figure.key} = {as_text(best.point.x)}", evidence


def _spell(sample: Sample, measure: MeasureName, digits: int) -> str:
    estimate = sample.estimate(measure)
    if estimate is None:
        return "no result"
    half = "" if estimate.high is None else f" ± {estimate.high - estimate.mean:.{digits}f}"
    return f"{estimate.mean:z.{digits}f}{half} (n = {estimate.n})"


def _vehicles_for_charging(figure: Figure, curves: Curves, name: str) -> tuple[str, str] | None:
    """How many more vehicles a curve with batteries needs than one without, and the evidence."""
    plain = next((samples for samples in curves.values() if not _charges(samples)), None)
    if figure.key != "fleet.vehicles" or plain is None or not _charges(curves[name]):
        return None
    rates, answers = list(_rates(curves[name])), []
    for vehicles, rate in _rates(plain):
        needed = _fleet_for(rate, rates)
        if needed is None:
            answers.append(f"no fleet up to {curves[name][-1].point.x} does the work of {vehicles}")
            break
        answers.append(f"{needed - vehicles:+z.1f} on {vehicles}")
    evidence = "; ".join(f"{rate:.1f} with {vehicles}" for vehicles, rate in rates)
    return "; ".join(answers) or "unknown", f"jobs per hour: {evidence or 'no result'}"


def _charges(samples: list[Sample]) -> bool:
    return samples[0].point.setting.scenario.battery is not None


def _rates(samples: list[Sample]) -> Iterator[tuple[int, float]]:
    for sample in sorted(samples, key=lambda sample: sample.point.x):
        if rate := sample.whole_mean("jobs_per_hour"):
            yield sample.point.x, rate


def _fleet_for(rate: float, rates: list[tuple[int, float]]) -> float | None:
    """Where the line through the points, from no vehicles and no jobs, first gets to `rate`."""
    for (fewer, less), (more, most) in pairwise([(0, 0.0), *rates]):
        if most >= rate:
            return fewer + (more - fewer) * (rate - less) / (most - less)
    return None
