"""Crashes, silence, and cases that users of other fleet managers have hit."""

import msgspec
import pytest

from helpers.building import site_of
from helpers.stories import Story
from zonefleet._experiments.campaign.trial import run_trial
from zonefleet_coordinator.coordinator import Coordinator
from zonefleet_coordinator.journal import Journal
from zonefleet_core.protocol.events import (
    Breakdown,
    Delivered,
    Emergency,
    Goa,
    Lea,
    Moved,
    Ordered,
    Restart,
    Wait,
)

MEETING = """
[layout]
depots = { W = [-100, 0], S = [0, -100] }
lanes.west = { from = "W", to = "X", points = [[-100, 0], [-15, 0]] }
lanes.south = { from = "S", to = "X", points = [[0, -100], [0, -15]] }
lanes.east = { from = "X", to = "S", points = [[15, 0], [100, 0]] }
lanes.north = { from = "X", to = "W", points = [[0, 15], [0, 100]] }
turns = [{ from = "west", to = "east" }, { from = "south", to = "north" }]
stations = { e = { zones = ["east.3"] }, n = { zones = ["north.3"] } }
[fleet]
vehicles = 2
[jobs]
list = [{ name = "1", from = "e", to = "n" }, { name = "2", from = "n", to = "e" }]
"""


def test_of_two_vehicles_that_reach_a_crossing_together_one_is_granted_at_once():
    story = Story(MEETING)
    story.finish()
    wait = story.records(Wait)[0]
    (first,) = [record for record in story.records((Lea, Goa)) if record.t == wait.t]
    assert (wait.reason, wait.vehicles, first.wait_ms) == ("turn", (first.vehicle,), 0)


def test_a_long_dwell_keeps_its_zone():
    story = Story(MEETING, {"vehicle.handling_s": 3000, "jobs.stall_s": 10_000})
    story.step(100)
    while story.host.now < 3000:
        assert story.holds("agv-1") == ("east.3",)
        story.step(100)
    assert story.finish().breakdowns == 0


@pytest.mark.parametrize("loaded", [False, True])
def test_a_vehicle_is_taken_out_mid_job_its_job_is_reassigned_and_it_comes_back(loaded):
    story = Story("demo", {"faults.recovery": "remove", "faults.repair_s": 200, "jobs.count": 60})
    (order, *_) = story.until(lambda: story.records(Ordered, action="drop" if loaded else "pick"))
    story.step(10)
    story.inject("break", order.vehicle)
    story.finish()
    carriers = [record.place for record in story.records(Moved, job=order.job, to="vehicle")]
    assert carriers[-1] != order.vehicle
    (back,) = story.records(Emergency, step="rejoin", subject=order.vehicle)
    assert any(record.t > back.t for record in story.records(Moved, place=order.vehicle))


def test_a_vehicle_that_starts_after_its_job_was_dispatched_does_it():
    story = Story("demo", {"fleet.vehicles": 1, "jobs.count": 1, "traffic.silence_s": 600})
    story.step(1)
    story.restart("agv-1", 300)
    story.step(299)
    assert story.records(Ordered, vehicle="agv-1", action="pick")
    assert not story.records(Lea)
    story.finish()


def test_a_fleet_that_starts_late_finds_the_work_waiting():
    story = Story("demo", {"fleet.vehicles": 1, "jobs.count": 4})
    story.restart("agv-1", 1000)
    assert story.finish().makespan_s > 1000


def test_a_silent_vehicle_keeps_its_zones_becomes_a_wreck_and_rejoins():
    story = Story("demo")
    name = story.until_one_drives()
    held = story.holds(name)
    story.restart(name, 200)
    story.step(199)
    assert story.holds(name) == held
    assert [(record.vehicle, record.silent) for record in story.records(Breakdown)] == [
        (name, True)
    ]
    story.finish()
    assert story.records(Emergency, step="rejoin", subject=name)


@pytest.mark.usefixtures("patchable_vehicles")
def test_a_vehicle_that_talks_but_will_not_settle_does_not_hold_up_the_site():
    story = Story("demo")
    story.step(200)
    name = story.until_one_drives()
    vehicle = story.host.agents[name]
    take = vehicle.take
    vehicle.take = lambda now, authority: take(now, msgspec.structs.replace(authority, halt=0))
    story.coordinator.fleet.halt(story.coordinator.fleet.members[name])
    story.inject("break", next(n for n in story.coordinator.traffic.holder.values() if n != name))
    story.finish()
    assert story.records(Breakdown, vehicle=name)


def test_a_vehicle_that_reboots_with_no_memory_learns_what_it_holds():
    story = Story("demo")
    name = story.until_one_drives()
    held = story.holds(name)
    story.restart(name, 1)
    story.step(1)
    assert tuple(leg.zone for leg in story.host.agents[name].legs) == held
    assert story.finish().breakdowns == 0


@pytest.mark.parametrize("recovery", ["remove", "repair"])
def test_the_load_of_a_vehicle_that_never_comes_back_is_delivered(recovery):
    story = Story("demo", {"faults.recovery": recovery})
    (order, *_) = story.until(lambda: story.records(Ordered, action="drop"))
    story.restart(order.vehicle, 1e9)
    story.finish()
    assert story.records(Moved, job=order.job, to="depot")


@pytest.mark.parametrize("direction", ["discharge", "load"])
@pytest.mark.parametrize("name", ["qc-1", "ys-2", "coordinator", "broker"])
def test_restarts_neither_lose_nor_double_a_container(name, direction):
    story = Story("demo", {"jobs.direction": direction})
    for down_s in (0, 3, 100, 0.5, 20, 7):
        story.step(131)
        story.restart(name, down_s)
    summary = story.finish()
    assert sorted(r.job for r in story.records(Delivered)) == sorted(f"c-{n}" for n in range(1, 25))
    assert summary.breakdowns == 0


def test_a_lost_token_is_recovered():
    story = Story("demo", {"traffic.token": "held", "network.preset": 400})
    token = story.coordinator.scheme.token
    story.restart(story.until(lambda: token.holder, step_s=0.1), 30)
    story.finish()
    assert story.records(Restart, agent="token")


@pytest.mark.parametrize("same_run", [True, False])
def test_of_two_coordinators_on_a_site_one_is_fenced_off(same_run):
    story = Story("demo")
    story.step(100)
    first = story.coordinator
    second = Coordinator(story.site, Journal(story._stored if same_run else None), run=2)
    second.name = "second"
    story.host.add(second)
    story.step(10)
    loser, winner = (first, second) if same_run else (second, first)
    assert loser.rival is not None
    assert winner.rival is None
    story.host.run(10_000)
    assert winner.finished
    assert winner.run.outcome == "done"
    assert not any(isinstance(event, Lea) for event in loser.journal.events)


@pytest.mark.parametrize("direction", ["discharge", "load"])
def test_every_change_is_in_the_journal_before_anything_is_sent(direction):
    faults = {"faults.breakdowns": 4, "faults.repair_s": 60, "jobs.dispatch": "look-ahead"}
    story = Story("demo", {"jobs.direction": direction, "jobs.count": 12, **faults})
    coordinator, stored = story.coordinator, story._stored
    story.step(0)

    def rows():
        dispatch = coordinator.dispatch
        yield from ((m.key, m.row) for m in coordinator.fleet.members.values())
        yield from ((f"job/{name}", row) for name, row in dispatch.jobs.open.items())
        yield from ((f"duty/{name}", row) for name, row in dispatch.duties.items())
        yield from ((f"machine/{n}", row) for n, row in dispatch.machines.rows.items() if row.n)
        yield from (("run", coordinator.run), ("work", dispatch.work))

    def checked(method):
        def call(*arguments):
            method(*arguments)
            story._store()
            for key, row in rows():
                live = msgspec.msgpack.encode(row)
                if stored.get(key) != live:
                    # Where the front is, is only a hint: it is stored with the next change.
                    was, now = (msgspec.msgpack.decode(x) for x in (stored.get(key, b"\x80"), live))
                    assert was | {"front_mm": 0} == now | {"front_mm": 0}, key

        return call

    coordinator.receive, coordinator.wake = checked(coordinator.receive), checked(coordinator.wake)
    assert story.finish().breakdowns == 4


def test_a_restarted_coordinator_starts_a_new_epoch():
    journal = Journal()
    Coordinator(site_of("demo"), journal, run=77).start(0)
    again = Coordinator(site_of("demo"), Journal(journal.take()), run=78)
    assert (again.run.run, again.run.epoch) == (77, 2)


# Each kind of lane layout and of recovery. tests/graphs has graphs, and `make campaign` the rest.
@pytest.mark.parametrize("seed", [1, 2, 3, 9, 10, 11, 14, 15, 18, 19])
def test_campaign(seed):
    assert run_trial(seed).faults == ()
