"""`zonefleet import`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(help="An openTCS plant model or a LIF file.")],
    out: Annotated[Path, typer.Option(metavar="SCENARIO.toml", help="The scenario to write.")],
    vehicle_length: Annotated[
        float | None, typer.Option(metavar="METRES", help="By default the file's.")
    ] = None,
    vehicle_width: Annotated[
        float | None, typer.Option(metavar="METRES", help="By default the file's.")
    ] = None,
    vehicle_type: Annotated[
        str | None, typer.Option(metavar="ID", help="LIF: by default the one with most edges.")
    ] = None,
    station: Annotated[
        list[str] | None, typer.Option(metavar="POINT", help="Make a station here too. Repeatable.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the scenario if it exists.")
    ] = False,
) -> None:
    """Convert an openTCS or LIF layout to a scenario, and list every decision made."""
    from zonefleet._importing import import_layout

    decisions = import_layout(
        file,
        out,
        vehicle_length_m=vehicle_length,
        vehicle_width_m=vehicle_width,
        vehicle_type=vehicle_type,
        stations=station or (),
        overwrite=overwrite,
    )
    for decision in decisions:
        print(f"- {decision}")
    print(f"Wrote {out}. Try: zonefleet run {shlex.quote(str(out))} --virtual")
