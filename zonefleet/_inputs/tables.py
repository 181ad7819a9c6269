"""Tables as spreadsheets save them, in any country: CSV files and workbooks."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from msgspec import Struct

from zonefleet._inputs.quoting import printable, shown, warn
from zonefleet._inputs.text import decode, read_bytes
from zonefleet._inputs.workbooks import Sheet, is_workbook, read_sheets
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import listed

MOST_ROWS = 1_000_000
LATEST_S = 1e9
"""The latest moment that a scenario can hold."""

DELIMITERS = ";\t|,"
_MOST_TITLE_ROWS = 30
_LISTED_ROWS = 10
_FILLED_LINE = re.compile(r"^(?!#)[ \t;|,]*[^\s;|,]", re.MULTILINE)
_END = "\0"
"""Put after the last line. A quote that is left open takes it into its cell."""
_SPACING = re.compile(r"(?<=\d)[ '\xa0\u202f\u2019](?=\d{3}\b)")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{other}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
"""A number as it is written with each decimal mark, with or without marks between thousands."""

Header = list[str | None]
"""The name of the column in each place, or None for one that is not wanted."""


class Table(Struct):
    """The columns that were asked for and found. Cells are trimmed, and blank rows left out."""

    source_name: str
    delimiter: str
    lines: list[int]
    """The line of the file on which each row ends."""
    columns: dict[str, list[str]]
    ignored: list[str]
    """The headers of the other columns."""
    headers: dict[str, str] = {}
    """What the file calls each of `columns`."""
    warned: set[str] = set()

    def cells(self, column: str) -> list[str]:
        """A column's cells, which are all empty if there is no such column."""
        return self.columns.get(column) or [""] * len(self.lines)

    def ignore(self, *columns: str) -> None:
        """Count columns among the `ignored`, if they are there."""
        for column in columns:
            if self.columns.pop(column, None) is not None:
                self.ignored.append(self.headers.pop(column))

    def warn(self, text: str) -> None:
        """Tell the user, once."""
        if text not in self.warned:
            self.warned.add(text)
            warn(self.source_name, text)

    def warn_of_ignored(self) -> None:
        """Name every column that was not used."""
        if self.ignored:
            these = "this column is" if len(self.ignored) == 1 else "these columns are"
            self.warn(f"{these} ignored: {', '.join(map(shown, self.ignored))}")

    def error(self, row: int, column: str, problem: str) -> InputError:
        """An error that names a cell."""
        where = f"line {self.lines[row]}: {printable(self.headers.get(column) or column)}"
        return InputError(f"{self.source_name}: {where.removesuffix(': ')}: {problem}")

    def numbers(self, column: str, low: float, high: float) -> list[float | None]:
        """A column's numbers, with None for an empty cell. One decimal mark holds for them all."""
        cells = [_SPACING.sub("", cell).replace("−", "-") for cell in self.columns[column]]
        mark = self._decimal_mark(column, cells)
        plain = str.maketrans({".": None, ",": None} | {mark: "."})
        numbers = [float(cell.translate(plain)) if cell else None for cell in cells]
        for row, number in enumerate(numbers):
            if number is not None and not low <= number <= high:
                problem = f"must be from {low:,.0f} up to {high:,.0f}, not {shown(cells[row])}"
                raise self.error(row, column, problem)
        return numbers

    def _decimal_mark(self, column: str, cells: list[str]) -> str:
        proof: dict[str, int] = {}
        doubtful = None
        for row, cell in enumerate(cells):
            marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
            if cell and not marks:
                raise self.error(row, column, f"{shown(cell)} is not a number")
            if len(marks) == 1:
                proof.setdefault(marks[0], row)
            elif doubtful is None and ("." in cell or "," in cell):
                doubtful = row
        if len(proof) == 2:
            first, second = proof.values()
            problem = f"{cells[second]} and {cells[first]} of line {self.lines[first]}"
            raise self.error(second, column, f"{problem} have different decimal marks")
        if proof or doubtful is None:
            return next(iter(proof), ".")
        usual, unusual = ",." if self.delimiter == ";" else ".,"
        for row, cell in enumerate(cells):
            if unusual in cell:
                whole = cell.replace(unusual, "")
                problem = f"{cell} may mean {whole} or have decimals; write {whole} or {cell}0"
                raise self.error(row, column, problem)
        return usual


def find_table(
    path: Path | str, header_of: Callable[[list[str]], Header | None], wanted: str
) -> Table:
    """The rows below the first one that `header_of` takes for a header."""
    data, source_name = read_bytes(path), str(path)
    sheets = read_sheets(data, source_name) if is_workbook(data) else []
    readings: list[tuple[Sheet | None, str, _Rows]] = [(s, ",", iter(s.rows)) for s in sheets]
    if not is_workbook(data):
        text = decode(data, source_name)
        check_length(text, source_name)
        readings = [(None, mark, rows_in(text, mark, source_name)) for mark in DELIMITERS]
    top = None
    for sheet, delimiter, rows in readings:
        for line, cells in first_rows(rows):
            top = top or f"line {line} is {shown(delimiter.join(cells))}"
            if (header := header_of(cells)) is None:
                continue
            table = Table(source_name, delimiter, [], {}, [])
            if sheet is None:
                check_rows(text, delimiter, line, source_name)
            else:
                _check_calculated(sheet, source_name)
                _warn_of_the_unseen(table, sheet, sheets, line)
            return _filled(table, header, cells, rows, ragged=sheet is not None)
    for sheet in sheets:
        _check_calculated(sheet, source_name)
    if top is None:
        raise InputError(f"{source_name}: the file is empty")
    raise InputError(f"{source_name}: found no header with the columns {wanted}; {top}")


def _check_calculated(sheet: Sheet, source_name: str) -> None:
    if sheet.uncalculated:
        raise InputError(
            f"{source_name}: {printable(sheet.title)}!{sheet.uncalculated} is a formula with no "
            "stored result, as it was never calculated; open the workbook in a spreadsheet "
            "program, recalculate it and save it"
        )


def _warn_of_the_unseen(table: Table, sheet: Sheet, sheets: list[Sheet], header_line: int) -> None:
    """Say where what is read is not what a person sees on opening the workbook."""
    if others := [shown(s.title) + " (hidden)" * s.hidden for s in sheets if s is not sheet]:
        table.warn(f"only the sheet {shown(sheet.title)} is read, and not {', '.join(others)}")
    if sheet.hidden:
        table.warn(f"the sheet {shown(sheet.title)} is hidden, but no other has such a table")
    if rows := [str(number) for number in sheet.hidden_rows if number > header_line]:
        table.warn(
            f"hidden or filtered rows are read too: {listed(rows, _LISTED_ROWS)}; "
            "delete them to leave them out"
        )
    if columns := [str(number) for number in sheet.hidden_columns]:
        table.warn(f"hidden columns are read too, from column {listed(columns, _LISTED_ROWS)}")


_Rows = Iterator[tuple[int, list[str]]]


def rows_in(text: str, delimiter: str, source_name: str) -> _Rows:
    """Each row that is not blank, with the line on which it ends."""
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                raise csv.Error("a quote is never closed")
            line = reader.line_num
            cells = [cell.strip().strip("\u200b\ufeff") for cell in row]
            if any(cells):
                yield line, cells
    except csv.Error as error:
        raise InputError(f"{source_name}: line {line + 1}: {error}") from None


def first_rows(rows: _Rows) -> _Rows:
    """The rows that may be the header. With the wrong delimiter they may not even parse."""
    try:
        yield from islice(rows, _MOST_TITLE_ROWS)
    except InputError:
        return


def _filled(table: Table, header: Header, titles: list[str], rows: _Rows, ragged: bool) -> Table:
    for name, title in zip(header, titles, strict=True):
        if name in table.columns:
            both = f"{shown(table.headers[name])} and {shown(title)}"
            raise InputError(f"{table.source_name}: two columns give {name!r}: {both}")
        if name is not None:
            table.columns[name], table.headers[name] = [], title
        elif title:
            table.ignored.append(title)
    titled = {index for index, title in enumerate(titles) if title or header[index] is not None}
    untitled: set[int] = set()
    for line, cells in rows:
        if cells[0].startswith("#") and not any(cells[1:]):
            continue
        if any(cells[len(header) :]) and not ragged:
            raise too_wide(table.source_name, line, len(cells), len(header))
        if len(table.lines) == MOST_ROWS:
            raise too_long(table.source_name)
        table.lines.append(line)
        if len(cells) > len(titled):
            untitled.update(i for i, cell in enumerate(cells) if cell and i not in titled)
        for index, column in enumerate(header):
            if column is not None:
                table.columns[column].append(cells[index] if index < len(cells) else "")
    if not table.lines:
        raise InputError(f"{table.source_name}: there are no rows below the header")
    table.ignored += (f"column {index + 1}" for index in sorted(untitled))
    return table


def check_length(text: str, source_name: str) -> None:
    """Refuse a text that surely has too many rows, before it is parsed."""
    if text.count("\n") > 2 * MOST_ROWS:
        raise too_long(source_name)


def check_rows(text: str, delimiter: str, above: int, source_name: str) -> None:
    """Refuse too many rows below the line `above`, by counting them and keeping none."""
    if text.count("\n") - above < MOST_ROWS:
        return
    body = text.split("\n", above)[-1]
    rows: Iterator[object] = _FILLED_LINE.finditer(body)
    if '"' in body:  # A cell in quotes may span lines.
        rows = (row for row in csv.reader(io.StringIO(body), delimiter=delimiter) if any(row))
    with suppress(csv.Error):  # Reading it will say what is wrong.
        if next(islice(rows, MOST_ROWS, None), None) is not None:
            raise too_long(source_name)


def too_wide(source_name: str, line: int, cells: int, columns: int) -> InputError:
    """The error for a row that goes on beyond its header."""
    return InputError(
        f"{source_name}: line {line}: {cells} cells, but {columns} columns; "
        "put quotes round a cell that holds a separator or a decimal comma"
    )


def too_long(source_name: str) -> InputError:
    """The error for a table or a log beyond the limit."""
    return InputError(f"{source_name}: more than the limit of {MOST_ROWS:,} rows")
