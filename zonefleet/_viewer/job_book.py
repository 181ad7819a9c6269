"""Every job of a run with its history, so that the page can list them as they stood at any time."""

from collections import Counter, deque
from collections.abc import Collection, Mapping

from msgspec import Struct

from zonefleet._viewer.web import Rejected
from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Event

_MOST_ROWS = 100
_MOST_ENDED = 50_000
"""Of a live run, which may go on for ever."""
_ENDED = ("delivered", "cancelled", "stranded")
_ORDER = ("cut off", "on board", "assigned", "waiting", *_ENDED)


class _Job(Struct):
    history: list[tuple[float, str, str]]
    """Each state, with when it began and with the job's vehicle."""
    origin: str = ""
    destination: str = ""
    due_s: float | None = None


class Row(Struct):
    """A job at one moment."""

    name: str
    origin: str
    destination: str
    state: str
    vehicle: str
    since_s: float
    due_s: float | None
    late: bool


class JobBook:
    """One thread may `add` while others `find`."""

    def __init__(self, forgets: bool = False) -> None:
        self.cancelled = 0
        self._jobs: dict[str, _Job] = {}
        self._sent_for: dict[str, str] = {}
        """For each vehicle, the job of its last order."""
        self._cut_off: set[str] = set()
        self._ended: deque[str] | None = deque() if forgets else None

    def add(self, record: Event) -> None:
        """Take any record but a claim or an arrival."""
        t = record.t
        match record:
            case events.Queued() | events.Released():
                job = self._job(t, record.job)
                job.origin, job.destination = record.origin, record.destination
                job.due_s = record.due_s
            case events.Ordered():
                self._order(record)
            case events.Moved(_, name, "vehicle", vehicle):
                self._set(t, name, "on board", vehicle)
            case events.Moved(_, name, to, place):
                job = self._job(t, name)
                job.origin = job.origin or place * (to == "machine")
                if job.history[-1][1] == "on board":
                    self._set(t, name, "waiting")
            case events.Delivered(_, name):
                self._set(t, name, "delivered", self._job(t, name).history[-1][2])
            case events.Cancelled(_, name, ""):
                self._set(t, name, "cancelled")
            case events.Cancelled() | events.Stranded():
                self._set(t, record.job, "stranded")
            case events.Set(vehicle=vehicle) if record.broken or not record.holds:
                self._call_back(t, vehicle)
            case events.CutOff():
                self._take_cut_off(t, {job for at in record.stations for job in at.jobs})

    def close_all_but(self, t: float, still_open: Collection[str]) -> None:
        """Records were missed. Any job that is neither still open nor cancelled was delivered."""
        for name in [name for name in self._jobs if name not in still_open]:
            if name in self._jobs:
                self._set(t, name, "delivered")

    def find(self, query: Mapping[str, str]) -> dict[str, object]:
        """The first jobs that match `text` and `state` at the time `t`, and how many are in each
        state. Those that need attention come first, and then the latest."""
        try:
            t = float(query.get("t", "inf"))
        except ValueError:
            raise Rejected(400, "t must be a number") from None
        words, wanted = query.get("text", "").casefold().split(), query.get("state", "")
        counts, known, rows = Counter[str](), 0, []
        for name, job in list(self._jobs.items()):
            if (row := _row(name, job, t)) is None:
                continue
            states = (row.state, "late") if row.late else (row.state,)
            counts.update(states)
            known += 1
            text = " ".join((name, row.origin, row.destination, row.vehicle, *states)).casefold()
            if wanted in ("", *states) and all(word in text for word in words):
                rows.append(row)
        rows.sort(key=_rank)
        return {"counts": counts, "known": known, "matches": len(rows), "rows": rows[:_MOST_ROWS]}

    def _job(self, t: float, name: str) -> _Job:
        if name not in self._jobs:
            self._jobs[name] = _Job([(t, "waiting", "")])
        return self._jobs[name]

    def _set(self, t: float, name: str, state: str, vehicle: str = "") -> None:
        history = self._job(t, name).history
        if history[-1][1] in _ENDED or history[-1][1:] == (state, vehicle):
            return
        history.append((t, state, vehicle))
        self.cancelled += state == "cancelled"
        if state in _ENDED and self._ended is not None:
            self._ended.append(name)
            if len(self._ended) > _MOST_ENDED:
                del self._jobs[self._ended.popleft()]

    def _order(self, order: events.Ordered) -> None:
        t, name, vehicle = order.t, order.job, order.vehicle
        if self._sent_for.get(vehicle) != name:
            self._call_back(t, vehicle)
        if name is None or order.action == "park":
            return
        job, self._sent_for[vehicle] = self._job(t, name), name
        if order.action == "drop":
            job.destination = job.destination or order.station or ""
        elif job.history[-1][1] != "on board":
            self._set(t, name, "assigned", vehicle)

    def _call_back(self, t: float, vehicle: str) -> None:
        """A job that a vehicle was sent for, and has not picked, waits again."""
        name = self._sent_for.pop(vehicle, "")
        if name in self._jobs and self._jobs[name].history[-1][1:] == ("assigned", vehicle):
            self._set(t, name, "waiting")

    def _take_cut_off(self, t: float, names: set[str]) -> None:
        """A load that is cut off on board keeps its vehicle."""
        for name in names:
            _, state, vehicle = self._job(t, name).history[-1]
            self._set(t, name, "cut off", vehicle * (state != "assigned"))
        for name in (self._cut_off - names) & self._jobs.keys():
            _, state, vehicle = self._jobs[name].history[-1]
            if state == "cut off":
                self._set(t, name, "on board" if vehicle else "waiting", vehicle)
        self._cut_off = names


def _row(name: str, job: _Job, t: float) -> Row | None:
    for since_s, state, vehicle in reversed(job.history):
        if since_s <= t:
            until_s = since_s if state in _ENDED else t
            late = job.due_s is not None and until_s > job.due_s and state != "cancelled"
            return Row(name, job.origin, job.destination, state, vehicle, since_s, job.due_s, late)
    return None


def _rank(row: Row) -> tuple[int, float]:
    if row.state in _ENDED:
        return len(_ORDER), -row.since_s
    return _ORDER.index(row.state), row.since_s
