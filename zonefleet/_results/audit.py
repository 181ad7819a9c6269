"""Checking a run folder again, after the run."""

from itertools import chain
from os import PathLike
from pathlib import Path

from msgspec import structs

from zonefleet._results.recorder import read_events
from zonefleet._results.summary import Summary, kept_in, read_summary
from zonefleet._results.tally import Tally
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.events import LayoutRecord

_RECOUNTED = (
    "jobs_done", "jobs_stranded", "makespan_s", "collisions", "deadlocks", "claims", "violations"
)  # fmt: skip
_LATER = "jobs_per_hour", "lead_time_s", "jobs_late"


def audit(folder: str | PathLike[str]) -> Summary:
    """Replay a run's events through the independent checker, and count everything anew.

    `problems` says what is wrong, including any figure of summary.json that the events do not
    bear out. A run that was cut short is checked as far as it got.
    """
    path = Path(folder) / "events.jsonl"
    if not path.is_file():
        raise InputError(f"{folder}: there is no events.jsonl; is it the folder of a recorded run?")
    records = read_events(path)
    first = next(records, None)
    if not isinstance(first, LayoutRecord):
        raise InputError(f"{path}: it does not begin with a layout record")
    tally = Tally()
    try:
        tally.add(chain([first], records))
    except LookupError as error:
        raise InputError(f"{path}: a record refers to what is not in the layout: {error}") from None
    if not (Path(folder) / "summary.json").exists():
        return kept_in(Path(folder), tally.summary(0, 0.0))
    stored = read_summary(Path(folder))
    found = tally.summary(stored.processes, stored.wall_s)
    # A summary without `time_percent` is of a release that stored none of these either.
    recounted = _RECOUNTED + _LATER * bool(stored.time_percent)
    differences = tuple(
        f"summary.json has {name} {getattr(stored, name)}, but the events give {counted}"
        for name in recounted
        if (counted := getattr(found, name)) != getattr(stored, name)
    )
    problems = found.problems + differences
    found = structs.replace(found, problems=problems, lag_s=stored.lag_s, lagged=stored.lagged)
    return kept_in(Path(folder), found)
