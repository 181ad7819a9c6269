"""What each vehicle has said of itself, summed over a run."""

from collections import defaultdict

from msgspec import Struct, structs

from zonefleet_core.protocol.events import Breakdown, Charge, Condition, Failed

_MOST_ERRORS = 20


class Conditions(Struct, omit_defaults=True):
    """One vehicle's."""

    hold_ups: int = 0
    """By obstacles, for `blocked_s` in all."""
    blocked_s: float = 0.0
    manual_s: float = 0.0
    routed_round: int = 0
    """How often an obstacle or manual mode took it out of service."""
    failures: int = 0
    """Of picks and drops."""
    errors: dict[str, int] = {}
    """How often each of its first 20 error codes was raised."""
    least_charge: float | None = None


class ConditionTally:
    """Only vehicles that have said something are listed."""

    def __init__(self) -> None:
        self._sums: dict[str, Conditions] = defaultdict(Conditions)
        self._last: dict[str, Condition] = {}

    def add(self, record: Condition | Failed | Charge | Breakdown) -> None:
        """Take the next record. Of breakdowns, only those that have a `cause`."""
        sums = self._sums[record.vehicle]
        if isinstance(record, Condition):
            last = self._last.get(record.vehicle) or Condition(record.t, record.vehicle)
            self._sums[record.vehicle] = sums = _until(record.t, sums, last)
            self._last[record.vehicle], code = record, record.error
            sums.hold_ups += record.blocked and not last.blocked
            has_room = code in sums.errors or len(sums.errors) < _MOST_ERRORS
            if code and code != last.error and has_room:
                sums.errors[code] = sums.errors.get(code, 0) + 1
        elif isinstance(record, Charge):
            least = sums.least_charge
            sums.least_charge = record.charge if least is None else min(least, record.charge)
        elif isinstance(record, Failed):
            sums.failures += 1
        else:
            sums.routed_round += 1

    def by_vehicle(self, t: float) -> dict[str, Conditions]:
        """The sums up to `t`."""
        return {
            name: _until(t, sums, self._last.get(name) or Condition(t, name))
            for name, sums in self._sums.items()
        }


def _until(t: float, sums: Conditions, last: Condition) -> Conditions:
    return structs.replace(
        sums,
        blocked_s=round(sums.blocked_s + last.blocked * (t - last.t), 3),
        manual_s=round(sums.manual_s + last.manual * (t - last.t), 3),
        errors=dict(sums.errors),
    )
