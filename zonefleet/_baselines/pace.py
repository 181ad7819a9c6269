"""The planner's model of motion: how long a vehicle takes from one claim to the next."""

import math
from typing import NamedTuple

from zonefleet_core.model.geometry import Geometry


class Stride(NamedTuple):
    """Times count from the grant of a zone."""

    clear_s: float
    """Until the zone before it, and the turn between them, are released."""
    ready_s: float
    """Until the vehicle needs the zone after it."""
    speed_m_s: float
    """At the end of the zone."""


class Pace:
    """Speeds are rounded to tenths, so that each stride is worked out once."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self._vehicle = geometry, geometry.vehicle
        self._known: dict[tuple[str, str, float], Stride] = {}

    def stride(self, before: str, zone: str, speed_m_s: float, waited_s: float) -> Stride:
        """For a vehicle that came at `speed_m_s`, and has braked while it waited for `zone`."""
        if waited_s > 0:
            speed_m_s = round(max(speed_m_s - self._vehicle.brake_m_s2 * waited_s, 0.0), 1)
        key = before, zone, speed_m_s
        if key not in self._known:
            self._known[key] = self._work_out(*key)
        return self._known[key]

    def stopping_s(self, speed_m_s: float) -> float:
        """From the moment that the next zone is needed until rest, if it is not granted."""
        return speed_m_s / self._vehicle.brake_m_s2

    def regain_s(self, speed_m_s: float) -> float:
        """What a vehicle at this speed loses against one at full speed."""
        top_m_s = self._vehicle.speed_m_s
        return (top_m_s - speed_m_s) ** 2 / (2 * self._vehicle.accel_m_s2 * top_m_s)

    def _work_out(self, before: str, zone: str, speed_m_s: float) -> Stride:
        leg = self._geometry.leg(before, zone)
        time_s = self.stopping_s(speed_m_s) / 2
        if leg.turn_mm:
            turn_s, speed_m_s = self._drive(speed_m_s, leg.turn_mm / 1000, leg.turn_mm_s / 1000)
            time_s += turn_s
        inside_s, _ = self._drive(speed_m_s, self._vehicle.span_m, leg.zone_mm_s / 1000)
        zone_s, speed_m_s = self._drive(speed_m_s, leg.zone_mm / 1000, leg.zone_mm_s / 1000)
        # A claim must come after the one before it, or the order of the windows could be cyclic.
        ready_s = max(time_s + zone_s - self.stopping_s(speed_m_s) / 2, 0.01)
        return Stride(time_s + inside_s, ready_s, round(speed_m_s, 1))

    def _drive(self, speed_m_s: float, length_m: float, limit_m_s: float) -> tuple[float, float]:
        """The time for a stretch, and the speed at its end."""
        accel, brake = self._vehicle.accel_m_s2, self._vehicle.brake_m_s2
        if speed_m_s >= limit_m_s:
            slowing_s = (speed_m_s - limit_m_s) ** 2 / (2 * brake * speed_m_s)
            return slowing_s + length_m / limit_m_s, limit_m_s
        peak_m_s = min(math.sqrt(speed_m_s**2 + 2 * accel * length_m), limit_m_s)
        gaining_m = (peak_m_s**2 - speed_m_s**2) / (2 * accel)
        return (peak_m_s - speed_m_s) / accel + (length_m - gaining_m) / limit_m_s, peak_m_s
