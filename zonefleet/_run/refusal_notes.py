"""Telling the console of a client that is being refused, which may never hear of it itself."""

import sys
from collections.abc import Callable

from zonefleet._inputs.quoting import printable

_MOST_NOTES = 50
_MOST_DETAIL = 200
_ADVICE = {
    "unknown vehicle": "the scenario has no such name; add it with --external, or set fleet.open",
    "of another run": "it must join where it stands, or be declared off the floor",
    "flooding": "it sends too often",
}


class RefusalNotes:
    """Prints and logs the first refusals only, so that a flood of them cannot fill the disk."""

    def __init__(self, log: Callable[..., object] | None = None, prints: bool = True) -> None:
        self._log, self._prints = log, prints
        self._count = 0

    def tell(self, news: list[tuple[str, str]], detail: str = "") -> None:
        """Name each sender and reason, and empty the list."""
        while news:
            self._tell(*news.pop(0), detail)

    def _tell(self, sender: str, reason: str, detail: str) -> None:
        self._count += 1
        if self._count > _MOST_NOTES:
            return
        detail = (detail or _ADVICE.get(reason, ""))[:_MOST_DETAIL]
        if self._log is not None:
            self._log("refusing", sender=sender, reason=reason, detail=detail)
        text = f"Refusing {sender}: {reason}" + f" ({detail})" * bool(detail)
        if self._count == _MOST_NOTES:
            text += ". Further refusals are only counted."
        if self._prints:
            print_note(text)


def print_note(text: str) -> None:
    """Print a line on the console of a run."""
    over_progress_bar = "\r\x1b[K" * sys.stderr.isatty()
    print(over_progress_bar + printable(text), file=sys.stderr, flush=True)
