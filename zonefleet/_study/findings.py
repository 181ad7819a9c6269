"""What a figure shows, in words."""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from zonefleet._study.design import Figure, as_text
from zonefleet._study.measures import MEASURES, MeasureName
from zonefleet._study.samples import Curves, Sample

SATURATED = 1.01
"""The most `crane_ratio` that counts as the cranes' limit."""
BUDGET_PERCENT = 1.0


class Finding(NamedTuple):
    """One answer that a curve gives."""

    figure: str
    curve: str
    question: str
    answer: str
    evidence: str


def is_latency(figure: Figure) -> bool:
    """Whether the figure runs over one-way delays in milliseconds."""
    return figure.key in ("network.preset", "network.delay_ms") and figure.numeric


def findings(figure: Figure, curves: Curves) -> Iterator[Finding]:
    """The questions follow from what is varied and what is measured."""
    for name, samples in curves.items():
        for answer in _answers(figure, samples):
            yield Finding(figure.name, name, *answer)


def _answers(figure: Figure, samples: list[Sample]) -> Iterator[tuple[str, str, str]]:
    if "deadlock_percent" in figure.measures:
        yield "deadlocks", *_deadlocks(figure, samples)
        return
    if figure.key == "fleet.vehicles" and samples[0].point.setting.cranes:
        yield "saturating fleet", *_saturation(samples)
    elif is_latency(figure) and samples[0].point.x == 0 and len(samples) > 1:
        yield "latency budget", *_budget(samples)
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


def _budget(samples: list[Sample]) -> tuple[str, str]:
    def cheap(sample: Sample) -> bool:
        loss = sample.whole_mean("loss_percent")
        return loss is not None and loss < BUDGET_PERCENT

    count = len(list(takewhile(cheap, samples)))
    evidence = "throughput lost, %: " + "; ".join(
        f"{_spell(sample, 'loss_percent', 2)} at {_round_trip(sample)}"
        for sample in samples[max(count - 1, 1) : count + 1]
    )
    if count <= 1:
        return f"under {_round_trip(samples[1])}" if count else "unknown", evidence
    return _round_trip(samples[count - 1]) + " or more" * (count == len(samples)), evidence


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


def _round_trip(sample: Sample) -> str:
    return f"{sample.point.x / 500:g} s"


def _spell(sample: Sample, measure: MeasureName, digits: int) -> str:
    estimate = sample.estimate(measure)
    if estimate is None:
        return "no result"
    half = "" if estimate.high is None else f" ± {estimate.high - estimate.mean:.{digits}f}"
    return f"{estimate.mean:z.{digits}f}{half} (n = {estimate.n})"
