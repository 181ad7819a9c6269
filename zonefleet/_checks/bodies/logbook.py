"""What a simulated body does, as the vehicle that drives it notes it down."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.protocol.messages import Leg, Placement
from zonefleet_core.site.site import Site

Phase = tuple[float, float, float, float]
"""From this time on: a place on the odometer, a speed and an acceleration, in mm and seconds."""
Spin = tuple[float, float, float, float, float]
"""Its start and end in time, its place on the odometer, and the degrees turned by each of those."""


class Placed(NamedTuple):
    """The odometer starts anew, at the start of the first leg's zone."""

    t: float
    vehicle: str
    legs: tuple[Leg, ...]
    front_mm: int
    backwards: bool


class Extended(NamedTuple):
    """The way goes on by a leg, or with None is a leg shorter."""

    t: float
    vehicle: str
    leg: Leg | None


class Drives(NamedTuple):
    """How the front moves and the body spins, until the next such entry."""

    t: float
    vehicle: str
    phases: list[Phase]
    spins: Sequence[Spin] = ()


class Gone(NamedTuple):
    """The crew has taken the body away; or, if not `towed`, it stays but its program has ended."""

    t: float
    vehicle: str
    towed: bool


Entry = Placed | Extended | Drives | Gone


class LoggedVehicle(Vehicle):
    """Drives as any simulated vehicle does, and writes it into `logbook`."""

    def __init__(self, name: str, site: Site, boot: int, logbook: list[Entry]) -> None:
        super().__init__(name, site, boot)
        self._logbook = logbook
        self._logged = self.motion.phases
        self._now = 0.0

    def receive(self, now: float, topic: str, message: Any) -> None:
        self._now = now
        super().receive(now, topic, message)
        self._log_motion(now)

    def wake(self, now: float) -> None:
        super().wake(now)
        self._log_motion(now)

    def placed(self, now: float, placement: Placement) -> None:
        super().placed(now, placement)
        legs = tuple(self.legs)
        self._logbook.append(Placed(now, self.name, legs, placement.front_mm, placement.backwards))

    def granted(self, now: float, leg: Leg, waited_s: float) -> None:
        super().granted(now, leg, waited_s)
        self._logbook.append(Extended(now, self.name, leg))

    def revoked(self) -> None:
        super().revoked()
        self._logbook.append(Extended(self._now, self.name, None))

    def towed(self, now: float) -> None:
        super().towed(now)
        self._logbook.append(Gone(now, self.name, towed=True))

    def _log_motion(self, now: float) -> None:
        motion = self.motion
        if motion.phases is not self._logged:
            self._logged = motion.phases
            phases = [*reversed(motion.phases), (motion.rest_at, motion.stop, 0.0, 0.0)]
            self._logbook.append(Drives(now, self.name, phases, tuple(motion.spins)))
