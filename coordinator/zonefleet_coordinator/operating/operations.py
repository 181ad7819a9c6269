"""Closures and withdrawals, by command or by the scenario's script."""

from collections.abc import Iterator

from zonefleet_coordinator.dispatch.dispatcher import Dispatch
from zonefleet_coordinator.journal import Hold, OperationsRow
from zonefleet_coordinator.operating.cut_off import CutOffs
from zonefleet_coordinator.operating.holds import Holds
from zonefleet_coordinator.operating.overview import Alerts, alerts, named_cut_off
from zonefleet_coordinator.traffic.scheme import Scheme
from zonefleet_coordinator.wrecks import Wrecks
from zonefleet_core.agent import NEVER
from zonefleet_core.errors import InputError
from zonefleet_core.protocol.events import CutOff, CutOffStation, Notice, OperationStep
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import Operated, Operation, Verb
from zonefleet_core.scenario.operations import ScriptedOperation
from zonefleet_core.site.operations import checked_target

_REPEATS_S = 60.0
"""For how long, in wall time, a request may be a repeat: twice the client's default time-out."""


class Operations:
    """Keeps what is closed and who is withdrawn, and tells the scheme and dispatch."""

    def __init__(self, scheme: Scheme, dispatch: Dispatch, wrecks: Wrecks) -> None:
        self._scheme, self._dispatch, self._wrecks = scheme, dispatch, wrecks
        self._site, self._journal = scheme.site, scheme.journal
        rows = (row for row in self._journal.restored if isinstance(row, OperationsRow))
        self.row = row = next(rows, OperationsRow())
        self._script = sorted(self._site.scenario.operations, key=lambda step: step.at_s)
        self._closures = Holds("close", row.closed, row.holds, row.undone)
        self._withdrawals = Holds("withdraw", row.withdrawn, row.holds, row.undone)
        self._alerts: Alerts = {}
        self._parked: list[str] = []
        self.cut_offs = CutOffs(dispatch, row.closed)
        self._cut_off: tuple[CutOffStation, ...] | None = None if self._journal.restored else ()
        dispatch.orders.withdrawn = row.withdrawn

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
        if any(duty.unknown_load for duty in self._dispatch.duties.values()):
            return True
        row = self.row
        held = row.closed or row.withdrawn
        to_come = (step.do for step in self._script[row.steps :]) if held else ()
        return self.open or bool(self._ends()) or not {"reopen", "return"}.isdisjoint(to_come)

    def resume(self, t: float) -> None:
        """Tell the scheme of the closures that the journal has."""
        for do in "close", "withdraw":
            steps = [step for step in self._script[: self.row.steps] if step.do == do]
            for target in self._holds(do).ends:
                scripted = (_hold(step) for step in steps if self._target(step) == target)
                self._holds(do).adopt(t, target, scripted)
                self._journal.changed["operations"] = self.row
        if self.row.closed:
            self._tell_closures(t)

    def take(self, t: float, operation: Operation) -> Operated:
        """Carry out a command, unless it has been."""
        do, for_s, members = operation.do, operation.for_s, self._scheme.fleet.members
        try:
            if self._scheme.run.outcome is not None and do != "finish":
                raise InputError("the run is over")
            target = checked_target(self._site, do, operation.target, bool(for_s), members)
        except InputError as error:
            return Operated(VERSION, operation.n, t, str(error))
        note = None
        if do in ("reopen", "return"):
            since = t - _REPEATS_S * max(self._site.scenario.speed, 1)
            note = self._holds(do).answered(target, operation.n, since)
        if note is None and self._scheme.run.outcome is None:
            note = self._do(t, do, target, Hold(operation.n, for_s, t + (for_s or NEVER)))
        leaving = self._scheme.leaving.get(target, ()) if do == "close" else ()
        cut_off = named_cut_off(self._dispatch)
        return Operated(VERSION, operation.n, t, "", leaving, *cut_off, note or "")

    def tick(self, t: float, now: float) -> None:
        """Do what is due, in the order of its times, and see which closed places have emptied."""
        row = self.row
        while (due_at := self.due_at) <= now:
            if ended := [name for name, until in row.closed.items() if until == due_at]:
                self._closures.lapse(ended[0])
                self._tell(t, "reopen", ended[0])
            elif ended := [name for name, until in row.withdrawn.items() if until == due_at]:
                self._withdrawals.lapse(ended[0])
                self._tell(t, "return", ended[0])
            else:
                step = self._script[row.steps]
                row.steps += 1
                self._do(t, step.do, self._target(step), _hold(step))
        if row.closed and (steps := self._newly_cleared(t)):
            self._review(t, steps)
        if row.withdrawn or self._parked:
            self._record_parked(t)
        if self._cut_off != () or not self._dispatch.travel.as_drawn:
            self._record_cut_off(t)
        before, self._alerts = self._alerts, alerts(self._dispatch)
        for key, text in self._alerts.items():
            if key not in before:
                self._journal.events.append(Notice(t, text))

    def unreached(self, t: float) -> Iterator[Notice]:
        """A warning for each step of the script that the run has ended before."""
        for step in self._script[self.row.steps :]:
            what = f"{step.do} {step.target}".strip()
            yield Notice(t, f"the run ended before the operation at {step.at_s:g} s: {what}")

    def records(self, t: float) -> list[OperationStep | CutOff]:
        """What is in force, for a snapshot."""
        row = self.row
        return [
            *(self._closure(t, name, name in row.cleared) for name in row.closed),
            *(OperationStep(t, "withdraw", name) for name in row.withdrawn),
            CutOff(t, self.cut_offs.stations()),
        ]

    def _record_parked(self, t: float) -> None:
        holds, known = self._dispatch.travel.traffic.holds, self._parked
        laid_up = filter(self._dispatch.orders.is_laid_up, self.row.withdrawn)
        self._parked = [name for name in laid_up if len(holds[name]) == 1]
        self._journal.events += (
            OperationStep(t, "parked", name) for name in self._parked if name not in known
        )

    def _record_cut_off(self, t: float) -> None:
        before, self._cut_off = self._cut_off, self.cut_offs.stations()
        if self._cut_off != before:
            self._journal.events.append(CutOff(t, self._cut_off))

    def _ends(self) -> list[float]:
        times = (*self.row.closed.values(), *self.row.withdrawn.values())
        return [until for until in times if until is not None]

    def _holds(self, do: str) -> Holds:
        return self._closures if do in ("close", "reopen") else self._withdrawals

    def _target(self, step: ScriptedOperation) -> str:
        return checked_target(self._site, step.do, step.target, False, [step.target])

    def _do(self, t: float, do: Verb, target: str, request: Hold) -> str:
        """Returns the note for the answer."""
        row, events = self.row, self._journal.events
        self._journal.changed["operations"] = row
        if do == "finish":
            if not row.finishing:
                row.finishing = True
                events.append(OperationStep(t, do))
            return ""
        if do == "unloaded":
            duty = self._dispatch.duties.get(target)
            if duty is None or not duty.unknown_load:
                return f"{target} has no unknown load on board"
            self._dispatch.note_unknown_load(target, False)
            self._tell(t, do, target)
            return ""
        holds = self._holds(do)
        was_held, old_end = target in holds.ends, holds.ends.get(target)
        if do in ("close", "withdraw"):
            note = holds.add(t, target, request)
        else:
            note, warns = holds.end(t, target, request.n)
            if warns:
                events.append(Notice(t, note))
        if was_held != (target in holds.ends):
            self._tell(t, do, target)
        elif do == "close" and holds.ends[target] != old_end and self._scheme.plans_ahead:
            self._tell_closures(t)
            self._wrecks.review(t)
        return note

    def _tell_closures(self, t: float) -> None:
        self._scheme.close(t, {place: end or NEVER for place, end in self.row.closed.items()})

    def _tell(self, t: float, do: Verb, target: str) -> None:
        """Record a step that has changed something, and act on it."""
        self._journal.changed["operations"] = self.row
        steps = [self._closure(t, target) if do == "close" else OperationStep(t, do, target)]
        self._journal.events += steps
        if do in ("close", "reopen"):
            self._tell_closures(t)
            steps += self._newly_cleared(t)
        elif target in self._scheme.kept_out().values():
            self._scheme.retry(t)
        elif self._dispatch.orders.is_laid_up(target):
            member = self._scheme.fleet.members[target]
            self._scheme.take_order(t, member, self._dispatch.duties[target].order)
        self._review(t, steps)

    def _review(self, t: float, steps: list[OperationStep]) -> None:
        """Only once dispatch has taken stock is it known what a closure cuts off."""
        self._wrecks.review(t)
        for step in steps:
            if step.zones:
                step.cut_off, _ = named_cut_off(self._dispatch)
        self._record_cut_off(t)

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
        return OperationStep(t, "closed" if empty else "close", place, self._site.zones_of(place))


def _hold(step: ScriptedOperation) -> Hold:
    return Hold(None, step.for_s or 0.0, step.for_s and step.at_s + step.for_s)
