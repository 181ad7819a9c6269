"""report.html: a run on one page that needs no other file, no script and no network."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import chain
from pathlib import Path
from statistics import fmean

from zonefleet._inputs.safe_writes import whole_file
from zonefleet._results.audit import audit
from zonefleet._results.fleet_time import percents
from zonefleet._results.recorder import read_events
from zonefleet._results.summary import Summary, read_summary
from zonefleet._viewer.ground import Ground
from zonefleet._viewer.opening import open_run
from zonefleet._viewer.report import charts, palette
from zonefleet._viewer.report.answer import answer
from zonefleet._viewer.report.figures import Figures, RadioFigures
from zonefleet._viewer.report.maps import heat_maps, place_lines, zone_lines
from zonefleet._viewer.report.markup import Markup, tag
from zonefleet_core.phrases import clock, counted
from zonefleet_core.protocol.events import LayoutRecord

_MOST_ROWS = 200
_MOST_BARS = 12
_CHARGE_SAMPLES = 200
_USES = {
    "loaded": ("Driving loaded", palette.BLUE),
    "empty": ("Driving empty", palette.SKY),
    "turning": ("Turning on the spot", palette.GREEN),
    "handling": ("Picking and dropping", palette.PURPLE),
    "waiting": ("Waiting", palette.ORANGE),
    "charging": ("Charging", palette.YELLOW),
    "parked": ("Parked", palette.GREY),
    "out_of_service": ("Out of service", palette.VERMILION),
}
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
    '<link rel="icon" href="data:,">'
)


def write_report(folder: Path) -> Path:
    """Write report.html from events.jsonl. With no summary.json, the figures are counted anew."""
    ground, records = open_run(folder)
    layout = next(read_events(folder / "events.jsonl"))
    assert isinstance(layout, LayoutRecord)
    figures = Figures(ground.begin, chain([layout, ground.begin], records))
    summary = read_summary(folder) if (folder / "summary.json").exists() else audit(folder)
    style = Markup(files(__package__).joinpath("page.css").read_text("utf-8"))
    page = tag(
        "html",
        tag("head", _HEAD, tag("title", f"{summary.scenario} · zonefleet"), tag("style", style)),
        tag(
            "body",
            tag(
                "main",
                _header(summary),
                tag("div", *(tag("p", s) for s in answer(summary, layout.graph)), class_="answer"),
                *(tag("p", text, class_="warning") for text in _warnings(summary)),
                tag("dl", *_headlines(summary)),
                tag("div", *_sections(ground, figures, summary), class_="sections"),
            ),
        ),
        lang="en",
    )
    with whole_file(folder / "report.html") as draft:
        draft.write_text(f"<!doctype html>\n{page}\n", "utf-8")
    return folder / "report.html"


def _header(summary: Summary) -> Markup:
    facts = f"{counted(summary.vehicles, 'vehicle')} · seed {summary.seed}"
    if summary.processes:
        processes = counted(summary.processes, "process", "processes")
        facts += f" · {processes} · {summary.wall_s:,.1f} s of wall time"
    return tag(
        "header",
        tag("h1", summary.scenario),
        tag("span", summary.outcome, class_="outcome ok" if summary.ok else "outcome"),
        tag("p", facts + f" · network: {summary.network}" * bool(summary.network)),
    )


def _warnings(summary: Summary) -> Iterator[str]:
    if summary.outcome == "cut short":
        yield "The run was cut short. The figures go as far as it got."
    if summary.warm_up_s:
        after = clock(summary.warm_up_s)
        yield (
            f"Throughput, lead times, waits, queues and shares of time leave out a warm-up of "
            f"{after}. It is shaded in the charts. Counts and round trips are of the whole run."
        )
    if summary.most_in_reserve:
        yield (
            "The plant has no room for the whole fleet. Idle vehicles waited in a reserve off the "
            f"plant, at most {summary.most_in_reserve:,} at once."
        )
    if summary.lagged:
        yield "The machine did not keep up with the run, so its times are not to be trusted."
    if summary.awaited:
        yield f"The run was still waiting for {', '.join(summary.awaited)}, of another run."
    if summary.stalled_by:
        yield f"The run stalled: {summary.stalled_by}"
    yield from summary.warnings
    yield from summary.problems


def _headlines(summary: Summary) -> Iterator[Markup]:
    def figure(name: str, value: str, note: str) -> Markup:
        return tag("div", tag("dt", name), tag("dd", value, tag("small", note)))

    stranded = f", {summary.jobs_stranded:,} stranded" if summary.jobs_stranded else ""
    yield figure("Jobs done", f"{summary.jobs_done:,}", f"of {summary.jobs_total:,}{stranded}")
    yield figure("Makespan", clock(summary.makespan_s), "simulated time")
    hour = "an hour of the cranes' time" if summary.crane_time_s else "an hour"
    yield figure("Throughput", f"{summary.jobs_per_hour:,.1f}", f"jobs {hour}")
    if (lead := summary.lead_time_s).count:
        yield figure("Lead time", clock(lead.mean), f"mean; 9 in 10 within {clock(lead.p90)}")
        yield figure("Late jobs", f"{summary.jobs_late:,}", "past their due time")
        held_up = f"of a load; of a vehicle, {clock(summary.longest_hold_up_s)}"
        yield figure("Longest wait", clock(summary.wait_s.max), held_up)
    if summary.crane_time_s and summary.crane_limit_s:
        ratio = summary.crane_time_s / summary.crane_limit_s
        yield figure("Crane time", f"{ratio:.3f} ×", "the time with no waits")
    if summary.most_in_reserve is not None:
        yield figure("In reserve", f"{summary.most_in_reserve:,}", "the most vehicles at once")
    yield figure("Collisions", f"{summary.collisions:,}", f"in {summary.claims:,} claims")
    breakdowns = counted(summary.breakdowns, "breakdown")
    yield figure("Deadlocks", f"{summary.deadlocks:,}", f"with {breakdowns}")


def _sections(ground: Ground, figures: Figures, summary: Summary) -> Iterator[Markup]:
    yield from _against_time(figures, summary)
    yield from _shares(figures, summary)
    yield _congestion(ground, figures, summary)
    if figures.radio:
        yield from _radio_maps(ground, figures.radio)
    yield from _tables(figures, summary)


def _against_time(figures: Figures, summary: Summary) -> Iterator[Markup]:
    """A chart that would be zero throughout is left out."""
    end_s, marks = figures.end_s, figures.series.marks
    curves = figures.series.curves(end_s)
    faults = " Triangles mark faults." if any(mark.kind == "fault" for mark in marks) else ""
    times_s = [end_s * index / _CHARGE_SAMPLES for index in range(_CHARGE_SAMPLES + 1)]
    levels = [(t, figures.charges.at(t)) for t in times_s if figures.charges]
    batteries = {
        palette.ORANGE: [(t, 100 * min(charges)) for t, charges in levels],
        palette.BLUE: [(t, 100 * fmean(charges)) for t, charges in levels],
    }
    backlog = [(t, float(jobs)) for t, jobs in figures.backlog.curve(end_s)]
    for title, note, unit, drawn in (
        ("Throughput", "Jobs done so far", "", {palette.BLUE: charts.jobs_done(curves)}),
        ("Backlog", "Jobs that are released and not yet picked up", "", {palette.BLUE: backlog}),
        ("Batteries", "The fleet's mean charge in blue, and the lowest in orange", "%", batteries),
    ):
        if any(value for points in drawn.values() for _, value in points):
            chart = charts.lines(title, curves, drawn, marks, summary.warm_up_s, unit)
            yield _section(title, f"{note}.{faults}", chart)
    waiting, trips_ms = curves.crane_waiting_percent, curves.round_trip_ms
    for title, note, values, colour in (
        ("Crane waiting", "Percent of the cranes' time", waiting, palette.ORANGE),
        ("Round trips over time", "Mean in ms", trips_ms, palette.PURPLE),
    ):
        if any(values):
            chart = charts.over_time(title, curves, values, marks, colour)
            yield _section(title, f"{note}, in bins of {curves.bin_s / 60:g} min.{faults}", chart)
    if (trips := summary.round_trip_ms).max:
        yield _section(
            "Round trips",
            f"Share of round trips by their time, in ms. Median {trips.p50:,}, "
            f"99th percentile {trips.p99:,}, longest {trips.max:,}; {summary.resends:,} resends.",
            charts.histogram("Round trips", figures.round_trips_ms),
        )


def _shares(figures: Figures, summary: Summary) -> Iterator[Markup]:
    shares = percents(figures.fleet.spent_s(figures.end_s))
    uses = [(name, shares[use], colour) for use, (name, colour) in _USES.items() if shares[use]]
    if uses:
        rows = ((name, percent / 100, colour, f"{percent:.1f}%") for name, percent, colour in uses)
        yield _section("Where the vehicles' time went", "Over the whole fleet.", charts.bars(rows))
    busy = figures.fleet.busy_percent(figures.end_s)
    busy |= {f"{use.kind} {name}": use.busy_percent for name, use in summary.equipment.items()}
    if busy := dict(sorted(busy.items(), key=lambda entry: -entry[1])):
        rows = ((name, p / 100, palette.BLUE, f"{p:.1f}%") for name, p in _foremost(busy).items())
        note = "The share of the time in use, for each bay or charger."
        note += " The cranes' time ends before the run does." * bool(summary.crane_time_s)
        note += " Only the busiest of each kind are shown." * (len(busy) > _MOST_BARS)
        yield _section("How busy the places were", note, charts.bars(rows))
    if held_up_s := list(figures.fleet.held_up_s(figures.end_s).items())[:_MOST_BARS]:
        most_s = held_up_s[0][1]
        rows = ((name, s / most_s, palette.ORANGE, f"{s:,.0f} s") for name, s in held_up_s)
        note = "How long claims waited. A whole queue counts for the place at its head."
        yield _section("Worst places", note, charts.bars(rows))


def _foremost(ranked: dict[str, float]) -> dict[str, float]:
    """The first places, and the first of any kind that would be left out."""
    firsts = {name.partition(" ")[0]: name for name in reversed(ranked)}.values()
    shown = {*list(ranked)[:_MOST_BARS], *firsts}
    return {name: value for name, value in ranked.items() if name in shown}


def _tables(figures: Figures, summary: Summary) -> Iterator[Markup]:
    marks = figures.series.marks
    rows = [(clock(mark.t), f"{mark.subject} {mark.text}".strip()) for mark in marks]
    if rows:
        yield _table("Faults", ("Time", "What happened"), rows)
    if summary.violations:
        breaches = [
            (vehicle, rule, f"{count:,}")
            for vehicle, rules in summary.violations.items()
            for rule, count in rules.items()
        ]
        yield _table("Violations", ("Vehicle", "Rule", "Records"), breaches)
    if summary.broke or summary.fell_silent:
        wrecks = [
            (name, f"{summary.broke.get(name, 0):,}", f"{summary.fell_silent.get(name, 0):,}")
            for name in summary.broke | summary.fell_silent
        ]
        yield _table("Out of service", ("Vehicle", "Broke down", "Fell silent"), wrecks)
    if summary.equipment:
        uses = [
            (
                f"{use.kind} {name}",
                f"{use.uses:,}",
                f"{use.busy_percent:.1f}%",
                clock(use.waited_s),
                clock(use.down_s),
            )
            for name, use in summary.equipment.items()
        ]
        yield _table(
            "Doors and lifts", ("Name", "Uses", "Busy", "Waited right before", "Down"), uses
        )
    if summary.conditions:
        yield _conditions(summary)
    if summary.stranded:
        yield _table("Stranded jobs", ("Job", "Where it is"), list(summary.stranded.items()))
    if summary.refusals:
        rows = [(reason, f"{count:,}") for reason, count in summary.refusals.items()]
        yield _table("Refused messages", ("Reason", "Messages"), rows)
    if figures.fleet.sheets:
        yield _vehicles(figures)


def _congestion(ground: Ground, figures: Figures, summary: Summary) -> Markup:
    held_up_s, reserve = figures.fleet.held_up_s(figures.end_s), bool(summary.most_in_reserve)
    maps = heat_maps("Congestion", ground, place_lines(ground), held_up_s, "s", reserve)
    note = "How long vehicles queued for each place, as under Worst places."
    return _section("Congestion", note if held_up_s else "No vehicle queued.", *maps, wide=True)


def _vehicles(figures: Figures) -> Markup:
    rows, spent_s = [], figures.fleet.spent_s(figures.end_s)
    uses = [use for use in _USES if spent_s[use]]
    # Shorter names first, so that agv-2 comes before agv-10.
    for name, sheet in sorted(figures.fleet.sheets.items(), key=lambda e: (len(e[0]), e[0])):
        shares = percents(sheet.spent_s(figures.end_s))
        rows.append((name, f"{sheet.jobs:,}", *(f"{shares[use]:.1f}%" for use in uses)))
    return _table("Vehicles", ("Vehicle", "Jobs", *(_USES[use][0] for use in uses)), rows)


def _conditions(summary: Summary) -> Markup:
    columns = "Vehicle", "Obstacles", "Held up", "Manual", "Routed round", "Failed picks or drops"
    rows = [
        (
            name,
            f"{said.hold_ups:,}",
            clock(said.blocked_s),
            clock(said.manual_s),
            f"{said.routed_round:,}",
            f"{said.failures:,}",
            ", ".join(f"{code} ({count:,}×)" for code, count in said.errors.items()),
            "" if said.least_charge is None else f"{said.least_charge:.0%}",
        )
        for name, said in summary.conditions.items()
    ]
    whole = zip((*columns, "Errors", "Least charge"), *rows, strict=True)
    telling = (column for column in whole if set(column[1:]) - {"", "0", clock(0)})
    head, *body = zip(*telling, strict=True)
    return _table("What vehicles said", head, body)


def _radio_maps(ground: Ground, radio: RadioFigures) -> Iterator[Markup]:
    title, note = "Round trips by place", "The mean of those that vehicles measured in each zone."
    zones = zone_lines(ground)
    trips = heat_maps(title, ground, zones, radio.mean_round_trips_ms(), "ms")
    yield _section(title, f"{note} Dashes mark dead spots.", *trips, wide=True)
    title = "Time lost to the network"
    note = "Where vehicles waited for messages, or stood as silent wrecks."
    if any(radio.lost_s.values()):
        yield _section(title, note, *heat_maps(title, ground, zones, radio.lost_s, "s"), wide=True)


def _table(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> Markup:
    note = f"The first {_MOST_ROWS} of {len(rows):,}." if len(rows) > _MOST_ROWS else ""
    table = tag(
        "table",
        tag("tr", *(tag("th", column) for column in columns)),
        *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows[:_MOST_ROWS]),
    )
    return _section(title, note, tag("div", table, class_="scroll"), wide=True)


def _section(title: str, note: str, *content: Markup, wide: bool = False) -> Markup:
    return tag("section", tag("h2", title), tag("p", note), *content, class_="wide" * wide)
