"""Layouts that others have published. They are not part of the project, and are read in place."""

from pathlib import Path

import pytest

from helpers.drawn_plants import imported, run
from zonefleet_core.errors import InputError

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "layouts"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the public layouts are not here")


@pytest.mark.parametrize(
    ("name", "stations"),
    [
        ("demo01-v0.0.2.xml", 14),
        ("demo01-v7.0.0.xml", 15),
        ("touchmii-zhaoqin.xml", 6),
        ("nena-turtlebot.xml", 6),
        ("kit-robofleet.json", 5),
    ],
)
def test_a_plant_imports_as_it_is_and_serves_every_station(tmp_path, name, stations):
    site, _ = imported(tmp_path, FOLDER / name)
    assert len(site.stations) == stations
    for vehicles in 4, 20:
        summary, events = run(tmp_path, {"fleet.vehicles": vehicles, "jobs.count": 200})
        assert summary.jobs_done == 200
        for action in "pick", "drop":
            served = {event["station"] for event in events if event.get("action") == action}
            assert served == set(site.stations)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("vdma-ex07.json", "only one station, 'S01'"),
        ("vdma-v2-ex07.json", "only one station, 'S01'"),
        ("vdma-ex10.json", "only one station, 'NS'"),
        ("continua-example.json", "(?s)no round trip.*closed to vehicle-001: edge-002"),
    ],
)
def test_a_small_example_is_refused_with_the_reason(tmp_path, name, reason):
    with pytest.raises(InputError, match=reason):
        imported(tmp_path, FOLDER / name)


@pytest.mark.parametrize("name", ["vdma-ex07.json", "vdma-v2-ex07.json"])
def test_a_small_example_runs_once_it_has_a_second_station(tmp_path, name):
    imported(tmp_path, FOLDER / name, stations=["N21"])
    assert run(tmp_path, {"jobs.count": 10})[0].jobs_done == 10
