"""Parts of the messages about bad input."""

from collections.abc import Collection
from difflib import get_close_matches

from zonefleet_core.phrases import listed

_LISTED = 16
_SHOWN_CHARACTERS = 60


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
