"""Dates and clock times, in the usual spellings."""

import re
from datetime import date
from typing import Literal, NamedTuple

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
