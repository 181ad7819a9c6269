"""Writing files so that none is left half written, even on a full disk."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from zonefleet_core.errors import InputError

NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_BLOCK_BYTES = 2**16


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Gives a draft to write. It replaces `path` once it is complete, and is deleted otherwise."""
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        yield path  # A device or a pipe is written to as it is, and the rest fails as it should.
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f"{target.name[:50]}.{os.getpid()}.part")
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except BaseException as error:
        with suppress(OSError):
            draft.unlink()
        if isinstance(error, OSError):
            error.filename = str(path)
        raise


def append_whole(path: Path, data: bytes) -> None:
    """Add all of `data` to a file, or raise `OSError` and add none."""
    with path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            file.truncate(size)
            raise


@contextmanager
def minding_the_disk(folder: Path, advice: str = "") -> Iterator[None]:
    """If there is no more room, drop the cut last lines of a run's files, and say so."""
    try:
        yield
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        for path in (*folder.glob("*.jsonl"), *folder.glob("*.csv")):
            with suppress(OSError):
                _drop_cut_line(path)
        advice = advice or "free some space, or choose another folder"
        raise InputError(f"{error.filename or folder}: {error.strerror}; {advice}") from None


def _drop_cut_line(path: Path) -> None:
    with path.open("r+b") as file:
        end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(end - _BLOCK_BYTES, 0))
            if (last := file.read(end - start).rfind(b"\n")) >= 0:
                file.truncate(start + last + 1)
                return
            end = start
    path.unlink()
