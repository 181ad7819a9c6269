"""The `[layout]` table of a scenario: a guide-path spelled out. Generators produce it too."""

from typing import Annotated, Literal

from msgspec import Meta, field

from zonefleet_core.scenario.fields import AgentName, Metres, Place, Rate, Seconds, Spec

Zones = Annotated[tuple[str, ...], Meta(min_length=1)]


class LaneSpec(Spec, frozen=True):
    """A lane. Its zones are named `LANE.1`, `LANE.2` and so on, unless `zones` names them."""

    end: str = field(name="to")
    start: str | None = field(name="from", default=None)
    points: tuple[Place, ...] = ()
    """Its centre line. With none it runs straight between its two ends, keeping right."""
    zones: Annotated[int, Meta(ge=1, le=100_000)] | Zones | None = None
    """How many zones, or their names. By default as many as fit."""
    speed_m_s: Rate | None = None


class TurnSpec(Spec, frozen=True):
    """A turn from one lane to another."""

    source: str = field(name="from")
    target: str = field(name="to")
    points: tuple[Place, ...] = ()
    """Points on its way between the two lanes. With none it is a smooth curve."""
    speed_m_s: Rate | None = None
    """By default the limit of the lane that it leads to."""


class TurnStop(Spec, frozen=True):
    """A stop inside a crossing, with the vehicle's front `at_m` along a turn."""

    source: str = field(name="from")
    target: str = field(name="to")
    at_m: Metres


class StationSpec(Spec, frozen=True):
    """A plant's station. A vehicle serves it at any one of its stops."""

    zones: tuple[str, ...] = ()
    """Stops at the ends of these zones."""
    turns: tuple[TurnStop, ...] = ()
    service_s: Seconds | None = None
    """By default `vehicle.handling_s`."""


class LayoutSpec(Spec, frozen=True):
    """A guide-path, with either cranes and stackers or stations."""

    depots: Annotated[dict[str, Place], Meta(min_length=1)]
    lanes: Annotated[dict[str, LaneSpec], Meta(min_length=1)]
    crossings: dict[str, Place] = {}
    """Needed only at the ends of lanes that have no `points`."""
    turns: tuple[TurnSpec, ...] = ()
    """An in-lane with no turn listed turns to every out-lane of its crossing."""
    conflicts: Literal["swept", "all"] = "swept"
    """Which turns of a crossing conflict: those whose swept areas overlap, or all."""
    cranes: dict[AgentName, Zones] = {}
    """The buffers of each crane."""
    stackers: dict[AgentName, Zones] = {}
    stations: dict[str, StationSpec] = {}
