"""A plant's demand, from CSV or .xlsx: a list of jobs, a list of flows, or a from-to matrix."""

from collections.abc import Collection
from pathlib import Path

from zonefleet._inputs.dates import Order
from zonefleet._inputs.jobs import headers
from zonefleet._inputs.jobs.cells import Stations
from zonefleet._inputs.jobs.lists import (
    STUB,
    matrix_header,
    read_flows,
    read_matrix,
    read_transports,
)
from zonefleet._inputs.tables import find_table
from zonefleet_core.scenario.spec import Flow, Transport


def read_jobs(
    path: Path, stations: Collection[str], dates: Order | None = None, has_types: bool = False
) -> tuple[Transport, ...] | tuple[Flow, ...]:
    """The jobs or the flows, in the file's order. What is not used is named in a warning."""
    known = Stations(stations)
    table = find_table(
        path, lambda cells: headers.of_list(cells) or matrix_header(cells, known), "from, to"
    )
    if not has_types:  # In an export, `type` is then most likely that of the task.
        table.ignore("type")
    found: tuple[Transport, ...] | tuple[Flow, ...]
    if STUB in table.columns:
        found = read_matrix(table, known)
    elif "per_hour" in table.columns:
        found = read_flows(table, known, dates)
    else:
        found = read_transports(table, known, dates)
    table.warn_of_ignored()
    return found
