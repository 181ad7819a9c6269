"""Closed-form limits, to draw into the plots."""

from statistics import fmean

from zonefleet._experiments.study.design import Figure
from zonefleet._experiments.study.samples import Sample
from zonefleet_core.site.radio import coasting_m


def marks(figure: Figure) -> dict[str, float]:
    """Values of the figure's key beyond which a vehicle cannot keep full speed, or keep going."""
    found = {}
    for point in (point for point in figure.points if point.setting.scenario.graph is None):
        vehicle, traffic = point.setting.scenario.vehicle, point.setting.scenario.traffic
        needed_m = vehicle.span_m + vehicle.speed_m_s**2 / (2 * vehicle.brake_m_s2)
        if figure.key == "traffic.zone_m" and not traffic.go_ahead:
            found[f"L + B = {needed_m:.3g} m"] = needed_m
        elif figure.over_dead_spot:
            always_m, never_m = coasting_m(point.setting.scenario)
            found |= {f"A = {always_m:.3g} m": always_m, f"A + Z = {never_m:.3g} m": never_m}
        elif figure.over_delays:
            zones, term = (2, "(2Z − L − B)") if traffic.go_ahead else (1, "(Z − L − B)")
            # With a held token, a crossing takes two round trips.
            trips, speed = (2, "2v") if traffic.token == "held" else (1, "v")
            round_trip_s = (zones * traffic.zone_m - needed_m) / vehicle.speed_m_s / trips
            if round_trip_s > 0:
                found[f"{term} / {speed} = {round_trip_s:.2g} s"] = round_trip_s * 500
    return found


def token_limit_per_hour(sample: Sample) -> float | None:
    """A held token decides one crossing a round trip. This is the throughput of the sample's
    runs if they had taken no longer than their crossings must.
    """
    if sample.point.setting.scenario.traffic.token != "held" or not sample.point.x:
        return None
    limits = [
        rate * summary.makespan_s / (summary.token_wait_ms.count * sample.point.x / 500)
        for trial in sample.trials
        if (summary := trial.result.summary) and summary.token_wait_ms.count
        if (rate := trial.values.get("jobs_per_hour"))
    ]
    return fmean(limits) if limits else None
