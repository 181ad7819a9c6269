"""The types of vehicle in a fleet."""

from msgspec import Struct, structs

from zonefleet_core.errors import InputError
from zonefleet_core.protocol import topics
from zonefleet_core.scenario.battery_spec import BatterySpec
from zonefleet_core.scenario.fields import given_keys
from zonefleet_core.scenario.spec import Scenario, VehicleSpec


class VehicleType(Struct, frozen=True):
    """What vehicles of one make have in common."""

    name: str
    spec: VehicleSpec
    battery: BatterySpec | None


def vehicle_types(scenario: Scenario) -> dict[str, VehicleType]:
    """By name. A fleet of one type gives it the empty name."""
    found = {}
    for name, table in scenario.types.items():
        battery = scenario.battery
        if table.battery is not None:
            keys = given_keys(table.battery, BatterySpec)
            battery = structs.replace(battery or BatterySpec(), **keys)
        spec = structs.replace(scenario.vehicle, **given_keys(table, VehicleSpec))
        found[name] = VehicleType(name, spec, battery)
    return found or {"": VehicleType("", scenario.vehicle, scenario.battery)}


def fleet_types(scenario: Scenario) -> dict[str, str]:
    """The name of the type of each vehicle that the scenario names."""
    types, found = scenario.types, scenario.fleet.typed()
    named = [own for table in types.values() for own in table.names]
    if len(found) < scenario.fleet.size + len(named):
        raise InputError("types: two vehicles have the same name; look at each type's `names`")
    for vehicle, name in found.items() if types else ():
        if not topics.NAME.fullmatch(vehicle):
            raise InputError(f"types.{name}: the name is too long to number vehicles by")
    for vehicle in (name for name in scenario.fleet.external if name not in found):
        found[vehicle] = type_by_name(vehicle, list(types) or [""])
        if len(types) > 1 and vehicle.rpartition("-")[0] != found[vehicle]:
            raise InputError(
                f"fleet.external: {vehicle!r} has no type; list it in a type's `names`"
            )
    if not found and not scenario.fleet.open:
        raise InputError("types: every count is 0, so there is no vehicle")
    return found


def type_by_name(vehicle: str, types: list[str]) -> str:
    """For a vehicle that no type lists: `tug-9` is a tug, and any other is of the first type."""
    name = vehicle.rpartition("-")[0]
    return name if name in types else types[0]
