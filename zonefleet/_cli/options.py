"""How the commands declare their options, and the options that several of them share.

A dataclass is a group of options. A command that has a parameter of that type takes each of its
fields as an option, and is called with the group filled in.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from zonefleet._run.live.address_file import START_S, read_address
from zonefleet_core.hosts.mqtt.address import PASSWORD_VARIABLE, Address

DEFAULT_SITE = "default"
PANEL = "Connection"


def option(metavar: str | None, text: str, *names: str, **settings: Any) -> Any:
    """An option that takes a value. Without `names`, it is named after its parameter."""
    return typer.Option(*names, metavar=metavar, help=text, **settings)


def flag(name: str, text: str) -> Any:
    """An option that takes no value, and has no opposite."""
    return option("", text, name)  # With no metavar, the help would show <bool> as its value.


def _connection(metavar: str, variable: str, text: str) -> object:
    return option(metavar, text, envvar=f"ZONEFLEET_{variable}", rich_help_panel=PANEL)


Repeated = list[str] | None
Assignments = Annotated[Repeated, option("KEY=VALUE", "Change a key of the scenario.", "--set")]
Patience = Annotated[
    float | None, option("SECONDS", "How long firmware may take to answer: 30, or on TCP inf.")
]
SiteName = Annotated[str, _connection("NAME", "SITE", "The run's topics are zonefleet/NAME/...")]


@dataclass(frozen=True)
class LoginOptions:
    """How to log in at a broker."""

    user: Annotated[
        str | None,
        _connection("NAME", "USER", "The user name. Here and in the files, {id} is the agent."),
    ] = None
    password_file: Annotated[
        Path | None,
        _connection("FILE", "PASSWORD_FILE", f"Holds the password. Or set {PASSWORD_VARIABLE}."),
    ] = None
    ca_file: Annotated[
        Path | None, _connection("FILE", "CA_FILE", "Who signed the broker's certificate, as PEM.")
    ] = None
    cert_file: Annotated[
        Path | None, _connection("FILE", "CERT_FILE", "A client certificate, as PEM.")
    ] = None
    key_file: Annotated[
        Path | None, _connection("FILE", "KEY_FILE", "The client certificate's key.")
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        """The login, as the functions of the Python API take it."""
        return {field.name: getattr(self, field.name) for field in fields(LoginOptions)}

    def at(self, url: str) -> Address:
        """The broker at `url`, with this login."""
        return Address.parse(url, password=None, **self.keywords)


@dataclass(frozen=True)
class SiteOptions(LoginOptions):
    """Which broker to connect to, and which site on it."""

    broker: Annotated[
        str, _connection("URL", "BROKER", "mqtt://HOST:PORT, or mqtts:// for TLS.")
    ] = "mqtt://127.0.0.1:1883"
    site: SiteName = DEFAULT_SITE


@dataclass(frozen=True)
class FleetOptions(SiteOptions):
    """Where a running fleet is: at a broker and a site, or wherever its run's folder says."""

    run: Annotated[
        Path | None, option("DIR", "A live run's folder, in place of --broker and --site.")
    ] = None

    def find(self, patience_s: float = START_S) -> tuple[Address, str]:
        """The broker and the site's name. A run that is starting has `patience_s` to tell them."""
        from zonefleet_core.hosts.live import checked_name  # Most commands need no MQTT client.

        found = self if self.run is None else read_address(self.run, patience_s)
        return self.at(found.broker), checked_name(found.site, "site")


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as typer needs it: with an option for each field of its groups."""
    parameters = signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }
    spread = [
        parameter.replace(kind=Parameter.KEYWORD_ONLY)
        for p in parameters
        for parameter in (signature(p.annotation).parameters.values() if p.name in groups else [p])
    ]

    def call(**values: object) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    call.__doc__ = command.__doc__
    call.__signature__ = Signature(spread)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return call
