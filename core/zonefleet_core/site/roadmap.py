"""The roadmap that planned order plans on: where a vehicle can go, and what ground that takes.

A `Step` leads from one zone to the next. It is also the state of a vehicle that has come by it,
since it says how the body lies. A `Link` lets one step follow another, and says what that adds:
slowing down, turning on the spot, or waiting for a door.

Ground is counted in numbered areas. A step sweeps one area on its way and stands in another at its
end, and a link may sweep a third in turning. Which areas conflict is worked out once, from the
bodies, so the planner needs no geometry.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from zonefleet_core.protocol.messages import Mark
from zonefleet_core.scenario.graph_spec import Load
from zonefleet_core.site.shortest import Arcs, Times

NOWHERE = 0
"""The area that conflicts with none."""
_MOST_ENTRIES = 30_000_000
"""Of all the tables of one `Distances`: 240 MB, or 1,000 stations on 30,000 steps."""
_BARRED: dict[bool | None, tuple[Load, ...]] = {
    True: ("empty",),
    False: ("loaded",),
    None: ("empty", "loaded"),
}


@dataclass(slots=True, eq=False)
class Step:
    """A way from one zone to the next. It is also the state of a vehicle that came by it."""

    index: int
    source: str
    target: str
    drive_s: float
    clear_s: float
    """Until `source` and the way are released. It is never more than `drive_s`."""
    regain_s: float
    """What starting from rest adds."""
    way: int
    """The area that it sweeps."""
    place: int
    """The area of a vehicle that stands at its end."""
    backwards: bool | None = None
    """Which end leads, on a plant that has rules for that."""
    nose_rad: float = 0.0
    """Where the body points at its end, or without such rules where it is heading."""
    avoid_s: float = 0.0
    """What driving on from it is marked down by."""
    type: str = ""
    """The name of the vehicle type that it is for."""
    marks: tuple[Mark, ...] = ()
    """The limits and spins along it, on a graph."""
    only_for: Load | None = None
    """Whether only empty vehicles may take it, or only loaded ones."""
    loaded: bool = False
    openings: tuple["Opening", ...] = ()
    keeps: tuple["Opening", ...] = ()
    """The doors and lifts that must be open while it is driven, and while standing at its end."""
    twin: "Step | None" = field(default=None, repr=False)
    """The same step with a load, or without one, where a load slows the vehicle."""
    onward: list["Link"] = field(default_factory=list, repr=False)

    def admits(self, loaded: bool | None) -> bool:
        """Whether a vehicle with a load, or without, may take it. None stands for both."""
        return self.only_for not in _BARRED[loaded]


class Opening(NamedTuple):
    """A door that must be open, or a lift whose car must stand open at a stop."""

    name: str
    stop: str | None = None


@dataclass(frozen=True, slots=True)
class Entry:
    """What must happen before a vehicle takes a link: it turns, a door opens, a lift comes."""

    duration_s: float
    """To plan with. The link's `extra_s` includes it."""
    openings: tuple[Opening, ...] = ()
    """What the grant waits for. There is nothing if the vehicle does it all by itself."""
    waiting_s: float = 0.0
    """The part of the duration that passes before the grant."""
    stops: bool = True
    """Whether the vehicle has to stand for it."""
    boards: Opening | None = None
    alights: Opening | None = None
    """Where the link enters a lift's car, or leaves one."""


@dataclass(slots=True)
class Shaft:
    """What the planner must know of a lift, to tell when its car can be at a stop."""

    call_s: dict[tuple[str, str], float]
    """From one vehicle leaving at a stop until the next can board at another, or the same."""
    exits: set[int] = field(default_factory=set)
    """The areas of the ways out of the car."""


@dataclass(slots=True, eq=False)
class Link:
    """Taking a step after another."""

    step: Step
    extra_s: float = 0.0
    spin: int = NOWHERE
    """The area that it sweeps, if the body must turn on the spot."""
    reverses: bool = False
    corners: bool = False
    """Whether the vehicle must slow down for it."""
    entry: Entry | None = None
    mark: Mark | None = None
    """The spin, or the limit of the corner, on the node between the two steps."""
    twin: "Link | None" = field(default=None, repr=False)
    rivals: tuple[int, ...] | None = None
    """What `Roadmap.rivals` has found."""


class Roadmap:
    """Areas are numbered. Each is either swept by moves, or stood in between them."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.into: dict[str, list[Step]] = {}
        self.swept: list[tuple[int, ...]] = [()]
        """For each area, the swept areas that conflict with it."""
        self.stood: list[tuple[int, ...]] = [()]
        self.reserves: set[Step] = set()
        """The steps that leave the plant. They are no place to wait on a trip."""
        self.shafts: dict[str, Shaft] = {}
        self.load_bound: set[str] = set()
        """The types that cannot do without edges that are only for empty or loaded vehicles."""
        self._feeders: list[list[tuple[Step, Link]]] = []

    @cached_property
    def has_load_rules(self) -> bool:
        """Whether any step is only for empty vehicles, or only for loaded ones."""
        return any(step.only_for for step in self.steps)

    def add(self, step: Step) -> Step:
        """Take the step whose index is next."""
        self.steps.append(step)
        self.into.setdefault(step.target, []).append(step)
        self._feeders.append([])
        return step

    def join(self, step: Step, link: Link) -> None:
        """Let a vehicle that came by `step` go on."""
        step.onward.append(link)
        self._feeders[link.step.index].append((step, link))

    def feeders(self, step: Step) -> list[tuple[Step, Link]]:
        """The steps that lead to `step`, each with its link."""
        return self._feeders[step.index]

    def with_load(self, link: Link, loaded: bool) -> Link:
        """The same move for a vehicle with a load, or without. It takes up the same areas."""
        if link.step.loaded == loaded or link.step.twin is None:
            return link
        return link.twin or Link(link.step.twin)

    def touching(self, *areas: int) -> Iterator[int]:
        """Every area that conflicts with one of `areas`."""
        for area in areas:
            yield from self.swept[area]
            yield from self.stood[area]

    def rivals(self, link: Link) -> tuple[int, ...]:
        """The areas that conflict with a move, or with standing at its end."""
        if link.rivals is None:
            areas = self.touching(link.spin, link.step.way, link.step.place)
            link.rivals = tuple(dict.fromkeys(areas)) or (NOWHERE,)
        return link.rivals


class Distances:
    """Times with no traffic from the end of each step, round areas and steps that are shut."""

    def __init__(
        self, roadmap: Roadmap, areas: Collection[int] = (), steps: Collection[Step] = ()
    ) -> None:
        self._roadmap, self.shut_areas, self.shut_steps = roadmap, areas, steps
        self.any_shut = bool(areas or steps)
        self._tables: dict[tuple[Step, ...], Times] = {}
        self._barred: tuple[Load, ...] = ()
        self._by_load: dict[bool | None, Distances] = {}

    def with_load(self, loaded: bool | None) -> "Distances":
        """The same for a vehicle that has a load, or none. With None it may have either."""
        if not self._roadmap.has_load_rules:
            return self
        if loaded not in self._by_load:
            other = Distances(self._roadmap, self.shut_areas, self.shut_steps)
            other.any_shut, other._barred, self._by_load[loaded] = True, _BARRED[loaded], other
        return self._by_load[loaded]

    def is_open(self, link: Link) -> bool:
        """Whether a move keeps out of all that is shut."""
        step, areas = link.step, self.shut_areas
        shut = step.way in areas or step.place in areas or link.spin in areas
        return not shut and step not in self.shut_steps and step.only_for not in self._barred

    def to(self, goals: Iterable[Step]) -> Times:
        """By the index of a step, the time to the end of the nearest of `goals`."""
        key = tuple(goals)
        # The table that was used last goes to the end, so the first is the one to give up.
        table = self._tables.pop(key, None) or Times(self._arcs, [goal.index for goal in key])
        self._tables[key] = table
        if len(self._tables) * len(self._roadmap.steps) > _MOST_ENTRIES:
            del self._tables[next(iter(self._tables))]
        return table

    def route(self, step: Step, goals: Iterable[Step]) -> Iterator[Link]:
        """The quickest way from the end of `step`, if there is one."""
        left_s = self.to(goals)
        while link := self.next_link(step, left_s):
            yield link
            step = link.step

    def next_link(self, step: Step, left_s: Times) -> Link | None:
        """The first link of the quickest way to the goals of a table, if any is left to go."""
        if not 0 < left_s[step.index] < math.inf:
            return None
        return min(
            filter(self.is_open, step.onward),
            key=lambda link: link.extra_s + link.step.drive_s + left_s[link.step.index],
        )

    @cached_property
    def _arcs(self) -> Arcs:
        """For each step, those that lead to it, with the time from their ends to its end."""
        return Arcs(
            [
                (feeder.index, feeder.avoid_s + link.extra_s + step.drive_s)
                for feeder, link in self._roadmap.feeders(step)
                if self.is_open(link)
            ]
            for step in self._roadmap.steps
        )
