"""Every case, in the order in which they run."""

from collections.abc import Sequence
from difflib import get_close_matches

from zonefleet._conform import driving_cases, fault_cases
from zonefleet._conform.bench import Case
from zonefleet_core.errors import InputError

CASES = (
    Case(driving_cases.join),
    Case(driving_cases.plain_trip),
    Case(driving_cases.stop_in_turn),
    Case(driving_cases.long_refusal),
    Case(driving_cases.go_ahead),
    Case(driving_cases.no_go_ahead),
    Case(driving_cases.grant_crosses_arrival),
    Case(driving_cases.grant_crosses_withdrawal),
    Case(driving_cases.held_token),
    Case(driving_cases.order_ahead),
    Case(fault_cases.lost_reports),
    Case(fault_cases.lost_authorities),
    Case(fault_cases.repeated_messages),
    Case(fault_cases.stale_messages),
    Case(fault_cases.foreign_messages),
    Case(fault_cases.malformed_messages),
    Case(fault_cases.later_fields),
    Case(fault_cases.broker_restart, restarts="broker"),
    Case(fault_cases.coordinator_restart),
    Case(fault_cases.vehicle_restart, restarts="client"),
    Case(driving_cases.halt),
    Case(driving_cases.lane_reversal),
    Case(driving_cases.breakdown),
    Case(driving_cases.removal),
)


def select(wanted: Sequence[str] = (), skipped: Sequence[str] = ()) -> list[Case]:
    """The cases that are `wanted`, by default all, less those that are `skipped`."""
    names = [case.name for case in CASES]
    for name in (*wanted, *skipped):
        if name not in names:
            close = get_close_matches(name, names, 1)
            hint = f"did you mean {close[0]!r}?" if close else "--list shows them"
            raise InputError(f"no case is called {name!r}; {hint}")
    chosen = [case for case in CASES if case.name in (wanted or names) and case.name not in skipped]
    if not chosen:
        raise InputError("--skip leaves no case to run")
    return chosen
