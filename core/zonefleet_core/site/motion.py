"""Motion along a line, in closed form. Any unit of length will do; time is in seconds.

A vehicle drives as fast as its limits allow, and comes to rest at its stop. Spins cut that drive
into parts: it comes to rest at each, stands for as long as the spin takes, and drives on.
"""

from collections.abc import Sequence
from copy import copy
from math import inf, sqrt
from typing import NamedTuple

from zonefleet_core.protocol.messages import Leg, Mark

Limit = tuple[float, float]
"""Where a speed limit ends, and the speed. It starts where the one before it ends."""

Phase = tuple[float, float, float, float]
"""From this time on: a position, a speed and an acceleration."""


class Spin(NamedTuple):
    """Turning on the spot. The degrees count from how the body pointed as it came there."""

    start: float
    end: float
    place: float
    from_deg: float
    to_deg: float


def marks_of(leg: Leg, marks: Sequence[Mark] = ()) -> tuple[Mark, ...]:
    """What a vehicle drives a leg by: its marks, or else its own two speeds."""
    if marks:
        return tuple(marks)
    if not leg.turn_mm or leg.turn_mm_s == leg.zone_mm_s:
        return (Mark(0, leg.zone_mm_s),)
    return Mark(0, leg.turn_mm_s), Mark(leg.turn_mm, leg.zone_mm_s)


def limits_of(start_mm: float, leg: Leg, marks: Sequence[Mark] = ()) -> list[Limit]:
    """The limits along a leg that starts at `start_mm`, which is the end of the zone before."""
    marks, end_mm = marks_of(leg, marks), leg.turn_mm + leg.zone_mm
    ends_mm = *(min(mark.at_mm, end_mm) for mark in marks[1:]), end_mm
    return [(start_mm + to, mark.mm_s or 1) for mark, to in zip(marks, ends_mm, strict=True)]


class Motion:
    """The quickest way to a stop: phases of constant acceleration, then rest."""

    __slots__ = ("_accel", "_brake", "_owed", "brake_at", "phases", "rest_at", "spins", "stop")

    def __init__(self, accel: float, brake: float, now: float, position: float) -> None:
        self._accel, self._brake = accel, brake
        self.phases: list[Phase] = []
        """The latest is first."""
        self.spins: list[Spin] = []
        """Those of the plan in force, in their order."""
        self._owed: list[Spin] = []
        """All that are not done yet, planned or not. Each runs from time 0."""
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
        for spin in self.spins:
            if spin.place == place:
                return spin.start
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

    def delay_s(self, since: float, now: float, limits: Sequence[Limit], stop: float) -> float:
        """What it has cost that the way to `stop` was granted `now`, and not at `since`.

        Call it after `add_spins` and before `plan`. What limits and spins would have cost anyway
        does not count.
        """
        top = limits[-1][1]
        # Far enough on for both to have got up to speed, so that the whole loss has come out.
        beyond = stop + top * top * (1 / self._accel + 1 / self._brake)
        early, late = copy(self), copy(self)
        early.plan(since, [*limits, (inf, top)], beyond)
        late.plan(now, [*limits, (inf, top)], beyond)
        return max(late.rest_at - early.rest_at, 0.0)

    def add_spins(self, start: float, marks: Sequence[Mark]) -> None:
        """Take the spins of a leg that begins at `start`. Each is done by a plan that passes it."""
        for mark in marks:
            if mark.spin_ms:
                spin = Spin(0.0, mark.spin_ms / 1000, start + mark.at_mm, 0.0, mark.spin_deg)
                self._owed.append(spin)

    def drop_spins(self, beyond: float) -> None:
        """Forget the spins of legs that have been taken back, from the place where those began."""
        self._owed = [spin for spin in self._owed if spin.place < beyond]

    def freeze(self, now: float) -> None:
        """Stop dead. What is left of a spin is done by the next plan."""
        self.stop = self.state(now)[0]
        self._count_spins(now, self.stop)
        self.phases = []
        self.brake_at = self.rest_at = now

    def plan(self, now: float, limits: Sequence[Limit], stop: float) -> None:
        """Drive on from the present state, within the speed limits, to rest at `stop`."""
        position, speed = self.state(now)
        phases: list[Phase] = []
        if self._owed or self.spins:
            self._count_spins(now, position)
            for spin in self._owed:
                if spin.place >= stop:
                    break
                start = self._drive(phases, now, position, speed, limits, spin.place)[1]
                now, position, speed = start + spin.end, spin.place, 0.0
                phases.append((start, position, 0.0, 0.0))
                self.spins.append(spin._replace(start=start, end=now))
        self.brake_at, self.rest_at = self._drive(phases, now, position, speed, limits, stop)
        phases.reverse()
        self.phases, self.stop = phases, stop

    def _count_spins(self, now: float, position: float) -> None:
        """End the plan's spins, and keep only what is still to be turned."""
        planned, owed = {spin.place: spin for spin in self.spins}, []
        for spin in self._owed:
            start, end, *_ = planned.get(spin.place, (inf, inf))
            if start < now < end:
                turned_deg = (spin.to_deg - spin.from_deg) * (now - start) / (end - start)
                owed.append(spin._replace(end=end - now, from_deg=spin.from_deg + turned_deg))
            elif now < end and spin.place >= position - 1e-6:
                owed.append(spin)
        self._owed, self.spins = owed, []

    def _drive(
        self,
        phases: list[Phase],
        time: float,
        position: float,
        speed: float,
        limits: Sequence[Limit],
        stop: float,
    ) -> tuple[float, float]:
        """Add the phases up to rest at `stop`. Returns when it starts to brake, and rests."""
        accel, brake = self._accel, self._brake
        brake_at = time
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
        return brake_at, time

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
