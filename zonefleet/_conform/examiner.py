"""The agent that plays the cases, one after another, against one client."""

from collections.abc import Collection, Generator, Sequence
from contextlib import suppress
from typing import Any

from zonefleet._checks.vehicles.judge import Judge
from zonefleet._checks.vehicles.rules import Rule, Violation
from zonefleet._checks.vehicles.verdicts import Failure, Verdict
from zonefleet._conform.bench import HEARTBEAT_MS, Bench, Case, Need, NotOffered, Script, zone
from zonefleet._conform.scripted_coordinator import ScriptedCoordinator
from zonefleet_core.agent import NEVER, Agent
from zonefleet_core.errors import InputError
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Command

_TICK_S = 1.0
_LACKING: dict[Need, str] = {
    "broker": "the broker is not the runner's own",
    "client": "the client is not the runner's own",
    "lockstep": "it needs --lockstep",
    "fast line": "it needs --lockstep, and on a serial line --case, as it is slow there",
}


class Examiner(Agent):
    """Its host restarts what `bench.restart_due` names, and says beforehand what it `can` do.

    A client that cannot be restarted is a device, and is awaited for as long as it takes.
    """

    raw = True

    def __init__(
        self,
        vehicle: str,
        cases: Sequence[Case],
        can: Collection[Need],
        speed: float,
        patience_s: float,
        judge: Judge,
    ) -> None:
        # By this name, the coordinator's credentials fit it.
        super().__init__("coordinator", topics.report(vehicle), topics.STATUS)
        self._coordinator = ScriptedCoordinator(vehicle, self.outbox.append, judge)
        self.bench = Bench(self._coordinator, speed, patience_s)
        self.verdicts: list[Verdict] = []
        self.finished = False
        self.client_end: str | None = None
        """The host sets this to how the client's process has ended."""
        self._cases, self._can, self._speed = cases, can, speed
        self._broken: set[Rule] = set()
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
        try:
            self._coordinator.check()
            if end is not None:
                raise Violation("alive", f"it {end}")
        except Violation as violation:
            self._go_on(violation)
        else:
            self._go_on()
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
        failed = unreachable = False
        for case in self._cases:
            if unreachable:
                verdict = Verdict(case.name, skipped="the client cannot be reached")
            elif case.needs and case.needs not in self._can:
                verdict = Verdict(case.name, skipped=_LACKING[case.needs])
            else:
                verdict = yield from self._play(case, failed)
                failed = verdict.failed
                is_silent = failed and self._coordinator.latest is None
                unreachable = is_silent and case.needs != "lockstep"
            self.verdicts.append(verdict)
        if not unreachable and "client" not in self._can:
            # With a heartbeat, so that the next examination finds the device.
            with suppress(Violation):
                yield from self._prepare(failed)
                yield from self.bench.place(zone("depot"), heartbeat_ms=HEARTBEAT_MS)

    def _play(self, case: Case, after_failure: bool) -> Generator[None, None, Verdict]:
        coordinator = self._coordinator
        began, failure, skipped = coordinator.now, None, None
        try:
            yield from self._prepare(after_failure)
            began = coordinator.now
            yield from case.script(self.bench)
        except Violation as violation:
            failure = Failure(*self._blame(violation), coordinator.transcript.lines())
        except NotOffered as why:
            skipped = str(why)
        return Verdict(case.name, (coordinator.now - began) / self._speed, failure, skipped)

    def _blame(self, violation: Violation) -> tuple[Rule, str]:
        """A lapse is put down to the rule on trial, unless the client has shown it before."""
        on_trial = self._coordinator.on_trial
        if on_trial is None or violation.rule in self._broken:
            self._broken.add(violation.rule)
            return violation.rule, violation.detail
        return on_trial[0], f"after {on_trial[1]}, {violation.detail}"

    def _prepare(self, failed: bool) -> Script:
        """Keep what went wrong in one case out of the next, as far as that can be done."""
        coordinator, is_ours = self._coordinator, "client" in self._can
        coordinator.begin_case()
        if failed and is_ours:
            yield from self.bench.restart("client")
        elif failed:
            coordinator.overlook_failure()
        while not is_ours and coordinator.latest is None:
            yield
        yield from self.bench.contact()
