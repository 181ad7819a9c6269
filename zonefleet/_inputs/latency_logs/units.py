"""A table's round trips and times as numbers, with a warning where their unit looks wrong."""

import re
from itertools import pairwise
from statistics import median

from zonefleet._inputs.dates import DAY_S, moment_of
from zonefleet._inputs.latency_logs.dates import seconds_in
from zonefleet._inputs.latency_logs.headers import UNIT_OF, unit_in
from zonefleet._inputs.latency_logs.probes import warn
from zonefleet._inputs.tables import Table
from zonefleet_core.scenario.faults.network import MOST_DELAY_MS, NetworkSpec, Unit

_SECONDS: dict[Unit, float] = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_SUFFIX = re.compile(r"<?\s*(.*\d)\s*([^\W\d]+)")
_USUAL_ROUND_TRIP_S = 0.001, 5.0
_USUAL_STEP_S = 0.0005, 90.0
_UNIX_S = 1e8, 1e10
_LARGEST = 1e19


def round_trips_ms(table: Table, column: str, keys: NetworkSpec) -> list[float | None]:
    """None for an empty cell. The unit is that of the key, the cell or the header, or else ms."""
    cells, unit = table.columns[column], keys.trace_unit or unit_in(column) or "ms"
    units = [unit] * len(cells)
    for row, cell in enumerate(cells):
        if (found := _SUFFIX.fullmatch(cell)) and found[2].casefold() in UNIT_OF:
            cells[row], units[row] = found[1], UNIT_OF[found[2].casefold()]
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


def times_s(table: Table, column: str, keys: NetworkSpec) -> list[float]:
    """From dates, times of day, or numbers. The size of a Unix time gives its unit away."""
    cells = table.columns[column]
    if "" in cells:
        raise table.error(cells.index(""), column, "the cell is empty")
    if not cells[0].isdecimal() and moment_of(cells[0]):
        return seconds_in(table, column)
    numbers = [number or 0.0 for number in table.numbers(column, 0, _LARGEST)]
    told, least = keys.trace_time_unit or unit_in(column), min(numbers)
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


def _likelier(value_s: float, unit: Unit, usual_s: tuple[float, float]) -> Unit | None:
    """If `unit` gives an unusual value, the nearest unit that gives a usual one."""
    number = value_s / _SECONDS[unit]
    fitting = [u for u, s in _SECONDS.items() if usual_s[0] <= number * s <= usual_s[1]]
    if not fitting or unit in fitting:
        return None
    return fitting[0] if value_s > usual_s[1] else fitting[-1]


def _advice(unit: Unit, key: str) -> str:
    return f'; if these are {_NAMES[unit]}, set network.{key} = "{unit}"'
