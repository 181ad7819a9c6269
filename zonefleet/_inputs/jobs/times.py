"""When the jobs of a list are released and due, in seconds of the run."""

import re
from itertools import pairwise

from zonefleet._inputs.dates import (
    DAY_S,
    Moment,
    Order,
    moment_of,
    moments_in,
    on_days,
    orders_allowed,
)
from zonefleet._inputs.jobs.headers import unit_s
from zonefleet._inputs.quoting import shown
from zonefleet._inputs.tables import LATEST_S, Table
from zonefleet_core.errors import InputError

Column = list[float | None]

_UNIX_S = 1e9, 1e10
_SERIAL_DAYS = 40_000, 55_000
"""A spreadsheet's numbers for the years 2009 to 2050."""
_SERIAL_1970 = 25_569
_LONGEST_WITHIN_S = 1e6


class Times:
    """Plain numbers count from the run's start. Dates and clock times count from the earliest.

    For `shifts`, the release is when a flow starts, and the due time is when it ends.
    """

    def __init__(self, table: Table, dates: Order | None, shifts: bool = False) -> None:
        self._table, self._shifts = table, shifts
        _join_date(table)
        self._moments = {c: found for c in ("release", "due") if (found := _moments(table, c))}
        self._check_zones()
        readings = [self._read(order) for order in orders_allowed(table, self._moments, dates)]
        if readings[0] != readings[-1]:
            column, row = next(
                (column, row)
                for column, moments in self._moments.items()
                for row, moment in moments.items()
                if len(set(moment.days.values())) > 1
            )
            raise table.error(
                row,
                column,
                f"{shown(table.columns[column][row])} is ambiguous: the day or the month may come "
                'first; set jobs.dates to "day-first" or "month-first", or write year-month-day',
            )
        self.releases_s, self.dues_s = readings[0]
        for row, within_s in enumerate(() if shifts else allowances_s(table)):
            if within_s is not None:
                if self.dues_s[row] is not None:
                    raise table.error(row, "within", "the job has a due time too; give only one")
                self.dues_s[row] = round(self.releases_s[row] + within_s, 3)
        self._check_range()

    def _check_zones(self) -> None:
        timed = [
            (moment.zoned, row, column)
            for column, moments in self._moments.items()
            for row, moment in moments.items()
            if moment.clock_s is not None
        ]
        for zoned, row, column in timed:
            if zoned != timed[0][0]:
                raise self._table.error(row, column, "give a time zone with every time, or none")

    def _read(self, order: Order) -> tuple[list[float], Column]:
        table = self._table
        releases, kind = self._seconds("release", order)
        if kind == "clock":
            releases = _over_midnight(table, releases)
        start = 0.0 if kind == "plain" else min(t for t in releases if t is not None)
        releases_s = [0.0 if t is None else round(t - start, 3) for t in releases]
        dues, due_kind = self._seconds("due", order)
        if due_kind == "plain":
            return releases_s, dues
        if kind == "plain" or (kind, due_kind) == ("clock", "date"):
            if self._shifts:
                raise table.error(0, "due", "give the start in the same way as the end")
            table.warn(f"with no release {due_kind}, a due {due_kind} has no start to count from")
            table.ignore("due")
            self._moments.pop("due", None)
            return releases_s, [None] * len(dues)
        for row, due in enumerate(dues):
            if due is not None and due_kind == "clock":
                # That time of day on the day of the release, or on the next if it is long past.
                release = start + releases_s[row]
                due += release // DAY_S * DAY_S if due < DAY_S else 0
                due += DAY_S * (due <= release if self._shifts else due < release - DAY_S / 2)
            dues[row] = None if due is None else round(max(due - start, 0.0), 3)
        return releases_s, dues

    def _seconds(self, column: str, order: Order) -> tuple[Column, str]:
        """A column's values, and their kind: `plain`, `clock` or `date`."""
        if column not in self._moments:
            return _numbers(self._table, column)
        moments, found = self._moments[column], list[float | None]()
        for row in range(len(self._table.lines)):
            moment = moments.get(row)
            # What is due on a day has until the end of it.
            whole_day = column == "due" and moment is not None and moment.clock_s is None
            found.append(None if moment is None else moment.seconds(order) + DAY_S * whole_day)
        return found, "date" if next(iter(moments.values())).days else "clock"

    def _check_range(self) -> None:
        table, early = self._table, []
        for row, (release_s, due_s) in enumerate(zip(self.releases_s, self.dues_s, strict=True)):
            for column, t in ("release", release_s), ("due", due_s):
                if t is not None and t > LATEST_S:
                    raise table.error(row, column, f"must be from 0 up to {LATEST_S:,.0f} s")
            if self._shifts and due_s is not None and due_s <= release_s:
                raise table.error(row, "due", "the flow must end after it has started")
            if due_s is not None and due_s < release_s:
                early.append(table.lines[row])
        if early:
            table.warn(
                f"{len(early):,} of the jobs are due before their release, first in line "
                f"{early[0]}; call the column 'within_s' if it counts from the release"
            )


def shifts_s(table: Table, dates: Order | None) -> list[tuple[float, float | None]]:
    """When each row's flow starts, and when it ends if the table says so."""
    if "until" in table.columns:
        table.columns["due"], table.headers["due"] = table.columns["until"], table.headers["until"]
    elif "release" not in table.columns:
        table.ignore("date")
        return [(0.0, None)] * len(table.lines)
    times = Times(table, dates, shifts=True)
    return list(zip(times.releases_s, times.dues_s, strict=True))


def allowances_s(table: Table) -> Column:
    """How long after its release each row is due."""
    if "within" not in table.columns:
        return [None] * len(table.lines)
    if durations := _moments(table, "within"):
        row, first = next(iter(durations.items()))
        if first.days or first.zoned:
            cell = shown(table.columns["within"][row])
            raise table.error(row, "within", f"{cell} is no duration; call the column 'due'")
        return [
            durations[row].clock_s if row in durations else None for row in range(len(table.lines))
        ]
    unit = unit_s(table.headers["within"]) or 1.0
    return [n and n * unit for n in table.numbers("within", 0, _LONGEST_WITHIN_S / unit)]


def _join_date(table: Table) -> None:
    """The day may have a column of its own."""
    days = table.cells("date")
    joined = on_days(days, table.cells("release"))
    if any(days) and moment_of(next(cell for cell, day in zip(joined, days, strict=True) if day)):
        table.headers.setdefault("release", table.headers["date"])
        table.columns["release"] = joined
    else:
        table.ignore("date")


def _moments(table: Table, column: str) -> dict[int, Moment]:
    # Only its header can tell a date with no separators from a number.
    numeric = column in table.headers and unit_s(table.headers[column]) is not None
    first = next(filter(None, table.cells(column)), "")
    return {} if numeric and first.isdigit() else moments_in(table, column)


def _numbers(table: Table, column: str) -> tuple[Column, str]:
    if not any(table.cells(column)):
        return [None] * len(table.lines), "plain"
    try:
        numbers = table.numbers(column, 0, 1000 * _UNIX_S[1])
    except InputError as error:
        raise InputError(re.sub("a number$", "a number, a date or a time", str(error))) from None
    given = [number for number in numbers if number is not None]
    low, high, unit = min(given), max(given), unit_s(table.headers[column])
    for scale in (unit,) if unit else (1.0, 0.001):
        if _UNIX_S[0] < low * scale <= high * scale < _UNIX_S[1] and scale <= 1:
            return [n and n * scale for n in numbers], "date"
    serial = _SERIAL_DAYS[0] < low <= high < min(_SERIAL_DAYS[1], low + 400)
    if unit == DAY_S and serial:
        return [n and (n - _SERIAL_1970) * DAY_S for n in numbers], "date"
    if unit is None and (serial or 0 < high < 1):
        row = numbers.index(high)
        doubt = (
            f"{table.columns[column][row]} may be seconds, or a spreadsheet's "
            f"{'date in days' if serial else 'time as a fraction of a day'}; call the column "
            f"'{column}_s' or '{column}_days', or format it as a date or a time"
        )
        # Nobody gives seconds to a ten-thousandth.
        if any(number != round(number, 3) for number in given):
            raise table.error(row, column, doubt)
        table.warn(f"read as seconds, but {doubt}")
    kind = "clock" if unit == DAY_S and high < 1 else "plain"
    return [n and n * (unit or 1.0) for n in numbers], kind


def _over_midnight(table: Table, clocks_s: Column) -> Column:
    """A list that is in order but for jumps back from evening to morning goes on the next day."""
    rows = [(row, t) for row, t in enumerate(clocks_s) if t is not None]
    falls = {row: before - t for (_, before), (row, t) in pairwise(rows) if t < before}
    if not falls:
        return clocks_s
    if min(falls.values()) <= DAY_S / 2:
        if any(b - a > DAY_S / 2 for a, b in pairwise(sorted(t for _, t in rows))):
            table.warn("all times are taken as of one day; give dates if they pass midnight")
        return clocks_s
    table.warn(f"line {table.lines[min(falls)]} is taken to be after midnight, on the next day")
    days, found = 0, list[float | None]()
    for row, t in enumerate(clocks_s):
        days += row in falls
        found.append(None if t is None else t + days * DAY_S)
    return found
