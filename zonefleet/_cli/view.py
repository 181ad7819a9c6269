"""`zonefleet view`."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from zonefleet._cli import options
from zonefleet._cli.options import flag, option
from zonefleet_core.errors import InputError, blaming_os_errors

_BROKER_PATIENCE_S = 5.0


def command(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="A run to replay. Without it, watch a broker."),
    ] = None,
    host: Annotated[str, option("ADDRESS", "Where to serve the page.")] = "127.0.0.1",
    port: Annotated[int, option("N", "0 takes a free port.", min=0, max=65535)] = 0,
    browser: Annotated[bool, option("", "Open the page, if there is a screen.")] = True,
    read_only: Annotated[
        bool, flag("--read-only", "Let nobody inject faults from the page.")
    ] = False,
    report: Annotated[bool, flag("--report", "Only write DIR/report.html anew.")] = False,
    *,
    connection: options.FleetOptions,
) -> None:
    """Replay a recorded run, or watch a live one, in a web page."""
    from zonefleet._viewer import server

    if folder is not None and folder.parts[:1] in (("mqtt:",), ("mqtts:",)):
        raise InputError("to watch a broker, give its URL with --broker")
    if folder is not None and connection.run is not None:
        raise InputError("give either DIR, to replay it, or --run DIR, to watch it live")
    if report:
        _write_report(folder)
        return
    if folder is not None:
        serving = server.serve_replay(folder, host, port)
    else:
        address, site = connection.find()
        serving = server.serve_live(
            address, site, host, port, read_only=read_only, patience_s=_BROKER_PATIENCE_S
        )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), serving as url:
        server.show(url, browser)
        server.wait()


def _write_report(folder: Path | None) -> None:
    from zonefleet._viewer.report import write_report

    if folder is None:
        raise InputError("--report needs the folder of a run")
    with blaming_os_errors(folder / "report.html"):
        print(write_report(folder))
