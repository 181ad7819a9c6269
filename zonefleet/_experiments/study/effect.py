"""Whether what a study varied in the network made any difference to the runs."""

from statistics import fmean

from zonefleet._experiments.study.design import Figure
from zonefleet._experiments.study.samples import Sample
from zonefleet._inputs.overrides import DELAYS

_SAME_MS = 1.0
_LIVE_SHARE = 0.05
"""Live runs of one network differ by about this much."""


def no_effect(figure: Figure, samples: list[Sample]) -> str:
    """The evidence that a curve shows nothing of its key, if it does not."""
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
