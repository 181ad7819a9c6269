"""Which rectangles overlap, among many bodies at many moments."""

import math
from collections.abc import Iterator

import numpy as np

from zonefleet._checks.bodies.track import Points
from zonefleet_core.scenario.spec import VehicleSpec

_GRAZE_M = 0.01
"""Vehicles stand end to end in zones of their own length, and shapes are recorded in mm."""


def contacts(middles: Points, headings: Points, vehicle: VehicleSpec) -> Iterator[tuple[int, ...]]:
    """The moment and the two bodies of each overlap. Rows are bodies, and columns moments."""
    bodies, moments = np.nonzero(~np.isnan(middles))
    if not len(bodies):
        return
    at, along = middles[bodies, moments], headings[bodies, moments]
    reach_m = math.hypot(vehicle.length_m, vehicle.width_m)
    # Sweep along a slanted line, which few queues are square to, with the moments laid end to end.
    keys = (at * complex(0.8, 0.6)).real
    keys += moments * (np.ptp(keys) + 2 * reach_m)
    order = np.argsort(keys)
    keys, near, gap = keys[order], np.arange(len(order) - 1), 1
    while len(near := near[keys[near + gap] - keys[near] < reach_m]):
        one, other = order[near], order[near + gap]
        close = abs(at[one] - at[other]) < reach_m
        one, other = one[close], other[close]
        hit = _overlap(at[other] - at[one], along[one], along[other], vehicle)
        one, other = one[hit], other[hit]
        yield from zip(
            *(a.tolist() for a in (moments[one], bodies[one], bodies[other])), strict=True
        )
        gap += 1
        near = near[near + gap < len(order)]


def _overlap(
    apart: Points, one: Points, other: Points, vehicle: VehicleSpec
) -> np.typing.NDArray[np.bool_]:
    """Two rectangles overlap unless the direction of one of their sides separates them."""
    ahead, aside = vehicle.length_m / 2, vehicle.width_m / 2
    angle = other / one
    cos, sin = abs(angle.real), abs(angle.imag)
    lengthwise = ahead + ahead * cos + aside * sin - _GRAZE_M
    sideways = aside + ahead * sin + aside * cos - _GRAZE_M
    from_one, from_other = apart / one, apart / other
    return (np.maximum(abs(from_one.real), abs(from_other.real)) < lengthwise) & (
        np.maximum(abs(from_one.imag), abs(from_other.imag)) < sideways
    )
