"""A study's tables: runs.csv, points.csv, differences.csv and findings.md."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from zonefleet._experiments.measures import MEASURES
from zonefleet._experiments.study.design import Figure, as_text
from zonefleet._experiments.study.differences import differences
from zonefleet._experiments.study.findings import Finding
from zonefleet._experiments.study.samples import Curves, Sample
from zonefleet._experiments.tasks import VERSION
from zonefleet._inputs.quoting import csv_text
from zonefleet._inputs.safe_writes import whole_file

Row = dict[str, object]

_FORMAT = 1
_FROM_SUMMARY = (
    "outcome",
    "jobs_total",
    "jobs_done",
    "makespan_s",
    "crane_time_s",
    "crane_limit_s",
    "collisions",
    "deadlocks",
    "breakdowns",
    "claims",
)


def run_rows(figure: Figure, curves: Curves, keys: Sequence[str]) -> Iterator[Row]:
    """The rows of runs.csv. Wall times are left out, so that every machine writes the same."""
    for curve, samples in curves.items():
        for sample in samples:
            setting = sample.point.setting
            for trial in sample.trials:
                yield {
                    **_place(figure, curve, sample, keys),
                    "seed": trial.seed,
                    **{name: getattr(trial.result.summary, name, None) for name in _FROM_SUMMARY},
                    **{name: trial.values.get(name) for name in MEASURES},
                    "failure": trial.failure,
                    "scenario": setting.file,
                    "host": "live" if setting.live else "virtual",
                    "version": VERSION,
                    "format": _FORMAT,
                }


def point_rows(figure: Figure, curves: Curves, keys: Sequence[str]) -> Iterator[Row]:
    """The rows of points.csv: one for each measure of each point."""
    for curve, samples in curves.items():
        for sample in samples:
            for measure in MEASURES:
                if estimate := sample.estimate(measure):
                    place = _place(figure, curve, sample, keys)
                    yield {**place, "measure": measure, **estimate._asdict(), "format": _FORMAT}


def difference_rows(figure: Figure, curves: Curves, keys: Sequence[str]) -> Iterator[Row]:
    """The rows of differences.csv: each curve less the first, for the measures that were asked."""
    for found in differences(figure, curves):
        yield {
            **_place(figure, found.curve, found.sample, keys),
            "against": next(iter(curves)),
            "measure": found.measure,
            **found.estimate._asdict(),
            "seeds_needed": found.seeds_needed,
            "format": _FORMAT,
        }


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """Write rows, with an apostrophe before text that a spreadsheet would take for a formula."""
    with whole_file(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerows([map(_cell, row) for row in rows[:1]])
        writer.writerows(map(_cell, row.values()) for row in rows)


def write_findings(
    path: Path, figures: Sequence[Figure], findings: Sequence[Finding], failures: Sequence[str]
) -> None:
    """Each figure with its findings, and the runs that failed."""
    lines = ["# Findings", "", f"zonefleet {VERSION}. ± is a 95% confidence interval of n seeds."]
    for figure in figures:
        lines += ["", f"## {_plain(figure.title)}", "", f"![]({figure.name}.png)", ""]
        lines += ["| curve | question | answer | evidence |", "|---|---|---|---|"]
        rows = (finding[1:] for finding in findings if finding.figure == figure.name)
        lines += (f"| {' | '.join(map(_plain, row))} |" for row in rows)
    if failures:
        lines += ["", "## Failed runs", "", *(f"- {_plain(failure)}" for failure in failures)]
    with whole_file(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _place(figure: Figure, curve: str, sample: Sample, keys: Sequence[str]) -> Row:
    """A column that has no dot in its name is no key of a scenario: `name` would be `vary.name`."""
    varied = sample.point.varied
    columns = {key if "." in key else f"vary.{key}": varied.get(key) for key in keys}
    return {"figure": figure.name, "curve": curve, **columns}


def _cell(value: object) -> object:
    if type(value) is float:
        return round(value, 6) + 0.0
    if value is None or type(value) is int:
        return value
    return csv_text(as_text(value))


def _plain(text: str) -> str:
    return re.sub(r"[\\`*|<>\[\]&#]", r"\\\g<0>", " ".join(text.split()))
