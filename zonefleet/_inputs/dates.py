"""Dates and clock times, in the spellings that people and programs use.

`moment_of` reads one cell. A date such as 03/04/2026 reads two ways, so a `Moment` keeps both, and
the rest of its column decides: `orders_allowed` gives the orders of day and month that every date
fits. If both remain, a job list asks the user, and a latency log takes the shorter reading.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import Literal, NamedTuple

from zonefleet._inputs.quoting import shown
from zonefleet._inputs.tables import Table

DAY_S = 86_400
Order = Literal["day-first", "month-first"]
ORDERS: tuple[Order, Order] = "day-first", "month-first"

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:^|[\s,t_]+)(?P<h>\d{1,4})"
    r"(?:[:h](?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?|uhr|h)?"
    r"\s*(?P<zone>(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?)$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[t_ ]?(\d\d)(\d\d)(\d\d)?(z?)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})([-/., ]+)(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})\.?"
)  # fmt: skip
_EPOCH = date(1970, 1, 1).toordinal()
_MOST_CHARACTERS = 80


class Moment(NamedTuple):
    """A date, a clock time, or both."""

    days: dict[Order, int]
    """Days since 1970, by each order of day and month that makes a date. Empty for no date."""
    clock_s: float | None
    """In UTC, if it is `zoned`."""
    zoned: bool = False

    def seconds(self, order: Order) -> float:
        """Since 1970, or with no date since midnight."""
        return DAY_S * (self.days[order] if self.days else 0) + (self.clock_s or 0.0)


def moment_of(text: str) -> Moment | None:
    """None if the text is no date and no time."""
    if len(text) > _MOST_CHARACTERS:
        return None
    text = " ".join(text.casefold().split())
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    clock = _CLOCK.search(text)
    written = text[: clock.start()] if clock else text
    days = _days(written) if written else {}
    if not days and (written or clock is None):
        return None
    if clock is None:
        return Moment(days, None)
    hours = int(clock["h"])
    if hours > (12 if clock["half"] else 24 if days else 9999):
        return None
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "p")
    minutes = 60 * hours + int(clock["m"] or 0)
    if clock["sign"]:
        minutes -= int(f"{clock['sign']}1") * (60 * int(clock["zh"]) + int(clock["zm"] or 0))
    seconds = float((clock["s"] or "0").replace(",", "."))
    return Moment(days, 60 * minutes + seconds, bool(clock["zone"]))


def seconds_of(text: str) -> float | None:
    """Since 1970, or since midnight. None for other text, and for a date that reads two ways."""
    moment = moment_of(text)
    if moment is None or len(set(moment.days.values())) > 1:
        return None
    return moment.seconds(next(iter(moment.days), "day-first"))


def moments_in(table: Table, column: str) -> dict[int, Moment]:
    """By row, if the column's first cell is a date or a clock time. All must be of that kind."""
    cells = {row: cell for row, cell in enumerate(table.cells(column)) if cell}
    first = next(iter(cells.values()), "")
    if (model := moment_of(first)) is None:
        return {}
    found = {}
    for row, cell in cells.items():
        moment = moment_of(cell)
        if moment is None or bool(moment.days) != bool(model.days):
            kind = "date" if model.days else "clock time"
            raise table.error(row, column, f"{shown(cell)} is not a {kind}, as {shown(first)} is")
        found[row] = moment
    return found


def orders_allowed(
    table: Table, columns: Mapping[str, Mapping[int, Moment]], told: Order | None = None
) -> list[Order]:
    """The orders of day and month that every date fits. `told` is that of `jobs.dates`."""
    orders = [told] if told else list(ORDERS)
    for column, moments in columns.items():
        for row, moment in moments.items():
            if not (left := [order for order in orders if order in moment.days or not moment.days]):
                why = "jobs.dates says" if told else "earlier dates are"
                cell = shown(table.columns[column][row])
                raise table.error(row, column, f"{cell} is not {orders[0]}, as {why}")
            orders = left
    return orders


def on_days(days: Sequence[str], clocks: Sequence[str]) -> list[str]:
    """Join a column of days to one of clock times. A workbook gives a day as its midnight."""
    pairs = zip(days, clocks, strict=True)
    return [f"{day.removesuffix('T00:00:00')} {clock}".strip() for day, clock in pairs]


def past_midnight(clocks_s: Sequence[float]) -> list[float]:
    """Times of day that run on beyond 24 hours, each within 12 hours of the one before."""
    found = list(clocks_s[:1])
    for before, after in pairwise(clocks_s):
        found.append(found[-1] + after - before - DAY_S * round((after - before) / DAY_S))
    return found


def _days(text: str) -> dict[Order, int]:
    found = _DATE.fullmatch(re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", _WEEKDAY.sub("", text)))
    if found is None:
        return {}
    first, mark, second, last = found.groups()
    if len(first) == 4 and first.isdigit():
        readings = [(first, second, last)] * 2
    elif len(last) not in (2, 4):
        return {}
    elif first.isalpha():
        readings = [(last, first, second)] * 2
    elif second.isalpha() or (mark.startswith(".") and int(second) <= 12):
        readings = [(last, second, first)] * 2  # Nobody puts the month first with dots.
    else:
        readings = [(last, second, first), (last, first, second)]
    days = {order: _day(*reading) for order, reading in zip(ORDERS, readings, strict=True)}
    return {order: day for order, day in days.items() if day is not None}


def _day(year: str, month: str, day: str) -> int | None:
    named = (n for n, name in enumerate(_MONTHS, 1) if name.startswith(month))
    number = int(month) if month.isdigit() else next(named, 0)
    try:
        return date(int(year) + 2000 * (len(year) == 2), number, int(day)).toordinal() - _EPOCH
    except ValueError:
        return None
