"""Checking and counting the records of a run, in one pass."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from zonefleet._checks.custody import CustodyChecker
from zonefleet._checks.operations import OperationChecker
from zonefleet._checks.strangers import StrangerChecker
from zonefleet._checks.traffic import TrafficChecker
from zonefleet._results.conditions import ConditionTally
from zonefleet._results.energy import EnergyTally
from zonefleet._results.fleet_time import FleetTime
from zonefleet._results.job_times import Job, JobTimes
from zonefleet._results.percentiles import ranked
from zonefleet._results.summary import Outcome, Percentiles, Summary
from zonefleet._results.timesheet import percents
from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Arr, Event, Goa, Lea, Moved, Ordered, Set, Wait

if TYPE_CHECKING:
    from zonefleet._checks.ground import GroundChecker

_MOST_PROBLEMS = 20
_MOST_WARNINGS = 100
_BREACHES = {
    "overrun": "its front is {excess:g} m beyond the end of {zone}",
    "speed": "it is {excess:g} m/s over the limit in {zone}",
    "release": "it released {zone} with {excess:g} m of its body still there",
}
_BODY_FAULTS = {
    "touch": "collision: the bodies of {0.vehicle} and {0.other} overlap",
    "jump": "the body of {0.vehicle} jumps",
    "trespass": "the body of {0.vehicle} is in {0.zone}, which it does not hold",
}


class Tally:
    """All that is known of a run so far. Each job that is over is passed to `closed`."""

    def __init__(self, closed: Callable[[Job], object] | None = None) -> None:
        self.jobs, self.fleet = JobTimes(closed), FleetTime()
        self.problems: list[str] = []
        self._warnings: list[str] = []
        self.traffic = TrafficChecker(self._complain)
        self.custody = CustodyChecker(self._complain, self.traffic.holder, self.traffic.holds)
        self._operations = OperationChecker(self._complain, self.traffic.holds)
        self._strangers = StrangerChecker(self._complain, self.traffic.holds)
        self._begin: events.Begin | None = None
        self._end: events.End | None = None
        self._t = self._delivered_at = self._crane_time_s = 0.0
        self._round_trips_ms: dict[int, int] = {}
        self._token_waits_ms: Counter[int] = Counter()
        self._drawn_s: dict[str, float] = {}
        self._meter: Counter[str] = Counter()
        self._emergencies: Counter[str] = Counter()
        self._restarts: Counter[str] = Counter()
        self._refusals: Counter[str] = Counter()
        self._violations: dict[str, Counter[str]] = {}
        self._broke: Counter[str] = Counter()
        self._fell_silent: Counter[str] = Counter()
        self._touches = 0
        self._energy, self._conditions = EnergyTally(), ConditionTally()
        self._drawing: events.LayoutRecord | None = None
        self._ground: GroundChecker | None = None

    @property
    def t(self) -> float:
        """The time of the last record."""
        return self._t

    def add(self, records: Iterable[Event]) -> None:
        """Take the next records."""
        traffic, round_trips_ms = self.traffic, self._round_trips_ms
        in_force, awaited = self._operations.in_force, self._strangers.awaited
        fleet, watched = self.fleet, self.fleet.watched
        for record in records:
            if in_force:
                self._operations.watch(record)
            if awaited:
                self._strangers.watch(record)
            if type(record) is Set:
                traffic.set(record)
            elif traffic.unchecked:
                traffic.check_sets(self._t)
            self._t = record.t
            if self._ground is not None and isinstance(record, Lea | Goa | Arr | Set | Wait):
                self._ground.take(record)
            if type(record) is Arr:
                traffic.arrive(record)
                if record.vehicle in watched:
                    fleet.drive(record)
            elif type(record) is Lea or type(record) is Goa:
                traffic.claim(record)
                if record.vehicle in watched:
                    fleet.drive(record)
                round_trips_ms[record.rtt_ms] = round_trips_ms.get(record.rtt_ms, 0) + 1
                if record.token_ms:
                    self._token_waits_ms[record.token_ms] += 1
            elif type(record) is Wait:
                fleet.wait(record, traffic.holds)
            elif type(record) is Ordered:
                fleet.order(record, traffic.holds.get(record.vehicle, ()))
                self.jobs.order(record)
            else:
                fleet.add(record)
                self._add_rare(record)

    def summary(self, processes: int, wall_s: float) -> Summary:
        """The figures, taking the last record as the end of the run."""
        traffic, begin, done = self.traffic, self._begin, self.custody.delivered
        traffic.check_end(self._t)
        strangers = self._strangers.steps.values()
        outcome: Outcome = self._end.outcome if self._end else "cut short"
        collisions = traffic.collisions + self._touches
        outcome = "collision" if collisions else "deadlock" if traffic.deadlocks else outcome
        has_cranes = begin is not None and any(s.kind == "crane" for s in begin.stations.values())
        return Summary(
            scenario=begin.scenario if begin else "",
            seed=begin.seed if begin else 0,
            outcome=outcome,
            jobs_total=begin.jobs_total + self.custody.added
            if begin
            else done + len(self.custody.stranded),
            jobs_done=done,
            jobs_stranded=len(self.custody.stranded),
            makespan_s=self._delivered_at,
            collisions=collisions,
            deadlocks=traffic.deadlocks,
            breakdowns=self._broke.total() + self._fell_silent.total(),
            claims=sum(self._round_trips_ms.values()),
            vehicles=len(traffic.holds),
            processes=processes,
            wall_s=round(wall_s, 3),
            crane_time_s=self._crane_time_s if has_cranes else None,
            crane_limit_s=round(max(self._drawn_s.values(), default=0.0), 3)
            if has_cranes
            else None,
            round_trip_ms=_percentiles(self._round_trips_ms),
            token_wait_ms=_percentiles(self._token_waits_ms),
            resends=self._meter["resends"],
            lost_to_traffic_s=self._meter["traffic_ms"] / 1000,
            lost_to_network_s=self._meter["network_ms"] / 1000,
            stranded=dict(self.custody.stranded),
            emergencies=dict(sorted(self._emergencies.items())),
            restarts=dict(self._restarts),
            refusals=dict(self._refusals),
            violations={name: dict(rules) for name, rules in self._violations.items()},
            broke=dict(self._broke),
            conditions=self._conditions.by_vehicle(self._t),
            fell_silent=dict(self._fell_silent),
            stalled_by=self._end.why if self._end and self._end.outcome == "stalled" else "",
            problems=tuple(self.problems),
            warnings=tuple(self._warnings),
            jobs_per_hour=self.jobs.per_hour(self._crane_time_s or self._delivered_at),
            lead_time_s=self.jobs.lead_times.durations(),
            wait_s=self.jobs.waits.durations(),
            jobs_late=self.jobs.late(self._t),
            longest_hold_up_s=self.fleet.longest_hold_up_s(self._t),
            time_percent=percents(self.fleet.spent_s(self._t)),
            busy_percent=self.fleet.busy_percent(self._t),
            held_up_s=self.fleet.held_up_s(self._t),
            warm_up_s=begin.warm_up_s if begin else 0.0,
            energy=self._energy.energy(begin.battery_kwh if begin else None),
            most_in_reserve=self._ground.most_in_reserve if self._ground else None,
            jobs_cancelled=self.custody.cancelled,
            network=begin.radio.name if begin and begin.radio else "",
            joined_in_place={s.vehicle: s.loaded for s in strangers if s.step == "joined"},
            declared_off_floor=tuple(s.vehicle for s in strangers if s.step == "removed"),
            awaited=tuple(self._strangers.awaited),
        )

    def _add_rare(self, record: Event) -> None:
        match record:
            case Moved():
                self.custody.move(record)
                self.jobs.move(record)
            case events.Released():
                self.jobs.release(record)
            case events.Cycle(t, machine, drawn_s):
                if self._begin and self._begin.stations[machine].kind == "crane":
                    self._crane_time_s = t
                    self._drawn_s[machine] = self._drawn_s.get(machine, 0.0) + drawn_s
            case events.Delivered():
                self._delivered_at = record.t
                self.jobs.close(record.t, record.job, "delivered")
                self.custody.close(record)
            case events.Metered(_, _, resends, traffic_ms, network_ms):
                self._meter.update(resends=resends, traffic_ms=traffic_ms, network_ms=network_ms)
            case events.Stranded() | events.Cancelled():
                outcome = "stranded" if type(record) is events.Stranded else "cancelled"
                self.jobs.close(record.t, record.job, outcome)
                self.custody.close(record)
            case events.Added():
                self.custody.add(record)
            case events.OperationStep():
                self._operations.step(record)
            case events.Notice(t, text) if len(self._warnings) < _MOST_WARNINGS:
                self._warnings.append(f"at {t:.0f} s: {text}")
            case events.LayoutRecord():
                self.traffic.layout(record)
                self._operations.on_graph = record.graph is not None
                self._drawing = record
            case events.Begin():
                self.jobs.begin(record)
                self._begin, self.traffic.strict = record, True
                self.custody.stops = {z for s in record.stations.values() for z in s.zones}
                self.traffic.shared_zones = record.control == "free-flow"
                self.traffic.planned = record.control in ("planned-order", "time-windows")
                self._check_ground(record)
            case events.Condition() | events.Failed() | events.Breakdown(cause=str()):
                self._conditions.add(record)
            case events.Breakdown():
                self._emergencies[record.case] += 1
                (self._fell_silent if record.silent else self._broke)[record.vehicle] += 1
            case events.Emergency():
                self._emergencies[record.step] += 1
            case events.Breach(t, vehicle, rule, excess, zone):
                rules = self._violations.setdefault(vehicle, Counter())
                rules[rule] += 1
                if rules[rule] == 1:
                    what = _BREACHES[rule].format(excess=excess / 1000, zone=zone)
                    self._complain(t, f"{vehicle} breaks the rule {rule!r}: {what}")
            case events.BodyFault():
                self._touches += record.fault == "touch"
                near = " near ({:.1f}, {:.1f})".format(*record.near) if record.near else ""
                self._complain(record.t, _BODY_FAULTS[record.fault].format(record) + near)
            case events.Charge():
                self._conditions.add(record)
                self._energy.add(record)
            case events.Restart():
                self._restarts[record.agent] += 1
            case events.Refused():
                self._refusals[record.reason] += record.count
                self._strangers.refuse(record)
            case events.StrangerStep():
                self._strangers.step(record)
            case events.End():
                self._end = record
                self._strangers.check_end(record.t)
                if record.outcome != "done" and self._ground and (ring := self._ground.circle()):
                    self.traffic.deadlocks += 1
                    self._complain(record.t, f"deadlock: {', '.join(ring)} wait for each other")
                if record.outcome == "behind":
                    self._complain(record.t, record.why)
                if self._begin is not None:
                    self.custody.check_end(record, self._begin.jobs_total)

    def _check_ground(self, begin: events.Begin) -> None:
        if (drawing := self._drawing) and drawing.graph and drawing.shapes:
            # Imported late, so that a run on lanes does without it.
            from zonefleet._checks.ground import GroundChecker

            self._ground = GroundChecker(drawing, begin.vehicle, self._collide)

    def _collide(self, t: float, text: str) -> None:
        self.traffic.collisions += 1
        self._complain(t, text)

    def _complain(self, t: float, text: str) -> None:
        if len(self.problems) < _MOST_PROBLEMS:
            self.problems.append(f"at {t:.3f} s: {text}")


def _percentiles(counts: dict[int, int]) -> Percentiles:
    total = sum(counts.values())
    if not total:
        return Percentiles()
    found = ranked(counts)
    mean = round(sum(value * n for value, n in counts.items()) / total, 1)
    return Percentiles(total, mean, found[0], found[1], found[2], max(counts))
