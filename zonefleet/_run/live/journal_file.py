"""The coordinator's journal on disk: a line that names the format, then frames.

A frame is its body's length, the CRC-32 of that length, the CRC-32 of the body, and the body in
MessagePack. The first body is a `Header`; each of the others is a `JournalStep`.
"""

import fcntl
import io
import os
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zlib import crc32

import msgspec
from msgspec import Struct

from zonefleet._run.run_folder import LOCK
from zonefleet_coordinator.journal import FORMAT
from zonefleet_core.errors import InputError

_MAGIC = b"zonefleet journal "
_FIRST_LINE = _MAGIC + b"%d\n" % FORMAT
_LENGTH = struct.Struct("<I")
_HEAD = struct.Struct("<III")
_LEAST_COMPACTED_BYTES = 2**20
_encode = msgspec.msgpack.Encoder().encode


class Header(Struct, frozen=True):
    """What holds for the whole run."""

    began_at: float
    """Unix time."""


class JournalStep(Struct, frozen=True, array_like=True, gc=False):
    """What one or more calls into the coordinator changed."""

    t: float
    written_at: float
    """Unix time."""
    events_bytes: int
    rows: dict[str, bytes | None]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only coordinator of a folder. The system lifts the lock when the process ends."""
    with (folder / LOCK).open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another coordinator is using this folder") from None
        yield


def sync(path: Path) -> None:
    """Return once a file's content, or a folder's names, would outlast a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        if hasattr(fcntl, "F_FULLFSYNC"):  # On macOS, fsync leaves it in the drive's cache.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        else:
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


class JournalFile:
    """Opens the journal at `path`, or makes a new one. `rows` and `last` are what it holds.

    If `durable`, rows are on the disk when a call returns.
    """

    def __init__(self, path: Path, durable: bool = False) -> None:
        self._path, self.durable = path, durable
        self.header = Header(time.time())
        self.rows: dict[str, bytes] = {}
        self.last = JournalStep(0.0, self.header.began_at, 0, {})
        if path.exists():
            self._read()
        self._file = self._rewrite()

    def begin(self) -> None:
        """Note that the run's clock starts now."""
        self.header = Header(time.time())
        self._compact()

    def append(self, t: float, events_bytes: int, rows: dict[str, bytes | None]) -> None:
        """Hand a step to the system, where it outlasts this process."""
        step = JournalStep(t, time.time(), events_bytes, rows)
        self._room -= self._file.write(_frame(step))
        self._file.flush()
        if self.durable and rows:
            sync(self._path)
        self._apply(step)
        if self._room < 0:
            self._compact()

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def _apply(self, step: JournalStep) -> None:
        self.last = step
        for key, row in step.rows.items():
            if row is None:
                self.rows.pop(key, None)
            else:
                self.rows[key] = row

    def _compact(self) -> None:
        self._file.close()
        self._file = self._rewrite()

    def _rewrite(self) -> io.BufferedWriter:
        """Replace the file, whole or not at all, by one with a single step."""
        whole = msgspec.structs.replace(self.last, rows=self.rows)
        draft = self._path.with_suffix(".part")
        try:
            size = draft.write_bytes(_FIRST_LINE + _frame(self.header) + _frame(whole))
        except OSError:
            draft.unlink(missing_ok=True)
            raise
        if self.durable:
            sync(draft)
        draft.replace(self._path)
        if self.durable:
            sync(self._path.parent)
        self._room = max(_LEAST_COMPACTED_BYTES, 4 * size)
        return self._path.open("ab")

    def _read(self) -> None:
        first_line, _, rest = self._path.read_bytes().partition(b"\n")
        if not first_line.startswith(_MAGIC):
            raise InputError(f"{self._path}: it is not a journal")
        if first_line + b"\n" != _FIRST_LINE:
            raise InputError(f"{self._path}: it has a newer format; upgrade zonefleet")
        try:
            header, *steps = _bodies(rest)
            self.header = msgspec.msgpack.decode(header, type=Header)
            # The first step was written with the header, so no crash can have cut it.
            for step in steps or [b""]:
                self._apply(msgspec.msgpack.decode(step, type=JournalStep))
        except (ValueError, msgspec.DecodeError):
            # To go on from the part before the damage would grant zones that are held.
            raise InputError(f"{self._path}: it is damaged, and the run cannot go on") from None


def _frame(content: Header | JournalStep) -> bytes:
    body = _encode(content)
    return _HEAD.pack(len(body), crc32(_LENGTH.pack(len(body))), crc32(body)) + body


def _bodies(data: bytes) -> Iterator[bytes]:
    """A last frame that a crash cut short is dropped: nothing was sent on the strength of it."""
    at = 0
    while at + _HEAD.size <= len(data):
        length, length_crc, body_crc = _HEAD.unpack_from(data, at)
        if crc32(_LENGTH.pack(length)) != length_crc:
            if not any(data[at:]):  # After a power cut, a file may be longer than its content.
                return
            raise ValueError("wrong length")
        at += _HEAD.size + length
        if at <= len(data):
            if crc32(body := data[at - length : at]) != body_crc:
                raise ValueError("wrong body")
            yield body
