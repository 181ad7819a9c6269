"""A spin shows in poses.csv and in the summary, and the checkers allow for the ground it sweeps."""

import csv
from itertools import pairwise

import pytest

import zonefleet
from helpers.building import site_of
from helpers.watched_runs import SPINNING
from zonefleet._results.tally import Tally
from zonefleet_coordinator.records import opening
from zonefleet_core.protocol.events import Lea, Set
from zonefleet_core.protocol.messages import Mark

AS_POINTS = {
    "graph.nodes": {"P": [-10, 0], "A": [0, 0], "B": [20, 20]},
    "graph.two_way": [["P", "A"]],
    "graph.edges": [{"from": "A", "to": "B", "two_way": True, "points": [[20, 0]]}],
}


def run(folder, overrides):
    (folder / "plant.toml").write_text(SPINNING)
    options = {"virtual": True, "poses": 0.25, "overrides": overrides, "out": folder / "run"}
    summary = zonefleet.run(folder / "plant.toml", **options)
    with (folder / "run" / "poses.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    poses = ([float(row[key]) for key in ("t_s", "x_m", "y_m", "heading_deg")] for row in rows)
    return summary, [(t, x, y, deg % 180) for t, x, y, deg in poses]  # Either end may lead.


@pytest.mark.parametrize("overrides", [{}, AS_POINTS], ids=["on a node", "inside an edge"])
def test_the_body_turns_on_the_spot_at_its_rate(tmp_path, overrides):
    summary, poses = run(tmp_path, overrides)
    turning = [pose for pose in poses if 0 < pose[3] < 90]
    assert summary.ok
    assert len(turning) in (11, 12)  # 90° at 30°/s.
    assert {(x, y) for _, x, y, _ in turning} == {(20, 0)}
    assert [b[3] - a[3] for a, b in pairwise(turning)] == pytest.approx(
        [7.5] * (len(turning) - 1), abs=0.02
    )
    assert max(abs(b[3] - a[3]) for a, b in pairwise(poses)) < 7.6


def test_an_obstacle_stops_a_spin_halfway(tmp_path):
    (tmp_path / "free").mkdir()
    halfway_s = next(t for t, *_, deg in run(tmp_path / "free", {})[1] if deg > 40)
    obstacle = {"target": "agv-1", "kind": "obstacle", "at_s": halfway_s, "for_s": 5}
    _, poses = run(tmp_path, {"faults.script": [obstacle]})
    (stood_deg,) = {deg for t, *_, deg in poses if halfway_s + 0.1 < t < halfway_s + 5}
    assert 40 < stood_deg < 50
    assert max(abs(b[3] - a[3]) for a, b in pairwise(poses)) < 7.6


def test_turning_has_its_own_share_and_is_not_lost_to_traffic(tmp_path):
    summary, _ = run(tmp_path, {})
    assert summary.time_percent["turning"] / 100 * summary.makespan_s == pytest.approx(3, abs=0.02)
    assert summary.lost_to_traffic_s == summary.time_percent["waiting"] == 0
    with (tmp_path / "run" / "vehicles.csv").open(newline="") as file:
        (row,) = csv.DictReader(file)
    assert float(row["turning_percent"]) == summary.time_percent["turning"]


@pytest.mark.parametrize(("marks", "collisions"), [((), 0), ((Mark(0, 2000, 90, 3000),), 1)])
def test_the_ground_that_a_spin_sweeps_must_be_free(marks, collisions):
    # A body of 2 m by 1 m on C reaches 1.12 m from there as it spins. D's corner is at 1.03 m.
    nodes = {"P": [-10, 0], "A": [0, 0], "C": [20, 0], "B": [20, 20], "D": [21.73, 1.23]}
    chains = [["P", "A", "C", "B"], ["B", "D"]]
    overrides = {"graph.nodes": nodes, "graph.two_way": chains, "graph.waiting": "nodes"}
    tally = Tally()
    tally.add(opening(0, site_of(SPINNING, overrides)))
    tally.add([Set(0, "one", ("C",), None), Set(0, "other", ("D",), None)])
    tally.add([Lea(1, "one", ("C", "B"), None, marks=marks)])
    assert tally.summary(0, 0).collisions == collisions
