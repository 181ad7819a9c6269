"""`zonefleet size`."""

import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from zonefleet._cli.console import print_plain
from zonefleet._cli.options import Assignments, flag, option

if TYPE_CHECKING:
    from zonefleet._experiments.sizing.running import SizeResult

_MOST_NAMED = 10


def command(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a built-in name.")
    ],
    out: Annotated[Path, option("DIR", "A new folder, or that of an earlier search.")],
    lead_time: Annotated[
        float | None, option("SECONDS", "Deliver 9 jobs in 10 this soon after their release.")
    ] = None,
    jobs_per_hour: Annotated[float | None, option("N", "Do so many jobs an hour.")] = None,
    saturate: Annotated[bool, flag("--saturate", "Keep cranes within 1% of their limit.")] = False,
    seeds: Annotated[int | None, option("N", "So many seeds decide. Default: 10.")] = None,
    assignments: Assignments = None,
    workers: Annotated[int | None, option("N", "Runs at once. Default: one for each core.")] = None,
) -> None:
    """Find the smallest fleet that meets a lead time or a throughput, and what limits the plant."""
    from rich.console import Console

    from zonefleet._experiments.sizing.running import size
    from zonefleet._inputs.scenarios import parse_assignments

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Console(stderr=True, quiet=not sys.stderr.isatty()).status("") as status:
            result = size(
                scenario,
                out=out,
                lead_time=lead_time,
                jobs_per_hour=jobs_per_hour,
                saturate=saturate,
                seeds=seeds,
                overrides=parse_assignments(assignments or ()),
                workers=workers,
                progress=lambda n, runs: status.update(f"trying {n:,} vehicles, after {runs} runs"),
            )
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        raise typer.Exit(1) from None
    print_plain(_lines(result))
    raise typer.Exit(0 if result.ok else 1)


def _lines(result: "SizeResult") -> Iterator[str]:
    yield result.answer
    if result.confidence is not None:
        claim = "it falls short" if result.vehicles is None else "it is enough"
        fewer = result.confidence_fewer
        also = "" if fewer is None else f", {fewer:.1%} that one fewer is not"
        yield f"  confidence  {result.confidence:.1%} that {claim}{also}"
    yield f"  limit       {result.limit}: {result.why}"
    yield f"  {'vehicles':>8}{'seeds':>7}  {result.measure}"
    for row in result.fleets:
        found = row["trouble"] or format(row["mean"], ",.6g")
        yield f"  {row['vehicles']:>8}{row['seeds']:>7}  {found}"
    yield from (f"Failed: {failure}" for failure in result.failures[:_MOST_NAMED])
    if len(result.failures) > _MOST_NAMED:
        yield f"Failed: {len(result.failures) - _MOST_NAMED:,} more, named in size.json"
    yield f"Results are in {result.folder}"
