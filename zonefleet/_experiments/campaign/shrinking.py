"""Cutting a failing seed down to a small scenario that fails in the same way.

It tries one simplification after another, and keeps each after which the failure is still there.
The first is to do without the storm of restarts, since `zonefleet run` can then repeat the failure.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from msgspec import structs

from zonefleet._experiments.campaign.firmware import FirmwareOptions
from zonefleet._experiments.campaign.trial import Trial, run_trial
from zonefleet_core.scenario.spec import Scenario

_MOST_TRIALS = 40
"""A minute or so."""
_PLAIN = Scenario()

_Simplify = Callable[[Scenario], Iterator[Scenario]]


class Shrunk(NamedTuple):
    """The smallest scenario that was found, and how it fails."""

    scenario: Scenario
    needs_storm: bool
    fault: str


def shrink(scenario: Scenario, trial: Trial, firmware: FirmwareOptions) -> Shrunk:
    """`trial` is how `scenario` has failed."""
    best, kind, trials = Shrunk(scenario, True, trial.faults[0]), _kind(trial.faults[0]), 0

    def still_fails(smaller: Scenario, storm: bool) -> bool:
        nonlocal best, trials
        if trials >= _MOST_TRIALS or (smaller, storm) == best[:2]:
            return False
        trials += 1
        tried = run_trial(trial.seed, None, firmware, lambda _: smaller, storm)
        if fault := next((fault for fault in tried.faults if _kind(fault) == kind), None):
            best = Shrunk(smaller, storm, fault)
        return fault is not None

    still_fails(scenario, storm=False)
    for simplify in _SIMPLIFICATIONS:
        while any(still_fails(smaller, best.needs_storm) for smaller in simplify(best.scenario)):
            pass
    still_fails(best.scenario, storm=False)
    return best


def _kind(fault: str) -> str:
    """The rule that was broken, or else the words of a fault without its names and numbers."""
    if rule := re.search(r"broke the rule `\w+`", fault):
        return rule[0]
    return " ".join(re.findall(r"(?<!\S)[a-z]+(?!\S)", fault.removeprefix("in the new run, "))[:6])


def _fewer_operations(scenario: Scenario) -> Iterator[Scenario]:
    closed = structs.replace(scenario.jobs, open=False)
    yield structs.replace(scenario, operations=(), jobs=closed)


def _calmer_network(scenario: Scenario) -> Iterator[Scenario]:
    yield structs.replace(scenario, network=_PLAIN.network)
    if scenario.network != _PLAIN.network:
        rules = scenario.network.rules[:1]  # That which ends the storm.
        yield structs.replace(scenario, network=structs.replace(scenario.network, rules=rules))


def _fewer_faults(scenario: Scenario) -> Iterator[Scenario]:
    yield structs.replace(scenario, faults=_PLAIN.faults)
    script = scenario.faults.script
    for index in range(len(script)):
        rest = script[:index] + script[index + 1 :]
        yield structs.replace(scenario, faults=structs.replace(scenario.faults, script=rest))


def _no_battery(scenario: Scenario) -> Iterator[Scenario]:
    yield structs.replace(scenario, battery=None)


def _fewer_jobs(scenario: Scenario) -> Iterator[Scenario]:
    jobs = scenario.jobs
    for count in dict.fromkeys((1, jobs.total // 2)):
        if 0 < count < jobs.total:
            fewer = structs.replace(jobs, count=count, list=jobs.list[:count], flows=())
            yield structs.replace(scenario, jobs=fewer)


def _fewer_vehicles(scenario: Scenario) -> Iterator[Scenario]:
    jobs = scenario.jobs
    for size in range(1, min(scenario.fleet.size, 5)):
        smaller = structs.replace(scenario, fleet=structs.replace(scenario.fleet, vehicles=size))
        named = {job.vehicle for job in jobs.list} | {f.target for f in scenario.faults.script}
        named.update(step.target for step in scenario.operations)
        named.update(name for rule in scenario.network.rules for name in rule.vehicles or ())
        if named.isdisjoint(set(scenario.fleet.names) - set(smaller.fleet.names)):
            yield smaller


_SIMPLIFICATIONS: tuple[_Simplify, ...] = (
    _fewer_operations, _calmer_network, _fewer_faults, _no_battery, _fewer_jobs, _fewer_vehicles,
)  # fmt: skip
