"""What a fleet must achieve."""

import math
from typing import Literal, NamedTuple

from zonefleet._experiments.study.findings import SATURATED
from zonefleet_core.errors import InputError


class Goal(NamedTuple):
    """A bound on the mean of one of the studies' measures."""

    measure: Literal["lead_time_p90_s", "jobs_per_hour", "crane_ratio"]
    target: float

    @property
    def at_least(self) -> bool:
        """Whether more is better."""
        return self.measure == "jobs_per_hour"

    def shortfall(self, value: float) -> float:
        """1 or less if `value` meets the goal."""
        if self.at_least:
            return self.target / value if value > 0 else math.inf
        return value / self.target

    def times(self, factor: float) -> "Goal":
        """The goal for so many times the demand. Only a throughput changes with it."""
        return self._replace(target=self.target * factor) if self.at_least else self

    def spell(self, value: float) -> str:
        """A value of the measure, in words."""
        return {
            "lead_time_p90_s": f"9 jobs in 10 within {value:,.1f} s",
            "jobs_per_hour": f"{value:,.1f} jobs an hour",
            "crane_ratio": f"a crane time of {value:.4f} times its limit",
        }[self.measure]


def goal_of(lead_time_s: float | None, jobs_per_hour: float | None, saturate: bool) -> Goal:
    """The one goal that was given."""
    if (lead_time_s is not None) + (jobs_per_hour is not None) + saturate != 1:
        raise InputError("give one of --lead-time SECONDS, --jobs-per-hour N and --saturate")
    for option, value in ("--lead-time", lead_time_s), ("--jobs-per-hour", jobs_per_hour):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option}: give a number above 0, not {value:g}")
    if lead_time_s is not None:
        return Goal("lead_time_p90_s", float(lead_time_s))
    if jobs_per_hour is not None:
        return Goal("jobs_per_hour", float(jobs_per_hour))
    return Goal("crane_ratio", SATURATED)
