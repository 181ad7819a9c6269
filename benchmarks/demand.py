"""What a busy fleet asks of its coordinator: the base of any estimate of a fleet's largest size."""

import time
from collections.abc import Callable, Iterator

from benchmarks.measuring import Row
from zonefleet._inputs.scenarios import load_site
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol.messages import Report

FROM_S, UNTIL_S = 1200.0, 2400.0
"""All vehicles of `grid-1000` have left their depots by then, and jobs are still waiting."""


class _Meter:
    """Times the coordinator's steps."""

    def __init__(self) -> None:
        self.reports, self.busy_s = 0, 0.0

    def timed(self, method: Callable[..., None]) -> Callable[..., None]:
        def call(now: float, *arguments: object) -> None:
            started = time.perf_counter()
            method(now, *arguments)
            self.busy_s += time.perf_counter() - started
            self.reports += any(isinstance(argument, Report) for argument in arguments)

        return call


def demand() -> Iterator[Row]:
    """Measured in virtual time, so without the broker, the codec and the journal's file."""
    faults = {"faults.breakdowns": 2, "faults.recovery": "repair"}
    simulation, meter = Simulation(load_site("grid-1000", faults)), _Meter()
    simulation.step(FROM_S)
    coordinator = simulation.coordinator
    for name in "receive", "wake":
        setattr(coordinator, name, meter.timed(getattr(coordinator, name)))
    simulation.step(UNTIL_S - FROM_S)
    per_s = meter.reports / (UNTIL_S - FROM_S) / len(coordinator.fleet.members)
    yield Row("Reports a second, by one busy vehicle", f"{per_s:.2f}")
    yield Row("The coordinator's work for a report", f"{meter.busy_s / meter.reports * 1e6:.0f} µs")
