"""The independent check of doors and lifts: no vehicle holds one that has not said it is open."""

from collections.abc import Callable, Iterator
from itertools import pairwise

from zonefleet_core.protocol.events import EquipmentStep, Goa, GraphRecord, Lea


class EquipmentChecker:
    """`holds` is the traffic checker's table."""

    def __init__(
        self,
        graph: GraphRecord,
        complain: Callable[[float, str], None],
        holds: dict[str, tuple[str, ...]],
    ) -> None:
        self._complain, self._holds = complain, holds
        self._doors = [(name, set(turns)) for name, turns in graph.doors.items()]
        self._lift_at = {stop: name for name, stops in graph.lifts.items() for stop in stops}
        self._open: set[tuple[str, str | None]] = set()

    def claim(self, record: Lea | Goa) -> None:
        """A vehicle is granted one more zone."""
        for name, stop in self._needed(record.holds[-2:]):
            if (name, stop) not in self._open:
                what = f"lift {name} is not open at {stop}" if stop else f"door {name} is not open"
                self._complain(record.t, f"{record.vehicle} is granted {record.holds[-1]}: {what}")

    def step(self, record: EquipmentStep) -> None:
        """A door or a lift has said something new."""
        was = {entry for entry in self._open if entry[0] == record.name}
        now = {(record.name, record.stop)} if record.open else set()
        self._open = self._open - was | now
        for vehicle, holds in self._holds.items() if was - now else ():
            if not was.isdisjoint(self._needed(holds)):
                self._complain(record.t, f"{record.name} shuts while {vehicle} holds its doorway")

    def _needed(self, holds: tuple[str, ...]) -> Iterator[tuple[str, str | None]]:
        for turn in pairwise(holds):
            yield from ((name, None) for name, turns in self._doors if turn in turns)
            if stop := next((zone for zone in turn[::-1] if zone in self._lift_at), None):
                yield self._lift_at[stop], stop
