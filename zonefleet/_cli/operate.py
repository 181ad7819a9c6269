"""`zonefleet operate`."""

from typing import Annotated

import typer

from zonefleet._cli import options
from zonefleet._cli.console import print_plain
from zonefleet._cli.operating import TIMEOUT_S, Timeout, cut_off_lines, fleet_at
from zonefleet._cli.options import LiveFolder, option
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.operating import Verb


def command(
    action: Annotated[Verb, typer.Argument(metavar="close|reopen|withdraw|return|unloaded|finish")],
    target: Annotated[
        str,
        typer.Argument(
            metavar="[PLACE|VEHICLE]",
            help="A lane; on a graph, an edge's name or its nodes as A,B. Or a vehicle.",
        ),
    ] = "",
    for_s: Annotated[
        float | None, option("SECONDS", "How long it lasts, in simulated time.", "--for")
    ] = None,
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
    """Close or reopen a path, withdraw, return or clear a vehicle, or let an open run finish."""
    if for_s is not None and action not in ("close", "withdraw"):
        raise InputError(f"--for goes with close and withdraw, and not with {action}")
    if bool(target) == (action == "finish"):
        what = {"finish": "", "close": " PLACE", "reopen": " PLACE"}.get(action, " VEHICLE")
        raise InputError(f"write: operate {action}{what}")
    files = password_file, ca_file, cert_file, key_file
    with fleet_at(run, timeout_s, broker, site, user, *files) as fleet:
        match action:
            case "finish":
                fleet.finish()
                print("The run takes no more jobs, and ends when the rest are done")
                return
            case "close":
                answer = fleet.close_lane(target, for_s)
            case "reopen":
                answer = fleet.reopen_lane(target)
            case "withdraw":
                answer = fleet.withdraw_vehicle(target, for_s)
            case "return":
                answer = fleet.return_vehicle(target)
            case "unloaded":
                answer = fleet.mark_unloaded(target)
    lines = [f"at {answer.t:.0f} s: {action} {target}"]
    if answer.note:
        lines.append(f"Note: {answer.note}")
    if answer.leaving:
        lines.append(f"Not empty yet: {', '.join(answer.leaving)} must still leave it")
    print_plain([*lines, *cut_off_lines(answer.cut_off, answer.cut_off_count)])
