"""The body of outside firmware, which says in each answer how far it has truly driven."""

from collections.abc import Sequence

from zonefleet._checks.bodies.logbook import Drives, Entry, Extended, Gone, Phase, Placed
from zonefleet_agents.link import Link
from zonefleet_core.protocol.messages import MOST_LEGS, Leg, Mark, Placement, Report

_NEAR_MM = 1


class Follower(Link):
    """Takes the firmware's authorities as a sound vehicle would, and so knows its way.

    Between two sightings the body moves at an even speed. One that is never seen is not logged.
    Firmware does not say how it points, so a spin is taken to begin when it is seen at the place.
    """

    most_legs = MOST_LEGS

    def __init__(self, name: str, boot: int, logbook: list[Entry] | None) -> None:
        super().__init__(name, boot)
        self.boot, self._logbook = boot, logbook
        self._driven_mm: int | None = None
        self._seen_at, self._front_mm = 0.0, 0
        self._ends_mm: list[int] = []
        self._owed: list[tuple[int, Mark]] = []
        """The spins that it has yet to begin, each with its place on the odometer."""

    def see(self, now: float, driven_mm: int) -> None:
        """Take the body's travel, which starts anywhere and wraps at 32 bits."""
        before_mm, self._driven_mm = self._driven_mm, driven_mm
        since, self._seen_at = self._seen_at, now
        if before_mm is None or driven_mm == before_mm:
            return
        moved_mm = (driven_mm - before_mm + 2**31) % 2**32 - 2**31
        move = [(since, self._front_mm, moved_mm / (now - since), 0.0)] if now > since else []
        self._front_mm += moved_mm
        self._drive(now, move)

    def release(self, report: Report) -> None:
        """Give up the zones that the firmware has."""
        while report.placed == self.placement_number and self.at < report.at and self.legs[1:]:
            self.arrive()

    def tow(self, now: float) -> None:
        """The crew takes the body away."""
        self._log(Gone(now, self.name, towed=True))

    def placed(self, now: float, placement: Placement) -> None:
        self._front_mm = front_mm = placement.front_mm
        self._ends_mm, self._owed = [leg.zone_mm for leg in self.legs[:1]], []
        for leg, marks in zip(self.legs[1:], self.marks[1:], strict=True):
            self._append(leg, marks)
        self._log(Placed(now, self.name, tuple(self.legs), front_mm, placement.backwards))

    def granted(self, now: float, leg: Leg, waited_s: float) -> None:
        self._log(Extended(now, self.name, leg))
        self._append(leg, self.marks[-1])
        if self._owed and self._owed[0][0] <= self._front_mm + _NEAR_MM:
            self._drive(now, [])

    def revoked(self) -> None:
        self._log(Extended(self._seen_at, self.name, None))
        self._ends_mm.pop()
        self._owed = [spin for spin in self._owed if spin[0] < self._ends_mm[-1]]

    def _append(self, leg: Leg, marks: Sequence[Mark]) -> None:
        start_mm = self._ends_mm[-1] if self._ends_mm else 0
        self._owed += ((start_mm + mark.at_mm, mark) for mark in marks if mark.spin_ms)
        self._ends_mm = [*self._ends_mm[-MOST_LEGS:], start_mm + leg.turn_mm + leg.zone_mm]

    def _drive(self, now: float, phases: Sequence[Phase]) -> None:
        """The body has got to `_front_mm` by `phases`. If a spin is due there, it begins."""
        front_mm, spins = self._front_mm, []
        while self._owed and self._owed[0][0] <= front_mm + _NEAR_MM:
            place_mm, mark = self._owed.pop(0)
            if place_mm >= front_mm - _NEAR_MM:
                spins.append((now, now + mark.spin_ms / 1000, front_mm, 0.0, mark.spin_deg))
        self._log(Drives(now, self.name, [*phases, (now, front_mm, 0.0, 0.0)], spins))

    def _log(self, entry: Entry) -> None:
        if self._logbook is not None and self._driven_mm is not None:
            self._logbook.append(entry)
