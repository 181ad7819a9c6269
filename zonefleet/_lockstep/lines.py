"""The three ways to reach firmware: a command's pipes, a TCP port and a serial device."""

import math
import os
import re
import select
import shlex
import shutil
import socket
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from zonefleet._lockstep.program import Program
from zonefleet_core.errors import InputError

Target = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
"""A command, as one text or as its words; `tcp:[HOST:]PORT`; or `serial:DEVICE[@BAUD]`."""

_TCP = re.compile(r"tcp:(?://)?(?:\[?(?P<host>[\w.:-]+?)\]?:)?(?P<port>[0-9]{1,5})")
_SERIAL = re.compile(r"serial:(?://)?(?P<device>[^@]+)(?:@(?P<baud>[1-9][0-9]{1,7}))?")
_BAUD = 115_200
_PATIENCE_S = 30.0
_ENDING_S = 2.0


class Line:
    """A stream of bytes to one vehicle's firmware. It holds nothing until it is entered."""

    baud: int | None = None
    """Only a line that has one may lose bytes, or carry text between frames."""
    patience_s = _PATIENCE_S
    """The wall time that an answer may take."""
    log: Path | None = None
    """Where a command's standard error is kept."""

    def __init__(self, vehicle: str) -> None:
        self.vehicle = vehicle

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Let go of the process, the port or the device."""

    def connect(self) -> tuple[int, int]:
        """The descriptors to read and to write, which do not block. A command starts anew."""
        raise NotImplementedError

    def hang_up(self) -> str:
        """The stream has ended. Says what the firmware did, as in "it ..."."""
        raise NotImplementedError

    def is_stopped(self) -> bool:
        """Whether the firmware is known to stand at a breakpoint."""
        return False

    def output(self) -> tuple[str, ...]:
        """The last lines that it has printed elsewhere than on this line."""
        return ()


class _Command(Line):
    def __init__(self, vehicle: str, words: Sequence[str]) -> None:
        super().__init__(vehicle)
        self._words = words
        program = words[0].replace("{vehicle}", vehicle)
        if shutil.which(program) is None:
            why = "it is not executable" if Path(program).exists() else "there is no such program"
            raise InputError(f"cannot run {program!r}: {why}")

    def __enter__(self) -> Self:
        told = {"vehicle": self.vehicle, "lockstep": "1"}
        self._program = Program(self._words, told, piped=True, log=self.log).__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._program.__exit__()

    def connect(self) -> tuple[int, int]:
        self._program.start()
        for pipe in self._program.pipes:
            os.set_blocking(pipe, False)
        return self._program.pipes

    def hang_up(self) -> str:
        return self._program.take_end(_ENDING_S) or "closed its standard input or output"

    def is_stopped(self) -> bool:
        return self._program.is_stopped()

    def output(self) -> tuple[str, ...]:
        return self._program.output()


class _Port(Line):
    patience_s = math.inf
    """It is there for programs in a debugger."""

    def __init__(self, vehicle: str, host: str, port: int) -> None:
        super().__init__(vehicle)
        self._address = host, port
        self._peer: socket.socket | None = None

    def __enter__(self) -> Self:
        host, port = self._address
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._server = socket.create_server(self._address, family=family)
        except OSError as error:
            raise InputError(f"cannot listen on {host}:{port}: {error.strerror}") from None
        port = self._server.getsockname()[1]
        print(f"Waiting for {self.vehicle} on {host}:{port}", file=sys.stderr, flush=True)
        return self

    def __exit__(self, *_: object) -> None:
        self.hang_up()
        self._server.close()

    def connect(self) -> tuple[int, int]:
        if self._peer is None:
            wait_s = None if self.patience_s == math.inf else self.patience_s
            if not select.select([self._server], [], [], wait_s)[0]:
                raise TimeoutError
            self._peer, _ = self._server.accept()
            self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._peer.setblocking(False)
        return self._peer.fileno(), self._peer.fileno()

    def hang_up(self) -> str:
        if self._peer is not None:
            self._peer.close()
            self._peer = None
        return "closed the connection"


class _Device(Line):
    def __init__(self, vehicle: str, device: str, baud: int) -> None:
        from serial import Serial

        super().__init__(vehicle)
        self.baud = baud
        self._port = Serial(baudrate=baud, exclusive=True)
        self._port.port = device

    def __enter__(self) -> Self:
        self.connect()
        return self

    def __exit__(self, *_: object) -> None:
        self.hang_up()

    def connect(self) -> tuple[int, int]:
        port = self._port
        try:
            if not port.is_open:
                port.open()
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", None)
            why = os.strerror(number) if number else "it is no serial port, or not at this rate"
            why = "another program has it" if "exclusively" in str(error) else why
            raise InputError(f"cannot open {port.port}: {why}") from None
        return port.fileno(), port.fileno()

    def hang_up(self) -> str:
        self._port.close()
        return f"is gone from {self._port.port}"


def line_to(vehicle: str, target: Target, patience_s: float | None = None) -> Line:
    """The line that `target` describes, or `InputError`."""
    if os.name != "posix":
        raise InputError("outside firmware needs Linux or macOS; on Windows use WSL")
    line = _line(vehicle, _words(target))
    if patience_s is not None:
        if not patience_s > 0:
            raise InputError(f"--patience: give more than 0 seconds, or inf, not {patience_s:g}")
        line.patience_s = patience_s
    return line


def is_command(line: Line) -> bool:
    """Whether any number of such lines can be open at once."""
    return isinstance(line, _Command)


def _words(target: Target) -> list[str]:
    if isinstance(target, os.PathLike):
        return [os.fspath(target)]
    if not isinstance(target, str):
        return [os.fspath(word) for word in target]
    if target.startswith(("tcp:", "serial:")) or shutil.which(target):
        return [target]
    try:
        return shlex.split(target)
    except ValueError as error:
        raise InputError(f"the command {target!r}: {str(error).lower()}") from None


def _line(vehicle: str, words: list[str]) -> Line:
    if not words:
        raise InputError(f"the firmware of {vehicle}: give a command, tcp:PORT or serial:DEVICE")
    if words[0].startswith("/dev/") and not shutil.which(words[0]):
        words = [f"serial:{words[0]}", *words[1:]]
    if not words[0].startswith(("tcp:", "serial:")):
        return _Command(vehicle, words)
    text = " ".join(words)
    if (found := _TCP.fullmatch(text)) and int(found["port"]) < 2**16:
        return _Port(vehicle, found["host"] or "127.0.0.1", int(found["port"]))
    if found := _SERIAL.fullmatch(text):
        return _Device(vehicle, found["device"], int(found["baud"] or _BAUD))
    raise InputError(f"{text!r}: say tcp:PORT, tcp:HOST:PORT, serial:DEVICE or serial:DEVICE@BAUD")
