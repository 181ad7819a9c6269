"""The `[network]` table of a scenario. docs/faults.md is the reference."""

from collections.abc import Container, Sequence
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta, Struct, structs

from zonefleet_core.protocol.timeouts import GIVE_UP_S, KEEPALIVE_S
from zonefleet_core.scenario.faults.regions import Length, Region
from zonefleet_core.scenario.fields import (
    AgentName,
    Moment,
    Period,
    Place,
    Seconds,
    Share,
    Spec,
    fold_case,
)

MOST_DELAY_MS = 1_000_000
LOST = -1.0
"""The round trip of a trace's sample that got no answer."""

Millis = Annotated[float, Meta(ge=0, le=MOST_DELAY_MS)]
# Not tuple[X, X]: in a union with a bounded number, that crashes msgspec 0.23.
_MillisRange = Annotated[tuple[Millis, ...], Meta(min_length=2, max_length=2)]
_SecondsRange = Annotated[tuple[Seconds, ...], Meta(min_length=2, max_length=2)]
Jitter = Literal["normal", "uniform", "exponential", "lognormal", "pareto"]
Direction = Literal["up", "down", "both"]
DIRECTIONS: tuple[Direction, ...] = ("up", "down")
Unit = Literal["s", "ms", "us", "ns"]
Column = str | Annotated[int, Meta(ge=1)]
"""A header, or a number from 1."""
Sample = tuple[Moment, Annotated[float, Meta(ge=LOST, le=MOST_DELAY_MS)]]
"""A time in seconds, and the round trip in milliseconds from then on."""


class Conditions(Struct, frozen=True):
    """What one direction of one vehicle's link is like at one moment."""

    delay_ms: tuple[float, float] | None = (0.0, 0.0)
    """None stands for the trace."""
    jitter_ms: float = 0.0
    jitter: Jitter = "normal"
    loss: float = 0.0
    duplicate: float = 0.0
    reorder: bool = False
    outage_s: tuple[float, float] = (0.0, 0.0)
    outage_every_s: float = 60.0
    outage_drops: bool = False
    packet_loss: float | None = None
    """If it is set, even to 0, the link runs over TCP, and outages lose packets."""

    @property
    def passes(self) -> bool:
        """Whether any message gets through."""
        drops = self.outage_drops or self.packet_loss is not None
        always_out = drops and self.outage_s[0] >= self.outage_every_s
        return self.loss < 1 and self.packet_loss != 1 and not always_out


PRESETS = {
    "ideal": Conditions(),
    "5g": Conditions((4, 10), packet_loss=0.0001, outage_s=(0.03, 0.03)),
    "lte": Conditions((15, 50), packet_loss=0.001, outage_s=(0.04, 0.04)),
    "wifi": Conditions((5, 30), packet_loss=0.005, outage_s=(0.05, 0.05), outage_every_s=30),
    "bad-wifi": Conditions((10, 200), packet_loss=0.03, outage_s=(0.5, 4.7), outage_every_s=30),
    "hostile": Conditions(
        (0, 2000),
        loss=0.2,
        duplicate=0.1,
        reorder=True,
        outage_s=(5, 30),
        outage_every_s=120,
        outage_drops=True,
    ),
    "partition": Conditions(loss=1),
}
LINK_KEYS = Conditions.__struct_fields__
_RANGES = ("delay_ms", "outage_s")


def trace_length_s(samples: Sequence[tuple[float, float]]) -> float:
    """The last sample lasts as long as the others do on average."""
    count = len(samples)
    return (samples[-1][0] - samples[0][0]) * count / (count - 1) if count > 1 else 1.0


def preset_conditions(preset: str | float) -> Conditions:
    """What a preset's name or a one-way delay stands for. Raises `ValueError` for other text."""
    if (name := str(preset).lower()) in PRESETS:
        return PRESETS[name]
    try:
        delay_ms = float(preset)
    except ValueError:
        delay_ms = -1.0
    if not 0 <= delay_ms <= MOST_DELAY_MS:
        raise ValueError(
            f"the preset {preset!r} is neither one of {', '.join(PRESETS)}, "
            f"nor a one-way delay from 0 to {MOST_DELAY_MS} ms"
        )
    return Conditions((delay_ms, delay_ms))


class _LinkSpec(Spec, frozen=True):
    preset: str | float | None = None
    """A preset's name, or a one-way delay in milliseconds. The keys below alter it."""
    delay_ms: Millis | _MillisRange | None = None
    """One way: a constant, or a uniform range."""
    jitter_ms: Millis | None = None
    jitter: Jitter | None = None
    loss: Share | None = None
    duplicate: Share | None = None
    reorder: bool | None = None
    """Whether a message may overtake an earlier one."""
    outage_s: Seconds | _SecondsRange | None = None
    outage_every_s: Period | None = None
    outage_drops: bool | None = None
    """Whether an outage loses messages. Otherwise it holds them back until it ends."""
    packet_loss: Share | None = None
    """The share of packets lost each way, which TCP sends again."""

    def __post_init__(self) -> None:
        fold_case(self, "preset")
        if self.preset is not None:
            preset_conditions(self.preset)
        if self.reorder and self.packet_loss is not None:
            raise ValueError("packet_loss is for TCP, which keeps order: with reorder, use loss")
        for key in _RANGES:
            value = getattr(self, key)
            if isinstance(value, tuple) and value[0] > value[1]:
                raise ValueError(f"{key} must be [least, most], and {value[0]:g} is the greater")

    def over(self, conditions: Conditions) -> Conditions:
        """`conditions`, or the preset if there is one, with the keys that are set."""
        if self.preset is not None:
            conditions = preset_conditions(self.preset)
        keys = {
            key: (value, value) if key in _RANGES and not isinstance(value, tuple) else value
            for key in LINK_KEYS
            if (value := getattr(self, key)) is not None
        }
        return structs.replace(conditions, **keys)


class NetworkRule(_LinkSpec, frozen=True):
    """Other conditions for some vehicles, directions, times or places. Later rules win."""

    vehicles: Annotated[tuple[AgentName, ...], Meta(min_length=1)] | None = None
    """By default all."""
    direction: Direction = "both"
    """`up` is from the vehicle to the coordinator."""
    from_s: Moment = 0.0
    until_s: Moment | None = None
    where: Region | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.until_s is not None and self.until_s <= self.from_s:
            raise ValueError("until_s must be later than from_s")
        if all(getattr(self, key) is None for key in _LinkSpec.__struct_fields__):
            raise ValueError("the rule changes nothing: give it a preset, or a key such as loss")

    @property
    def is_blanket(self) -> bool:
        """Whether it holds for every message."""
        limits = self.vehicles, self.where, self.from_s, self.until_s
        return self.direction == "both" and not any(limits)

    def covers(self, vehicle: str, direction: Direction, t: float) -> bool:
        """Whether the rule is in force, if the vehicle is in its place."""
        return (
            self.from_s <= t
            and (self.until_s is None or t < self.until_s)
            and self.direction in ("both", direction)
            and (self.vehicles is None or vehicle in self.vehicles)
        )


class NetworkSpec(_LinkSpec, frozen=True):
    """What the network injector does to the messages of vehicles."""

    preset: str | float = "ideal"
    """A preset's name, or a one-way delay in milliseconds. The other keys alter it."""
    trace: str | None = None
    """A log of measured round trips. Reading the scenario turns it into `trace_samples`."""
    trace_samples: tuple[Sample, ...] = ()
    trace_staggered: bool = False
    """Start each vehicle at a random point of the trace."""
    rules: tuple[NetworkRule, ...] = ()
    relay: bool = False
    """Route messages through the injector even if it has nothing to do yet."""
    trace_name: str = ""
    """What the summary calls the trace. By default its file's name."""
    trace_column: Column | None = None
    """The column of round trips, where the headers do not tell."""
    trace_unit: Unit | None = None
    trace_time_column: Column | None = None
    trace_time_unit: Unit | None = None
    trace_interval_s: Annotated[float, Meta(ge=1e-6, le=1e6)] | None = None
    """The time between samples, in a log that has no times. By default 1."""
    dead_spots: dict[str, Region] = {}
    """Where every packet is lost, whatever the rules say."""
    access_points: dict[str, Place] = {}
    handover_s: Seconds = 0.3
    """The outage when a vehicle changes its access point."""
    handover_margin_m: Length = 5.0
    """It changes once another is nearer by this much."""
    range_m: Length | None = None
    """Farther than this from every access point is a dead spot."""
    keepalive_s: Seconds = float(KEEPALIVE_S)
    """Over TCP: the clients' MQTT keep-alive. 0 is none."""
    give_up_s: Seconds = GIVE_UP_S
    """Over TCP: a client reconnects once its data has been repeated so long in vain. 0 is never."""
    trace_by_place: bool = False
    """Replay the trace by where each sample was logged, and not by when."""
    trace_places: tuple[Place, ...] = ()
    """Where each of `trace_samples` was logged."""
    trace_x_column: Column | None = None
    trace_y_column: Column | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delay_ms is not None and (self.trace or self.trace_samples):
            raise ValueError("give either delay_ms or a trace")
        for (earlier, _), (later, _) in pairwise(self.trace_samples):
            if later <= earlier:
                raise ValueError(f"the trace's times must rise, but {later:g} follows {earlier:g}")
        if any(LOST < rtt_ms < 0 for _, rtt_ms in self.trace_samples):
            raise ValueError("a round trip of the trace must be 0 or more, or -1 for a lost one")
        if self.trace_samples and all(rtt_ms == LOST for _, rtt_ms in self.trace_samples):
            raise ValueError("every sample of the trace is lost")
        if 0 < self.keepalive_s < 1:
            raise ValueError("keepalive_s must be at least 1, as in MQTT, or 0 for none")
        placed = self.trace_places or (self.trace_by_place and not self.trace)
        if placed and not 0 < len(self.trace_places) == len(self.trace_samples):
            raise ValueError(
                "trace_by_place needs a trace with coordinates, "
                "or one of trace_places for each of trace_samples"
            )

    @property
    def places_of_trace(self) -> tuple[Place, ...]:
        """Where the samples were logged, if they are replayed by that."""
        return self.trace_places if self.trace_by_place else ()

    @property
    def relayed(self) -> bool:
        """Whether the network injector runs."""
        return self != _UNTOUCHED

    @property
    def has_own_delay(self) -> bool:
        """Whether a delay or a trace takes the place of the preset's delay."""
        return self.delay_ms is not None or bool(self.trace or self.trace_samples)

    @property
    def by_place(self) -> bool:
        """Whether anything depends on where a vehicle is."""
        named = self.dead_spots or self.access_points or any(r.where for r in self.rules)
        return bool(named or self.trace_by_place)

    @property
    def base(self) -> Conditions:
        """What holds where no rule does."""
        conditions = self.over(Conditions())
        return structs.replace(conditions, delay_ms=None) if self.trace_samples else conditions

    def conditions_for(
        self, vehicle: str, direction: Direction, t: float, within: Container[int] = ()
    ) -> Conditions:
        """What holds for one direction of a vehicle's link at the time `t`, but for dead spots.

        `within` has the numbers of the rules whose place the vehicle is in.
        """
        conditions = self.base
        for number, rule in enumerate(self.rules):
            if rule.covers(vehicle, direction, t) and (rule.where is None or number in within):
                conditions = rule.over(conditions)
        return conditions


_UNTOUCHED = NetworkSpec()
