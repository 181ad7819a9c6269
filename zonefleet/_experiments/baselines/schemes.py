"""The baselines that are zone control with rules left out."""

from zonefleet._experiments.baselines.relaxed_rules import FreeFlow, Locking
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal, RunRow
from zonefleet_coordinator.traffic.zones.scheme import ZoneControl
from zonefleet_core.errors import InputError
from zonefleet_core.site.site import Site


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
