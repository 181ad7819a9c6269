"""`zonefleet gateway`."""

from typing import Annotated

import typer

from zonefleet._cli import options
from zonefleet._cli.options import LiveFolder, option
from zonefleet._inputs.quoting import printable
from zonefleet._lockstep.lines import is_command, line_to
from zonefleet._run.live import address_file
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
    run: LiveFolder = None,
    broker: options.BrokerUrl = options.DEFAULT_BROKER,
    site: options.SiteName = options.DEFAULT_SITE,
    user: options.User = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
) -> None:
    """Join a serial device that has no MQTT stack to a live run, until the run is over."""
    line = line_to(checked_name(vehicle, "vehicle"), device)
    if line.baud is None and not is_command(line):
        raise InputError(f"{device}: a gateway takes serial:DEVICE or a command")
    if run is not None:
        found = address_file.read_whereabouts(run)
        broker, site = found.broker, found.site
    address = options.address(broker, user, password_file, ca_file, cert_file, key_file)
    gateway = Gateway(line, lambda text: print(printable(text), flush=True))
    with line:
        serve(gateway.run(address, checked_name(site, "site"), wait))
