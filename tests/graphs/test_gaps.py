"""The gaps that the search plans in, against the plain list of who is in the way."""

import math
from itertools import pairwise

from helpers.building import site_of
from zonefleet._run.simulation import Simulation
from zonefleet_coordinator.traffic.planned.search import Gaps
from zonefleet_core.site.roadmap import NOWHERE


def busy_schedule():
    run = Simulation(site_of("warehouse", {}))
    run.step(30)
    return run.coordinator.scheme.schedule


def test_the_gaps_are_all_the_time_that_no_other_vehicle_takes():
    schedule, most = busy_schedule(), 0
    gaps = Gaps(schedule, "agv-1", ())
    for area in range(len(schedule.users)):
        taken, found = schedule.taken("agv-1", area), gaps.listed(area, NOWHERE)
        times = sorted({-math.inf, math.inf, *(t for interval in taken for t in interval)})
        free = [(a, b) for a, b in pairwise(times) if not any(s < b and a < e for s, e in taken)]
        assert found == free
        most = max(most, len(found))
    assert most > 2


def test_no_gap_comes_before_a_move_that_must_be_first():
    schedule = busy_schedule()
    moves = [move for plan in schedule.plans.values() for move in plan.ahead]
    plain, overtaken = Gaps(schedule, "another", ()), 0
    for move in moves:
        way = move.link.step.way
        overtaken += any(opens < move.start for opens, _ in plain.listed(way, NOWHERE))
        gaps = Gaps(schedule, "another", {move}).listed(way, NOWHERE)
        assert all(opens >= move.end for opens, _ in gaps)
    assert overtaken > 10
