"""Obstacles, manual mode and jams: faults that end by themselves. Times are the run's."""

from zonefleet_core.agent import NEVER
from zonefleet_core.scenario.faults.breakdowns import FaultSpec, Hindrance


class Hindrances:
    """What holds follows from the time alone, so a restart has nothing to catch up on."""

    def __init__(self, faults: FaultSpec) -> None:
        self._spells: list[tuple[float, float, str, Hindrance]] = []
        self.in_force: set[tuple[str, Hindrance]] = set()
        until_s = NEVER if faults.until_s is None else faults.until_s
        for fault in faults.script:
            if fault.kind != "breakdown" and (fault.at_s or 0.0) < until_s:
                self.add(fault.at_s or 0.0, fault.target or "", fault.kind, fault.for_s)

    def add(self, t: float, vehicle: str, kind: Hindrance, for_s: float | None) -> None:
        """With no duration it lasts until `end`."""
        self._spells.append((t, t + (for_s or NEVER), vehicle, kind))

    def end(self, t: float, vehicle: str) -> None:
        """End all that hinders a vehicle now."""
        self._spells = [spell for spell in self._spells if spell[2] != vehicle or spell[0] > t]

    def advance(self, t: float) -> list[str]:
        """Go on to the time `t`. Returns the vehicles that must be told."""
        before = self.in_force
        if not (before or self._spells):
            return []
        self.in_force = {(name, kind) for at, end, name, kind in self._spells if at <= t < end}
        # After a restart, one that has ended may still be in force on the vehicle.
        ended = {name for _, end, name, _ in self._spells if end <= t}
        self._spells = [spell for spell in self._spells if spell[1] > t]
        return sorted(ended | {name for name, _ in before ^ self.in_force})

    def next_t(self, t: float) -> float:
        """When one next begins or ends."""
        return min((at if at > t else end for at, end, _, _ in self._spells), default=NEVER)
