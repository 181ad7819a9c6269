"""Bridged vehicles whose coordinator is lost for good, with its journal."""

import pytest

from helpers.bridged import Bridged, jobs
from helpers.small_plants import COMB
from helpers.stories import Keeper
from zonefleet_core.protocol.events import StrangerStep


def lose_the_run(run):
    """Returns, for each vehicle as it joins the new run, whether it says that it is loaded."""
    recorder, old = Keeper(), run.simulation.coordinator
    run.simulation.lose_journal(5, recorder)

    def joined():
        steps = (record for record in recorder.records if isinstance(record, StrangerStep))
        return {step.vehicle: step.loaded for step in steps if step.step == "joined"}

    run.until(lambda: run.simulation.coordinator is not old, 20)
    run.until(lambda: len(joined()) == len(run.names), 200)
    return joined()


@pytest.mark.parametrize("simulated", [False, True])
@pytest.mark.parametrize(("source", "starts"), [(COMB, ["p", "q"]), ("demo", [])], ids=["g", "l"])
def test_they_come_to_rest_and_join_the_new_run_in_place(source, starts, simulated):
    run = Bridged("2.1", 2, {"jobs.count": 2}, source, starts, simulated=simulated)
    run.until(lambda: run.agv.driving)
    run.wait(2)
    loaded = lose_the_run(run)
    assert loaded == {name: bool(agv.loads) for name, agv in run.agvs.items()}
    assert run.notes("leaving its run") and run.notes("joined a new run")
    assert "initPosition" not in run.instants()
    if not all(loaded.values()):
        assert run.finish().breakdowns == 0


@pytest.mark.parametrize("reports_loads", [True, False])
def test_a_loaded_vehicle_says_so_and_picks_nothing_more(reports_loads):
    run = Bridged("3.0", 1, jobs(("west", "east")), COMB, ["p"])
    if not reports_loads:
        state = run.agv.state
        run.agv.state = lambda: {key: v for key, v in state().items() if key != "loads"}
    run.until(lambda: run.agv.loads and run.agv.driving)
    assert lose_the_run(run) == {"agv-1": True}
    run.wait(100)
    assert run.agv.handled == ["pick"]


def test_one_that_has_broken_down_between_nodes_joins_where_it_stands():
    run = Bridged("2.1", 1, jobs(("east", "west")), COMB, ["p"])
    run.until(lambda: 8 < run.agv.point[0] < 10)
    run.agv.fatal = True
    run.wait(5)
    lose_the_run(run)
    assert set(run.holds()) == {"b", "c"}
    run.agv.fatal = False
    run.finish()
