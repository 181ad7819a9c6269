"""Motion against the closed forms, for Z = 14 m, L = 10 m, v = 6 m/s and B = 7.2 m."""

from itertools import accumulate, pairwise

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from helpers.stories import Story
from zonefleet_core.protocol.events import Arr
from zonefleet_core.protocol.messages import Mark
from zonefleet_core.site.motion import Motion

STRAIGHT = """
[layout]
depots = { D = [0, 0] }
lanes.out = { from = "D", to = "X", points = [[0, 0], [900, 0]] }
lanes.home = { from = "X", to = "D", zones = 2, points = [[900, 30], [0, 30]] }
stations = { a = { zones = ["home.1"] }, b = { zones = ["home.2"] } }
[fleet]
vehicles = 1
[jobs]
list = [{ name = "j", from = "a", to = "b" }]
"""


def test_a_long_run_is_a_trapezoid():
    motion = Motion(0.5, 2.5, 0, 0)
    motion.plan(0, [(100, 6)], 100)
    assert motion.state(12) == pytest.approx((36, 6))
    assert motion.brake_at == pytest.approx(12 + (100 - 36 - 7.2) / 6)
    assert motion.rest_at == pytest.approx(motion.brake_at + 2.4)
    assert motion.time_at(9) == pytest.approx(6)


def test_a_short_run_is_a_triangle():
    motion = Motion(0.5, 2.5, 0, 0)
    motion.plan(0, [(10.8, 6)], 10.8)
    assert motion.state(6) == pytest.approx((9, 3))
    assert (motion.brake_at, motion.rest_at) == pytest.approx((6, 7.2))


def test_it_enters_a_turn_at_the_speed_of_the_turn():
    motion = Motion(0.5, 2.5, 0, 0)
    motion.plan(0, [(100, 6), (120, 3), (200, 6)], 200)
    assert motion.state(motion.time_at(100 - 5.4))[1] == pytest.approx(6)
    assert motion.state(motion.time_at(100))[1] == pytest.approx(3)
    assert motion.time_at(120) - motion.time_at(100) == pytest.approx(20 / 3)


@seed(1)
@settings(max_examples=200, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.floats(1, 60), st.sampled_from([1, 3, 6]), st.floats(0, 9)), min_size=1)
)
def test_whenever_grants_come_it_keeps_every_limit_and_never_passes_the_end(legs):
    ends = list(accumulate(length for length, _, _ in legs))
    motion, now = Motion(0.5, 2.5, 0, 0), 0.0
    for index, (_, _, pause_s) in enumerate(legs):
        stretches = [
            (end, limit) for end, (_, limit, _) in zip(ends[: index + 1], legs, strict=False)
        ]
        before = motion.state(now)
        motion.plan(now, stretches, ends[index])
        assert motion.state(now) == pytest.approx(before, abs=1e-4)
        samples = [motion.state(now + pause_s * n / 20) for n in range(21)]
        for (_, earlier), (place, speed) in pairwise(samples):
            assert -2.5 * pause_s / 20 - 1e-4 <= speed - earlier <= 0.5 * pause_s / 20 + 1e-4
            assert place + speed**2 / 5 <= ends[index] + 1e-4
            assert speed <= next(limit for end, limit in stretches if end >= place - 1e-6) + 1e-2
        now += pause_s


def time_per_zone_s(zone_m, go_ahead):
    story = Story(STRAIGHT, {"traffic.zone_m": zone_m, "traffic.go_ahead": go_ahead})
    story.finish()
    times = [record.t for record in story.records(Arr) if record.holds[0].startswith("out.")]
    return (times[35] - times[15]) / 20


@pytest.mark.parametrize(
    ("zone_m", "go_ahead", "full_speed"),
    [
        (14, True, True),
        (10, True, True),
        (17.2, False, True),
        (17, False, False),
        (14, False, False),
    ],
)
def test_full_speed_needs_a_zone_of_length_plus_braking_only_without_goa(
    zone_m, go_ahead, full_speed
):
    at_full_speed = time_per_zone_s(zone_m, go_ahead) == pytest.approx(zone_m / 6, abs=1e-4)
    assert at_full_speed == full_speed


def test_without_goa_short_zones_give_the_speed_of_the_closed_form():
    # It claims with Z - L left, so at sqrt(2b(Z - L)). Then it speeds up, and brakes to that again.
    slow = (2 * 2.5 * 4) ** 0.5
    peak = (slow**2 + 2 * 14 * 0.5 * 2.5 / 3) ** 0.5
    assert time_per_zone_s(14, False) == pytest.approx((peak - slow) * (2 + 0.4), abs=1e-3)


def spinning():
    """20 m, a quarter turn of 3 s, and 20 m more. Each drive takes 14 s."""
    motion = Motion(0.5, 0.5, 0, 0)
    motion.add_spins(20, [Mark(0, 2, 90, 3000)])
    motion.plan(0, [(99, 2)], 40)
    return motion


def test_it_stands_for_a_spin():
    motion = spinning()
    assert motion.spins == [pytest.approx((14, 17, 20, 0, 90))]
    assert motion.state(15) == (20, 0)
    assert (motion.time_at(20), motion.rest_at) == pytest.approx((14, 31))


def test_a_new_plan_in_mid_spin_keeps_what_is_turned():
    motion = spinning()
    motion.plan(15, [(99, 2)], 60)
    assert motion.spins == [pytest.approx((15, 17, 20, 30, 90))]
    motion.freeze(16)
    motion.plan(100, [(99, 2)], 40)
    assert motion.spins == [pytest.approx((100, 101, 20, 60, 90))]
    motion.plan(101, [(99, 2)], 40)
    assert not motion.spins and motion.rest_at == pytest.approx(115)


def test_a_spin_at_the_stop_waits_until_the_vehicle_goes_on():
    motion = spinning()
    motion.plan(0, [(99, 2)], 20)
    assert not motion.spins and motion.rest_at == pytest.approx(14)
    motion.plan(30, [(99, 2)], 40)
    assert motion.rest_at == pytest.approx(47)


@pytest.mark.parametrize(("granted_at", "lost_s"), [(12, 0), (14, 0), (19, 5)])
def test_a_late_grant_costs_nothing_while_it_brakes_for_a_spin_anyway(granted_at, lost_s):
    motion = Motion(0.5, 0.5, 0, 0)
    motion.plan(0, [(20, 2)], 20)
    motion.add_spins(20, [Mark(0, 2, 90, 3000)])
    assert motion.delay_s(10, granted_at, [(40, 2)], 40) == pytest.approx(lost_s, abs=1e-6)
