"""How many more vehicles a fleet needs because it has to charge."""

from collections.abc import Iterator
from itertools import pairwise

from zonefleet._experiments.study.design import Figure
from zonefleet._experiments.study.samples import Curves, Sample


def extra_vehicles(figure: Figure, curves: Curves, name: str) -> tuple[str, str] | None:
    """The answer and its evidence, for a curve with batteries beside one without."""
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
