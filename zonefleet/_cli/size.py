"""`zonefleet size`."""

import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from zonefleet._cli.console import print_plain
from zonefleet._cli.options import Assignments, flag, option

if TYPE_CHECKING:
    from zonefleet._experiments.sizing.answer import SizeResult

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
    more: Annotated[float, option("PERCENT", "Also answer for so much more work.")] = 20,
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
                more_percent=more,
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
    yield from (f"  {label:<15}{text}" for label, text in _findings(result) if text)
    yield f"  {'vehicles':>8}{'seeds':>7}  {result.measure}"
    for row in result.fleets:
        yield f"  {row['vehicles']:>8}{row['seeds']:>7}  {_outcome(row)}"
    for row in result.variants:
        mix = [f"{count} {name}" for name, count in cast(dict[str, int], row["by_type"]).items()]
        mix += [f"chargers: {row['chargers']}"] * bool(row["chargers"])
        yield f"  {row['vehicles']:>8}{row['seeds']:>7}  {_outcome(row)} ({', '.join(mix)})"
    yield from (f"Warning: {warning}" for warning in result.warnings)
    yield from (f"Failed: {failure}" for failure in result.failures[:_MOST_NAMED])
    if len(result.failures) > _MOST_NAMED:
        yield f"Failed: {len(result.failures) - _MOST_NAMED:,} more, named in size.json"
    yield f"Results are in {result.folder}"


def _findings(result: "SizeResult") -> Iterator[tuple[str, str]]:
    yield "based on", result.method
    claim = "it falls short" if result.vehicles is None else "it is enough"
    sure = {claim: result.confidence, "one fewer is not": result.confidence_fewer}
    # No sample makes anything certain, whatever it rounds to.
    shares = {text: min(share, 0.999) for text, share in sure.items() if share is not None}
    yield "confidence", ", ".join(f"{share:.1%} that {text}" for text, share in shares.items())
    yield "one fewer", result.why_not_fewer
    yield "limit", f"{result.limit}: {result.why}"
    needs = result.hand_check
    uses = {
        "loaded": "driving loaded",
        "empty": "empty",
        "handling": "handling",
        "charging": "charging",
    }
    parts = " + ".join(f"{needs[use]:,.2f} {words}" for use, words in uses.items() if needs[use])
    work = f"{needs['jobs_per_hour']:,.1f} jobs an hour"
    yield "hand check", f"{work} take {needs['vehicles']:,.2f} vehicles:"
    yield "", parts
    if peak := needs.get("vehicles_at_peak"):
        yield "", f"the busiest hour takes {peak:,.2f}"
    if (rest := (result.vehicles or 0) - needs["vehicles"]) > 0:
        yield (
            "",
            f"the other {rest:,.2f} are for traffic, peaks, longer empty trips and rounding up",
        )
    if more := result.more_demand:
        yield f"{more['percent']:g}% more work", more["answer"]


def _outcome(row: dict[str, object]) -> str:
    if row["trouble"]:
        return str(row["trouble"])
    return format(row["mean"], ",.6g") + f"; {row['behind']}" * bool(row["behind"])
