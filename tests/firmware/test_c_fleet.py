"""C vehicles among Python ones, under the real coordinator."""

import subprocess

import pytest

from helpers.building import site_of
from zonefleet._results.recorder import read_events
from zonefleet._run.request import start
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol.events import Breakdown, Moved

IN_C = ["agv-1", "agv-2"]


def assert_sound(summary):
    assert summary.ok, summary
    assert (summary.collisions, summary.deadlocks, summary.refusals) == (0, 0, {})


@pytest.mark.parametrize(
    "overrides",
    [
        {"network.preset": "hostile", "faults.recovery": "repair"},
        {"network.preset": "bad-wifi", "faults.recovery": "remove", "traffic.token": "held"},
    ],
    ids=["repair", "remove"],
)
def test_they_finish_through_breakdowns_and_restarts_in_virtual_time(new_c_vehicle, overrides):
    script = [{"target": "agv-1", "at_s": 70}, {"target": "agv-3", "at_s": 150}]
    fleet = {"fleet.vehicles": 4, "fleet.external": IN_C, "jobs.count": 8, "faults.script": script}
    simulation = Simulation(site_of("demo", {**fleet, "faults.repair_s": 120, **overrides}))
    for name in IN_C:
        simulation.host.add(new_c_vehicle(name))
    simulation.step(100)
    simulation.restart("coordinator", 10)
    simulation.step(300)
    simulation.host.add(new_c_vehicle("agv-2", boot=2))
    summary = simulation.run()
    assert_sound(summary)
    assert summary.breakdowns >= 2
    assert summary.restarts["agv-2"] == 1


@pytest.mark.long
def test_the_demo_finishes_live_under_bad_wifi_with_a_breakdown(c_vehicle, tmp_path):
    # Every lane under a crane starts or ends at crossing Q2.
    script = [{"target": "agv-1", "place": "Q2", "for_s": 90}]
    # Silence is given long enough that a loaded machine makes no wrecks of its own.
    overrides = {"faults.script": script, "traffic.silence_s": 600}
    options = {"vehicles": 4, "jobs": 4, "speed": 40, "network": "bad-wifi", "external": IN_C}
    with start("demo", **options, overrides=overrides, out=tmp_path / "run") as live:
        place = "--broker", live.url, "--site", live.site
        vehicles = [subprocess.Popen([c_vehicle, *place, name]) for name in IN_C]
        try:
            summary = live.wait()
            assert [vehicle.wait(60) for vehicle in vehicles] == [0, 0]
        finally:
            for vehicle in vehicles:
                vehicle.kill()
    assert_sound(summary)
    events = list(read_events(tmp_path / "run/events.jsonl"))
    breakdowns = [(e.vehicle, e.silent) for e in events if isinstance(e, Breakdown)]
    assert breakdowns == [("agv-1", False)]
    assert "F1" not in summary.emergencies
    assert {e.place for e in events if isinstance(e, Moved) and e.to == "vehicle"} >= set(IN_C)
