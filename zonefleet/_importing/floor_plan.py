"""A layout as its file draws it, whatever the format: points, and paths between them.

Each reader fills in a `FloorPlan`. Whatever it assumes, changes or leaves out goes into the plan's
`notes`, which the user is shown as the import's decisions.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import chain, count
from typing import Any

import shapely
from msgspec import structs

from zonefleet._importing.purposes import Purpose
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.graph_spec import BlockSpec, EdgeSpec, StopsSpec, WallSpec
from zonefleet_core.site.curves import Path, Point

MOST_POINTS = 50_000
MOST_PATHS = 200_000
MOST_CONTROL_POINTS = 1000
MOST_CURVE_POINTS = 2_000_000
_AGENT_CHARACTERS = 50
"""It leaves room for numbers, within the 63 that a name may have."""
_FURTHEST_M = 9e6
_STRAY_M = 0.01
"""How far a path may stray from its drawn curve, so that it needs fewer points."""

Ends = tuple[str, str]


@dataclass(frozen=True, slots=True)
class Arc:
    """One direction of a path."""

    edge: EdgeSpec
    line: Path
    by_type: dict[str, EdgeSpec] = field(default_factory=dict)
    """If it is not for all: the types that may use it. Theirs differ only in limits and orders."""

    def of(self, kind: str) -> EdgeSpec | None:
        """What it is for one type of vehicle, or None if that may not use it."""
        return self.by_type.get(kind) if self.by_type else self.edge

    @property
    def name(self) -> str:
        return self.edge.name or unnamed(self.edge.source, self.edge.target)

    @property
    def speed_m_s(self) -> float:
        return self.edge.speed_m_s or math.inf

    def time_s(self, top_m_s: float) -> float:
        """How long it takes a vehicle that need not speed up or brake."""
        return self.line.length / min(self.speed_m_s, top_m_s)


@dataclass(frozen=True)
class Figures:
    """What a file says of one type of vehicle."""

    count: int = 0
    length_m: float | None = None
    width_m: float | None = None
    speed_m_s: float | None = None
    reverse_speed_m_s: float | None = None


@dataclass
class FloorPlan:
    """A reader fills it in. Each later step adds its decisions to `notes`."""

    name: str = ""
    points: dict[str, Point] = field(default_factory=dict)
    levels: dict[str, str] = field(default_factory=dict)
    vda: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What VDA 5050 orders say of each point."""
    arcs: dict[Ends, Arc] = field(default_factory=dict)
    stations: dict[str, StopsSpec] = field(default_factory=dict)
    parking: dict[str, str] = field(default_factory=dict)
    """The parking points, each with the name of its place."""
    chargers: dict[str, str] = field(default_factory=dict)
    blocks: dict[str, BlockSpec] = field(default_factory=dict)
    doors: dict[str, list[Ends]] = field(default_factory=dict)
    """The paths through each."""
    lifts: dict[str, dict[str, float]] = field(default_factory=dict)
    """The points in each, from the lowest up, with their heights in metres."""
    walls: list[WallSpec] = field(default_factory=list)
    pass_through: set[str] = field(default_factory=set)
    forbidden: dict[str, set[str]] = field(default_factory=dict)
    """The actions that must not be done at a point."""
    types: dict[str, Figures] = field(default_factory=lambda: {"": Figures()})
    """A fleet of one type gives it the empty name."""
    least_clearance_m: float = 0.0
    """How far the file says that vehicles must be allowed to deviate."""
    names_stations: bool = True
    """Whether the format can say where loads are handled."""
    notes: dict[str, dict[str, None]] = field(default_factory=dict)
    """Each decision, and the names that it applies to."""
    _curve_points: int = 0

    @property
    def served(self) -> set[str]:
        """The points of all stations."""
        return {point for station in self.stations.values() for point in station.nodes}

    def copy(self) -> "FloorPlan":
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

    def add_arc(self, edge: EdgeSpec, kind: str = "") -> list[Ends]:
        """Add one direction of a path, for one type of vehicle or for all. Returns its pieces.

        A graph has one edge from a point to another. Of two paths for the same vehicles, the
        quicker stays. One that is for others, and runs differently, gets a point in its middle.
        """
        start, end = ends = edge.source, edge.target
        name = edge.name or unnamed(*ends)
        if start == end:
            self.note("Left out paths that end where they start", [name])
            return []
        if len(self.arcs) == MOST_PATHS:
            raise InputError(f"it has more than {MOST_PATHS:,} paths")
        self._curve_points += len(edge.points)
        if self._curve_points > MOST_CURVE_POINTS:
            raise InputError(f"its curves need more than {MOST_CURVE_POINTS:,} points")
        via = [_on_earth(place, f"the curve of {name!r}") for place in edge.points]
        line = _simplified(self.points[start], via, self.points[end])
        edge = structs.replace(edge, points=line.points[1:-1])
        arc, rival = Arc(edge, line, {kind: edge} if kind else {}), self.arcs.get(ends)
        own = rival.of(kind) if rival else None
        if rival and own and own.load == edge.load:
            quicker, spare = self._by_time(Arc(own, rival.line), arc)
            self.note("Left out paths that double another, which is no slower", [spare.name])
            if quicker is not arc:
                return [ends]
            self.close(ends, kind)
            rival, own = self.arcs.get(ends), None
        if rival is None:
            self.arcs[ends] = arc
        elif own is None and _run_alike(rival.edge, edge):
            rival.by_type[kind] = edge
        else:
            return self._add_in_halves(arc, kind)
        return [ends]

    def close(self, ends: Ends, kind: str) -> None:
        """Take a path away from one type of vehicle. With the last one it goes altogether."""
        arc = self.arcs[ends]
        if others := {other: edge for other, edge in arc.by_type.items() if other != kind}:
            self.arcs[ends] = Arc(next(iter(others.values())), arc.line, others)
        else:
            del self.arcs[ends]

    def _by_time(self, *arcs: Arc) -> list[Arc]:
        stated = [arc.speed_m_s for arc in arcs if arc.speed_m_s < math.inf]
        tops = (figures.speed_m_s for figures in self.types.values() if figures.speed_m_s)
        top_m_s = max(tops, default=max(stated, default=1.0))
        return sorted(arcs, key=lambda arc: (arc.time_s(top_m_s), -arc.speed_m_s))

    def _add_in_halves(self, arc: Arc, kind: str) -> list[Ends]:
        edge, half_m, middle = arc.edge, arc.line.length / 2, f"{arc.name} middle"
        while middle in self.points:
            middle += "'"
        self.add_point(middle, rounded(arc.line.point(half_m)))
        self.levels[middle] = self.levels.get(edge.source, "")
        self.note("Put a point of its own on paths that run beside another", [arc.name])
        vda = {key: value for key, value in edge.vda.items() if key not in ("trajectory", "length")}
        first = structs.replace(edge, target=middle, spin_at_end=False, vda=vda)
        second = structs.replace(first, source=middle, target=edge.target, name=f"{arc.name} (2)")
        second = structs.replace(second, spin_at_start=False, spin_at_end=edge.spin_at_end)
        return [
            ends
            for half, from_m in ((first, 0.0), (second, half_m))
            for via in [arc.line.part(from_m, from_m + half_m).points[1:-1]]
            for ends in self.add_arc(structs.replace(half, points=via), kind)
        ]

    def add_door(self, name: str, ends: Ends) -> None:
        """Have a path, both ways, lead through a door. A path has one door at most."""
        others = (n for n, paths in self.doors.items() if ends in paths or ends[::-1] in paths)
        if (other := next(others, None)) is None:
            self.doors.setdefault(name, []).append(ends)
        elif other != name:
            self.note("Ignored doors on a path that has another", [f"{name} on {unnamed(*ends)}"])

    def has_ends(self, name: str, ends: Ends) -> bool:
        """Whether both ends of a path exist. If not, it is noted as left out."""
        found = all(end in self.points for end in ends)
        self.note("Left out paths to points that the file lacks", [] if found else [name])
        return found

    def add_place(
        self, name: str, points: Iterable[str], purpose: Purpose, vda: dict[str, Any] | None = None
    ) -> None:
        """Add a station, a charger or a parking place, whichever its purpose makes it."""
        known = [point for point in points if point in self.points]
        if purpose == Purpose():
            self.note("Left out doors and other equipment, which take no loads", [name])
            return
        if not known:
            self.note("Left out stations that are linked to no point", [name])
            return
        if purpose.charges:
            self.chargers.update(dict.fromkeys(known, name))
        if purpose.parks:
            self.parking.update(dict.fromkeys(known, name))
        if purpose.handles:
            before = self.stations[name].nodes if name in self.stations else ()
            nodes = tuple(dict.fromkeys((*before, *known)))
            self.stations[name] = StopsSpec(
                nodes, loads=purpose.loads, unloads=purpose.unloads, vda=vda or {}
            )
            if purpose.assumed:
                self.note("Made stations of places that do not say if they take loads", [name])
        else:
            kind = "chargers" if purpose.charges else "parking"
            self.note(f"Took places for {kind}, which get no loads", [name])

    def keep_points(self, kept: Collection[str], why: str) -> None:
        """Leave out all other points, and what depends on them."""
        self.note(f"Left out points {why}", (name for name in self.points if name not in kept))
        self.points = {name: place for name, place in self.points.items() if name in kept}
        lost = [ends for ends in self.arcs if not all(end in kept for end in ends)]
        self.note(f"Left out paths at points {why}", (self.arcs.pop(ends).name for ends in lost))
        for what, places in ("parking places", self.parking), ("chargers", self.chargers):
            gone = [point for point in places if point not in kept]
            self.note(f"Left out {what} {why}", map(places.pop, gone))
        for name, station in list(self.stations.items()):
            if nodes := tuple(point for point in station.nodes if point in kept):
                self.stations[name] = structs.replace(station, nodes=nodes)
            else:
                del self.stations[name]
                self.note(f"Left out stations {why}", [name])
        for name, paths in list(self.doors.items()):
            paths[:] = (ends for ends in paths if ends in self.arcs or ends[::-1] in self.arcs)
            if not paths:
                del self.doors[name]
                self.note("Left out doors that no vehicle drives through", [name])
        joined = {end for ends in self.arcs for end in ends}
        for name, stops in list(self.lifts.items()):
            self.lifts[name] = {
                stop: height_m for stop, height_m in stops.items() if stop in joined
            }
            if len(self.lifts[name]) < 2:
                del self.lifts[name]
                self.note("Left out lifts that vehicles reach on fewer than two levels", [name])
        for name, block in list(self.blocks.items()):
            nodes = tuple(point for point in block.nodes if point in kept)
            edges = tuple(
                ends for ends in block.edges if ends in self.arcs or ends[::-1] in self.arcs
            )
            self.blocks[name] = structs.replace(block, nodes=nodes, edges=edges)
            if not nodes and not edges:
                del self.blocks[name]
                self.note("Left out blocks with nothing left in them", [name])


def unnamed(start: str, end: str) -> str:
    """What to call a path that has no name. The editor of openTCS does the same."""
    return f"{start} --- {end}"


def _run_alike(one: EdgeSpec, other: EdgeSpec) -> bool:
    """Whether two types of vehicle can share one edge of a graph."""
    own: dict[str, Any] = {"name": "", "speed_m_s": None, "load": None, "vda": {}}
    return structs.replace(one, **own) == structs.replace(other, **own)


def by_type(tables: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """One `vda` table from that of each type. What they do not all share goes under `byType`."""
    first, *others = tables.values()
    shared = {k: v for k, v in first.items() if all(other.get(k) == v for other in others)}
    own = {kind: {k: v for k, v in t.items() if k not in shared} for kind, t in tables.items()}
    return shared | ({"byType": {k: t for k, t in own.items() if t}} if any(own.values()) else {})


def agent_names(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """For each name of a type, a door or a lift, a different one that can be part of a topic."""
    found: dict[str, str] = {}
    used = {*taken, "coordinator", "network", "breakdowns", "broker"}
    for name in names:
        stem = re.sub(r"[^A-Za-z0-9_.-]+", "_", name).strip("_.-")[:_AGENT_CHARACTERS] or "unnamed"
        found[name] = next(
            n for n in chain([stem], map(f"{stem}_{{}}".format, count(2))) if n not in used
        )
        used.add(found[name])
    return found


def speed_limit(speed_m_s: float) -> float | None:
    """A file's limit as a scenario can hold it. Zero and less mean that there is none."""
    return max(speed_m_s, 0.001) if 0 < speed_m_s <= 1000 else None


def rounded(place: Point) -> Point:
    """To the millimetre."""
    return round(place[0], 3) + 0.0, round(place[1], 3) + 0.0  # Adding 0 turns -0.0 into 0.0.


def _simplified(start: Point, via: list[Point], end: Point) -> Path:
    if via:
        line = shapely.LineString((start, *via, end)).simplify(_STRAY_M)
        via = [rounded((x, y)) for x, y in line.coords[1:-1]]
    return Path((start, *via, end))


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


class Names:
    """Hands out each name once."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._asked: Counter[str] = Counter()

    def take(self, wanted: str, most_bytes: int = 1000) -> str:
        """`wanted`, shortened or numbered if need be."""
        while True:
            self._asked[wanted] += 1
            number = f" ({self._asked[wanted]})" if self._asked[wanted] > 1 else ""
            stem = wanted.encode()[: most_bytes - len(number)].decode(errors="ignore")
            name = stem.rstrip("~") + number  # A zone that ends in "~" is half of another.
            if name and name not in self._taken:
                self._taken.add(name)
                return name
