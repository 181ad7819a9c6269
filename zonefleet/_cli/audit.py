"""`zonefleet audit`."""

from pathlib import Path
from typing import Annotated

import typer

from zonefleet._inputs.quoting import printable
from zonefleet._results.audit import audit
from zonefleet_core.phrases import counted


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")],
) -> None:
    """Check a recorded run for collisions, deadlocks, and lost or doubled jobs."""
    found = audit(folder)
    print(
        f"{counted(found.claims, 'claim')} by {counted(found.vehicles, 'vehicle')}: "
        f"{counted(found.collisions, 'collision')}, {counted(found.deadlocks, 'deadlock')}"
    )
    print(
        f"{found.jobs_done:,} of {found.jobs_total:,} jobs done, {found.jobs_stranded:,} stranded"
    )
    if found.outcome == "cut short":
        print("The run was cut short, and is checked as far as it got.")
    if found.awaited:
        print(printable(f"It was still waiting for {', '.join(found.awaited)}, of another run."))
    for problem in found.problems:
        print(printable(problem))
    passed = not found.problems and not found.jobs_stranded
    print("passed" if passed else "failed")
    raise typer.Exit(0 if passed else 1)
