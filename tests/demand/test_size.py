"""`zonefleet size`."""

import json
import math
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import zonefleet
from zonefleet._experiments.intervals import confidence_below, student
from zonefleet._experiments.sizing.search import best_fleet

LISTS = Path(__file__).with_name("lists")
SMALL = {"length_m": 1, "width_m": 0.6, "speed_m_s": 1, "handling_s": 2}


def size(scenario, folder, **options):
    return zonefleet.size(
        scenario, out=folder, **{"seeds": 1, "workers": 1, "more_percent": 0, **options}
    )


def bridge():
    """Two halls, joined by a long path that holds one vehicle."""
    nodes = {"W": [0, 0], "E": [30, 0]}
    chains = [["W", "E"]]
    for hub, x, sign in ("W", 0, -1), ("E", 30, 1):
        row = [f"{hub}{n}" for n in range(1, 5)]
        chains.append([hub, *row])
        for n, node in enumerate(row, 1):
            nodes |= {node: [x + 3 * n * sign, 0], f"{node}s": [x + 3 * n * sign, 3]}
            chains.append([node, f"{node}s"])
    graph = {
        "nodes": nodes,
        "two_way": chains,
        "stations": {"west": {"nodes": ["W1s", "W2s"]}, "east": {"nodes": ["E1s", "E2s"]}},
        "parking": ["W3s", "W4s", "E3s", "E4s"],
        "blocks": {"bridge": {"nodes": ["W", "E"]}},
    }
    return {"vehicle": SMALL, "graph": graph, "fleet": {"vehicles": 2}, "jobs": {"count": 6}}


@pytest.mark.parametrize("start", [1, 17, 300])
@pytest.mark.parametrize("error", [-6, 0, 1, 9])
@pytest.mark.parametrize("answer", [1, 2, 14, 90])
def test_the_search_finds_the_edge_even_if_the_scout_is_wrong(start, error, answer):
    sure = cache(lambda n: answer / n)
    assert best_fleet(range(1, 1000), start, lambda n: max(answer + error, 1) / n, sure) == answer
    assert error or sure.cache_info().misses <= 2


@pytest.mark.parametrize("start", [1, 8, 200])
def test_the_search_finds_a_narrow_peak_and_a_wall(start):
    def crowded(n):
        return 20 / n if n <= 22 else n / 24

    def walled(n):
        return 100 / n if n <= 37 else math.inf

    assert best_fleet(range(1, 1000), start, crowded, crowded) == 20
    assert best_fleet(range(1, 1000), start, walled, walled) == 37


def test_confidence_agrees_with_the_interval():
    for values in [3.0, 4.5], [3.0, 4.5, 2.0, 8.0, 4.0]:
        estimate = student(values)
        found = [confidence_below(values, bound) for bound in estimate[1:]]
        assert found == pytest.approx([0.5, 0.025, 0.975])


@pytest.mark.long
def test_the_answer_is_that_of_a_sweep(tmp_path):
    shift = [{"from": "st-1", "to": "st-2", "per_hour": 12, "until_s": 1500}]
    shift += [{"from": "st-2", "to": "st-3", "per_hour": 38, "until_s": 1500}]
    tables = ", ".join(re.sub('"([a-z_]+)":', r"\1 =", json.dumps(flow)) for flow in shift)
    command = [sys.executable, "-m", "zonefleet", "size", LISTS / "hall.toml", "--seeds", "2"]
    command += ["--lead-time", "500", "--out", tmp_path / "size"]
    command += [f"--set=jobs.flows=[{tables}]", "--more", "0"]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    found = json.loads((tmp_path / "size/size.json").read_text())
    sizes = range(1, found["vehicles"] + 1)
    study = {"scenario": LISTS / "hall.toml", "vary": {"fleet.vehicles": sizes}}
    study["set"] = {"jobs.flows": shift}
    swept = zonefleet.study(study, out=tmp_path / "sweep", seeds=2, workers=1)
    means = [row["mean"] for row in swept.points if row["measure"] == "lead_time_p90_s"]
    assert means[-1] <= 500 < min(means[:-1])
    assert swept.runs[0]["jobs_total"] != swept.runs[1]["jobs_total"]
    assert said.startswith(f"{sizes[-1]} vehicles: 9 jobs in 10 within {means[-1]:.1f} s")
    assert (tmp_path / "size/size.png").read_bytes().startswith(b"\x89PNG")


def test_a_crane_is_named(tmp_path):
    found = size("demo", tmp_path, jobs_per_hour=500, overrides={"jobs.count": 8})
    assert (found.vehicles, found.ok) == (None, False) and found.limit.startswith("crane qc-")


def test_a_slow_station_is_named(tmp_path):
    jobs = [{"name": f"j{n}", "from": "p", "to": "q"} for n in range(12)]
    changes = {"jobs.file": None, "jobs.list": jobs, "layout.stations.q.service_s": 200}
    found = size(LISTS / "no-lead-time.toml", tmp_path, jobs_per_hour=30, overrides=changes)
    assert (found.vehicles, found.limit) == (None, "station q")


def test_a_corridor_of_a_graph_is_named(tmp_path):
    found = size(bridge(), tmp_path, jobs_per_hour=500)
    assert (found.vehicles, found.limit) == (None, "corridor bridge")


@pytest.mark.long
def test_chargers_are_named(tmp_path):
    battery = {"capacity_kwh": 20, "charger_kw": 30, "chargers": 1, "start": 0.3}
    plant = {"grid": {"columns": 3, "rows": 3, "depots": 1, "stations": 4}, "battery": battery}
    found = size(
        plant | {"jobs": {"count": 6}}, tmp_path, lead_time=60, overrides={"fleet.vehicles": 2}
    )
    assert found.vehicles is None and found.limit.startswith("chargers at ")


def test_no_fleet_does_more_than_is_asked_of_it(tmp_path):
    found = size(LISTS / "no-lead-time.toml", tmp_path, jobs_per_hour=50)
    assert (found.vehicles, found.limit) == (None, "demand") and "34.2 jobs an hour" in found.why


def test_a_named_vehicle_must_be_in_the_fleet(tmp_path):
    assert size(LISTS / "priority-column-ignored.toml", tmp_path, lead_time=9999).vehicles == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give one of"),
        ({"lead_time": 60, "jobs_per_hour": 60}, "give one of"),
        ({"lead_time": math.nan}, "--lead-time: give a number above 0"),
        ({"saturate": True}, "needs a scenario with cranes"),
        ({"lead_time": 60, "overrides": {"fleet.external": ["x"]}}, "an outside vehicle"),
    ],
)
def test_bad_requests_are_refused_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(zonefleet.InputError, match=cause):
        size(LISTS / "hall.toml", tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
