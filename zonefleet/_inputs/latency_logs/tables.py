"""A latency log that is a table: which column is which, and in what unit."""

import re
from itertools import pairwise

from zonefleet._inputs.error_text import shown, suggestion
from zonefleet._inputs.latency_logs import headers
from zonefleet._inputs.latency_logs.grid import NO_ANSWER, read_grid
from zonefleet._inputs.latency_logs.probes import Probe, unwrapped, warn
from zonefleet._inputs.latency_logs.units import round_trips_ms, times_s
from zonefleet._inputs.tables import Table
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.faults.network import LOST, Column, NetworkSpec

_LOST_NUMBER = re.compile(r"[-−](1|999+)([.,]0*)?")
_YES, _NO = ("1", "true", "yes", "true_up", "true_down"), ("0", "false", "no")


def read_columns(text: str, source_name: str, keys: NetworkSpec) -> list[Probe]:
    """A probe for each row."""
    grid = read_grid(text, source_name)
    width = len(grid.headers) or max(len(cells) for _, cells in grid.rows)
    names = grid.headers or [f"column {number}" for number in range(1, width + 1)]
    table = Table(source_name, grid.delimiter, [line for line, _ in grid.rows], {}, [])

    def column(index: int) -> str:
        cells = [cells[index] if index < len(cells) else "" for _, cells in grid.rows]
        table.columns[names[index]] = cells
        return names[index]

    trip, time = _choose(source_name, names, bool(grid.headers), keys)
    others = ["" if index in (trip, time) else name for index, name in enumerate(names)]
    cells = table.columns[column(trip)]
    if (status := headers.status_column(others)) is not None:
        marks = _marks_of_loss(names[status])
        for row, mark in enumerate(table.columns[column(status)]):
            cells[row] = "" if mark.casefold() in marks else cells[row]
    cells[:] = ("" if _is_lost(cell) else cell for cell in cells)
    rtts_ms = [LOST if ms is None else ms for ms in round_trips_ms(table, names[trip], keys)]
    sent_s: list[float | None] = [None] * len(cells)
    if time is not None:
        moments = table.columns[column(time)]
        plain = [name.casefold() for name in others]
        if "date" in plain and re.match(r"\d\d?:", moments[0]):
            days = table.columns[column(plain.index("date"))]
            moments[:] = map(" ".join, zip(days, moments, strict=True))
        sent_s = [*times_s(table, names[time], keys)]
        if keys.trace_interval_s is not None:
            warn(source_name, f"network.trace_interval_s has no effect: {names[time]} has times")
    numbers: list[int | None] = [None] * len(cells)
    if (index := headers.number_column(others)) is not None:
        numbers[:] = _counted(table.columns[column(index)]) or numbers
    return list(map(Probe, rtts_ms, sent_s, numbers))


def _choose(
    source_name: str, names: list[str], headed: bool, keys: NetworkSpec
) -> tuple[int, int | None]:
    """The column of the round trips, and that of the times."""
    time = _named(source_name, names, "trace_time_column", keys.trace_time_column)
    trip = _named(source_name, names, "trace_column", keys.trace_column)
    if trip is None:
        found = headers.round_trip_columns(["" if i == time else n for i, n in enumerate(names)])
        if len(names) == 1 and headers.time_column(names) is None:
            found = [0]
        elif not headed and len(names) == 2:
            found = [0 if time == 1 else 1]
        if len(found) != 1:
            among = ", ".join(shown(names[index]) for index in found or range(len(names))[:20])
            raise InputError(
                f"{source_name}: cannot tell which of {among} has the round trips; "
                "give its header or number in network.trace_column"
            )
        (trip,) = found
    if time is None and not headed and len(names) == 2:
        time = 1 - trip
    if time is None:
        time = headers.time_column(["" if index == trip else n for index, n in enumerate(names)])
    if time is None and len(names) > 1 and keys.trace_interval_s is None:
        warn(
            source_name,
            "found no times, so samples are 1 s apart; "
            "else give network.trace_time_column or network.trace_interval_s",
        )
    return trip, time


def _named(source_name: str, names: list[str], key: str, wanted: Column | None) -> int | None:
    if wanted is None:
        return None
    if isinstance(wanted, int) and wanted <= len(names):
        return wanted - 1
    for same in (str, str.casefold, headers.words):
        found = [index for index, name in enumerate(names) if same(name) == same(str(wanted))]
        if len(found) == 1 and not isinstance(wanted, int):
            return found[0]
    hint = suggestion(str(wanted), names)
    raise InputError(f"{source_name}: network.{key}: there is no column {wanted!r}; {hint}")


def _is_lost(cell: str) -> bool:
    return cell.casefold().rstrip(".") in NO_ANSWER or bool(_LOST_NUMBER.fullmatch(cell))


def _marks_of_loss(header: str) -> set[str]:
    """A column `lost` says yes where a column `success` says no."""
    said = set(headers.words(header))
    if said & {"lost", "loss", "timeout", "dropped"}:
        return {*_YES, "lost", "timeout"}
    words = NO_ANSWER - {"none", "null", "nan", "na", "n/a", "-"} | {"timedout", "false"}
    return {*words, *(_NO if said & {"success", "ok", "reachable"} else ())}


def _counted(cells: list[str]) -> list[int]:
    """The sequence numbers, if that is what these are: whole, and counting in ones."""
    cells = [re.sub(r"[.,]0$", "", cell) for cell in cells]
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return []
    numbers = list(unwrapped(map(int, cells)))
    steps = [later - number for number, later in pairwise(sorted(numbers))]
    return numbers if 1 in steps or len(steps) < 3 else []
