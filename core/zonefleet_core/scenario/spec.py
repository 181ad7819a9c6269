"""A scenario, as its file spells it. docs/scenarios.md is the reference."""

from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Meta, field, structs

from zonefleet_core.scenario.battery_spec import BatterySpec
from zonefleet_core.scenario.faults.breakdowns import FaultSpec
from zonefleet_core.scenario.faults.network import NetworkSpec
from zonefleet_core.scenario.fields import (
    MOST_JOBS,
    MOST_VEHICLES,
    AgentName,
    Metres,
    Moment,
    Period,
    Rate,
    Seconds,
    Spec,
    fold_case,
    optional_keys,
)
from zonefleet_core.scenario.graph_spec import GraphSpec
from zonefleet_core.scenario.layout_spec import LayoutSpec
from zonefleet_core.scenario.operations import ScriptedOperation

Band = tuple[Period, Period, Annotated[float, Meta(gt=0, le=1e6)]]
"""The shortest and the longest time of a uniform band, and its weight."""
Bands = Annotated[tuple[Band, ...], Meta(min_length=1)]
Priority = Annotated[int, Meta(ge=-1_000_000, le=1_000_000)]


class VehicleSpec(Spec, frozen=True):
    """The size and the motion of every vehicle, unless its type says otherwise."""

    length_m: Metres = 10.0
    width_m: Metres = 4.0
    clearance_m: Annotated[float, Meta(ge=0, le=100)] = 0.0
    """Kept free before and behind the body."""
    speed_m_s: Rate = 6.0
    turn_speed_m_s: Rate = 3.0
    accel_m_s2: Rate = 0.5
    brake_m_s2: Rate = 2.5
    handling_s: Seconds = 20.0
    capacity: Annotated[int, Meta(ge=1, le=100)] = 1
    """How many loads it carries at once."""
    spin_deg_s: Annotated[float, Meta(ge=0.1, le=10_000)] | None = None
    """How fast it turns on the spot. With it, a vehicle stops at a corner and turns."""
    lateral_m_s2: Rate = 0.3
    """The sideways acceleration that limits its speed on a curve."""
    reverse_speed_m_s: Rate | None = None
    loaded_speed_m_s: Rate | None = None

    @property
    def is_slow_in_reverse(self) -> bool:
        """Whether it matters, for its speed, which end leads."""
        return (self.reverse_speed_m_s or self.speed_m_s) < self.speed_m_s

    @property
    def graph_keys(self) -> dict[str, float]:
        """The keys that only a graph obeys, where they differ from their defaults."""
        keys, plain = (
            ("spin_deg_s", "lateral_m_s2", "reverse_speed_m_s", "loaded_speed_m_s"),
            VehicleSpec(),
        )
        return {key: value for key in keys if (value := getattr(self, key)) != getattr(plain, key)}

    @property
    def figures(self) -> dict[str, float]:
        """Its keys, as the records of a run give them."""
        keys = self.__struct_fields__
        figures = {key: getattr(self, key) for key in keys[: keys.index("capacity")]}
        return (
            figures | self.graph_keys | ({"capacity": self.capacity} if self.capacity > 1 else {})
        )

    @property
    def span_m(self) -> float:
        """The length of guide-path that a vehicle takes up."""
        return self.length_m + 2 * self.clearance_m

    @property
    def cornering_m_s(self) -> float:
        """The speed in turns, which is never above the speed on a straight."""
        return min(self.speed_m_s, self.turn_speed_m_s)


class _TypeBattery(Spec, frozen=True):
    """Where a type's battery differs from `[battery]`."""


if TYPE_CHECKING:
    TypeBatterySpec = _TypeBattery
else:
    TypeBatterySpec = optional_keys("TypeBatterySpec", _TypeBattery, BatterySpec, but="chargers")


class _Type(Spec, frozen=True):
    """A type of vehicle. It takes any key of `[vehicle]`, which supplies the rest."""

    count: Annotated[int, Meta(ge=0, le=MOST_VEHICLES)] = 1
    names: tuple[AgentName, ...] = ()
    """More vehicles of this type, under names of their own."""
    battery: TypeBatterySpec | None = None


if TYPE_CHECKING:
    TypeSpec = _Type
else:
    TypeSpec = optional_keys("TypeSpec", _Type, VehicleSpec)


class FleetSpec(Spec, frozen=True, dict=True):
    """Which vehicles there are: `agv-1`, `agv-2` and so on, or those of the `types`."""

    vehicles: Annotated[int, Meta(ge=1, le=MOST_VEHICLES)] | None = None
    """By default 8, or the counts of the types. Types share it out in proportion to those."""
    external: tuple[AgentName, ...] = ()
    """Vehicles that are left to outside clients. A name that is not in the fleet adds one."""
    open: bool = False
    """Admit a vehicle of any name."""

    @property
    def size(self) -> int:
        """How many vehicles are numbered."""
        return sum(self._counts().values())

    @property
    def names(self) -> tuple[str, ...]:
        """Every vehicle that the scenario names."""
        return tuple(dict.fromkeys((*self.typed(), *self.external)))

    def typed(self) -> dict[str, str]:
        """The vehicles that are numbered or named by a type, each with the type's name."""
        found = {
            f"{name or 'agv'}-{number}": name
            for name, count in self._counts().items()
            for number in range(1, count + 1)
        }
        return found | {own: name for name, kind in self._types.items() for own in kind.names}

    def of_types(self, types: dict[str, TypeSpec]) -> "FleetSpec":
        """The same table, knowing the types of its scenario."""
        fleet = structs.replace(self)
        vars(fleet)["types"] = types
        return fleet

    @property
    def _types(self) -> dict[str, TypeSpec]:
        types: dict[str, TypeSpec] = vars(self).get("types", {})
        return types

    def _counts(self) -> dict[str, int]:
        counts = {name: kind.count for name, kind in self._types.items()} or {"": 8}
        return counts if self.vehicles is None else _shared_out(self.vehicles, counts)


def _shared_out(total: int, weights: dict[str, int]) -> dict[str, int]:
    """By largest remainders, but with one for each that has a weight, if there are enough."""
    weights = weights if any(weights.values()) else dict.fromkeys(weights, 1)
    whole = sum(weights.values())
    shares = {name: total * weight // whole for name, weight in weights.items()}
    by_remainder = sorted(weights, key=lambda name: -(total * weights[name] % whole))
    for name in by_remainder[: total - sum(shares.values())]:
        shares[name] += 1
    for name, weight in weights.items():
        largest = max(shares, key=shares.__getitem__)
        if weight and not shares[name] and shares[largest] > 1:
            shares[name], shares[largest] = 1, shares[largest] - 1
    return shares


class TrafficSpec(Spec, frozen=True):
    """How zones are cut, asked for and granted."""

    zone_m: Metres = 14.0
    go_ahead: bool = True
    ask: Literal["late", "early"] = "late"
    """As late as the measured round trip allows, or at the earliest moment."""
    token: Literal["central", "held"] = "central"
    token_lease_s: Period = 5.0
    heartbeat_s: Period = 10.0
    silence_s: Period = 60.0
    patience_s: Seconds = 20.0
    """After a claim has waited this long for turns in use, newer claims make way for it."""
    tolerance_m: Annotated[float, Meta(ge=0, le=100)] = 0.1
    """How far a reported position may be beyond what the rules allow."""
    speed_tolerance_m_s: Annotated[float, Meta(ge=0, le=100)] = 0.1
    control: Literal["zones", "time-windows", "locking", "free-flow"] = "zones"
    """Anything but `zones` is a baseline for comparison, and needs `--virtual`."""
    ahead: bool = True
    """Whether vehicles ask for their next order and zone one round trip before a dwell ends."""
    blocked_s: Period = 60.0
    """After an obstacle has held a vehicle up for this long, traffic is led round it."""


class RoutingSpec(Spec, frozen=True):
    """How a vehicle chooses its next lane."""

    policy: str = "congestion"
    """`congestion`, `shortest`, or `module:name` for a policy of your own."""
    queue_s: Seconds = 10.0
    """What `congestion` adds to a lane for each vehicle that stands in it."""

    def __post_init__(self) -> None:
        fold_case(self, "policy")


class TerminalSpec(Spec, frozen=True):
    """A generated container terminal."""

    cranes: Annotated[int, Meta(ge=1, le=100)] = 4
    stackers: Annotated[int, Meta(ge=1, le=400)] = 16
    roads: Literal["grid", "loop"] = "grid"
    stack_pitch_m: Metres = 42.0
    """Cranes stand twice as far apart."""
    quay_to_yard_m: Metres = 150.0


class GridSpec(Spec, frozen=True):
    """A generated Manhattan plant."""

    columns: Annotated[int, Meta(ge=2, le=200)] = 6
    rows: Annotated[int, Meta(ge=2, le=200)] = 6
    lane_zones: Annotated[int, Meta(ge=2, le=100)] = 5
    stations: Annotated[int, Meta(ge=2, le=10_000)] = 12
    depots: Annotated[int, Meta(ge=1, le=1000)] = 2


class CraneSpec(Spec, frozen=True):
    """Every quay crane."""

    lift: Literal["single", "tandem"] = "single"
    cycle_s: Bands = ((30.0, 100.0, 1.0),)


class StackerSpec(Spec, frozen=True):
    """Every yard stacker."""

    cycle_s: Bands = ((120.0, 240.0, 1.0),)


class Transport(Spec, frozen=True):
    """A plant's job: one load from one station to another."""

    name: str
    """By default `j-1`, `j-2` and so on, by its place in the list."""
    origin: str = field(name="from")
    destination: str = field(name="to")
    release_s: Moment = 0.0
    priority: Priority = 0
    """The higher goes first."""
    due_s: Moment | None = None
    """It is late if it is delivered after this moment of the run."""
    vehicle: AgentName | None = None
    """The only vehicle that may carry it."""
    after: str | None = None
    """The job that must be delivered before this one is released."""
    type: str | None = None
    """The only type of vehicle that may carry it."""


class Flow(Spec, frozen=True):
    """Loads that keep coming, from one station to another."""

    origin: str = field(name="from")
    destination: str = field(name="to")
    per_hour: Annotated[float, Meta(gt=0, le=1e6)]
    priority: Priority = 0
    within_s: Seconds | None = None
    """Each load is due this long after its release."""
    vehicle: AgentName | None = None
    from_s: Moment = 0.0
    until_s: Annotated[float, Meta(gt=0, le=1e9)] | None = None
    """By default, it runs for as long as `jobs.duration_s` says."""
    type: str | None = None


class JobSpec(Spec, frozen=True):
    """The work to be done."""

    count: Annotated[int, Meta(ge=1, le=MOST_JOBS)] | None = None
    """By default all of `list`, or else 100."""
    direction: Literal["discharge", "load"] = "discharge"
    dispatch: str | None = None
    """A built-in rule, or `module:name`. By default `matching`, and in a terminal `nearest`."""
    file: str | None = None
    """A CSV or .xlsx file of a plant's jobs. Reading turns it into `list` or `flows`."""
    list: tuple[Transport, ...] = ()
    stall_s: Period = 3600.0
    """A run in which no job gets any further for this long ends as stalled."""
    flows: tuple[Flow, ...] = ()
    """Their loads are drawn from the seed, and join `list`."""
    arrivals: Literal["poisson", "even"] = "poisson"
    duration_s: Annotated[float, Meta(gt=0, le=1e9)] | None = None
    """How long the flows last. By default until there are `count` jobs, or the last flow ends."""
    warm_up_s: Moment = 0.0
    """Throughput, lead times and shares of time leave out the run before this moment."""
    dates: Literal["day-first", "month-first"] | None = None
    """How `file` means a date such as 02/03/2026."""
    open: bool = False
    """Keep the run going, for jobs that are added, until it is told to finish or is stopped."""
    hold_back: bool = True
    """Whether a plant's dispatch keeps vehicles out of full queues and jammed streets."""

    def __post_init__(self) -> None:
        fold_case(self, "dispatch")

    @property
    def total(self) -> int:
        """How many jobs the run has."""
        return self.count or len(self.list) or (0 if self.open else 100)


class Scenario(Spec, frozen=True):
    """One run. Exactly one of `terminal`, `grid`, `layout` and `graph` gives the guide-path."""

    format: Literal[1] = 1
    name: str = ""
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 1
    speed: Annotated[float, Meta(ge=0.001, le=10_000)] = 1.0
    """Simulated seconds per second of wall time, in a live run."""
    terminal: TerminalSpec | None = None
    grid: GridSpec | None = None
    layout: LayoutSpec | None = None
    vehicle: VehicleSpec = VehicleSpec()
    fleet: FleetSpec = FleetSpec()
    traffic: TrafficSpec = TrafficSpec()
    routing: RoutingSpec = RoutingSpec()
    crane: CraneSpec = CraneSpec()
    stacker: StackerSpec = StackerSpec()
    jobs: JobSpec = JobSpec()
    network: NetworkSpec = NetworkSpec()
    faults: FaultSpec = FaultSpec()
    battery: BatterySpec | None = None
    operations: tuple[ScriptedOperation, ...] = ()
    graph: GraphSpec | None = None
    types: dict[AgentName, TypeSpec] = {}

    def __post_init__(self) -> None:
        # The names of the fleet depend on the types, which are a table of their own in the file.
        structs.force_setattr(self, "fleet", self.fleet.of_types(self.types))
