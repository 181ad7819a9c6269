"""Who carries what. Traffic control knows nothing of this package."""

from typing import Any

from zonefleet_coordinator.dispatch.assign_plant import PlantDispatch
from zonefleet_coordinator.dispatch.discharging import Discharging
from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.dispatch.loading import Loading
from zonefleet_coordinator.dispatch.sources.machines import Machines
from zonefleet_coordinator.traffic.scheme import Scheme


def dispatch_for(scheme: Scheme, outbox: list[tuple[str, Any]]) -> Dispatch:
    """The dispatch for the site's kind of work."""
    site, journal = scheme.site, scheme.journal
    if not site.cranes:
        return PlantDispatch(scheme, Machines([], journal, outbox))
    kind = Discharging if site.scenario.jobs.direction == "discharge" else Loading
    return kind(scheme, Machines(list(site.stations), journal, outbox))
