"""A live run as the bus tells it, kept ready for pages that ask. `now` is wall time."""

from collections import deque
from itertools import islice

from zonefleet._viewer.ground import Ground
from zonefleet._viewer.job_book import JobBook
from zonefleet._viewer.keyframe import Keyframe, Shown
from zonefleet._viewer.opening import ground_of
from zonefleet._viewer.series import Series
from zonefleet_core.protocol.events import Begin, End, Event, Events, Moved, Queued
from zonefleet_core.protocol.messages import Status

_KEPT_RECORDS = 50_000
_MOST_MARKS = 200
_SNAPSHOT_RETRY_S = 3.0
_PACE_WINDOW_S = 10.0
_LEAST_PACE_WINDOW_S = 0.3
_QUIET_S = 6.0
"""Simulated time that can pass without a word: a little over the coordinator's heartbeat."""


class Pace:
    """The run's clock, judged by the times that its messages bear."""

    def __init__(self) -> None:
        self.speed = 1.0
        self.heard_t = 0.0
        self._heard: deque[tuple[float, float]] = deque()

    def hear(self, now: float, t: float) -> None:
        """Take a message's time."""
        heard = self._heard
        if heard and t <= self.heard_t:
            return
        self.heard_t = t
        heard.append((now, t))
        while len(heard) > 2 and heard[1][0] < now - _PACE_WINDOW_S:
            heard.popleft()
        then, first_t = heard[0]
        if now - then >= _LEAST_PACE_WINDOW_S:
            self.speed = (t - first_t) / (now - then)

    def silence_s(self, now: float) -> float:
        """For how much wall time a heartbeat has been overdue."""
        return max(now - self._heard[-1][0] - _QUIET_S / self.speed, 0.0) if self._heard else 0.0

    def t(self, now: float) -> float:
        """The run's time now. It stands still if the run falls silent."""
        since_s = now - self._heard[-1][0] if self._heard else 0.0
        return self.heard_t + min(since_s * self.speed, _QUIET_S)


class _Picture:
    """All since the last opening or snapshot."""

    def __init__(self, ground: Ground, t: float, before: "_Picture | None") -> None:
        self.ground, self.taken_at = ground, t
        self.series: Series = before.series if before else Series(ground.begin)
        self.jobs: JobBook = before.jobs if before else JobBook(forgets=True)
        self.end: End | None = None
        self.keyframe = Keyframe(ground)
        self.recent: deque[Shown] = deque(maxlen=_KEPT_RECORDS)


class Feed:
    """Records are numbered, so that a page can ask for those that it lacks."""

    def __init__(self) -> None:
        self._picture: _Picture | None = None
        self._status: Status | None = None
        self._pace = Pace()
        self._runs = self._count = 0
        self._in_step = False
        self._ask_at = 0.0

    @property
    def ground(self) -> Ground | None:
        """The ground of the run, once that is known."""
        return self._picture.ground if self._picture else None

    @property
    def jobs(self) -> JobBook:
        """The jobs of the run, as far as they are known."""
        return self._picture.jobs if self._picture else JobBook()

    def t(self, now: float) -> float:
        """The run's time."""
        return self._pace.t(now)

    def lose_step(self) -> None:
        """Records may have been missed."""
        self._in_step, self._ask_at = False, 0.0

    def wants_snapshot(self, now: float) -> bool:
        """Whether to ask for one now. It costs the coordinator time, so only when out of step."""
        if self._in_step or now < self._ask_at:
            return False
        self._ask_at = now + _SNAPSHOT_RETRY_S
        return True

    def take_status(self, now: float, status: Status) -> None:
        """Take the coordinator's heartbeat."""
        last, self._status = self._status, status
        if last is not None and (last.run, last.epoch) != (status.run, status.epoch):
            self._pace = Pace()
            self.lose_step()
            if last.run != status.run:
                self._picture = None
        if not (status.finished and last is not None and last.finished):
            self._pace.hear(now, status.t)

    def take_snapshot(self, now: float, snapshot: Events) -> None:
        """Start afresh, if out of step. Raises `InputError` if it cannot be drawn."""
        if not self._in_step:
            self._open(snapshot.t, snapshot.records)
            self._pace.hear(now, snapshot.t)

    def take_events(self, now: float, batch: Events) -> None:
        """Take the next records. Raises `InputError` if they cannot be drawn."""
        records = batch.records
        if len(records) > 1 and isinstance(records[1], Begin):
            self._picture, self._pace = None, Pace()
            self._open(records[0].t, records)
        elif (picture := self._picture) is not None:
            # A batch may come after a snapshot that already has its records in it.
            self._add(picture, [record for record in records if record.t >= picture.taken_at])
        self._pace.hear(now, batch.t)

    def news(self, now: float, run: int, after: int) -> dict[str, object]:
        """The records that follow number `after`, or else a keyframe."""
        picture, status, pace = self._picture, self._status, self._pace
        if picture is None:
            return {"run": 0}
        missing = self._count - after
        fresh = run != self._runs or not 0 <= missing <= len(picture.recent)
        finished = picture.end is not None or (status is not None and status.finished)
        newest = [] if fresh else list(islice(reversed(picture.recent), missing))
        return {
            "run": self._runs,
            "count": self._count,
            "keyframe": picture.keyframe.records() if fresh else None,
            "records": newest[::-1],
            "t": pace.heard_t if finished else pace.t(now),
            "speed": pace.speed,
            "silence_s": 0.0 if finished else pace.silence_s(now),
            "finished": finished,
            "outcome": picture.end and picture.end.outcome,
            "why": picture.end and picture.end.why,
            "jobs_cancelled": picture.jobs.cancelled,
            "jobs_done": status.jobs_done if status else 0,
            "jobs_total": status.jobs_total if status else None,
            "curves": picture.series.curves(pace.heard_t),
            "marks": picture.series.marks[-_MOST_MARKS:],
        }

    def _open(self, t: float, records: list[Event]) -> None:
        layout, begin = (*records[:2], None, None)[:2]
        ground = ground_of(layout, begin, "the coordinator's snapshot")
        if self._picture is None:
            self._runs += 1
        self._picture, self._in_step = _Picture(ground, t, self._picture), True
        self._add(self._picture, records[2:])
        self._picture.jobs.close_all_but(
            t, {r.job for r in records if isinstance(r, Queued | Moved)}
        )
        # A gap in the numbers gives every page a keyframe.
        self._picture.recent.clear()
        self._count += 1

    def _add(self, picture: _Picture, records: list[Event]) -> None:
        for record in records:
            picture.recent.append(picture.keyframe.add(record))
            picture.series.add(record)
            picture.jobs.add(record)
            picture.end = record if type(record) is End else picture.end
            self._count += 1
