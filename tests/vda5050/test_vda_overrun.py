"""A vehicle behind the bridge that drives on past its last node."""

import math

import pytest

from helpers.bridged import Bridged
from zonefleet_core.protocol.events import Breach


@pytest.mark.parametrize("beyond_m", [2, 9.7])
def test_it_is_a_violation_and_closes_the_ground_ahead(beyond_m):
    run = Bridged()
    run.until_speeding()
    run.watches = False
    fleet, last = run.simulation.coordinator.fleet, run.holds()[-1]
    line = run.site.geometry.zones[last]
    (x, y), heading = line.points[-1], line.headings()[-1]
    ahead_m = beyond_m - run.site.scenario.vehicle.span_m / 2
    run.agv.point = x + ahead_m * math.cos(heading), y + ahead_m * math.sin(heading)
    run.agv.clear()
    run.wait(2)
    found = [(breach.rule, breach.zone, breach.excess) for breach in run.of_kind(Breach)]
    assert found == [("overrun", last, pytest.approx(beyond_m * 1000, abs=5))]
    assert set(run.site.map.neighbours[last]) <= set(fleet.overrun["agv-1"].closed)
