"""What a search has found, in figures and in words: the content of size.json."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

from zonefleet._experiments.sizing.goal import Goal
from zonefleet._experiments.sizing.hand_check import Needs, hand_check
from zonefleet._experiments.sizing.trials import Trials, Verdict
from zonefleet._results.bottleneck import Bottleneck, bottleneck_of
from zonefleet_core.phrases import clock, counted
from zonefleet_core.site.site import Site

_FORMAT = 1
_DRAINED = 0.1
"""Batteries that end a day lower by this share of their capacity have been lived off."""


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
    """That the answer holds. None with one seed, or if every seed gives the same run."""
    confidence_fewer: float | None
    """That one vehicle fewer is not enough."""
    limit: str
    why: str
    fleets: list[dict[str, object]]
    """Each size that was tried."""
    failures: list[str]
    chargers: int | None = None
    """With batteries, the fewest with which that fleet is enough."""
    by_type: dict[str, int] = field(default_factory=dict)
    """With `[types]`, the vehicles of each."""
    why_not_fewer: str = ""
    basis: str = ""
    """`steady state`, `day` or `batch`."""
    method: str = ""
    """Which runs the answer rests on, in words."""
    run_s: float | None = None
    warm_up_s: float | None = None
    """For the steady state: how long the jobs came in those runs, and how much was left out."""
    hand_check: dict[str, float] = field(default_factory=dict)
    """The vehicles that the demand needs with no traffic and no peaks."""
    more_demand: dict[str, Any] | None = None
    """The answer for more work, and by how many percent."""
    variants: list[dict[str, object]] = field(default_factory=list)
    """Like `fleets`, those that were tried with other chargers or another mix of types."""
    scenario: str | None = None
    """The file in the folder that has the answer's fleet."""
    warnings: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether a fleet is enough, and no run failed."""
        return self.vehicles is not None and not self.failures

    def to_dict(self) -> dict[str, Any]:
        """The fields, as size.json has them."""
        fields = asdict(self)
        del fields["folder"]
        return {"format": _FORMAT, **fields}


def is_met(trials: Trials, best: Verdict) -> bool:
    """Whether the goal is met. A fleet may keep up with a demand that is less than the goal."""
    return best.enough and not (best.keeps_up and _asks_too_much(trials))


def _asks_too_much(trials: Trials) -> bool:
    goal, offered = trials.goal, trials.demand.per_hour
    return goal.at_least and goal.target > (offered or math.inf) and not trials.is_to_keep_up


def fleet_fields(trials: Trials, best: Verdict) -> dict[str, Any]:
    """The vehicles, chargers and types of the best fleet, if it meets the goal."""
    fleets, met = trials.fleets, is_met(trials, best)
    return {
        "vehicles": best.fleet.vehicles if met else None,
        "chargers": (best.fleet.chargers or fleets.chargers or None) if met else None,
        "by_type": fleets.by_type(best.fleet) if met and any(fleets.types) else {},
    }


def in_words(trials: Trials, best: Verdict) -> str:
    """The best fleet, and what it does."""
    goal, fleets, estimate = trials.goal, trials.fleets, best.estimate
    if estimate is None:
        return "No fleet that was tried gets the jobs done."
    fleet = counted(best.fleet.vehicles, "vehicle")
    if any(fleets.types):
        fleet += f" ({', '.join(f'{n} {name}' for name, n in fleets.by_type(best.fleet).items())})"
    if chargers := best.fleet.chargers or fleets.chargers:
        fleet += f" and {counted(chargers, 'charger')}"
    half_width = 0.0 if estimate.high is None else estimate.high - estimate.mean
    does = goal.spell(estimate.mean) + f" (± {float(f'{half_width:.2g}'):,g})" * (half_width > 1e-6)
    if best.keeps_up:
        does = f"keeps up with the demand of {trials.demand.per_hour:,.1f} jobs an hour"
    elif best.behind and not best.enough:
        does = f"{does} at first, but {best.behind}"
    if is_met(trials, best):
        return f"{fleet}: {does}."
    return f"No fleet reaches {goal.spell(goal.target)}. Best is {fleet}: {does}."


def result_of(
    folder: Path,
    site: Site,
    trials: Trials,
    best: Verdict,
    more: dict[str, Any] | None,
    failures: list[str],
) -> SizeResult:
    """`more` is the answer for a greater demand."""
    goal, met, limit = trials.goal, is_met(trials, best), _limit(site, trials, best)
    fewer = _one_fewer(trials, best) if met else None
    rows = {False: list[dict[str, object]](), True: []}
    for fleet in sorted(trials.verdicts, key=lambda fleet: (fleet.vehicles, fleet.chargers or 0)):
        rows[trials.is_variant(fleet)].append(_row(trials, trials.verdicts[fleet]))
    return SizeResult(
        folder=folder,
        answer=in_words(trials, best),
        measure=goal.measure,
        target=goal.target,
        confidence=_confidence(best) if met == best.enough else None,
        confidence_fewer=_confidence(fewer) if fewer else None,
        why_not_fewer=_why_not(goal, fewer) if fewer else "",
        limit=limit.what,
        why=limit.why,
        fleets=rows[False],
        variants=rows[True],
        failures=failures,
        basis=trials.demand.kind,
        method=_method(trials, best),
        run_s=best.run_s,
        warm_up_s=best.warm_up_s,
        hand_check=_hand_check(site, trials, best),
        more_demand=more,
        scenario=best.setting.file if met and best.setting else None,
        warnings=list(_warnings(site, trials, best)),
        **fleet_fields(trials, best),
    )


def _limit(site: Site, trials: Trials, best: Verdict) -> Bottleneck:
    if best.estimate is None:
        fleet = counted(best.fleet.vehicles, "vehicle")
        return Bottleneck("unfinished runs", f"with {fleet}, {best.trouble}")
    if not is_met(trials, best) and _asks_too_much(trials):
        offered = trials.demand.per_hour
        return Bottleneck("demand", f"the scenario releases only {offered:,.1f} jobs an hour")
    larger = trials.verdicts.get(trials.fleets.of_size(best.fleet.vehicles + 1))
    if not best.enough and larger is not None and larger.setting is None:
        return Bottleneck("room for vehicles", larger.trouble)
    return bottleneck_of(best.summaries, site.graph_record(), best.enough)


def _one_fewer(trials: Trials, best: Verdict) -> Verdict | None:
    """Of the fleets with one vehicle fewer that were judged, the one that came nearest."""
    smaller = (v for v in trials.judged if v.fleet.vehicles == best.fleet.vehicles - 1)
    return min(smaller, key=lambda verdict: verdict.shortfall, default=None)


def _why_not(goal: Goal, verdict: Verdict) -> str:
    estimate = verdict.estimate
    return verdict.trouble if estimate is None else verdict.behind or goal.spell(estimate.mean)


def _confidence(verdict: Verdict) -> float | None:
    """That the fleet is on the side of the goal that its verdict says."""
    if verdict.sure_of is None:
        return None
    return round(verdict.sure_of if verdict.enough else 1 - verdict.sure_of, 4)


def _method(trials: Trials, best: Verdict) -> str:
    seeds = counted(best.runs, "seed")
    if trials.is_fixed or best.same_runs:
        seeds = "every seed gives the same run"
    if best.run_s is None or best.warm_up_s is None:
        return f"the {'day' if trials.demand.kind == 'day' else 'work'} as given; {seeds}"
    lengths = f"runs of {clock(best.run_s)}, less a warm-up of {clock(best.warm_up_s)}"
    return f"the steady state by MSER-5: {lengths}; {seeds}"


def _hand_check(site: Site, trials: Trials, best: Verdict) -> dict[str, float]:
    """A batch comes at no rate, so it is taken to be done at the pace that the goal sets."""
    demand, goal, jobs = trials.demand, trials.goal, site.scenario.jobs.total
    limits_s = [summary.crane_limit_s for summary in best.summaries if summary.crane_limit_s]
    if goal.at_least:
        per_hour = min(goal.target, demand.per_hour or math.inf)
    elif limits_s:
        per_hour = 3600 * jobs / fmean(limits_s)
    else:
        per_hour = demand.per_hour or 0.9 * 3600 * jobs / goal.target
    each = hand_check(site, demand.shares, per_hour).values()
    needs = Needs(*map(sum, zip(*each, strict=True)))
    found = {"jobs_per_hour": per_hour, **needs._asdict(), "vehicles": sum(needs)}
    if demand.peak_per_hour:
        found["vehicles_at_peak"] = sum(needs) * demand.peak_per_hour / per_hour
    return {name: round(value, 3) for name, value in found.items()}


def _warnings(site: Site, trials: Trials, best: Verdict) -> Iterator[str]:
    if not best.enough:
        return
    if best.behind:
        yield f"this fleet meets the goal, but not the demand: {best.behind}"
    elif best.run_s is not None and not best.clear:
        yield (
            "this fleet is near its limit, and even the longest runs leave doubt; give more"
            " --seeds or a longer jobs.duration_s, or take one more vehicle"
        )
    faults = site.scenario.faults
    if best.run_s is not None and (faults.breakdowns or faults.script or site.scenario.operations):
        yield (
            "scripted faults, operations and faults.breakdowns happen once in a run, however long;"
            " for the long run, give faults.vehicle_mtbf_s"
        )
    if best.run_s is None:
        yield from _battery_warning(site, trials, best)


def _battery_warning(site: Site, trials: Trials, best: Verdict) -> Iterator[str]:
    """Whether the fleet got through its day on the charge that it started with."""
    counts = trials.fleets.by_type(best.fleet)
    batteries = [(kind.battery, counts[name]) for name, kind in site.types.items() if kind.battery]
    energies = [summary.energy for summary in best.summaries if summary.energy]
    full_kwh = sum(battery.capacity_kwh * count for battery, count in batteries)
    if not energies or not full_kwh:
        return
    start_kwh, end_kwh = fmean(e.start_kwh for e in energies), fmean(e.end_kwh for e in energies)
    at_once = min(best.fleet.chargers or trials.fleets.chargers, sum(n for _, n in batteries))
    charge_s = 3600 * (start_kwh - end_kwh) / at_once / min(b.charger_kw for b, _ in batteries)
    left_s = 86_400 - fmean(summary.makespan_s for summary in best.summaries)
    if start_kwh - end_kwh >= _DRAINED * full_kwh:
        night = "which a day has room for" if charge_s <= left_s else "more than is left of a day"
        yield (
            f"the batteries fall from {start_kwh / full_kwh:.0%} to {end_kwh / full_kwh:.0%}, so"
            f" they could not repeat this work without {clock(charge_s)} of charging, {night}"
        )


def _row(trials: Trials, verdict: Verdict) -> dict[str, object]:
    _, mean, low, high = verdict.estimate or (0, None, None, None)
    fleet, fleets = verdict.fleet, trials.fleets
    return {
        "vehicles": fleet.vehicles,
        "seeds": verdict.runs,
        "mean": mean,
        "low": low,
        "high": high,
        "enough": is_met(trials, verdict),
        "trouble": verdict.trouble,
        "behind": verdict.behind,
        "chargers": fleet.chargers or fleets.chargers or None,
        "by_type": fleets.by_type(fleet) if any(fleets.types) else {},
        "run_s": verdict.run_s,
        "warm_up_s": verdict.warm_up_s,
    }
