"""A side road gets its turn, and nobody is held back for a claim that cannot go."""

from pathlib import Path

import pytest
from msgspec.structs import replace

from helpers.building import site_of
from helpers.puppet_show import TWO_TRACKS, puppets
from helpers.stories import Keeper, Story
from zonefleet._experiments.campaign.scenarios import draws_a_graph, scenario_for
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol.events import Goa, Lea, Wait
from zonefleet_core.site import build_site

TOKENS = ["central", "held"]


def two_streams(folder, jobs, side_every=1000):
    rows = [f"j{n},{'a,b' if (n - 30) % side_every else 'c,d'}" for n in range(jobs + 1)]
    (folder / "starve-jobs.csv").write_text("\n".join(["name,from,to", *rows]))
    path = folder / "starve.toml"
    path.write_text(Path(__file__).with_name("starve.toml").read_text())
    return str(path)


def longest_wait_s(folder, jobs, overrides):
    story = Story(two_streams(folder, jobs), overrides)
    story.finish()
    # Not the queue in which the whole fleet leaves the depot at the start.
    return max(c.wait_ms for c in story.records((Lea, Goa)) if c.holds[-2] != "D") / 1000


@pytest.mark.parametrize("token", TOKENS)
@pytest.mark.parametrize("jobs", [100, 400])
def test_two_streams_let_the_side_road_cross(tmp_path, jobs, token):
    assert longest_wait_s(tmp_path, jobs, {"traffic.token": token}) < 60


def test_with_endless_patience_they_do_not(tmp_path):
    assert longest_wait_s(tmp_path, 100, {"traffic.patience_s": 10**5}) > 1000


@pytest.fixture(params=TOKENS)
def starved(request):
    """`user` stands in its turn, `side` has long waited for that, and `late` gives way."""
    story, user, side, late = puppets([1, 2, 3], {"traffic.token": request.param}, TWO_TRACKS)
    user.drive_to("west.5")
    side.drive_to("south.5")
    late.drive_to("back-in.5")
    assert user.ask("east.1") and not side.ask("north.1")
    story.step(20)
    assert not late.ask("back-out.1")
    assert late.waits_for() == ("priority", "agv-2")
    return story, user, side, late


def test_the_starved_claim_goes_when_the_dwell_ends_and_then_the_other(starved):
    story, user, side, late = starved
    story.step(300)
    user.arrive()
    assert len(side.legs) == 2 and late.waits_for() == ("turn", "agv-2")
    side.arrive()
    assert len(late.legs) == 2


def test_a_withdrawn_claim_holds_nobody_back(starved):
    _, _, side, late = starved
    side.say(claim=False)
    assert len(late.legs) == 2


def test_nor_does_that_of_a_wreck(starved):
    story, _, side, _ = starved
    side.say(claim=False, broken=True)
    assert "priority" not in [wait.reason for wait in story.coordinator.scheme.waits()]


@pytest.mark.parametrize("token", TOKENS)
def test_with_no_patience_every_held_back_claim_waits_for_one_that_can_go(tmp_path, token):
    held_back = 0
    streams = site_of(two_streams(tmp_path, 60, 5), {"faults.breakdowns": 3}).scenario
    on_lanes = [scenario_for(seed) for seed in range(8) if not draws_a_graph(seed)]
    for scenario in [*on_lanes, streams]:
        traffic = replace(scenario.traffic, patience_s=0.001, token=token)
        run = Simulation(build_site(replace(scenario, traffic=traffic)), Keeper())
        while not run.over:
            run.step(2)
            grants = run.coordinator.scheme.grants
            reasons = {wait.vehicle: wait.reason for wait in grants.waits()}
            for wait in grants.waits():
                if wait.reason == "priority" and not grants.suspended:
                    assert reasons[wait.vehicles[0]] in ("turn", "token"), (scenario.name, wait)
        summary = run.summary()
        assert summary.outcome in ("done", "stranded") and not summary.problems, scenario.name
        held_back += sum(type(r) is Wait and r.reason == "priority" for r in run.recorder.records)
    assert held_back
