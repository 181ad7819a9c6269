"""A layout as its file draws it, whatever the format: points, and paths between them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from zonefleet_core.errors import InputError
from zonefleet_core.model.curves import Path, Point

MOST_POINTS = 50_000
MOST_PATHS = 200_000
MOST_CONTROL_POINTS = 1000
MOST_CURVE_POINTS = 2_000_000
_FURTHEST_M = 9e6

Ends = tuple[str, str]


@dataclass(frozen=True, slots=True)
class Arc:
    """One direction of a path."""

    name: str
    line: Path
    speed_m_s: float = math.inf


@dataclass
class Plan:
    """A reader fills it in. Each later step adds its decisions to `notes`."""

    name: str = ""
    points: dict[str, Point] = field(default_factory=dict)
    arcs: dict[Ends, Arc] = field(default_factory=dict)
    stations: dict[str, list[str]] = field(default_factory=dict)
    """The points at which each station is served."""
    parking: dict[str, str] = field(default_factory=dict)
    """The parking points, each with the name for its depot."""
    vehicles: int = 0
    length_m: float | None = None
    width_m: float | None = None
    speed_m_s: float | None = None
    notes: dict[str, dict[str, None]] = field(default_factory=dict)
    """Each decision, and the names that it applies to."""
    _curve_points: int = 0

    @property
    def served(self) -> set[str]:
        """The points of all stations."""
        return {point for points in self.stations.values() for point in points}

    def copy(self) -> "Plan":
        """A plan to try something out on."""
        notes = {decision: dict(names) for decision, names in self.notes.items()}
        return replace(self, points=dict(self.points), arcs=dict(self.arcs), notes=notes)

    def say(self, decision: str) -> None:
        """Record a decision about the whole layout."""
        self.notes.setdefault(decision, {})

    def note(self, decision: str, names: Iterable[str]) -> None:
        """Record a decision about each of `names`, if there are any."""
        for name in names:
            self.notes.setdefault(decision, {})[name] = None

    def add_point(self, name: str, place: Point) -> None:
        """Add a point, whose name must be new."""
        if name in self.points:
            raise InputError(f"two points are named {name!r}")
        if len(self.points) == MOST_POINTS:
            raise InputError(f"it has more than {MOST_POINTS:,} points")
        self.points[name] = _on_earth(place, f"point {name!r}")

    def add_arc(self, name: str, ends: Ends, via: Iterable[Point], speed_m_s: float) -> None:
        """Add one direction of a path. Of several between two points, the shortest is kept."""
        start, end = ends
        if start == end:
            self.note("Left out paths that end where they start", [name])
            return
        if len(self.arcs) == MOST_PATHS:
            raise InputError(f"it has more than {MOST_PATHS:,} paths")
        via = [_on_earth(place, f"the curve of {name!r}") for place in via]
        self._curve_points += len(via)
        if self._curve_points > MOST_CURVE_POINTS:
            raise InputError(f"its curves need more than {MOST_CURVE_POINTS:,} points")
        arc = Arc(name, Path((self.points[start], *via, self.points[end])), speed_m_s)
        if ends in self.arcs:
            arc, spare = sorted((self.arcs[ends], arc), key=lambda arc: arc.line.length)
            self.note("Left out paths that double another, which is no longer", [spare.name])
        self.arcs[ends] = arc

    def has_ends(self, name: str, ends: Ends) -> bool:
        """Whether both ends of a path exist. If not, it is noted as left out."""
        found = all(end in self.points for end in ends)
        self.note("Left out paths to points that the file lacks", [] if found else [name])
        return found

    def add_station(self, name: str, points: Iterable[str]) -> None:
        """Add a station, or more points to one."""
        if known := [point for point in points if point in self.points]:
            self.stations[name] = list(dict.fromkeys((*self.stations.get(name, ()), *known)))
        else:
            self.note("Left out stations that are linked to no point", [name])

    def keep_points(self, kept: Iterable[str], why: str) -> None:
        """Leave out all other points, and what depends on them."""
        kept = set(kept)
        self.note(f"Left out points {why}", (name for name in self.points if name not in kept))
        self.points = {name: place for name, place in self.points.items() if name in kept}
        self.arcs = {ends: arc for ends, arc in self.arcs.items() if kept.issuperset(ends)}
        self.parking = {point: name for point, name in self.parking.items() if point in kept}
        left = {name: [p for p in points if p in kept] for name, points in self.stations.items()}
        self.note(f"Left out stations {why}", (name for name in left if not left[name]))
        self.stations = {name: points for name, points in left.items() if points}


def number(value: object, what: str) -> float:
    """A finite number, which files also give as text, and with a decimal comma."""
    if value is None:
        raise InputError(f"{what} is missing")
    text = str(value).strip().replace("−", "-")
    whole, comma, decimals = text.partition(",")
    if comma and len(decimals) == 3 and decimals.isdigit() and whole.strip("+-0"):
        raise InputError(f"{what} is {text!r}: the comma may mark decimals or thousands")
    try:
        found = float(text.replace(",", "."))
    except ValueError:
        found = math.nan
    if not math.isfinite(found):
        raise InputError(f"{what} is {text[:40]!r}, which is not a number")
    return found


def _on_earth(place: Point, what: str) -> Point:
    if not all(abs(coordinate) <= _FURTHEST_M for coordinate in place):
        raise InputError(f"{what} lies more than {_FURTHEST_M / 1000:,.0f} km from the origin")
    return place
