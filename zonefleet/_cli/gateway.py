"""`zonefleet gateway`."""

from typing import Annotated

import typer

from zonefleet._cli import options
from zonefleet._cli.options import option
from zonefleet._inputs.quoting import printable
from zonefleet._lockstep.lines import is_command, line_to
from zonefleet._run.live.gateway import Gateway
from zonefleet._run.live.process import serve
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import checked_name


def command(
    vehicle: Annotated[str, typer.Argument(metavar="ID", help="The vehicle's name.")],
    device: Annotated[
        str,
        typer.Argument(
            metavar="DEVICE", help="serial:DEVICE[@BAUD], or a command such as an emulator."
        ),
    ],
    wait: Annotated[float, option("SECONDS", "How long a broker may take to start.", min=0)] = 30.0,
    *,
    connection: options.FleetOptions,
) -> None:
    """Join a serial device that has no MQTT stack to a live run, until the run is over."""
    line = line_to(checked_name(vehicle, "vehicle"), device)
    if line.baud is None and not is_command(line):
        raise InputError(f"{device}: a gateway takes serial:DEVICE or a command")
    address, site = connection.find()
    gateway = Gateway(line, lambda text: print(printable(text), flush=True))
    with line:
        serve(gateway.run(address, site, wait))
