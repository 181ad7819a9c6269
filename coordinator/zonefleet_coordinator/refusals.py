"""Counting the messages that were not accepted."""

from collections import Counter

from zonefleet_core.protocol.events import Refused

_MOST_COUNTS = 1000
_MOST_NAME = 64


class Refusals:
    """Sums them up between two records, so that a flood cannot fill the memory or the disk."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._messages: Counter[str] = Counter()
        self._known: set[tuple[str, str]] = set()
        self.news: list[tuple[str, str]] = []
        """Each sender and reason when they first come together. A host may empty it."""

    def add(self, sender: str, reason: str) -> None:
        """Count one. `sender` is whatever the topic said."""
        key = sender[:_MOST_NAME], reason
        if key not in self._known and len(self._known) < _MOST_COUNTS:
            self._known.add(key)
            self.news.append(key)
        has_room = key in self._counts or len(self._counts) < _MOST_COUNTS
        self._counts[key if has_room else ("others", reason)] += 1

    def floods(self, sender: str, most: int) -> bool:
        """Count a message of a known sender, and refuse it if it is one too many."""
        self._messages[sender] += 1
        if self._messages[sender] > most:
            self.add(sender, "flooding")
        return self._messages[sender] > most

    def take(self, t: float) -> list[Refused]:
        """The counts since the last call."""
        records = [Refused(t, *key, count) for key, count in self._counts.items()]
        self._counts.clear()
        self._messages.clear()
        return records
