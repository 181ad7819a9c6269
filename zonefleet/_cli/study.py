"""`zonefleet study`."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from zonefleet._cli.console import print_plain
from zonefleet._cli.options import Repeated, option

if TYPE_CHECKING:
    from zonefleet._experiments.study.running import StudyResult

_MOST_NAMED = 10


def command(
    source: Annotated[
        str,
        typer.Argument(metavar="STUDY", help="A TOML file, or a built-in name such as fleet-size."),
    ],
    out: Annotated[Path, option("DIR", "A new folder, or that of a study to resume.")],
    seeds: Annotated[int | None, option("N", "So many seeds at every point.")] = None,
    most_seeds: Annotated[
        int | None, option("N", "Add seeds, up to so many, while the runs are too few to tell.")
    ] = None,
    assignments: Annotated[
        Repeated, option("KEY=VALUE", "Change every scenario. Repeatable.", "--set")
    ] = None,
    workers: Annotated[int | None, option("N", "Runs at once. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
) -> None:
    """Run a scenario over many values and seeds, for tables, plots and findings."""
    from rich import progress
    from rich.console import Console

    from zonefleet._experiments.study.running import study
    from zonefleet._inputs.scenarios import parse_assignments

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,}/{task.total:,} runs"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        speed_estimate_period=600,
    )

    def show(done: int, total: int) -> None:
        if not bar.task_ids:
            bar.add_task("", total=total, completed=done)
        bar.update(bar.task_ids[0], completed=done)

    try:
        with bar:
            result = study(
                source,
                out=out,
                seeds=seeds,
                most_seeds=most_seeds,
                overrides=parse_assignments(assignments or ()),
                workers=workers,
                scheduler=scheduler,
                progress=show,
            )
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        raise typer.Exit(1) from None
    _tell(result)
    raise typer.Exit(0 if result.ok else 1)


def _tell(result: "StudyResult") -> None:
    lines, figure = [], None
    for finding in result.findings:
        if finding.figure != figure:
            lines.append(figure := finding.figure)
        curve = f"{finding.curve}: " if finding.curve else ""
        lines.append(f"  {curve}{finding.question}: {finding.answer}")
        lines += [f"      {finding.evidence}"] * bool(finding.evidence)
    lines += (f"Failed: {failure}" for failure in result.failures[:_MOST_NAMED])
    if len(result.failures) > _MOST_NAMED:
        lines.append(f"Failed: {len(result.failures) - _MOST_NAMED:,} more, named in findings.md")
    print_plain([*lines, f"Results are in {result.folder}"])
