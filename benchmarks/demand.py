"""What a busy fleet asks of its coordinator: the base of any estimate of a fleet's largest size."""

import tempfile
import time
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import zonefleet
from benchmarks.measuring import Row
from zonefleet_coordinator.coordinator import Coordinator
from zonefleet_core.protocol.messages import Report

FROM_S, UNTIL_S = 1200.0, 2400.0
"""All vehicles of `grid-1000` have left their depots by then, and jobs are still waiting."""


class _Meter:
    """Times the coordinator's steps within the window."""

    def __init__(self) -> None:
        self.reports, self.busy_s = 0, 0.0

    def around(self, name: str) -> Any:
        method = getattr(Coordinator, name)

        def timed(coordinator: Coordinator, now: float, *arguments: object) -> None:
            started = time.perf_counter()
            method(coordinator, now, *arguments)
            spent_s = time.perf_counter() - started
            if FROM_S <= now < UNTIL_S:
                self.busy_s += spent_s
                self.reports += any(isinstance(argument, Report) for argument in arguments)

        return patch.object(Coordinator, name, timed)


def demand() -> Iterator[Row]:
    """Measured in virtual time, so without the broker, the codec and the journal's file."""
    meter = _Meter()
    with tempfile.TemporaryDirectory() as folder, meter.around("receive"), meter.around("wake"):
        summary = zonefleet.run(
            "grid-1000", virtual=True, breakdowns=2, recovery="repair", events=False, out=folder
        )
    per_s = meter.reports / (UNTIL_S - FROM_S) / summary.vehicles
    yield Row("Reports a second, by one busy vehicle", f"{per_s:.2f}")
    yield Row("The coordinator's work for a report", f"{meter.busy_s / meter.reports * 1e6:.0f} µs")
