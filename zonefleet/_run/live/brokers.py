"""A broker of our own, in its own process: Mosquitto if it is installed, else amqtt.

Run as a program with a host and a port, this module is that amqtt process.
"""

import asyncio
import logging
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Literal, Self

from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.address import Address

Kind = Literal["mosquitto", "embedded"]

_START_S = 60.0
_TRIES = 3
_MOSQUITTO_CONFIG = """\
listener {port} {host}
allow_anonymous true
set_tcp_nodelay true
persistence false
log_dest stderr
"""


def find_mosquitto() -> str | None:
    """The Mosquitto program. Packages put it where an ordinary user's PATH does not look."""
    places = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    return shutil.which("mosquitto", path=os.pathsep.join(places))


class Broker:
    """`with Broker() as broker` listens at `broker.address`, and lets anyone in.

    Port 0 is a free one. After `stop`, `start` brings it back on the same port. It never outlives
    the process that started it. `log` is a file for its output.
    """

    def __init__(
        self,
        kind: Kind | None = None,
        host: str = "127.0.0.1",
        port: int = 0,
        log: Path | None = None,
    ) -> None:
        if kind == "mosquitto" and not find_mosquitto():
            raise InputError("broker: Mosquitto is not installed")
        self.kind: Kind = kind or ("mosquitto" if find_mosquitto() else "embedded")
        self.host, self.port = host, port
        self._may_fall_back, self._log = kind is None, log
        self._process: subprocess.Popen[bytes] | None = None
        self._watchdog: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def address(self) -> Address:
        """Where a client on this machine finds it."""
        return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port)

    @property
    def url(self) -> str:
        """The same, as text."""
        return self.address.url

    @property
    def pid(self) -> int | None:
        """Its process, while it runs."""
        process = self._process
        return process.pid if process is not None and process.poll() is None else None

    def start(self) -> None:
        """Return once it listens, or raise `InputError`."""
        wanted = self.port
        for attempt in range(1, _TRIES + 1):
            self.stop()
            # Another process can take a free port before the broker does, and a security
            # profile can keep Mosquitto from reading its configuration.
            if attempt == _TRIES and self._may_fall_back:
                self.kind = "embedded"
            self.port = _free_port(self.host, wanted)
            try:
                if self._launch():
                    return
            except BaseException:
                self.stop()
                raise
        self.stop()
        said = self._log.read_text(errors="replace").splitlines()[-1:] if self._log else []
        raise InputError(": ".join([f"broker: {self.kind} did not start on {self.url}", *said]))

    def stop(self) -> None:
        """End it at once, as a crash would. It stores nothing."""
        for process in (self._watchdog, self._process):
            if process is not None:
                process.kill()
                process.wait()
                if process.stdin is not None:
                    process.stdin.close()
        self._process = self._watchdog = None

    def restart(self) -> None:
        """Drop every client, and listen again on the same port."""
        self.start()

    def _launch(self) -> bool:
        log = self._log or Path(os.devnull)
        with tempfile.TemporaryDirectory() as scratch, log.open("ab") as output:
            # In its own session, so that Ctrl-C leaves it up while the agents wind down.
            self._process = subprocess.Popen(
                self._command(Path(scratch)),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            self._watchdog = _watch_over(self._process.pid)
            return self._listens()

    def _command(self, scratch: Path) -> list[str]:
        if self.kind == "embedded":
            return [sys.executable, "-P", "-m", __name__, self.host, str(self.port)]
        config = scratch / "mosquitto.conf"
        config.write_text(_MOSQUITTO_CONFIG.format(host=self.host, port=self.port))
        return [find_mosquitto() or "mosquitto", "-c", str(config)]

    def _listens(self) -> bool:
        deadline = time.monotonic() + _START_S
        while self.pid is not None and time.monotonic() < deadline:
            try:
                socket.create_connection((self.address.host, self.port), timeout=1).close()
            except OSError:
                time.sleep(0.02)
            else:
                return True
        return False


def _free_port(host: str, port: int) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except (OSError, TypeError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"broker: cannot listen on {host!r}, port {port}: {cause}") from None


def _watch_over(pid: int) -> "subprocess.Popen[bytes] | None":
    """A shell that kills `pid` when its input ends, as it does even if we die of `kill -9`."""
    if os.name != "posix":
        return None
    return subprocess.Popen(
        ["/bin/sh", "-c", 'read -r _; kill -9 "$0"', str(pid)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


async def _serve_embedded(host: str, port: str) -> None:
    from amqtt import broker  # type: ignore[import-untyped]

    # amqtt splits at the last colon. Brackets round an IPv6 address would go into the look-up.
    bind = f"{host}:{port}"
    config = {
        "listeners": {"default": {"type": "tcp", "bind": bind}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await broker.Broker(config).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    asyncio.run(_serve_embedded(*sys.argv[1:]))
