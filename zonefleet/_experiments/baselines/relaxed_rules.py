"""Traffic rules with something left out."""

from zonefleet_core.site.layout import Layout
from zonefleet_core.site.traffic import Refusal, Traffic


class Locking(Traffic):
    """Zones and turns are locked, and nothing looks for a black cycle."""

    def cycle_refusal(self, vehicle: str, zone: str) -> Refusal | None:
        return None

    def may_aim(self, vehicle: str, zone: str) -> bool:
        return True


class FreeFlow(Locking):
    """Vehicles pass through each other. A machine still waits until its buffer is clear."""

    def __init__(self, layout: Layout, go_ahead: bool, buffers: frozenset[str]) -> None:
        super().__init__(layout, go_ahead)
        self._buffers = buffers

    def refusal(self, vehicle: str, zone: str) -> Refusal | None:
        return None

    def arrive(self, vehicle: str, next_zone: str | None) -> None:
        left = self.holds[vehicle][0]
        super().arrive(vehicle, next_zone)
        if left in self._buffers:
            self.holder.update((left, name) for name, holds in self.holds.items() if left in holds)
