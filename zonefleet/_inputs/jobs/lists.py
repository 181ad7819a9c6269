"""The three shapes of a table of demand: a row for each job, a row for each flow, or a matrix.

A from-to matrix gives loads an hour, with a row for each origin and a column for each destination.
"""

import re
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches

from zonefleet._inputs.dates import Order
from zonefleet._inputs.headers import plain
from zonefleet._inputs.jobs import cells
from zonefleet._inputs.jobs.cells import Stations
from zonefleet._inputs.jobs.headers import unit_s
from zonefleet._inputs.jobs.times import Times, allowances_s, shifts_s
from zonefleet._inputs.quoting import shown
from zonefleet._inputs.tables import Table
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Flow, Transport

_MOST_PER_HOUR = 1e6
STUB = ""
"""The column that names the rows. No other has an empty name."""

_SUMS = "total", "totals", "sum", "grandtotal"
_NOTHING = "-", "–", "—", "x", "X"


def read_transports(table: Table, stations: Stations, dates: Order | None) -> tuple[Transport, ...]:
    """A row with a quantity gives so many jobs, numbered after its name."""
    _refuse_near_misses(table)
    table.ignore("until")
    times, quantities = Times(table, dates), cells.quantities(table)
    priorities, vehicles, names = cells.priorities(table), cells.vehicles(table), _names(table)
    afters, quantity_of = table.cells("after"), dict(zip(names, quantities, strict=True))
    types = table.cells("type")
    jobs: dict[str, Transport] = {}
    for row, (origin, destination) in enumerate(cells.ends(table, stations)):
        for number in range(1, quantities[row] + 1):
            name = names[row] if quantities[row] == 1 else f"{names[row]}-{number}"
            if name in jobs:
                column = "name" if "name" in table.columns else "order"
                raise table.error(row, column, f"an earlier job is also named {shown(name)}")
            # Of two rows with the same quantity, each load follows its own.
            after = afters[row] or None
            if after and quantities[row] == quantity_of.get(after) and quantities[row] > 1:
                after = f"{after}-{number}"
            release_s, due_s = times.releases_s[row], times.dues_s[row]
            jobs[name] = Transport(
                name,
                origin,
                destination,
                release_s,
                priorities[row],
                due_s,
                vehicles[row],
                after,
                types[row] or None,
            )
    return tuple(jobs.values())


def read_flows(table: Table, stations: Stations, dates: Order | None) -> tuple[Flow, ...]:
    """Rates are by the hour, unless their header says otherwise."""
    table.ignore("name", "order", "line", "due", "quantity", "after")
    shifts, types = shifts_s(table, dates), table.cells("type")
    scale = 3600 / (unit_s(table.headers["per_hour"]) or 3600)
    rates = table.numbers("per_hour", 0, _MOST_PER_HOUR / scale)
    priorities, vehicles = cells.priorities(table), cells.vehicles(table)
    flows = []
    for row, (ends, rate, within_s) in enumerate(
        zip(cells.ends(table, stations), rates, allowances_s(table), strict=True)
    ):
        if rate is None:
            raise table.error(row, "per_hour", "the cell is empty")
        if rate:
            flows.append(
                Flow(
                    *ends,
                    rate * scale,
                    priorities[row],
                    within_s,
                    vehicles[row],
                    *shifts[row],
                    types[row] or None,
                )
            )
    return _some_flows(table, flows)


def _some_flows(table: Table, flows: Sequence[Flow]) -> tuple[Flow, ...]:
    """Refuse a table that has none."""
    if not flows:
        raise InputError(f"{table.source_name}: every rate is 0")
    return tuple(flows)


def _names(table: Table) -> list[str]:
    """A job with no name is named after its place in the list."""
    if "name" in table.columns:
        table.ignore("order")
    names = table.cells("name" if "name" in table.columns else "order")
    if "name" in table.columns and len(set(names)) == len(names):
        table.ignore("line")
    lines = table.cells("line")
    if "order" in table.columns and "line" not in table.columns:
        # An order may have several rows.
        rows, seen = Counter(names), Counter[str]()
        for row, name in enumerate(names):
            seen[name] += 1
            lines[row] = str(seen[name]) if rows[name] > 1 else ""
    return [
        (f"{name}-{line}" if line else name) if name else f"j-{row + 1}"
        for row, (name, line) in enumerate(zip(names, lines, strict=True))
    ]


def _refuse_near_misses(table: Table) -> None:
    """Without such a column the list would mean something else altogether."""
    for header in table.ignored:
        where = f"{table.source_name}: column {shown(header)}"
        if re.search(r"(?:\bper\b|/)\W*(?:shift|week|month|year)", header.replace("_", " "), re.I):
            raise InputError(f"{where}: its hours are unknown; give 'loads per hour'")
        misspelt = get_close_matches(plain(header)[:20], ("releases", "releasetime"), cutoff=0.85)
        if misspelt and "release" not in table.columns:
            raise InputError(f"{where}: give seconds as 'release_s', or times as 'release'")


def matrix_header(row: list[str], stations: Stations) -> list[str | None] | None:
    """The column that each cell heads, if the row is a matrix's header."""
    corner, *others = row
    if stations.matches(corner) or not any(map(stations.matches, others)):
        return None
    if 3 * sum(bool(stations.matches(cell)) for cell in others) < sum(map(bool, others)):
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
    for index, (column, rates) in enumerate(list(table.columns.items())[1:]):
        rates[:] = ("" if cell in _NOTHING else cell for cell in rates)
        # Numbers under an unknown name are more likely a misspelt station than remarks.
        has_text = any(re.search(r"[^\W\d_]{2}", cell) for cell in rates)
        if not stations.matches(column) and (has_text or not any(rates)):
            table.ignore(column)
            continue
        try:
            station = stations.named(column)
        except InputError as error:
            raise InputError(f"{table.source_name}: the header: {error}") from None
        for row, rate in enumerate(table.numbers(column, 0, _MOST_PER_HOUR)):
            if rate and row in rows:
                if rows[row] == station:
                    raise table.error(row, column, "the loads would start and end here")
                ends = (station, rows[row]) if turned else (rows[row], station)
                flows[row, index] = Flow(*ends, rate)
    return _some_flows(table, [flows[place] for place in sorted(flows)])
