"""The one place where a user's file becomes text."""

import codecs
import logging
import re
from pathlib import Path

from zonefleet._inputs.safe_writes import whole_file
from zonefleet_core.errors import InputError, blaming_os_errors

MOST_FILE_BYTES = 100_000_000

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Western words have an accent here and there. Other scripts are all bytes above 127.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\xa1-\xff]{4}|[\xc2\xc3][\x80-\x9f\xa1-\xbf]")


def read_bytes(path: Path | str) -> bytes:
    """The whole file, unless it is too large."""
    try:
        with Path(path).open("rb") as file:
            # A pipe has no size, so the read has a limit too.
            large = Path(path).stat().st_size > MOST_FILE_BYTES
            data = b"" if large else file.read(MOST_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if large or len(data) > MOST_FILE_BYTES:
        raise InputError(
            f"{path}: the file is larger than the limit of {MOST_FILE_BYTES / 1e6:g} MB"
        )
    return data


def read_text(path: Path | str) -> str:
    """The file's text, with no byte-order mark and with `\\n` at the ends of lines."""
    return decode(read_bytes(path), str(path))


def decode(data: bytes, source_name: str) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, or else from Windows-1252, with a warning."""
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{source_name}: this is a workbook or an archive; save it as CSV or text")
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{source_name}: it starts as {encoding.upper()}, but byte {error.start:,} is not; "
                "save it again as UTF-8"
            ) from None
        text = _western(data, source_name, error.start)
    if "\0" in text:
        raise InputError(f"{source_name}: this is not a text file")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_utf8(data: bytes) -> bool:
    """Whether all of it decodes."""
    return data.decode(errors="ignore").encode() == data


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 to a path that the user chose, whole or not at all."""
    with blaming_os_errors(f"{path}: cannot write it"), whole_file(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows in the zero that comes with every ASCII character.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _western(data: bytes, source_name: str, first: int) -> str:
    if b"\0" in data:
        raise InputError(f"{source_name}: this is not a text file")
    line = data.count(b"\n", 0, first) + 1
    if _NOT_WESTERN.search(data):
        raise InputError(
            f"{source_name}: line {line} is not UTF-8, and the file does not look like "
            "Windows-1252 either; save it as UTF-8"
        )
    text = data.decode("cp1252")
    logging.getLogger("zonefleet").warning(
        "%s: not UTF-8, so read as Windows-1252, with %r in line %d. If wrong, save it as UTF-8",
        source_name,
        text[first],
        line,
    )
    return text
