"""Serving the page, for a live run or a recorded one."""

import os
import re
import secrets
import sys
import threading
import time
import webbrowser
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from zonefleet._viewer.replay import Replay
from zonefleet._viewer.web import Source, WebServer
from zonefleet_core.errors import InputError

if TYPE_CHECKING:
    from zonefleet_core.hosts.mqtt.connection import Address

TOKEN_VARIABLE = "ZONEFLEET_VIEW_TOKEN"
LOOPBACK = "127.0.0.1"
_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,256}")


@contextmanager
def serve_live(
    broker: "Address",
    site: str,
    host: str = LOOPBACK,
    port: int = 0,
    *,
    read_only: bool = False,
    patience_s: float = 0.0,
) -> Iterator[str]:
    """Serve the runs of `site` from threads of this process, and give the page's address."""
    from zonefleet._viewer.live import LiveRun  # A replay opens sooner without the MQTT client.

    watch = LiveRun(broker, site, read_only, patience_s)
    with closing(watch), _serve(watch, host, port) as url:
        yield url


@contextmanager
def serve_replay(folder: Path, host: str = LOOPBACK, port: int = 0) -> Iterator[str]:
    """Serve a run folder from threads of this process, and give the page's address."""
    with closing(Replay(folder)) as replay, _serve(replay, host, port) as url:
        yield url


def show(url: str, browse: bool = True) -> None:
    """Print the address, and open it if there is a screen to open it on."""
    print(f"View it at {url}", flush=True)
    windows = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if browse and sys.stdout.isatty() and (windows or sys.platform in ("darwin", "win32")):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def wait() -> None:
    """Return at Ctrl-C."""
    with suppress(KeyboardInterrupt):
        while True:
            time.sleep(3600)


@contextmanager
def _serve(source: Source, host: str, port: int) -> Iterator[str]:
    token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(18)
    if not _TOKEN.fullmatch(token):
        raise InputError(f"{TOKEN_VARIABLE}: use 16 to 256 letters, digits, '_' and '-'")
    try:
        server = WebServer(host, port, token, source)
    except (OSError, TypeError) as error:  # TypeError is for a name that cannot be encoded.
        why = getattr(error, "strerror", None) or error
        raise InputError(f"cannot serve the page on {host}, port {port}: {why}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        name = {"0.0.0.0": LOOPBACK, "": LOOPBACK, "::": "::1"}.get(host, host)
        name = f"[{name}]" if ":" in name else name
        try:
            # A browser sends nobody what follows the '#'.
            yield f"http://{name}:{server.server_address[1]}/#token={token}"
        finally:
            server.shutdown()
