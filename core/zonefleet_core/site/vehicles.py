"""The types of vehicle in a fleet."""

from msgspec import Struct

from zonefleet_core.scenario.battery_spec import BatterySpec
from zonefleet_core.scenario.spec import Scenario, VehicleSpec


class VehicleType(Struct, frozen=True):
    """What vehicles of one make have in common."""

    name: str
    spec: VehicleSpec
    battery: BatterySpec | None


def vehicle_types(scenario: Scenario) -> dict[str, VehicleType]:
    """By name. A fleet of one type gives it the empty name."""
    return {"": VehicleType("", scenario.vehicle, scenario.battery)}
