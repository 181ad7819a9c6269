"""summary.json: the figures of a run. docs/run-folder.md is the reference."""

from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct, structs

from zonefleet._checks.vehicles.verdicts import VehicleVerdict
from zonefleet._inputs.safe_writes import whole_file
from zonefleet._results.conditions import Conditions, Energy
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


class Durations(Struct, frozen=True):
    """A distribution of times, in seconds."""

    count: int = 0
    mean: float = 0.0
    p50: float = 0.0
    p90: float = 0.0
    p99: float = 0.0
    max: float = 0.0


class EquipmentUse(Struct, frozen=True):
    """How a door or a lift was used."""

    kind: Literal["door", "lift"]
    uses: int
    """Passages through a door, or rides with a vehicle."""
    busy_percent: float
    down_s: float
    waited_s: float
    """How long the claims of vehicles waited right before it, in all."""


class Summary(Struct, frozen=True, kw_only=True, dict=True):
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
    """How often it was a wreck for not being heard. If its radio was the cause, that is not among
    `breakdowns`."""
    stalled_by: str = ""
    """In a stalled run, the vehicle at the head of the wait, and what it is doing."""
    problems: tuple[str, ...] = ()
    """The first things that the checker found wrong."""
    jobs_per_hour: float = -1.0
    """A terminal's hours are those of its cranes, which keep the vessel waiting."""
    lead_time_s: Durations = Durations()
    """From a job's release to its delivery."""
    wait_s: Durations = Durations()
    """From a job's release until a vehicle has picked it."""
    jobs_late: int = 0
    longest_hold_up_s: float = 0.0
    """The longest that a vehicle waited for one zone."""
    time_percent: dict[str, float] = {}
    """The fleet's time, by what it went to."""
    busy_percent: dict[str, float] = {}
    """The busiest stations, machines, chargers, doors and lifts."""
    held_up_s: dict[str, float] = {}
    """The places that vehicles queued for longest."""
    warm_up_s: float = 0.0
    """The figures from `jobs_per_hour` on leave out the run before this moment."""
    network: str = ""
    """The scenario's network, in words."""
    jobs_cancelled: int = 0
    """By request. Like the jobs that were added, they count in `jobs_total`."""
    most_in_reserve: int | None = None
    """On a graph, the most vehicles that were off the plant at once for want of room."""
    vehicles_needed: int | None = None
    """The most that had a job at once, but for the busiest 5% of the time. The rest were spare."""
    energy: Energy | None = None
    """Only with batteries."""
    conditions: dict[str, Conditions] = {}
    """By vehicle: obstacles, manual mode, errors, failed picks and drops, and charge."""
    warnings: tuple[str, ...] = ()
    """The first things that the operator was told of. They do not make a run fail."""
    joined_in_place: dict[str, bool | None] = {}
    """The vehicles that came over from a lost run, each with whether it said it had a load."""
    declared_off_floor: tuple[str, ...] = ()
    """Vehicles of a lost run that an operator said were gone."""
    awaited: tuple[str, ...] = ()
    """Vehicles of a lost run that this one was still waiting for at its end."""
    outages: int = 0
    """How often the network injector's outages and dead spots cut a link that was in use."""
    handovers: int = 0
    reconnections: int = 0
    chargers_busy_percent: float | None = None
    """With batteries, the share of the time for which the chargers were in use, over them all."""
    backlog_growth_per_hour: float = 0.0
    """If the backlog was still growing as the last job was released, by how many jobs an hour."""
    verdicts: dict[str, VehicleVerdict] = {}
    """How each outside vehicle has kept the rules of the protocol."""
    equipment: dict[str, EquipmentUse] = {}
    """The doors and lifts, by name."""

    def __post_init__(self) -> None:
        if self.jobs_per_hour < 0:  # An older summary.json does not have it.
            time_s = self.crane_time_s or self.makespan_s
            per_hour = 3600 * self.jobs_done / time_s if time_s else 0.0
            structs.force_setattr(self, "jobs_per_hour", per_hour)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (msgspec.json.encode(self), self.folder)

    @property
    def folder(self) -> Path | None:
        """Where the run's files are. Folders get moved, so this is no part of summary.json."""
        folder: Path | None = self.__dict__.get("_folder")
        return folder

    def to_dict(self) -> dict[str, Any]:
        """The fields, as summary.json has them."""
        fields: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(self))
        return fields

    @property
    def ok(self) -> bool:
        """Whether every job is done or cancelled, and the checker found nothing."""
        done = self.outcome == "done" and self.jobs_done + self.jobs_cancelled == self.jobs_total
        return done and not self.problems and not self.violations


def with_verdicts(summary: Summary, verdicts: dict[str, VehicleVerdict]) -> Summary:
    """Add the verdicts. Each that is a failure is a problem of the run, ahead of its effects."""
    broken = (v.failure.sentence(name) for name, v in verdicts.items() if v.failure)
    return structs.replace(summary, verdicts=verdicts, problems=(*broken, *summary.problems))


def kept_in(folder: Path | None, summary: Summary) -> Summary:
    """Let a summary know its folder."""
    summary.__dict__["_folder"] = folder and folder.absolute()
    return summary


def _unpickled(data: bytes, folder: Path | None) -> Summary:
    return kept_in(folder, msgspec.json.decode(data, type=Summary))


def write_summary(folder: Path, summary: Summary) -> None:
    """Write summary.json, whole or not at all."""
    with whole_file(folder / "summary.json") as draft:
        draft.write_bytes(msgspec.json.format(msgspec.json.encode(summary)) + b"\n")
    kept_in(folder, summary)


def read_summary(folder: Path) -> Summary:
    """Read summary.json."""
    path = folder / "summary.json"
    try:
        return kept_in(folder, msgspec.json.decode(path.read_bytes(), type=Summary))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: {error}") from None
