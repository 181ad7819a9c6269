"""The agent that plays the cases, one after another, against one client."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

from zonefleet._checks.vehicles.rules import Violation
from zonefleet._checks.vehicles.verdicts import Failure, Verdict
from zonefleet._conform.bench import HEARTBEAT_MS, Bench, Case, Restartable, Script, zone
from zonefleet._conform.scripted_coordinator import ScriptedCoordinator
from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.errors import InputError
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Command

_TICK_S = 1.0
_CANNOT_RESTART = {
    "broker": "the broker is not the runner's own",
    "client": "the client is not the runner's own",
}


class Examiner(Agent):
    """Its host restarts what `bench.restart_due` names, and says beforehand what it `can_restart`.

    A client that cannot be restarted is a device, and is awaited for as long as it takes.
    """

    raw = True

    def __init__(
        self,
        vehicle: str,
        cases: Sequence[Case],
        can_restart: Collection[Restartable],
        speed: float,
        patience_s: float,
        noise_mm: int = 0,
    ) -> None:
        # By this name, the coordinator's credentials fit it.
        super().__init__("coordinator", topics.report(vehicle), topics.STATUS)
        self._coordinator = ScriptedCoordinator(vehicle, self.outbox.append, noise_mm)
        self.bench = Bench(self._coordinator, speed, patience_s)
        self.verdicts: list[Verdict] = []
        self.finished = False
        self.client_end: str | None = None
        """The host sets this to how the client's process has ended."""
        self._cases, self._can_restart, self._speed = cases, can_restart, speed
        self._script = self._examine()

    def start(self, now: float) -> None:
        # It sends no status of its own: a real coordinator might give way to it as to a rival.
        self.outbox.append((topics.COMMAND, wire.encode(Command(VERSION, "status"))))
        self.wake(now)

    def receive(self, now: float, topic: str, message: Any) -> None:
        if topic == topics.STATUS:
            raise InputError("--site: a coordinator is running there; choose another site")
        if not self.finished:
            self._coordinator.now = now
            try:
                self._coordinator.hear(message)
            except Violation as violation:
                self._go_on(violation)
            else:
                self._go_on()
            self._coordinator.answer_ping()

    def wake(self, now: float) -> None:
        self._coordinator.now = now
        self._coordinator.repeat()
        end, self.client_end = self.client_end, None
        if end is None:
            self._go_on()
        else:
            rule, event = self._coordinator.on_trial or ("alive", "")
            self._go_on(Violation(rule, f"after {event}, " * bool(event) + f"it {end}"))
        self.wake_at = NEVER if self.finished else now + _TICK_S

    def _go_on(self, violation: Violation | None = None) -> None:
        try:
            if violation is None:
                next(self._script)
            else:
                self._script.throw(violation)
        except StopIteration:
            self.finished = True

    def _examine(self) -> Script:
        coordinator, failed, unreachable = self._coordinator, False, False
        for case in self._cases:
            if unreachable:
                self.verdicts.append(Verdict(case.name, skipped="the client cannot be reached"))
            elif case.restarts and case.restarts not in self._can_restart:
                self.verdicts.append(Verdict(case.name, skipped=_CANNOT_RESTART[case.restarts]))
            else:
                began, failure = coordinator.now, None
                try:
                    yield from self._prepare(failed)
                    began = coordinator.now
                    yield from case.script(self.bench)
                except Violation as violation:
                    failure = Failure(
                        violation.rule, violation.detail, coordinator.transcript.lines()
                    )
                failed, unreachable = failure is not None, coordinator.latest is None
                self.verdicts.append(
                    Verdict(case.name, (coordinator.now - began) / self._speed, failure)
                )
        if not unreachable and "client" not in self._can_restart:
            # With a heartbeat, so that the next examination finds the device.
            with suppress(Violation):
                yield from self._prepare(failed)
                yield from self.bench.place(zone("depot"), heartbeat_ms=HEARTBEAT_MS)

    def _prepare(self, failed: bool) -> Script:
        """Keep what went wrong in one case out of the next, as far as that can be done."""
        coordinator, is_ours = self._coordinator, "client" in self._can_restart
        coordinator.begin_case()
        if failed and is_ours:
            yield from self.bench.restart("client")
        elif failed and coordinator.latest is not None:
            coordinator.rise_above(coordinator.latest)
        while not is_ours and coordinator.latest is None:
            yield
        yield from self.bench.contact()
