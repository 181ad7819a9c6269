"""What a figure shows, in words."""

import math
from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

from zonefleet._experiments.measures import MEASURES, MORE_IS_BETTER, MeasureName
from zonefleet._experiments.study.design import CurvePoint, Figure, as_text, place_of
from zonefleet._experiments.study.differences import NEGLIGIBLE, Difference, differences
from zonefleet._experiments.study.latency_budget import QUESTIONS, Budget
from zonefleet._experiments.study.samples import Curves, Sample, no_effect
from zonefleet_core.phrases import counted
from zonefleet_core.site.radio import coasting_m

SATURATED = 1.01
"""The most `crane_ratio` that counts as the cranes' limit."""
_THROUGHPUT = "jobs_per_hour", "jobs_per_crane_hour"
_EXTREMES = {
    "jobs_per_hour": "most throughput",
    "loss_percent": "greatest loss",
    "lead_time_s": "shortest mean lead time",
    "lead_time_p90_s": "shortest lead time of 9 jobs in 10",
}


class Finding(NamedTuple):
    """One answer that a curve gives."""

    figure: str
    curve: str
    question: str
    answer: str
    evidence: str


def findings(figure: Figure, curves: Curves) -> Iterator[Finding]:
    """The questions follow from what is varied and what is measured."""
    compared, first = list(differences(figure, curves)), next(iter(curves))
    for name, samples in curves.items():
        for answer in _answers(figure, samples):
            yield Finding(figure.name, name, *answer)
        if extra := _vehicles_for_charging(figure, curves, name):
            yield Finding(figure.name, name, "more vehicles for charging", *extra)
        for found in (found for found in compared if found.curve == name):
            at = f" at {place_of(figure, found.sample.point)}" * bool(figure.key)
            question = f"{MEASURES[found.measure].label}{at}, against {first or 'the first case'}"
            yield Finding(figure.name, name, question, *_difference(found))


def seeds_wanted(figure: Figure, curves: Curves) -> dict[CurvePoint, int]:
    """The points whose runs are too few to tell, each with about how many seeds would do."""
    wanted: dict[CurvePoint, int] = {}
    needs = [([d.sample, d.first], d.seeds_needed) for d in differences(figure, curves)]
    for samples in curves.values():
        if _has_budget(figure, samples) and not no_effect(figure, samples):
            asked = [measure for measure in QUESTIONS if measure in figure.measures]
            needs += (
                (samples, Budget(samples, m).seeds_needed()) for m in asked or [*QUESTIONS][:1]
            )
    for samples, count in needs:
        for sample in samples if count else ():
            wanted[sample.point] = max(count or 0, wanted.get(sample.point, 0))
    return wanted


def _answers(figure: Figure, samples: list[Sample]) -> Iterator[tuple[str, str, str]]:
    """A well-known question comes first. Each measure that it leaves unanswered follows."""
    answered: tuple[str, ...] = ()
    if evidence := no_effect(figure, samples):
        yield "no finding", f"{figure.key} had no effect", evidence
        return
    if not figure.key:
        yield from ((MEASURES[m].label, _spell(samples[0], m), "") for m in figure.measures)
        return
    if "deadlock_percent" in figure.measures:
        answered = "deadlock_percent", "jobs_per_hour"
        yield "deadlocks", *_deadlocks(figure, samples)
    elif figure.key == "fleet.vehicles" and samples[0].point.setting.cranes:
        answered = *_THROUGHPUT, "crane_ratio", "crane_time_h"
        yield "saturating fleet", *_saturation(samples)
    elif _has_budget(figure, samples):
        answered = *_THROUGHPUT, *QUESTIONS
        yield from _budgets(samples)
    elif figure.over_dead_spot:
        answered = *_THROUGHPUT, "silences"
        yield "longest dead spot passed", *_coasting(samples)
    for measure in (measure for measure in figure.measures if measure not in answered):
        yield _extreme(figure, samples, measure)


def _has_budget(figure: Figure, samples: list[Sample]) -> bool:
    return figure.over_delays and samples[0].point.x == 0 and len(samples) > 1


def _difference(found: Difference) -> tuple[str, str]:
    count, mean, low, high = found.estimate
    share = f" ({mean / abs(found.first_mean):+z.1%})" if found.first_mean else ""
    size = f"{_number(mean, '+')}{share}"
    evidence = f"{counted(count, 'paired seed')}; the first has {_number(found.first_mean)}"
    if low is not None and high is not None:
        size += f", from {_number(low, '+')} to {_number(high, '+')}"
    if found.seeds_needed:
        return f"too few runs to tell: {size}", f"{evidence}; {_would_do(found.seeds_needed)}"
    return size if found.is_real else f"no difference of over {NEGLIGIBLE:.0%}: {size}", evidence


def _would_do(seeds: int) -> str:
    return f"about {float(f'{seeds:.2g}'):,.0f} seeds would do"


def _number(value: float, sign: str = "") -> str:
    """Three digits, or more before the point."""
    decimals = min(max(2 - math.floor(math.log10(abs(value))), 0), 6) if value else 0
    return f"{value:{sign}z,.{decimals}f}"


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
            evidence = f"{MEASURES[measure].label}: {evidence or 'no result'}"
            needed = budget.seeds_needed()
            yield (
                question,
                budget.answer(),
                f"{evidence}; {_would_do(needed)}" if needed else evidence,
            )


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


def _extreme(figure: Figure, samples: list[Sample], measure: MeasureName) -> tuple[str, str, str]:
    """Where a measure is best. For a loss, which starts at 0, where it is worst."""
    label, is_loss = MEASURES[measure].label, measure in QUESTIONS
    highest = is_loss or measure in MORE_IS_BETTER
    question = _EXTREMES.get(measure) or f"{'highest' if highest else 'lowest'}: {label}"
    among = samples[is_loss:] or samples
    means = [(mean, s) for s in among if (mean := s.whole_mean(measure)) is not None]
    if not means:
        return question, "unknown", "no value has a result for every seed"
    best = (max if highest else min)(means, key=lambda entry: entry[0])[1]
    return question, place_of(figure, best.point), f"{label}: {_spell(best, measure)}"


def _spell(sample: Sample, measure: MeasureName, digits: int | None = None) -> str:
    estimate = sample.estimate(measure)
    if estimate is None:
        return "no result"
    if digits is None:
        digits = 1 if abs(estimate.mean) >= 10 else 3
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
