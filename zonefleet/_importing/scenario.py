"""From a layout file to a scenario file."""

import os
import textwrap
from collections.abc import Iterable, Sized
from pathlib import Path

from msgspec.structs import replace

from zonefleet._importing.floor_plan import FloorPlan
from zonefleet._importing.graph_table import graph_table
from zonefleet._importing.lanes.converting import convert
from zonefleet._importing.lanes.trips import note_longer_trips
from zonefleet._importing.purposes import STATION
from zonefleet._importing.reachable import (
    allow_jobs,
    guess_stations,
    keep_reachable,
    obey_forbidden,
)
from zonefleet._importing.reading import read_layout_text, read_plan
from zonefleet._importing.vehicle import choose_fleet, zone_length_m
from zonefleet._inputs.quoting import printable
from zonefleet._inputs.scenario_text import dump_scenario
from zonefleet._inputs.scenarios import blaming, site_from
from zonefleet._inputs.text import write_text
from zonefleet._inputs.toml import convert as validated
from zonefleet._inputs.toml import parse_toml
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Scenario, TrafficSpec
from zonefleet_core.site.site import Site

_CAUSES = (
    "Left out paths",
    "Left out stations",
    "Left out locked",
    "Left out doors",
    "Took places",
    "Imported",
)
"""The decisions that may be why a layout is refused."""


def import_layout(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    vehicle_length_m: float | None = None,
    vehicle_width_m: float | None = None,
    vehicle_type: str | None = None,
    stations: Iterable[str] = (),
    overwrite: bool = False,
    lanes: bool = False,
    level: str | None = None,
    graph: int | None = None,
) -> list[str]:
    """Write a layout of openTCS, LIF, Open-RMF or Nav2 as the scenario `out`.

    `stations` names points to make stations of, besides the file's own. `lanes` fits a plant of
    one-way paths to the paper's rules. `level` and `graph` choose a part of a building. Returns
    the decisions made. Raises `InputError`, and writes nothing, if the layout cannot be used.
    """
    file, out = Path(file), Path(out)
    text = read_layout_text(file)
    _check_free(out, file, overwrite)
    with blaming(str(file)):
        plan = read_plan(text, vehicle_type, level, graph, simple=lanes)
        _add_stations(plan, stations)
        scenario = _scenario(plan, file.stem, vehicle_length_m, vehicle_width_m, lanes)
        scenario = (
            _on_lanes(plan, scenario)
            if lanes
            else replace(scenario, graph=graph_table(plan, scenario.fleet.names))
        )
    toml = dump_scenario(scenario)
    # What is written must run as it is, so it is read back first.
    source = f"the scenario for {file}"
    site = site_from(validated(parse_toml(toml, source), Scenario, source), source)
    if lanes:
        note_longer_trips(plan, site)
    _note_totals(plan, site if lanes else None)
    decisions = [_sentence(decision, names) for decision, names in plan.notes.items()]
    _check_free(out, file, overwrite)
    write_text(out, _comments(file, decisions, lanes) + toml)
    return decisions


def _check_free(out: Path, file: Path, overwrite: bool) -> None:
    if os.path.exists(out) and out.samefile(file):  # noqa: PTH110 (it never raises)
        raise InputError(f"{out}: this is the layout file itself; choose another name")
    if os.path.lexists(out) and not overwrite:
        raise InputError(f"{out}: it exists already; choose another name, or give --overwrite")


def _add_stations(plan: FloorPlan, points: Iterable[str]) -> None:
    for point in points:
        if point not in plan.points:
            raise InputError(f"--station: there is no point {point!r}")
        if point in plan.pass_through or any(point in stops for stops in plan.lifts.values()):
            raise InputError(f"--station: no vehicle may wait at {point!r}")
        plan.add_place(point, [point], STATION)
        plan.note("Made stations of points, as asked", [point])


def _scenario(
    plan: FloorPlan, name: str, length_m: float | None, width_m: float | None, lanes: bool
) -> Scenario:
    if not plan.names_stations and len(plan.stations) < 2:
        guess_stations(plan)
    obey_forbidden(plan)
    try:
        keep_reachable(plan)
    except InputError as error:
        causes = (
            _sentence(d, names, 5) for d, names in plan.notes.items() if d.startswith(_CAUSES)
        )
        raise InputError("\n  ".join((str(error), *causes))) from None
    allow_jobs(plan)
    return replace(choose_fleet(plan, length_m, width_m, lanes), name=printable(plan.name or name))


def _on_lanes(plan: FloorPlan, scenario: Scenario) -> Scenario:
    zone_m = zone_length_m(scenario.vehicle)
    plan.say(f"Chose zones of {zone_m:g} m")
    layout = convert(plan, scenario.vehicle, zone_m)
    return replace(scenario, layout=layout, traffic=TrafficSpec(zone_m))


def _note_totals(plan: FloorPlan, on_lanes: Site | None) -> None:
    counts: dict[str, Sized]
    if on_lanes is None:
        counts = {
            "nodes": plan.points,
            "paths (counting each direction)": plan.arcs,
            "parking": plan.parking,
            "chargers": plan.chargers,
            "blocks": plan.blocks,
        }
        counts |= {what: n for what, n in (("doors", plan.doors), ("lifts", plan.lifts)) if n}
    else:
        layout = on_lanes.map
        counts = {
            "lanes": layout.lanes,
            "zones": layout.lane_of,
            "crossings": layout.crossings(),
            "turns": layout.turns,
            "depots": layout.depots,
        }
    counts["stations"] = plan.stations
    plan.say("Result: " + ", ".join(f"{what} {len(all_of):,}" for what, all_of in counts.items()))


def _sentence(decision: str, names: Iterable[str], most: int | None = None) -> str:
    listed = list(names)
    if most is not None and len(listed) > most:
        listed[most:] = [f"and {len(listed) - most:,} more"]
    return printable(f"{decision}: {', '.join(listed)}." if listed else f"{decision}.")


def _comments(file: Path, decisions: list[str], lanes: bool) -> str:
    lines = [f"# Imported from {printable(file.name)} by `zonefleet import`, which decided:"]
    for decision in decisions:
        lines += textwrap.wrap(
            decision,
            100,
            initial_indent="# - ",
            subsequent_indent="#   ",
            break_long_words=False,
            break_on_hyphens=False,
        )
    if lanes:
        lines.append("# The lanes are laid out for this vehicle. For a larger one, import again.")
    return "\n".join(lines) + "\n\n"
