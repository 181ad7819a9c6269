"""A recorded run, cut into chunks that each start with a keyframe."""

import gzip
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

import msgspec

from zonefleet._viewer.job_book import JobBook
from zonefleet._viewer.keyframe import Keyframe, Shown
from zonefleet._viewer.opening import open_run
from zonefleet._viewer.series import Series
from zonefleet._viewer.web import Rejected, Reply, json_reply, number, picture_reply
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.events import Arr, End, Event, Goa, Lea

_LEAST_RECORDS = 2000
_RECORDS_PER_KEYFRAME_RECORD = 2


class Replay:
    """A thread reads the file, so that the page can open at once and its scrubber grows."""

    def __init__(self, folder: Path) -> None:
        self._ground, records = open_run(folder)
        self._keyframe, self._series = Keyframe(self._ground), Series(self._ground.begin)
        self._jobs = JobBook()
        self._chunks: list[bytes] = []
        self._starts_s: list[float] = []
        self._end_s = self._ground.begin.t
        self._outcome, self._why, self._trouble = "cut short", "", ""
        self._timeline = json_reply(None)
        self._begun, self._closed = threading.Event(), threading.Event()
        self._reader = threading.Thread(target=self._read, args=(records,), daemon=True)
        self._reader.start()

    def get(self, route: str, query: Mapping[str, str]) -> Reply:
        """Answer the page."""
        if route == "mode":
            return json_reply({"live": False})
        if route == "ground":
            return json_reply(self._ground.for_page())
        if route == "floor-plan":
            return picture_reply(self._ground.pictures, query)
        if route == "jobs":
            return json_reply(self._jobs.find(query))
        if route == "timeline":
            self._begun.wait()
            return self._timeline
        if route == "chunk" and number(query, "n") < len(self._chunks):
            return Reply(self._chunks[number(query, "n")], gzipped=True)
        raise Rejected(404, "there is no such thing in this replay")

    def post(self, route: str, body: bytes) -> Reply:
        """Refuse."""
        raise Rejected(403, "a replay cannot be changed")

    def close(self) -> None:
        """Stop reading."""
        self._closed.set()
        self._reader.join()

    def _read(self, records: Iterator[Event]) -> None:
        complete = False
        while not complete and not self._closed.is_set():
            keyframe = self._keyframe
            opening = keyframe.records()
            before = {"jobs_done": keyframe.jobs_done, "jobs_cancelled": keyframe.jobs_cancelled}
            size = max(_LEAST_RECORDS, _RECORDS_PER_KEYFRAME_RECORD * len(opening))
            shown = self._take(records, size)
            complete = len(shown) < size
            chunk = {"keyframe": opening, **before, "records": shown}
            self._chunks.append(gzip.compress(msgspec.json.encode(chunk), 1))
            self._starts_s.append(shown[0].t if shown and self._starts_s else self._end_s)
            self._end_s = shown[-1].t if shown else self._end_s
            self._publish(complete)

    def _take(self, records: Iterator[Event], most: int) -> list[Shown]:
        """The next records. A file that is damaged is shown as far as it is whole."""
        shown: list[Shown] = []
        try:
            for record in records:
                shown.append(self._keyframe.add(record))
                if type(record) is End:
                    self._outcome, self._why = record.outcome, record.why
                elif type(record) is Goa or type(record) is Lea:
                    self._series.claim(record.t, record.rtt_ms)
                elif type(record) is not Arr:
                    self._series.add(record)
                    self._jobs.add(record)
                if len(shown) == most:
                    break
        except (InputError, OSError) as error:
            self._trouble = str(error)
        return shown

    def _publish(self, complete: bool) -> None:
        self._timeline = json_reply(
            {
                "starts_s": self._starts_s,
                "end_s": self._end_s,
                "complete": complete,
                "outcome": self._outcome,
                "why": self._why,
                "trouble": self._trouble,
                "curves": self._series.curves(self._end_s),
                "marks": self._series.marks,
            }
        )
        self._begun.set()
