"""What the agents may ask of a site, whether it is drawn as lanes or as a graph.

Both kinds are zones that lead to each other, so the zone table, the protocol and the records are
the same for both. All that differs is a member of `Site`. Code that serves one kind only, such as
a traffic scheme, takes a `LaneSite` or a `GraphSite` instead.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple

from msgspec import Struct

from zonefleet_core.protocol.events import GraphRecord
from zonefleet_core.protocol.messages import Leg
from zonefleet_core.scenario.arrivals import with_arrivals
from zonefleet_core.scenario.graph_spec import BlockSpec
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.curves import Path, Point
from zonefleet_core.site.geometry import Geometry
from zonefleet_core.site.layout import Layout, Turn
from zonefleet_core.site.routes import Routes, Stop
from zonefleet_core.site.vehicles import VehicleType, fleet_types, type_by_name, vehicle_types
from zonefleet_core.site.way import Way

if TYPE_CHECKING:
    from zonefleet_core.site.lanes.routing import Navigator

StationKind = Literal["crane", "stacker", "station"]

_FOR_ISOLATION = ("A3′", "A5", "A6", "A7")


class Station(Struct, frozen=True):
    """Where vehicles pick and drop. Each stop of a crane or stacker is one of its buffers."""

    name: str
    kind: StationKind
    stops: tuple[Stop, ...]
    service_s: float
    loads: bool = True
    unloads: bool = True


class Violation(Struct, frozen=True):
    """One way in which a site falls short of what the guarantees need, and the place at fault."""

    rule: str
    place: str
    text: str
    near: Point | None = None
    """The spot, for a miss that has one."""

    @property
    def fatal(self) -> bool:
        """If not, a wreck or a dead spot may trap vehicles, or there is too little parking."""
        return self.rule not in (*_FOR_ISOLATION, "radio", "room")

    def __str__(self) -> str:
        note = "; isolation is not guaranteed" if self.rule in _FOR_ISOLATION else ""
        return f"{self.rule}: {self.text}{note}"


class Part(NamedTuple):
    """A piece of a named place: a zone, a crossing, a depot, or a stretch of a graph."""

    place: str | Turn
    path: Path | None = None
    start_m: float = 0.0
    """How far along its lane or edge the path starts."""
    forwards: bool = True
    """Whether the path runs the way that the lane or edge does."""


class Site(ABC):
    """Made by `build_site`. It never changes."""

    map: Layout
    """The layout without its conflicts, which only the coordinator needs."""
    geometry: Geometry
    span_mm: int
    """What a vehicle takes up of its legs."""
    stations: dict[str, Station]
    control: str
    """The name of the scheme that controls its traffic."""
    guarantee: str
    """In words, what holds if there are no `violations`."""
    place_words: str
    """In words, what the names of `named_places` are."""
    has_queues: bool
    """Whether vehicles line up behind each other, with no way round."""
    vehicles_route: bool
    """Whether vehicles choose their own way. If not, traffic control does."""

    cranes: Mapping[str, tuple[str, ...]] = {}
    """The buffers of each. A plant has none."""
    stackers: Mapping[str, tuple[str, ...]] = {}
    buffers: frozenset[str] = frozenset()
    depots: Mapping[str, Point] = {}
    """The places on the site that hold any number of vehicles."""
    blocks: Mapping[str, BlockSpec] = {}
    levels: tuple[str, ...] = ("",)
    equipment: Mapping[str, Literal["door", "lift"]] = {}
    external_equipment: frozenset[str] = frozenset()
    """The doors and lifts that have real controllers."""

    def __init__(self, scenario: Scenario) -> None:
        self.written, self.scenario = scenario, with_arrivals(scenario)
        """In `scenario`, the flows of `written` have become the jobs of its seed."""
        self.types = vehicle_types(scenario)
        self.fleet = fleet_types(scenario)
        """The name of the type of each vehicle that the scenario names."""

    @property
    def agent_words(self) -> str:
        """In words, what can break down here."""
        return "vehicle, door or lift" if self.equipment else "vehicle, crane or stacker"

    def type_of(self, vehicle: str) -> VehicleType:
        """The type of the vehicle with this name."""
        name = self.fleet.get(vehicle)
        return self.types[type_by_name(vehicle, list(self.types)) if name is None else name]

    def stops_for(self, type_name: str, station: str) -> tuple[Stop, ...]:
        """The stops of a station that a type may use, and can get to and back from."""
        return self.stations[station].stops

    def service_s(self, type_name: str, station: str) -> float:
        """How long a vehicle of a type takes to pick or drop at a station."""
        return self.stations[station].service_s

    def carriers(self, origin: str, destination: str) -> tuple[str, ...]:
        """The types in the fleet that can carry a load from one station to another."""
        return tuple(self.types)

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """The layout with its conflicts."""

    @property
    @abstractmethod
    def routes(self) -> Routes:
        """Travel times on the site as drawn."""

    @property
    def room(self) -> int | None:
        """How many of the fleet's vehicles the site holds, or None for any number."""
        return None

    def navigator(self) -> "Navigator | None":
        """A new chooser of ways for one vehicle, if `vehicles_route`."""
        return None

    @abstractmethod
    def way(self, first: Leg, against: bool = False) -> Way:
        """The way of a vehicle that is placed in `first`, perhaps against the drawn direction."""

    @abstractmethod
    def point(self, stop: Stop) -> Point:
        """Where the middle of a vehicle is at a stop."""

    @abstractmethod
    def zones_within(self, zone: str, against: bool, reach_mm: int) -> set[str]:
        """The zones that a vehicle may get into if it overruns the end of `zone` by so much."""

    @abstractmethod
    def chargers(
        self, given: int | Mapping[str, int] | None, type_name: str | None = None
    ) -> dict[Stop, int]:
        """How many chargers each place has, for a value of `battery.chargers`: all of them, or
        those that one type can use.

        Raises `InputError` if the site cannot have those.
        """

    def chargers_in_use(self) -> dict[Stop, int]:
        """The chargers of the scenario. There are none unless a type has a battery."""
        if not any(kind.battery for kind in self.types.values()):
            return {}
        battery = self.scenario.battery
        return self.chargers(battery.chargers if battery else None)

    @abstractmethod
    def closable(self) -> list[str]:
        """The places that an operator can close, each under one name."""

    @abstractmethod
    def place_named(self, name: str) -> str:
        """The one of `closable` that a user means. Raises `InputError` if there is none."""

    @abstractmethod
    def zones_of(self, place: str) -> tuple[str, ...]:
        """The zones of a lane. Or those of a path's two nodes, and then those that lie between."""

    @abstractmethod
    def named_places(self) -> dict[str, list[Part]]:
        """The names that a region's `lanes` may hold, and the ground that each stands for."""

    @abstractmethod
    def violations(self) -> list[Violation]:
        """Where the site falls short of what the guarantees need. The fatal ones come first."""

    def tight_zones(self) -> dict[str, int]:
        """Zones that leave a real drive no room to rest short, each with its spare millimetres."""
        return {}

    @abstractmethod
    def sizes(self) -> dict[str, int]:
        """How many it has of each thing that it is drawn with, by the thing's name."""

    def room_report(self) -> list[str]:
        """Lines that say how many vehicles there is room for, and where they park."""
        return []

    def depot_points(self) -> dict[str, Point]:
        """Where to draw each depot of `layout`."""
        return dict(self.depots)

    def graph_record(self) -> GraphRecord | None:
        """What the records must say of the site beyond its zones and turns."""
        return None
