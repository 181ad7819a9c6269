"""What must hold for a `[battery]`: its levels are in order, and every job is within its range."""

import math
from collections.abc import Iterable
from itertools import islice, product

from zonefleet._inputs.error_text import shown
from zonefleet_coordinator.dispatch.sources.listing import ends_of_random_jobs
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.battery_spec import BatterySpec
from zonefleet_core.site.energy import CHARGED, Needs
from zonefleet_core.site.site import Site

_MOST_PAIRS = 20_000
"""Of random jobs. In a larger plant, one that is out of range ends up stranded."""


def check_battery(site: Site, spec: BatterySpec) -> None:
    """Raise `InputError`, with the key, for the first thing that is wrong."""
    if spec.must_charge > spec.fit_for_work:
        raise InputError(
            f"battery.fit_for_work: {spec.fit_for_work:g} must not be below "
            f"battery.must_charge, which is {spec.must_charge:g}"
        )
    if spec.must_charge >= CHARGED:
        raise InputError(f"battery.must_charge: it must be below {CHARGED:g}, or nobody would work")
    needs, anchor = Needs(site, spec, site.routes), next(iter(site.stations.values())).stops[0]
    for stop in needs.chargers if site.graph is None else ():
        there = site.routes.leads_to(anchor.zone, stop) and site.routes.leads_to(stop.zone, anchor)
        if not there and stop.zone not in site.map.depots:
            raise InputError(f"battery.chargers.{stop.zone}: no round trip takes in this zone")
    for origin, destination in _journeys(site):
        # Where no way leads, the check of the layout says more.
        if CHARGED < (need := needs.from_charger(origin, destination)) < math.inf:
            to = shown(destination) if destination else "the farthest stacker"
            raise InputError(
                f"battery.capacity_kwh: {spec.capacity_kwh:g} is too little for a job from "
                f"{shown(origin)} to {to}, which takes {need:.0%} of it from charger to charger, "
                "with the allowance for traffic and the reserve"
            )


def _journeys(site: Site) -> Iterable[tuple[str, str | None]]:
    spec, jobs = site.spec, site.scenario.jobs
    if spec.cranes and jobs.direction == "load":
        return product(spec.stackers, spec.cranes)
    if spec.cranes:
        return ((crane, None) for crane in spec.cranes)
    if jobs.list or not jobs.total:
        return dict.fromkeys((job.origin, job.destination) for job in jobs.list[: jobs.total])
    pairs = product(*ends_of_random_jobs(site))
    return islice((pair for pair in pairs if pair[0] != pair[1]), _MOST_PAIRS)
