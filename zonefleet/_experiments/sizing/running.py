"""Sizing a fleet: what `zonefleet size` does, for Python."""

import json
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from zonefleet._experiments.pools import Workers, cores
from zonefleet._experiments.sizing.answer import (
    SizeResult,
    fleet_fields,
    in_words,
    is_met,
    result_of,
)
from zonefleet._experiments.sizing.demand import Demand
from zonefleet._experiments.sizing.fleets import Fleets, least_counts
from zonefleet._experiments.sizing.goal import Goal, goal_of
from zonefleet._experiments.sizing.hand_check import hand_check
from zonefleet._experiments.sizing.search import fewest_chargers, smallest_fleet
from zonefleet._experiments.sizing.trials import Runs, Trials, Verdict
from zonefleet._experiments.tasks import warnings_once
from zonefleet._inputs.overrides import assign
from zonefleet._inputs.scenarios import Source, load_scenario, name_of, site_from
from zonefleet._inputs.text import write_text
from zonefleet_core.errors import InputError, blaming_os_errors
from zonefleet_core.scenario.fields import MOST_VEHICLES
from zonefleet_core.site.site import Site

_SEEDS = 10
_MOST_SEEDS = 10_000


def size(
    scenario: Source,
    *,
    out: str | os.PathLike[str],
    lead_time: float | None = None,
    jobs_per_hour: float | None = None,
    saturate: bool = False,
    seeds: int | None = None,
    more_percent: float = 20,
    overrides: Mapping[str, object] | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> SizeResult:
    """Find the smallest fleet that meets a goal. Runs that `out` holds are not done again.

    `lead_time` is in seconds, for the 90th percentile. It also answers for `more_percent` more
    work, unless that is 0. `progress` is told the fleet being tried, and how many runs are done.
    Bad input raises `InputError`.
    """
    goal, seeds = goal_of(lead_time, jobs_per_hour, saturate), _SEEDS if seeds is None else seeds
    if not 1 <= seeds <= _MOST_SEEDS:
        raise InputError(f"--seeds: must be from 1 to {_MOST_SEEDS:,}, not {seeds}")
    if workers is not None and workers < 1:
        raise InputError("--workers: give a number from 1 up")
    if not 0 <= more_percent <= 100:
        raise InputError(f"--more: give a percentage from 0 to 100, not {more_percent:g}")
    folder = Path(out)
    with warnings_once(), Workers(workers or cores()) as pool:
        given = load_scenario(scenario, overrides or {})
        least = max(sum(least_counts(given).values()), 1)
        # The scenario's own fleet is only where the search starts, and need not fit the site.
        first = given if given.types else assign(given, {"fleet.vehicles": least})
        site = site_from(first, name_of(scenario))
        _check(site, goal)
        runs = Runs(folder, pool, progress or (lambda vehicles, runs: None))
        trials = _trials(site, goal, range(given.seed, given.seed + seeds), runs)
        best = _search(site, trials, given.fleet.size)
        more = _with_more_demand(site, trials, best, runs, more_percent)
        result = result_of(folder, site, trials, best, more, list(runs.failures))
    _write(result, trials)
    return result


def _check(site: Site, goal: Goal) -> None:
    if site.scenario.fleet.external:
        raise InputError("fleet.external: an outside vehicle cannot join a search for the size")
    if site.scenario.jobs.open:
        raise InputError("jobs.open: a run that never ends cannot be measured")
    if goal.measure == "crane_ratio" and not site.cranes:
        raise InputError("--saturate needs a scenario with cranes; give --jobs-per-hour")


def _trials(site: Site, goal: Goal, seeds: range, runs: Runs) -> Trials:
    demand = Demand(site)
    return Trials(site, demand, Fleets(site, demand), goal, seeds, runs)


def _search(site: Site, trials: Trials, start: int, fewer: Verdict | None = None) -> Verdict:
    """The fleet first, and then its chargers. `fewer` is the answer for a smaller demand."""
    demand, least = trials.demand, max(sum(trials.fleets.least), 1)
    # With a vehicle for every job, more can only help by being parked nearer, or charged.
    jobs = max(site.scenario.jobs.total, math.ceil(demand.per_hour or 0))
    most = max(min(2 * jobs, MOST_VEHICLES), least, start * bool(fewer))
    if fewer is not None:
        least = start
    elif demand.kind == "steady state" and demand.per_hour:
        start = math.ceil(sum(map(sum, hand_check(site, demand.shares, demand.per_hour).values())))
    best = smallest_fleet(trials, range(least, most + 1), min(max(start, least), most), not fewer)
    return fewest_chargers(trials, best)


def _with_more_demand(
    site: Site, trials: Trials, best: Verdict, runs: Runs, percent: float
) -> dict[str, Any] | None:
    """A terminal's demand is what its cranes can do, so there only a throughput can be raised."""
    goal, factor = trials.goal, 1 + percent / 100
    if not percent or not is_met(trials, best) or (site.cranes and not goal.at_least):
        return None
    if not (goal.at_least and trials.demand.kind == "batch"):
        try:
            site = site_from(trials.demand.times(factor), "size")
        except InputError as error:  # It is past some limit.
            return {"percent": percent, "vehicles": None, "answer": str(error)}
    more = _trials(site, goal.times(factor), trials.seeds, runs)
    more.is_fixed = trials.is_fixed
    found = _search(site, more, best.fleet.vehicles, best)
    return {"percent": percent, **fleet_fields(more, found), "answer": in_words(more, found)}


def _write(result: SizeResult, trials: Trials) -> None:
    from zonefleet._experiments.sizing.plot import plot

    write_text(result.folder / "size.json", json.dumps(result.to_dict(), indent=2) + "\n")
    verdicts = [v for fleet, v in trials.verdicts.items() if not trials.is_variant(fleet)]
    verdicts.sort(key=lambda verdict: verdict.fleet.vehicles)
    with blaming_os_errors(result.folder / "size.png"):
        title = f"{result.answer}\nLimit: {result.limit}"
        plot(result.folder / "size.png", title, trials.goal, verdicts, result.vehicles)
