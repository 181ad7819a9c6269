"""Closing lanes in each reachable state, and searching on with the production rules."""

import copy
import os
from itertools import combinations

import pytest

from helpers.exhaustive import explore, layout_of, named_layout
from zonefleet_coordinator.traffic.zones.closures import Detour
from zonefleet_core.site.traffic import Traffic


def close_everywhere(layout, states, closed):
    """Search from every state with the choices that the guide has left."""
    detour, guided = Detour(layout, closed, ()), copy.copy(layout)
    guided.neighbours = detour.layout.neighbours
    found = explore(guided, 0, starts=states, reaim=Traffic.may_aim)
    assert (found.collisions, found.deadlocks) == (0, 0), closed

    def is_empty(state):
        zones = [zone for holds, ahead in state for zone in (*holds, ahead)]
        return not any(lane.name in closed for lane in detour.avoided_from(zones))

    # From the moment at which the lanes count as empty, no order of events leads into one.
    later = explore(guided, 0, starts=[state for state in found.states if is_empty(state)]).states
    inside = {zone for name in closed for zone in layout.lanes[name].zones}
    assert later
    assert not any(inside.intersection(holds) for state in later for holds, _ in state), closed


@pytest.mark.parametrize("name", ["loop", "figure_eight", "two_way"])
def test_two_vehicles_and_any_two_lanes(name):
    layout = named_layout(name)
    states = explore(layout, 2).states
    for closed in (*combinations(layout.lanes, 1), *combinations(layout.lanes, 2)):
        close_everywhere(layout, states, closed)


@pytest.mark.skipif(not os.environ.get("EXHAUSTIVE"), reason="slow: make exhaustive")
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("vehicles", [3, 4, 5])
def test_every_state(vehicles):
    layout = named_layout("two_way")
    states = explore(layout, vehicles).states
    for closed in ["a"], ["homex"], ["outx"], ["a", "homex"], ["homex", "homey"]:
        close_everywhere(layout, states, closed)


def test_a_lane_that_leads_only_to_a_closed_one_is_avoided_and_drains_through_it():
    layout = layout_of({"o": "DX1", "a": "XY2", "b": "YZ2", "c": "XZ2", "h": "ZD1"})
    detour = Detour(layout, ["b"], ())
    assert detour.open == {"o", "c", "h"}
    assert detour.layout.neighbours["o1"] == ("c1",)
    assert [lane.name for lane in detour.avoided_from(["a1"])] == ["a", "b"]


def test_the_way_out_is_never_through_a_lane_that_is_sealed():
    layout = layout_of({"o": "DX1", "a": "XY1", "b": "YD1", "c": "YZ1", "h": "ZD1"})
    assert Detour(layout, ["b", "c", "h"], ()).layout.neighbours["a1"] == ("b1",)
    assert Detour(layout, ["b", "c", "h"], ["b"]).layout.neighbours["a1"] == ("c1",)
