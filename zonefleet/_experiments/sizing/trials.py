"""Running the fleets that the search asks about, and judging each against the goal."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

from msgspec.structs import replace

from zonefleet._experiments.intervals import Estimate, confidence_below, student
from zonefleet._experiments.measures import MEASURES, FinishedRun
from zonefleet._experiments.pools import Workers
from zonefleet._experiments.results_file import ResultsFile
from zonefleet._experiments.sizing.demand import Demand
from zonefleet._experiments.sizing.fleets import Candidate, Fleets
from zonefleet._experiments.sizing.goal import Goal
from zonefleet._experiments.sizing.steady_state import Reading, read
from zonefleet._experiments.tasks import SCENARIOS, RunResult, Setting, perform
from zonefleet._inputs.scenarios import site_from
from zonefleet._inputs.text import write_text
from zonefleet._results.bottleneck import at_work_percent
from zonefleet._results.summary import Summary
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import clock, counted
from zonefleet_core.scenario.arrivals import with_arrivals
from zonefleet_core.site.site import Site

_FIRST_SEEDS = 4
_FIRST_JOBS, _MOST_JOBS = 200, 1600
"""In a run for the steady state: 40 batches for MSER-5 to begin with, and three doublings. A queue
that is busy for a share p of the time settles in about 2 / (1 - p)² jobs, or 800 at 95%."""
_PLAIN_GROWTH, _NO_GROWTH = 0.02, 0.01
"""As shares of the demand: a growth of the backlog that no longer run would undo, and none."""
_LIKELY_GROWTH = 0.015
"""A fleet that is loaded to exactly 100% shows about 1.3% in the longest runs."""
_LONE_SEED = 0.08
"""About the chance growth that one seed shows in the shortest runs, as a share of the demand."""
_MEMORIES = 10
_LIKELY = 0.8
"""With less confidence than this either way, a lead time is measured again in longer runs."""
_AMPLE, _STILL = 1.5, 1.1
"""A lead time is trusted if the goal is so many times as long, or if it has grown by no more than
this factor since the runs were half as long."""
_MOST_BATTERY_H = 200.0
"""The first runs are no longer than this, however long a battery lasts."""
_SAME_RATE = 0.025
"""A day's work counts as kept up with if it takes at most this share longer than its releases."""
_ROUNDED = 0.005
"""A goal this near to a steady demand is that demand, as a user would round it."""
_BEHIND = 1e6
"""Makes the shortfall of a fleet that falls behind worse than that of any which does not."""


@dataclass
class Verdict:
    """What the runs of one fleet have shown."""

    fleet: Candidate
    setting: Setting | None = None
    trouble: str = ""
    """Why it cannot run, or how the first of its runs that gave no value ended."""
    runs: int = 0
    summaries: list[Summary] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    """The goal's measure, for each seed."""
    shortfall: float = math.inf
    """1 or less if it is enough."""
    behind: str = ""
    """How it falls behind in the long run, if it does."""
    keeps_up: bool = False
    """Whether it is enough because it does all the jobs that come, whatever a seed drew."""
    clear: bool = True
    """Whether longer runs, or for a fleet that falls short more seeds, would change nothing."""
    sure_of: float | None = None
    """The confidence that it is enough."""
    run_s: float | None = None
    warm_up_s: float | None = None

    @property
    def enough(self) -> bool:
        """Whether it meets the goal."""
        return self.shortfall <= 1

    @property
    def estimate(self) -> Estimate | None:
        """Only if every run gave a value: the missing ones may be the worst."""
        return student(self.values) if self.values and not self.trouble else None

    @property
    def same_runs(self) -> bool:
        """Whether several seeds were run, and made no difference."""
        runs = [replace(summary, seed=0, wall_s=0.0) for summary in self.summaries]
        return len(runs) > 1 and all(run == runs[0] for run in runs)


class Runs:
    """Does runs and keeps them in a folder, so that none is done twice, even by a later search."""

    def __init__(
        self, folder: Path, workers: Workers, progress: Callable[[int, int], object]
    ) -> None:
        self._folder, self._workers, self._progress = folder, workers, progress
        self._stored = ResultsFile(folder)
        (folder / SCENARIOS).mkdir(exist_ok=True)
        self._asked: set[str] = set()
        self.failures: dict[str, None] = {}
        """Runs that broke off, or in which the checker found something wrong."""

    def results(self, setting: Setting, seeds: range, course_s: float | None) -> list[RunResult]:
        """With `course_s`, each result has the course of the run up to that time."""
        write_text(self._folder / setting.file, setting.toml)
        tasks = [setting.task(seed, self._folder, course_s) for seed in seeds]
        left = [t for t in tasks if t.key not in self._asked and not self._stored.is_settled(t.key)]
        self._progress(len(setting.scenario.fleet.names), len(self._asked))
        self._asked.update(task.key for task in tasks)
        # Starting a process costs as much as a short run.
        alone = len(left) == 1 or self._workers.count == 1
        for result in map(perform, left) if alone else self._workers.perform(left):
            self._stored.add(result)
        return [self._stored.results[task.key] for task in tasks]


class Trials:
    """Judges fleets for one demand. Every fleet gets the same seeds."""

    def __init__(
        self, site: Site, demand: Demand, fleets: Fleets, goal: Goal, seeds: range, runs: Runs
    ) -> None:
        self.demand, self.fleets, self.goal = demand, fleets, goal
        self.seeds, self._runs = seeds, runs
        self._batteries = [kind.battery for kind in site.types.values() if kind.battery]
        self.verdicts: dict[Candidate, Verdict] = {}
        self._judged: set[Candidate] = set()
        self._lengths_s = list(self._run_lengths_s())
        self.is_fixed = False
        """Whether two seeds have shown that nothing is random. One seed is enough from then on."""

    @property
    def judged(self) -> list[Verdict]:
        """The verdicts that `sure` has given."""
        return [verdict for fleet, verdict in self.verdicts.items() if fleet in self._judged]

    @property
    def is_to_keep_up(self) -> bool:
        """Whether the goal is a throughput that equals the demand."""
        offered, near = self.demand.per_hour, _SAME_RATE if self.demand.kind == "day" else _ROUNDED
        return self.goal.at_least and math.isclose(self.goal.target, offered or 0.0, rel_tol=near)

    def is_variant(self, fleet: Candidate) -> bool:
        """Whether it has other chargers or another mix of types than the first search tries."""
        return fleet != self.fleets.of_size(fleet.vehicles)

    def rough(self, fleet: Candidate) -> Verdict:
        """From one short run."""
        if fleet not in self.verdicts:
            self.verdicts[fleet] = self._judge(fleet, 1, self._lengths_s[0], True, None)
        return self.verdicts[fleet]

    def sure(self, fleet: Candidate) -> Verdict:
        """From every seed, in runs that are long enough, unless fewer show that it falls short."""
        if fleet not in self._judged:
            self._judged.add(fleet)
            self.verdicts[fleet] = self._judge_fully(fleet)
        return self.verdicts[fleet]

    def _judge_fully(self, fleet: Candidate) -> Verdict:
        shorter, first = None, 2 if self.demand.may_be_fixed else _FIRST_SEEDS
        counts = sorted({min(n, len(self.seeds)) for n in (first, _FIRST_SEEDS, len(self.seeds))})
        for run_s in self._lengths_s:
            for count in [1] if self.is_fixed else counts:
                verdict = self._judge(fleet, count, run_s, run_s == self._lengths_s[-1], shorter)
                if verdict.clear and not verdict.enough:
                    return verdict
                if self.is_fixed:
                    break
            if verdict.clear:
                break
            shorter = verdict
        return verdict

    def _run_lengths_s(self) -> Iterator[float | None]:
        """How long the jobs keep coming in a run, each twice the one before. None is as given."""
        jobs, per_hour = self.demand.scenario.jobs, self.demand.per_hour
        if self.demand.kind != "steady state" or per_hour is None:
            yield None
            return
        # A vehicle can live off its first charge for as long as a battery lasts.
        lasts_h = [b.capacity_kwh / max(b.driving_kw, b.handling_kw, 1e-9) for b in self._batteries]
        battery_h = min(2 * max(lasts_h, default=0.0), _MOST_BATTERY_H)
        hours = max(1.0, max(_FIRST_JOBS, jobs.count or 0) / per_hour, battery_h)
        first_s = math.ceil(max(3600 * hours, jobs.duration_s or 0, 4 * jobs.warm_up_s) / 60) * 60.0
        for doublings in range(4):
            run_s = first_s * 2**doublings
            if doublings < 2 or run_s * per_hour / 3600 <= 1.1 * _MOST_JOBS:
                yield run_s

    def _judge(
        self, fleet: Candidate, count: int, run_s: float | None, last: bool, shorter: Verdict | None
    ) -> Verdict:
        scenario = self.demand.scenario
        if run_s is not None:
            scenario = replace(scenario, jobs=replace(scenario.jobs, duration_s=run_s, count=None))
        try:
            setting = Setting(site_from(self.fleets.scenario(scenario, fleet), "size"), live=False)
        except InputError as error:
            return Verdict(fleet, trouble=str(error).removeprefix("size: ").removeprefix("--set: "))
        verdict, seeds = Verdict(fleet, setting, runs=count, run_s=run_s), self.seeds[:count]
        results = self._runs.results(setting, seeds, run_s)
        for seed, result in zip(seeds, results, strict=True):
            self._take(verdict, setting, seed, result)
        if verdict.trouble:
            return verdict
        if run_s is None:
            self._judge_as_given(verdict, setting, seeds)
        else:
            courses = [result.course for result in results if result.course is not None]
            rested = min((battery.may_charge for battery in self._batteries), default=1.0)
            warm_up_s, per_hour = scenario.jobs.warm_up_s, self.demand.per_hour or 0.0
            found = read(courses, run_s, per_hour, warm_up_s, rested)
            self._judge_long_run(verdict, found, run_s, last, shorter)
        if verdict.same_runs:
            verdict.sure_of = None
            self.is_fixed = self.demand.may_be_fixed
        return verdict

    def _take(self, verdict: Verdict, setting: Setting, seed: int, result: RunResult) -> None:
        summary, measure = result.summary, MEASURES[self.goal.measure]
        if summary is None or summary.problems:
            trouble = result.error if summary is None else summary.problems[0]
            fleet = counted(verdict.fleet.vehicles, "vehicle")
            self._runs.failures[f"{fleet}, seed {seed}: {trouble}"] = None
        elif not summary.ok:
            trouble = (
                f"{summary.outcome}, with {summary.jobs_done:,} of {summary.jobs_total:,} jobs"
            )
            trouble += f": {summary.stalled_by}" if summary.stalled_by else ""
        elif (value := measure.read(FinishedRun(summary, setting, None))) is None:
            trouble = "the run was over before the end of jobs.warm_up_s"
        else:
            verdict.summaries.append(summary)
            verdict.values.append(value)
            return
        verdict.trouble = verdict.trouble or f"seed {seed}: {trouble}"

    def _judge_as_given(self, verdict: Verdict, setting: Setting, seeds: range) -> None:
        goal, values = self.goal, verdict.values
        if keep_up := self.is_to_keep_up:
            # The last job is delivered after its release, so no fleet's throughput is the demand.
            goal = Goal("jobs_per_hour", 1 - _SAME_RATE)
            values = [_pace(setting, *run) for run in zip(seeds, verdict.summaries, strict=True)]
        _hold_against(verdict, goal, values)
        verdict.clear = verdict.clear or verdict.enough
        verdict.keeps_up = keep_up and verdict.enough

    def _judge_long_run(
        self, verdict: Verdict, found: Reading, run_s: float, last: bool, shorter: Verdict | None
    ) -> None:
        """`last` says that no longer runs will follow, so that what is likely must decide."""
        goal, demand = self.goal, self.demand.per_hour or 0.0
        verdict.warm_up_s = round(found.warm_up_s)
        verdict.values = found.jobs_per_hour if goal.at_least else found.lead_p90_s
        _hold_against(verdict, goal, verdict.values)
        # Lead times only lengthen as a plant fills, so no longer run would redeem this fleet.
        too_slow = verdict.clear and not goal.at_least
        count, growth, least, most = found.growth
        if least is None or most is None:  # One seed has no interval, and must show much more.
            least, most = growth - _LONE_SEED * demand * (not self.demand.may_be_fixed), growth
        grown_jobs = growth * run_s / 7200
        plainly_grows = least >= _PLAIN_GROWTH * demand and grown_jobs >= 3
        # Lead times can look settled while a few jobs are passed over, so any two signs will do.
        signs = (least > 0) + (not found.settled) + (growth >= _LIKELY_GROWTH * demand)
        seems_to_grow = signs >= 2 and grown_jobs >= 2 and (count > 1 or least > 0)
        grows = plainly_grows or (seems_to_grow and (last or too_slow))
        drains = found.draining and run_s == self._lengths_s[-1]
        verdict.behind = _how_behind(found, run_s, grows) if grows or drains else ""
        if grows and goal.at_least and goal.target < demand and not self.is_to_keep_up:
            # Less than the demand was asked for, so only the throughput counts.
            verdict.shortfall *= _BEHIND if drains else 1
            verdict.clear = verdict.clear or (verdict.enough and found.charge_settled)
            return
        if count > 1 and (grows or goal.at_least):
            verdict.sure_of = confidence_below(found.growth_per_hour, _NO_GROWTH * demand)
        if grows or drains:
            verdict.shortfall = _BEHIND * (1 + max(growth, 0) / demand)
            verdict.clear, verdict.sure_of = (
                plainly_grows or too_slow,
                verdict.sure_of if grows else None,
            )
        elif goal.at_least:
            verdict.shortfall, verdict.keeps_up = 1.0, True
            verdict.clear = found.settled and most <= max(_NO_GROWTH * demand, 7200 / run_s)
        elif verdict.enough:
            trusted = self._is_long_enough(verdict) or _is_trusted(verdict, shorter, goal)
            verdict.clear = found.settled and trusted
        elif count == len(self.seeds):
            verdict.clear = verdict.clear or (verdict.sure_of or 0.0) <= 1 - _LIKELY

    def _is_long_enough(self, verdict: Verdict) -> bool:
        """Whether the runs outlast their queue's memory by far, and the seeds mostly agree.

        A queue in which q jobs wait on average forgets its start in about 8 q² jobs.
        """
        runs = verdict.summaries
        under_way = (self.demand.per_hour or 0.0) * fmean(s.lead_time_s.mean for s in runs) / 3600
        waiting = max(under_way - verdict.fleet.vehicles * at_work_percent(runs) / 100, 0.0)
        agree = verdict.sure_of is None or verdict.sure_of >= _LIKELY
        return agree and runs[0].jobs_done >= _MEMORIES * 8 * waiting**2


def _is_trusted(verdict: Verdict, shorter: Verdict | None, goal: Goal) -> bool:
    """Whether a lead time that meets the goal would do so in longer runs too."""
    _, mean, _, high = student(verdict.values)
    if (high or mean) * _AMPLE <= goal.target:
        return True
    still = shorter is not None and mean <= _STILL * fmean(shorter.values)
    return still and (high or mean) <= goal.target


def _hold_against(verdict: Verdict, goal: Goal, values: list[float]) -> None:
    """Judge by the mean. It is clear that a fleet falls short if the whole interval does."""
    count, mean, low, high = student(values)
    kindest = high if goal.at_least else low
    verdict.shortfall = goal.shortfall(mean)
    verdict.clear = not verdict.enough and (kindest is None or goal.shortfall(kindest) > 1)
    if count > 1 and len(set(values)) > 1:
        sign = -1 if goal.at_least else 1
        verdict.sure_of = confidence_below([sign * value for value in values], sign * goal.target)


def _pace(setting: Setting, seed: int, summary: Summary) -> float:
    """The time in which the jobs came, over the time that they took but for the last few trips."""
    jobs = with_arrivals(replace(setting.scenario, seed=seed)).jobs
    came_s = max(job.release_s for job in jobs.list[: jobs.total])
    trip_s = summary.lead_time_s.mean - summary.wait_s.mean
    return came_s / max(summary.makespan_s - 3 * trip_s, came_s)


def _how_behind(found: Reading, run_s: float, grows: bool) -> str:
    reasons = [f"its backlog grows, to {found.last_backlog:,.0f} jobs after {clock(run_s)}"] * grows
    if found.charges and (found.draining or found.charges[-1] < found.charges[0] - 0.25):
        fall = f"from {found.charges[0]:.0%} to {found.charges[-1]:.0%}"
        how = "end lower and lower" if found.draining else "run down"
        reasons.insert(0, f"its batteries {how}, {fall}")
    return ", and ".join(reasons)
