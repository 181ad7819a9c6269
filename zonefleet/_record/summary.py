"""summary.json: the figures of a run. docs/run-folder.md is the reference."""

from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from zonefleet._record.energy import Energy
from zonefleet_core.errors import InputError

Outcome = Literal["done", "stranded", "stalled", "behind", "collision", "deadlock", "cut short"]


class Percentiles(Struct, frozen=True):
    """A distribution of times, in milliseconds."""

    count: int = 0
    mean: float = 0.0
    p50: int = 0
    p90: int = 0
    p99: int = 0
    max: int = 0


class Summary(Struct, frozen=True, kw_only=True):
    """The figures of a run. Times are simulated, but for `wall_s` and `lag_s`."""

    format: Literal[1] = 1
    scenario: str
    seed: int
    outcome: Outcome
    jobs_total: int
    jobs_done: int
    jobs_stranded: int
    makespan_s: float
    collisions: int
    deadlocks: int
    breakdowns: int
    claims: int
    vehicles: int
    processes: int
    wall_s: float
    crane_time_s: float | None = None
    crane_limit_s: float | None = None
    lag_s: float | None = None
    """In a live run, how late the agents were with their timers."""
    lagged: bool = False
    """Whether the machine failed to keep up, so that the figures are not to be trusted."""
    round_trip_ms: Percentiles = Percentiles()
    token_wait_ms: Percentiles = Percentiles()
    resends: int = 0
    lost_to_traffic_s: float = 0.0
    lost_to_network_s: float = 0.0
    stranded: dict[str, str] = {}
    """Each stranded job, and where it is."""
    emergencies: dict[str, int] = {}
    """How often each of F1 to F6, and each step of a scheme, occurred."""
    restarts: dict[str, int] = {}
    refusals: dict[str, int] = {}
    """Refused messages, by reason."""
    violations: dict[str, dict[str, int]] = {}
    """Reports that broke a physical rule, by vehicle and rule."""
    broke: dict[str, int] = {}
    """Of `breakdowns`, by vehicle, those that it reported."""
    fell_silent: dict[str, int] = {}
    """The rest of them, in which it was not heard."""
    stalled_by: str = ""
    """In a stalled run, the vehicle at the head of the wait, and what it is doing."""
    problems: tuple[str, ...] = ()
    """The first things that the checker found wrong."""
    network: str = ""
    """The scenario's network, in words."""
    jobs_cancelled: int = 0
    """By request. Like the jobs that were added, they count in `jobs_total`."""
    most_in_reserve: int | None = None
    """On a graph, the most vehicles that were off the plant at once for want of room."""
    energy: Energy | None = None
    """Only with batteries."""

    @property
    def ok(self) -> bool:
        """Whether every job is done or cancelled, and the checker found nothing."""
        done = self.outcome == "done" and self.jobs_done + self.jobs_cancelled == self.jobs_total
        return done and not self.problems and not self.violations


def write_summary(folder: Path, summary: Summary) -> None:
    """Write summary.json, whole or not at all."""
    draft = folder / "summary.json.part"
    draft.write_bytes(msgspec.json.format(msgspec.json.encode(summary)) + b"\n")
    draft.replace(folder / "summary.json")


def read_summary(folder: Path) -> Summary:
    """Read summary.json."""
    path = folder / "summary.json"
    try:
        return msgspec.json.decode(path.read_bytes(), type=Summary)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: {error}") from None
