"""Breaking each vehicle in each reachable state, and isolating it with the production code."""

import os
from itertools import pairwise, product

import pytest

from helpers.exhaustive import explore, layout_of, named_layout
from zonefleet_coordinator.traffic.zones.isolation import Obstacle, isolate
from zonefleet_coordinator.traffic.zones.reseating import Reseating, Standing
from zonefleet_core.site.lanes.assumptions import violations
from zonefleet_core.site.traffic import Traffic

TWO_WAY = named_layout("two_way")


def always(_zone):
    return True


def obstacle(layout, holds):
    holds = holds[:2]  # A wreck that reports from VIA is not yet in its third zone.
    return Obstacle(holds, tuple(turn for turn in pairwise(holds) if turn in layout.turns))


def settled_plans(layout, vehicles, wreck, can_split=always):
    """The plan for each way in which the affected vehicles can settle."""
    reseating = Reseating(layout, layout, (), can_split)
    plan = reseating.change(vehicles, [wreck])
    moving = [name for name in plan.affected if len(vehicles[name].holds) > 1]
    if not moving:
        yield plan
        return
    zones = [vehicles[name].holds[-1] for name in moving]
    for nexts in product(*(layout.neighbours[zone] for zone in zones)):
        settled = map(Standing, zip(zones), nexts)
        yield from settled_plans(layout, vehicles | dict(zip(moving, settled, strict=True)), wreck)


def state_of(traffic):
    """As the search writes it. It gives a vehicle in a depot a next zone; the plan does not."""
    return tuple(sorted((holds, traffic.next[name] or "") for name, holds in traffic.holds.items()))


def break_everywhere(layout, states):
    """Returns the collisions, the deadlocks, the splits and the trapped vehicles."""
    cases = {
        (obstacle(layout, holds), state[:index] + state[index + 1 :])
        for state in states
        for index, (holds, _) in enumerate(state)
        if holds != ("D",)
    }
    starts, layouts, splits, trapped = {}, {}, 0, 0
    for wreck, others in cases:
        vehicles = {n: Standing(holds, zone or None) for n, (holds, zone) in enumerate(others)}
        for plan in settled_plans(layout, vehicles, wreck):
            splits, trapped = splits + len(plan.splits), trapped + len(plan.trapped)
            assert not set(wreck.zones) & plan.traffic.layout.lane_of.keys()
            layouts[wreck, plan.splits] = plan.traffic.layout
            starts.setdefault((wreck, plan.splits), set()).add(state_of(plan.traffic))
    found = [explore(layouts[key], 0, starts=states) for key, states in starts.items()]
    return sum(f.collisions for f in found), sum(f.deadlocks for f in found), splits, trapped


def test_three_vehicles():
    assert break_everywhere(TWO_WAY, explore(TWO_WAY, 3).states) == (0, 0, 0, 0)


def full_rings():
    """The states of five vehicles with both lanes of the ring full, and one on its way home."""
    ring = [(("a1",), "a2"), (("b1",), "b2")]
    nexts = product(("b1", "homey1"), ("a1", "homex1"), ("homex1", "homey1"))
    return [
        tuple(sorted([*ring, (("a2",), a), (("b2",), b), ((home,), "D")]))
        for a, b, home in nexts
        if (a, b) != ("b1", "a1")
    ]


def test_five_vehicles_in_a_full_ring_need_the_split():
    collisions, deadlocks, splits, trapped = break_everywhere(TWO_WAY, full_rings())
    assert (collisions, deadlocks, trapped) == (0, 0, 0)
    assert splits > 0


def deadlocks_without_the_split(states):
    """Isolate, and give each vehicle whose next zone is gone any other, black cycle or not."""
    starts = {}
    for state in states:
        for index, (holds, _) in enumerate(state):
            others = state[:index] + state[index + 1 :]
            if holds in (("homex1",), ("homey1",)) and all(len(h) == 1 for h, _ in others):
                starts.setdefault(holds, []).append(others)
    deadlocks = 0
    for holds, cases in starts.items():
        layout, _ = isolate(TWO_WAY, [Obstacle(holds)], (), always)
        ahead = layout.neighbours
        aimed = {
            tuple(sorted((h, z if z in ahead[h[0]] else ahead[h[0]][0]) for h, z in others))
            for others in cases
        }
        deadlocks += explore(layout, 0, starts=aimed).deadlocks
    return deadlocks


def test_without_the_split_they_deadlock():
    assert deadlocks_without_the_split(full_rings()) > 0


@pytest.mark.skipif(not os.environ.get("EXHAUSTIVE"), reason="slow: make exhaustive")
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("vehicles", [4, 5])
def test_every_state(vehicles):
    states = explore(TWO_WAY, vehicles).states
    collisions, deadlocks, splits, trapped = break_everywhere(TWO_WAY, states)
    print(f"{vehicles} vehicles: {len(states):,} states, {splits:,} splits")
    assert (collisions, deadlocks, trapped) == (0, 0, 0)
    assert (splits > 0) == (deadlocks_without_the_split(states) > 0) == (vehicles == 5)


def test_a_start_zone_that_cannot_be_split_costs_a_vehicle_and_no_more():
    vehicles = {
        "1": Standing(("a1",), "a2"),
        "2": Standing(("a2",), "b1"),
        "3": Standing(("b1",), "b2"),
        "4": Standing(("b2",), "homex1"),
    }
    reseating = Reseating(TWO_WAY, TWO_WAY, (), lambda _zone: False)
    plan = reseating.change(vehicles, [Obstacle(("homex1",))])
    assert plan.provisional
    assert plan.trapped["4"] == "b2"
    assert explore(plan.traffic.layout, 0, starts=[state_of(plan.traffic)]).deadlocks == 0


def test_the_part_behind_a_wreck_is_reversed_and_the_part_ahead_starts_nowhere():
    drawn = layout_of({"o": "DX1", "a": "XY5", "c": "XD2", "b": "YX2", "h": "YD1"}, conflicts=False)
    layout, _ = isolate(drawn, [Obstacle(("a3",))], (), always)
    behind, ahead = layout.lanes["a"], layout.lanes["a+"]
    assert (behind.zones, behind.end, behind.reversed) == (("a2", "a1"), "X", True)
    assert (ahead.zones, ahead.start, ahead.end) == (("a4", "a5"), None, "Y")
    assert layout.neighbours["a1"] == ("c1",)
    assert set(layout.turns["a1", "c1"]) == {("o1", "c1"), ("b2", "c1")}


def test_a_wreck_in_a_crossing_reverses_the_in_lanes_that_lose_every_turn():
    layout, _ = isolate(TWO_WAY, [obstacle(TWO_WAY, ("outx1", "a1"))], (), always)
    assert (layout.lanes["b"].zones, layout.lanes["b"].end) == (("b2", "b1"), "Y")
    assert "X" not in layout.crossings()


def test_a_lane_of_one_zone_that_gains_a_second_feeder_is_split():
    built = layout_of({"o": "DX1", "a": "XY3", "s": "XY1", "h": "YD1"})
    layout, splits = isolate(built, [Obstacle(("a2",))], (), always)
    assert splits == ("s1",)
    assert not [violation for violation in violations(layout) if violation.fatal]


def test_lanes_before_a_crossing_with_no_way_out_are_reversed_too():
    wrecks = [Obstacle(("b1",)), Obstacle(("homey1",))]
    layout, _ = isolate(TWO_WAY, wrecks, (), always)
    assert {name for name, lane in layout.lanes.items() if lane.reversed} == {"a", "outy"}
    traffic = Traffic(layout)
    traffic.place("1", ("a2",), "a1")
    assert "D" in layout.reachable(traffic.holds["1"])


def test_no_wrecks_give_the_drawn_layout_back():
    assert isolate(TWO_WAY, [], (), always) == (TWO_WAY, ())
