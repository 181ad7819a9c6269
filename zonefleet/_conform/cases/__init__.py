"""Every case, in the order in which they run."""

from collections.abc import Sequence
from difflib import get_close_matches

from zonefleet._conform.bench import Case
from zonefleet._conform.cases import driving, network, optional, ranges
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
    Case(driving.order_ahead),
    Case(network.lost_reports),
    Case(network.lost_authorities),
    Case(network.repeated_messages),
    Case(network.stale_messages),
    Case(network.foreign_messages),
    Case(network.malformed_messages),
    Case(network.later_fields),
    Case(network.broker_restart, needs="broker"),
    Case(network.coordinator_restart),
    Case(network.vehicle_restart, needs="client"),
    Case(driving.halt),
    Case(driving.lane_reversal),
    Case(driving.breakdown),
    Case(driving.removal),
    Case(ranges.long_road),
    Case(ranges.long_messages),
    Case(optional.obstacle),
    Case(optional.close_nodes),
    Case(optional.curves_and_spins),
    Case(optional.new_run, needs="client"),
    Case(ranges.long_name, needs="lockstep"),
    Case(ranges.clock_wraps, needs="lockstep"),
    Case(ranges.wide_numbers),
    Case(ranges.many_reports, needs="fast line"),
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
