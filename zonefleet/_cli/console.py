"""What a run shows in the terminal. Text from files is printed as it is, never as markup."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from zonefleet._inputs.quoting import printable
from zonefleet._results.summary import Percentiles, Summary
from zonefleet_core.phrases import clock, counted
from zonefleet_core.protocol import topics

_MOST_NAMED = 20


class Bar(Protocol):
    """Moves the progress bar."""

    def __call__(self, time_s: float, jobs_done: int, note: str = "") -> None: ...


@contextmanager
def progress_bar(jobs_total: int) -> Iterator[Bar]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda time_s, jobs_done, note="": None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        BarColumn(),
        TextColumn("{task.completed:,}" + (f"/{jobs_total:,} jobs" if jobs_total else " jobs")),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("", total=jobs_total or None)
        yield lambda time_s, jobs_done, note="": progress.update(
            task, completed=jobs_done, description=f"{clock(time_s)} simulated{note}"
        )


def tell_where(url: str, site: str, external: tuple[str, ...]) -> None:
    """Where outside clients find a live run."""
    print(f"Broker {url}, site {site}", flush=True)
    for name in external:
        prefix = topics.prefix(site)
        print(f"{name} is left to an outside client, which may join at any time:")
        print(f"  publish to    {prefix}{topics.report(name)}")
        print(f"  subscribe to  {prefix}{topics.authority(name)}", flush=True)


def tell_summary(summary: Summary, folder: Path) -> None:
    """The figures of a run, and what went wrong."""
    name = summary.scenario or "run"
    lines = [f"{name}: {summary.outcome}, {summary.jobs_done:,} of {summary.jobs_total:,} jobs"]
    if summary.jobs_cancelled:
        lines[0] += f", {summary.jobs_cancelled:,} cancelled"
    lines += (f"  {label:<14}{text}" for label, text in _figures(summary) if text)
    stranded = list(summary.stranded.items())
    lines += (f"Stranded: {job}, {why}" for job, why in stranded[:_MOST_NAMED])
    if len(stranded) > _MOST_NAMED:
        lines.append(f"Stranded: {len(stranded) - _MOST_NAMED:,} more, named in summary.json")
    if summary.stalled_by:
        lines.append(f"Stalled: {summary.stalled_by}")
    lines += (f"Warning: {warning}" for warning in summary.warnings)
    lines += (f"Problem: {problem}" for problem in summary.problems)
    for vehicle, verdict in summary.verdicts.items():
        lines.append(f"{vehicle}: {verdict}")
        if verdict.failure is not None:
            lines += (f"  {line}" for line in verdict.failure.explain().split("\n"))
    if summary.lagged and summary.lag_s is not None:
        lines.append(
            f"Warning: this machine did not keep up. Agents ran {summary.lag_s * 1000:,.1f} ms"
            " late, which distorts the times. Lower --speed, or use --virtual."
        )
    lines.append(f"Results are in {folder}")
    print_plain(lines)


def print_plain(lines: Iterable[str]) -> None:
    """Escape what is not printable: names from files and the bus must not steer the terminal."""
    for line in lines:
        text = printable(line)
        encoding = sys.stdout.encoding or "ascii"
        print(text.encode(encoding, "backslashreplace").decode(encoding))


def _figures(summary: Summary) -> Iterator[tuple[str, str]]:
    s = summary
    yield "makespan", f"{clock(s.makespan_s)} ({s.makespan_s:,.1f} s simulated)"
    warm_up = f", after a warm-up of {s.warm_up_s:,.0f} s" if s.warm_up_s else ""
    hour = "an hour of the cranes' time" if s.crane_time_s else "an hour"
    yield "throughput", f"{s.jobs_per_hour:,.1f} jobs {hour}{warm_up}"
    if (lead := s.lead_time_s).count:
        late = f"; {s.jobs_late:,} late" if s.jobs_late else ""
        yield (
            "lead time",
            f"mean {lead.mean:,.0f} s, 90% {lead.p90:,.0f} s, longest {lead.max:,.0f} s{late}",
        )
        yield (
            "longest wait",
            f"a load {s.wait_s.max:,.0f} s, a vehicle {s.longest_hold_up_s:,.0f} s",
        )
    shares = ((use.replace("_", " "), share) for use, share in s.time_percent.items() if share)
    yield "fleet's time", ", ".join(f"{share:.0f}% {use}" for use, share in shares)
    if s.crane_time_s and s.crane_limit_s:
        yield "crane time", f"{s.crane_time_s:,.1f} s; {s.crane_limit_s:,.1f} s with no waiting"
    yield "traffic", f"{counted(s.claims, 'claim')} by {counted(s.vehicles, 'vehicle')}"
    if s.vehicles_needed and s.vehicles_needed < s.vehicles:
        yield "needed", f"{s.vehicles_needed:,} of the {s.vehicles:,} vehicles; the rest were spare"
    if s.most_in_reserve:
        yield "reserve", f"at most {s.most_in_reserve:,} of the vehicles at once, off the plant"
    mishaps = {"collision": s.collisions, "deadlock": s.deadlocks, "breakdown": s.breakdowns}
    yield "safety", ", ".join(counted(number, noun) for noun, number in mishaps.items())
    if (e := s.energy) is not None:
        totals = f"{e.used_kwh:,.1f} kWh used, {e.charged_kwh:,.1f} kWh in {e.charges:,} charges"
        yield "energy", f"{totals}; lowest charge {e.least_charge:.0%}, {e.ran_flat:,} ran flat"
    for name, use in s.equipment.items():
        uses = counted(use.uses, "ride" if use.kind == "lift" else "passage")
        down = f", down for {use.down_s:,.0f} s" if use.down_s else ""
        yield use.kind, f"{name}: {uses}, {use.busy_percent:.0f}% busy{down}"
    yield "broke", _counts(s.broke)
    yield "fell silent", _counts(s.fell_silent)
    said = s.conditions.items()
    yield "obstacles", _counts({name: c.hold_ups for name, c in said if c.hold_ups})
    yield "manual", ", ".join(f"{name} {c.manual_s:,.0f} s" for name, c in said if c.manual_s)
    yield "failed loads", _counts({name: c.failures for name, c in said if c.failures})
    yield "errors", "; ".join(f"{name}: {', '.join(c.errors)}" for name, c in said if c.errors)
    yield "violations", "; ".join(f"{name}: {_counts(n)}" for name, n in s.violations.items())
    yield "network", s.network
    radio = {"outage": s.outages, "handover": s.handovers, "reconnection": s.reconnections}
    yield "radio", ", ".join(counted(number, noun) for noun, number in radio.items() if number)
    yield "round trip", _spread(s.round_trip_ms)
    yield "token wait", _spread(s.token_wait_ms)
    yield "resends", f"{s.resends:,}"
    lost = f"{s.lost_to_traffic_s:,.1f} s to traffic, {s.lost_to_network_s:,.1f} s to the network"
    yield "time lost", lost
    yield "emergencies", _counts(s.emergencies)
    yield "restarts", _counts(s.restarts)
    yield "refused", _counts(s.refusals)
    processes = counted(s.processes, "process", "processes")
    lag = "" if s.lag_s is None else f", lag {s.lag_s * 1000:,.1f} ms"
    yield "wall time", f"{s.wall_s:,.1f} s in {processes}{lag}"


def _spread(ms: Percentiles) -> str:
    if not ms.max:
        return "0 ms"
    return f"median {ms.p50:,} ms, 90% {ms.p90:,} ms, 99% {ms.p99:,} ms, longest {ms.max:,} ms"


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items())
