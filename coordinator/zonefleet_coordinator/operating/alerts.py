"""What needs an operator now. `status` shows it, and each is recorded once as it arises."""

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.journal import DutyRow

Alerts = dict[tuple[str, ...], str]
"""Each text, under a key that stays the same for as long as its cause does."""

_LOW_BATTERY = 0.2
"""For outside vehicles in a scenario with no `[battery]`: the default of `must_charge`."""


def alerts(dispatch: Dispatch) -> Alerts:
    """Unknown loads, and vehicles off duty that run low or hold others up."""
    found: Alerts = {}
    members, battery = dispatch.scheme.fleet.members, dispatch.site.scenario.battery
    low_permille = 1000 * ((battery and battery.must_charge) or _LOW_BATTERY)
    for duty in filter(dispatch.is_off_duty, dispatch.duties.values()):
        name, row = duty.vehicle, members[duty.vehicle].row
        if duty.unknown_load:
            found["load", name] = (
                f"{name} has joined with a load that no job accounts for, or cannot tell. It parks"
                f" and gets no job. Once it is parked, take the load off. Then: {_remedy(duty)}"
            )
        permille = None if row.charging else row.charge_permille
        if permille is not None and permille < low_permille and dispatch.is_laid_up(name):
            found["low", name] = (
                f"{name} {off_duty_reason(duty)}, and its battery is down to {permille // 10}%."
                f" It stays where it is until: {_remedy(duty)}"
            )
    for name, (other, why) in held_up(dispatch).items():
        remedy = _remedy(dispatch.duties[other])
        found["held up", name, other] = f"{name} is held up: {why}. To free it: {remedy}"
    return found


def held_up(dispatch: Dispatch) -> dict[str, tuple[str, str]]:
    """The vehicles that need the place of one that is off duty, with that one and the reason."""
    kept_off = dispatch.charging.kept_off if dispatch.charging else {}
    found = {}
    for needs, kept in ("a charger", kept_off), (None, dispatch.scheme.kept_out()):
        for name, other in kept.items():
            duty = dispatch.serving.get(name)
            if duty and duty.order and dispatch.is_laid_up(other):
                goal = needs or f"to get to {duty.order.zone or 'a parking place'}"
                reason = off_duty_reason(dispatch.duties[other])
                place = dispatch.traffic.holds[other][-1]
                found[name] = other, f"it needs {goal}, but {other} {reason} and stands at {place}"
    return found


def off_duty_reason(duty: DutyRow) -> str:
    """Why a vehicle is off duty, in words that follow its name."""
    return "has an unknown load" if duty.unknown_load else "is withdrawn"


def _remedy(duty: DutyRow) -> str:
    return f"zonefleet operate {'unloaded' if duty.unknown_load else 'return'} {duty.vehicle}"
