"""Closures and withdrawals that overlap: each lasts for as long as anyone has asked."""

from collections.abc import Iterable

from zonefleet_coordinator.journal import Hold, Undone
from zonefleet_core.agent import NEVER

_MOST_KEPT = 100
"""Requests for one target. They are only counted in notes: its end is kept apart from them."""


class Holds:
    """The places that are closed, or the vehicles that are withdrawn. `do` says which.

    The three tables are parts of the journal's row.
    """

    def __init__(
        self,
        do: str,
        ends: dict[str, float | None],
        holds: dict[str, list[Hold]],
        undone: dict[str, Undone],
    ) -> None:
        self._do, self.ends, self._holds, self._undone = do, ends, holds, undone
        self._state, self._noun, self._undo = _WORDS[do]

    def adopt(self, t: float, target: str, scripted: Iterable[Hold]) -> None:
        """Take a target from a journal that has only the last request, and not the longest."""
        if self._key(target) not in self._holds:
            until = self.ends[target]
            holds = [hold for hold in scripted if hold.until is None or hold.until > t]
            if all(hold.until != until for hold in holds):
                holds.append(Hold(0, 0.0, until))
            for hold in holds:
                self.add(t, target, hold)

    def add(self, t: float, target: str, hold: Hold) -> str:
        """Take a request. Returns a note if an earlier one outlasts it."""
        key = self._key(target)
        until = self.ends[target] = max(self.ends.get(target, hold.until), hold.until, key=_length)
        others = [other for other in self._in_force(t, target) if not _repeats(hold, other)]
        self._holds[key] = [*others, hold][-_MOST_KEPT:]
        if (undone := self._undone.get(key)) and hold.n in (undone.n, *undone.ended):
            del self._undone[key]  # This client does not number its requests apart.
        if until == hold.until or hold.until == NEVER:
            return ""
        return f"{target} stays {self._state} {self._lasting(until)}, as was asked before"

    def end(self, t: float, target: str, n: int | None) -> tuple[str, bool]:
        """End all requests. Returns what to tell of it, and whether that is a warning."""
        holds, is_held = self._in_force(t, target), target in self.ends
        self.lapse(target)
        if not is_held:
            note = f"{self._undo} {target} has no effect: it is not {self._state}"
        else:
            count = f"all {len(holds)} {self._noun}s" if holds[1:] else f"the {self._noun}"
            asked = dict.fromkeys(self._lasting(hold.until) for hold in holds)
            note = f"{self._undo} {target} ends {count}, asked for {' and '.join(asked)}"
        if n:
            self._undone[self._key(target)] = Undone(t, n, note, [hold.n for hold in holds])
        return note, not is_held or len(holds) > 1

    def lapse(self, target: str) -> None:
        """Forget a target."""
        self.ends.pop(target, None)
        self._holds.pop(self._key(target), None)

    def answered(self, target: str, n: int, since: float) -> str | None:
        """The note for a request to end that comes again. It must not end what was asked since."""
        undone = self._undone.get(self._key(target))
        if undone is None or undone.n != n or undone.t < since:
            return None
        return undone.note + f"; it has been {self._state} again since" * (target in self.ends)

    def _in_force(self, t: float, target: str) -> list[Hold]:
        holds = self._holds.get(self._key(target), [])
        return [hold for hold in holds if hold.until is None or hold.until > t] or holds[-1:]

    def _key(self, target: str) -> str:
        return f"{self._do} {target}"

    def _lasting(self, until: float | None) -> str:
        return "with no end" if until in (None, NEVER) else f"until {until:.0f} s"


_WORDS = {
    "close": ("closed", "closure", "reopen"),
    "withdraw": ("withdrawn", "withdrawal", "return"),
}


def _length(until: float | None) -> tuple[float, bool]:
    """Of two with no end, an operator's counts, since the run must then wait for the operator."""
    return NEVER if until is None else until, until is not None


def _repeats(hold: Hold, other: Hold) -> bool:
    return hold.n is not None and (hold.n, hold.for_s) == (other.n, other.for_s)
