"""`zonefleet agent`."""

import contextlib
import os
import re
import signal
import socket
import sys
from pathlib import Path
from typing import Annotated, Literal, get_args

import typer

from zonefleet._cli import connection as options
from zonefleet._cli.telling import tell_summary
from zonefleet._files.scenarios import load_site, parse_assignments
from zonefleet._live.hosting import host_agent
from zonefleet._live.launcher import Launch
from zonefleet._live.plan import COORDINATOR, Plan
from zonefleet._live.serving import open_log, serve
from zonefleet._roster import roster
from zonefleet._run import check_fit_for_live
from zonefleet._run_folder import JOURNAL, LOCK, LOGS, empty_folder
from zonefleet_core.errors import InputError
from zonefleet_core.live import checked_name
from zonefleet_core.mqtt import Address
from zonefleet_core.site import Site

Kind = Literal["coordinator", "vehicle", "crane", "stacker", "network", "breakdowns", "vda5050"]
_MOST_LISTED = 8


def command(
    kind: Annotated[Kind, typer.Argument(metavar="KIND", help=", ".join(get_args(Kind)))],
    scenario: Annotated[
        str,
        typer.Option(
            metavar="FILE|NAME", envvar="ZONEFLEET_SCENARIO", help="The same for every agent."
        ),
    ],
    ids: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ID]...", help="Names; all for each of the kind; auto for the host's name."
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The coordinator's run folder, new or to resume; others log there."
        ),
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="How long a broker may take to start.")
    ] = 30.0,
    broker: options.BrokerUrl = options.DEFAULT_BROKER,
    site: options.SiteName = options.DEFAULT_SITE,
    user: options.User = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
) -> None:
    """Run agents of one kind on a broker, each in its own process, until the run is over."""
    address = Address.parse(
        broker,
        user=user,
        password_file=password_file,
        ca_file=ca_file,
        cert_file=cert_file,
        key_file=key_file,
    )
    checked_name(site, "site")
    loaded = load_site(scenario, parse_assignments(assignments or ()))
    check_fit_for_live(loaded.scenario)
    names = _names(kind, ids or [], loaded)
    plan = Plan(loaded.scenario, dict.fromkeys(names, kind), site, address, out, patience_s=wait)
    if kind == COORDINATOR:
        _coordinate(plan, loaded, address)
    elif len(names) == 1:
        log = open_log(names[0], out, echo=True)
        serve(host_agent(plan, names[0], loaded, address, log, wait))
    elif names:
        _supervise(plan)


def _names(kind: Kind, ids: list[str], site: Site) -> list[str]:
    fleet, drives = site.scenario.fleet, kind in ("vehicle", "vda5050")
    own = [name for name, its in {COORDINATOR: COORDINATOR, **roster(site)}.items() if its == kind]
    if kind == "vda5050":
        own = list(fleet.external)
    if kind == "network" and not own:
        raise InputError("network.relay: the scenario has no network to inject; set it to true")
    if not ids and len(own) != 1:
        raise InputError(f"name a {kind}, or say all; the scenario has {_listed(own)}")
    if ids in ([], ["all"]):
        return own
    names = [_host_name() if drives and name == "auto" else name for name in ids]
    known = list(fleet.names) if drives else own
    taken = {COORDINATOR, "network", "breakdowns", "supervisor", *site.stations}
    for name in names:
        checked_name(name, kind)
        if name not in known and not (drives and fleet.open and name not in taken):
            hint = "; fleet.open admits any name" if drives and not fleet.open else ""
            raise InputError(f"no {kind} is called {name!r}; there are {_listed(known)}{hint}")
    return list(dict.fromkeys(names))


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED) or "none"


def _host_name() -> str:
    host = os.environ.get("HOSTNAME") or socket.gethostname()
    return "agv-" + re.sub("[^A-Za-z0-9_.-]", "-", host)[:59]


def _coordinate(plan: Plan, site: Site, address: Address) -> None:
    from zonefleet._live.coordinating import coordinate

    folder = plan.folder
    if folder is None or not (folder / JOURNAL).is_file():
        folder = empty_folder(folder, plan.scenario, may_hold=(LOGS, LOCK, f"{JOURNAL}.part"))
    log = open_log(COORDINATOR, folder, echo=True)
    summary = serve(coordinate(site, address, plan.site, folder, log, patience_s=plan.patience_s))
    if summary is None:
        print(f"Stopped. The same command with --out {folder} resumes the run.")
    else:
        tell_summary(summary, folder)
    raise typer.Exit(0 if summary is not None and summary.ok else 1)


def _supervise(plan: Plan) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    open_log("supervisor", plan.folder)
    with contextlib.suppress(KeyboardInterrupt):
        launch = Launch(plan)
        try:
            launch.wait()
        finally:
            launch.stop()
        if launch.state.bad_input:
            raise InputError(launch.state.bad_input)
        if launch.failure:
            print(f"zonefleet: {launch.failure}", file=sys.stderr)
            raise typer.Exit(1)
