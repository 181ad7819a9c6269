"""The independent check of closures and withdrawals, from the records alone."""

from collections.abc import Callable, Iterable
from itertools import pairwise

from zonefleet_core.protocol.events import Event, Goa, Lea, OperationStep, Ordered, Set


class OperationChecker:
    """Nobody is in a place that was said to be empty. A withdrawn vehicle gets no new job, and
    once it was said to have parked, no zone.

    `holds` is the traffic checker's table.
    """

    def __init__(
        self, complain: Callable[[float, str], None], holds: dict[str, tuple[str, ...]]
    ) -> None:
        self._complain, self._holds = complain, holds
        self.ends_stay_open = False
        """Whether a closed place's first two zones are a path's end nodes, which stay open."""
        self.in_force: dict[tuple[str, str], OperationStep] = {}
        self._parked: set[str] = set()

    def step(self, record: OperationStep) -> None:
        """Take a step of an operator or the script."""
        if record.step == "parked":
            self._parked.add(record.target)
        elif record.step == "return":
            self._parked.discard(record.target)
        if record.step in ("parked", "unloaded"):
            return
        key = "vehicle" if record.step in ("withdraw", "return") else "place", record.target
        self.in_force.pop(key, None)
        if record.step in ("closed", "withdraw"):
            self.in_force[key] = record
        if record.step == "closed":
            for vehicle, holds in self._holds.items():
                self._check_out(record.t, vehicle, holds, [record])

    def watch(self, record: Event) -> None:
        """Take any other record, while something is `in_force`."""
        if isinstance(record, Lea | Goa):
            self._check_out(record.t, record.vehicle, record.holds[-2:], self.in_force.values())
            if record.vehicle in self._parked:
                self._complain(record.t, f"{record.vehicle} is withdrawn and parked, but moves")
        elif isinstance(record, Set) and record.holds != self._holds.get(record.vehicle):
            self._parked.discard(record.vehicle)  # People have moved it.
        elif isinstance(record, Ordered) and record.action in ("pick", "wait"):  # noqa: SIM102
            if ("vehicle", record.vehicle) in self.in_force:
                self._complain(record.t, f"{record.vehicle} is withdrawn, but gets {record.job}")

    def _check_out(
        self, t: float, vehicle: str, holds: tuple[str, ...], steps: Iterable[OperationStep]
    ) -> None:
        for step in steps:
            cut = 2 * self.ends_stay_open
            ends, inside = step.zones[:cut], step.zones[cut:]
            between = any({*pair} == {*ends} for pair in pairwise(holds))
            if between or any(zone.removesuffix("~") in inside for zone in holds):
                self._complain(t, f"{vehicle} is in {step.target}, which is closed")
