"""Motion along a line, in closed form. Any unit of length will do; time is in seconds."""

from collections.abc import Sequence
from math import sqrt

Limit = tuple[float, float]
"""Where a speed limit ends, and the speed. It starts where the one before it ends."""


class Motion:
    """The quickest way to a stop: phases of constant acceleration, then rest."""

    __slots__ = ("_accel", "_brake", "brake_at", "phases", "rest_at", "stop")

    def __init__(self, accel: float, brake: float, now: float, position: float) -> None:
        self._accel, self._brake = accel, brake
        # Each phase is its start time, position, speed and acceleration; the latest is first.
        self.phases: list[tuple[float, float, float, float]] = []
        self.stop = position
        self.brake_at = now
        """When the vehicle must start braking for `stop`."""
        self.rest_at = now

    def state(self, now: float) -> tuple[float, float]:
        """Position and speed."""
        if now < self.rest_at:
            for start, position, speed, accel in self.phases:
                if start <= now:
                    gained = accel * (now - start)
                    return position + (speed + gained / 2) * (now - start), speed + gained
        return self.stop, 0.0

    def time_at(self, place: float) -> float:
        """When the vehicle passes `place`, or comes to rest if that is sooner."""
        if place >= self.stop:
            return self.rest_at
        for start, position, speed, accel in self.phases:
            if position <= place:
                if not accel:
                    return start + (place - position) / speed
                squared = speed * speed + 2 * accel * (place - position)
                return start + (sqrt(max(squared, 0.0)) - speed) / accel
        return self.phases[-1][0] if self.phases else self.rest_at

    def can_stop(self, now: float, place: float) -> bool:
        """Whether braking from now on stops the vehicle at or before `place`."""
        position, speed = self.state(now)
        return position + speed * speed / (2 * self._brake) <= place + 1e-6

    def lost_s(self, since: float, now: float, top: float) -> float:
        """How far it has fallen behind a vehicle that would be getting up to speed `top`."""

        def behind_s(time: float) -> float:
            position, speed = self.state(time)
            return time - position / top + max(top - speed, 0) ** 2 / (2 * self._accel * top)

        return max(behind_s(now) - behind_s(since), 0.0)

    def freeze(self, now: float) -> None:
        """Stop dead."""
        self.stop = self.state(now)[0]
        self.phases = []
        self.brake_at = self.rest_at = now

    def plan(self, now: float, limits: Sequence[Limit], stop: float) -> None:
        """Drive on from the present state, within the speed limits, to rest at `stop`."""
        position, speed = self.state(now)
        accel, brake = self._accel, self._brake
        phases = []
        brake_at = time = now
        for end, limit, leaving, stopping in self._ahead(position, limits, stop):
            length = end - position
            peak = sqrt(
                (2 * accel * brake * length + brake * speed * speed + accel * leaving * leaving)
                / (accel + brake)
            )
            if peak < leaving:  # Too short to get up to the speed that is allowed at its end.
                peak = leaving = sqrt(speed * speed + 2 * accel * length)
            if peak > limit:
                peak = limit
            if peak > speed + 1e-9:
                phases.append((time, position, speed, accel))
                time += (peak - speed) / accel
                position += (peak * peak - speed * speed) / (2 * accel)
                brake_at = time
            braking = end - (peak * peak - leaving * leaving) / (2 * brake)
            if braking > position + 1e-6:
                phases.append((time, position, peak, 0.0))
                time += (braking - position) / peak
                brake_at = time
            if peak > leaving:
                phases.append((time, braking, peak, -brake))
                time += (peak - leaving) / brake
                if not stopping:
                    brake_at = time
            position, speed = end, leaving
        phases.reverse()
        self.phases, self.stop, self.brake_at, self.rest_at = phases, stop, brake_at, time

    def _ahead(
        self, position: float, limits: Sequence[Limit], stop: float
    ) -> list[tuple[float, float, float, bool]]:
        """Each stretch up to `stop`: its end, its limit, the most speed at its end, and whether
        it is the stop, not a lower limit, that sets that speed."""
        ahead = []
        end, leaving, stopping = stop, 0.0, True
        for index in range(len(limits) - 1, -1, -1):
            start = limits[index - 1][0] if index else position
            if end <= position:
                break
            if start >= stop:
                continue
            limit = limits[index][1]
            if leaving > limit:
                leaving, stopping = limit, False
            ahead.append((end, limit, leaving, stopping))
            if start <= position:
                break
            leaving = sqrt(leaving * leaving + 2 * self._brake * (end - start))
            if leaving > limit:
                leaving, stopping = limit, False
            end = start
        ahead.reverse()
        return ahead
