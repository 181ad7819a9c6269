"""Starting and ending the program under test, and keeping what it prints."""

import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

from zonefleet_core.errors import InputError

TAIL_BYTES = 4096
_TAIL_LINES = 12
_GRACE_S = 5.0
_LAST_WORDS_S = 1.0


def last_lines(output: bytes) -> tuple[str, ...]:
    """As many as a message has room for."""
    return tuple(output[-TAIL_BYTES:].decode(errors="replace").splitlines()[-_TAIL_LINES:])


class Program:
    """Runs a command with no shell, in a process group of its own.

    It is `told` things as `{name}` in its command, and as ZONEFLEET_NAME. If `piped`, its standard
    input and output are pipes. All else that it prints is kept, in `log` if there is one.
    """

    def __init__(
        self,
        command: Sequence[str],
        told: dict[str, str],
        piped: bool = False,
        log: Path | None = None,
    ) -> None:
        placeholder = re.compile(r"\{(" + "|".join(told) + r")\}")
        self._command = [placeholder.sub(lambda found: told[found[1]], word) for word in command]
        self._variables = {f"ZONEFLEET_{name.upper()}": value for name, value in told.items()}
        self._piped, self._log = piped, log
        self._process: subprocess.Popen[bytes] | None = None
        self._output_start = 0

    def __enter__(self) -> Self:
        log = self._log
        self._output: IO[bytes] = log.open("a+b") if log else tempfile.TemporaryFile("a+b")
        return self

    def __exit__(self, *_: object) -> None:
        if (process := self._process) is not None:
            if process.stdin is not None:
                # First the end of its input, so that it can write its coverage, or report leaks.
                process.stdin.close()
                self._wait(_LAST_WORDS_S)
            self._signal(signal.SIGTERM)
            self._wait(_GRACE_S)
        self._kill()
        self._output.close()

    @property
    def pipes(self) -> tuple[int, int]:
        """The descriptors to read from it and to write to it."""
        assert self._process and self._process.stdout and self._process.stdin
        return self._process.stdout.fileno(), self._process.stdin.fileno()

    def start(self) -> None:
        """Start it. One that is running is first killed, as by a power cut."""
        self._kill()
        self._output_start = os.fstat(self._output.fileno()).st_size
        try:
            self._process = subprocess.Popen(
                self._command,
                env={**os.environ, **self._variables},
                stdin=subprocess.PIPE if self._piped else subprocess.DEVNULL,
                stdout=subprocess.PIPE if self._piped else self._output,
                stderr=self._output,
                start_new_session=True,
            )
        except OSError as error:
            raise InputError(f"cannot run {self._command[0]!r}: {error.strerror}") from None

    def take_end(self, wait_s: float = 0.0) -> str | None:
        """How it has ended, if it has. That is said once."""
        status = self._wait(wait_s)
        if status is None:
            return None
        self._kill()
        if status < 0:
            return f"died of signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status}"

    def is_stopped(self) -> bool:
        """Whether a signal or a debugger holds a process of its session. Only Linux tells."""
        for path in Path("/proc").glob("[0-9]*/stat") if self._process else ():
            with suppress(OSError, ValueError):
                state, _, _, session, *_ = path.read_bytes().rpartition(b")")[2].split()
                if self._process and int(session) == self._process.pid and state in b"Tt":
                    return True
        return False

    def output(self) -> tuple[str, ...]:
        """The last lines that it has printed since it started."""
        file = self._output.fileno()
        start = max(os.fstat(file).st_size - TAIL_BYTES, self._output_start)
        return last_lines(os.pread(file, TAIL_BYTES, start))

    def _wait(self, wait_s: float) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(wait_s) if self._process else None
        return None

    def _kill(self) -> None:
        if self._process is not None:
            self._signal(signal.SIGKILL)
            with self._process:  # Closes its pipes, and waits for it.
                self._process = None

    def _signal(self, number: int) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, number)
