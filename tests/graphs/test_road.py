"""How much road a claim brings, on a line of nodes that are close together."""

import pytest

from helpers.building import site_of
from helpers.stories import Keeper
from zonefleet._checks.bodies.checker import BodyChecker
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol.events import Arr

VEHICLE = """
[vehicle]
length_m = 1
width_m = 0.6
speed_m_s = 2
accel_m_s2 = 1
brake_m_s2 = 1
handling_s = 1
"""


def arrivals(spacing_m, delay_ms):
    """Of a vehicle that carries a load for 60 m."""
    line = {f"{n * spacing_m:g}": [n * spacing_m, 0] for n in range(round(60 / spacing_m) + 1)}
    stations = {"a": "0", "b": "60"}
    graph = {"nodes": {**line, "P": [0, 3]}, "two_way": [["P", *line]], "stations": stations}
    changes = {
        "graph": {**graph, "parking": ["P"]},
        "jobs.list": [{"name": "j", "from": "a", "to": "b"}],
        "fleet.vehicles": 1,
        "network.preset": delay_ms,
    }
    site = site_of(VEHICLE, changes)
    run = Simulation(site, Keeper(), BodyChecker(site.scenario.vehicle))
    assert run.run().ok
    return [record for record in run.recorder.records if isinstance(record, Arr)]


@pytest.mark.parametrize("delay_ms", [0, 100, 500])
@pytest.mark.parametrize("spacing_m", [0.25, 2])
def test_a_vehicle_keeps_its_speed_at_any_spacing_and_round_trip(spacing_m, delay_ms):
    first, last = (r.t for r in arrivals(spacing_m, delay_ms) if r.holds[0] in ("20", "50"))
    assert last - first == pytest.approx(30 / 2, abs=0.05)


def test_a_vehicle_holds_no_more_than_it_needs_to_brake():
    """Otherwise it would keep the vehicles behind it, and those that cross, further off."""
    assert max(len(arrival.holds) for arrival in arrivals(0.25, 0)) <= 2 / 0.25 + 2
