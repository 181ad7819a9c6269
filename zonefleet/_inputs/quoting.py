"""Text that users, files or the bus have supplied."""

import re

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def csv_text(text: str) -> str:
    """With an apostrophe before it, if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def printable(text: str) -> str:
    """With control codes spelled out, so that it cannot steer a terminal or end a line."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
