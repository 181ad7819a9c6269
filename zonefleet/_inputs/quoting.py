"""Users' text in messages, logs and CSV files.

Whatever a user, a file or the bus supplied is quoted here before it is shown, so that it stays
text: it cannot steer a terminal, start a spreadsheet formula or fill a screen.
"""

import logging
import re
from collections.abc import Collection
from difflib import get_close_matches

from zonefleet_core.phrases import listed

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_LISTED = 16
_SHOWN_CHARACTERS = 60


def csv_text(text: str) -> str:
    """With an apostrophe before it, if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def printable(text: str) -> str:
    """With control codes spelled out, so that it cannot steer a terminal or end a line."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def suggestion(word: str, known: Collection[str]) -> str:
    """What to say after a word that is not among `known`: the nearest, or else the choice."""
    folded = {name.casefold(): name for name in known}
    if close := get_close_matches(word[:_SHOWN_CHARACTERS].casefold(), folded, n=1):
        return f"did you mean {folded[close[0]]!r}?"
    return f"choose from {listed(list(known), _LISTED)}" if known else "there are none"


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list | tuple):
        return f"a list of {len(value):,}"
    if isinstance(value, int) and abs(value) >= 10**_SHOWN_CHARACTERS:
        return "a number that long"
    text = repr(value) if isinstance(value, str) else str(value).lower()
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}..."


def warn(source_name: object, text: str) -> None:
    """Say that a file may not have been read as it was meant."""
    logging.getLogger("zonefleet").warning("%s: %s", source_name, text)
