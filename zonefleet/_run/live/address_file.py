"""live.json: where a run can be reached. It is in the run's folder for as long as it is live."""

import time
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from zonefleet._inputs.safe_writes import whole_file
from zonefleet._run.run_folder import LOCK
from zonefleet_core.errors import InputError

FILE = "live.json"
START_S = 30.0
"""How long a command waits for a run that has only just been started."""
_LOOK_EVERY_S = 0.05


class LiveAddress(Struct, frozen=True, kw_only=True):
    """The content of live.json.

    `pids` has every agent that runs, the `supervisor`, and the `broker` if it is the run's own.
    """

    format: Literal[1] = 1
    broker: str
    site: str
    pids: dict[str, int]


def write_address(folder: Path, address: LiveAddress) -> None:
    """Write the file, whole or not at all."""
    with whole_file(folder / FILE) as draft:
        draft.write_bytes(msgspec.json.format(msgspec.json.encode(address)) + b"\n")


def read_address(folder: Path, patience_s: float = START_S) -> LiveAddress:
    """Read the file. A run that is starting, or may be about to, has `patience_s` to write it."""
    deadline = time.monotonic() + patience_s
    while _may_be_starting(folder) and time.monotonic() < deadline:
        time.sleep(_LOOK_EVERY_S)
    try:
        return msgspec.json.decode((folder / FILE).read_bytes(), type=LiveAddress)
    except OSError:
        raise InputError(f"{folder}: no run is live in this folder") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{folder / FILE}: {error}") from None


def _may_be_starting(folder: Path) -> bool:
    try:
        names = {entry.name for entry in folder.iterdir()}
        # A run locks its journal and opens its files before it can be reached.
        if LOCK in names and names.isdisjoint((FILE, "summary.json")):
            return time.time() - (folder / LOCK).stat().st_mtime < START_S
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return all(name in ("scenario.toml", "logs") or name.endswith(".part") for name in names)
