"""The coordinator: the agent that ties a traffic scheme and dispatch to the bus.

It is called with one message or one timer at a time. The call changes rows of the journal and notes
in `fleet.news` which vehicles must be told. `_flush` ends each call: it sends each of those
vehicles one authority, and sets the timer.

    a message     goes to
    report        `strangers` if it is of another run; `resumption` after a restart; `sessions` if
                  the vehicle is new or has restarted; then `reports`
    progress      dispatch's machines
    state         the scheme, which calls doors and lifts
    status        `rivals`
    job, operate  the control room

Every five seconds a tick times out silent vehicles, asks the `watchdog` whether the run can go on,
and sends the heartbeat.
"""

from collections.abc import Callable
from typing import Any, Literal

from zonefleet_coordinator import records
from zonefleet_coordinator.authorities import Authorities
from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.fleet import Member
from zonefleet_coordinator.journal import Journal, RunRow, VehicleRow
from zonefleet_coordinator.network_log import NetworkLog
from zonefleet_coordinator.operating.control_room import ControlRoom
from zonefleet_coordinator.refusals import Refusals
from zonefleet_coordinator.reports import Reports
from zonefleet_coordinator.resumption import Resumption
from zonefleet_coordinator.rivals import TICK_S, Rivals
from zonefleet_coordinator.sessions import Sessions
from zonefleet_coordinator.strangers import Strangers
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_coordinator.traffic.zones.scheme import ZoneControl
from zonefleet_coordinator.watchdog import Outcome, Watchdog, head_of_wait
from zonefleet_coordinator.wrecks import Wrecks
from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.equipment import EquipmentState
from zonefleet_core.protocol.events import End, Events, Restart
from zonefleet_core.protocol.messages import (
    VERSION,
    Command,
    Congestion,
    NetworkState,
    Progress,
    Report,
    Status,
)
from zonefleet_core.protocol.operating import JobRequest, Operation
from zonefleet_core.site.site import Site

_MOST_REPORTS_PER_TICK = 500
_MOST_REQUESTS_PER_TICK = 20_000
_MOST_SNAPSHOTS_PER_TICK = 10
_LAST_WORD_S = 1.0
_CONGESTION_TICKS = 2
_RETRY_TICKS = 6
_METER_TICKS = 60
_NOTHING_DUE = NEVER, NEVER, NEVER, NEVER
ROUND_S = _METER_TICKS * TICK_S
"""The longest period of anything that is done every few ticks."""

SchemeKind = Callable[[Site, Journal, RunRow], Scheme]


def production_scheme(site: Site) -> SchemeKind:
    """The paper's rules on lanes, and planned order on a graph."""
    if site.control != "planned-order":
        return ZoneControl
    from zonefleet_coordinator.traffic.planned.on_graph import GraphScheme

    return GraphScheme


class Coordinator(Agent):
    """Takes messages, and answers them once the journal has them. Its clock is the run's.

    `run` names a new run; if `journal` has rows, their run is resumed in a new epoch. After each
    call the host stores what `journal` has gathered, and only then sends the outbox.

    A host that shares its bus gives a random `instance`, by which two coordinators that resume
    from copies of one journal are told apart, and has a new run `listen` for vehicles of another.
    """

    def __init__(
        self,
        site: Site,
        journal: Journal,
        run: int = 1,
        scheme: SchemeKind | None = None,
        *,
        instance: int = 0,
        listen: bool = False,
    ) -> None:
        scenario = site.scenario
        reports = topics.report("+", scenario.network.relayed)
        super().__init__(
            "coordinator",
            reports,
            topics.progress("+"),
            *([topics.state("+")] if site.equipment else []),
            topics.COMMAND,
            topics.STATUS,
            topics.JOB,
            topics.OPERATE,
            topics.NETWORK,
        )
        self.site, self.journal, self.instance = site, journal, instance
        self.run = next(
            (row for row in journal.restored if isinstance(row, RunRow)), RunRow(run, 0)
        )
        self.run.epoch += 1
        self.rival: Status | None = None
        """Another coordinator with a better right to the site. This one then does nothing more."""
        self.scheme = (scheme or production_scheme(site))(site, journal, self.run)
        self.fleet, self.traffic = self.scheme.fleet, self.scheme.fleet.traffic
        self.dispatch = Dispatch(self.scheme, self.outbox)
        self._wrecks = Wrecks(self.scheme, self.dispatch)
        self._reports = Reports(self.scheme, self.dispatch, self._wrecks)
        self._authorities = Authorities(self.scheme, self.dispatch.duties, self.outbox.append)
        self._control_room = ControlRoom(self.scheme, self.dispatch, self._wrecks, self.outbox)
        self._operations = self._control_room.operations
        self._watchdog = Watchdog(self.scheme, self.dispatch, self._operations)
        self._sessions = Sessions(self.scheme, self.dispatch, self._wrecks)
        self._sessions.withdrawn = self._operations.row.withdrawn
        listen = listen and not any(isinstance(row, VehicleRow) for row in journal.restored)
        self._strangers = Strangers(self.scheme, self._sessions, self._authorities, listen)
        self._jobs_total = scenario.jobs.total
        self.refusals = Refusals()
        self._relayed = scenario.network.relayed
        self._network_log = NetworkLog(resumed=self.run.epoch > 1)
        self._resumption: Resumption | None = None
        self._ticks = 0
        self._tick_at = 0.0
        self._rivals = Rivals(instance)

    @property
    def finished(self) -> bool:
        """Whether the run is over."""
        return self.run.outcome is not None

    def start(self, now: float) -> None:
        t = _rounded(now)
        self._tick_at = self._rivals.echo_at = now
        self.journal.changed["run"] = self.run
        if self.run.epoch == 1:
            self.journal.events.extend(records.opening(t, self.site))
            self.dispatch.advance(t)
        elif not self.finished:
            self._restore(now, t)
        self.wake(now)

    def receive(self, now: float, topic: str, message: Any) -> None:
        kind = type(message)
        if kind is Status:
            self._take_status(now, message)
        elif self.rival is not None or self._rivals.winner is not None:
            return
        elif kind is Command:
            self._take_command(now, message)
        elif kind is Report:
            if self.run.outcome is None:
                self._take_report(now, topic, message)
        elif kind is JobRequest or kind is Operation:
            self._take_request(now, topic, message)
        elif self.run.outcome is not None:
            return
        elif kind is NetworkState:
            self._network_log.hear_injector(message)
        elif kind is EquipmentState:
            self._take_equipment(now, topics.name_in(topic), message)
        else:
            self._take_progress(now, topics.name_in(topic), message)

    def reject(self, now: float, topic: str, reason: str) -> None:
        self.refusals.add(topics.name_in(topic) if "/" in topic else topic, reason)

    def wake(self, now: float) -> None:
        self.rival = self.rival or self._rivals.winner
        if self.rival is not None:
            self.wake_at = NEVER
            return
        if self.finished:
            self.outbox.append((topics.STATUS, self._status(now)))
            self.wake_at = now + TICK_S
            return
        if self._resumption is not None and self._resumption.listening:
            self._listen(now, self._resumption)
            return
        t = _rounded(now)
        if self._authorities.resend_at <= now:
            self._authorities.resend(now)
        if self.scheme.token is not None and self.scheme.token.expires_at <= now:
            self._recover_token(t, self.scheme.token.holder)
        if self.scheme.wake_at <= now:
            self.scheme.wake(max(t, self.scheme.wake_at))
        if self.dispatch.source.wake_at <= now:
            self.dispatch.advance(max(t, self.dispatch.source.wake_at))
        if min(self._tick_at, self._wrecks.changed_at) <= now:
            self._tick(now, t)
        self._flush(now)
        if self._strangers.early and not self.fleet.frozen and not self.finished:
            for topic, report in self._strangers.release_early():
                self._take_report(now, topic, report)

    def idle_until(self, now: float) -> float:
        dispatch, scheme = self.dispatch, self.scheme
        unsettled = self._authorities.unconfirmed or scheme.in_emergency or scheme.waits()
        if unsettled or self.fleet.frozen or dispatch.source.wake_at == NEVER:
            return now
        stalls_at = dispatch.jobs.progress_at + self.site.scenario.jobs.stall_s
        return min(dispatch.source.wake_at, scheme.wake_at, self._operations.due_at, stalls_at)

    def skip(self, seconds: float) -> None:
        self.wake_at += seconds
        self._tick_at += seconds
        self._rivals.echo_at += seconds
        for member in self.fleet.members.values():
            member.heard_at += seconds

    def _recover_token(self, t: float, holder: str | None) -> None:
        """The lease has run out. The holder's next report puts it back in the queue."""
        if holder is not None:
            self.journal.events.append(Restart(t, "token"))
            self.fleet.news[self.fleet.members[holder]] = None
            self.scheme.drop_claim(t, holder)

    def _restore(self, now: float, t: float) -> None:
        self.journal.events.append(Restart(t, self.name))
        for row in self.journal.restored:
            if isinstance(row, VehicleRow):
                member = self._sessions.admit(t, row)
                self.traffic.place(row.name, member.holds, row.next)
                self.fleet.news[member] = None
        scenario, duties = self.site.scenario, self.dispatch.duties
        first_seq = 1 + self.instance // 4  # Three quarters of a u32 are left to count in.
        self._resumption = Resumption(
            now, scenario, self.run, self.fleet, duties, self._authorities, first_seq
        )

    def _listen(self, now: float, resumption: Resumption) -> None:
        """The tick of a coordinator that has yet to hear its vehicles."""
        if deaf := self._rivals.is_deaf(now):
            resumption.start_over(now)
        elif resumption.may_end(now):
            self._resume(now, resumption)
            return
        self._sessions.new_tick(now, deaf)
        self.journal.events.extend(self.refusals.take(_rounded(now)))
        if why := resumption.verdict(now):
            self._finish(now, "behind", why)
        elif deaf and (outcome := self._watchdog.verdict(now, deaf)):
            self._finish(now, outcome)
        self.outbox.append((topics.STATUS, self._status(now)))
        self.wake_at = now + TICK_S

    def _resume(self, now: float, resumption: Resumption) -> None:
        t, resumption.listening = _rounded(now), False
        for name, duty in self.dispatch.duties.items():
            self.scheme.take_order(t, self.fleet.members[name], duty.order)
        self._operations.resume(t)
        self._wrecks.review(t)
        if self.scheme.resume(t):
            self._wrecks.review(t)
        for vehicle, incident in resumption.removals:
            self._wrecks.removed(t, vehicle, incident)
        self.wake(now)

    def _agrees_with_journal(
        self, now: float, name: str, report: Report, resumption: Resumption
    ) -> bool:
        """Hold a report against the journal. Says whether it may be acted on."""
        if not self._sessions.knows(name):
            return True
        if resumption.listening and self.refusals.floods(name, _MOST_REPORTS_PER_TICK):
            return False
        resumption.hear(now, name, report)
        if resumption.superseded:
            self.rival = self._status(now)  # The twin has the same run and epoch.
            return False
        if why := resumption.verdict(now):
            self._finish(now, "behind", why)
        elif resumption.listening and resumption.may_end(now) and not self._rivals.is_deaf(now):
            self._resume(now, resumption)
        return not resumption.listening and not self.finished

    def _take_report(self, now: float, topic: str, report: Report) -> None:
        t = int(now * 1000 + 0.5) / 1000
        if (member := self._sender(now, t, topic, report)) is None:
            return
        row, authorities = member.row, self._authorities
        member.heard_at, member.rtt_ms = now, report.rtt_ms
        if report.placed != row.placed or report.epoch != self.run.epoch:
            # Not acknowledged, so that the vehicle says it again once it is up to date.
            authorities.tell(now, member, report.ping)
            self.fleet.news.pop(member, None)
            self._flush(now)
            return
        member.seq_in, member.placement_taken = report.seq, True
        if report.rtt_ms or report.round_trips or self._relayed:
            self._network_log.hear(member, report)
        if report.meter is not None:
            delayed = report.meter.network_ms != member.meter.network_ms
            member.meter = report.meter
            if delayed:  # Recorded at once, so that the report can say where.
                self.fleet.read_meter(t, member)
        if member in authorities.unconfirmed:
            authorities.confirmed(member, report.ack)
        refused = self._reports.take(t, member, report)
        if refused is not None:
            self.refusals.add(member.name, refused)
        self._flush(now, member, report.ping, refused)

    def _sender(self, now: float, t: float, topic: str, report: Report) -> Member | None:
        """The vehicle that a report is from, if it belongs to this run and the report is new."""
        unsure = report.run != self.run.run or self.fleet.frozen
        if unsure and self._strangers.concerns(topics.name_in(topic), report):
            self._take_stranger(now, topics.name_in(topic), report)
            return None
        resumption = self._resumption
        if resumption and self.instance and not self._rivals.echoed:
            return None  # A twin that is at work must have its chance to be heard first.
        if resumption and not self._agrees_with_journal(
            now, topics.name_in(topic), report, resumption
        ):
            return None
        if report.start is not None and not self._may_start(now, topics.name_in(topic), report):
            return None
        member = self._sessions.by_topic.get(topic)
        if member is None and (member := self._admit(t, topic, report)) is None:
            return None
        member.reports += 1
        if member.reports > _MOST_REPORTS_PER_TICK:
            self.refusals.add(member.name, "flooding")
            return None
        if report.boot != member.row.boot:
            if not self._sessions.reboot(t, member, report):
                return None
        elif report.seq <= member.seq_in:
            return None
        return member

    def _take_stranger(self, now: float, name: str, report: Report) -> None:
        if report.run:
            self.refusals.add(name, "of another run")
        if self.refusals.floods(name, _MOST_REPORTS_PER_TICK):
            return
        self._strangers.take(_rounded(now), name, report)
        if self._resumption is not None:
            self._resumption.excuse(name)
        if not self._resuming():
            self._flush(now)

    def _may_start(self, now: float, name: str, report: Report) -> bool:
        """Place a vehicle where it says that it stands, or tell it why not."""
        if report.placed or not self._sessions.knows(name):
            return True
        if self.refusals.floods(name, _MOST_REPORTS_PER_TICK):
            return False
        if why := self._sessions.start(_rounded(now), name, report):
            self.refusals.add(name, why)
            self._authorities.turn_away(name, report.boot, why)
            self._flush(now)
        return why is None

    def _admit(self, t: float, topic: str, report: Report) -> Member | None:
        name = topics.name_in(topic)
        if not self._sessions.may_join(name):
            self.refusals.add(name, "unknown vehicle")
            return None
        if self.fleet.frozen:
            if self._strangers.waiting:
                self._authorities.turn_away(name, report.boot, "waiting for others")
            else:
                self._strangers.keep_early(topic, report)
            return None
        return self._sessions.join(t, name, report)

    def _take_progress(self, now: float, name: str, progress: Progress) -> None:
        t, machines = _rounded(now), self.dispatch.machines
        listening = self._resumption and self._resumption.listening
        if name not in machines.rows:
            self.refusals.add(name, "unknown machine")
        elif self.refusals.floods(name, _MOST_REPORTS_PER_TICK):
            return
        elif max(progress.task, progress.done) > machines.rows[name].n:
            self.refusals.add(name, "cycle never given")
        elif not listening and machines.hear(t, name, progress):
            self.dispatch.advance(t)
            self._flush(now)

    def _take_equipment(self, now: float, name: str, state: EquipmentState) -> None:
        if name not in self.site.equipment:
            self.refusals.add(name, "unknown door or lift")
        elif not self.refusals.floods(name, _MOST_REPORTS_PER_TICK) and not self._resuming():
            if self.scheme.hear_equipment(_rounded(now), name, state):
                self._wrecks.review(_rounded(now))
            self._flush(now)

    def _take_request(self, now: float, topic: str, request: JobRequest | Operation) -> None:
        """A request that is not answered now is sent again by its client."""
        if not self._resuming() and not self.refusals.floods(topic, _MOST_REQUESTS_PER_TICK):
            self._control_room.take(_rounded(now), request)
            if not self.finished:
                self._flush(now)

    def _resuming(self) -> bool:
        return self._resumption is not None and self._resumption.listening

    def _held(self) -> str:
        """Why nothing is granted, in a word, if that is so."""
        if self._strangers.waiting:
            return "waiting"
        return "resuming" if self._resuming() else "listening" * self._strangers.listening

    def _take_command(self, now: float, command: Command) -> None:
        t = _rounded(now)
        most = _MOST_SNAPSHOTS_PER_TICK if command.do == "snapshot" else _MOST_REPORTS_PER_TICK
        if self.refusals.floods(f"command {command.do}", most):
            return
        if command.do == "snapshot":
            state = list(records.snapshot(t, self.scheme, self.dispatch))
            state += (*self._operations.records(t), *self._strangers.records(t))
            self.outbox.append((topics.SNAPSHOT, Events(VERSION, t, state)))
        elif command.do == "overview":
            self._control_room.tell_overview(t, self._held(), tuple(self._strangers.overview(t)))
        elif command.do == "status":
            self.outbox.append((topics.STATUS, self._status(now)))
        elif command.run not in (0, self.run.run):
            return  # The crew has not heard yet that its run is lost.
        elif not command.incident and self._strangers.remove(t, command.vehicle):
            if not self._resuming() and not self.finished:
                self._flush(now)
            self.outbox.append((topics.STATUS, self._status(now)))
        elif command.vehicle not in self.fleet.members or command.incident > self.run.incidents:
            self.refusals.add("command removed", "unknown wreck")
        elif self._resumption is not None and self._resumption.listening:
            self._resumption.removals[command.vehicle, command.incident] = None
        elif not self.finished:
            self._wrecks.removed(t, command.vehicle, command.incident)
            self._flush(now)

    def _take_status(self, now: float, status: Status) -> None:
        rivals = self._rivals
        if rivals.is_echo(now, status, self.run.run, self.run.epoch) or rivals.winner is not None:
            return
        own = self._status(now)
        if not rivals.compare(own, status):
            self.rival = rivals.winner
            return
        self.outbox.append((topics.STATUS, own))
        if rivals.winner is not None:
            self.wake_at = now + _LAST_WORD_S  # A host sends nothing once there is a `rival`.
        elif self._resumption is not None:
            self._resumption.outranks_twin = True

    def _flush(
        self, now: float, asker: Member | None = None, ping: int = 0, refused: str | None = None
    ) -> None:
        """Send each vehicle that has news one authority, and set the timer."""
        dispatch, authorities, news = self.dispatch, self._authorities, self.fleet.news
        t, token = int(now * 1000 + 0.5) / 1000, self.scheme.token
        if self.fleet.frozen:
            self._strangers.settle(t)
        for name in dispatch.reordered:
            self.scheme.take_order(t, self.fleet.members[name], dispatch.duties[name].order)
        self.scheme.end_step(t, asker)
        if calls := self.scheme.outbox:
            self.outbox += calls
            calls.clear()
        if dispatch.reordered:
            for name in dispatch.reordered:
                news[self.fleet.members[name]] = None
            dispatch.reordered.clear()
        if asker is not None and (ping or refused):
            if ping:
                news.pop(asker, None)
            if token is not None and token.holder == asker.name:
                authorities.tell(now, asker, ping)
            else:
                authorities.answer(asker, ping, refused)
        if news:
            for member in news:
                authorities.tell(now, member)
            news.clear()
        if dispatch.jobs.news:
            self._control_room.tell_ended()
        work = dispatch.work
        none_left = work.delivered + work.cancelled == self._jobs_total + work.added
        if none_left and not self._operations.open and not self.finished:
            self._finish(now, "done")
        scheme_at = self.scheme.wake_at
        if token is not None:
            scheme_at = min(scheme_at, token.expires_at)
        sooner = self._wrecks.changed_at, scheme_at, authorities.resend_at, dispatch.source.wake_at
        self.wake_at = self._tick_at if sooner == _NOTHING_DUE else min(self._tick_at, *sooner)

    def _tick(self, now: float, t: float) -> None:
        self._ticks += 1
        deaf = self._rivals.is_deaf(now)
        self._strangers.tick(t, hears=self._rivals.echoed and not deaf)
        self.scheme.tick(t)
        self._operations.tick(t, now)
        self._sessions.time_out(t, deaf)
        self.dispatch.machines.resend()
        if self._ticks % _CONGESTION_TICKS == 0:
            queues = self.scheme.congestion()
            if queues is not None:
                self.outbox.append((topics.CONGESTION, Congestion(VERSION, queues)))
        if self._ticks % _RETRY_TICKS == 0 and self.scheme.retry(t):
            self._wrecks.review(t)
        else:
            self.dispatch.tick(t)
        if self._ticks % _RETRY_TICKS == 0:
            self.journal.events.extend(self._network_log.records(t))
        if self._ticks % _METER_TICKS == 0:
            self._read_meters(t)
        self.journal.events.extend(self.refusals.take(t))
        self._tick_at, self._wrecks.changed_at = min(now + TICK_S, self._operations.due_at), NEVER
        if outcome := self._watchdog.verdict(now, deaf or self.fleet.frozen):
            self._finish(now, outcome)
        self.outbox.append((topics.STATUS, self._status(now)))

    def _finish(self, now: float, outcome: Outcome | Literal["behind"], why: str = "") -> None:
        t, events = _rounded(now), self.journal.events
        self._read_meters(t)
        events.extend(self._network_log.records(t))
        for member in self.fleet.members.values():
            events.extend(self.fleet.charge_records(t, member))
        events.extend(self.refusals.take(t))
        events.extend(self._operations.unreached(t))
        events.extend(self._watchdog.stranded(t))
        if outcome == "stalled" and (strangers := self._strangers.listed(t)):
            why = f"it waited for {', '.join(s.vehicle for s in strangers)}, of another run"
        elif outcome == "stalled":
            why = head_of_wait(self.fleet, self.scheme.waits(), self.dispatch)
        events.append(End(t, outcome, why))
        self.run.outcome = outcome
        self.journal.changed["run"] = self.run
        self.outbox.append((topics.STATUS, self._status(now)))

    def _status(self, now: float) -> Status:
        return Status(
            VERSION,
            self.run.run,
            self.run.epoch,
            _rounded(now),
            self._jobs_total + self.dispatch.work.added,
            self.dispatch.work.delivered,
            len(self.fleet.members),
            self._sessions.wrecks() if self.run.incidents else (),
            self.finished,
            self.run.incidents,
            self._strangers.listed(now) if self.fleet.frozen else (),
            self.instance,
            self._resuming(),
        )

    def _read_meters(self, t: float) -> None:
        for member in self.fleet.members.values():
            self.fleet.read_meter(t, member)


def _rounded(now: float) -> float:
    return int(now * 1000 + 0.5) / 1000
