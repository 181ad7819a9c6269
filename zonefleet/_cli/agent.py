"""`zonefleet agent`."""

import contextlib
import signal
import sys
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Literal

import typer

from zonefleet._cli import options
from zonefleet._cli.console import tell_summary
from zonefleet._cli.options import Assignments, Repeated, option
from zonefleet._inputs.scenarios import load_scenario, load_site, parse_assignments
from zonefleet._results.summary import read_summary
from zonefleet._run.live.agent_process import host_agent
from zonefleet._run.live.agent_setup import (
    agent_names,
    fetch_scenario,
    name_to_ask_in,
    site_of_text,
)
from zonefleet._run.live.launch_plan import COORDINATOR, LaunchPlan, check_memory
from zonefleet._run.live.launcher import Launch
from zonefleet._run.live.process import open_log, serve
from zonefleet._run.request import check_fit_for_live
from zonefleet._run.run_folder import JOURNAL, LOCK, LOGS, empty_folder
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import checked_name
from zonefleet_core.hosts.mqtt.connection import Address
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.site import Site

Kind = Literal[
    "coordinator", "vehicle", "crane", "stacker", "door", "lift", "network", "breakdowns", "vda5050"
]
_VDA_PASSWORD = "ZONEFLEET_VDA_PASSWORD"


def _vda(metavar: str, text: str, *names: str) -> object:
    return option(metavar, text, *names, rich_help_panel="VDA 5050")


@dataclass(frozen=True)
class _BridgeOptions:
    manufacturer: Annotated[str | None, _vda("TEXT", "The vehicle's, as in its topics.")] = None
    serial: Annotated[str | None, _vda("TEXT", "Its serial number. Default: ID.")] = None
    vda_version: Annotated[str | None, _vda("2.0|2.1|3.0", "Default: 2.1.")] = None
    vda_interface: Annotated[
        str | None, _vda("TEXT", "Its topics' first level. Default: uagv, or vda5050 for 3.0.")
    ] = None
    action_parameter: Annotated[
        Repeated, _vda("KEY=VALUE", "A parameter of pick and drop. Repeatable.")
    ] = None
    simulated: Annotated[
        bool, _vda("", "The vehicle is a simulation: put it where it should be.", "--simulated")
    ] = False
    vda_broker: Annotated[str | None, _vda("URL", "The vehicle's broker, if it is another.")] = None
    vda_user: Annotated[str | None, _vda("NAME", "The user there. {id} is the ID.")] = None
    vda_password_file: Annotated[
        Path | None, _vda("FILE", f"The password there. Default: ${_VDA_PASSWORD}.")
    ] = None
    vda_ca_file: Annotated[Path | None, _vda("FILE", "Who signed its certificate.")] = None
    vda_cert_file: Annotated[Path | None, _vda("FILE", "The client certificate there.")] = None
    vda_key_file: Annotated[Path | None, _vda("FILE", "That certificate's key.")] = None
    vda_supports: Annotated[
        Repeated,
        _vda("FIELD,...", "The optional fields of orders that it takes, or none. Repeatable."),
    ] = None
    vda_timeout: Annotated[
        float | None, _vda("SECONDS", "How long an action or a pause may last. Default: 600.")
    ] = None

    def given(self) -> dict[str, object]:
        """The options that were given, as keywords of `run_bridge`."""
        keywords = {
            "manufacturer": self.manufacturer,
            "serial": self.serial,
            "version": self.vda_version,
            "interface": self.vda_interface,
            "action_parameters": self.action_parameter,
            "simulated": self.simulated,
            "supports": self.vda_supports,
            "broker": self._vehicles_broker(),
        }
        timeout = {} if self.vda_timeout is None else {"timeout_s": self.vda_timeout}
        return {**{key: value for key, value in keywords.items() if value}, **timeout}

    def _vehicles_broker(self) -> Address | None:
        """That broker gets none of the run's credentials, not even from the environment."""
        login = {
            field.name: getattr(self, f"vda_{field.name}") for field in fields(options.LoginOptions)
        }
        if self.vda_broker is not None:
            try:
                return Address.parse(self.vda_broker, _VDA_PASSWORD, password=None, **login)
            except InputError as error:
                raise InputError(f"--vda-{error}") from None
        if given := next((key for key, value in login.items() if value), None):
            raise InputError(f"--vda-{given.replace('_', '-')} needs --vda-broker")
        return None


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
    *,
    connection: options.SiteOptions,
    vda: _BridgeOptions,
) -> None:
    """Run agents of one kind on a broker, each in its own process, until the run is over."""
    address, site = connection.at(connection.broker), checked_name(connection.site, "site")
    overrides, ids = parse_assignments(assignments or ()), ids or []
    if names_folder is not None and (kind != "vehicle" or "auto" not in ids):
        raise InputError("--names goes with `vehicle auto`")
    if scenario is not None:
        loaded = load_site(scenario, overrides)
    elif kind == COORDINATOR:
        loaded = load_site(_stored_scenario(out), overrides)
    else:
        text = serve(
            fetch_scenario(address, site, name_to_ask_in(kind, ids, names_folder, address), wait)
        )
        if text is None:
            return
        loaded = site_of_text(text, overrides, routes_itself=kind == "vehicle")
    check_fit_for_live(loaded.scenario)
    names = agent_names(kind, ids, loaded, names_folder)
    bridge = vda.given()
    if bridge and kind != "vda5050":
        raise InputError(f"the VDA 5050 options have no meaning for a {kind}")
    if vda.serial and len(names) > 1:
        raise InputError("--serial names one vehicle: give one ID")
    agents: dict[str, str] = dict.fromkeys(names, kind)
    bridge.setdefault("manufacturer", None)
    plan = LaunchPlan(loaded.scenario, agents, site, address, out, patience_s=wait, bridge=bridge)
    if kind == COORDINATOR:
        _coordinate(plan, loaded, address)
    elif len(names) == 1:
        log = open_log(names[0], out, echo=True)
        serve(host_agent(plan, names[0], loaded, address, log, wait))
    elif names:
        _supervise(plan)


def _stored_scenario(folder: Path | None) -> Path:
    if folder is None or not (folder / "scenario.toml").is_file():
        raise InputError("give the coordinator --scenario, or --out with a run to resume")
    return folder / "scenario.toml"


def _coordinate(plan: LaunchPlan, site: Site, address: Address) -> None:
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


def _supervise(plan: LaunchPlan) -> None:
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
