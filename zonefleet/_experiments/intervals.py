"""Means with 95% confidence intervals."""

import math
from collections.abc import Sequence
from functools import cache
from statistics import NormalDist, fmean, stdev
from typing import NamedTuple

_Z = NormalDist().inv_cdf(0.975)


class Estimate(NamedTuple):
    """The mean of `n` values and the ends of its interval, which are None for a single value."""

    n: int
    mean: float
    low: float | None = None
    high: float | None = None


def student(values: Sequence[float]) -> Estimate:
    """The mean, with its interval by Student's t."""
    n, mean = len(values), fmean(values)
    if n == 1:
        return Estimate(n, mean)
    half = _t_975(n - 1) * stdev(values) / math.sqrt(n)
    return Estimate(n, mean, mean - half, mean + half)


def confidence_below(values: Sequence[float], bound: float) -> float:
    """How sure two values or more make it, by Student's t, that the mean is at most `bound`."""
    n, margin, spread = len(values), bound - fmean(values), stdev(values)
    if not spread:
        return float(margin >= 0)
    angle = math.atan(margin / spread * math.sqrt(n / (n - 1)))
    return (1 + _cosine_integral(n - 2, angle) / _cosine_integral(n - 2, math.pi / 2)) / 2


def wilson(percents: Sequence[float]) -> Estimate:
    """Wilson's interval, for values that are 0 or 100. It has a width even if they all agree."""
    n, share = len(percents), fmean(percents) / 100
    middle = (n * share + _Z**2 / 2) / (n + _Z**2)
    half = _Z * math.sqrt(n * share * (1 - share) + _Z**2 / 4) / (n + _Z**2)
    low, high = round(100 * (middle - half), 9), round(100 * (middle + half), 9)
    return Estimate(n, 100 * share, abs(low), high)


@cache
def _t_975(freedom: int) -> float:
    """By bisection. With t = sqrt(freedom) tan(angle), the density is a power of cos(angle)."""
    low, high = 0.0, math.pi / 2
    whole = _cosine_integral(freedom - 1, high)
    for _ in range(40):
        angle = (low + high) / 2
        inside = _cosine_integral(freedom - 1, angle) < 0.95 * whole
        low, high = (angle, high) if inside else (low, angle)
    return math.sqrt(freedom) * math.tan(low)


def _cosine_integral(power: int, angle: float) -> float:
    """Of cos^power, from 0 to `angle`, by the reduction formula."""
    sin, cos = math.sin(angle), math.cos(angle)
    total = sin if power % 2 else angle
    for k in range(2 + power % 2, power + 1, 2):
        total = (cos ** (k - 1) * sin + (k - 1) * total) / k
    return total
