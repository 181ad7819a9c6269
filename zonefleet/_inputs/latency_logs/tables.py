"""A latency log that is a table: which column is which, and in what unit.

`grid` finds the cells and `headers` what they mean. A unit that nobody states is guessed, and a
warning says so wherever the numbers would be unusual in it.
"""

import re
from itertools import pairwise
from statistics import median

from zonefleet._inputs.dates import (
    DAY_S,
    moments_in,
    on_days,
    orders_allowed,
    past_midnight,
)
from zonefleet._inputs.headers import SECONDS, words
from zonefleet._inputs.latency_logs import headers
from zonefleet._inputs.latency_logs.grid import NO_ANSWER, read_grid
from zonefleet._inputs.latency_logs.probes import Probe, unwrapped
from zonefleet._inputs.quoting import shown, suggestion, warn
from zonefleet._inputs.tables import Table
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.faults.network import LOST, MOST_DELAY_MS, Column, NetworkSpec

_LOST_NUMBER = re.compile(r"[-−](1|999+)([.,]0*)?")
_YES, _NO = ("1", "true", "yes", "true_up", "true_down"), ("0", "false", "no")
_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_SECONDS = {unit: SECONDS[unit] for unit in _NAMES}
_SUFFIX = re.compile(r"<?\s*(.*\d)\s*([^\W\d]+)")
_USUAL_ROUND_TRIP_S = 0.001, 5.0
_USUAL_STEP_S = 0.0005, 90.0
_UNIX_S = 1e8, 1e10
_LARGEST = 1e19
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_PLACE_WORDS = "pos", "position", "pose", *_METRES
_FARTHEST_M = 1e6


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
    rtts_ms = [LOST if ms is None else ms for ms in _round_trips_ms(table, names[trip], keys)]
    sent_s: list[float | None] = [None] * len(cells)
    if time is not None:
        moments = table.columns[column(time)]
        plain = [name.casefold() for name in others]
        if "date" in plain and re.match(r"\d\d?:", moments[0]):
            days = table.columns[column(plain.index("date"))]
            moments[:] = on_days(days, moments)
        sent_s = [*_times_s(table, names[time], keys)]
        if keys.trace_interval_s is not None:
            warn(source_name, f"network.trace_interval_s has no effect: {names[time]} has times")
    numbers: list[int | None] = [None] * len(cells)
    if (index := headers.number_column(others)) is not None:
        numbers[:] = _counted(table.columns[column(index)]) or numbers
    places: list[tuple[float, float] | None] = [None] * len(cells)
    if keys.trace_by_place:
        axes = (_axis(source_name, others, "x", keys), _axis(source_name, others, "y", keys))
        xs, ys = (_coordinates_m(table, column(index)) for index in axes)
        places = [None if x is None or y is None else (x, y) for x, y in zip(xs, ys, strict=True)]
    return list(map(Probe, rtts_ms, sent_s, numbers, places))


def _axis(source_name: str, names: list[str], axis: str, keys: NetworkSpec) -> int:
    """The column of one coordinate."""
    key = f"trace_{axis}_column"
    if (index := _named(source_name, names, key, getattr(keys, key))) is not None:
        return index
    found = [index for index, name in enumerate(names) if axis in words(name)]
    if len(found) > 1:
        found = [index for index in found if set(words(names[index])) <= {axis, *_PLACE_WORDS}]
    if len(found) != 1:
        raise InputError(
            f"{source_name}: cannot tell which column has {axis}, in the site's own coordinates; "
            f"give its header or number in network.{key}"
        )
    return found[0]


def _coordinates_m(table: Table, column: str) -> list[float | None]:
    metres = next((_METRES[word] for word in words(column) if word in _METRES), 1.0)
    numbers = table.numbers(column, -_FARTHEST_M / metres, _FARTHEST_M / metres)
    return [None if number is None else round(number * metres, 3) for number in numbers]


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
    if time is None and len(names) > 1 and not (keys.trace_interval_s or keys.trace_by_place):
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
    for same in (str, str.casefold, words):
        found = [index for index, name in enumerate(names) if same(name) == same(str(wanted))]
        if len(found) == 1 and not isinstance(wanted, int):
            return found[0]
    hint = suggestion(str(wanted), names)
    raise InputError(f"{source_name}: network.{key}: there is no column {wanted!r}; {hint}")


def _is_lost(cell: str) -> bool:
    return cell.casefold().rstrip(".") in NO_ANSWER or bool(_LOST_NUMBER.fullmatch(cell))


def _marks_of_loss(header: str) -> set[str]:
    """A column `lost` says yes where a column `success` says no."""
    said = set(words(header))
    if said & {"lost", "loss", "timeout", "dropped"}:
        return {*_YES, "lost", "timeout"}
    marks = NO_ANSWER - {"none", "null", "nan", "na", "n/a", "-"} | {"timedout", "false"}
    return {*marks, *(_NO if said & {"success", "ok", "reachable"} else ())}


def _counted(cells: list[str]) -> list[int]:
    """The sequence numbers, if that is what these are: whole, and counting in ones."""
    cells = [re.sub(r"[.,]0$", "", cell) for cell in cells]
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return []
    numbers = list(unwrapped(map(int, cells)))
    steps = [later - number for number, later in pairwise(sorted(numbers))]
    return numbers if 1 in steps or len(steps) < 3 else []


def _round_trips_ms(table: Table, column: str, keys: NetworkSpec) -> list[float | None]:
    """None for an empty cell. The unit is that of the key, the cell or the header, or else ms."""
    cells, unit = table.columns[column], keys.trace_unit or headers.unit_in(column) or "ms"
    units = [unit] * len(cells)
    for row, cell in enumerate(cells):
        if (found := _SUFFIX.fullmatch(cell)) and found[2].casefold() in headers.UNIT_OF:
            cells[row], units[row] = found[1], headers.UNIT_OF[found[2].casefold()]
    values = [
        None if number is None else number * _SECONDS[own] * 1000
        for number, own in zip(table.numbers(column, 0, _LARGEST), units, strict=True)
    ]
    answered = [ms for ms in values if ms]
    if not answered:
        return values
    advice, usual_ms = "", median(answered)
    if not keys.trace_unit and (likely := _likelier(usual_ms / 1000, unit, _USUAL_ROUND_TRIP_S)):
        advice = _advice(likely, "trace_unit")
    if max(answered) > MOST_DELAY_MS:
        problem = f"{max(answered):,g} ms is above the limit of {MOST_DELAY_MS:,} ms"
        raise table.error(values.index(max(answered)), column, problem + advice)
    if advice:
        warn(table.source_name, f"{column}: the median round trip is {usual_ms:,g} ms{advice}")
    if usual_ms > 5 and (zeros := values.count(0)):
        problem = f"{zeros:,} of the round trips are 0, and are replayed as a perfect link"
        warn(table.source_name, f"{column}: {problem}; if they are time-outs, write -1")
    return values


def _times_s(table: Table, column: str, keys: NetworkSpec) -> list[float]:
    """From dates, times of day, or numbers. The size of a Unix time gives its unit away."""
    cells = table.columns[column]
    if "" in cells:
        raise table.error(cells.index(""), column, "the cell is empty")
    if not cells[0].isdecimal() and (moments := moments_in(table, column)):
        # Where day and month could be either way round, the log is the one that is shorter.
        orders = orders_allowed(table, {column: moments})
        readings = ([moment.seconds(order) for moment in moments.values()] for order in orders)
        shortest = min(readings, key=lambda reading: max(reading) - min(reading))
        return shortest if moments[0].days else past_midnight(shortest)
    numbers = [number or 0.0 for number in table.numbers(column, 0, _LARGEST)]
    told, least = keys.trace_time_unit or headers.unit_in(column), min(numbers)
    if not told and _are_spreadsheet_days(numbers):
        warn(table.source_name, f"{column}: read as a spreadsheet's dates, which count in days")
        return [round((number - least) * DAY_S, 3) for number in numbers]
    unix = next((u for u, s in _SECONDS.items() if _UNIX_S[0] <= least * s < _UNIX_S[1]), None)
    unit = told or unix or "s"
    if not keys.trace_time_unit and unix and least * _SECONDS[unit] >= _UNIX_S[1]:
        warn(table.source_name, f"{column}: read as Unix times in {_NAMES[unix]}")
        unit = unix
    values = [(number - least) * _SECONDS[unit] for number in numbers]
    steps_s = [later - t for t, later in pairwise(sorted(set(values)))]
    if steps_s and not keys.trace_time_unit and unit != unix:
        step_s = median(steps_s)
        if likely := _likelier(step_s, unit, _USUAL_STEP_S):
            advice = _advice(likely, "trace_time_unit")
            warn(table.source_name, f"{column}: the samples are {step_s:,g} s apart{advice}")
    if len(values) > 1 and any(later < t for t, later in pairwise(values)):
        warn(table.source_name, f"{column}: the times do not always rise, so rows were sorted")
    return values


def _are_spreadsheet_days(numbers: list[float]) -> bool:
    """From 1982 to 2064, and closer together than any log has them in seconds."""
    steps = [later - number for number, later in pairwise(sorted(set(numbers)))]
    return bool(steps) and 30_000 < min(numbers) < 60_000 and median(steps) < _USUAL_STEP_S[0] * 2


def _likelier(value_s: float, unit: str, usual_s: tuple[float, float]) -> str | None:
    """If `unit` gives an unusual value, the nearest unit that gives a usual one."""
    number = value_s / _SECONDS[unit]
    fitting = [u for u, s in _SECONDS.items() if usual_s[0] <= number * s <= usual_s[1]]
    if not fitting or unit in fitting:
        return None
    return fitting[0] if value_s > usual_s[1] else fitting[-1]


def _advice(unit: str, key: str) -> str:
    return f'; if these are {_NAMES[unit]}, set network.{key} = "{unit}"'
