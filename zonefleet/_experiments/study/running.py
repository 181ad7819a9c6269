"""Running a study: what `zonefleet study` does, for Python."""

import os
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from zonefleet._experiments.pools import cores, on_dask, on_processes
from zonefleet._experiments.results_file import ResultsFile
from zonefleet._experiments.study import tables
from zonefleet._experiments.study.design import (
    CurvePoint,
    Figure,
    design,
    place_of,
)
from zonefleet._experiments.study.findings import Finding, findings, seeds_wanted
from zonefleet._experiments.study.latency_budget import QUESTIONS, BudgetSearch
from zonefleet._experiments.study.samples import Curves, gather
from zonefleet._experiments.tasks import SCENARIOS, RunResult, RunTask, warnings_once
from zonefleet._inputs.scenarios import Source
from zonefleet._inputs.text import write_text
from zonefleet_core.errors import InputError, blaming_os_errors


@dataclass(frozen=True, kw_only=True)
class StudyResult:
    """What a study has written to its folder. A list of rows goes into a DataFrame as it is."""

    folder: Path
    runs: list[dict[str, object]]
    """The rows of runs.csv."""
    points: list[dict[str, object]]
    """The rows of points.csv."""
    findings: list[Finding]
    failures: list[str]
    """Each run that failed, and why."""
    differences: list[dict[str, object]] = field(default_factory=list)
    """The rows of differences.csv."""

    @property
    def ok(self) -> bool:
        """Whether no run failed."""
        return not self.failures


def study(
    source: Source,
    *,
    out: str | os.PathLike[str],
    seeds: int | None = None,
    most_seeds: int | None = None,
    overrides: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> StudyResult:
    """Run a built-in study, a file or a dict. Runs that `out` already holds are not done again.

    With `most_seeds`, seeds are added up to that number while the runs are too few to tell.
    `progress` is told how many runs are done, and of how many. Bad input raises `InputError`.
    A run that goes wrong does not raise: see `StudyResult.failures`.
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("--workers: give a number from 1 up, and only without --scheduler")
    with warnings_once():
        figures = design(source, seeds, overrides or {}, most_seeds)
        folder = Path(out)
        stored, search = ResultsFile(folder), BudgetSearch(figures)
        tried: set[str] = set()
        tell = progress or (lambda done, total: None)

        def result_of(point: CurvePoint, seed: int) -> RunResult:
            return stored.results[point.setting.task(seed, folder).key]

        while True:
            tasks = _tasks(figures, folder)
            left = [t for t in tasks if t.key not in tried and not stored.is_settled(t.key)]
            tried.update(task.key for task in left)
            with closing(_perform(left, stored, workers, scheduler)) as counts:
                for done in counts:
                    tell(len(tasks) - len(left) + done, len(tasks))
            shown = [(figure, gather(figure, result_of)) for figure in figures]
            if not search.add_points(shown) and not _add_seeds(shown):
                return _report(folder, shown)


def _add_seeds(shown: list[tuple[Figure, Curves]]) -> bool:
    """Give more seeds to the points that need them, and say whether there are any.

    A need that few seeds show is rough, so their number at most doubles before it is judged again.
    """
    added = False
    for figure, curves in (entry for entry in shown if entry[0].most_seeds):
        wanted = seeds_wanted(figure, curves)
        for points in figure.curves.values():
            for index, point in enumerate(points):
                count = min(wanted.get(point, 0), max(2 * len(point.seeds), 4), figure.most_seeds)
                if count > len(point.seeds):
                    seeds = range(point.seeds.start, point.seeds.start + count)
                    points[index], added = replace(point, seeds=seeds), True
            # A loss is measured against the curve's first point, which so needs every seed.
            if any(measure in QUESTIONS for measure in figure.measures):
                points[0] = replace(points[0], seeds=max((p.seeds for p in points), key=len))
    return added


def _perform(
    tasks: list[RunTask], stored: ResultsFile, workers: int | None, scheduler: str | None
) -> Generator[int]:
    """Do the tasks and store their results. Yields how many are done, from 0 on."""
    virtual = [task for task in tasks if task.live_in is None]
    pools = (
        on_dask(virtual, scheduler) if scheduler else on_processes(virtual, workers or cores()),
        # Last and one at a time, since a live run needs the machine to itself.
        on_processes([task for task in tasks if task.live_in is not None], 1),
    )
    yield (done := 0)
    for pool in pools:
        with closing(pool):
            for result in pool:
                stored.add(result)
                yield (done := done + 1)


def _tasks(figures: list[Figure], folder: Path) -> list[RunTask]:
    """Every run once, though several figures may show it. Writes their scenario files."""
    points = [point for figure in figures for point in figure.points]
    with blaming_os_errors(folder / SCENARIOS):
        (folder / SCENARIOS).mkdir(exist_ok=True)
    for point in points:
        write_text(folder / point.setting.file, point.setting.toml)
    tasks = (point.setting.task(seed, folder) for point in points for seed in point.seeds)
    return sorted({task.key: task for task in tasks}.values(), key=lambda task: task.seed)


def _report(folder: Path, shown: list[tuple[Figure, Curves]]) -> StudyResult:
    from zonefleet._experiments.study.plots import plot

    figures = [figure for figure, _ in shown]
    keys = list(dict.fromkeys(key for figure in figures for key in figure.points[0].varied))
    result = StudyResult(
        folder=folder,
        runs=[row for entry in shown for row in tables.run_rows(*entry, keys)],
        points=[row for entry in shown for row in tables.point_rows(*entry, keys)],
        differences=[row for entry in shown for row in tables.difference_rows(*entry, keys)],
        findings=[finding for entry in shown for finding in findings(*entry)],
        failures=[failure for entry in shown for failure in _failures(*entry)],
    )
    try:
        tables.write_csv(folder / "runs.csv", result.runs)
        tables.write_csv(folder / "points.csv", result.points)
        if result.differences:
            tables.write_csv(folder / "differences.csv", result.differences)
        else:
            (folder / "differences.csv").unlink(missing_ok=True)
        tables.write_findings(folder / "findings.md", figures, result.findings, result.failures)
        for figure, curves in shown:
            plot(folder / f"{figure.name}.png", figure, curves)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; the runs are kept") from None
    return result


def _failures(figure: Figure, curves: Curves) -> list[str]:
    return [
        ", ".join(filter(None, (figure.name, curve, place_of(figure, sample.point))))
        + f", seed {trial.seed}: {trial.failure}"
        for curve, samples in curves.items()
        for sample in samples
        for trial in sample.trials
        if trial.failure
    ]
