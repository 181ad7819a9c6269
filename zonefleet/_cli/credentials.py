"""`zonefleet credentials`."""

from pathlib import Path
from typing import Annotated

import typer

from zonefleet._cli import options
from zonefleet._cli.options import Assignments, Repeated, flag, option
from zonefleet_core.phrases import listed

_MOST_LISTED = 12


def command(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A file or a built-in name.")],
    out: Annotated[Path, option("DIR", "A new folder, or one to bring up to date.")] = Path(
        "broker_config/credentials"
    ),
    assignments: Assignments = None,
    external: Annotated[Repeated, option("ID", "One more vehicle. Repeatable.")] = None,
    agv: Annotated[
        Repeated,
        option(
            "ID=TOPIC",
            "A VDA 5050 vehicle, as in agv-1=uagv/v2/acme/0017. Its bridge is the user ID, "
            "and the vehicle is ID.agv. Repeatable.",
        ),
    ] = None,
    renew: Annotated[Repeated, option("USER", "Replace a password. Repeatable.")] = None,
    prune: Annotated[
        bool, flag("--prune", "Revoke the users in DIR that are no longer named.")
    ] = False,
    site: options.SiteName = options.DEFAULT_SITE,
) -> None:
    """Make a password for every agent, and Mosquitto's password file and access rules."""
    from zonefleet._access.acl import users
    from zonefleet._access.folder import ACL, PASSWORDS, write_credentials
    from zonefleet._inputs.scenarios import load_site, parse_assignments

    loaded = load_site(scenario, parse_assignments(assignments or ()))
    rights = users(loaded, external or (), agv or ())
    changes = write_credentials(out, rights, site, renew or (), prune)
    print(f"{len(rights):,} users for site {site}, each with {out / 'USER.password'}")
    for what, names in changes._asdict().items():
        if names:
            print(f"  {what:<9}{listed([ascii(name)[1:-1] for name in names], _MOST_LISTED)}")
    print(f"Wrote {out / PASSWORDS} and {out / ACL}. A running Mosquitto reads them on SIGHUP.")
