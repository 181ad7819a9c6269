"""Generated plants, and runs on plants."""

from pathlib import Path

import pytest

from helpers.building import site_of
from zonefleet._checks.overlap import overlaps
from zonefleet._inputs.scenarios import load_site
from zonefleet._results.recorder import Recorder, read_events
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol.events import Delivered, Ordered

PLANT = Path(__file__).parent / "format-1" / "plant.toml"
SMALL = "[grid]\ncolumns = 4\nrows = 3\nlane_zones = 3\nstations = 5\n"


def finish(site, recorder=None):
    summary = Simulation(site, recorder).run()
    assert (summary.outcome, summary.jobs_done) == ("done", site.scenario.jobs.total)
    assert (summary.collisions, summary.deadlocks, summary.problems) == (0, 0, ())
    return summary


@pytest.mark.parametrize(
    ("columns", "rows", "stations", "depots", "length_m", "width_m", "zone_m"),
    [
        (2, 2, 8, 2, 10, 4, 14),
        (2, 5, 2, 5, 10, 4, 10),
        (3, 3, 24, 1, 1, 1, 1),
        (3, 3, 24, 1, 14, 2, 20),
        (3, 2, 9, 1, 1, 2, 1.5),
    ],
)
def test_a_grid_keeps_every_assumption(columns, rows, stations, depots, length_m, width_m, zone_m):
    grid = {"columns": columns, "rows": rows, "stations": stations, "depots": depots}
    vehicle = {"length_m": length_m, "width_m": width_m}
    overrides = {"grid": grid, "grid.lane_zones": 2, "vehicle": vehicle, "traffic.zone_m": zone_m}
    site = site_of("[grid]\n", overrides)
    assert (len(site.stations), len(site.map.depots)) == (stations, depots)
    assert site.violations() == []
    assert overlaps(site) == []


def test_grid_1000_is_as_large_as_it_says():
    site = load_site("grid-1000")
    assert (len(site.map.lane_of), len(site.scenario.fleet.names)) == (19_992, 1000)
    assert site.violations() == []


@pytest.mark.parametrize("vehicles", [1, 40])
def test_drawn_jobs_are_done(vehicles):
    finish(site_of(SMALL, {"fleet.vehicles": vehicles, "jobs.count": 10 + vehicles}))


@pytest.mark.parametrize("recovery", ["remove", "repair"])
def test_drawn_jobs_are_done_despite_breakdowns(recovery):
    faults = {"breakdowns": 3, "recovery": recovery}
    assert finish(site_of(SMALL, {"jobs.count": 30, "faults": faults})).breakdowns == 3


def test_listed_jobs_wait_for_their_release_and_are_served_on_a_turn(tmp_path):
    site, recorder = load_site(PLANT), Recorder(tmp_path / "events.jsonl")
    finish(site, recorder)
    recorder.close()
    events = list(read_events(tmp_path / "events.jsonl"))
    delivered = [event.job for event in events if isinstance(event, Delivered)]
    assert sorted(delivered) == ["Guß 1", "Guß 2", "late", "rush"]
    pick = next(e for e in events if isinstance(e, Ordered) and e.job == "rush")
    assert (pick.t, pick.station) == (1200.25, "Tor")
    assert pick.short_mm == site.stations["Tor"].stops[0].short_mm > 0


def test_a_late_release_is_no_stall():
    job = {"name": "a", "from": "st-1", "to": "st-2", "release_s": 5000}
    assert finish(site_of(SMALL, {"jobs.list": [job], "fleet.vehicles": 1})).makespan_s > 5000
