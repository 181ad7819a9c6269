"""Sending tasks to cranes and stackers, and taking their reports of progress."""

from typing import Any, Literal

from zonefleet_coordinator.journal import Journal, MachineRow
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import MachineState
from zonefleet_core.protocol.messages import VERSION, Progress, Task

State = Literal["working", "waiting", "idle", "down"]


class Machines:
    """Numbers each machine's cycles, and repeats a task until the machine has taken it."""

    def __init__(self, names: list[str], journal: Journal, outbox: list[tuple[str, Any]]) -> None:
        self._journal, self._outbox = journal, outbox
        self.rows = {name: MachineRow(name) for name in names}
        self.rows.update((r.name, r) for r in journal.restored if isinstance(r, MachineRow))
        self.states: dict[str, State] = {}
        self.heard_at: dict[str, float] = {}
        self._heard = dict.fromkeys(names, (0, 0))
        """The boot and the `seq` of each machine's newest progress."""
        self._untaken = {name: None for name, row in self.rows.items() if row.n > row.done}

    def hear(self, t: float, name: str, progress: Progress) -> bool:
        """Take a machine's progress and answer it. Says whether anything has changed."""
        row, (boot, seq) = self.rows[name], self._heard[name]
        if progress.boot == boot and progress.seq <= seq:
            return False
        self._heard[name], self.heard_at[name] = (progress.boot, progress.seq), t
        if progress.task == row.n:
            self._untaken.pop(name, None)
        elif row.n > row.done:
            self._untaken[name] = None
        finished = progress.done == row.n > row.done
        changed = finished or progress.down != row.down
        if finished:
            row.done, row.cycle_ms = row.n, progress.cycle_ms
        if changed:
            row.down = progress.down
            self.note(row)
        self._send(row)
        if changed and row.n > row.done:
            self.show(t, row, "working")
        return changed

    def owes_answer(self, name: str) -> bool:
        """Whether a machine has yet to take its task."""
        return name in self._untaken

    def start(self, row: MachineRow, jobs: tuple[str, ...]) -> None:
        """Begin a cycle."""
        row.n, row.jobs = row.n + 1, jobs
        self.note(row)
        self._untaken[row.name] = None
        self._send(row)

    def resend(self) -> None:
        """Repeat the tasks that have not been taken."""
        for name in self._untaken:
            self._send(self.rows[name])

    def show(self, t: float, row: MachineRow, state: State) -> None:
        """Record a machine's state, if it is new."""
        state = "down" if row.down else state
        if self.states.get(row.name) != state:
            self.states[row.name] = state
            self._journal.events.append(MachineState(t, row.name, state))

    def note(self, row: MachineRow) -> None:
        """Journal a changed machine."""
        self._journal.changed[f"machine/{row.name}"] = row

    def _send(self, row: MachineRow) -> None:
        task = Task(VERSION, row.n, row.done, *self._heard[row.name])
        self._outbox.append((topics.task(row.name), task))
