"""The `[battery]` table of a scenario."""

from typing import Annotated

from msgspec import Meta

from zonefleet_core.scenario.fields import MOST_VEHICLES, Share, Spec

Kilowatts = Annotated[float, Meta(ge=0, le=1e5)]
Positive = Annotated[float, Meta(ge=0.001, le=1e5)]
Chargers = Annotated[int, Meta(ge=1, le=MOST_VEHICLES)]


class BatterySpec(Spec, frozen=True):
    """Every vehicle's battery, and the chargers. Levels are shares of the capacity."""

    capacity_kwh: Positive = 200.0
    driving_kw: Kilowatts = 60.0
    handling_kw: Kilowatts = 15.0
    standing_kw: Kilowatts = 3.0
    charger_kw: Positive = 200.0
    """What a battery gains on a charger."""
    chargers: Chargers | Annotated[dict[str, Chargers], Meta(min_length=1)] | None = None
    """So many to each depot, or by depot, zone or node. By default one, or `graph.chargers`."""
    start: Share = 1.0
    must_charge: Share = 0.2
    """Below this a vehicle gets no job."""
    fit_for_work: Share = 0.5
    """Below this a vehicle that has begun to charge stays on its charger."""
    may_charge: Share = 0.8
    """Below this a vehicle with nothing to do takes a free charger."""
    margin: Annotated[float, Meta(ge=0, le=10)] = 0.2
    """What is added to the estimate of the charge that work takes, as a share of it."""
