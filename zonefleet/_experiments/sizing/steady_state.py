"""Reading the long run off runs that start with an empty plant and full batteries.

The start flatters a fleet, so it is cut off. MSER-5 (White, Cobb and Spratt, 2000) says where. It
takes the means of batches of five jobs, here over all seeds together, and cuts where the mean of
what is left has the least standard error. It is applied to the lead times and to the fleet's
charge, and the later cut counts. If a cut lies in the second half, the runs were too short to
settle: either they must be longer, or the fleet never settles, and its backlog grows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonefleet._experiments.intervals import Estimate, student
from zonefleet._experiments.tasks import Course
from zonefleet._results.over_time import quarter_means

_BATCH = 5
_TAIL_BATCHES = 5
"""A cut is not sought among so many last batches, whose error can be small by chance."""
_LEAD_DRIFT = 0.05
_CHARGE_DRIFT = 0.02
"""A late cut is put down to chance if the level moves by less than these from the second quarter
to the last: as a share of the lead time, and of a battery."""
_SAMPLES = 200

Series = NDArray[np.float64]


class Reading(NamedTuple):
    """What runs of one length show. Lists have a value for each seed."""

    warm_up_s: float
    leads_settled: bool
    charge_settled: bool
    lead_p90_s: list[float]
    jobs_per_hour: list[float]
    growth_per_hour: list[float]
    """Of the backlog, in the second half."""
    last_backlog: float
    charges: list[float]
    """The fleet's mean charge at the start, and then in each quarter. Empty with no batteries."""

    @property
    def growth(self) -> Estimate:
        """The backlog's growth in jobs an hour, with its interval."""
        return student(self.growth_per_hour)

    @property
    def settled(self) -> bool:
        """Whether the warm-up ended within the first half."""
        return self.leads_settled and self.charge_settled

    @property
    def draining(self) -> bool:
        """Whether the batteries still fell from each quarter to the next."""
        return not self.charge_settled and self.charges[2] > self.charges[3] > self.charges[4]


def mser(batches: Series) -> int:
    """How many of the first batch means to leave out."""
    tail = batches[::-1] - batches[-1]
    kept = np.arange(1, len(tail) + 1)
    squares = np.cumsum(tail**2) - np.cumsum(tail) ** 2 / kept
    errors = (np.maximum(squares, 0).round(9) / kept**2)[::-1]
    return int(np.argmin(errors[: max(len(errors) - _TAIL_BATCHES, 1)]))


def read(
    courses: Sequence[Course], run_s: float, per_hour: float, least_warm_up_s: float, rested: float
) -> Reading:
    """From runs whose jobs came for `run_s`.

    Above the charge `rested` no vehicle goes to top up, so a fall down to it means nothing.
    """
    released = [np.array(course.released_s) for course in courses]
    leads = [np.array(course.lead_s) for course in courses]
    delivered = [a + b for a, b in zip(released, leads, strict=True)]
    lead_cut, leads_settled = _cut_of_leads(np.hstack(released), np.hstack(leads), run_s, per_hour)
    charge_cut, charge_settled, charges = 0.0, True, []
    if courses[0].charge:
        charge = np.mean([course.charge for course in courses], axis=0)
        charges = [float(charge[0]), *quarter_means(charge.tolist())]
        batches = np.minimum(charge, rested).reshape(-1, _BATCH).mean(axis=1)
        charge_cut, charge_settled = _cut(-batches, _CHARGE_DRIFT)
        # The charge has little noise, so MSER-5 goes on cutting what is as good as level.
        charge_settled |= charges[3] - charges[4] <= _CHARGE_DRIFT / 2
    warm_up_s = max(lead_cut * run_s, charge_cut * run_s, least_warm_up_s)
    kept = [lead[times >= warm_up_s] for times, lead in zip(released, leads, strict=True)]
    backlogs = [_backlog(*times, run_s) for times in zip(released, delivered, strict=True)]
    return Reading(
        warm_up_s,
        leads_settled,
        charge_settled,
        _p90s(kept),
        [_per_hour(times, warm_up_s, run_s) for times in delivered],
        _growth_per_hour(backlogs, delivered, run_s, per_hour),
        float(np.mean([backlog[-1] for backlog in backlogs])),
        charges,
    )


def _cut_of_leads(released: Series, leads: Series, run_s: float, rate: float) -> tuple[float, bool]:
    """A batch is the time in which one seed releases five jobs, on average."""
    count = round(rate * run_s / 3600 / _BATCH)
    batch = (released / run_s * count).astype(int)
    sizes = np.bincount(batch)
    batches = np.bincount(batch, leads)[sizes > 0] / sizes[sizes > 0]
    return _cut(batches, _LEAD_DRIFT * float(leads.mean()))


def _cut(batches: Series, drift: float) -> tuple[float, bool]:
    """The share of a series to leave out, and whether it has stopped rising."""
    if (cut := mser(batches) / len(batches)) <= 0.5:
        return cut, True
    _, second, _, fourth = quarter_means(batches.tolist())
    return 0.5, fourth - second <= drift


def _p90s(leads: Sequence[Series]) -> list[float]:
    """Each seed's 90th percentile, shifted so that their mean is that of all the jobs together.

    A short run may miss the rare long queues, so the mean of the seeds' own would be too low.
    """
    each = np.array([np.quantile(lead, 0.9, method="inverted_cdf") for lead in leads])
    whole = np.quantile(np.hstack(leads), 0.9, method="inverted_cdf")
    return [round(float(value), 3) for value in each - each.mean() + whole]


def _per_hour(delivered: Series, from_s: float, until_s: float) -> float:
    return 3600 * int(np.sum((delivered >= from_s) & (delivered < until_s))) / (until_s - from_s)


def _backlog(released: Series, delivered: Series, run_s: float) -> list[int]:
    """The jobs not yet delivered, at even intervals."""
    times = np.linspace(0, run_s, _SAMPLES + 1)[1:]
    counts = np.searchsorted(np.sort(released), times) - np.searchsorted(np.sort(delivered), times)
    return [int(count) for count in counts]


def _growth_per_hour(
    backlogs: Sequence[list[int]], delivered: Sequence[Series], run_s: float, per_hour: float
) -> list[float]:
    """There are two ways to measure it, and this takes the one that varies less between seeds.

    A fleet that keeps up has a level backlog, and delivers whatever chance sends it. One that does
    not has a backlog that depends on chance, and delivers at a steady rate, below the demand.
    """
    quarters = map(quarter_means, backlogs)
    by_backlog = [(fourth - second) * 7200 / run_s for _, second, _, fourth in quarters]
    by_rate = [per_hour - _per_hour(times, run_s / 2, run_s) for times in delivered]
    return by_rate if np.std(by_rate) < np.std(by_backlog) else by_backlog
