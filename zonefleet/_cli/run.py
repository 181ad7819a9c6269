"""`zonefleet run`."""

import signal
from pathlib import Path
from typing import Annotated, Literal, cast

import typer

from zonefleet._checks.vehicles.verdicts import Verdict, write_junit
from zonefleet._cli import options
from zonefleet._cli.console import progress_bar, tell_summary, tell_where
from zonefleet._cli.options import Repeated, flag, option
from zonefleet._inputs.scenarios import parse_assignments
from zonefleet._lockstep.fleet import parse_firmware
from zonefleet._results.summary import Summary, read_summary
from zonefleet._run.request import Options, RunRequest, follow


def command(
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A TOML file, or a built-in name such as demo."),
    ],
    virtual: Annotated[bool, flag("--virtual", "One process, as fast as it can go.")] = False,
    vehicles: Annotated[int | None, option("N", "The size of the fleet.")] = None,
    jobs: Annotated[int | None, option("N", "How many containers or loads.")] = None,
    seed: Annotated[int | None, option("N", "The source of all that is random.")] = None,
    speed: Annotated[float | None, option("X", "Simulated seconds per second.")] = None,
    network: Annotated[str | None, option("PRESET|ONE_WAY_MS", "The vehicles' network.")] = None,
    token: Annotated[
        Literal["central", "held"] | None, typer.Option(help="Where the crossing token is taken.")
    ] = None,
    breakdowns: Annotated[int | None, option("N", "Breakdowns at random moments.")] = None,
    recovery: Annotated[
        Literal["remove", "isolate", "repair"] | None, typer.Option(help="What a wreck leads to.")
    ] = None,
    external: Annotated[
        Repeated, option("ID", "Leave this vehicle to an outside client. Repeatable.")
    ] = None,
    firmware: Annotated[
        Repeated,
        option(
            "ID=COMMAND", "With --virtual, drive it by this program, tcp:PORT or serial:DEVICE."
        ),
    ] = None,
    patience: options.Patience = None,
    poses: Annotated[
        float | None, option("SECONDS", "Check the bodies, and write poses.csv this often.")
    ] = None,
    view: Annotated[bool, flag("--view", "Show the run in a browser.")] = False,
    assignments: Annotated[
        Repeated, option("KEY=VALUE", "Change a key of the scenario. Repeatable.", "--set")
    ] = None,
    junit: Annotated[
        Path | None, option("FILE", "Write JUnit XML: the run, and each outside vehicle.")
    ] = None,
    no_events: Annotated[bool, flag("--no-events", "Keep no events and no report.")] = False,
    out: Annotated[Path | None, option("DIR", "An empty folder. Default: runs/NAME-N.")] = None,
    broker: Annotated[
        str | None,
        option(
            "URL|embedded",
            "Default: start Mosquitto if it is installed, else the embedded broker.",
            rich_help_panel=options.PANEL,
        ),
    ] = None,
    site: Annotated[
        str | None,
        option(
            "NAME",
            "Topics are zonefleet/NAME/... Default: a new name.",
            rich_help_panel=options.PANEL,
        ),
    ] = None,
    *,
    login: options.LoginOptions,
) -> None:
    """Run a scenario, with each agent in its own process or in virtual time."""
    request = RunRequest(
        scenario,
        virtual,
        {
            "vehicles": vehicles,
            "jobs": jobs,
            "seed": seed,
            "speed": speed,
            "network": network,
            "token": token,
            "breakdowns": breakdowns,
            "recovery": recovery,
            "external": external,
            "overrides": parse_assignments(assignments or ()),
            "firmware": parse_firmware(firmware or ()),
            "patience": patience,
            "poses": poses,
            "view": view,
            "events": not no_events,
            "out": out,
            "broker": broker,
            "site": site,
            **cast(Options, login.keywords),
        },
    )
    write_junit(junit, "run", None)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        summary = _simulate(request) if virtual else _launch(request)
    except KeyboardInterrupt:
        if request.folder is not None and (request.folder / "summary.json").exists():
            tell_summary(read_summary(request.folder), request.folder)
        raise typer.Exit(1) from None
    assert request.folder is not None
    tell_summary(summary, request.folder)
    write_junit(junit, "run", _verdicts(summary))
    if virtual:
        request.show_replay()
    elif view and not no_events:
        print(f"Replay it with: zonefleet view {request.folder}")
    raise typer.Exit(0 if summary.ok else 1)


def _verdicts(summary: Summary) -> list[Verdict]:
    """One for the run as a whole, and one for each outside vehicle."""
    ending = f"{summary.outcome}, {summary.jobs_done:,} of {summary.jobs_total:,} jobs"
    breaches = (f"{name}: violations of {', '.join(n)}" for name, n in summary.violations.items())
    problems = () if summary.ok else (*summary.problems, *breaches, ending)
    vehicles = (Verdict(name, 0, v.failure, note=str(v)) for name, v in summary.verdicts.items())
    return [Verdict(summary.scenario or "run", summary.wall_s, problems=problems), *vehicles]


def _simulate(request: RunRequest) -> Summary:
    folder = request.make_folder()
    with progress_bar(request.site.scenario.jobs.total) as bar:
        return request.simulate(folder, bar)


def _launch(request: RunRequest) -> Summary:
    from zonefleet_core.hosts.live import is_lagging

    scenario = request.site.scenario
    with request.launch() as live:
        tell_where(live.url, live.site, scenario.fleet.external)
        request.show_live(live)
        with progress_bar(scenario.jobs.total) as bar:

            def progress(time_s: float, jobs_done: int) -> None:
                behind = f", not keeping up: {live.lag_s * 1000:,.0f} ms late"
                bar(time_s, jobs_done, behind if is_lagging(live.lag_s, scenario.speed) else "")

            return follow(live, progress)
