"""A plant's job list, from CSV."""

import unicodedata
from collections.abc import Collection
from pathlib import Path

from zonefleet._files.csv_tables import LATEST_S, Table, read_table
from zonefleet._files.error_text import shown, suggestion
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Transport

_COLUMNS = {
    "name": ("job", "id", "job id", "job name", "order"),
    "from": ("origin", "source", "pickup"),
    "to": ("destination", "target", "drop"),
    "release_s": ("release", "release time", "release time s", "time_s"),
}


def read_jobs(path: Path, stations: Collection[str]) -> tuple[Transport, ...]:
    """The jobs in the file's order. One with no name is named after its place in the list."""
    table = read_table(path, _COLUMNS, required=("from", "to"))
    count = len(table.lines)
    if "release_s" in table.columns:
        releases_s = table.numbers("release_s", 0, LATEST_S)
    else:
        releases_s = [None] * count
        for header in table.ignored:
            if header.casefold().startswith("rel"):
                raise InputError(f"{path}: column {header!r}: give seconds, as 'release_s'")
    origins, destinations = (_stations(table, column, stations) for column in ("from", "to"))
    jobs: dict[str, Transport] = {}
    for row, written in enumerate(table.columns.get("name", [""] * count)):
        name = written or f"j-{row + 1}"
        if name in jobs:
            raise table.error(row, "name", f"an earlier job is also named {shown(name)}")
        if origins[row] == destinations[row]:
            raise table.error(row, "to", f"the job starts and ends at {shown(origins[row])}")
        jobs[name] = Transport(name, origins[row], destinations[row], releases_s[row] or 0.0)
    return tuple(jobs.values())


def _stations(table: Table, column: str, stations: Collection[str]) -> list[str]:
    """A name may differ in letter case and spacing, if only one station is named so."""
    alike: dict[str, list[str]] = {}
    for station in stations:
        alike.setdefault(_folded(station), []).append(station)
    found = []
    for row, cell in enumerate(table.columns[column]):
        matches = [cell] if cell in stations else alike.get(_folded(cell), [])
        if len(matches) > 1:
            raise table.error(row, column, f"{cell!r} may be {' or '.join(map(repr, matches))}")
        if not matches:
            problem = f"there is no station {shown(cell)}" if cell else "the cell is empty"
            raise table.error(row, column, f"{problem}; {suggestion(cell, stations)}")
        found.append(matches[0])
    return found


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
