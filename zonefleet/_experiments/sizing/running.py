"""Sizing a fleet: what `zonefleet size` does, for Python."""

import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from zonefleet._experiments.intervals import confidence_below
from zonefleet._experiments.pools import cores
from zonefleet._experiments.sizing.bottleneck import bottleneck_of
from zonefleet._experiments.sizing.goal import Goal, goal_of
from zonefleet._experiments.sizing.search import best_fleet
from zonefleet._experiments.sizing.trials import Trials, TriedFleet, site_with
from zonefleet._inputs.scenarios import Source, load_scenario, name_of
from zonefleet._inputs.text import write_text
from zonefleet._results.bottleneck import Bottleneck
from zonefleet_core.errors import InputError, blaming_os_errors
from zonefleet_core.phrases import counted
from zonefleet_core.scenario.fields import MOST_VEHICLES
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.site import Site

_FORMAT = 1
_SEEDS = 10
_MOST_SEEDS = 10_000


@dataclass(frozen=True, kw_only=True)
class SizeResult:
    """What size.json holds. `fleets` goes into a DataFrame as it is."""

    folder: Path
    vehicles: int | None
    """The smallest fleet that meets the goal in the mean over the seeds. None if none does."""
    answer: str
    measure: str
    target: float
    confidence: float | None
    """That the true mean is on the side of the goal that the answer says. None with one seed."""
    confidence_fewer: float | None
    """That one vehicle fewer is not enough."""
    limit: str
    why: str
    fleets: list[dict[str, object]]
    """Each size that was tried."""
    failures: list[str]

    @property
    def ok(self) -> bool:
        """Whether a fleet is enough, and no run failed."""
        return self.vehicles is not None and not self.failures

    def to_dict(self) -> dict[str, Any]:
        """The fields, as size.json has them."""
        fields = asdict(self)
        del fields["folder"]
        return {"format": _FORMAT, **fields}


def size(
    scenario: Source,
    *,
    out: str | os.PathLike[str],
    lead_time: float | None = None,
    jobs_per_hour: float | None = None,
    saturate: bool = False,
    seeds: int | None = None,
    overrides: Mapping[str, object] | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> SizeResult:
    """Find the smallest fleet that meets a goal. Runs that `out` holds are not done again.

    `lead_time` is in seconds, for the 90th percentile. `progress` is told the fleet that is being
    tried, and how many runs are done. Bad input raises `InputError`.
    """
    goal, seeds = goal_of(lead_time, jobs_per_hour, saturate), _SEEDS if seeds is None else seeds
    if not 1 <= seeds <= _MOST_SEEDS:
        raise InputError(f"--seeds: must be from 1 to {_MOST_SEEDS:,}, not {seeds}")
    if workers is not None and workers < 1:
        raise InputError("--workers: give a number from 1 up")
    given = load_scenario(scenario, overrides or {})
    site = site_with(given, least := _least_fleet(given), name_of(scenario))
    _check(site, goal)
    folder, tell = Path(out), progress or (lambda vehicles, runs: None)
    trials = Trials(
        given, goal, range(given.seed, given.seed + seeds), folder, workers or cores(), tell
    )
    # With a vehicle for every job, more can only help by being parked nearer, or charged.
    most = max(min(2 * site.scenario.jobs.total, MOST_VEHICLES), least)
    start = min(max(given.fleet.size, least), most)
    best = best_fleet(range(least, most + 1), start, trials.rough, trials.sure)
    result = _result(folder, site, goal, trials, trials.fleets[best])
    _write(result, goal, trials)
    return result


def _least_fleet(scenario: Scenario) -> int:
    """The fleet must have every vehicle that a job or a fault names."""
    jobs = scenario.jobs
    names = [job.vehicle for job in jobs.list] + [flow.vehicle for flow in jobs.flows]
    names += [fault.target for fault in scenario.faults.script]
    numbers = (re.fullmatch("agv-([1-9][0-9]{0,3})", name) for name in set(names) if name)
    return max((int(number[1]) for number in numbers if number), default=1)


def _check(site: Site, goal: Goal) -> None:
    if site.scenario.fleet.external:
        raise InputError("fleet.external: an outside vehicle cannot join a search for the size")
    if site.scenario.jobs.open:
        raise InputError("jobs.open: a run that never ends cannot be measured")
    if goal.measure == "crane_ratio" and not site.cranes:
        raise InputError("--saturate needs a scenario with cranes; give --jobs-per-hour")


def _result(folder: Path, site: Site, goal: Goal, trials: Trials, best: TriedFleet) -> SizeResult:
    estimate, fleets = best.estimate, trials.fleets
    enough = estimate is not None and goal.shortfall(estimate.mean) <= 1
    vehicles = counted(best.vehicles, "vehicle")
    if estimate is None:
        answer = "No fleet that was tried gets the jobs done."
        limit = Bottleneck("unfinished runs", f"with {vehicles}, {best.trouble}")
    else:
        half_width = 0.0 if estimate.high is None else estimate.high - estimate.mean
        half = f" (± {float(f'{half_width:.2g}'):,g})" if half_width else ""
        found = f"{vehicles}: {goal.spell(estimate.mean)}{half}."
        answer = found if enough else f"No fleet reaches {goal.spell(goal.target)}. Best is {found}"
        limit = bottleneck_of(site, goal, best.summaries, enough)
        larger = fleets.get(best.vehicles + 1)
        if not enough and larger is not None and larger.setting is None:
            limit = Bottleneck("room for vehicles", larger.trouble)
    fewer = fleets.get(best.vehicles - 1) if enough else None
    return SizeResult(
        folder=folder,
        vehicles=best.vehicles if enough else None,
        answer=answer,
        measure=goal.measure,
        target=goal.target,
        confidence=_confidence(goal, best, enough),
        confidence_fewer=None if fewer is None else _confidence(goal, fewer, False),
        limit=limit.what,
        why=limit.why,
        fleets=[_row(goal, fleets[vehicles]) for vehicles in sorted(fleets)],
        failures=trials.failures,
    )


def _confidence(goal: Goal, fleet: TriedFleet, enough: bool) -> float | None:
    if fleet.trouble or len(fleet.values) < 2:
        return None
    sign = -1 if goal.at_least else 1
    meets = confidence_below([sign * value for value in fleet.values], sign * goal.target)
    return round(meets if enough else 1 - meets, 4)


def _row(goal: Goal, fleet: TriedFleet) -> dict[str, object]:
    _, mean, low, high = fleet.estimate or (0, None, None, None)
    return {
        "vehicles": fleet.vehicles,
        "seeds": fleet.runs,
        "mean": mean,
        "low": low,
        "high": high,
        "enough": mean is not None and goal.shortfall(mean) <= 1,
        "trouble": fleet.trouble,
    }


def _write(result: SizeResult, goal: Goal, trials: Trials) -> None:
    from zonefleet._experiments.sizing.plot import plot

    write_text(result.folder / "size.json", json.dumps(result.to_dict(), indent=2) + "\n")
    fleets = [trials.fleets[vehicles] for vehicles in sorted(trials.fleets)]
    with blaming_os_errors(result.folder / "size.png"):
        title = f"{result.answer}\nLimit: {result.limit}"
        plot(result.folder / "size.png", title, goal, fleets, result.vehicles)
