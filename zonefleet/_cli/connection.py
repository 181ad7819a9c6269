"""The options of every command that connects to a broker."""

from pathlib import Path
from typing import Annotated

import typer

from zonefleet_core.hosts.mqtt.address import PASSWORD_VARIABLE, Address

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
DEFAULT_SITE = "default"
PANEL = "Connection"


def _option(metavar: str, variable: str, text: str) -> object:
    return typer.Option(
        metavar=metavar, envvar=f"ZONEFLEET_{variable}", help=text, rich_help_panel=PANEL
    )


BrokerUrl = Annotated[str, _option("URL", "BROKER", "mqtt://HOST:PORT, or mqtts:// for TLS.")]
SiteName = Annotated[str, _option("NAME", "SITE", "The run's topics are zonefleet/NAME/...")]
User = Annotated[
    str | None, _option("NAME", "USER", "The user name. Here and in the files, {id} is the agent.")
]
PasswordFile = Annotated[
    Path | None,
    _option("FILE", "PASSWORD_FILE", f"Holds the password. Or set {PASSWORD_VARIABLE}."),
]
CaFile = Annotated[
    Path | None, _option("FILE", "CA_FILE", "Who signed the broker's certificate, as PEM.")
]
CertFile = Annotated[Path | None, _option("FILE", "CERT_FILE", "A client certificate, as PEM.")]
KeyFile = Annotated[Path | None, _option("FILE", "KEY_FILE", "The client certificate's key.")]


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
