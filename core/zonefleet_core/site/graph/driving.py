"""How one type of vehicle drives a stretch: its limits and spins as marks, and the time they take.

The same marks go to the vehicle and into the planner's estimates, so the two cannot disagree.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from zonefleet_core.protocol.messages import Mark
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.geometry import mm
from zonefleet_core.site.graph.bends import CORNER_RAD, Curve, corners, turn_rad
from zonefleet_core.site.graph.drawing import Stretch
from zonefleet_core.site.way import leg_lengths_mm

_ALIKE = 1.02
"""Limits that differ by less are merged. Rounding in a drawing makes a radius waver by so much."""


def length_mm(stretch: Stretch) -> int:
    """As the vehicle's odometer counts it."""
    return sum(leg_lengths_mm(stretch.path.length))


def curve_mm_s(vehicle: VehicleSpec, radius_m: float) -> int:
    """The limit on a curve. A radius of 0 is a corner."""
    speed_m_s = max(math.sqrt(vehicle.lateral_m_s2 * radius_m), vehicle.turn_speed_m_s)
    return mm(min(speed_m_s, vehicle.speed_m_s))


def spin_mark(vehicle: VehicleSpec, at_mm: int, mm_s: int, angle_rad: float) -> Mark | None:
    """The mark for turning the body on the spot, if this vehicle stops for that."""
    if vehicle.spin_deg_s is None or abs(angle_rad) <= CORNER_RAD:
        return None
    degrees = math.degrees(angle_rad)
    return Mark(at_mm, mm_s, round(degrees), round(1000 * abs(degrees) / vehicle.spin_deg_s))


def stretch_marks(
    vehicle: VehicleSpec,
    stretch: Stretch,
    curves: Iterable[Curve],
    top_m_s: float,
    last_spin_rad: float,
) -> tuple[Mark, ...]:
    """From the start of a stretch to its end. `last_spin_rad` turns the body on the end node."""
    top_mm_s, end_mm = mm(top_m_s), length_mm(stretch)
    limits = {0: top_mm_s}
    for curve in curves:
        limits[mm(curve.start_m)] = min(curve_mm_s(vehicle, curve.radius_m), top_mm_s)
        limits[mm(curve.end_m)] = top_mm_s
    marks = _merged([Mark(at_mm, mm_s) for at_mm, mm_s in limits.items() if at_mm < end_mm])
    for along_m, angle_rad in corners(stretch.path):
        body_rad = 0.0 if stretch.edge.fixed_orientation else angle_rad
        marks = _with_corner(vehicle, marks, min(max(mm(along_m), 1), end_mm - 2), body_rad)
    if spin := spin_mark(vehicle, end_mm - 1, marks[-1].mm_s, last_spin_rad):
        marks = [*(mark for mark in marks if mark.at_mm < spin.at_mm), spin]
    return tuple(marks)


def entered_by(first: Mark | None, marks: Sequence[Mark]) -> tuple[Mark, ...]:
    """The marks of a stretch, with a corner or a spin on the node that it leaves."""
    if first is None:
        return tuple(marks)
    if first.spin_ms:
        return first, *marks[1:]
    onward = () if marks[1:] and marks[1].at_mm == 1 else (Mark(1, marks[0].mm_s),)
    return first, *onward, *marks[1:]


def capped(marks: Iterable[Mark], top_mm_s: int) -> tuple[Mark, ...]:
    """The same for a vehicle that may go no faster than this."""
    kept: list[Mark] = []
    for mark in marks:
        mm_s = min(mark.mm_s, top_mm_s)
        if mark.spin_ms or not kept or kept[-1].mm_s != mm_s:
            kept.append(Mark(mark.at_mm, mm_s, mark.spin_deg, mark.spin_ms))
    return tuple(kept)


def drive_s(vehicle: VehicleSpec, marks: Sequence[Mark], end_mm: int) -> float:
    """For a vehicle that enters at the first limit, and leaves at the last."""
    ends_mm = *(mark.at_mm for mark in marks[1:]), end_mm
    time_s = sum((to - mark.at_mm) / mark.mm_s for mark, to in zip(marks, ends_mm, strict=True))
    for before, mark in pairwise(marks):
        least_mm_s = 0 if mark.spin_ms else math.inf
        time_s += change_s(vehicle, before.mm_s, least_mm_s, mark.mm_s) + mark.spin_ms / 1000
    return time_s


def change_s(vehicle: VehicleSpec, from_mm_s: int, least_mm_s: float, to_mm_s: int) -> float:
    """What it costs to go from one limit to another, slowing to `least_mm_s` between them.

    It takes the road on both sides to be long enough to reach its limit.
    """
    least_mm_s = min(least_mm_s, from_mm_s, to_mm_s)
    braking_s = (from_mm_s - least_mm_s) ** 2 / (2000 * vehicle.brake_m_s2 * from_mm_s)
    return braking_s + (to_mm_s - least_mm_s) ** 2 / (2000 * vehicle.accel_m_s2 * to_mm_s)


def is_tail_first(stretch: Stretch, backwards: bool | None) -> bool:
    """Whether the body moves more backwards than forwards, anywhere on a stretch."""
    if stretch.edge.orientation_deg is None:
        return bool(backwards)
    offs_rad = (turn_rad(heading, stretch.nose_rad(heading)) for heading in stretch.path.headings())
    return any(math.cos(off_rad) < -1e-6 for off_rad in offs_rad)


def _merged(marks: list[Mark]) -> list[Mark]:
    kept, most_mm_s = marks[:1], marks[0].mm_s
    for mark in marks[1:]:
        least_mm_s = min(kept[-1].mm_s, mark.mm_s)
        if max(most_mm_s, mark.mm_s) <= _ALIKE * least_mm_s:
            kept[-1], most_mm_s = Mark(kept[-1].at_mm, least_mm_s), max(most_mm_s, mark.mm_s)
        else:
            kept.append(mark)
            most_mm_s = mark.mm_s
    return kept


def _with_corner(
    vehicle: VehicleSpec, marks: list[Mark], at_mm: int, body_rad: float
) -> list[Mark]:
    """A vehicle that does not stop at a corner takes 1 mm of it at `turn_speed_m_s`."""
    before = [mark for mark in marks if mark.at_mm < at_mm]
    onward_mm_s = [mark for mark in marks if mark.at_mm <= at_mm + 1][-1].mm_s
    after = [mark for mark in marks if mark.at_mm > at_mm + 1]
    if spin := spin_mark(vehicle, at_mm, onward_mm_s, body_rad):
        return [*before, spin, *after]
    if (slow_mm_s := curve_mm_s(vehicle, 0)) < onward_mm_s:
        return [*before, Mark(at_mm, slow_mm_s), Mark(at_mm + 1, onward_mm_s), *after]
    return marks
