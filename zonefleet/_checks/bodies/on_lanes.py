"""Where on the plant each leg lies, going by the shapes in a run's records."""

from collections import deque
from typing import NamedTuple

from zonefleet_core.protocol.events import Goa, LayoutRecord, Lea, Set, Shapes
from zonefleet_core.protocol.messages import Leg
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


class Ground:
    """A grant may reach its vehicle after the layout has changed again, so each is remembered."""

    def __init__(self) -> None:
        self.depots: frozenset[str] = frozenset()
        self._drawn: dict[tuple[str, ...], Path] = {}
        self._paths: dict[tuple[str, ...], Path] = {}
        """By zone, or by a turn's two zones."""
        self._reversed: set[str] = set()
        self._given: dict[str, deque[Piece]] = {}
        self._backwards: dict[str, bool] = {}

    def layout(self, record: LayoutRecord) -> None:
        """Take a new guide-path."""
        shapes = record.shapes or Shapes({}, [])
        paths: dict[tuple[str, ...], Path] = {(z,): Path(p) for z, p in shapes.zones.items()}
        paths.update(((end, start), Path(points)) for end, start, points in shapes.turns)
        self._drawn = self._drawn or paths
        self._paths = self._drawn | paths
        self._reversed = {z for lane in record.lanes.values() if lane.reversed for z in lane.zones}
        self.depots = frozenset(record.depots)

    def claim(self, record: Lea | Goa) -> None:
        """A vehicle is given one more zone."""
        self._give(record.vehicle, *record.holds[-2:])

    def set(self, record: Set) -> None:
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
