"""The `[faults]` table of a scenario. docs/faults.md is the reference."""

from typing import Annotated, Literal

from msgspec import Meta

from zonefleet_core.scenario.fields import AgentName, Moment, Period, Seconds, Spec

Recovery = Literal["remove", "isolate", "repair"]
Hindrance = Literal["obstacle", "manual", "jam"]
MeanTime = Annotated[float, Meta(ge=1, le=1e9)]


class ScriptedFault(Spec, frozen=True):
    """One breakdown of a vehicle, or one outage of a crane, stacker, door or lift."""

    target: AgentName | None = None
    """With a `place` it may be left out: the first vehicle that gets there."""
    at_s: Moment | None = None
    """With a `place`, the earliest time."""
    place: str | None = None
    """A zone, a depot, a lane or a crossing."""
    for_s: Period | None = None
    """How long it lasts. By default the recovery decides, or `outage_s` does."""
    kind: Literal["breakdown"] | Hindrance = "breakdown"
    """An obstacle or manual mode holds a vehicle up. A jam makes its picks and drops fail."""

    def __post_init__(self) -> None:
        if self.place is None and (self.target is None or self.at_s is None):
            raise ValueError("give a place, or a target and at_s")
        if self.kind != "breakdown" and (self.place is not None or self.for_s is None):
            raise ValueError(
                f'with kind = "{self.kind}" give a target, at_s and for_s, and no place'
            )


class FaultSpec(Spec, frozen=True):
    """What the breakdown injector does, and how the fleet recovers."""

    recovery: Recovery = "repair"
    breakdowns: Annotated[int, Meta(ge=0, le=10_000)] = 0
    """So many vehicles break down at random moments, each on the guide-path."""
    removal_s: Seconds = 120.0
    repair_s: Seconds = 600.0
    vehicle_mtbf_s: MeanTime | None = None
    """The mean time for which each vehicle works between two failures."""
    crane_mtbf_s: MeanTime | None = None
    stacker_mtbf_s: MeanTime | None = None
    door_mtbf_s: MeanTime | None = None
    lift_mtbf_s: MeanTime | None = None
    outage_s: Period = 300.0
    """How long a crane, stacker, door or lift is down."""
    until_s: Moment | None = None
    """From this time on nothing more breaks."""
    script: tuple[ScriptedFault, ...] = ()
