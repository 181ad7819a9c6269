"""What the pytest fixture gives a test whose marker has `firmware`."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, Literal

import msgspec

from zonefleet._results.summary import Summary
from zonefleet._run.request import File, Options, RunRequest
from zonefleet._run.simulation import Simulation
from zonefleet_core.agent import Agent
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import unknown
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION, Inject, Injected

_STEP_S = 60.0


class _Listener(Agent):
    def __init__(self) -> None:
        super().__init__("#test", topics.INJECTED)
        self.answers: dict[int, str] = {}

    def receive(self, now: float, topic: str, message: Injected) -> None:
        self.answers[message.n] = message.refused


class LockstepTerminal:
    """A run in virtual time that stands still between calls."""

    def __init__(self, request: RunRequest, simulation: Simulation, folder: Path) -> None:
        self._request, self._simulation, self.folder = request, simulation, folder
        self._names = [*simulation.host.agents, "broker"]
        self._summary: Summary | None = None
        self._listener, self._numbers = _Listener(), count(1)
        simulation.host.add(self._listener)

    @property
    def time_s(self) -> float:
        """The run's simulated time."""
        return self._simulation.host.now

    def step(self, seconds: float) -> Summary:
        """Run on for so many simulated seconds, or to the end. Gives the figures so far."""
        until = self.time_s + seconds
        while self.time_s < until and not self._over:
            self._simulation.step(min(until - self.time_s, _STEP_S))
        return self._simulation.summary()

    def restart(self, name: str, down_s: float = 0.0) -> None:
        """Kill a vehicle, another agent or the `broker`, and start it again after `down_s`."""
        if name not in self._names:
            raise InputError(unknown("agent", name, self._names))
        self._simulation.restart(name, down_s)

    def inject(
        self,
        do: Literal["break", "repair", "remove", "network"],
        target: str = "",
        value: str = "",
        for_s: float = 0.0,
    ) -> None:
        """As `zonefleet inject`. What cannot be done raises `InputError`."""
        n = next(self._numbers)
        fields: dict[str, Any] = {"do": do, "target": target, "value": value, "for_s": for_s}
        try:
            message = msgspec.convert({"v": VERSION, "n": n, **fields}, Inject)
        except msgspec.ValidationError as error:
            raise InputError(f"inject: {error}") from None
        self._simulation.step(0)  # At the very start the injectors have not heard of the run yet.
        self._simulation.host.publish(topics.INJECT, message)
        self._simulation.step(0)
        if refused := self._listener.answers.pop(n, "no injector has answered"):
            raise InputError(f"inject: {refused}")

    def wait(self, timeout_s: float | None = None) -> Summary:
        """Run to the end. `TimeoutError`, after so much wall time, leaves the run open."""
        deadline = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        while not self._over:
            if time.monotonic() > deadline:
                raise TimeoutError(f"the run in {self.folder} has not ended")
            self._simulation.step(_STEP_S)
        return self.stop()

    def stop(self) -> Summary:
        """End the run now, and write its results."""
        if self._summary is None:
            self._summary = self._request.conclude(self._simulation, self.folder)
        return self._summary

    @property
    def _over(self) -> bool:
        return self._simulation.over or self._summary is not None


@contextmanager
def in_lockstep(scenario: File, options: Options) -> Iterator[LockstepTerminal]:
    """It stands at time 0 on entry. The firmware is ended on exit."""
    request = RunRequest(scenario, True, options)
    folder = request.make_folder()
    with request.simulation(folder) as simulation:
        terminal = LockstepTerminal(request, simulation, folder)
        try:
            yield terminal
        finally:
            terminal.stop()
