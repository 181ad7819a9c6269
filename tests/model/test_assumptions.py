import pytest

from helpers.exhaustive import LANES, layout_of, named_layout
from zonefleet_core.site.lanes.assumptions import violations
from zonefleet_core.site.layout import Lane, Layout


def found(layout):
    return {(violation.rule, violation.place, violation.fatal) for violation in violations(layout)}


def two_way(extra_lanes=(), extra_turns=()):
    layout = named_layout("two_way")
    return Layout(["D"], [*layout.lanes.values(), *extra_lanes], [*layout.turns, *extra_turns])


def test_a_layout_that_meets_all_has_no_violation():
    assert violations(named_layout("two_way")) == []


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        (two_way([Lane("c", "X", "D", ("c1", "a1"))]), ("A1", "c", True)),
        (two_way([Lane("c", "X", "D", ("c1", "c1"))]), ("A1", "c", True)),
        (two_way([Lane("c", "X", "Y", ("c1", "c2"))]), ("A2", "c", True)),
        (two_way([], [("homex1", "a1")]), ("A2", "homex", True)),
        (two_way([], [("a2", "a1")]), ("A3", "a", True)),
        (named_layout("short_lanes"), ("A4", "a", True)),
        (layout_of({"o": "DY1", "s": "XX1", "h": "YD1", "g": "XD1"}), ("A4", "s", True)),
        (two_way([Lane("c", None, "D", ("c1",))]), ("A3′", "c", False)),
        (named_layout("loop"), ("A5", "X", False)),
        (named_layout("figure_eight"), ("A6", "a", False)),
        (layout_of({**LANES["loop"], "c": "XY2"}), ("A7", "X", False)),
    ],
)
def test_each_miss_names_its_place(layout, expected):
    assert expected in found(layout)


def test_one_zone_is_enough_with_one_feeder():
    assert not any(fatal for *_, fatal in found(layout_of({"o": "DX1", "a": "XY1", "h": "YD1"})))


def test_a_warning_says_what_is_at_stake():
    assert str(violations(named_layout("loop"))[0]).endswith("isolation is not guaranteed")
