"""Layouts that are worked out from a few figures."""

from zonefleet_core.errors import InputError
from zonefleet_core.scenario.layout_spec import LayoutSpec
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.lanes.generators.loop import loop_terminal
from zonefleet_core.site.lanes.generators.plant import grid_plant
from zonefleet_core.site.lanes.generators.terminal import grid_terminal


def layout_spec(scenario: Scenario) -> LayoutSpec:
    """The scenario's guide-path, spelled out."""
    vehicle, zone_m = scenario.vehicle, scenario.traffic.zone_m
    if zone_m < vehicle.span_m:
        raise InputError(
            f"traffic.zone_m: {zone_m:g} m does not hold a vehicle of {vehicle.span_m:g} m"
        )
    if scenario.layout is not None:
        return scenario.layout
    if scenario.grid is not None:
        return grid_plant(scenario.grid, vehicle, zone_m)
    if scenario.terminal is None:
        raise InputError("give exactly one of the tables [terminal], [grid], [layout] and [graph]")
    roads = loop_terminal if scenario.terminal.roads == "loop" else grid_terminal
    return roads(scenario.terminal, vehicle, zone_m)
