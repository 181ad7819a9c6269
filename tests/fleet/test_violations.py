"""Reports that break the physical rules are recorded, fail the run, and free no ground."""

import pytest

from helpers.outside_vehicles import Noisy, Overruns, Puppet, ReleasesEarly, Speeds, Terse
from helpers.puppet_show import puppets
from helpers.stories import Story
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Breach
from zonefleet_core.protocol.messages import VERSION, Command


def run_with(kind, vehicles=4, **overrides):
    fleet = {"fleet.vehicles": vehicles, "fleet.external": ["agv-1"], "jobs.count": 8}
    story = Story("demo", fleet | {f"traffic.{key}": value for key, value in overrides.items()})
    story.host.add(kind("agv-1", story.site))
    return story


def breaches(story):
    return [(b.rule, b.excess, b.zone) for b in story.records(Breach)]


@pytest.mark.parametrize("kind", [Noisy, Terse])
def test_a_sound_outside_vehicle_passes(kind):
    story = run_with(kind)
    story.finish()
    assert story.coordinator.fleet.members["agv-1"].row.at > 20


def test_noise_is_a_breach_with_no_tolerance():
    summary = run_with(Noisy, tolerance_m=0, speed_tolerance_m_s=0).run()
    assert summary.violations["agv-1"].keys() >= {"speed", "release"}


@pytest.mark.parametrize(
    ("kind", "rule", "least", "most"),
    [
        (Overruns, "overrun", 9700, 9700),
        (Speeds, "speed", 3000, 12_000),
        (ReleasesEarly, "release", 5000, 5000),
    ],
)
def test_a_vehicle_that_breaks_a_rule_fails_the_run(kind, rule, least, most):
    story = run_with(kind, vehicles=1)
    summary = story.run()
    assert summary.jobs_done == 8 and not summary.ok
    assert {name: list(rules) for name, rules in summary.violations.items()} == {"agv-1": [rule]}
    assert least <= max(breach.excess for breach in story.records(Breach)) <= most


@pytest.mark.parametrize(
    ("front_mm", "speed_mm_s", "expected"),
    [
        (14_100, 6100, []),
        (14_101, 0, [("overrun", 101, "west.2")]),
        (12_000, 6101, [("speed", 101, "west.2")]),
        (0, 18_000, [("speed", 12_000, "west.2")]),
        (9900, 0, []),
        (9899, 0, [("release", 101, "west.2")]),
    ],
)
def test_the_tolerances_are_exact(front_mm, speed_mm_s, expected):
    story, one = puppets([1])
    one.drive_to("west.2")
    one.say(front_mm=front_mm, speed_mm_s=speed_mm_s)
    assert breaches(story) == expected


def test_a_turn_has_its_own_limit():
    story, one = puppets([1])
    one.drive_to("west.4")
    assert one.ask("west.5")
    one.arrive(onward="north.1")
    assert one.ask("north.1")
    for front_mm in (14_100, 14_000 + one.legs[1].turn_mm - 100):
        one.say(front_mm=front_mm, speed_mm_s=6000)
    assert breaches(story) == []
    one.say(front_mm=14_101)
    assert breaches(story) == [("speed", 3000, "north.1")]


def test_a_flood_of_breaches_leaves_few_records():
    story, one = puppets([1])
    one.drive_to("west.2")
    for n in range(400):
        one.say(front_mm=15_000 + 10 * n if n % 2 else 14_000)
    assert [excess for _, excess, _ in breaches(story)] == [1010, 2030, 4070]


@pytest.fixture
def overrun():
    """`one` is 9.7 m into the crossing, and `other` wants to cross it."""
    story, one, other = puppets([1, 2], {"faults.recovery": "remove", "faults.removal_s": 10**5})
    one.drive_to("west.5")
    other.drive_to("south.5")
    one.say(front_mm=14_000 + 9700)
    assert not other.ask("north.1")
    assert other.waits_for() == ("overrun", "agv-1")
    return story, one, other


def test_an_overrun_closes_the_crossing_until_the_vehicle_is_back(overrun):
    story, one, other = overrun
    one.say(front_mm=0)
    story.restart("coordinator", 1)
    story.step(30)
    assert other.waits_for() == ("overrun", "agv-1")
    one.say(front_mm=14_000)
    assert len(other.legs) == 2


def test_a_reboot_does_not_open_it_but_driving_on_does(overrun):
    story, _, other = overrun
    story.host.remove("agv-1")
    one = Puppet(story, "agv-1", boot=2)
    story.step(30)
    assert (one.front_mm, other.waits_for()) == (14_000, ("overrun", "agv-1"))
    one.drive("east.1", "east.2")
    assert len(other.legs) == 2


def test_removal_opens_it(overrun):
    story, one, other = overrun
    one.say(broken=True)
    other.say(claim=False, settled=other.halt)
    story.host.publish(topics.COMMAND, Command(VERSION, "removed", "agv-1", 1))
    story.step(1)
    assert story.holds("agv-1") == ()
    assert other.ask("north.1")


@pytest.mark.parametrize(
    ("excess_mm", "speed_mm_s", "closed"),
    [(9700, 0, "23"), (9700, 6000, "234"), (30_000, 0, "2345")],
)
def test_the_zones_that_it_is_in_or_cannot_brake_for_are_closed(excess_mm, speed_mm_s, closed):
    story, one = puppets([1])
    one.drive_to("west.2")
    one.say(front_mm=14_000 + excess_mm, speed_mm_s=speed_mm_s)
    assert story.coordinator.fleet.overrun["agv-1"].closed == tuple(f"west.{n}" for n in closed)


def test_an_overrun_out_of_a_depot_closes_its_exits():
    _, one, other = puppets([1, 2])
    one.say(front_mm=one.front_mm + 9700)
    assert not other.ask("south.1")
    assert other.waits_for() == ("overrun", "agv-1")


def test_arriving_in_a_zone_that_was_never_granted_is_an_overrun():
    story, one = puppets([1])
    one.drive_to("west.2")
    one.say(at=one.at + 1, front_mm=10_000)
    assert breaches(story) == [("overrun", 10_000, "west.2")]


@pytest.mark.parametrize("front_mm", [4000, 0])
def test_an_early_release_frees_nothing_until_the_rear_is_clear(front_mm):
    story, one, other = puppets([1, 2])
    one.drive_to("west.3")
    other.drive_to("west.2")
    assert one.ask("west.4")
    one.speed_mm_s = 1000
    one.arrive(front_mm)
    one.say(speed_mm_s=0)
    assert breaches(story) == [("release", 10_000 - front_mm, "west.3")]
    assert not other.ask("west.3")
    assert story.coordinator.fleet.members["agv-1"].row.front_mm == 14_000 + front_mm
    one.say(front_mm=10_000)
    assert story.holds("agv-2") == ("west.2", "west.3")
