"""`zonefleet broker`."""

import contextlib
import ipaddress
import signal
import sys
import time
from typing import Annotated

import typer

from zonefleet._cli.options import flag, option
from zonefleet._run.live.brokers import Broker


def command(
    host: Annotated[str, option("ADDRESS", "Where to listen.")] = "127.0.0.1",
    port: Annotated[int, option("N", "0 is any.", min=0, max=65535)] = 1883,
    embedded: Annotated[
        bool, flag("--embedded", "Use amqtt even if Mosquitto is installed.")
    ] = False,
) -> None:
    """Run an MQTT broker with no passwords, until Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        Broker("embedded" if embedded else None, host, port) as broker,
    ):
        print(f"Broker {broker.url} ({broker.kind})", flush=True)
        if not _is_loopback(host):
            print(f"Warning: anyone who can reach {host} can steer the fleet.", file=sys.stderr)
        while broker.pid is not None:
            time.sleep(0.2)
        print("zonefleet: the broker has died", file=sys.stderr)
        raise typer.Exit(1)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
