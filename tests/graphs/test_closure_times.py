"""What a closure on a graph costs a vehicle. The times are worked out from the drawing."""

from pathlib import Path

import pytest

from helpers.building import site_of
from helpers.stories import Keeper
from zonefleet._checks.bodies.checker import BodyChecker
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol.events import Goa, Lea

CASES = Path(__file__).with_name("cases")
LINE = (CASES / "short-closure.toml").read_text()
BYPASS = {
    "graph.nodes.U": [50, 10],
    "graph.nodes.W": [53, 10],
    "graph.two_way": [["P", "A", "X", "Y", "B"], ["X", "U", "W", "Y"]],
}


def simulation(source, overrides):
    site = site_of(source, overrides)
    return Simulation(site, Keeper(), BodyChecker(site.scenario.vehicle))


def close(at_s, for_s, target="X,Y"):
    return {"at_s": at_s, "do": "close", "target": target, "for_s": for_s}


def finish(run):
    """The time of the last delivery, and each zone's first grant."""
    summary = run.run()
    assert summary.ok, summary
    grants = [r for r in run.recorder.records if isinstance(r, Lea | Goa)]
    return summary.makespan_s, {r.holds[-1]: r.t for r in reversed(grants)}


# It picks until 15 s, would pass X at 65.5 s, and from rest there needs 11 s and 10 s to drop.
@pytest.mark.parametrize(
    ("operations", "more", "delivered_s"),
    [
        ([close(40, 15)], {}, 86),
        ([close(2, 60)], {}, 86),
        ([close(40, 15)], BYPASS, 86),
        ([close(40, 35)], BYPASS, 96),
        ([close(40, 60)], BYPASS, 106),
        ([close(40, 15), close(50, 30)], {}, 101),
        ([close(40, 15), close(50, 900)], BYPASS, 106),
    ],
)
def test_a_vehicle_goes_on_waits_or_goes_round_whichever_is_quickest(operations, more, delivered_s):
    makespan_s, granted_at = finish(simulation(LINE, {"operations": operations, **more}))
    assert makespan_s == pytest.approx(delivered_s, abs=0.5)
    assert "W" in granted_at or granted_at["Y"] >= max(o["at_s"] + o["for_s"] for o in operations)


def test_a_vehicle_does_not_wait_in_the_aisle_for_a_long_closure():
    run = simulation(LINE, {"operations": [close(40, 900)]})
    run.step(500)
    assert run.coordinator.traffic.holds["agv-1"] == ("P",)
    assert finish(run)[0] == pytest.approx(940 + 21, abs=31)


RING = (CASES / "obstacle-and-closure.toml").read_text()


def obstacle(at_s, for_s=300):
    return {
        "faults.script": [{"kind": "obstacle", "target": "agv-1", "at_s": at_s, "for_s": for_s}]
    }


# It is blocked 9.5 m along. Back and round are 49.5 m, which take 50.5 s, and the drop 10 s.
@pytest.mark.parametrize("waiting", ["anywhere", "nodes"])
@pytest.mark.parametrize(("closed_s", "backs_s"), [(30, 30), (20, 25), (200, 200)])
def test_a_vehicle_that_is_blocked_on_a_closed_path_backs_out(closed_s, backs_s, waiting):
    changes = {"operations": [close(closed_s, 300, "A,D")], "graph.waiting": waiting}
    makespan_s, granted_at = finish(simulation(RING, {**changes, "faults.recovery": "repair"}))
    assert makespan_s == pytest.approx(backs_s + 60.5, abs=0.2)
    assert granted_at["U"] > backs_s


@pytest.mark.parametrize("clears_s", [30.2, 30.7, 31.2, 31.7, 32.5])
def test_an_obstacle_that_clears_while_the_vehicle_is_being_reversed_does_no_harm(clears_s):
    changes = {"network.preset": 500, "operations": [close(30, 300, "A,D")]}
    makespan_s, _ = finish(simulation(RING, {**changes, **obstacle(24, clears_s - 24)}))
    assert makespan_s < 105


def test_a_vehicle_behind_the_blocked_one_backs_out_first():
    jobs = [{"name": name, "from": "a", "to": "d"} for name in ("j1", "j2")]
    changes = {
        "fleet.vehicles": 2,
        "jobs.list": jobs,
        "graph.nodes.Q": [0, -4],
        "graph.nodes.R": [34, 0],
        "graph.two_way": [["P", "A", "U", "W", "D"], ["Q", "A", "D", "R"]],
        "graph.parking": ["P", "Q", "R"],
        "operations": [close(60, 900, "A,D")],
    }
    run = simulation(RING, {**changes, **obstacle(35, 900)})
    run.step(59)
    assert all(holds[-1].startswith("A>D") for holds in run.coordinator.traffic.holds.values())
    # At worst one goes round, drops and comes back, and only then does the other set out.
    assert finish(run)[0] < 60 + 20 + 3 * 44 + 2 * 10


def test_on_a_one_way_path_it_waits_for_the_obstacle_to_clear():
    changes = {"graph.two_way": [["P", "A", "U", "W", "D"]], "graph.one_way": [["A", "D"]]}
    assert finish(simulation(RING, changes))[0] == pytest.approx(356, abs=1)
