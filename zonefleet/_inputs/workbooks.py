"""The sheets of an .xlsx workbook, as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from zonefleet._inputs.text import MOST_FILE_BYTES
from zonefleet_core.errors import InputError

Rows = list[tuple[int, list[str]]]
"""Each row that is not blank, with its number."""

_MOST_UNPACKED_BYTES = 5 * MOST_FILE_BYTES


def is_workbook(data: bytes) -> bool:
    """Whether a file is a ZIP archive, as an .xlsx file is."""
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes, source_name: str) -> dict[str, Rows]:
    """The sheets that hold anything, by name. Dates and times are spelled as in ISO 8601."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise InputError(f"{source_name}: the workbook is too large; save it as CSV")
        with warnings.catch_warnings(action="ignore"):  # They are all about styles.
            pairs = zip(_sheets(data, values=True), _sheets(data, values=False), strict=True)
            sheets = {one.title: list(_rows(one, other, source_name)) for one, other in pairs}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes it meet.
        raise InputError(
            f"{source_name}: cannot read it as an .xlsx workbook ({error}); save it as .xlsx or CSV"
        ) from None
    return {title: rows for title, rows in sheets.items() if rows}


def _sheets(data: bytes, values: bool) -> Iterator[Any]:
    from openpyxl import load_workbook

    sheet: Any
    for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=values).worksheets:
        sheet.reset_dimensions()  # Some programs write a wrong size.
        yield sheet


def _rows(values: Any, formulas: Any, source_name: str) -> Iterator[tuple[int, list[str]]]:
    for number, (row, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        for cell, source in zip(row, written, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{source_name}: {values.title}!{source.coordinate} is a formula with no "
                    "stored result; open the workbook in a spreadsheet program and save it"
                )
        if any(cells := [_text(cell.value) for cell in row]):
            yield number, cells


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case datetime() | date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        case float() if value.is_integer():
            return str(int(value))
    return str(value).strip()
