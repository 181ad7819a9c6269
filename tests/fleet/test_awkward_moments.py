"""Faults that come at the worst moment."""

import pytest

from helpers.stories import Story
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Moved, Ordered
from zonefleet_core.protocol.messages import VERSION, Command, Fault, Progress

DEPOTS = {"west", "east"}

TWO_DEPOTS = """
[layout]
depots = { A = [0, -150], B = [300, -400] }
crossings = { X = [0, 0], Y = [300, 0] }
lanes.xy = { from = "X", to = "Y" }
lanes.yx = { from = "Y", to = "X" }
lanes.a_out = { from = "A", to = "X" }
lanes.a_in = { from = "X", to = "A" }
lanes.b_out = { from = "B", to = "Y" }
lanes.b_in = { from = "Y", to = "B" }
stations = { r = { zones = ["a_out.3"] }, p = { zones = ["xy.5"] }, q = { zones = ["yx.5"] } }
[fleet]
vehicles = 3
[faults]
recovery = "isolate"
[jobs]
list = [
    { name = "1", from = "p", to = "q" },
    { name = "x", from = "r", to = "q", release_s = 139 },
    { name = "2", from = "p", to = "q", release_s = 900 },
]
"""


def mute(vehicle):
    vehicle._send = vehicle.receive = lambda *_: None


@pytest.mark.usefixtures("patchable_vehicles")
def test_a_wreck_that_has_rebooted_keeps_its_third_zone_because_it_may_be_in_it():
    story = Story("demo", {"traffic.ask": "early", "faults.recovery": "isolate"})
    holds = story.coordinator.traffic.holds
    name = story.until(
        lambda: next((n for n in holds if len(holds[n]) == 3 and not DEPOTS & set(holds[n])), None)
    )
    vehicle, granted = story.host.agents[name], holds[name]
    mute(vehicle)
    story.until(lambda: len(vehicle.legs) == 1)
    story.restart(name, 0)
    story.step(0)
    story.host.publish(topics.fault(name), Fault(VERSION, True))
    story.step(10)
    assert story.coordinator.fleet.wrecks()
    assert vehicle.legs[0].zone == granted[2] == story.holds(name)[-1]


def test_the_last_vehicle_to_settle_breaks_down_just_inside_a_depot():
    slow = {"fleet.vehicles": 2, "jobs.count": 12, "crane.cycle_s": [[150, 250, 1]]}
    story = Story("demo", {**slow, "faults.recovery": "remove", "faults.repair_s": 100})
    story.step(1)

    def one_parking_and_one_out():
        for a, b in ("agv-1", "agv-2"), ("agv-2", "agv-1"):
            if DEPOTS & set(story.holds(a)[1:]) and story.holds(b)[0] not in DEPOTS:
                return a, b
        return None

    parking, out = story.until(one_parking_and_one_out)
    story.inject("break", out)
    story.until(lambda: len(story.holds(parking)) == 1)
    assert not story.coordinator.fleet.members[parking].settled
    story.inject("break", parking)
    story.finish()


@pytest.mark.parametrize("action", ["pick", "drop"])
@pytest.mark.usefixtures("patchable_vehicles")
def test_work_that_was_done_in_silence_is_not_ordered_again(action):
    story = Story("demo", {"jobs.count": 1, "fleet.vehicles": 2})
    (order,) = story.until(lambda: story.records(Ordered, action=action))
    story.until(lambda: story.holds(order.vehicle) == (order.zone,))
    vehicle = story.host.agents[order.vehicle]
    mute(vehicle)
    story.step(90)
    del vehicle._send, vehicle.receive
    summary = story.finish()
    assert (summary.fell_silent, summary.breakdowns) == ({order.vehicle: 1}, 0)
    assert story.records(Ordered, action=action) == [order]


def test_a_long_broker_outage_after_the_last_drop_strands_nothing():
    story = Story("demo", {"jobs.count": 1})
    story.until(lambda: len(story.records(Moved, to="buffer")) == 2)
    story.restart("broker", 140)
    story.finish()


def test_a_coordinator_that_never_hears_anything_again_gives_up():
    story = Story("demo")
    story.step(100)
    story.restart("broker", 1e9)
    assert story.run().outcome == "stalled"


def test_a_slow_vehicle_that_is_leaving_a_buffer_strands_nothing():
    Story("demo", {"jobs.count": 1, "vehicle.speed_m_s": 0.07, "jobs.stall_s": 100_000}).finish()


@pytest.mark.parametrize("target", ["agv-1", "qc-1"])
def test_a_scripted_outage_may_outlast_the_patience_of_the_run(target):
    script = [{"target": target, "at_s": 100, "for_s": 7200}]
    story = Story("demo", {"jobs.count": 4, "fleet.vehicles": 1, "faults.script": script})
    assert story.finish().makespan_s > 7200


def test_a_vehicle_does_not_park_in_a_depot_that_has_just_lost_its_exit():
    story = Story(TWO_DEPOTS)
    story.step(1)
    story.inject("break", "agv-2")
    story.until(lambda: story.coordinator.dispatch.work.delivered)
    assert story.records(Ordered, vehicle="agv-1")[-1].zone == "A"
    assert story.holds("agv-3")[-1].startswith("a_out")
    story.inject("break", "agv-3")
    assert list(story.run().stranded) == ["x"]


def test_no_machine_sets_down_in_a_lane_that_vehicles_can_only_leave():
    work = {"jobs.count": 40, "jobs.direction": "load", "stacker.cycle_s": [[20, 60, 1]]}
    story = Story("demo", {**work, "faults.recovery": "isolate", "fleet.vehicles": 12})
    holder = story.coordinator.traffic.holder
    yard = [lane for name, lane in story.site.layout.lanes.items() if name.startswith("yard")]

    def lane_with_a_queue():
        queues = ((lane, [holder.get(zone) for zone in lane.zones[1:]]) for lane in yard)
        return next((lane for lane, two in queues if all(two) and two[0] != two[1]), None)

    lane = story.until(lane_with_a_queue)
    story.inject("break", holder[lane.zones[-1]])
    story.until(lambda: not story.coordinator.scheme.emergencies.under_way)
    assert (
        lane.zones[0]
        in story.coordinator.dispatch.travel.usable - story.coordinator.dispatch.travel.lasting
    )
    isolated_at = story.host.now
    story.run()
    assert all(record.t < isolated_at for record in story.records(Moved, place=lane.zones[0]))


def test_floods_and_lies_from_machines_and_operators_are_counted():
    story = Story("demo")
    story.step(101)
    for seq in range(100, 700):
        story.host.publish(topics.progress("ys-1"), Progress(VERSION, 1, seq, 99, 99))
    for _ in range(30):
        story.host.publish(topics.COMMAND, Command(VERSION, "snapshot"))
    story.host.publish(topics.COMMAND, Command(VERSION, "removed", "nobody", 1))
    summary = story.run()
    assert summary.ok
    assert summary.refusals == {"cycle never given": 500, "flooding": 120, "unknown wreck": 1}
