"""events.jsonl: writing it as the run goes, and reading it back."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import get_args

import msgspec

from zonefleet._results.summary import Summary
from zonefleet._results.tables import Tables
from zonefleet._results.tally import Tally
from zonefleet_core.errors import InputError, blaming_os_errors
from zonefleet_core.protocol.events import FORMAT, Event, LayoutRecord


class _Kind(msgspec.Struct):
    kind: str


_KINDS = {record.__struct_config__.tag for record in get_args(Event)}
_encode_lines = msgspec.json.Encoder().encode_lines
_decode = msgspec.json.Decoder(Event).decode


class Recorder:
    """Checks and counts a run's records, and writes them to `path` if there is one.

    With `resume_bytes`, it goes on from that much of the file, and drops the rest. The tables of
    jobs and vehicles go into `folder`.
    """

    def __init__(
        self, path: Path | None = None, resume_bytes: int | None = None, folder: Path | None = None
    ) -> None:
        if path is not None and resume_bytes is not None:
            path.touch()
            if path.stat().st_size < resume_bytes:
                raise InputError(f"{path}: it is shorter than the journal says; records are lost")
            os.truncate(path, resume_bytes)
        self._tables = None if folder is None else Tables(folder)
        self.tally = Tally(None if self._tables is None else self._tables.add)
        if path is not None and resume_bytes is not None:
            self.tally.add(read_events(path))
        self._file = None if path is None else path.open("wb" if resume_bytes is None else "ab")

    @property
    def failed(self) -> bool:
        """Whether the checker has found a collision or a deadlock."""
        traffic = self.tally.checks.traffic
        return bool(traffic.collisions or traffic.deadlocks)

    def add(self, records: list[Event]) -> None:
        """Take the next records."""
        if self._file is not None:
            self._file.write(_encode_lines(records))
        self.tally.add(records)

    def flush(self) -> int:
        """Hand what was written to the system, and return the file's size."""
        if self._tables is not None:
            self._tables.flush()
        if self._file is None:
            return 0
        self._file.flush()
        return self._file.tell()

    def summary(self, processes: int, wall_s: float) -> Summary:
        """The figures of the run. The tables are brought up to date with them."""
        if self._tables is not None:
            tally = self.tally
            self._tables.complete(tally.t, tally.jobs.open.values(), tally.fleet.sheets)
        return self.tally.summary(processes, wall_s)

    def close(self) -> None:
        """Close the files."""
        with ExitStack() as files:  # Both, even if one finds the disk full.
            for file in self._tables, self._file:
                if file is not None:
                    files.callback(file.close)


def read_events(path: Path) -> Iterator[Event]:
    """The records of a file, but for kinds that are unknown here and a last line that is cut."""
    with blaming_os_errors(path):
        file = path.open("rb")
    with file:
        for number, line in enumerate(file, 1):
            try:
                record: Event = _decode(line)
            except (msgspec.DecodeError, UnicodeDecodeError) as error:
                if line.endswith(b"\n") and line.strip() and not _of_unknown_kind(line):
                    raise InputError(f"{path}, line {number}: {error}") from None
                continue
            if type(record) is LayoutRecord and record.format != FORMAT:
                raise InputError(f"{path}: it has format {record.format}; upgrade zonefleet")
            yield record


def _of_unknown_kind(line: bytes) -> bool:
    try:
        return msgspec.json.decode(line, type=_Kind).kind not in _KINDS
    except (msgspec.DecodeError, UnicodeDecodeError):
        return False
