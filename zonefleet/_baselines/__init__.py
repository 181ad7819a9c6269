"""Other ways to control traffic, for comparison. They run only on the virtual host."""

from zonefleet._baselines.relaxed_rules import Locking
from zonefleet._baselines.schemes import FreeFlowCoordinator, TimeWindowCoordinator
from zonefleet_coordinator.coordinator import Coordinator
from zonefleet_coordinator.journal import Journal
from zonefleet_core.errors import InputError
from zonefleet_core.model.site import Site


def baseline(site: Site, journal: Journal) -> Coordinator:
    """The coordinator that `traffic.control` names."""
    traffic = site.scenario.traffic
    if journal.restored:
        raise InputError(f"traffic.control: {traffic.control!r} cannot resume a run")
    if traffic.control == "time-windows":
        return TimeWindowCoordinator(site, journal)
    if traffic.control == "free-flow":
        return FreeFlowCoordinator(site, journal)
    return Coordinator(site, journal, traffic=Locking(site.layout, traffic.go_ahead))
