"""The sheets of an .xlsx workbook, as rows of text.

openpyxl streams the cells, so that a large workbook fits in memory. In that mode it does not say
what is hidden or merged, so those marks are picked from each sheet's XML.
"""

import io
import posixpath
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any

from zonefleet._inputs.text import MOST_FILE_BYTES
from zonefleet_core.errors import InputError

_MOST_UNPACKED_BYTES = 5 * MOST_FILE_BYTES
_HIDDEN = r"""<(?:\w+:)?{}\s(?=[^<>]*\bhidden=["'](?:1|true))[^<>]*?\b{}=["'](\d+)"""
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_RECALCULATES = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_LONGEST_DURATION_DAYS = 366
"""A spreadsheet keeps 24:30 as half past midnight on the first day of its calendar."""


@dataclass
class Sheet:
    """Dates and times are spelled as in ISO 8601, and durations as hours, minutes and seconds."""

    title: str
    hidden: bool
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    """Each row that is not blank, with its number."""
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    """The first of each run of them, counted from 1."""
    uncalculated: str | None = None
    """A cell whose formula has no true result in the file."""


def is_workbook(data: bytes) -> bool:
    """Whether a file is a ZIP archive, as an .xlsx file is."""
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes, source_name: str) -> list[Sheet]:
    """The sheets that hold anything. The visible ones come first."""
    try:
        # openpyxl's warnings are all about styles.
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise InputError(f"{source_name}: the workbook is too large; save it as CSV")
            sheets = list(_sheets(data, archive))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes it meet.
        raise InputError(
            f"{source_name}: cannot read it as an .xlsx workbook ({error}); save it as .xlsx or CSV"
        ) from None
    return sorted((s for s in sheets if s.rows or s.uncalculated), key=lambda sheet: sheet.hidden)


def _sheets(data: bytes, archive: zipfile.ZipFile) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    books: list[Any] = [
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    ]
    book_part = next(p for p in _related(archive, "").values() if "workbook" in p.lower())
    parts = _sheet_parts(archive, book_part)
    # A program that cannot calculate writes 0 for each result, and asks the spreadsheet to.
    recalculates = bool(_RECALCULATES.search(archive.read(book_part)))
    for values, formulas in zip(*(book.worksheets for book in books), strict=True):
        sheet = Sheet(values.title, values.sheet_state != "visible")
        _read_cells(sheet, values, formulas, books[0].epoch, recalculates)
        _read_marks(sheet, archive.read(parts[sheet.title]))
        yield sheet


def _related(archive: zipfile.ZipFile, part: str) -> dict[str, str]:
    """By id, the parts of the archive that one part refers to."""
    from defusedxml.ElementTree import fromstring

    folder, name = posixpath.split(part)
    links = fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    targets = {link.get("Id", ""): posixpath.join(folder, link.get("Target", "")) for link in links}
    return {key: posixpath.normpath(target).lstrip("/") for key, target in targets.items()}


def _sheet_parts(archive: zipfile.ZipFile, book_part: str) -> dict[str, str]:
    from defusedxml.ElementTree import fromstring

    related = _related(archive, book_part)
    return {
        sheet.get("name", ""): related[value]
        for sheet in fromstring(archive.read(book_part)).iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id")
    }


def _read_cells(
    sheet: Sheet, values: Any, formulas: Any, epoch: datetime, recalculates: bool
) -> None:
    values.reset_dimensions()  # Some programs write a wrong size.
    formulas.reset_dimensions()
    first_zero, has_results = None, False
    for number, (row, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        for cell, source in zip(row, written, strict=True):
            if source.data_type != "f":
                continue
            if cell.value is None and cell.data_type == "n":
                sheet.uncalculated = sheet.uncalculated or source.coordinate
            elif cell.value in (0, time(), timedelta()):
                first_zero = first_zero or source.coordinate
            else:
                has_results = True
        if any(cells := [_text(cell.value, epoch) for cell in row]):
            sheet.rows.append((number, cells))
    if recalculates and not has_results:
        sheet.uncalculated = sheet.uncalculated or first_zero


def _read_marks(sheet: Sheet, xml: bytes) -> None:
    from openpyxl.utils import range_boundaries

    numbers = [number for number, _ in sheet.rows]
    hidden = set(map(int, re.findall(_HIDDEN.format("row", "r").encode(), xml)))
    sheet.hidden_rows = [number for number in numbers if number in hidden]
    sheet.hidden_columns = [*map(int, re.findall(_HIDDEN.format("col", "min").encode(), xml))]
    for merged in _MERGED.findall(xml):
        left, top, right, bottom = (n or 0 for n in range_boundaries(merged.decode()))
        rows = sheet.rows[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        if not rows or rows[0][0] != top or len(rows[0][1]) < left:
            continue
        # A merged cell holds for all its rows. Text that spans columns is only a title.
        value = rows[0][1][left - 1]
        right = min(right, len(rows[0][1])) if re.fullmatch(r"[-\d.]+", value) else left
        for _, cells in rows:
            cells += [""] * (right - len(cells))
            cells[left - 1 : right] = [value] * (right - left + 1)


def _text(value: object, epoch: datetime) -> str:
    match value:
        case None:
            return ""
        case datetime() if value - epoch < timedelta(_LONGEST_DURATION_DAYS):
            from openpyxl.utils.datetime import to_excel

            days = to_excel(value, epoch)  # type: ignore[no-untyped-call]
            return _text(timedelta(days), epoch)
        case datetime() | date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        case float() if value.is_integer():
            return str(int(value))
    return str(value).strip()
