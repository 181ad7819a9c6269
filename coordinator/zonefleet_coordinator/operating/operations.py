"""Closures and withdrawals, by command or by the scenario's script."""

from zonefleet_coordinator.dispatch.orders import Dispatch
from zonefleet_coordinator.journal import OperationsRow
from zonefleet_coordinator.operating.cut_off import named_cut_off
from zonefleet_coordinator.scheme import Scheme
from zonefleet_coordinator.wrecks import Wrecks
from zonefleet_core.agent import NEVER
from zonefleet_core.errors import InputError
from zonefleet_core.model.operations import checked_target
from zonefleet_core.model.places import zones_of
from zonefleet_core.protocol.events import OperationStep
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import Operated, Operation, Verb


class Operations:
    """Keeps what is closed and who is withdrawn, and tells the scheme and dispatch."""

    def __init__(self, scheme: Scheme, dispatch: Dispatch, wrecks: Wrecks) -> None:
        self._scheme, self._dispatch, self._wrecks = scheme, dispatch, wrecks
        self._site, self._journal = scheme.site, scheme.journal
        rows = (row for row in self._journal.restored if isinstance(row, OperationsRow))
        self.row = next(rows, OperationsRow())
        self._script = sorted(self._site.scenario.operations, key=lambda step: step.at_s)
        dispatch.withdrawn = self.row.withdrawn

    @property
    def open(self) -> bool:
        """Whether the run goes on when it has no work."""
        return self._site.scenario.jobs.open and not self.row.finishing

    @property
    def due_at(self) -> float:
        """When the script, or the end of a closure or a withdrawal, next needs a `tick`."""
        row, script = self.row, self._script
        step_at = script[row.steps].at_s if row.steps < len(script) else NEVER
        return min((step_at, *self._ends())) if row.closed or row.withdrawn else step_at

    @property
    def awaited(self) -> bool:
        """Whether jobs may yet come, or what holds them up may yet be undone."""
        row = self.row
        held = row.closed or row.withdrawn
        to_come = (step.do for step in self._script[row.steps :]) if held else ()
        return self.open or bool(self._ends()) or not {"reopen", "return"}.isdisjoint(to_come)

    def resume(self, t: float) -> None:
        """Tell the scheme of the closures that the journal has."""
        if self.row.closed:
            self._scheme.close(t, tuple(self.row.closed))

    def take(self, t: float, operation: Operation) -> Operated:
        """Carry out a command, unless it has been."""
        do, for_s, members = operation.do, operation.for_s, self._scheme.fleet.members
        try:
            if self._scheme.run.outcome is not None and do != "finish":
                raise InputError("the run is over")
            target = checked_target(self._site, do, operation.target, bool(for_s), members)
        except InputError as error:
            return Operated(VERSION, operation.n, t, str(error))
        if self._scheme.run.outcome is None:
            self._do(t, do, target, t + for_s if for_s else NEVER)
        leaving = self._scheme.leaving.get(target, ()) if do == "close" else ()
        return Operated(VERSION, operation.n, t, "", leaving, *named_cut_off(self._dispatch))

    def tick(self, t: float, now: float) -> None:
        """Do what is due, in the order of its times, and see which closed places have emptied."""
        row = self.row
        while (due_at := self.due_at) <= now:
            if ended := [name for name, until in row.closed.items() if until == due_at]:
                self._do(t, "reopen", ended[0], None)
            elif ended := [name for name, until in row.withdrawn.items() if until == due_at]:
                self._do(t, "return", ended[0], None)
            else:
                step = self._script[row.steps]
                row.steps += 1
                target = checked_target(self._site, step.do, step.target, False, [step.target])
                self._do(t, step.do, target, step.for_s and step.at_s + step.for_s)
        if row.closed and (steps := self._newly_cleared(t)):
            self._review(t, steps)

    def records(self, t: float) -> list[OperationStep]:
        """What is in force, for a snapshot."""
        row = self.row
        return [
            *(self._closure(t, name, name in row.cleared) for name in row.closed),
            *(OperationStep(t, "withdraw", name) for name in row.withdrawn),
        ]

    def _ends(self) -> list[float]:
        times = (*self.row.closed.values(), *self.row.withdrawn.values())
        return [until for until in times if until is not None]

    def _do(self, t: float, do: Verb, target: str, until: float | None) -> None:
        row, events = self.row, self._journal.events
        self._journal.changed["operations"] = row
        if do == "finish":
            if not row.finishing:
                row.finishing = True
                events.append(OperationStep(t, do))
            return
        held = row.closed if do in ("close", "reopen") else row.withdrawn
        was_held = target in held
        if do in ("close", "withdraw"):
            held[target] = until
        else:
            held.pop(target, None)
        if was_held == (target in held):
            return
        steps = [self._closure(t, target) if do == "close" else OperationStep(t, do, target)]
        events += steps
        if held is row.closed:
            self._scheme.close(t, tuple(row.closed))
            steps += self._newly_cleared(t)
        self._review(t, steps)

    def _review(self, t: float, steps: list[OperationStep]) -> None:
        """Only once dispatch has taken stock is it known what a closure cuts off."""
        self._wrecks.review(t)
        for step in steps:
            if step.zones:
                step.cut_off, _ = named_cut_off(self._dispatch)

    def _newly_cleared(self, t: float) -> list[OperationStep]:
        """Record the closed places that have emptied, or are no longer empty."""
        row, before = self.row, self.row.cleared
        row.cleared = [name for name in row.closed if name not in self._scheme.leaving]
        changed = [name for name in row.closed if (name in before) != (name in row.cleared)]
        steps = [self._closure(t, name, name in row.cleared) for name in changed]
        if steps:
            self._journal.events.extend(steps)
            self._journal.changed["operations"] = row
        return steps

    def _closure(self, t: float, place: str, empty: bool = False) -> OperationStep:
        return OperationStep(t, "closed" if empty else "close", place, zones_of(self._site, place))
