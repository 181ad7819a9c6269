"""What must hold between the keys of a scenario, beyond the range of each."""

from collections.abc import Iterator
from pathlib import Path

from zonefleet._inputs.batteries import check_battery
from zonefleet._inputs.job_checks import demand_problems
from zonefleet._inputs.policy_path import look_for_policies_in
from zonefleet_coordinator.dispatch.assign import dispatch_policy
from zonefleet_coordinator.dispatch.sources.listing import ends_of_random_jobs
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.fields import MOST_VEHICLES
from zonefleet_core.scenario.spec import CraneSpec, Scenario, StackerSpec
from zonefleet_core.site.faults import check_faults
from zonefleet_core.site.operations import check_operations
from zonefleet_core.site.site import Site

_HEARTBEATS_PER_SILENCE = 3
_RESERVED = "coordinator", "network", "breakdowns", "broker"


def check_consistency(site: Site) -> None:
    """Raise `InputError`, with the key, for the first thing that is wrong."""
    scenario = site.scenario
    by_kind = _plant(site) if not site.cranes else _terminal(site.written)
    for problems in _fleet(scenario), by_kind:
        for problem in problems:
            raise InputError(problem)
    check_faults(site)
    check_operations(site)
    ends_of_random_jobs(site)
    if scenario.battery is not None:
        check_battery(site, scenario.battery)
    if names_own_policy(scenario):
        look_for_policies_in(Path.cwd())
    dispatch_policy(scenario.jobs.dispatch)
    site.navigator()


def names_own_policy(scenario: Scenario) -> bool:
    """Whether a module of the user's is needed."""
    return ":" in scenario.jobs.dispatch or ":" in scenario.routing.policy


def _fleet(scenario: Scenario) -> Iterator[str]:
    fleet, traffic = scenario.fleet, scenario.traffic
    if len(fleet.names) > MOST_VEHICLES:
        yield f"fleet.external: the fleet has more than the limit of {MOST_VEHICLES:,} vehicles"
    for name in _RESERVED:
        if name in fleet.external:
            yield f"fleet.external: {name!r} cannot name a vehicle"
    if traffic.silence_s < _HEARTBEATS_PER_SILENCE * traffic.heartbeat_s:
        yield (
            f"traffic.silence_s: {traffic.silence_s:g} must be at least {_HEARTBEATS_PER_SILENCE} "
            f"times traffic.heartbeat_s, which is {traffic.heartbeat_s:g}, "
            "or one lost heartbeat would take a vehicle out of service"
        )


def _terminal(scenario: Scenario) -> Iterator[str]:
    for table, bands in ("crane", scenario.crane.cycle_s), ("stacker", scenario.stacker.cycle_s):
        for index, (low_s, high_s, _) in enumerate(bands):
            if low_s > high_s:
                yield (
                    f"{table}.cycle_s[{index}]: {low_s:g} is above {high_s:g}; "
                    "a band is [shortest, longest, weight]"
                )
    if scenario.jobs.list:
        yield "jobs.list: only a plant has a job list, and this layout has cranes"
    if scenario.jobs.flows or scenario.jobs.duration_s or scenario.jobs.arrivals != "poisson":
        yield "jobs.flows: only a plant has flows, and this layout has cranes"


def _plant(site: Site) -> Iterator[str]:
    scenario, jobs = site.scenario, site.scenario.jobs
    for key, given in (
        ("crane", scenario.crane != CraneSpec()),
        ("stacker", scenario.stacker != StackerSpec()),
        ("jobs.direction", jobs.direction != "discharge"),
    ):
        if given:
            yield f"{key}: applies only to a terminal, and this layout has stations"
    yield from demand_problems(site)
