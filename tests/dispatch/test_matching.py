"""The default rule of plants, what a user's own policy is shown, and fleets with spare vehicles."""

from itertools import combinations, permutations
from pathlib import Path
from random import Random

import pytest

import zonefleet
from helpers.small_plants import job
from helpers.stories import Story
from zonefleet_coordinator.dispatch.policies import cheapest_pairs
from zonefleet_core.protocol.events import Delivered, Moved, Ordered

CASES = Path(__file__).parent / "cases"
# Stations a to f, 10 m apart, each at the end of a spur.
COMB = """
[vehicle]
length_m = 1
width_m = 0.6
speed_m_s = 2
turn_speed_m_s = 2
accel_m_s2 = 2
brake_m_s2 = 2
handling_s = 1
[fleet]
vehicles = 1
[graph]
two_way = [
    ["P", "1", "2", "3", "4", "5", "6", "Q"],
    ["1", "A"], ["2", "B"], ["3", "C"], ["4", "D"], ["5", "E"], ["6", "F"],
]
stations = { a = "A", b = "B", c = "C", d = "D", e = "E", f = "F" }
parking = ["P", "Q"]
waiting = "nodes"
[graph.nodes]
P = [-5, 0]
Q = [55, 0]
""" + "".join(f"{n + 1} = [{10 * n}, 0]\n{s} = [{10 * n}, 3]\n" for n, s in enumerate("ABCDEF"))


class Newest(zonefleet.DispatchPolicy):
    most_seen = 0

    def assign(self, vehicles, pickups, travel_s):
        Newest.most_seen = max(Newest.most_seen, len(pickups))
        assert list(pickups[:2]) == [pickups[0], *pickups[1:2]]
        return zip(vehicles, reversed(pickups), strict=False)


def picked(story):
    return [move.job for move in story.records(Moved, to="vehicle")]


def shuttles(count, **keys):
    return [job(f"near-{n}", *("ab" if n % 2 == 0 else "ba"), **keys) for n in range(count)]


def test_the_solver_agrees_with_trying_every_pairing():
    random = Random(1)
    for _ in range(50):
        costs = [
            [random.choice((float("inf"), random.random())) for _ in range(4)] for _ in range(3)
        ]

        def score(pairs):
            finite = [cost for row, column in pairs if (cost := costs[row][column]) < 2]  # noqa: B023
            return -len(finite), round(sum(finite), 9)

        best = min(score(enumerate(columns)) for columns in permutations(range(4), 3))
        assert score(cheapest_pairs(costs)) == best


def test_a_vehicle_takes_the_load_that_lies_where_it_has_dropped_one():
    jobs = [job(f"out-{n}", "a", "f") for n in range(3)] + [
        job(f"back-{n}", "f", "a") for n in range(3)
    ]
    story = Story(COMB, {"jobs.list": jobs})
    nearest = Story(COMB, {"jobs.list": jobs, "jobs.dispatch": "nearest"})
    assert story.finish().makespan_s < 0.7 * nearest.finish().makespan_s
    assert picked(story) == [f"{way}-{n}" for n in range(3) for way in ("out", "back")]
    assert picked(nearest) == [job["name"] for job in jobs]


def test_a_job_waits_for_the_vehicle_that_is_about_to_be_free_beside_it():
    story = Story(str(CASES / "far-vehicle-keeps-job.toml"))
    story.finish()
    assert [order.vehicle for order in story.records(Ordered, action="pick")] == ["agv-1"] * 2


def test_a_bottleneck_is_kept_busy():
    makespans_s = [
        Story(str(CASES / "hot-station.toml"), {"jobs.dispatch": rule}).finish().makespan_s
        for rule in ("matching", "nearest")
    ]
    assert makespans_s[0] < 1.02 * makespans_s[1]


@pytest.mark.parametrize("urgent", [{"priority": 1}, {"due_s": 9000}])
def test_urgency_comes_before_any_saving(urgent):
    story = Story(COMB, {"jobs.list": [*shuttles(6), job("far", "f", "e", **urgent)]})
    story.finish()
    assert picked(story)[0] == "far"


def test_a_far_job_is_passed_over_only_as_often_as_others_waited_with_it():
    later = [job(f"later-{n}", *("ab" if n % 2 else "ba"), release_s=5) for n in range(40)]
    story = Story(COMB, {"jobs.list": [job("far", "f", "e"), *shuttles(5), *later]})
    story.until(lambda: "far" in picked(story), 5)
    assert picked(story).index("far") == 5


def test_a_users_policy_sees_the_whole_backlog_one_priority_at_a_time():
    jobs = [*shuttles(300), job("rush", "c", "d", priority=1)]
    story = Story(COMB, {"jobs.list": jobs, "jobs.dispatch": f"{__name__}:Newest"})
    story.until(lambda: len(picked(story)) == 3, 5)
    assert picked(story) == ["rush", "near-299", "near-298"]
    assert Newest.most_seen == 300


@pytest.mark.parametrize("rule", ["matching", "nearest"])
def test_the_first_jobs_wait_for_the_fleet(rule):
    story = Story(str(CASES / "first-job.toml"), {"jobs.dispatch": rule})
    story.finish()
    assert story.records(Delivered, job="follow")[0].t == pytest.approx(32, abs=0.5)


def test_but_not_for_long():
    story = Story(COMB, {"jobs.list": shuttles(1), "fleet.external": ["absent"]})
    story.finish()
    assert story.records(Ordered, action="pick")[0].t == 10


@pytest.mark.parametrize("jobs", [40, 120])
def test_no_fleet_does_under_85_percent_of_a_smaller_one_on_a_plant_with_one_hub(jobs):
    def run(vehicles, hold_back=True):
        keys = {"fleet.vehicles": vehicles, "jobs.count": jobs, "jobs.hold_back": hold_back}
        return Story(str(CASES / "more-is-slower.toml"), keys).finish()

    one, *_, six = fleets = [run(vehicles) for vehicles in (1, 2, 3, 6)]
    for smaller, larger in combinations(fleets, 2):
        assert larger.jobs_per_hour >= 0.85 * smaller.jobs_per_hour
    assert run(3, hold_back=False).jobs_per_hour < 0.85 * one.jobs_per_hour
    assert (one.vehicles_needed, six.vehicles) == (1, 6)
    assert six.vehicles_needed <= 2
