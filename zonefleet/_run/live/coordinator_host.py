"""The coordinator on a broker.

The coordinator itself does no I/O. After each burst of calls into it, this host writes the new
events, then the journal, and only then sends the outbox. So nothing is ever granted that a crash
could make the coordinator forget. The host also logs what an operator has to know.
"""

import asyncio
import contextlib
import time
from pathlib import Path
from typing import Any, Protocol

from msgspec import structs

from zonefleet._checks.vehicles.live_watch import LiveWatch
from zonefleet._results.recorder import Recorder
from zonefleet._run.live.event_feed import EventFeed
from zonefleet._run.live.journal_file import JournalFile, sync
from zonefleet._run.live.process import Log
from zonefleet._run.live.roll_call import HelloDesk
from zonefleet._run.refusal_notes import RefusalNotes, print_note
from zonefleet._run.run_folder import EVENTS, JOURNAL
from zonefleet_coordinator.coordinator import Coordinator
from zonefleet_coordinator.journal import Journal
from zonefleet_core.hosts.live import LiveHost, new_boot
from zonefleet_core.hosts.mqtt.connection import Address
from zonefleet_core.phrases import listed
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.events import End, Event, Events, Notice, StrangerStep
from zonefleet_core.protocol.messages import Authority, Status
from zonefleet_core.protocol.operating import FleetStatus
from zonefleet_core.site.site import Site

_BATCH_S = 0.1
_CLOCK_BATCHES = 5
_FAREWELLS = 4
_MOST_NAMED = 20
_LOADS = {True: "with a load", False: "with no load", None: "and does not say if it has a load"}


class Supervision(Protocol):
    """What a supervisor adds to the coordinator's process."""

    async def ready(self) -> None:
        """Return when the run's clock may start."""

    def progress(self, status: Status, lag_s: float) -> None:
        """Hear the coordinator's status before anyone else does, and its lag."""

    def lag_s(self) -> float:
        """The lag of the whole run."""


class CoordinatorHost(LiveHost):
    """Hosts the coordinator of the run in `folder`. Call `resume` once it is connected.

    Outside vehicles and warehouse systems outlive a power cut, so with them it waits for the disk
    before it sends. Reports that come meanwhile are read as one burst, and share the next wait.
    """

    def __init__(
        self,
        site: Site,
        address: Address,
        site_name: str,
        folder: Path,
        log: Log,
        supervision: Supervision | None,
        new_site: bool = False,
    ) -> None:
        fleet, self._folder = site.scenario.fleet, folder
        durable = fleet.open or bool(fleet.external) or site.scenario.jobs.open
        self.file = JournalFile(folder / JOURNAL, durable)
        self.recorder = Recorder(folder / EVENTS, self.file.last.events_bytes, folder)
        self.coordinator = Coordinator(
            site, Journal(self.file.rows), new_boot(), instance=new_boot(), listen=not new_site
        )
        super().__init__(self.coordinator, address, site_name, site.scenario.speed, log)
        self.supervision = supervision
        # With no supervisor, the log itself is on the console.
        prints = supervision is not None
        self._notes = RefusalNotes(log, prints)
        self._events_bytes = self.file.last.events_bytes
        self.event_feed = EventFeed(self)
        self._status: Status | None = None
        self._incidents_told: set[int] = set()
        self._awaited: dict[str, str] = {}
        """The vehicles of another run that this one waits for, and what was last said of each."""
        self.hello_desk = HelloDesk(self, self.coordinator, folder / "scenario.toml", prints)
        self.watch = LiveWatch(fleet.external, self._note_broken_rule) if fleet.external else None

    def resume(self) -> None:
        """Start the clock. The fleet drove on while the coordinator was down, so that counts."""
        last, resumed = self.file.last, bool(self.file.rows)
        down_s = max(time.time() - last.written_at, 0.0)
        now = last.t + down_s * self.speed if resumed else 0.0
        if not resumed:
            self.file.begin()
        if self.file.durable:
            folder = self._folder.resolve()
            for path in (folder / "scenario.toml", folder / EVENTS, folder):
                sync(path)
            # The folder may be new too. Those above it need not be readable.
            for path in folder.parents:
                with contextlib.suppress(OSError):
                    sync(path)
        self.hello_desk.roll_call.begin(time.monotonic())
        self.log("resumed" if resumed else "begun", t=round(now, 3), run=self.coordinator.run.run)
        self.start(now)

    def take(self, topic: str, payload: bytes) -> None:
        if self._origin is not None:  # Only `resume` may start the clock. Senders repeat.
            if self.watch is not None:
                self.watch.hear(self.now, topic, payload)
            super().take(topic, payload)

    def send(self, topic: str, message: Any) -> None:
        kind = type(message)
        if kind is Authority and self.watch is not None:
            self.watch.tell(self.now, topic, message)
        if kind is Status and message.finished and self._leaves_fleet_to_next_run:
            return
        if kind is Events:
            self.event_feed.send(topic, message)
        elif kind is FleetStatus:
            roll_call = self.hello_desk.roll_call
            super().send(topic, roll_call.annotate(time.monotonic(), message, self.speed))
        else:
            super().send(topic, message)

    @property
    def _leaves_fleet_to_next_run(self) -> bool:
        """Agents end when they hear that the run is over. These must live on, and join the next."""
        return self.coordinator.run.outcome == "behind" and self.supervision is None

    def hear(self, status: Status) -> None:
        # Its own heartbeat waits in the same queues as the vehicles' reports.
        if status.instance == self.coordinator.instance:
            self.lag.add((self.now - status.t) / self.speed)

    def reject(self, topic: str, error: wire.WireError) -> None:
        news = self.coordinator.refusals.news
        self._notes.tell(news)  # Earlier ones must not get this one's detail.
        super().reject(topic, error)
        self._notes.tell(news, error.detail)

    def before_sending(self) -> None:
        coordinator = self.coordinator
        if coordinator.refusals.news:
            self._notes.tell(coordinator.refusals.news)
        journal = coordinator.journal
        if coordinator.rival is not None:
            coordinator.outbox.clear()
            self.stop()
            return
        if journal.events:
            events = journal.take_events()
            self.recorder.add(events)
            self._events_bytes = self.recorder.flush()
            if self.file.durable:
                # First, for the journal must never count bytes that the disk does not have.
                sync(self._folder / EVENTS)
            self.event_feed.batch += events
            for event in events:
                if type(event) in (Notice, StrangerStep, End):
                    self._log_record(event)
        elif not journal.changed and not coordinator.outbox:
            return
        self.file.append(self.now, self._events_bytes, journal.take())
        for _, message in coordinator.outbox:
            if type(message) is Status:
                self._note(message)
        if coordinator.finished or self.recorder.failed:
            self.stop()

    async def broadcast(self) -> None:
        """Publish the records for viewers, and an empty batch now and then as a clock."""
        while True:
            for tick in range(_CLOCK_BATCHES):
                await asyncio.sleep(_BATCH_S)
                self.event_feed.send_batch(even_if_empty=not tick)
            self._guarded(self.hello_desk.attend)()

    async def say_farewell(self) -> None:
        """Tell everyone that the run is over, a few times, since any one message may be lost."""
        assert self._status is not None
        status = structs.replace(self._status, finished=True)
        self._note(status)
        self.event_feed.send_batch()
        for _ in range(_FAREWELLS):
            self.send(topics.STATUS, status)
            await asyncio.sleep(_BATCH_S)

    def _log_record(self, record: Event) -> None:
        match record:
            case Notice():
                self.log("warning", text=record.text)
            case StrangerStep(step="joined"):
                how = f"where it stands, {_LOADS[record.loaded]}"
                self._tell("a vehicle has joined", record.vehicle, how)
            case StrangerStep(step="removed"):
                self._tell("a vehicle is off the floor", record.vehicle, "by an operator's word")
            case End(outcome="behind"):
                self.log("refused to resume", why=record.why)

    def _note_strangers(self, status: Status) -> None:
        awaited = {stranger.vehicle: stranger.why for stranger in status.strangers}
        if awaited == self._awaited:
            return
        for vehicle, why in awaited.items():
            if why != self._awaited.get(vehicle):
                self._tell("waiting for a vehicle of another run", vehicle, why)
        if not awaited:
            self.log("no vehicle of another run is left")
        elif awaited.keys() != self._awaited.keys():
            self.log("nothing is granted", waiting_for=listed(list(awaited), _MOST_NAMED))
        self._awaited = self.hello_desk.roll_call.strangers = awaited

    def _tell(self, event: str, vehicle: str, detail: str) -> None:
        self.log(event, vehicle=vehicle, detail=detail)
        if self.supervision is not None:  # Otherwise the log itself is on the console.
            print_note(f"Note: {event}: {vehicle}, {detail}")

    def _note_broken_rule(self, sentence: str) -> None:
        self.log("a vehicle has broken a rule", detail=sentence)
        if self.supervision is not None:  # Otherwise the log itself is on the console.
            print_note(f"Problem: {sentence}")

    def _note(self, status: Status) -> None:
        self._status = status
        self._note_strangers(status)
        for wreck in status.wrecks:
            waits = wreck.real and wreck.state in ("removable", "isolated")
            if waits and wreck.incident not in self._incidents_told:
                self._incidents_told.add(wreck.incident)
                advice = (
                    f"its body is gone, and you say so: zonefleet inject remove {wreck.vehicle}"
                )
                self.log("a wreck's zones stay closed", vehicle=wreck.vehicle, until=advice)
        if self.supervision is not None:
            self.supervision.progress(status, self.lag.seconds)

    def _note_link(self, trouble: str | None) -> None:
        super()._note_link(trouble)
        if trouble:
            self.event_feed.note_hang_up()
