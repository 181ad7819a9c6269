"""Refusing a layout that is too large, before the time and memory are spent on it."""

import math
from collections import Counter
from itertools import pairwise

from zonefleet_core.errors import InputError
from zonefleet_core.scenario.fields import MOST_ZONES
from zonefleet_core.scenario.layout_spec import LaneSpec, LayoutSpec
from zonefleet_core.scenario.spec import Scenario
from zonefleet_core.site.lanes.drawing import zones_that_fit
from zonefleet_core.site.lanes.generators import layout_spec

MOST_TURNS = 2000
"""At one crossing, where every pair of turns is tried for a conflict."""


def check_size(scenario: Scenario) -> None:
    """Raise `InputError` for too many zones or turns."""
    if scenario.grid is not None or scenario.graph is not None:
        return  # Its generator counts first.
    spec, zone_m = layout_spec(scenario), scenario.traffic.zone_m
    key = "layout" if scenario.layout else "terminal"
    if (zones := sum(_zones(spec, lane, zone_m) for lane in spec.lanes.values())) > MOST_ZONES:
        raise InputError(f"{key}: {zones:,} zones are more than the limit of {MOST_ZONES:,}")
    for crossing, turns in _turns(spec).items():
        if turns > MOST_TURNS:
            raise InputError(
                f"{key}: {turns:,} turns at {crossing!r} are more than the limit of {MOST_TURNS:,}"
            )


def _zones(spec: LayoutSpec, lane: LaneSpec, zone_m: float) -> int:
    if lane.zones is not None:
        return lane.zones if isinstance(lane.zones, int) else len(lane.zones)
    ends = (
        spec.depots.get(end or "") or spec.crossings.get(end or "")
        for end in (lane.start, lane.end)
    )
    points = lane.points or filter(None, ends)
    length_m = sum(math.dist(*pair) for pair in pairwise(points))
    return zones_that_fit(length_m if lane.points else length_m - 2 * zone_m, zone_m)


def _turns(spec: LayoutSpec) -> Counter[str]:
    leaving = Counter(lane.start for lane in spec.lanes.values())
    listed = Counter(turn.source for turn in spec.turns)
    turns: Counter[str] = Counter()
    for name, lane in spec.lanes.items():
        if lane.end not in spec.depots:
            turns[lane.end] += listed[name] or leaving[lane.end]
    return turns
