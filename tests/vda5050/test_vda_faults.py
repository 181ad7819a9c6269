"""Vehicles that break, restart or fall silent, and layouts that change under them."""

import math

import pytest

from helpers.bridged import Bridged
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Breakdown, Emergency
from zonefleet_core.protocol.messages import VERSION, Fault, Inject

QUICK = {"faults.repair_s": 200}
FORK = """
[layout]
depots = { west = [-100, 0] }
crossings = { X = [0, 0], Y = [150, 0], Z = [75, 120] }
[layout.lanes]
park1 = { from = "west", to = "X" }
park2 = { from = "X", to = "west" }
out = { from = "X", to = "Y" }
home = { from = "Y", to = "X" }
up = { from = "X", to = "Z" }
down = { from = "Z", to = "X" }
over = { from = "Z", to = "Y" }
back = { from = "Y", to = "Z" }
[layout.stations]
lathe = { zones = ["back.2"] }
mill = { zones = ["home.2"] }
"""


def test_a_retained_online_with_an_old_header_is_accepted():
    run = Bridged()
    run.until_speeding()
    run.say_connection("ONLINE", 900)
    run.say_connection("CONNECTIONBROKEN", 901)
    run.host.remove(run.agv.name)
    run.wait(3)
    assert len(run.notes("out of touch")) == 2
    run.host.add(run.agv)
    run.say_connection("ONLINE", 0)
    run.host.run(run.host.now)
    assert len(run.notes("in touch")) == 2
    assert run.finish().breakdowns == 0


def test_a_will_with_header_0_counts_and_a_state_ends_it_without_an_online():
    run = Bridged("2.0")
    run.say_connection("ONLINE", 7)
    run.until_speeding()
    run.agv.loses = lambda kind, message: True
    run.say_connection("CONNECTIONBROKEN", 0)
    since, member = run.host.now, run.simulation.coordinator.fleet.members["agv-1"]
    run.wait(20)
    assert member.heard_at <= since
    run.agv.loses = lambda kind, message: False
    assert run.finish().breakdowns == 0


def test_an_online_alone_does_not_make_a_vehicle_join():
    run = Bridged()
    run.host.remove(run.agv.name)
    run.simulation.restart("broker", 1)
    run.wait(2)
    run.say_connection("ONLINE", 1)
    run.wait(100)
    assert not run.simulation.coordinator.fleet.members


def test_a_silent_vehicle_keeps_its_zones_and_comes_back():
    run = Bridged(overrides=QUICK)
    run.until_speeding()
    run.agv.loses = lambda kind, message: True
    held = run.holds()
    run.until(lambda: run.of_kind(Breakdown), 110)
    assert run.of_kind(Breakdown)[0].silent and run.holds() == held
    run.agv.loses = lambda kind, message: False
    run.finish()


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_a_vehicle_reboots_mid_route_with_an_empty_state(version):
    run = Bridged(version)
    run.until(lambda: run.agv.loads)
    run.until_speeding()
    orders, point = len(run.agv.accepted), run.agv.point
    run.agv.reboot()
    assert run.finish().breakdowns == 0
    fresh = run.agv.accepted[orders]
    place = fresh["nodes"][0]["nodePosition"]
    assert fresh["orderUpdateId"] == 0 and math.dist(point, (place["x"], place["y"])) < 0.001
    assert run.agv.handled == ["pick", "drop"] * 2


@pytest.mark.parametrize("loss", ["position", "place"])
def test_a_vehicle_that_is_lost_after_a_reboot_frees_nothing(loss):
    run = Bridged(overrides=QUICK)
    run.until_speeding()
    held, orders = run.holds(), len(run.sent("order"))
    run.agv.reboot()
    run.agv.localized, run.agv.offsets = loss != "position", (9.0, 9.0)
    run.until(lambda: run.of_kind(Breakdown), 110)
    assert run.holds() == held and len(run.sent("order")) == orders
    assert "initPosition" not in run.instants()
    assert ("no position" if loss == "position" else "off its path") in str(run.bridge.notes)
    run.agv.localized, run.agv.offsets = True, (0.0, 0.0)
    run.finish()


def test_a_simulated_vehicle_is_put_back_after_a_reboot():
    run = Bridged(simulated=True)
    run.until_speeding()
    run.agv.reboot()
    run.agv.point = 0.0, 500.0
    assert run.finish().breakdowns == 0


@pytest.mark.parametrize("who", ["vehicle", "bridge"])
def test_a_pick_whose_end_was_never_heard_is_not_done_again(who):
    run = Bridged()
    run.until(lambda: run.agv.running)
    run.agv.loses = lambda kind, message: True
    run.until(lambda: run.agv.loads)
    run.agv.reboot() if who == "vehicle" else run.start_bridge()
    run.agv.loses = lambda kind, message: False
    assert run.finish().breakdowns == 0
    assert run.agv.handled == ["pick", "drop"] * 2


@pytest.mark.parametrize("who", ["bridge", "coordinator", "broker"])
def test_restarts_at_any_moment(who):
    run = Bridged("3.0")
    while not run.simulation.over and run.host.now < 3000:
        run.wait(37)
        run.start_bridge() if who == "bridge" else run.simulation.restart(who, 4)
    run.finish()
    assert run.agv.handled == ["pick", "drop"] * 2


@pytest.mark.parametrize("version", ["2.1", "3.0"])
@pytest.mark.parametrize("fault", ["fatal", "e_stop"])
def test_a_fault_is_a_breakdown_and_its_end_a_repair(version, fault):
    run = Bridged(version, overrides=QUICK)
    run.until_speeding()
    setattr(run.agv, fault, True)
    run.until(lambda: run.of_kind(Breakdown), 5)
    assert not run.of_kind(Breakdown)[0].silent
    assert len(run.holds()) <= 2 and not run.agv.nodes
    run.wait(50)
    setattr(run.agv, fault, False)
    assert run.finish().breakdowns == 1


def test_a_third_zone_is_kept_until_the_vehicle_confirms_the_cancellation():
    run = Bridged(overrides=QUICK)
    run.until_speeding()
    held = run.holds()
    run.agv.fatal, run.agv.obeys_cancel = True, False
    run.until(lambda: run.of_kind(Breakdown), 80)
    assert run.holds() == held and run.instants().count("cancelOrder") > 1
    run.agv.fatal, run.agv.obeys_cancel = False, True
    run.finish()


def test_an_idle_state_confirms_nothing_while_an_order_is_on_its_way():
    run = Bridged()
    run.agv.loses = lambda kind, message: kind != "state"
    run.until(lambda: len(run.holds()) == 3 and run.sent("order"))
    run.host.publish(topics.fault("agv-1"), Fault(VERSION, True))
    run.wait(40)
    assert len(run.holds()) == 3 and not run.of_kind(Breakdown)
    run.agv.loses = lambda kind, message: False
    run.until(lambda: run.of_kind(Breakdown), 10)
    assert len(run.holds()) == 2


@pytest.mark.parametrize("update_under_way", [False, True])
def test_an_order_that_was_cleared_at_the_vehicle_is_replaced(update_under_way):
    run = Bridged()
    run.until_speeding()
    if update_under_way:
        run.agv.loses = lambda kind, message: kind == "order"
        run.until(lambda: run.sent("order")[-1] != run.agv.order)
        run.agv.loses = lambda kind, message: False
    run.agv.clear()
    assert run.finish().breakdowns == 0


def test_a_vehicle_under_manual_control_is_sent_nothing():
    run = Bridged("3.0", overrides=QUICK)
    run.until_speeding()
    run.agv.clear()
    run.agv.mode, sent = "MANUAL", len(run.sent("order") + run.sent("instantActions"))
    run.wait(100)
    assert run.of_kind(Breakdown) and len(run.holds()) == 3
    assert len(run.sent("order") + run.sent("instantActions")) == sent
    run.agv.mode = "AUTOMATIC"
    run.finish()


@pytest.mark.parametrize(
    ("ability", "why"),
    [("takes_orders", "does not take its order (orderError)"), ("can_handle", "pick or drop")],
)
def test_an_order_that_comes_to_nothing_is_a_breakdown_and_is_tried_again(ability, why):
    run = Bridged()
    setattr(run.agv, ability, False)
    run.until(lambda: run.of_kind(Breakdown))
    assert why in run.notes("out of service")[0]["why"]
    setattr(run.agv, ability, True)
    run.finish()
    assert run.agv.handled == ["pick", "drop"] * 2


def test_a_removed_vehicle_serves_again_once_it_is_in_its_depot():
    run = Bridged(overrides={"faults.recovery": "remove", "fleet.vehicles": 1})
    run.until_speeding()
    run.agv.fatal = True
    run.until(lambda: run.row().wreck)
    run.host.publish(topics.INJECT, Inject(VERSION, "remove", "agv-1"))
    run.until(lambda: not run.holds())
    run.agv.fatal, run.watches, orders = False, False, len(run.sent("order"))
    run.wait(60)
    assert run.row().wreck.state == "parked" and len(run.sent("order")) == orders
    run.agv.point, run.watches = run.site.depots[run.holds()[0]], True
    run.finish()


@pytest.mark.parametrize("restarts", [False, True])
def test_it_backs_out_of_a_reversed_lane_without_turning_round(restarts):
    script = [{"target": "agv-2", "place": "out.6"}]
    overrides = {"fleet.vehicles": 2, "jobs.count": 4, "faults.script": script}
    run = Bridged(source=FORK, overrides=overrides)
    run.until(lambda: run.row().backwards if run.holds() else False)
    if restarts:
        run.start_bridge()
    assert [e.subject for e in run.of_kind(Emergency) if e.step == "reverse"] == ["out"]
    x, theta = run.agv.point[0], run.agv.theta
    run.until(lambda: run.agv.point[0] < x - 20)
    assert run.agv.theta == pytest.approx(theta, abs=0.001)
    assert {edge["orientation"] for edge in run.agv.edges} == {math.pi}
    run.finish()


def test_it_drives_through_a_split_zone():
    # Only `home` turns into `up`. Reversing `out` gives it a second feeder, so it is split.
    lanes = FORK.replace('from = "X", to = "Z"', 'from = "X", to = "Z", zones = 1')
    turns = {"park1": ["out"], "home": ["up", "out", "park2"], "down": ["out", "park2"]}
    source = lanes + "".join(
        f'[[layout.turns]]\nfrom = "{lane}"\nto = "{to}"\n' for lane in turns for to in turns[lane]
    )
    script = [{"target": "agv-2", "place": "out.6"}]
    overrides = {"fleet.vehicles": 2, "jobs.count": 4, "faults.script": script}
    run = Bridged(source=source, overrides=overrides)
    run.until(lambda: "up.1~" in run.holds())
    run.start_bridge()
    run.finish()


def test_bodies_stay_in_their_zones_through_random_breakdowns():
    overrides = {"fleet.vehicles": 8, "jobs.count": 12, "faults.breakdowns": 4}
    run = Bridged("3.0", 4, overrides | QUICK, simulated=True)
    assert run.finish().breakdowns == 4
    assert any(event.step == "reverse" for event in run.of_kind(Emergency))
