"""What a study reads off a run."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from zonefleet._experiments.tasks import Setting
from zonefleet._results.summary import Summary

MeasureName = Literal[
    "jobs_per_hour",
    "jobs_per_crane_hour",
    "loss_percent",
    "makespan_h",
    "crane_time_h",
    "crane_ratio",
    "traffic_s_per_job",
    "network_s_per_job",
    "deadlock_percent",
    "area_ha",
    "lead_time_s",
    "lead_time_p90_s",
    "late_percent",
    "longest_wait_s",
    "longest_hold_up_s",
    "loaded_percent",
    "empty_percent",
    "handling_percent",
    "waiting_percent",
    "charging_percent",
    "parked_percent",
    "round_trip_ms",
    "silences",
    "lead_loss_percent",
    "turning_percent",
]


class FinishedRun(NamedTuple):
    """A run that gave a summary."""

    summary: Summary
    setting: Setting
    first: Summary | None
    """The run of the same seed at the first point of the curve."""


class Measure(NamedTuple):
    """A number that a run gives, and its name on an axis. `read` gives None if it has none."""

    label: str
    read: Callable[[FinishedRun], float | None]
    of_cranes: bool = False


MORE_IS_BETTER = "jobs_per_hour", "jobs_per_crane_hour", "loaded_percent"


def _rate(summary: Summary | None) -> float | None:
    if summary is None or summary.outcome not in ("done", "stranded"):
        return None
    # A run that was over before its warm-up says nothing.
    return summary.jobs_per_hour if summary.jobs_per_hour or not summary.warm_up_s else None


def _share(part: float | None, whole: float | None) -> float | None:
    return part / whole if part is not None and whole else None


def _loss_percent(run: FinishedRun) -> float | None:
    kept = _share(_rate(run.summary), _rate(run.first))
    return None if kept is None else 100 * (1 - kept)


def _lead_loss_percent(run: FinishedRun) -> float | None:
    if run.first is None or not run.summary.outcome == run.first.outcome == "done":
        return None
    ratio = _share(run.summary.lead_time_s.mean, run.first.lead_time_s.mean)
    return None if ratio is None else 100 * (ratio - 1)


def _if_done(read: Callable[[Summary], float | None]) -> Callable[[FinishedRun], float | None]:
    return lambda run: read(run.summary) if run.summary.outcome == "done" else None


def _of_jobs(read: Callable[[Summary], float]) -> Callable[[FinishedRun], float | None]:
    return _if_done(lambda summary: read(summary) if summary.lead_time_s.count else None)


def _use(label: str, use: str) -> Measure:
    return Measure(f"{label}, % of the fleet's time", _of_jobs(lambda s: s.time_percent[use]))


MEASURES: dict[MeasureName, Measure] = {
    "jobs_per_hour": Measure("jobs per hour", lambda run: _rate(run.summary)),
    "jobs_per_crane_hour": Measure(
        "containers per crane-hour",
        lambda run: _share(_rate(run.summary), run.setting.cranes),
        True,
    ),
    "loss_percent": Measure("throughput lost, %", _loss_percent),
    "makespan_h": Measure("makespan, h", _if_done(lambda s: s.makespan_s / 3600)),
    "crane_time_h": Measure(
        "crane time, h", _if_done(lambda s: _share(s.crane_time_s, 3600)), True
    ),
    "crane_ratio": Measure(
        "crane time / its limit", _if_done(lambda s: _share(s.crane_time_s, s.crane_limit_s)), True
    ),
    "traffic_s_per_job": Measure(
        "lost to traffic, s per job", _if_done(lambda s: s.lost_to_traffic_s / s.jobs_done)
    ),
    "network_s_per_job": Measure(
        "lost to the network, s per job", _if_done(lambda s: s.lost_to_network_s / s.jobs_done)
    ),
    "deadlock_percent": Measure(
        "runs that deadlock, %", lambda run: 100.0 * (run.summary.outcome == "deadlock")
    ),
    "area_ha": Measure("area of the guide-path, ha", lambda run: run.setting.area_m2 / 10_000),
    "lead_time_s": Measure("mean lead time, s", _of_jobs(lambda s: s.lead_time_s.mean)),
    "lead_time_p90_s": Measure(
        "lead time of 9 jobs in 10, s", _of_jobs(lambda s: s.lead_time_s.p90)
    ),
    "late_percent": Measure(
        "late jobs, %", _of_jobs(lambda s: 100 * s.jobs_late / s.lead_time_s.count)
    ),
    "longest_wait_s": Measure("longest wait of a load, s", _of_jobs(lambda s: s.wait_s.max)),
    "longest_hold_up_s": Measure(
        "longest hold-up of a vehicle, s", _of_jobs(lambda s: s.longest_hold_up_s)
    ),
    "loaded_percent": _use("driving loaded", "loaded"),
    "empty_percent": _use("driving empty", "empty"),
    "handling_percent": _use("picking and dropping", "handling"),
    "waiting_percent": _use("waiting", "waiting"),
    "charging_percent": _use("charging", "charging"),
    "parked_percent": _use("parked", "parked"),
    "round_trip_ms": Measure("measured round trip, ms", lambda run: run.summary.round_trip_ms.mean),
    "lead_loss_percent": Measure("lead time added, %", _lead_loss_percent),
    "silences": Measure(
        "vehicles that fell silent", lambda run: sum(run.summary.fell_silent.values())
    ),
    "turning_percent": _use("turning on the spot", "turning"),
}
