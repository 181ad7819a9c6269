"""What the vehicles have said of themselves, summed over a run: their troubles and their energy."""

from collections import defaultdict

from msgspec import Struct, structs

from zonefleet_core.protocol.events import Breakdown, Charge, Condition, Failed

_MOST_ERRORS = 20


class Conditions(Struct, omit_defaults=True):
    """The troubles of one vehicle."""

    hold_ups: int = 0
    """How often an obstacle stopped it. `blocked_s` is for how long in all."""
    blocked_s: float = 0.0
    manual_s: float = 0.0
    routed_round: int = 0
    """How often an obstacle or manual mode took it out of service."""
    failures: int = 0
    """How many picks and drops failed."""
    errors: dict[str, int] = {}
    """How often each of its first 20 error codes was raised."""
    least_charge: float | None = None


class ConditionTally:
    """Sums `Conditions` for each vehicle that has reported any."""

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


class Energy(Struct, frozen=True):
    """`start_kwh` + `charged_kwh` - `used_kwh` = `end_kwh`, over all batteries."""

    start_kwh: float
    charged_kwh: float
    used_kwh: float
    end_kwh: float
    least_charge: float
    """The lowest share of its capacity that any battery fell to."""
    charges: int
    """How often a vehicle began to charge."""
    ran_flat: int


class EnergyTally:
    """Sums the fleet's energy from the charge that its vehicles report.

    A vehicle reports whenever it begins or ends charging, so between two records its charge has
    only risen or only fallen.
    """

    def __init__(self) -> None:
        self._last: dict[str, Charge] = {}
        self._start = self._charged = self._used = 0.0
        self._least = 1.0
        self._charges = self._ran_flat = 0

    def add(self, record: Charge) -> None:
        """Take a vehicle's next reading."""
        last = self._last.get(record.vehicle)
        if last is None:
            self._start += record.charge
        else:
            self._charged += max(record.charge - last.charge, 0.0)
            self._used += max(last.charge - record.charge, 0.0)
        self._charges += record.charging and not (last and last.charging)
        self._ran_flat += not record.charge and (last is None or last.charge > 0)
        self._least = min(self._least, record.charge)
        self._last[record.vehicle] = record

    def energy(self, capacity_kwh: float | None) -> Energy | None:
        """The totals, if the run has batteries."""
        if capacity_kwh is None:
            return None
        end = sum(record.charge for record in self._last.values())
        start_kwh, charged_kwh, used_kwh, end_kwh = (
            round(share * capacity_kwh, 6)
            for share in (self._start, self._charged, self._used, end)
        )
        return Energy(
            start_kwh, charged_kwh, used_kwh, end_kwh, self._least, self._charges, self._ran_flat
        )
