"""On a graph, which paths the others waited for.

A vehicle waits outside a busy corridor, not in it, so the waits alone would show only its ends.
"""

from collections import defaultdict
from collections.abc import Mapping

from zonefleet_core.protocol.events import Wait

_LOOK_EVERY_S = 0.5


class Jams:
    """Each second of a wait is put down to the path of the vehicle at the head of the queue."""

    def __init__(self, path_of: Mapping[tuple[str, str], str], t: float) -> None:
        self.caused_s: dict[str, float] = defaultdict(float)
        self._path_of, self._looked_at = path_of, t
        self._on: dict[str, str] = {}
        """The path that each vehicle drives, or came by."""

    def move(self, vehicle: str, holds: tuple[str, ...]) -> None:
        """Take the zones that a vehicle holds now."""
        if len(holds) > 1 and (path := self._path_of.get((holds[0], holds[1]))):
            self._on[vehicle] = path

    def look(self, t: float, waits: Mapping[str, Wait]) -> None:
        """Count the time up to `t`. To follow the queues at every record would cost too much."""
        if (span_s := t - self._looked_at) < _LOOK_EVERY_S:
            return
        self._looked_at = t
        for vehicle in waits:
            queue = {vehicle}
            while (wait := waits.get(vehicle)) and wait.vehicles and wait.vehicles[0] not in queue:
                queue.add(vehicle := wait.vehicles[0])
            if len(queue) > 1 and vehicle in self._on:
                self.caused_s[self._on[vehicle]] += span_s
