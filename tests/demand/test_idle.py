"""Idle stretches are skipped, and nothing else changes."""

import logging

import pytest

from helpers.building import site_of
from zonefleet._results.recorder import Recorder
from zonefleet._run.simulation import Simulation

HALL = "[grid]\ncolumns = 3\nrows = 3\nstations = 4\n[fleet]\nvehicles = 3\n"
GRAPH = """
vehicle = { length_m = 1, width_m = 0.6, speed_m_s = 1, handling_s = 5 }
fleet.vehicles = 2
[graph]
nodes = { P = [0, 0], A = [3, 0], B = [16, 0], C = [29, 0], Q = [32, 0], S = [16, 3] }
two_way = [["P", "A", "B", "C", "Q"], ["B", "S"]]
stations = { st-1 = "A", st-2 = "S", st-3 = "C" }
parking = ["P", "Q"]
"""


def jobs_at(*releases_s):
    return {
        "jobs.list": [
            {
                "name": f"j{n}",
                "from": f"st-{n % 3 + 1}",
                "to": f"st-{(n + 1) % 3 + 1}",
                "release_s": t,
            }
            for n, t in enumerate(releases_s)
        ]
    }


def count_steps(simulation):
    steps = []
    return simulation.run(lambda t, done: steps.append(t)), len(steps)


@pytest.mark.parametrize(
    ("plant", "changes"),
    [
        (HALL, {}),
        (HALL, {"traffic.heartbeat_s": 4, "jobs.dispatch": "look-ahead", "traffic.token": "held"}),
        (HALL, {"faults.script": [{"target": "agv-1", "at_s": 4000, "for_s": 3000}]}),
        (HALL, {"faults.vehicle_mtbf_s": 15_000}),
        (GRAPH, {}),
    ],
    ids=["lanes", "other heartbeat", "scripted fault", "random faults", "graph"],
)
def test_skipping_changes_no_record(tmp_path, plant, changes):
    site = site_of(plant, jobs_at(0, 0, 0, 6000, 6000, 6010, 15_003.7, 15_003.7) | changes)
    skipping = Simulation(site, Recorder(tmp_path / "skipped"))
    summary, steps = count_steps(skipping)
    plodding = Simulation(site, Recorder(tmp_path / "whole"))
    while not plodding.over:
        plodding.step(60)
    for simulation in skipping, plodding:
        simulation.recorder.close()
    assert summary.ok and steps < 0.75 * summary.makespan_s / 60
    assert (tmp_path / "skipped").read_text() == (tmp_path / "whole").read_text()


@pytest.mark.parametrize("plant", [HALL, GRAPH], ids=["lanes", "graph"])
def test_a_thousand_idle_days_take_a_few_steps(plant):
    summary, steps = count_steps(Simulation(site_of(plant, jobs_at(0, 86_400_000))))
    assert summary.ok and steps < 60
    assert summary.makespan_s > 86_400_000 and summary.lead_time_s.max < 400


def test_a_long_stretch_that_cannot_be_skipped_is_announced(caplog):
    def stop(t, done):
        if t > 3000:
            raise TimeoutError

    site = site_of(HALL, jobs_at(0, 86_400_000) | {"network.preset": "wifi"})
    with caplog.at_level(logging.WARNING), pytest.raises(TimeoutError):
        Simulation(site).run(stop)
    assert caplog.text.count("the next job is 1,000 days off") == 1
