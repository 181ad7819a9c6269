"""The `[faults]` table of a scenario."""

from typing import Annotated, Literal

from msgspec import Meta

from zonefleet_core.spec import Seconds, Spec

Recovery = Literal["remove", "isolate", "repair"]


class FaultSpec(Spec, frozen=True):
    """What the breakdown injector does, and how the fleet recovers."""

    recovery: Recovery = "repair"
    breakdowns: Annotated[int, Meta(ge=0, le=10_000)] = 0
    removal_s: Seconds = 120.0
    repair_s: Seconds = 600.0
