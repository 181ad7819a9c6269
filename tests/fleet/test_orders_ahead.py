"""Hiding the delay: the next order and zone come during a dwell."""

import pytest

from helpers.real_vehicles import TWO_WAY, FirstRelease
from helpers.stories import Story
from zonefleet import DispatchPolicy
from zonefleet._experiments.campaign.dwell_faults import DwellFaults
from zonefleet._experiments.campaign.trial import run_trial
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Moved, Ordered
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import Operation

ROUND_TRIP_S = 1.5
SLOW = {"network.preset": 750}
ONE_WAY = """
[vehicle]
speed_m_s = 3
[graph]
nodes = { P = [0, 0], A = [60, 0], B = [120, 0], C = [120, 60], D = [60, 60], E = [0, 60] }
one_way = [["P", "A", "B", "C", "D", "E", "P"]]
stations = { a = "A", d = "D" }
parking = ["P"]
""" + "".join(f'[[jobs.list]]\nname = "j{n}"\nfrom = "a"\nto = "d"\n' for n in range(10))
PLANTS = pytest.mark.parametrize("source", ["loop-2000", ONE_WAY], ids=["lanes", "graph"])
ALONE = {"fleet.vehicles": 1, "jobs.count": 10}


def round_trips_lost(summary):
    return summary.lost_to_network_s / summary.jobs_done / ROUND_TRIP_S


def test_a_job_loses_under_one_round_trip_where_it_lost_four():
    work = {**SLOW, "fleet.vehicles": 10, "jobs.count": 40}
    off = Story("discharge-2000", {**work, "traffic.ahead": False}).finish()
    assert round_trips_lost(off) == pytest.approx(4, abs=0.3)
    assert round_trips_lost(Story("discharge-2000", work).finish()) < 1


@PLANTS
def test_the_clock_bears_the_meter_out(source):
    """One vehicle loses time to nothing but the network."""
    ideal_s, on_s, off_s = (
        Story(source, {**ALONE, **network}).finish().makespan_s
        for network in ({}, SLOW, {**SLOW, "traffic.ahead": False})
    )
    assert (on_s - ideal_s) / 10 / ROUND_TRIP_S < 1
    assert (off_s - ideal_s) / 10 / ROUND_TRIP_S > 3.8


def test_a_reversal_at_the_stop_needs_no_halt():
    in_order = {"jobs.list": [], "jobs.dispatch": "nearest"}
    on, off = (
        Story(TWO_WAY, {**SLOW, **ALONE, **in_order, "traffic.ahead": ahead}).finish()
        for ahead in (True, False)
    )
    assert (off.makespan_s - on.makespan_s) / 10 / ROUND_TRIP_S > 4


def test_an_older_client_drives_as_it_does_with_the_switch_off():
    story = Story("demo", {**SLOW, **ALONE, "fleet.external": ["agv-1"]})
    story.host.add(FirstRelease("agv-1", story.site))
    off = Story("demo", {**SLOW, **ALONE, "traffic.ahead": False})
    assert story.finish().makespan_s == off.finish().makespan_s


def granted_ahead(source, action):
    """A story in which agv-1 still dwells, and has been granted a zone beyond its stop."""
    story = Story(source, {**SLOW, **ALONE, "faults.repair_s": 30})
    vehicle = story.host.agents["agv-1"]

    def dwells():
        order, holds = vehicle.order, story.holds("agv-1")
        return (
            vehicle.finishing > vehicle.done and order.action == action and holds[-1] != order.zone
        )

    story.until(dwells, 0.2)
    return story, vehicle


@PLANTS
@pytest.mark.parametrize("mishap", ["break", "vehicle", "coordinator"])
def test_a_dwell_that_is_cut_short_moves_no_load(source, mishap):
    story, _ = granted_ahead(source, "pick")
    moves = len(story.records(Moved))
    if mishap == "break":
        story.inject("break", "agv-1")
    else:
        story.restart("agv-1" if mishap == "vehicle" else mishap, 5)
    story.step(4)
    assert len(story.records(Moved)) == moves
    story.finish()


@PLANTS
def test_the_real_order_replaces_the_expected_one(source):
    story, vehicle = granted_ahead(source, "drop")
    story.host.publish(topics.OPERATE, Operation(VERSION, "withdraw", "agv-1"))
    story.until(lambda: vehicle.then, 0.1)
    assert vehicle.then.action == "pick"
    picks = len(story.records(Moved, to="vehicle"))
    story.step(600)
    assert story.records(Ordered)[-1].action == "park"
    assert len(story.records(Moved, to="vehicle")) == picks


class Counting(DispatchPolicy):
    def __init__(self):
        self.choices = []

    def choose(self, drops):
        self.choices.append(drops[len(self.choices) % len(drops)])
        return self.choices[-1]


def test_asking_ahead_leaves_a_policy_of_ones_own_as_it_was():
    story = Story("demo", {**SLOW, **ALONE})
    story.coordinator.dispatch.assigner.policy = policy = Counting()
    assert round_trips_lost(story.finish()) < 1
    assert len(policy.choices) == 10


def test_the_campaign_strikes_in_dwells(monkeypatch):
    struck, strike = [], DwellFaults._strike
    monkeypatch.setattr(DwellFaults, "_strike", lambda *words: struck.append(strike(*words)))
    assert run_trial(1).faults == ()
    assert struck
