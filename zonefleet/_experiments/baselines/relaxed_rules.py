"""The baselines that are zone control with rules left out: plain locking, and free flow."""

from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal, RunRow
from zonefleet_coordinator.traffic.zones.scheme import ZoneControl
from zonefleet_core.errors import InputError
from zonefleet_core.site.layout import Layout
from zonefleet_core.site.site import Site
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


def locking(site: Site, journal: Journal, run: RunRow) -> ZoneControl:
    """Zone control with no search for black cycles."""
    return ZoneControl(site, journal, run, Locking(site.layout, site.scenario.traffic.go_ahead))


class FreeFlowScheme(ZoneControl):
    """Grants every claim, so there is no congestion to steer round."""

    def __init__(self, site: Site, journal: Journal, run: RunRow) -> None:
        rules = FreeFlow(site.layout, site.scenario.traffic.go_ahead, site.buffers)
        super().__init__(site, journal, run, rules)

    def congestion(self) -> None:
        return None

    def take_wreck(self, t: float, member: Member) -> None:
        raise InputError('traffic.control: "free-flow" is a bound, and knows no wrecks')
