"""What follows a pick or drop that has failed."""

from typing import Literal

from zonefleet_coordinator.journal import JobRow
from zonefleet_core.protocol.messages import Action

_TRIES = 2
"""For each vehicle. Two vehicles try a pick, since the fault may be the load's or the first's."""


def after_failure(
    job: JobRow, action: Action, others: bool
) -> Literal["retry", "reassign", "give up"]:
    """`job.failures` counts this one. `others` says whether the fleet has another vehicle."""
    if job.failures >= 2 * _TRIES:
        return "give up"
    may_move = action == "pick" and others and job.named is None
    return "reassign" if may_move and job.failures == _TRIES else "retry"
