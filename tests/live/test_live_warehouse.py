"""A trip with spins and reversing takes as long on a broker as in virtual time."""

import pytest

import zonefleet
from helpers.live_runs import assert_sound
from helpers.needs import EXHAUSTIVE

# In a fleet, a few milliseconds decide who gets a crossing first, and the runs part ways. Only
# over many jobs does that even out.
FLEETS = [{"vehicles": 1, "jobs": 1}, *[{}] * EXHAUSTIVE]


@pytest.mark.timeout(900)
@pytest.mark.parametrize("fleet", FLEETS)
def test_the_warehouse_runs_live_within_3_percent_of_virtual(tmp_path, fleet):
    live = zonefleet.run("warehouse", speed=10, out=tmp_path / "live", **fleet)
    virtual = zonefleet.run("warehouse", virtual=True, out=tmp_path / "virtual", **fleet)
    assert_sound(live.folder, live)
    assert virtual.time_percent["turning"] > 5
    assert live.makespan_s == pytest.approx(virtual.makespan_s, rel=0.03)
    assert live.time_percent["turning"] == pytest.approx(virtual.time_percent["turning"], abs=2)
