"""jobs.csv and vehicles.csv. docs/run-folder.md is the reference."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path

from zonefleet._inputs.quoting import csv_text
from zonefleet._inputs.safe_writes import whole_file
from zonefleet._results.fleet_time import USES, Timesheet, percents
from zonefleet._results.job_times import Job

_FORMAT = 1
_JOB_NAMES = {"job": "name", "from": "origin", "to": "destination", "vehicle": "vehicle"}
_JOB_FIGURES = (
    "released_s", "picked_s", "delivered_s", "assigned_s", "wait_s", "lead_time_s", "priority",
    "due_s", "late_s", "outcome",
)  # fmt: skip


class Tables:
    """Writes both files. A job's row goes out when the job is over, so none is kept in memory."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file = (folder / "jobs.csv").open("w", encoding="utf-8", newline="")
        self._writer = csv.writer(self._file, lineterminator="\n")
        self._writer.writerow([*_JOB_NAMES, *_JOB_FIGURES, "format"])
        self._open_jobs_at: int | None = None

    def add(self, job: Job) -> None:
        """Write a job's row."""
        self._drop_open_jobs()
        names = (csv_text(getattr(job, name) or "") for name in _JOB_NAMES.values())
        self._writer.writerow([*names, *(getattr(job, name) for name in _JOB_FIGURES), _FORMAT])

    def complete(self, t: float, open_jobs: Iterable[Job], sheets: Mapping[str, Timesheet]) -> None:
        """Make both files whole, as of `t`. The run may still go on."""
        self._drop_open_jobs()
        position = self._file.tell()
        for job in open_jobs:
            self.add(job)
        self._open_jobs_at = position
        self.flush()
        with (
            whole_file(self._folder / "vehicles.csv") as draft,
            draft.open("w", encoding="utf-8", newline="") as file,
        ):
            writer = csv.writer(file, lineterminator="\n")
            # The last share is the newest column, so it comes after all others.
            *shares, newest = (f"{use}_percent" for use in USES)
            writer.writerow(
                ["vehicle", "jobs", "time_s", *shares, "longest_hold_up_s", "format", newest]
            )
            for name, sheet in sheets.items():
                spent_s = sheet.spent_s(t)
                time_s = round(sum(spent_s.values()), 3)
                longest_s = round(max(sheet.longest_hold_up_s, sheet.hold_up_s(t)), 3)
                *parts, last = percents(spent_s).values()
                figures = sheet.jobs, time_s, *parts, longest_s, _FORMAT, last
                writer.writerow([csv_text(name), *figures])

    def flush(self) -> None:
        """Hand the rows to the system."""
        self._file.flush()

    def close(self) -> None:
        """Close jobs.csv."""
        self._file.close()

    def _drop_open_jobs(self) -> None:
        if self._open_jobs_at is not None:
            self._file.truncate(self._file.seek(self._open_jobs_at))
            self._open_jobs_at = None
