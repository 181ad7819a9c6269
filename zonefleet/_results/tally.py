"""Counting a run's records into its `Summary`, in the same pass that checks them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from zonefleet._checks.records import RecordChecks
from zonefleet._results.conditions import ConditionTally, EnergyTally
from zonefleet._results.equipment import EquipmentTally
from zonefleet._results.fleet_time import FleetTime, percents
from zonefleet._results.job_times import Job, JobTimes
from zonefleet._results.lost_time import LostTime
from zonefleet._results.over_time import Backlog
from zonefleet._results.percentiles import percentiles
from zonefleet._results.summary import Outcome, Summary
from zonefleet_core.protocol import events
from zonefleet_core.protocol.events import Arr, Event, Goa, Lea, Moved, Ordered, Wait

_MOST_WARNINGS = 100
_MOST_PLACES = 5


class Tally:
    """All that is known of a run so far. Each job that is over is passed to `closed`."""

    def __init__(self, closed: Callable[[Job], object] | None = None) -> None:
        self.jobs, self.fleet = JobTimes(closed), FleetTime()
        self._backlog = Backlog()
        self.checks = RecordChecks()
        self.problems = self.checks.problems
        self._equipment: EquipmentTally | None = None
        self._graph: events.GraphRecord | None = None
        self._warnings: list[str] = []
        self._begin: events.Begin | None = None
        self._end: events.End | None = None
        self._delivered_at = self._crane_time_s = 0.0
        self._round_trips_ms: dict[int, int] = {}
        self._token_waits_ms: Counter[int] = Counter()
        self._drawn_s: dict[str, float] = {}
        self._lost = LostTime()
        self._emergencies: Counter[str] = Counter()
        self._restarts: Counter[str] = Counter()
        self._refusals: Counter[str] = Counter()
        self._broke: Counter[str] = Counter()
        self._fell_silent: Counter[str] = Counter()
        self._energy, self._conditions = EnergyTally(), ConditionTally()

    @property
    def t(self) -> float:
        """The time of the last record."""
        return self.checks.t

    def add(self, records: Iterable[Event]) -> None:
        """Take the next records."""
        check, holds = self.checks.take, self.checks.traffic.holds
        fleet, watched, round_trips_ms = self.fleet, self.fleet.watched, self._round_trips_ms
        lost, waiting = self._lost, self._lost.waiting
        for record in records:
            check(record)
            if self._equipment is not None:
                if (counted := self._equipment.add(record)) is None:
                    continue
                record = counted
            if type(record) is Arr:
                if record.vehicle in watched:
                    fleet.drive(record)
            elif type(record) is Lea or type(record) is Goa:
                if record.marks or record.vehicle in watched:
                    fleet.drive(record)
                round_trips_ms[record.rtt_ms] = round_trips_ms.get(record.rtt_ms, 0) + 1
                if record.vehicle in waiting:
                    lost.go_on(record.t, record.vehicle)
                if record.token_ms:
                    self._token_waits_ms[record.token_ms] += 1
            elif type(record) is Wait:
                fleet.wait(record, holds)
                if record.vehicles or record.reason == "emergency":
                    lost.wait(record.t, record.vehicle, *record.vehicles[:1])
            elif type(record) is Ordered:
                fleet.order(record, holds.get(record.vehicle, ()))
                self.jobs.order(record)
            else:
                fleet.add(record)
                self._backlog.add(record)
                lost.add(record)
                self._add_rare(record)

    def summary(self, processes: int, wall_s: float) -> Summary:
        """The figures, taking the last record as the end of the run."""
        checks, begin, t = self.checks, self._begin, self.t
        traffic, custody, done = checks.traffic, checks.custody, checks.custody.delivered
        traffic.check_end(t)
        lost = self._lost
        strangers = checks.strangers.steps.values()
        outcome: Outcome = self._end.outcome if self._end else "cut short"
        collisions = traffic.collisions + checks.touches
        outcome = "collision" if collisions else "deadlock" if traffic.deadlocks else outcome
        has_cranes = begin is not None and any(s.kind == "crane" for s in begin.stations.values())
        growth = self._backlog.growth()
        equipment = self._equipment.uses(t) if self._equipment else {}
        busy = self.fleet.busy_percent(t)
        busy |= {f"{e.kind} {n}": e.busy_percent for n, e in equipment.items() if e.busy_percent}
        return Summary(
            scenario=begin.scenario if begin else "",
            seed=begin.seed if begin else 0,
            outcome=outcome,
            jobs_total=begin.jobs_total + custody.added if begin else done + len(custody.stranded),
            jobs_done=done,
            jobs_stranded=len(custody.stranded),
            makespan_s=self._delivered_at,
            collisions=collisions,
            deadlocks=traffic.deadlocks,
            breakdowns=self._broke.total() + (self._fell_silent - lost.unheard).total(),
            claims=sum(self._round_trips_ms.values()),
            vehicles=len(traffic.holds),
            processes=processes,
            wall_s=round(wall_s, 3),
            crane_time_s=self._crane_time_s if has_cranes else None,
            crane_limit_s=round(max(self._drawn_s.values(), default=0.0), 3)
            if has_cranes
            else None,
            # A run of an earlier release has only the round trips that its claims give.
            round_trip_ms=percentiles(lost.round_trips_ms or self._round_trips_ms),
            token_wait_ms=percentiles(self._token_waits_ms),
            resends=lost.resends,
            lost_to_traffic_s=lost.to_traffic_s,
            lost_to_network_s=lost.to_network_s,
            outages=lost.radio("outages"),
            handovers=lost.radio("handovers"),
            reconnections=lost.radio("reconnections"),
            stranded=dict(custody.stranded),
            emergencies=dict(sorted(self._emergencies.items())),
            restarts=dict(self._restarts),
            refusals=dict(self._refusals),
            violations={name: dict(rules) for name, rules in checks.violations.items()},
            broke=dict(self._broke),
            conditions=self._conditions.by_vehicle(t),
            fell_silent=dict(self._fell_silent),
            stalled_by=self._end.why if self._end and self._end.outcome == "stalled" else "",
            problems=tuple(self.problems),
            warnings=(*self._warnings, *self._doubts(growth)),
            jobs_per_hour=self.jobs.per_hour(self._crane_time_s or self._delivered_at),
            lead_time_s=self.jobs.lead_times.durations(),
            wait_s=self.jobs.waits.durations(),
            jobs_late=self.jobs.late(t),
            longest_hold_up_s=self.fleet.longest_hold_up_s(t),
            time_percent=percents(self.fleet.spent_s(t)),
            busy_percent=dict(sorted(busy.items(), key=lambda item: -item[1])[:_MOST_PLACES]),
            held_up_s=dict(islice(self.fleet.held_up_s(t).items(), _MOST_PLACES)),
            chargers_busy_percent=self.fleet.chargers_busy_percent(t),
            backlog_growth_per_hour=round(growth[0], 1) if growth else 0.0,
            warm_up_s=begin.warm_up_s if begin else 0.0,
            energy=self._energy.energy(begin.battery_kwh if begin else None),
            vehicles_needed=self.fleet.vehicles_needed(self.t),
            most_in_reserve=checks.ground.most_in_reserve if checks.ground else None,
            jobs_cancelled=custody.cancelled,
            network=begin.radio.name if begin and begin.radio else "",
            joined_in_place={s.vehicle: s.loaded for s in strangers if s.step == "joined"},
            declared_off_floor=tuple(s.vehicle for s in strangers if s.step == "removed"),
            equipment=equipment,
            awaited=tuple(checks.strangers.awaited),
        )

    def _doubts(self, growth: tuple[float, float] | None) -> Iterator[str]:
        """Why the figures may not mean what they seem to."""
        if growth:
            yield (
                f"the backlog was still growing as the last job was released, by {growth[0]:,.1f}"
                f" jobs an hour, to {growth[1]:,}; a longer run may have longer lead times"
            )
        warm_up_s = self._begin.warm_up_s if self._begin else 0.0
        if self._end and warm_up_s and warm_up_s >= self._delivered_at:
            yield (
                f"the warm-up of {warm_up_s:,.0f} s is longer than the run, so throughput, lead"
                " times and shares of time count nothing; shorten jobs.warm_up_s"
            )

    def _add_rare(self, record: Event) -> None:
        match record:
            case Moved():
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
            case events.Stranded() | events.Cancelled():
                outcome = "stranded" if type(record) is events.Stranded else "cancelled"
                self.jobs.close(record.t, record.job, outcome)
            case events.Notice(t, text) if len(self._warnings) < _MOST_WARNINGS:
                self._warnings.append(f"at {t:.0f} s: {text}")
            case events.Begin():
                self.jobs.begin(record)
                self._begin = record
                if self._graph and (self._graph.doors or self._graph.lifts):
                    self._equipment = EquipmentTally(self._graph, record.warm_up_s)
            case events.LayoutRecord():
                self._graph = record.graph
            case events.Condition() | events.Failed() | events.Breakdown(cause=str()):
                self._conditions.add(record)
            case events.Breakdown():
                self._emergencies[record.case] += 1
                (self._fell_silent if record.silent else self._broke)[record.vehicle] += 1
            case events.Emergency():
                self._emergencies[record.step] += 1
            case events.Charge():
                self._conditions.add(record)
                self._energy.add(record)
            case events.Restart():
                self._restarts[record.agent] += 1
            case events.Refused():
                self._refusals[record.reason] += record.count
            case events.End():
                self._end = record
