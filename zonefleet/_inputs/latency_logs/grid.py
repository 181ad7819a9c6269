"""The cells of a latency table, whatever parts them, and with or without a header."""

import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from operator import or_
from typing import NamedTuple

from zonefleet._inputs.headers import words
from zonefleet._inputs.latency_logs.headers import UNIT_OF, round_trip_columns
from zonefleet._inputs.quoting import shown
from zonefleet._inputs.tables import (
    DELIMITERS,
    check_length,
    check_rows,
    first_rows,
    rows_in,
    too_wide,
)
from zonefleet_core.errors import InputError

_BLANKS, _NOTHING = " ", "\x1f"
_NUMERIC = re.compile(r"[-+<]?[.,]?\d.*")
# A unit stays with what it follows, and a time of day with its date.
_BETWEEN_CELLS = re.compile(r"\s+(?![\s(\[]|[mun]?s\b)(?!(?<=-\d\d )\d\d:)")
NO_ANSWER = frozenset({
    "lost", "loss", "timeout", "time out", "time-out", "timed out", "request timed out",
    "no answer", "no reply", "unreachable", "dropped", "drop", "fail", "failed", "failure",
    "error", "down", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "-", "*",
})  # fmt: skip
"""What logs write for a probe that was lost."""

Row = tuple[int, list[str]]
"""A line's number and its cells."""


class Grid(NamedTuple):
    """`headers` is empty if the file has none."""

    delimiter: str
    headers: list[str]
    rows: list[Row]


def read_grid(text: str, source_name: str) -> Grid:
    """The header is the last row of words above the first with a number."""
    check_length(text, source_name)
    for delimiter in (*DELIMITERS, _BLANKS, _NOTHING):
        top = list(first_rows(_rows(text, delimiter, source_name)))
        if (start := _first_sample(top, 1 if delimiter == _NOTHING else 2)) is None:
            continue
        check_rows(text, delimiter, top[start][0] - 1, source_name)
        headers = _headers([cells for _, cells in top[:start]])
        rows = [
            row
            for row in islice(_rows(text, delimiter, source_name), start, None)
            if row[1] != headers and not _is_comment(row[1])
        ]
        for line, cells in rows if headers and delimiter != _BLANKS else ():
            if any(cells[len(headers) :]):
                raise too_wide(source_name, line, len(cells), len(headers))
        return Grid(delimiter, headers, rows)
    first = next((line for line in text.split("\n") if line.strip()), None)
    problem = f"found no numbers below {shown(first)}" if first else "the file is empty"
    raise InputError(f"{source_name}: {problem}")


def _headers(above: list[list[str]]) -> list[str]:
    """The last row, or the last two if it has only units."""
    headers = [cell.lstrip("# ") for cell in above[-1]] if above else []
    said = {word for header in headers for word in words(header)}
    if len(above) > 1 and said & UNIT_OF.keys() and not round_trip_columns(headers):
        joined = [" ".join(pair).strip(" -") for pair in zip_longest(*above[-2:], fillvalue="")]
        return joined if round_trip_columns(joined) else headers
    return headers


def _first_sample(top: list[Row], least_cells: int) -> int | None:
    """The index of the row at which the samples start, if these rows are a table."""

    def has_number(cells: list[str]) -> bool:
        return any(_NUMERIC.fullmatch(cell) for cell in cells) and not _is_comment(cells)

    numeric = [has_number(cells) for _, cells in top]
    lost = [cells[0].casefold() in NO_ANSWER for _, cells in top]
    if any(numeric[:1]) and all(map(or_, numeric[:3], lost)):
        return 0 if len(top[0][1]) >= least_cells else None
    found = None
    for index in range(1, len(top)):
        wide = all(len(cells) >= least_cells for _, cells in top[index - 1 : index + 1])
        if found and lost[index - 1]:
            break
        if numeric[index] and not numeric[index - 1] and wide:
            found = index
            # A title may hold a number too, but then the true header is yet to come.
            if all(numeric[index : index + 3]):
                break
    # In a table of one column, the first samples may be words for "lost".
    while found and found > 1 and lost[found - 1]:
        found -= 1
    return found


def _rows(text: str, delimiter: str, source_name: str) -> Iterator[Row]:
    if delimiter != _BLANKS:
        return rows_in(text, delimiter, source_name)
    lines = (re.sub(r"^#\s+", "#", line.strip()) for line in text.split("\n"))
    return ((number, _BETWEEN_CELLS.split(line)) for number, line in enumerate(lines, 1) if line)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and cells[0].casefold() not in NO_ANSWER
