"""`zonefleet import`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from zonefleet._cli.options import Repeated, flag, option


def command(
    file: Annotated[Path, typer.Argument(help="A layout of openTCS, LIF, Open-RMF or Nav2.")],
    out: Annotated[Path, option("SCENARIO.toml", "The scenario to write.")],
    vehicle_length: Annotated[float | None, option("METRES", "By default the file's.")] = None,
    vehicle_width: Annotated[float | None, option("METRES", "By default the file's.")] = None,
    vehicle_type: Annotated[str | None, option("ID", "LIF: import only this type.")] = None,
    station: Annotated[Repeated, option("POINT", "Make a station here too. Repeatable.")] = None,
    overwrite: Annotated[bool, flag("--overwrite", "Replace the scenario if it exists.")] = False,
    lanes: Annotated[bool, flag("--lanes", "Fit one-way paths to the paper's rules.")] = False,
    level: Annotated[str | None, option("NAME", "Open-RMF: import only this level.")] = None,
    graph: Annotated[int | None, option("N", "Open-RMF: import only this graph.")] = None,
) -> None:
    """Write a layout of openTCS, LIF, Open-RMF or Nav2 as a scenario, and list its decisions."""
    from zonefleet._importing import import_layout

    decisions = import_layout(
        file,
        out,
        vehicle_length_m=vehicle_length,
        vehicle_width_m=vehicle_width,
        vehicle_type=vehicle_type,
        stations=station or (),
        overwrite=overwrite,
        lanes=lanes,
        level=level,
        graph=graph,
    )
    for decision in decisions:
        print(f"- {decision}")
    print(f"Wrote {out}. Try: zonefleet run {shlex.quote(str(out))} --virtual")
