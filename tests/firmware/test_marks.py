"""Both vehicles on the legs and marks of a graph. The right times are worked out by hand."""

import pytest
from msgspec.structs import replace

from helpers.building import site_of
from helpers.scenes import BOOT, SILENCE_S, Scene
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import Fault, Leg, Mark, Order, Placement

# It takes 2 s and 2 m to reach 2 m/s, and as much to stop.
ON_A_NODE = Placement(110, 100, 1000, 1000, 2000, 1000, True, False, most_legs=64)
HOME = Leg("home", 0, 0, 110, 2000, False)


def edge(name, length_mm, mm_s=2000):
    return Leg(name, length_mm - 110, mm_s, 110, mm_s, False)


def trip(scene, *marked_legs, dwell_ms=0):
    """A pick at the end of the legs, each of which comes with its marks."""
    legs, marks = zip(*marked_legs, strict=True)
    order = Order(1, "pick", legs[-1].zone, dwell_ms=dwell_ms)
    return scene(HOME, *legs, order=order, figures=ON_A_NODE, marks=((), *marks))


def done_after_s(s):
    while not s.report.done:
        assert s.host.now < 200
        s.wait(0.05)
    return s.host.now


def fault(s, **said):
    s.send(topics.fault("agv-1"), Fault(1, **{"broken": False, **said}))


def test_it_offers_more_legs_and_marks_until_it_is_placed(scene):
    s = scene(HOME)
    first = s.ear.heard[0]
    assert first.most_legs >= 48 and first.most_marks >= 48
    assert (s.report.boot, s.report.most_legs, s.report.most_marks) == (BOOT, 3, 0)


def test_close_nodes_cost_no_time(scene):
    s = trip(scene, *((edge(f"n{n}", 250), ()) for n in range(60)))
    assert done_after_s(s) == pytest.approx(15 / 2 + 2, rel=0.02)


def test_it_slows_only_where_the_path_bends(scene):
    curve = Mark(0, 2000), Mark(10_000, 1000), Mark(14_000, 2000)
    s = trip(scene, (edge("a", 24_000, 1000), curve))
    # 4 m at 1 m/s; slowing to that and speeding up again lose a quarter of a second each.
    assert done_after_s(s) == pytest.approx(20 / 2 + 2 + 4 + 0.5, rel=0.02)


@pytest.mark.parametrize("on_a_node", [True, False])
def test_it_stops_for_a_spin_and_waits_it_out(scene, on_a_node):
    spin = Mark(0 if on_a_node else 10_000, 2000, -90, 3000)
    if on_a_node:
        s = trip(scene, (edge("a", 10_000), ()), (edge("b", 10_000), (spin,)))
    else:
        s = trip(scene, (edge("b", 20_000), (Mark(0, 2000), spin)))
    assert done_after_s(s) == pytest.approx(2 * (10 / 2 + 2) + 3, rel=0.02)


def test_it_turns_to_its_station_before_the_pick_and_away_from_it_only_after(scene):
    s = trip(scene, (edge("a", 10_000), (Mark(0, 2000), Mark(9999, 2000, 90, 3000))), dwell_ms=5000)
    s.wait(11)
    s.tell(at=1, legs=(s.told.legs[1], edge("b", 10_000)), marks=((), (Mark(0, 2000, 90, 4000),)))
    done_s = done_after_s(s)
    assert done_s == pytest.approx(7 + 3 + 5, rel=0.02)
    s.tell(order=Order(2, "drop", "b"))
    while s.report.done != 2:
        s.wait(0.05)
    assert s.host.now - done_s == pytest.approx(4 + 7, rel=0.02)


def test_an_obstacle_in_a_spin_costs_only_its_own_time(scene):
    s = trip(scene, (edge("a", 10_000), (Mark(0, 2000, 180, 6000),)))
    s.wait(4)
    fault(s, blocked=True)
    s.wait(10)
    fault(s)
    assert done_after_s(s) == pytest.approx(6 + 10 + 7, rel=0.02)


def test_a_wreck_gives_back_all_but_two_legs_with_their_spins(scene):
    spin = (Mark(0, 2000, 90, 50_000),)
    s = trip(scene, (edge("a", 10_000), ()), *((edge(name, 1000), spin) for name in "bcd"))
    s.wait(1)
    fault(s, broken=True)
    s.tell(legs=s.told.legs[:2], marks=None, wreck=True, halt=1)
    assert s.report.upto == 1
    fault(s)
    s.wait(10)
    legs = s.told.legs[1], edge("e", 10_000)
    s.tell(at=1, legs=legs, wreck=False, halt=0, order=Order(2, "pick", "e"))
    since = s.host.now
    assert done_after_s(s) - since == pytest.approx(7, rel=0.02)


def stopped_by_an_obstacle(scene):
    s = trip(scene, (edge("a", 20_000), ()), (edge("b", 1000), ()), (edge("c", 1000), ()))
    s.wait(5)
    fault(s, blocked=True)
    s.tell(halt=1, halt_here=True, confirm=True)
    assert (s.report.settled, s.report.speed_mm_s) == (1, 0)
    return s


def test_asked_to_halt_before_an_obstacle_it_stays_when_that_is_gone(scene):
    s = stopped_by_an_obstacle(scene)
    front_mm = s.report.front_mm
    fault(s)
    s.wait(30)
    assert s.report.front_mm == front_mm
    s.tell(halt=0, halt_here=False)
    done_after_s(s)


def test_placed_the_other_way_it_backs_away_from_the_obstacle(scene):
    s = stopped_by_an_obstacle(scene)
    legs = replace(HOME, zone="a"), edge("home", 20_000)
    figures = replace(ON_A_NODE, front_mm=20_220 - s.report.front_mm, backwards=True)
    s.tell(placed=2, legs=legs, placement=figures, halt=0, order=Order(2, "pick", "home"))
    fault(s, blocked=True)  # The injector repeats itself.
    assert done_after_s(s) < 20
    fault(s)
    fault(s, blocked=True)
    assert s.report.blocked


def test_one_that_promised_to_stay_joins_a_new_run_where_it_is(scene):
    s = stopped_by_an_obstacle(scene)
    front_mm = s.report.front_mm
    fault(s)
    s.wait(SILENCE_S)
    s.invite()
    s.wait(30)
    assert (s.report.front_mm, len(s.report.start_legs)) == (front_mm, 2)


def test_the_battery_pays_for_a_spin_as_for_driving():
    battery = {"capacity_kwh": 10, "driving_kw": 36, "standing_kw": 0}
    site = site_of("warehouse", {f"battery.{key}": value for key, value in battery.items()})

    def scene(*legs, **fields):
        return Scene(Vehicle("agv-1", site, BOOT), legs, **fields)

    s = trip(scene, (edge("a", 10_000), (Mark(0, 2000, 180, 6000),)))
    done_after_s(s)
    assert s.report.charge_permille == 1000 - (6 + 7)  # A thousandth a second.


@pytest.mark.parametrize("action", ["pick", "wait"])
def test_it_does_not_go_back_to_a_stop_that_a_halt_has_taken_it_past(scene, action):
    order = Order(1, action, "a", short_mm=15_000)
    s = scene(HOME, edge("a", 20_000), order=order, figures=ON_A_NODE)
    s.wait(10)
    s.tell(halt=1)
    s.wait(3)
    s.tell(halt=0)
    s.wait(20)
    assert (s.report.at, s.report.front_mm) == (1, 110)
