"""live.json: where a run can be reached. It is in the run's folder for as long as it is live."""

from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from zonefleet_core.errors import InputError

FILE = "live.json"


class Whereabouts(Struct, frozen=True, kw_only=True):
    """`pids` has every agent that runs, the `supervisor`, and the `broker` if it is our own."""

    format: Literal[1] = 1
    broker: str
    site: str
    pids: dict[str, int]


def write_whereabouts(folder: Path, whereabouts: Whereabouts) -> None:
    """Write the file, whole or not at all."""
    draft = folder / f"{FILE}.part"
    draft.write_bytes(msgspec.json.format(msgspec.json.encode(whereabouts)) + b"\n")
    draft.replace(folder / FILE)


def read_whereabouts(folder: Path) -> Whereabouts:
    """Read the file."""
    try:
        return msgspec.json.decode((folder / FILE).read_bytes(), type=Whereabouts)
    except OSError:
        raise InputError(f"{folder}: no run is live in this folder") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{folder / FILE}: {error}") from None
