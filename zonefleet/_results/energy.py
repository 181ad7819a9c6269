"""The fleet's energy, from the charge that its vehicles report."""

from msgspec import Struct

from zonefleet_core.protocol.events import Charge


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
    """A vehicle reports whenever it begins or ends charging, so between two records its charge
    has only risen or only fallen."""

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
