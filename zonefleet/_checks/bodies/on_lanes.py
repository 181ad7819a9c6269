"""Bodies on lanes. There the odometer follows the front, and both ends of a body follow the way."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zonefleet._checks.bodies.logbook import Placed
from zonefleet._checks.bodies.track import SLACK_MM, Floats, Points, Track
from zonefleet_core.protocol.events import Event, Goa, LayoutRecord, Lea, Set, Shapes
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.curves import Path
from zonefleet_core.site.geometry import whole

_REMEMBERED = 12
_ROUNDING_M = 0.05


class Piece(NamedTuple):
    """A zone and the turn into it, as they lay when a vehicle was given them."""

    zone: str
    turn: Path | None
    path: Path
    against: bool
    backwards: bool


class LaneFloor:
    """Where each leg lies, going by the shapes in a run's records.

    A grant may reach its vehicle after the layout has changed again, so each is remembered.
    """

    levels: Sequence[str] = ()

    def __init__(self) -> None:
        self.depots: frozenset[str] = frozenset()
        self._drawn: dict[tuple[str, ...], Path] = {}
        self._paths: dict[tuple[str, ...], Path] = {}
        """By zone, or by a turn's two zones."""
        self._reversed: set[str] = set()
        self._given: dict[str, deque[Piece]] = {}
        self._backwards: dict[str, bool] = {}

    def take(self, record: Event) -> None:
        """Take the next record."""
        if type(record) is Lea or type(record) is Goa:
            self._give(record.vehicle, *record.holds[-2:])
        elif type(record) is Set:
            self._set(record)
        elif type(record) is LayoutRecord:
            self._change_layout(record)

    def track(self, placed: Placed, vehicle: VehicleSpec) -> Track:
        """A track with no legs yet."""
        return _LaneTrack(placed, vehicle, self)

    def _change_layout(self, record: LayoutRecord) -> None:
        shapes = record.shapes or Shapes({}, [])
        paths: dict[tuple[str, ...], Path] = {(z,): Path(p) for z, p in shapes.zones.items()}
        paths.update(((end, start), Path(points)) for end, start, points in shapes.turns)
        self._drawn = self._drawn or paths
        self._paths = self._drawn | paths
        self._reversed = {z for lane in record.lanes.values() if lane.reversed for z in lane.zones}
        self.depots = frozenset(record.depots)

    def _set(self, record: Set) -> None:
        """A vehicle is given all its zones anew."""
        name, holds = record.vehicle, record.holds
        self._backwards[name] = record.backwards
        given = self._given.setdefault(name, deque(maxlen=_REMEMBERED))
        if not record.broken:
            for before, zone in zip((None, *holds), holds, strict=False):
                self._give(name, before, zone)
        elif record.trapped and (path := self._paths.get(holds)):
            # Its zone may have been split or joined under it. It still faces as it did.
            last = next(p for p in reversed(given) if whole(p.zone) == whole(holds[0]))
            if last.against != (holds[0] in self._reversed):
                path = path.reverse()
            given.append(Piece(holds[0], None, path, last.against, record.backwards))

    def piece(self, vehicle: str, leg: Leg, backwards: bool) -> Piece | None:
        """What the vehicle was last given that fits `leg`."""
        for piece in reversed(self._given.get(vehicle, ())):
            fits = abs(piece.path.length - leg.zone_mm / 1000) < _ROUNDING_M
            if piece.zone == leg.zone and piece.backwards == backwards and fits:
                return piece
        return None

    def _give(self, vehicle: str, before: str | None, zone: str) -> None:
        if path := self._paths.get((zone,)):
            turn = None
            if before is not None:
                turn = self._paths.get((before, zone)) or self._paths.get((before, whole(zone)))
            piece = Piece(zone, turn, path, zone in self._reversed, self._backwards[vehicle])
            self._given[vehicle].append(piece)


class _LaneTrack(Track):
    def __init__(self, placed: Placed, vehicle: VehicleSpec, floor: LaneFloor) -> None:
        super().__init__(placed, vehicle.span_m * 1000)
        self._name, self._vehicle, self._floor = placed.vehicle, vehicle, floor

    def extend(self, leg: Leg) -> None:
        is_depot = leg.zone in self._floor.depots
        turn_start, start = self._append(leg, is_depot)
        if is_depot:
            return
        if (piece := self._floor.piece(self._name, leg, self.backwards)) is None:
            raise AssertionError(f"{self._name} drives {leg}, which no record gives it")
        if start > turn_start and piece.turn is not None:
            self._lay(piece.turn, turn_start, start - turn_start)
        self._lay(piece.path, start, leg.zone_mm)

    def poses(self, times: Floats, fronts: Floats) -> tuple[Points, Points]:
        vehicle = self._vehicle
        if not self._marks:
            return np.full(len(fronts), complex("nan")), np.ones(len(fronts), complex)
        marks, points = np.array(self._marks), np.array(self._points)
        noses = fronts - vehicle.clearance_m * 1000
        nose = np.interp(noses, marks, points)
        tail = np.interp(noses - vehicle.length_m * 1000, marks, points)
        middle, axis = (nose + tail) / 2, nose - tail
        if (folded := abs(axis) < 0.001).any():  # At the tip of a spur the way doubles back.
            tip = np.interp(noses - vehicle.length_m * 500, marks, points)
            axis = np.where(folded, tip - tail + 1e-12, axis)
        for start, end in self._depots:
            inside = (fronts > start + SLACK_MM) & (fronts < end + self.span_mm - SLACK_MM)
            middle[inside] = complex("nan")
        return middle, axis / (-abs(axis) if self.backwards else abs(axis))
