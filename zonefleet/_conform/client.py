"""The process under test."""

import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from zonefleet_core.errors import blaming_os_errors
from zonefleet_core.hosts.mqtt.connection import Address

_TAIL_BYTES, _TAIL_LINES = 4096, 12
_GRACE_S = 5.0


def settings(address: Address, site: str, vehicle: str, speed: float) -> dict[str, str]:
    """What a client is told: as `{name}` in its command, and as ZONEFLEET_NAME."""
    return {
        "broker": address.url,
        "host": address.host,
        "port": str(address.port),
        "site": site,
        "vehicle": vehicle,
        "speed": f"{speed:g}",
    }


class Client:
    """Runs a command with no shell, in a process group of its own."""

    def __init__(self, command: Sequence[str], told: dict[str, str]) -> None:
        placeholder = re.compile(r"\{(" + "|".join(told) + r")\}")
        self._command = [placeholder.sub(lambda found: told[found[1]], word) for word in command]
        self._variables = {f"ZONEFLEET_{name.upper()}": value for name, value in told.items()}
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self._output = tempfile.TemporaryFile("a+b")
        return self

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            self._signal(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_S)
        self._kill()
        self._output.close()

    def start(self) -> None:
        """Start it. One that is running is first killed, as by a power cut."""
        self._kill()
        self._output.truncate(0)
        with blaming_os_errors(f"cannot run {self._command[0]!r}"):
            self._process = subprocess.Popen(
                self._command,
                env={**os.environ, **self._variables},
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                start_new_session=True,
            )

    def take_end(self) -> str | None:
        """How it has ended, if it has. That is said once."""
        status = None if self._process is None else self._process.poll()
        if status is None:
            return None
        self._kill()
        if status < 0:
            return f"died of signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status}"

    def output(self) -> tuple[str, ...]:
        """The last lines that it has printed since it started."""
        file = self._output.fileno()
        tail = os.pread(file, _TAIL_BYTES, max(os.fstat(file).st_size - _TAIL_BYTES, 0))
        return tuple(tail.decode(errors="replace").splitlines()[-_TAIL_LINES:])

    def _kill(self) -> None:
        if self._process is not None:
            self._signal(signal.SIGKILL)
            self._process.wait()
            self._process = None

    def _signal(self, number: int) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, number)
