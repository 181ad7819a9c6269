"""A from-to matrix of loads an hour: a row for each origin, a column for each destination."""

from zonefleet._inputs.error_text import shown
from zonefleet._inputs.jobs.cells import Stations
from zonefleet._inputs.jobs.lists import MOST_PER_HOUR, some_flows
from zonefleet._inputs.tables import Table, plain
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Flow

STUB = ""
"""The column that names the rows. No other has an empty name."""

_SUMS = "total", "totals", "sum", "grandtotal"
_NOTHING = "-", "–", "—", "x", "X"


def header(cells: list[str], stations: Stations) -> list[str | None] | None:
    """The column that each cell heads, if the row is a matrix's header."""
    corner, *others = cells
    if stations.matches(corner) or not any(map(stations.matches, others)):
        return None
    if 2 * sum(bool(stations.matches(cell)) for cell in others) < sum(map(bool, others)):
        return None
    if sum(bool(stations.matches(cell)) for cell in others) < 2 and "from" not in plain(corner):
        return None
    return [STUB, *(cell if cell and plain(cell) not in _SUMS else None for cell in others)]


def read_matrix(table: Table, stations: Stations) -> tuple[Flow, ...]:
    """A corner that says `to/from` turns it round."""
    turned = plain(table.headers[STUB]) == "tofrom"
    rows = {}
    for row, cell in enumerate(table.columns[STUB]):
        if plain(cell) in _SUMS:
            table.warn(f"line {table.lines[row]}, {shown(cell)}, is ignored")
        else:
            rows[row] = stations.at(table, row, STUB)
    flows = {}
    for index, (column, cells) in enumerate(list(table.columns.items())[1:]):
        try:
            station = stations.named(column)
        except InputError as error:
            raise InputError(f"{table.source_name}: the header: {error}") from None
        cells[:] = ("" if cell in _NOTHING else cell for cell in cells)
        for row, rate in enumerate(table.numbers(column, 0, MOST_PER_HOUR)):
            if rate and row in rows:
                if rows[row] == station:
                    raise table.error(row, column, "the loads would start and end here")
                ends = (station, rows[row]) if turned else (rows[row], station)
                flows[row, index] = Flow(*ends, rate)
    return some_flows(table, [flows[place] for place in sorted(flows)])
