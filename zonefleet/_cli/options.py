"""How the commands declare their options, and those that several of them have."""

from pathlib import Path
from typing import Annotated, Any

import typer

from zonefleet_core.hosts.mqtt.address import PASSWORD_VARIABLE, Address

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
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
LiveFolder = Annotated[
    Path | None, option("DIR", "A live run's folder, in place of --broker and --site.")
]
Patience = Annotated[
    float | None, option("SECONDS", "How long firmware may take to answer: 30, or on TCP inf.")
]
BrokerUrl = Annotated[str, _connection("URL", "BROKER", "mqtt://HOST:PORT, or mqtts:// for TLS.")]
SiteName = Annotated[str, _connection("NAME", "SITE", "The run's topics are zonefleet/NAME/...")]
User = Annotated[
    str | None,
    _connection("NAME", "USER", "The user name. Here and in the files, {id} is the agent."),
]
PasswordFile = Annotated[
    Path | None,
    _connection("FILE", "PASSWORD_FILE", f"Holds the password. Or set {PASSWORD_VARIABLE}."),
]
CaFile = Annotated[
    Path | None, _connection("FILE", "CA_FILE", "Who signed the broker's certificate, as PEM.")
]
CertFile = Annotated[Path | None, _connection("FILE", "CERT_FILE", "A client certificate, as PEM.")]
KeyFile = Annotated[Path | None, _connection("FILE", "KEY_FILE", "The client certificate's key.")]


def address(
    url: str,
    user: str | None,
    password_file: Path | None,
    ca_file: Path | None,
    cert_file: Path | None,
    key_file: Path | None,
) -> Address:
    """The broker that these options name."""
    files = {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
    return Address.parse(url, user=user, password=None, password_file=password_file, **files)
