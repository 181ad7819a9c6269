"""The runs of each fleet that the search asks about."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from zonefleet._experiments.intervals import Estimate, student
from zonefleet._experiments.measures import MEASURES, FinishedRun
from zonefleet._experiments.pools import on_processes
from zonefleet._experiments.results_file import ResultsFile
from zonefleet._experiments.sizing.goal import Goal
from zonefleet._experiments.tasks import SCENARIOS, RunResult, Setting, perform
from zonefleet._inputs.scenarios import site_from
from zonefleet._inputs.text import write_text
from zonefleet._results.summary import Summary
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import counted
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.site import Site

_FIRST_SEEDS = 4


@dataclass
class TriedFleet:
    """One size, and what its runs gave."""

    vehicles: int
    setting: Setting | None
    trouble: str = ""
    """Why it cannot run, or how the first of its runs that gave no value ended."""
    runs: int = 0
    summaries: list[Summary] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    @property
    def estimate(self) -> Estimate | None:
        """Only if every run gave a value: the missing ones may be the worst."""
        return student(self.values) if self.values and not self.trouble else None


def site_with(scenario: Scenario, vehicles: int, source_name: str) -> Site:
    """The scenario's site, with another fleet."""
    fleet = replace(scenario.fleet, vehicles=vehicles)
    return site_from(replace(scenario, fleet=fleet), source_name)


class Trials:
    """Every fleet gets the same seeds. No run is done twice, even after an interruption."""

    def __init__(
        self,
        scenario: Scenario,
        goal: Goal,
        seeds: range,
        folder: Path,
        workers: int,
        progress: Callable[[int, int], object],
    ) -> None:
        self._scenario, self._goal, self._seeds = scenario, goal, seeds
        self._folder, self._workers, self._progress = folder, workers, progress
        self._stored = ResultsFile(folder)
        (folder / SCENARIOS).mkdir(exist_ok=True)
        self.fleets: dict[int, TriedFleet] = {}
        self.failures: list[str] = []
        """Runs that broke off, or in which the checker found something wrong."""

    def rough(self, vehicles: int) -> float:
        """A fleet's shortfall with the first seed."""
        return self._shortfall(self._run(vehicles, 1))

    def sure(self, vehicles: int) -> float:
        """With every seed, unless the first few show beyond doubt that it is not enough."""
        fleet = self._run(vehicles, _FIRST_SEEDS)
        if (found := fleet.estimate) is not None:
            kindest = found.high if self._goal.at_least else found.low
            if kindest is None or self._goal.shortfall(kindest) <= 1:
                self._run(vehicles, len(self._seeds))
        return self._shortfall(fleet)

    def _shortfall(self, fleet: TriedFleet) -> float:
        return math.inf if fleet.estimate is None else self._goal.shortfall(fleet.estimate.mean)

    def _run(self, vehicles: int, count: int) -> TriedFleet:
        fleet, stored = self.fleets.get(vehicles) or self._add(vehicles), self._stored
        if fleet.setting is None:
            return fleet
        tasks = [fleet.setting.task(seed, self._folder) for seed in self._seeds[fleet.runs : count]]
        left = [task for task in tasks if not stored.is_settled(task.key)]
        self._progress(vehicles, sum(other.runs for other in self.fleets.values()))
        # Starting a process costs as much as a short run.
        alone = len(left) == 1 or self._workers == 1
        pool = (perform(task) for task in left) if alone else on_processes(left, self._workers)
        with closing(pool):
            for result in pool:
                stored.add(result)
        for task in tasks:
            self._take(fleet, task.seed, stored.results[task.key])
        return fleet

    def _add(self, vehicles: int) -> TriedFleet:
        try:
            setting = Setting(site_with(self._scenario, vehicles, "size"), live=False)
        except InputError as error:
            fleet = TriedFleet(vehicles, None, str(error).removeprefix("size: "))
        else:
            write_text(self._folder / setting.file, setting.toml)
            fleet = TriedFleet(vehicles, setting)
        self.fleets[vehicles] = fleet
        return fleet

    def _take(self, fleet: TriedFleet, seed: int, result: RunResult) -> None:
        assert fleet.setting is not None
        fleet.runs += 1
        summary = result.summary
        if summary is None or summary.problems:
            trouble = result.error if summary is None else summary.problems[0]
            self.failures.append(f"{counted(fleet.vehicles, 'vehicle')}, seed {seed}: {trouble}")
        elif not summary.ok:
            trouble = (
                f"{summary.outcome}, with {summary.jobs_done:,} of {summary.jobs_total:,} jobs"
            )
            trouble += f": {summary.stalled_by}" if summary.stalled_by else ""
        elif (
            value := MEASURES[self._goal.measure].read(FinishedRun(summary, fleet.setting, None))
        ) is None:
            trouble = "the run was over before the end of jobs.warm_up_s"
        else:
            fleet.summaries.append(summary)
            fleet.values.append(value)
            return
        fleet.trouble = fleet.trouble or f"seed {seed}: {trouble}"
