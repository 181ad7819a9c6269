"""`zonefleet agent`."""

import contextlib
import signal
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from zonefleet._cli import options
from zonefleet._cli.console import tell_summary
from zonefleet._cli.options import Assignments, Repeated, option
from zonefleet._inputs.scenarios import load_scenario, load_site, parse_assignments
from zonefleet._results.summary import read_summary
from zonefleet._run.live.agent_names import host_name, leased_name
from zonefleet._run.live.agent_process import host_agent
from zonefleet._run.live.launch_plan import COORDINATOR, Plan
from zonefleet._run.live.launcher import Launch
from zonefleet._run.live.memory import check_memory
from zonefleet._run.live.process import open_log, serve
from zonefleet._run.live.scenario_fetch import fetch_scenario, site_of_text
from zonefleet._run.request import check_fit_for_live
from zonefleet._run.roster import roster
from zonefleet._run.run_folder import JOURNAL, LOCK, LOGS, empty_folder
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import checked_name
from zonefleet_core.hosts.mqtt.connection import Address
from zonefleet_core.phrases import listed
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.site import Site

Kind = Literal["coordinator", "vehicle", "crane", "stacker", "network", "breakdowns", "vda5050"]
_MOST_LISTED = 8
_VDA_PASSWORD = "ZONEFLEET_VDA_PASSWORD"


def _vda(metavar: str, text: str, *names: str) -> object:
    return option(metavar, text, *names, rich_help_panel="VDA 5050")


def command(
    kind: Annotated[Kind, typer.Argument(metavar="KIND", help="What the agents are.")],
    ids: Annotated[
        Repeated,
        typer.Argument(
            metavar="ID", help="Names, or 'all', or 'auto' for a vehicle named after the host."
        ),
    ] = None,
    scenario: Annotated[
        str | None,
        option("FILE|NAME", "Default: the coordinator's.", envvar="ZONEFLEET_SCENARIO"),
    ] = None,
    assignments: Assignments = None,
    names_folder: Annotated[
        Path | None,
        option("DIR", "'auto' is the first agv-N that no other user of DIR has.", "--names"),
    ] = None,
    out: Annotated[
        Path | None,
        option("DIR", "The coordinator's run folder, new or to resume; others log there."),
    ] = None,
    wait: Annotated[
        float, option("SECONDS", "How long a broker, or the scenario, may take.", min=0)
    ] = 30.0,
    broker: options.BrokerUrl = options.DEFAULT_BROKER,
    site: options.SiteName = options.DEFAULT_SITE,
    user: options.User = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
    manufacturer: Annotated[str | None, _vda("TEXT", "The vehicle's, as in its topics.")] = None,
    serial: Annotated[str | None, _vda("TEXT", "Its serial number. Default: ID.")] = None,
    vda_version: Annotated[str | None, _vda("2.0|2.1|3.0", "Default: 2.1.")] = None,
    vda_interface: Annotated[
        str | None, _vda("TEXT", "Its topics' first level. Default: uagv, or vda5050 for 3.0.")
    ] = None,
    action_parameter: Annotated[
        Repeated, _vda("KEY=VALUE", "A parameter of pick and drop. Repeatable.")
    ] = None,
    simulated: Annotated[
        bool, _vda("", "The vehicle is a simulation: put it where it should be.", "--simulated")
    ] = False,
    vda_broker: Annotated[
        str | None, _vda("URL", "The vehicle's broker, if it is another.")
    ] = None,
    vda_user: Annotated[str | None, _vda("NAME", "The user there. {id} is the ID.")] = None,
    vda_password_file: Annotated[
        Path | None, _vda("FILE", f"The password there. Default: ${_VDA_PASSWORD}.")
    ] = None,
    vda_ca_file: Annotated[Path | None, _vda("FILE", "Who signed its certificate.")] = None,
    vda_cert_file: Annotated[Path | None, _vda("FILE", "The client certificate there.")] = None,
    vda_key_file: Annotated[Path | None, _vda("FILE", "That certificate's key.")] = None,
    vda_supports: Annotated[
        Repeated,
        _vda("FIELD,...", "The optional fields of orders that it takes, or none. Repeatable."),
    ] = None,
) -> None:
    """Run agents of one kind on a broker, each in its own process, until the run is over."""
    address = options.address(broker, user, password_file, ca_file, cert_file, key_file)
    checked_name(site, "site")
    overrides, ids = parse_assignments(assignments or ()), ids or []
    if names_folder is not None and (kind != "vehicle" or "auto" not in ids):
        raise InputError("--names goes with `vehicle auto`")
    if scenario is not None:
        loaded = load_site(scenario, overrides)
    elif kind == COORDINATOR:
        loaded = load_site(_stored_scenario(out), overrides)
    else:
        text = serve(fetch_scenario(address, site, _asker(kind, ids, names_folder, address), wait))
        if text is None:
            return
        loaded = site_of_text(text, overrides, routes_itself=kind == "vehicle")
    check_fit_for_live(loaded.scenario)
    names = _names(kind, ids, loaded, names_folder)
    given = {
        "manufacturer": manufacturer,
        "serial": serial,
        "version": vda_version,
        "interface": vda_interface,
        "action_parameters": action_parameter,
        "simulated": simulated,
        "supports": vda_supports,
        "broker": _other_broker(
            vda_broker,
            vda_user,
            password_file=vda_password_file,
            ca_file=vda_ca_file,
            cert_file=vda_cert_file,
            key_file=vda_key_file,
        ),
    }
    bridge: dict[str, object] = {key: value for key, value in given.items() if value}
    if bridge and kind != "vda5050":
        raise InputError(f"the VDA 5050 options have no meaning for a {kind}")
    if serial and len(names) > 1:
        raise InputError("--serial names one vehicle: give one ID")
    agents: dict[str, str] = dict.fromkeys(names, kind)
    bridge.setdefault("manufacturer", None)
    plan = Plan(loaded.scenario, agents, site, address, out, patience_s=wait, bridge=bridge)
    if kind == COORDINATOR:
        _coordinate(plan, loaded, address)
    elif len(names) == 1:
        log = open_log(names[0], out, echo=True)
        serve(host_agent(plan, names[0], loaded, address, log, wait))
    elif names:
        _supervise(plan)


def _other_broker(url: str | None, user: str | None, **files: Path | None) -> Address | None:
    """It gets none of the run's credentials, not even from the environment."""
    if url is not None:
        try:
            return Address.parse(url, _VDA_PASSWORD, user=user, password=None, **files)
        except InputError as error:
            raise InputError(f"--vda-{error}") from None
    if given := next((key for key, value in {"user": user, **files}.items() if value), None):
        raise InputError(f"--vda-{given.replace('_', '-')} needs --vda-broker")
    return None


def _stored_scenario(folder: Path | None) -> Path:
    if folder is None or not (folder / "scenario.toml").is_file():
        raise InputError("give the coordinator --scenario, or --out with a run to resume")
    return folder / "scenario.toml"


def _asker(kind: Kind, ids: list[str], names_folder: Path | None, address: Address) -> str:
    """In whose name to log in and ask for the scenario."""
    if ids and ids[0] not in ("all", "auto"):
        return checked_name(ids[0], kind)
    if ids[:1] == ["auto"] and names_folder is None:
        return host_name()
    if kind not in ("network", "breakdowns") and "{id}" in repr(address):
        raise InputError(
            f"{{id}} needs a name to log in with: name each {kind}, or give --scenario"
        )
    return kind


def _names(kind: Kind, ids: list[str], site: Site, folder: Path | None) -> list[str]:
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

    def auto() -> str:
        return host_name() if folder is None else leased_name(folder, fleet.external)

    names = [auto() if drives and name == "auto" else name for name in ids]
    known = list(fleet.names) if drives else own
    taken = {COORDINATOR, "network", "breakdowns", "supervisor", *site.stations}
    for name in names:
        checked_name(name, kind)
        if name not in known and not (drives and fleet.open and name not in taken):
            hint = "; fleet.open admits any name" if drives and not fleet.open else ""
            raise InputError(f"no {kind} is called {name!r}; there are {_listed(known)}{hint}")
    return list(dict.fromkeys(names))


def _listed(names: list[str]) -> str:
    return listed(names, _MOST_LISTED) or "none"


def _coordinate(plan: Plan, site: Site, address: Address) -> None:
    from zonefleet._run.live.coordinator_process import coordinate

    folder = plan.folder
    if folder is None or not (folder / JOURNAL).is_file():
        folder = empty_folder(folder, plan.scenario, may_hold=(LOGS, LOCK, f"{JOURNAL}.part"))
    else:
        _check_resumable(folder, plan.scenario)
    log = open_log(COORDINATOR, folder, echo=True)
    summary = serve(coordinate(site, address, plan.site, folder, log, patience_s=plan.patience_s))
    if summary is None:
        print(f"Stopped. The same command with --out {folder} resumes the run.")
    else:
        tell_summary(summary, folder)
    raise typer.Exit(0 if summary is not None and summary.ok else 1)


def _check_resumable(folder: Path, scenario: Scenario) -> None:
    stored = folder / "scenario.toml"
    if stored.exists() and load_scenario(stored) != scenario:
        raise InputError(f"{folder}: it is a run of another scenario; resume it with {stored}")
    outcome = read_summary(folder).outcome if (folder / "summary.json").exists() else "cut short"
    if outcome == "behind":
        raise InputError(f"{folder}: its journal is behind the vehicles; start a new run elsewhere")
    if outcome != "cut short":
        raise InputError(f"{folder}: the run in this folder is over; choose another, or remove it")


def _supervise(plan: Plan) -> None:
    check_memory(len(plan.agents))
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
