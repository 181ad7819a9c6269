"""Bodies on a graph. There the odometer follows the middle, and the body points along its path.

At a spin it points as it came, plus what it has turned so far.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from zonefleet._checks.bodies.logbook import Placed
from zonefleet._checks.bodies.track import Floats, Points, Track
from zonefleet._checks.vehicle_types import gate_deg_of
from zonefleet_core.protocol.events import Begin, Event, GraphRecord, Set, Shapes
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path

_SPAN_MM = 10
"""On a graph, a vehicle releases a zone when its middle is this far into the next."""
_AT_ONCE_MM = 0.01
_REACH_MM = 3
"""A spin this near to a corner is that corner's. Marks and shapes are both rounded."""


class GraphFloor:
    """The paths of a graph, going by a run's records."""

    def __init__(self, graph: GraphRecord, shapes: Shapes) -> None:
        self.graph = graph
        self._begin: Begin | None = None
        self.points = {zone: points[0] for zone, points in shapes.zones.items()}
        self.paths = {(a, b): Path(points) for a, b, points in shapes.turns}
        self.oriented = {(a, b): (math.radians(deg), fixed) for a, b, deg, fixed in graph.oriented}
        self.levels = list(dict.fromkeys(graph.levels.values())) or [""]
        self.noses_rad: dict[str, float] = {}
        """Where each vehicle pointed when it was last placed."""

    def take(self, record: Event) -> None:
        """Take the next record."""
        if type(record) is Set:
            self.noses_rad[record.vehicle] = math.radians(record.heading_deg or 0.0)
        elif type(record) is Begin:
            self._begin = record

    def gate_rad(self, vehicle: str) -> float:
        """How a vehicle points as it comes out of the reserve."""
        graph, begin = self.graph, self._begin
        return math.radians(gate_deg_of(graph, begin, vehicle) if begin else graph.gate_deg)

    def track(self, placed: Placed, vehicle: VehicleSpec) -> Track:
        """A track with no legs yet."""
        return _GraphTrack(placed, self)

    def level(self, zone: str) -> int:
        """The number of a zone's level."""
        return self.levels.index(self.graph.levels.get(zone, self.levels[0]))


class _GraphTrack(Track):
    """A body changes its level halfway along a path between two."""

    def __init__(self, placed: Placed, floor: GraphFloor) -> None:
        super().__init__(placed, _SPAN_MM)
        self._floor, name = floor, placed.vehicle
        self._gate_rad = floor.gate_rad(name)
        self._turns: list[tuple[float, float, int]] = [(-math.inf, floor.noses_rad[name], 0)]
        """From each place on the odometer: where the body points, and its level."""

    def extend(self, leg: Leg) -> None:
        floor = self._floor
        before = self._legs[-1][0] if self._legs else None
        start_mm, _ = self._append(leg, leg.zone not in floor.points)
        if leg.zone not in floor.points:
            return
        length_mm, level = self._legs[-1][2] - start_mm, floor.level(leg.zone)
        path = floor.paths.get((before or "", leg.zone)) or Path((floor.points[leg.zone],))
        rides = any({before, leg.zone} <= set(stops) for stops in floor.graph.lifts.values())
        # The car has arrived before the ride is granted, so the body is there as soon as it moves.
        if rides:
            self._marks.append(start_mm + _AT_ONCE_MM)
            self._points.append(self._points[-1])
        self._lay(path, start_mm + rides * _AT_ONCE_MM, length_mm - rides * _AT_ONCE_MM)
        self._marks.append(start_mm + length_mm)
        self._points.append(self._points[-1])
        self._turns = [turn for turn in self._turns if turn[0] < start_mm]
        flip_rad, nose_rad = math.pi * self.backwards, self._turns[-1][1]
        if before is None:
            self._turns = [(-math.inf, nose_rad, level)]
        elif before not in floor.points:
            self._turns.append((start_mm, self._gate_rad + flip_rad, level))
        else:
            offset_rad, fixed = floor.oriented.get((before, leg.zone), (flip_rad, False))
            for mark, heading in zip(path.marks, path.headings() or [0.0], strict=False):
                nose_rad = offset_rad + (0.0 if fixed else heading)
                place_mm = start_mm + length_mm * mark / (path.length or 1)
                on = floor.level(before) if mark <= path.length / 2 and not rides else level
                self._turns.append((place_mm, nose_rad, on))
            if self._turns[-1][2] != level:
                self._turns.append((start_mm + length_mm / 2, nose_rad, level))

    def poses(self, times: Floats, fronts: Floats) -> tuple[Points, Points]:
        if not self._marks:
            return np.full(len(fronts), complex("nan")), np.ones(len(fronts), complex)
        middles = np.interp(fronts, np.array(self._marks), np.array(self._points))
        for start, end in self._depots:
            middles[(fronts > start + 1) & (fronts <= end + 1)] = complex("nan")
        noses = np.array([cmath.exp(1j * nose_rad) for _, nose_rad, _ in self._turns])
        turned_deg, came_at = np.zeros(len(fronts)), fronts.copy()
        for place in dict.fromkeys(spin[2] for spin in self._spins):
            here, degrees = (
                (fronts > place - 0.01) & (fronts < place + _REACH_MM),
                np.zeros(len(times)),
            )
            for start, end, _, from_deg, to_deg in (s for s in self._spins if s[2] == place):
                begun = here & (times >= start)
                degrees[begun] = np.interp(times[begun], (start, end), (from_deg, to_deg))
            turned_deg += degrees
            came_at[here] = np.minimum(came_at[here], place - _REACH_MM)
        return middles, noses[self._turn_at(came_at)] * np.exp(1j * np.radians(turned_deg))

    def levels(self, fronts: Floats) -> NDArray[np.int_]:
        found: NDArray[np.int_] = np.array([turn[2] for turn in self._turns])[self._turn_at(fronts)]
        return found

    def forget(self, t: float) -> None:
        super().forget(t)
        while len(self._turns) > 2 and self._turns[2][0] < self._legs[0][1]:
            del self._turns[1]

    def _turn_at(self, fronts: Floats) -> NDArray[np.int_]:
        # A body that stands on a node still points as it came.
        return np.searchsorted([turn[0] + 0.01 for turn in self._turns], fronts) - 1
