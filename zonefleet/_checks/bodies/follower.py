"""The body of outside firmware, which says in each answer how far it has truly driven."""

from zonefleet._checks.bodies.logbook import Drives, Entry, Extended, Gone, Placed
from zonefleet_agents.link import Link
from zonefleet_core.protocol.messages import MOST_LEGS, Leg, Placement, Report


class Follower(Link):
    """Takes the firmware's authorities as a sound vehicle would, and so knows its way.

    Between two sightings the body moves at an even speed. One that is never seen is not logged.
    """

    most_legs = MOST_LEGS

    def __init__(self, name: str, boot: int, logbook: list[Entry] | None) -> None:
        super().__init__(name, boot)
        self.boot, self._logbook = boot, logbook
        self._driven_mm: int | None = None
        self._seen_at, self._front_mm = 0.0, 0

    def see(self, now: float, driven_mm: int) -> None:
        """Take the body's travel, which starts anywhere and wraps at 32 bits."""
        before_mm, self._driven_mm = self._driven_mm, driven_mm
        since, self._seen_at = self._seen_at, now
        if before_mm is None or driven_mm == before_mm:
            return
        moved_mm = (driven_mm - before_mm + 2**31) % 2**32 - 2**31
        move = [(since, self._front_mm, moved_mm / (now - since), 0.0)] if now > since else []
        self._front_mm += moved_mm
        self._log(Drives(now, self.name, [*move, (now, self._front_mm, 0.0, 0.0)]))

    def release(self, report: Report) -> None:
        """Give up the zones that the firmware has."""
        while report.placed == self.placement_number and self.at < report.at and self.legs[1:]:
            self.arrive()

    def tow(self, now: float) -> None:
        """The crew takes the body away."""
        self._log(Gone(now, self.name, towed=True))

    def placed(self, now: float, placement: Placement) -> None:
        self._front_mm = front_mm = placement.front_mm
        self._log(Placed(now, self.name, tuple(self.legs), front_mm, placement.backwards))

    def granted(self, now: float, leg: Leg, waited_s: float) -> None:
        self._log(Extended(now, self.name, leg))

    def revoked(self) -> None:
        self._log(Extended(self._seen_at, self.name, None))

    def _log(self, entry: Entry) -> None:
        if self._logbook is not None and self._driven_mm is not None:
            self._logbook.append(entry)
