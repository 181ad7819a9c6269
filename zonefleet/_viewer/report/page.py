"""report.html: a run on one page that needs no other file, no script and no network."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path

from zonefleet._inputs.safe_writes import whole_file
from zonefleet._results.audit import audit
from zonefleet._results.fleet_time import percents
from zonefleet._results.summary import Summary, read_summary
from zonefleet._viewer.ground import Ground
from zonefleet._viewer.opening import open_run
from zonefleet._viewer.report import charts, palette
from zonefleet._viewer.report.figures import Figures, RadioFigures
from zonefleet._viewer.report.maps import heat_map
from zonefleet._viewer.report.markup import Markup, tag
from zonefleet_core.phrases import clock, counted

_MOST_ROWS = 200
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
    figures = Figures(ground.begin, records, ground.path_of())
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
        yield f"Throughput, lead times and shares of time leave out a warm-up of {after}."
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
    curves, marks = figures.series.curves(figures.end_s), figures.series.marks
    each = f"in bins of {curves.bin_s / 60:g} min"
    faults = " Triangles mark faults." if any(mark.kind == "fault" for mark in marks) else ""

    def over_time(title: str, note: str, values: Sequence[float | None], colour: str) -> Markup:
        chart = charts.over_time(title, curves, values, marks, colour)
        return _section(title, f"{note}, {each}.{faults}", chart)

    done = charts.jobs_done("Throughput", curves, marks)
    yield _section("Throughput", f"Jobs done against time: the steeper, the quicker.{faults}", done)
    title, by_use = "Where the vehicles' time went", figures.fleet.spent_s(figures.end_s)
    spent_s = {name: by_use[use] for use, (name, _) in _USES.items()}
    spent = charts.shares(title, spent_s, [colour for _, colour in _USES.values()])
    lost = f"{summary.lost_to_traffic_s:,.0f} s to traffic, {summary.lost_to_network_s:,.0f} s"
    yield _section(title, f"Summed over the fleet, which lost {lost} to the network.", spent)
    yield _congestion(ground, figures, summary)
    if figures.radio:
        yield from _radio_maps(ground, figures.radio)
    trips = summary.round_trip_ms
    yield _section(
        "Round trips",
        f"Share of claims by the vehicle's round trip, in ms. Median {trips.p50:,}, "
        f"99th percentile {trips.p99:,}, longest {trips.max:,}; {summary.resends:,} resends.",
        charts.histogram("Round trips", figures.round_trips_ms),
    )
    if summary.crane_time_s is None:
        yield over_time("Round trips over time", "Mean in ms", curves.round_trip_ms, palette.PURPLE)
    else:
        waiting = curves.crane_waiting_percent
        yield over_time("Crane waiting", "Percent of the cranes' time", waiting, palette.ORANGE)
    rows = [(clock(mark.t), f"{mark.subject} {mark.text}".strip()) for mark in marks]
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
    if summary.conditions:
        yield _conditions(summary)
    if summary.stranded:
        yield _table("Stranded jobs", ("Job", "Where it is"), list(summary.stranded.items()))
    if summary.refusals:
        rows = [(reason, f"{count:,}") for reason, count in summary.refusals.items()]
        yield _table("Refused messages", ("Reason", "Messages"), rows)
    yield _vehicles(figures)


def _congestion(ground: Ground, figures: Figures, summary: Summary) -> Markup:
    note = (
        "How long claims on each zone were held up, over the whole run. White zones held up none."
    )
    if figures.jams:
        note = (
            "Discs: how long vehicles waited to get to each place. "
            "Paths: how long others queued for a vehicle that was on it."
        )
    caused_s = figures.jams.caused_s if figures.jams else None
    chart = heat_map(
        "Congestion", ground, figures.waited_s, "s", caused_s, bool(summary.most_in_reserve)
    )
    return _section("Congestion", note, chart, wide=True)


def _vehicles(figures: Figures) -> Markup:
    rows = []
    # Shorter names first, so that agv-2 comes before agv-10.
    for name, sheet in sorted(figures.fleet.sheets.items(), key=lambda e: (len(e[0]), e[0])):
        shares = percents(sheet.spent_s(figures.end_s))
        rows.append((name, f"{sheet.jobs:,}", *(f"{shares[use]:.1f}%" for use in _USES)))
    return _table("Vehicles", ("Vehicle", "Jobs", *(label for label, _ in _USES.values())), rows)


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
    return _table("What vehicles said", (*columns, "Errors", "Least charge"), rows)


def _radio_maps(ground: Ground, radio: RadioFigures) -> Iterator[Markup]:
    title, note = "Round trips by place", "The mean of those that vehicles measured in each zone."
    trips = heat_map(title, ground, radio.mean_round_trips_ms(), "ms")
    yield _section(title, f"{note} Dashes mark dead spots.", trips, wide=True)
    title = "Time lost to the network"
    note = "Where vehicles waited for messages, or stood as silent wrecks."
    yield _section(title, note, heat_map(title, ground, radio.lost_s, "s"), wide=True)


def _table(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> Markup:
    if not rows:
        return _section(title, "None.", wide=True)
    note = f"The first {_MOST_ROWS} of {len(rows):,}." if len(rows) > _MOST_ROWS else ""
    table = tag(
        "table",
        tag("tr", *(tag("th", column) for column in columns)),
        *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows[:_MOST_ROWS]),
    )
    return _section(title, note, table, wide=True)


def _section(title: str, note: str, *content: Markup, wide: bool = False) -> Markup:
    return tag("section", tag("h2", title), tag("p", note), *content, class_="wide" * wide)
