"""`zonefleet job`."""

from typing import Annotated, Literal

import typer

from zonefleet._cli import options
from zonefleet._cli.console import print_plain
from zonefleet._cli.operating import TIMEOUT_S, Timeout, fleet_at
from zonefleet._cli.options import LiveFolder, option
from zonefleet_core.errors import InputError


def command(
    action: Annotated[Literal["add", "cancel", "show"], typer.Argument(metavar="add|cancel|show")],
    what: Annotated[
        list[str],
        typer.Argument(metavar="FROM TO|NAME", help="Two stations for add, or else a job's name."),
    ],
    name: Annotated[
        str | None,
        option("NAME", "Of the new job. A repeat with this name does nothing.", "--name"),
    ] = None,
    priority: Annotated[int, option("N", "Higher goes first.")] = 0,
    due_in_s: Annotated[
        float | None, option("SECONDS", "When it is due, in simulated time.", "--due-in")
    ] = None,
    vehicle: Annotated[str | None, option("ID", "The only vehicle that may do it.")] = None,
    run: LiveFolder = None,
    timeout_s: Timeout = TIMEOUT_S,
    broker: options.BrokerUrl = options.DEFAULT_BROKER,
    site: options.SiteName = options.DEFAULT_SITE,
    user: options.User = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
) -> None:
    """Add a job to a running plant, cancel one, or show how it stands."""
    if action == "add" and len(what) != 2:
        raise InputError("write: job add FROM TO [--name NAME]")
    if action != "add" and (len(what), name, priority, due_in_s, vehicle) != (
        1,
        None,
        0,
        None,
        None,
    ):
        raise InputError(f"write: job {action} NAME")
    files = password_file, ca_file, cert_file, key_file
    with fleet_at(run, timeout_s, broker, site, user, *files) as fleet:
        if action == "add":
            origin, destination = what
            job = fleet.add_job(
                origin, destination, name, priority=priority, due_in_s=due_in_s, vehicle=vehicle
            )
        else:
            job = fleet.cancel_job(what[0]) if action == "cancel" else fleet.job(what[0])
    carrier = f" ({job.vehicle})" if job.vehicle else ""
    repeat = "; this was a repeat, and changed nothing" if job.repeat else ""
    print_plain([f"{job.name}: {job.state}{carrier}{repeat}"])
