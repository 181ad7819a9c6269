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
