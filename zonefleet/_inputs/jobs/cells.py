"""The cells of a job list that are not times."""

import re
import unicodedata
from collections.abc import Collection

from zonefleet._inputs.quoting import shown, suggestion
from zonefleet._inputs.tables import MOST_ROWS, Table
from zonefleet_core.errors import InputError
from zonefleet_core.protocol import topics

_PRIORITIES = {
    "low": "-1", "normal": "0", "medium": "0", "standard": "0", "high": "1", "urgent": "2",
    "rush": "2", "critical": "3",
}  # fmt: skip
_MOST_PRIORITY = 1_000_000
_ANY_VEHICLE = "", "-", "*", "any"


class Stations:
    """A name may differ in letter case and spacing, if only one station is named so."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self._alike: dict[str, list[str]] = {}
        for name in names:
            self._alike.setdefault(_folded(name), []).append(name)

    def matches(self, cell: str) -> list[str]:
        """The stations that a cell may mean."""
        return [cell] if cell in self._names else self._alike.get(_folded(cell), [])

    def named(self, cell: str) -> str:
        """The one station that a cell means."""
        matches = self.matches(cell)
        if len(matches) > 1:
            raise InputError(f"{cell!r} may be {' or '.join(map(repr, matches))}")
        if not matches:
            problem = f"there is no station {shown(cell)}" if cell else "the cell is empty"
            raise InputError(f"{problem}; {suggestion(cell, self._names)}")
        return matches[0]

    def at(self, table: Table, row: int, column: str) -> str:
        """The station of a cell in a table."""
        try:
            return self.named(table.columns[column][row])
        except InputError as error:
            raise table.error(row, column, str(error)) from None


def ends(table: Table, stations: Stations) -> list[tuple[str, str]]:
    """Where each row's loads come from, and where they go."""
    found = []
    for row in range(len(table.lines)):
        origin, destination = stations.at(table, row, "from"), stations.at(table, row, "to")
        if origin == destination:
            raise table.error(row, "to", f"the job starts and ends at {shown(origin)}")
        found.append((origin, destination))
    return found


def quantities(table: Table) -> list[int]:
    """How many loads each row stands for."""
    found = _whole_numbers(table, "quantity", 0, MOST_ROWS, default=1)
    if not 0 < sum(found) <= MOST_ROWS:
        raise InputError(
            f"{table.source_name}: the quantities come to {sum(found):,} loads; "
            f"a list may have from 1 to {MOST_ROWS:,}"
        )
    return found


def priorities(table: Table) -> list[int]:
    """From numbers, or from words such as `high`."""
    cells = table.columns.get("priority", [])
    cells[:] = (_PRIORITIES.get(cell.casefold(), cell) for cell in cells)
    return _whole_numbers(table, "priority", -_MOST_PRIORITY, _MOST_PRIORITY, default=0)


def vehicles(table: Table) -> list[str | None]:
    """`AGV 2` and `2` are `agv-2`."""
    found: list[str | None] = []
    for row, cell in enumerate(table.cells("vehicle")):
        if numbered := re.fullmatch(r"(?:agv[-_ ]?)?0*([0-9]{1,5})", cell, re.IGNORECASE):
            found.append(f"agv-{numbered[1]}")
        elif cell.casefold() in _ANY_VEHICLE:
            found.append(None)
        elif topics.NAME.fullmatch(cell):
            found.append(cell)
        else:
            raise table.error(row, "vehicle", f"{shown(cell)} cannot be a vehicle's name")
    return found


def _whole_numbers(table: Table, column: str, low: int, high: int, default: int) -> list[int]:
    if column not in table.columns:
        return [default] * len(table.lines)
    numbers = table.numbers(column, low, high)
    for row, number in enumerate(numbers):
        if number is not None and not number.is_integer():
            raise table.error(row, column, f"{table.columns[column][row]} is not a whole number")
    return [default if number is None else int(number) for number in numbers]


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
