"""How much charge dispatch expects work to take, and what it does when that runs short."""

from pathlib import Path

import pytest

from helpers.stories import Story
from zonefleet import InputError
from zonefleet_core.protocol.events import Moved, Ordered

CASES = Path(__file__).parent / "cases"
LONG_WAY = {"graph.nodes.M": [300, 0], "graph.nodes.C": [300, 3], "graph.nodes.P": [-3, 0]}
LONG_WAY |= {"graph.two_way": [["P", "A", "M", "B"], ["M", "C"]], "graph.parking": ["P"]}


def case(name, overrides=None):
    return Story(str(CASES / f"{name}.toml"), overrides)


@pytest.mark.parametrize(
    ("name", "makespan_s"), [("battery-range", 625), ("battery-needless-charge", 325)]
)
def test_a_lone_vehicle_is_allowed_no_time_for_traffic(name, makespan_s):
    assert case(name).finish().makespan_s == pytest.approx(makespan_s, abs=1)


def test_the_margin_is_the_users():
    story = case("battery-needless-charge", {"battery.margin": 2})
    story.finish()
    assert story.records(Ordered, charge=True)[0].t < story.records(Ordered, action="pick")[0].t
    with pytest.raises(InputError, match=r"with battery\.margin"):
        case("battery-range", {"battery.margin": 2})


def test_a_top_up_gives_way_to_the_work_that_it_holds_up():
    assert case("charger-in-block").finish().makespan_s < 180


@pytest.mark.parametrize("restarts", [False, True])
def test_a_loaded_vehicle_breaks_off_for_a_charger_and_then_delivers(restarts):
    story = case("battery-range", LONG_WAY)
    story.until(lambda: story.records(Moved), 5)
    story.step(100)
    battery = story.host.agents["agv-1"].battery
    battery.run_to(story.host.now)
    battery.level = 0.12  # Enough for the charger, 200 m on, and not for the 500 m and back.
    (order,) = story.until(lambda: story.records(Ordered, charge=True), 5)
    if restarts:
        story.restart("coordinator", 2)
    assert order.job == "j1"
    energy = story.finish().energy
    assert (energy.ran_flat, energy.charges) == (0, 1)


def test_it_learns_that_trips_take_more_than_the_scenario_says():
    jobs = [{"from": a, "to": b} for a, b in 4 * ["ab", "ba"]]
    keys = {"jobs.list": jobs, "battery.may_charge": 0, "battery.must_charge": 0.1}
    story = case(
        "battery-needless-charge", keys | {"battery.start": 1, "battery.fit_for_work": 0.1}
    )
    thirsty = case("battery-needless-charge", {"battery.driving_kw": 2.2})
    story.host.agents["agv-1"].battery._spec = thirsty.site.scenario.battery
    assert story.finish().energy.ran_flat == 0


def test_none_runs_flat_in_a_crowd_on_a_hostile_network():
    assert case("runs-flat").run().energy.ran_flat == 0
