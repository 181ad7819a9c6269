"""How jobs ended, so that a request that comes again is known for a repeat."""

from collections import deque

from zonefleet_coordinator.journal import EndedRow, Journal
from zonefleet_core.protocol.operating import REMEMBERED_JOBS


class Archive:
    """Keeps the latest of the added jobs, and those of the scenario that were cancelled."""

    def __init__(self, journal: Journal) -> None:
        self._changed = journal.changed
        self.rows = {row.name: row for row in journal.restored if isinstance(row, EndedRow)}
        self._added = deque(name for name, row in self.rows.items() if row.added)
        self.news: list[EndedRow] = []
        """Those that nobody has been told of. The coordinator empties it."""

    def keep(self, row: EndedRow) -> None:
        """Journal a job that is over, and forget the oldest if there are too many."""
        self.rows[row.name] = self._changed[f"ended/{row.name}"] = row
        self.news.append(row)
        if row.added:
            self._added.append(row.name)
        if len(self._added) > REMEMBERED_JOBS:
            oldest = self._added.popleft()
            del self.rows[oldest]
            self._changed[f"ended/{oldest}"] = None
