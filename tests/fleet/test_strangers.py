"""A run hears vehicles of another run, and a coordinator meets its twin."""

import pytest
from msgspec import structs

from helpers.outside_vehicles import Puppet
from helpers.puppet_show import CROSSROADS, puppets
from helpers.stories import Story
from zonefleet_coordinator.coordinator import Coordinator
from zonefleet_coordinator.journal import Journal
from zonefleet_core.agent import Agent
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import End, Goa, Lea, StrangerStep
from zonefleet_core.protocol.messages import VERSION, Command, Report, Status

LOST = 900


class Voice(Agent):
    """Repeats one report each second, and keeps the last answer."""

    def __init__(self, story, name, **report):
        super().__init__(name, topics.authority(name))
        self.story, self.answer, self.seq = story, None, 0
        self.report = Report(VERSION, 77, 0, **(report or {"run": LOST, "epoch": 1, "placed": 1}))
        story.add(self)
        story.step(1.5)

    def start(self, now):
        self.wake(now)

    def wake(self, now):
        self.seq += 1
        self.outbox.append((topics.report(self.name), structs.replace(self.report, seq=self.seq)))
        self.wake_at = now + 1

    def receive(self, now, topic, message):
        self.answer = message

    def restart(self, **report):
        self.report = Report(VERSION, self.report.boot + 1, 0, **report)
        self.story.step(6)

    def offer(self, zone, loaded=False):
        self.restart(former_run=LOST, start=zone, loaded=loaded)


def site_for(count, overrides=None):
    names = [f"agv-{n + 1}" for n in range(count)]
    fleet = {"fleet.vehicles": count, "fleet.external": names}
    return Story(CROSSROADS, fleet | (overrides or {}))


def awaited(story):
    status = story.coordinator._status(story.host.now)
    return {stranger.vehicle: stranger.why for stranger in status.strangers}


def declare_off(story, name):
    story.host.publish(topics.COMMAND, Command(VERSION, "removed", name))
    story.step(2)


def test_nobody_is_placed_until_all_have_offered_and_then_each_is_where_it_stands():
    story = site_for(2)
    a, b = Voice(story, "agv-1"), Voice(story, "agv-2")
    assert (a.answer.join, a.answer.placed, a.answer.boot) == (True, 0, 77)
    a.offer("west.3", loaded=True)
    assert a.answer.refused == "waiting for others"
    assert not story.coordinator.fleet.members
    assert "ready to join in west.3" in awaited(story)["agv-1"]
    assert "zonefleet inject remove agv-2" in awaited(story)["agv-2"]

    b.offer("west.2")
    assert (story.holds("agv-1"), story.holds("agv-2")) == (("west.3",), ("west.2",))
    joined = {step.vehicle: step.loaded for step in story.records(StrangerStep, step="joined")}
    assert joined == {"agv-1": True, "agv-2": False}
    assert not awaited(story)
    assert (a.answer.order.action, b.answer.order.action) == ("park", "pick")


def test_one_that_is_first_heard_late_stops_all_grants_until_it_is_off_the_floor():
    story, front, back = puppets("ab")
    front.drive_to("west.2")
    back.drive_to("west.1")
    assert not back.ask("west.2")
    front.ask("west.3")
    old = Voice(story, "retired")
    assert "not in this run's fleet" in awaited(story)["retired"]
    assert not old.answer.join
    front.arrive()
    assert not front.ask("west.4")
    story.step(30)
    assert back.legs[-1].zone == "west.1"

    declare_off(story, "retired")
    assert (front.legs[-1].zone, back.legs[-1].zone) == ("west.4", "west.2")
    story.step(30)
    assert not awaited(story), "it still talks, from the workshop"


@pytest.mark.parametrize("then", ["falls silent", "restarts", "the coordinator restarts"])
def test_nothing_but_a_place_or_an_operator_ends_the_wait(then):
    story = site_for(2)
    old, new = Voice(story, "agv-1"), Voice(story, "agv-2", body="simulated")
    if then == "restarts":
        old.restart(body="simulated")
    else:
        story.host.remove("agv-1")
    if then == "the coordinator restarts":
        story.restart("coordinator", 1)
    story.step(600)
    assert ("restarted" if then == "restarts" else "silent") in awaited(story)["agv-1"]
    assert (new.answer.placed, new.answer.refused) == (0, "waiting for others")
    declare_off(story, "agv-1")
    assert story.holds("agv-2") == ("D",)
    assert story.holds("agv-1") == (("D",) if then == "restarts" else ())


def test_one_stranger_makes_the_run_wait_for_those_of_its_fleet_that_it_has_not_heard():
    story = site_for(2)
    Voice(story, "agv-1").offer("west.3")
    story.step(300)
    assert not story.holds("agv-1")
    assert "has not been heard" in awaited(story)["agv-2"]
    declare_off(story, "agv-2")
    assert story.holds("agv-1") == ("west.3",)


def test_a_vehicle_from_another_layout_is_told_why_and_is_never_placed_once_it_is_removed():
    story = site_for(2)
    a, b = Voice(story, "agv-1"), Voice(story, "agv-2")
    a.offer("west.3")
    b.offer("aisle.9")
    assert b.answer.refused == "unknown start zone"
    assert "cannot join in aisle.9" in awaited(story)["agv-2"]
    declare_off(story, "agv-2")
    assert (story.holds("agv-1"), story.holds("agv-2")) == (("west.3",), ())
    assert b.answer.refused == "declared off the floor"


def test_a_late_copy_of_an_old_report_stops_nothing():
    story = site_for(1)
    a = Voice(story, "agv-1")
    stale = a.report
    a.offer("west.3")
    story.restart("coordinator", 1)
    story.step(5)
    story.host.publish(topics.report("agv-1"), stale)
    story.step(1)
    assert not awaited(story)


def test_a_vehicle_that_its_run_had_taken_off_the_guide_path_starts_in_a_depot():
    story = site_for(1)
    Voice(story, "agv-1").restart(former_run=LOST)
    assert story.holds("agv-1") == ("D",)


def test_a_new_run_listens_before_it_places_the_vehicle_that_speaks_first():
    story = site_for(2)
    story.lose_journal(1)
    story.step(1)
    Voice(story, "agv-1", body="simulated")
    story.step(15)
    Voice(story, "agv-2")
    story.step(60)
    assert not story.coordinator.fleet.members
    assert list(awaited(story)) == ["agv-2"]


def test_a_real_vehicle_that_restarted_before_it_was_heard_is_not_taken_to_be_in_a_depot():
    story = site_for(2)
    Voice(story, "agv-1").offer("west.3")
    Voice(story, "agv-2", body="real")
    story.step(60)
    assert "does not say where it stands" in awaited(story)["agv-2"]
    declare_off(story, "agv-2")
    assert (story.holds("agv-1"), story.holds("agv-2")) == (("west.3",), ("D",))


def test_the_word_of_a_lost_runs_crew_frees_no_zone():
    story, wreck = puppets("a", {"faults.recovery": "isolate"})
    wreck.drive_to("west.2")
    wreck.say(broken=True)
    for run, holds in ((LOST, ("west.2",)), (story.coordinator.run.run, ())):
        story.host.publish(topics.COMMAND, Command(VERSION, "removed", "agv-a", 1, run))
        story.step(6)
        assert story.holds("agv-a") == holds
    assert not story.summary().refusals


def test_a_run_that_stalls_for_a_stranger_names_it():
    story = site_for(1, overrides={"jobs.stall_s": 300})
    Puppet(story, "agv-1")
    Voice(story, "retired")
    story.step(320)
    assert "waited for retired" in story.records(End, outcome="stalled")[0].why


class Twin(Coordinator):
    """If `isolated`, it hears no heartbeat but its own."""

    isolated = False

    def receive(self, now, topic, message):
        if not (self.isolated and type(message) is Status and message.instance != self.instance):
            super().receive(now, topic, message)


class Confirmations(Agent):
    """Keeps the `ack` of each report of the second epoch that shows a new grant."""

    def __init__(self):
        super().__init__("confirmations", topics.report("+"))
        self.acks, self._upto = [], {}

    def receive(self, now, topic, report):
        if report.epoch == 2 and report.upto > self._upto.get(topic, report.upto):
            self.acks.append(report.ack)
        if report.epoch == 2:
            self._upto[topic] = report.upto


@pytest.mark.parametrize("isolated", [False, True])
@pytest.mark.parametrize("apart_s", [0, 0.3, 2, 40])
@pytest.mark.parametrize("instances", [(4000, 9000), (9000, 4000)])
def test_of_two_that_resume_from_copies_of_one_journal_at_most_one_grants(
    instances, apart_s, isolated
):
    story = Story("demo", {"network.preset": 400})
    story.step(100)
    story.host.remove("coordinator")
    story.host.add(obeyed := Confirmations())
    twins = [Twin(story.site, Journal(story._stored), instance=n) for n in instances]
    for twin in twins:
        twin.name, twin.isolated = f"coordinator {twin.instance}", isolated
        story.host.add(twin)
        if apart_s:
            story.step(apart_s)
    story.step(90)
    # Their authorities are numbered from about 1,000 and 2,250.
    assert len({ack > 2250 for ack in obeyed.acks}) <= 1
    at_work = [twin for twin in twins if twin.rival is None and not twin.finished]
    assert len(at_work) <= 1
    if not isolated:
        (winner,) = at_work
        assert obeyed.acks
        granting = [t for t in twins if any(isinstance(e, Lea | Goa) for e in t.journal.events)]
        assert granting == [winner]
        assert not any(twin.finished for twin in twins), "that would send the vehicles home"
