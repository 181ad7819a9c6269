"""Rules that are neither laxer nor stricter than the model reach exactly these states."""

import pytest

from helpers.exhaustive import NoCycleCheck, explore, named_layout
from zonefleet_core.site.traffic import Traffic

RULES = {
    "all_rules": {},
    "no_go_ahead": {"go_ahead": False},
    "no_cycle_check": {"rules": NoCycleCheck},
}

# (states, deadlocks) under each of RULES.
VECTORS = {
    ("loop", 2): [(168, 0), (93, 0), (168, 0)],
    ("loop", 4): [(701, 0), (430, 0), (704, 1)],
    ("loop", 5): [(766, 0), (490, 0), (778, 2)],
    ("figure_eight", 4): [(2697, 0), (1597, 0), (3171, 12)],
    ("short_lanes", 3): [(104, 2), (76, 2), (104, 2)],
    ("two_way", 4): [(18409, 0), (6621, 0), (18418, 1)],
}


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize(("layout", "vehicles"), VECTORS)
def test_reachable_states(layout, vehicles, rules):
    found = explore(named_layout(layout), vehicles, **RULES[rules])
    states, deadlocks = VECTORS[layout, vehicles][list(RULES).index(rules)]
    assert (len(found.states), found.collisions, found.deadlocks) == (states, 0, deadlocks)


def test_changing_the_next_zone_freely_deadlocks():
    assert explore(named_layout("loop"), 4, reaim=lambda *_: True).deadlocks > 0


@pytest.mark.parametrize(("layout", "vehicles"), [("loop", 5), ("figure_eight", 4)])
def test_changing_it_only_where_no_black_cycle_closes_does_not(layout, vehicles):
    found = explore(named_layout(layout), vehicles, reaim=Traffic.may_aim)
    assert (found.collisions, found.deadlocks) == (0, 0)
