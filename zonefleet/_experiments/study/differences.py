"""How each curve differs from the first, seed by seed, and how many seeds it takes to tell.

A seed draws the same work in every case, so most of the chance cancels in a difference of two
runs with one seed. Its interval is much narrower than the two cases' own.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist, fmean, stdev
from typing import NamedTuple

from zonefleet._experiments.intervals import Estimate, student
from zonefleet._experiments.measures import MeasureName
from zonefleet._experiments.study.design import Figure
from zonefleet._experiments.study.samples import Curves, Sample

NEGLIGIBLE = 0.01
"""A difference that is surely under this share of the first case's mean counts as none."""
_POWER_Z = NormalDist().inv_cdf(0.975) + NormalDist().inv_cdf(0.8)
"""With the seeds that this gives, a 95% interval shows a difference four times in five."""


class Difference(NamedTuple):
    """One measure at one point of a curve, less the same at that point of the first curve."""

    curve: str
    sample: Sample
    first: Sample
    measure: MeasureName
    estimate: Estimate
    first_mean: float
    seeds_needed: int | None
    """About how many would tell, if these do not. None if they do."""

    @property
    def is_real(self) -> bool:
        """Whether its interval leaves out 0."""
        _, _, low, high = self.estimate
        return low is not None and high is not None and (low > 0 or high < 0)


def differences(figure: Figure, curves: Curves) -> Iterator[Difference]:
    """For each measure that was asked for, at each value that a curve shares with the first."""
    (_, firsts), *others = curves.items()
    for name, samples in others:
        for measure in figure.measures:
            for sample in samples:
                first = next((s for s in firsts if s.point.x == sample.point.x), None)
                if first is not None and (found := _difference(name, sample, first, measure)):
                    yield found


def _difference(
    name: str, sample: Sample, first: Sample, measure: MeasureName
) -> Difference | None:
    """None if a run lacks the measure: the missing ones may be the worst."""
    bases = {trial.seed: trial.values.get(measure) for trial in first.trials}
    pairs = [(t.values.get(measure), bases[t.seed]) for t in sample.trials if t.seed in bases]
    whole = [(value, base) for value, base in pairs if value is not None and base is not None]
    if not whole or len(whole) < len(pairs):
        return None
    gaps, first_mean = [value - base for value, base in whole], fmean(base for _, base in whole)
    needed = _seeds_needed(gaps, NEGLIGIBLE * abs(first_mean))
    return Difference(name, sample, first, measure, student(gaps), first_mean, needed)


def _seeds_needed(gaps: list[float], negligible: float) -> int | None:
    """To show a difference as large as the one seen, or else that any is negligible."""
    count, mean, low, high = student(gaps)
    if low is None or high is None:
        return 5  # One seed shows no spread to reckon with. This is a study's default.
    if low > 0 or high < 0 or max(-low, high) <= negligible:
        return None
    if not (size := max(abs(mean), negligible)):
        return 2 * count
    # Two more make up for Student's t being wider than the normal distribution.
    return max(math.ceil((_POWER_Z * stdev(gaps) / size) ** 2) + 2, count + 1)
