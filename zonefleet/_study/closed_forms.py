"""Closed-form limits, to draw into the plots."""

from statistics import fmean

from zonefleet._study.design import Figure
from zonefleet._study.findings import is_latency
from zonefleet._study.samples import Sample


def marks(figure: Figure) -> dict[str, float]:
    """Values of the figure's key beyond which a vehicle cannot keep full speed."""
    found = {}
    for point in figure.points:
        vehicle, traffic = point.setting.scenario.vehicle, point.setting.scenario.traffic
        needed_m = vehicle.span_m + vehicle.speed_m_s**2 / (2 * vehicle.brake_m_s2)
        if figure.key == "traffic.zone_m" and not traffic.go_ahead:
            found[f"L + B = {needed_m:.3g} m"] = needed_m
        elif is_latency(figure):
            zones, term = (2, "(2Z − L − B)") if traffic.go_ahead else (1, "(Z − L − B)")
            # With a held token, a crossing takes two round trips.
            trips, speed = (2, "2v") if traffic.token == "held" else (1, "v")
            round_trip_s = (zones * traffic.zone_m - needed_m) / vehicle.speed_m_s / trips
            if round_trip_s > 0:
                found[f"{term} / {speed} = {round_trip_s:.2g} s"] = round_trip_s * 500
    return found


def token_jobs_per_hour_s(samples: list[Sample]) -> float | None:
    """A held token decides one crossing a round trip: this, over the round trip, is the most."""
    crossings_per_job = [
        summary.token_wait_ms.count / summary.jobs_done
        for sample in samples
        if sample.point.setting.scenario.traffic.token == "held" and sample.point.x > 0
        for trial in sample.trials
        if (summary := trial.result.summary) and summary.ok and summary.token_wait_ms.count
    ]
    return 3600 / fmean(crossings_per_job) if crossings_per_job else None
