"""Figures over time, in bins that widen as a run goes on."""

from collections.abc import Sequence
from itertools import accumulate

from msgspec import Struct, structs

from zonefleet._results.job_times import JobTimes
from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Begin, Event

_FIRST_BIN_S = 30.0
_MOST_BINS = 60
_RATE_JOBS = 20
"""A rate is taken over this many jobs. Over a bin, it would only count how few fell in it."""


class Mark(Struct):
    """A fault, or the end of one."""

    t: float
    kind: str
    subject: str
    text: str


class Curves(Struct):
    """One value a bin, from `start_s` to `end_s`, or None where nothing was measured."""

    start_s: float
    end_s: float
    bin_s: float
    jobs_done: list[int]
    """From `start_s` to the end of each bin."""
    jobs_per_hour: list[float | None]
    crane_waiting_percent: list[float | None]
    round_trip_ms: list[float | None]
    overall_per_hour: float
    """The summary's `jobs_per_hour`, as far as the records from `start_s` on can tell it."""


class _Bin(Struct):
    jobs: int = 0
    crane_waiting_s: float = 0.0
    claims: int = 0
    round_trips_ms: int = 0
    """Those of the claims. A run that records every round trip also has the next two."""
    measured: int = 0
    measured_ms: int = 0

    def __add__(self, other: "_Bin") -> "_Bin":
        return _Bin(*(getattr(self, f) + getattr(other, f) for f in self.__struct_fields__))


class Series:
    """Throughput, crane waiting, round trips and faults, from the time of `begin` on."""

    def __init__(self, begin: Begin) -> None:
        self.marks: list[Mark] = []
        self._cranes = {name for name, s in begin.stations.items() if s.kind == "crane"}
        self._waiting: set[str] = set()
        self._down: set[str] = set()
        self._breached: set[tuple[str, str]] = set()
        self._start_s = self._t = begin.t
        self._bin_s = _FIRST_BIN_S
        self._bin_ends_at = begin.t + _FIRST_BIN_S
        self._bins = [_Bin()]
        self._jobs = JobTimes()
        self._jobs.begin(structs.replace(begin, warm_up_s=max(begin.warm_up_s, begin.t)))
        self._delivered_at = self._cycled_at = 0.0

    def claim(self, t: float, rtt_ms: int) -> None:
        """Take a LEA or a GOA."""
        if t >= self._bin_ends_at:
            self._advance(t)
        last = self._bins[-1]
        last.claims += 1
        last.round_trips_ms += rtt_ms

    def add(self, record: Event) -> None:
        """Take any record."""
        match record:
            case events.Lea() | events.Goa():
                self.claim(record.t, record.rtt_ms)
            case events.RoundTrips(t, _, times_ms):
                self._advance(t)
                self._bins[-1].measured += len(times_ms)
                self._bins[-1].measured_ms += sum(times_ms)
            case events.Delivered():
                self._advance(record.t)
                self._bins[-1].jobs += 1
                self._jobs.close(record.t, record.job, "delivered")
                self._delivered_at = record.t
            case events.Moved() if self._cranes:
                self._jobs.move(record)
            case events.Cycle(t, machine) if machine in self._cranes:
                self._cycled_at = t
            case events.EquipmentStep(t, name):
                self._outage(t, name, record.down or record.silent)
            case events.MachineState():
                self._machine(record)
            case events.Breakdown(t, vehicle, case, cause=str(cause)):
                self.marks.append(Mark(t, "fault", vehicle, f"{_CAUSES[cause]} {_CASES[case]}"))
            case events.Failed(t, vehicle, job, action, then):
                text = f"failed to {action} {job}, which {_SEQUELS[then]}"
                self.marks.append(Mark(t, "fault", vehicle, text))
            case events.Breakdown(t, vehicle, case, silent):
                text = f"{'fell silent' if silent else 'broke down'} {_CASES[case]} ({case})"
                self.marks.append(Mark(t, "fault", vehicle, text))
            case events.Breach(t, vehicle, rule, _, zone) if (vehicle, rule) not in self._breached:
                self._breached.add((vehicle, rule))
                self.marks.append(Mark(t, "fault", vehicle, f"{_BREACHES[rule]} {zone}"))
            case events.Emergency(t, step, subject) if step in _STEPS:
                self.marks.append(Mark(t, "step", subject, _STEPS[step]))
            case events.StrangerStep(t, vehicle, step):
                text = _STRANGERS[step] + ", with a load" * bool(record.loaded)
                self.marks.append(Mark(t, "restart" if step == "heard" else "step", vehicle, text))
            case events.Restart(t, agent):
                text = "was recovered" if agent == "token" else "restarted"
                self.marks.append(Mark(t, "restart", agent, text))

    def curves(self, t: float) -> Curves:
        """The figures up to `t`. A last bin that is too short to judge by joins the one before."""
        self._advance(t)
        bins, spans_s = list(self._bins), [self._bin_s] * len(self._bins)
        spans_s[-1] -= self._bin_ends_at - self._t
        if len(bins) > 1 and spans_s[-1] < self._bin_s / 2:
            bins[-2:], spans_s[-2:] = [bins[-2] + bins[-1]], [spans_s[-2] + spans_s[-1]]
        spans = list(zip(bins, spans_s, strict=True))
        return Curves(
            self._start_s,
            self._t,
            self._bin_s,
            list(accumulate(b.jobs for b in bins)),
            [_latest_rate(spans[: index + 1]) for index in range(len(spans))],
            [_ratio(100 * b.crane_waiting_s, span_s * len(self._cranes)) for b, span_s in spans],
            [_ratio(b.measured_ms, b.measured) or _ratio(b.round_trips_ms, b.claims) for b in bins],
            self._jobs.per_hour(self._cycled_at or self._delivered_at),
        )

    def _machine(self, record: events.MachineState) -> None:
        t, name = record.t, record.machine
        if name in self._cranes:
            self._advance(t)
            (self._waiting.add if record.state == "waiting" else self._waiting.discard)(name)
        self._outage(t, name, record.state == "down")

    def _outage(self, t: float, name: str, is_down: bool) -> None:
        if is_down and name not in self._down:
            self._down.add(name)
            self.marks.append(Mark(t, "fault", name, "went down"))
        elif not is_down and name in self._down:
            self._down.remove(name)
            self.marks.append(Mark(t, "step", name, "works again"))

    def _advance(self, t: float) -> None:
        while self._t < t:
            until = min(t, self._bin_ends_at)
            self._bins[-1].crane_waiting_s += len(self._waiting) * (until - self._t)
            self._t = until
            if until == self._bin_ends_at:
                self._open_bin()

    def _open_bin(self) -> None:
        if len(self._bins) == _MOST_BINS:
            self._bins = [a + b for a, b in zip(self._bins[::2], self._bins[1::2], strict=True)]
            self._bin_s *= 2
        self._bins.append(_Bin())
        self._bin_ends_at += self._bin_s


_CASES = {
    "F1": "in a depot",
    "F2": "in a zone",
    "F3": "leaving a depot",
    "F4": "entering a depot",
    "F5": "between two zones",
    "F6": "on a crossing",
}
_CAUSES = {"obstacle": "was held up for long", "manual": "was taken over by hand"}
_SEQUELS = {"retry": "it tried again", "reassign": "went to another", "give up": "was given up"}
_BREACHES = {
    "overrun": "first overran",
    "speed": "first sped in",
    "release": "first released early",
}
_STRANGERS = {
    "heard": "belongs to another run, and was waited for",
    "joined": "joined where it stood",
    "removed": "was declared off the floor",
}
_STEPS = {
    "isolate": "was isolated",
    "reverse": "was reversed",
    "split": "was split",
    "trap": "was shut in",
    "remove": "was removed",
    "rejoin": "rejoined",
    "restore": "The layout was restored",
}


def _latest_rate(spans: Sequence[tuple[_Bin, float]]) -> float | None:
    """Jobs an hour in the last bins. There is no saying before the first job is done."""
    jobs, seconds = 0, 0.0
    for last, span_s in reversed(spans):
        jobs, seconds = jobs + last.jobs, seconds + span_s
        if jobs >= _RATE_JOBS:
            break
    return _ratio(3600 * jobs, seconds) if jobs else None


def _ratio(amount: float, whole: float) -> float | None:
    return round(amount / whole, 1) if whole > 0 else None
