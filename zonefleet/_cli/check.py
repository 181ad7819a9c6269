"""`zonefleet check`."""

from pathlib import Path
from typing import Annotated

import typer

from zonefleet._cli.console import print_plain
from zonefleet._cli.options import Repeated, option
from zonefleet._inputs.scenario_checks import check_consistency
from zonefleet._inputs.scenario_warnings import warn_of_idle_keys, warn_of_tight_zones
from zonefleet._inputs.scenarios import blaming, draw_site, load_scenario, parse_assignments
from zonefleet._inputs.text import write_text
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import counted
from zonefleet_core.scenario.faults.network_words import network_name
from zonefleet_core.site.lanes.site import LaneSite
from zonefleet_core.site.radio import dead_stops
from zonefleet_core.site.site import Site, Violation


def command(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file or a built-in name.")
    ],
    assignments: Annotated[
        Repeated, option("KEY=VALUE", "Change a key, as in jobs.count=50.", "--set")
    ] = None,
    svg: Annotated[
        Path | None, option("FILE", "Draw the layout and what is wrong with it.")
    ] = None,
    graph: Annotated[Path | None, option("FILE", "Write the zone graph as GraphML.")] = None,
) -> None:
    """Check a scenario and its layout, without running it."""
    # Imported late, so that --help does without shapely.
    from zonefleet._checks.overlap import overlaps

    _check_targets(source, svg, graph)
    overrides = parse_assignments(assignments or ())
    scenario = load_scenario(source, overrides)
    with blaming(source, overrides):
        site = draw_site(scenario)
        violations = site.violations()
        fatal = sum(violation.fatal for violation in violations)
        if not fatal:
            check_consistency(site)
            violations += dead_stops(site)
            warn_of_tight_zones(site)
    warn_of_idle_keys(scenario)
    # The sizes go out first, since a large layout keeps the geometric check busy for a while.
    print(*_sizes(site), sep="\n", flush=True)
    if scenario.network.relayed:
        print_plain([f"network: {network_name(scenario.network)}"])
    if not fatal:
        print_plain(site.room_report())
    # On a graph, places that are too close for two bodies are never granted together.
    touching = overlaps(site) if isinstance(site, LaneSite) and not fatal else []
    for violation in (*touching, *violations):
        print(f"{'error' if violation.fatal else 'warning'}: {violation}")
    _write(site, [*touching, *violations], svg, graph)
    if fatal:
        raise InputError(f"{source}: layout: {counted(fatal, 'error')}, the first {violations[0]}")
    if touching:
        print(f"failed: vehicles can overlap in {counted(len(touching), 'place')}")
        raise typer.Exit(1)
    if violations:
        print(f"passed with {counted(len(violations), 'warning')}: no two vehicles can overlap")
    else:
        print(f"passed: {site.guarantee}, and no two vehicles can overlap")


def _check_targets(source: str, *targets: Path | None) -> None:
    taken = {Path(source).resolve()}
    for target in filter(None, targets):
        if target.resolve() in taken or target.suffix.lower() in (".toml", ".csv"):
            raise InputError(f"{target}: writing this would replace another file of yours")
        taken.add(target.resolve())


def _sizes(site: Site) -> list[str]:
    scenario, layout = site.scenario, site.sizes()
    work = {
        "crane": len(site.cranes),
        "stacker": len(site.stackers),
        "station": sum(station.kind == "station" for station in site.stations.values()),
        "vehicle": len(scenario.fleet.names),
        "job": scenario.jobs.total,
    }
    lines = [", ".join(counted(n, noun) for noun, n in row.items() if n) for row in (layout, work)]
    return [f"{scenario.name}: {lines[0]}", lines[1]]


def _write(site: Site, violations: list[Violation], svg: Path | None, graph: Path | None) -> None:
    if svg is not None:
        from zonefleet._viewer.svg import layout_svg

        write_text(svg, layout_svg(site, violations))
    if graph is not None:
        from zonefleet._inputs.graphml import zone_graphml

        write_text(graph, zone_graphml(site))
