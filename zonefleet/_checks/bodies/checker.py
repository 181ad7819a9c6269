"""The body check: simulated bodies never overlap, never jump, and stay inside what they hold.

The other checkers judge what the coordinator grants. This one judges what the vehicles then do.
Each vehicle notes its own motion in a logbook (`logbook.py`). `history.py` lays that motion on
the shapes in the run's records, which gives a `Track` for each body. Here all tracks are sampled
at even times, a stretch of the run at once, and compared as rectangles.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from operator import attrgetter, itemgetter

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from zonefleet._checks.bodies.equipment import TrueEquipment
from zonefleet._checks.bodies.history import ROUNDING_S, Bodies
from zonefleet._checks.bodies.on_graph import GraphFloor
from zonefleet._checks.bodies.poses import PoseWriter
from zonefleet._checks.bodies.track import Floats, Points
from zonefleet_core.protocol.events import Arr, Begin, BodyFault, End, Event, Goa, Lea, Set
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Point
from zonefleet_core.site.geometry import whole

_LOOKS_PER_LENGTH = 10
"""Bodies are looked at this often while one at full speed drives its own length."""
_SLIP_M = 0.02
_CONTROL_PERIOD_S = 0.02
"""Firmware moves its body in steps, so what it says of it may be this old."""
_LEVELS_APART_M = 1e8
_GRAZE_M = 0.01
"""Vehicles stand end to end in zones of their own length, and shapes are recorded in mm."""


class BodyChecker:
    """Adds what it finds to a run's records. It also writes `poses`, if there are any to write.

    `vehicle` is every body's, unless the records say that the fleet has types.
    """

    def __init__(self, vehicle: VehicleSpec, poses: PoseWriter | None = None) -> None:
        self.bodies, self._poses = Bodies(vehicle), poses
        self.equipment = TrueEquipment()
        self._step_s = vehicle.length_m / vehicle.speed_m_s / _LOOKS_PER_LENGTH
        self._looks, self._checked_at = 0, 0.0
        self._holds: dict[str, list[tuple[float, tuple[str, ...]]]] = {}
        """For each vehicle, what the coordinator has had it hold since when."""
        self._last_seen: dict[tuple[str, ...], float] = {}
        """A fault that lasts is recorded once."""
        self.run_began_at = 0.0
        """Bodies outlive a run whose journal is lost. The next run's records count from here."""

    def check(self, records: list[Event], now: float) -> list[Event]:
        """The records up to `now`, with the faults of that time among them."""
        origin = self.run_began_at
        timed = [structs.replace(r, t=r.t + origin) for r in records] if origin else records
        self.bodies.add(timed)
        for record in timed:
            if type(record) is Begin and record.types and not self._looks:
                crossing_s = min(
                    its["length_m"] / its["speed_m_s"] for its in record.types.values()
                )
                self._step_s = crossing_s / _LOOKS_PER_LENGTH
            if isinstance(record, Lea | Goa | Arr | Set):
                self._holds.setdefault(record.vehicle, []).append((record.t, record.holds))
        ends = [record for record in records[-1:] if type(record) is End]
        now = ends[0].t + origin if ends else now
        checked_at, self._checked_at = self._checked_at, now
        if self._poses is not None:
            self._poses.write(self.bodies, now)
        # Each stretch starts with the last look of the one before, to see a jump between them.
        first, self._looks = self._looks, max(math.ceil(now / self._step_s) - 1, self._looks)
        if first == self._looks:
            return records
        times = np.arange(first, self._looks + 1, dtype=np.float64) * self._step_s
        faults = sorted(self._faults(times), key=attrgetter("t"))
        self._forget(float(times[-1]))
        if not faults:
            return records
        for fault in faults:
            # Records stay in the order of time.
            fault.t = _rounded(max(fault.t, checked_at) - origin)
        return sorted([*records[: len(records) - len(ends)], *faults], key=attrgetter("t")) + ends

    def _faults(self, times: Floats) -> Iterator[BodyFault]:
        bodies, names = self.bodies, list(self.bodies.tracks)
        middles = np.full((len(names), len(times)), complex("nan"))
        headings, continuous = np.ones_like(middles), np.ones(middles.shape, bool)
        for row, name, track, part in bodies.stretches(times):
            fronts = track.fronts(times[part])
            middles[row, part], headings[row, part] = track.poses(times[part], fronts)
            for zone, since, until in track.stays(times[part], fronts):
                yield from self._trespass(name, zone, since, until)
        # A towed body is put elsewhere, and one that restarts stands where it was last heard of.
        # Its track may have been too short for a look.
        for row, tracks in enumerate(bodies.tracks.values()):
            ends = np.searchsorted(times, [track.until for track in tracks if track.abandoned])
            continuous[row, ends[ends > 0] - 1] = False
        levels = bodies.levels(times)
        side_by_side = middles + _LEVELS_APART_M * levels
        figures = [bodies.figures(name) for name in names]
        sizes_m = np.array([complex(its["length_m"], its["width_m"]) for its in figures])
        for moment, *pair in sorted(contacts(side_by_side, headings, sizes_m)):
            one, other = (names[row] for row in sorted(pair))
            if self._is_new(("touch", one, other), times[moment], times[moment]):
                near = _point(middles[pair, moment])
                yield BodyFault(_rounded(times[moment]), one, "touch", other, near=near)
        if isinstance(floor := bodies.floor, GraphFloor) and names:
            # A body that restarts may be put back on its last known level, which is no ride.
            arrives = np.zeros_like(continuous)
            arrives[:, 1:] = (np.diff(levels) != 0) & (continuous & ~np.isnan(middles))[:, :-1]
            if floor.graph.lifts:  # Each level may have an origin of its own.
                continuous[:, :-1] &= np.diff(levels) == 0
            poses = middles, headings
            for row, moment, shut in self.equipment.faults(
                floor, times, poses, levels, arrives, sizes_m / 2
            ):
                if self._is_new(("shut", names[row], shut), times[moment], times[moment]):
                    near = _point(middles[[row], moment])
                    yield BodyFault(_rounded(times[moment]), names[row], "shut", shut, near=near)
        stale_s = np.array([_CONTROL_PERIOD_S * (name in bodies.sampled) for name in names])
        tops_m_s = np.array([its["speed_m_s"] for its in figures])
        most_m = (tops_m_s * (self._step_s + stale_s))[:, None] + _SLIP_M
        for row, moment in np.argwhere((abs(np.diff(middles)) > most_m) & continuous[:, :-1]):
            if self._is_new(("jump", names[row]), times[moment], times[moment]):
                near = _point(middles[[row], moment])
                yield BodyFault(_rounded(times[moment + 1]), names[row], "jump", near=near)

    def _trespass(
        self, name: str, zone: str | None, since: float, until: float
    ) -> Iterator[BodyFault]:
        holds = self._holds[name]
        index = max(bisect_right(holds, since + ROUNDING_S, key=itemgetter(0)) - 1, 0)
        while index < len(holds) and holds[index][0] < until - ROUNDING_S:
            t, held = holds[index]
            index += 1
            # A zone may be split or joined before the vehicle in it has heard of that.
            if zone not in held and whole(zone or "") not in map(whole, held):
                place = zone or f"the ground beyond {held[-1] if held else 'its zones'}"
                if self._is_new(("trespass", name, place), since, until):
                    yield BodyFault(_rounded(max(t, since)), name, "trespass", zone=place)
                return

    def _is_new(self, fault: tuple[str, ...], since: float, until: float) -> bool:
        before, self._last_seen[fault] = self._last_seen.get(fault, -math.inf), until
        return since - before > 1.5 * self._step_s

    def _forget(self, t: float) -> None:
        self.bodies.forget(t)
        self.equipment.forget(t)
        for holds in self._holds.values():
            del holds[: max(bisect_right(holds, t, key=itemgetter(0)) - 1, 0)]


def _point(places: Points) -> Point:
    middle = complex(places.mean())
    return round(middle.real, 3), round(middle.imag, 3)


def _rounded(t: float) -> float:
    return round(float(t), 3)


def contacts(middles: Points, headings: Points, sizes_m: Points) -> Iterator[tuple[int, ...]]:
    """The moment and the two bodies of each overlap.

    Rows are bodies, and columns moments. A size is the length, plus i times the width.
    """
    bodies, moments = np.nonzero(~np.isnan(middles))
    if not len(bodies):
        return
    at, along = middles[bodies, moments], headings[bodies, moments]
    reach_m, halves = abs(sizes_m).max(), sizes_m[bodies] / 2
    # Sweep along a slanted line, which few queues are square to, with the moments laid end to end.
    keys = (at * complex(0.8, 0.6)).real
    keys += moments * (np.ptp(keys) + 2 * reach_m)
    order = np.argsort(keys)
    keys, near, gap = keys[order], np.arange(len(order) - 1), 1
    while len(near := near[keys[near + gap] - keys[near] < reach_m]):
        one, other = order[near], order[near + gap]
        close = abs(at[one] - at[other]) < reach_m
        one, other = one[close], other[close]
        apart, turned = at[other] - at[one], along[other] / along[one]
        hit = _overlaps(apart / along[one], turned, halves[one], halves[other])
        hit &= _overlaps(apart / along[other], turned, halves[other], halves[one])
        one, other = one[hit], other[hit]
        yield from zip(
            *(a.tolist() for a in (moments[one], bodies[one], bodies[other])), strict=True
        )
        gap += 1
        near = near[near + gap < len(order)]


def _overlaps(apart: Points, turned: Points, own: Points, other: Points) -> NDArray[np.bool_]:
    """Whether two rectangles overlap as seen along both sides of one, which is at the origin.

    They touch if that holds for both. `own` and `other` are their half sizes.
    """
    cos, sin = abs(turned.real), abs(turned.imag)
    lengthwise = own.real + other.real * cos + other.imag * sin - _GRAZE_M
    sideways = own.imag + other.real * sin + other.imag * cos - _GRAZE_M
    return (abs(apart.real) < lengthwise) & (abs(apart.imag) < sideways)
