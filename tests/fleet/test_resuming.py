"""A coordinator comes back with a journal that may lack its last rows."""

import pytest
from msgspec import structs

from helpers.stories import Bodies, Story
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Breakdown, Emergency, End, Goa, Lea, Restart
from zonefleet_core.protocol.messages import VERSION, Command, Report


def resume(story, rows=None, down_s=1):
    """Restart the coordinator; with `rows`, from that earlier copy of its journal."""
    story.restart("coordinator", down_s)
    if rows is not None:
        story._stored.clear()
        story._stored.update(rows)
    story.step(down_s)


def grants_since_resuming(story):
    records = story.recorder.records
    restart = story.records(Restart, agent="coordinator")[-1]
    return [r for r in records[records.index(restart) :] if isinstance(r, Lea | Goa)]


def ends_behind(story, *words):
    story.until(lambda: story.coordinator.finished, step_s=1)
    (end,) = story.records(End)
    assert end.outcome == "behind"
    for word in words:
        assert word in end.why
    assert not story.summary().ok


def busy(overrides=None, at_s=200):
    story = Story("demo", overrides)
    story.step(at_s)
    return story


@pytest.mark.parametrize("network", ["ideal", 400])
@pytest.mark.parametrize("seed", range(1, 7))
def test_with_the_last_30_s_missing_nothing_is_granted_and_no_bodies_touch(seed, network):
    story = Story("demo", {"seed": seed, "network.preset": network})
    story.step(60 + 37 * seed)
    rows = dict(story._stored)
    story.step(30)
    resume(story, rows)
    bodies = Bodies(story)
    for _ in range(160):
        story.step(0.5)
        bodies.check(0.5)
    ends_behind(story, "the journal is behind")
    assert not grants_since_resuming(story)
    assert any("the journal is behind" in problem for problem in story.summary().problems)

    resume(story)
    story.step(100)
    assert story.coordinator.run.outcome == "behind"
    assert not grants_since_resuming(story)


def test_all_wait_for_the_one_vehicle_that_is_ahead_although_it_is_heard_last():
    story = busy()
    name = story.until_one_drives()
    key = f"vehicle/{name}"
    row, upto = story._stored[key], story.host.agents[name].at + 2
    story.until(lambda: story.host.agents[name].at + len(story.host.agents[name].legs) > upto + 1)
    vehicle = story.host.agents[name]
    story.host.remove(name)
    resume(story, {**story._stored, key: row})
    story.step(45)
    assert not story.coordinator.finished
    story.host.add(vehicle)
    ends_behind(story, name, "zone number")
    assert not grants_since_resuming(story)


@pytest.mark.parametrize(
    ("field", "word"),
    [
        ("at", "zone number"),
        ("upto", "zone number"),
        ("placed", "placement"),
        ("epoch", "epoch"),
        ("done", "order"),
        ("layout", "layout"),
        ("settled", "halt"),
    ],
)
def test_each_number_of_a_report_of_the_old_epoch_is_evidence(field, word):
    story = busy()
    row = story.coordinator.fleet.members["agv-1"].row
    upto, order = row.at + len(row.legs) - 1, story.coordinator.dispatch.duties["agv-1"].order.n
    most = Report(
        VERSION, row.boot, 10**6, run=1, epoch=1, placed=row.placed, ack=1, at=upto, upto=upto,
        done=order,
    )  # fmt: skip
    story.host.remove("agv-1")
    resume(story)
    ahead = structs.replace(most, **{field: getattr(most, field) + 1}, ack=2)
    for report in (most, ahead):
        assert not story.coordinator.finished
        story.host.publish(topics.report("agv-1"), report)
        story.step(0)
    ends_behind(story, "agv-1", word)


def test_a_placement_that_was_lost_is_not_overwritten_before_it_is_heard_of():
    story = busy()
    key = "vehicle/agv-1"
    row = story._stored[key]
    story.restart("agv-1", 0)
    story.step(0.1)
    resume(story, {**story._stored, key: row})
    ends_behind(story, "agv-1 reports placement 2, and the journal has 1")


def test_an_epoch_that_was_lost_is_not_taken_for_the_new_one():
    story = busy()
    row = story._stored["run"]
    resume(story)
    story.step(20)
    resume(story, {**story._stored, "run": row})
    ends_behind(story, "reports epoch 2, and the journal has 1")


def test_a_vehicle_that_the_journal_does_not_know_is_waited_for():
    story = busy()
    vehicle = story.host.agents["agv-1"]
    story.host.remove("agv-1")
    resume(story, {key: row for key, row in story._stored.items() if not key.endswith("/agv-1")})
    story.step(45)
    story.host.add(vehicle)
    ends_behind(story, "agv-1", "not in the journal")
    assert not grants_since_resuming(story)


def test_an_open_fleet_listens_for_vehicles_of_any_name():
    story = busy({"fleet.open": True})
    resume(story)
    story.step(19)
    story.host.publish(topics.report("guest"), Report(VERSION, 1, 9, run=1, epoch=1, placed=1))
    ends_behind(story, "guest")
    assert not grants_since_resuming(story)


@pytest.mark.parametrize(
    ("boot", "seq", "taken_back"), [(1, 11, True), (1, 9, False), (2, 11, False)]
)
def test_only_a_later_report_of_the_same_boot_takes_a_lead_back(boot, seq, taken_back):
    story = busy()
    story.host.remove("agv-1")
    resume(story)
    for report in (Report(VERSION, 1, 10, placed=99), Report(VERSION, boot, seq)):
        story.host.publish(topics.report("agv-1"), report)
    story.step(30)
    assert story.coordinator.run.outcome == (None if taken_back else "behind")


def test_with_a_whole_journal_traffic_goes_on_within_a_heartbeat():
    story = busy()
    story.until_one_drives()
    resume(story)
    story.step(story.site.scenario.traffic.heartbeat_s)
    assert grants_since_resuming(story)
    assert story.finish().breakdowns == 0


def test_a_dead_vehicle_holds_up_a_resume_only_until_it_is_a_wreck():
    story = busy({"faults.recovery": "remove"})
    name = story.until_one_drives()
    story.restart(name, 1e9)
    resume(story)
    story.step(60)
    assert not grants_since_resuming(story)
    story.finish()
    assert [(r.vehicle, r.silent) for r in story.records(Breakdown)] == [(name, True)]


def test_a_vehicle_that_proves_to_be_ahead_after_its_silence_ends_the_run_then():
    story = busy({"faults.repair_s": 1000, "faults.removal_s": 1000})
    row = story._stored["vehicle/agv-1"]
    story.restart("agv-1", 0)
    story.step(0.1)
    vehicle = story.host.agents["agv-1"]
    story.host.remove("agv-1")
    resume(story, {**story._stored, "vehicle/agv-1": row})
    story.until(lambda: story.records(Breakdown, vehicle="agv-1"))
    story.host.add(vehicle)
    ends_behind(story, "agv-1", "placement")


def test_time_without_a_broker_is_not_taken_for_silence():
    story = busy()
    rows = dict(story._stored)
    story.step(30)
    story.restart("broker", 200)
    resume(story, rows)
    story.step(198)
    assert not story.records(Breakdown)
    ends_behind(story)
    assert not grants_since_resuming(story)


def test_a_word_of_removal_that_comes_while_the_coordinator_listens_is_kept():
    story = busy({"faults.recovery": "remove"})
    name = story.until_one_drives()
    story.inject("break", name)
    row = story.coordinator.fleet.members[name].row
    story.until(lambda: row.wreck and row.wreck.state == "removable")
    story.host.remove("breakdowns")
    resume(story)
    story.host.publish(topics.COMMAND, Command(VERSION, "removed", name, row.wreck.incident))
    story.step(0)
    assert not story.records(Emergency, step="remove")
    story.step(15)
    assert story.records(Emergency, step="remove", subject=name)
