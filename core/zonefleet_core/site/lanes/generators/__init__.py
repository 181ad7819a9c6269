"""Layouts that are worked out from a few figures."""

from zonefleet_core.errors import InputError
from zonefleet_core.scenario.layout_spec import LayoutSpec
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.lanes.generators.terminal import grid_terminal


def layout_spec(scenario: Scenario) -> LayoutSpec:
    """The scenario's guide-path, spelled out."""
    vehicle, zone_m = scenario.vehicle, scenario.traffic.zone_m
    if zone_m < vehicle.span_m:
        raise InputError(
            f"traffic.zone_m: {zone_m:g} m does not hold a vehicle of {vehicle.span_m:g} m"
        )
    match scenario.terminal, scenario.grid, scenario.layout:
        case None, None, LayoutSpec() as layout:
            return layout
        case terminal, None, None if terminal is not None:
            if terminal.roads == "loop":
                from zonefleet_core.site.lanes.generators.loop import loop_terminal

                return loop_terminal(terminal, vehicle, zone_m)
            return grid_terminal(terminal, vehicle, zone_m)
        case None, grid, None if grid is not None:
            from zonefleet_core.site.lanes.generators.plant import grid_plant

            return grid_plant(grid, vehicle, zone_m)
    raise InputError("give exactly one of the tables [terminal], [grid], [layout] and [graph]")
