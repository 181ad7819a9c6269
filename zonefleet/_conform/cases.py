"""Every case, in the order in which they run."""

from collections.abc import Sequence
from difflib import get_close_matches

from zonefleet._conform import driving_cases as driving
from zonefleet._conform import fault_cases as mishaps
from zonefleet._conform.bench import Case
from zonefleet_core.errors import InputError

CASES = (
    Case(driving.join),
    Case(driving.plain_trip),
    Case(driving.stop_in_turn),
    Case(driving.long_refusal),
    Case(driving.go_ahead),
    Case(driving.no_go_ahead),
    Case(driving.grant_crosses_arrival),
    Case(driving.grant_crosses_withdrawal),
    Case(driving.held_token),
    Case(mishaps.lost_reports),
    Case(mishaps.lost_authorities),
    Case(mishaps.repeated_messages),
    Case(mishaps.stale_messages),
    Case(mishaps.foreign_messages),
    Case(mishaps.malformed_messages),
    Case(mishaps.later_fields),
    Case(mishaps.broker_restart, restarts="broker"),
    Case(mishaps.coordinator_restart),
    Case(mishaps.vehicle_restart, restarts="client"),
    Case(driving.halt),
    Case(driving.lane_reversal),
    Case(driving.breakdown),
    Case(driving.removal),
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
