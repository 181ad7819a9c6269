"""Closing lanes and withdrawing vehicles."""

import pytest

from helpers.building import site_of
from helpers.live_runs import SMALL
from helpers.operated import PLANT, Operated
from zonefleet import InputError
from zonefleet._results.tally import Tally
from zonefleet_core.protocol.events import (
    Breakdown,
    Delivered,
    Failed,
    Goa,
    LayoutRecord,
    Lea,
    OperationStep,
    Ordered,
)

BUSY = {"jobs.open": False, "jobs.count": 20, "fleet.vehicles": 5}


def entries(story, lane):
    """When a vehicle was granted a zone of the lane."""
    claims = story.records(Lea | Goa)
    return [claim.t for claim in claims if claim.holds[-1].startswith(f"{lane}.")]


def step(story, name):
    return story.records(OperationStep, step=name)[0].t


def test_vehicles_leave_a_lane_and_then_go_round_it_until_it_reopens():
    story = Operated(overrides=BUSY)
    vehicle = story.until(lambda: story.coordinator.traffic.holder.get("e0-0.2"))
    assert vehicle in story.operate("close", "e0-0", for_s=300).leaving
    assert vehicle in story.status().closed["e0-0"]
    story.until(lambda: story.status().closed == {"e0-0": ()}, 1)
    story.restart_coordinator()
    story.finish()
    closed_at, reopened_at = step(story, "closed"), step(story, "reopen")
    assert reopened_at == pytest.approx(step(story, "close") + 300, abs=0.002)
    assert not [t for t in entries(story, "e0-0") if closed_at <= t < reopened_at]
    assert [record for record in story.records(Delivered) if closed_at < record.t < reopened_at]
    assert len(story.records(LayoutRecord)) == 1


def test_jobs_that_are_cut_off_wait_and_are_named():
    story = Operated(overrides={"jobs.stall_s": 100})
    vehicle = story.job("add", "on-board", "st-1", "st-4").vehicle
    story.until_job("on-board", "on board")
    story.job("add", "from", "st-4", "st-1")
    story.job("add", "elsewhere", "st-2", "st-3")
    answer = story.operate("close", "siding4")
    assert set(answer.cut_off) == {"on-board", "from"}
    assert story.records(OperationStep, step="close")[0].cut_off == answer.cut_off
    assert story.job("add", "to", "st-1", "st-4").state == "cut off"
    story.operate("finish")
    story.step(600)
    assert story.status().cut_off_count == 3
    assert story.agent(vehicle).why == "no way leads to st-4, past the closure of siding4"
    assert [record.job for record in story.records(Delivered)] == ["elsewhere"]
    assert story.operate("reopen", "siding4").cut_off == ()
    assert story.finish().jobs_done == 4


def test_a_vehicle_in_the_lane_finishes_its_work_there():
    story = Operated()
    vehicle = story.job("add", "a", "st-1", "st-2").vehicle
    story.until(lambda: "siding1.1" in story.holds(vehicle))
    story.operate("close", "siding1")
    assert story.wind_up().jobs_done == 1


def test_a_script_that_never_reopens_strands_only_what_is_cut_off():
    jobs = [
        {"name": "a", "from": "st-1", "to": "st-2"},
        {"name": "b", "from": "st-1", "to": "st-4"},
    ]
    script = [{"at_s": 0, "do": "close", "target": "siding4"}]
    story = Operated(overrides={"jobs.open": False, "jobs.list": jobs, "operations": script})
    summary = story.run()
    assert (summary.outcome, summary.stranded) == ("stranded", {"b": "cut off in siding1.3"})


def test_with_every_lane_closed_the_fleet_goes_home_and_waits():
    story = Operated(overrides=BUSY)
    story.step(60)
    for lane in story.site.map.lanes:
        story.operate("close", lane)
    story.step(600)
    assert not any(story.status().closed.values())
    for lane in story.site.map.lanes:
        story.operate("reopen", lane)
    story.finish()


@pytest.mark.parametrize("recovery", ["repair", "remove"])
def test_a_wreck_sends_nobody_through_a_closed_lane(recovery):
    story = Operated(overrides=BUSY | {"faults.recovery": recovery, "faults.repair_s": 150})
    story.operate("close", "n1-0")
    wreck = story.until(lambda: story.coordinator.traffic.holder.get("siding1.2"))
    story.inject("break", wreck)
    story.step(400)
    assert story.records(Breakdown)
    assert not entries(story, "n1-0")
    story.operate("reopen", "n1-0")
    story.finish()
    assert story.coordinator.traffic.layout is story.site.layout


def test_a_terminal_works_round_a_closed_lane():
    story = Operated(SMALL)
    lane = story.site.map.lane_of[story.site.stations["ys-1"].stops[0].zone].name
    story.operate("close", lane)
    story.finish()
    assert not entries(story, lane)


def test_a_withdrawn_vehicle_does_not_try_a_failed_pick_again():
    story = Operated()
    story.job("add", "a", "st-1", "st-4")
    (order,) = story.records(Ordered, action="pick")
    story.until(lambda: story.holds(order.vehicle) == (order.zone,))
    story.inject("jam", order.vehicle)
    story.operate("withdraw", order.vehicle)
    assert story.until_job("a", "on board").vehicle != order.vehicle
    assert len(story.records(Failed)) == 1


def test_a_withdrawn_vehicle_delivers_its_load_parks_and_may_be_switched_off():
    story = Operated()
    story.job("add", "a", "st-1", "st-4")
    vehicle = story.until_job("a", "on board").vehicle
    story.operate("withdraw", vehicle)
    story.restart_coordinator()
    story.until(lambda: story.agent(vehicle).doing.startswith("parked"), 5)
    story.step(20)
    assert story.job("ask", "a").state == "delivered"
    assert story.agent(vehicle).why == "it is withdrawn"
    story.restart(vehicle, 200)
    answers = [story.job("add", f"b-{n}", "st-2", "st-3") for n in range(4)]
    assert vehicle not in {answer.vehicle for answer in answers}
    story.step(150)
    assert not story.agent(vehicle).heard
    story.step(400)
    for other in story.site.scenario.fleet.names:
        story.operate("return" if other == vehicle else "withdraw", other)
    assert story.job("add", "c", "st-2", "st-3").vehicle == vehicle
    assert story.wind_up().breakdowns == 0


def test_a_withdrawn_vehicle_hands_over_a_job_that_it_has_not_picked_up():
    story = Operated()
    vehicle = story.job("add", "a", "st-1", "st-4").vehicle
    story.operate("withdraw", vehicle)
    assert story.job("ask", "a").vehicle not in ("", vehicle)
    story.wind_up()


def test_status_says_who_is_in_the_way_and_who_is_not_heard():
    story = Operated(overrides=BUSY | {"vehicle.handling_s": 60, "fleet.external": ["late"]})
    wait = story.until(
        lambda: next((w for w in story.coordinator.scheme.waits() if w.reason == "zone"), None)
    )
    assert story.agent(wait.vehicle).why.startswith(f"{wait.zone} is held by {wait.vehicles[0]}")
    assert story.agent(wait.vehicle).zones == story.holds(wait.vehicle)
    assert (story.agent("late").heard, story.agent("late").doing) == (False, "not joined")
    story.restart("agv-1", 1000)
    story.step(80)
    assert (story.agent("agv-1").heard, story.agent("agv-1").doing) == (False, "silent")
    assert story.agent("agv-2").heard


def test_status_has_the_machines_and_the_network_injector():
    story = Operated(SMALL, {"network.relay": True})
    for stacker in "ys-1", "ys-2":
        story.restart(stacker, 1000)
    story.step(300)
    assert story.agent("qc-1").kind == "crane"
    assert [story.agent(name).heard for name in ("network", "qc-1", "ys-1")] == [True, True, False]
    story.restart("network", 1000)
    story.step(40)
    assert not story.agent("network").heard


@pytest.mark.parametrize(
    ("operation", "words"),
    [
        ({"do": "close", "target": "siding"}, "no lane 'siding'; did you mean"),
        ({"do": "close", "target": "siding1.2"}, "is a zone; give its lane, 'siding1'"),
        ({"do": "withdraw", "target": "agv-9"}, "no vehicle 'agv-9'"),
        ({"do": "reopen", "target": "siding1", "for_s": 5}, "only close and withdraw last"),
        ({"do": "finish", "target": "agv-1"}, "takes no target"),
    ],
)
def test_scripts_and_commands_are_refused_alike(operation, words):
    assert words in Operated().operate(**operation).refused
    with pytest.raises(InputError, match=r"operations\[0\]") as refusal:
        site_of(PLANT, {"operations": [{"at_s": 1, **operation}]})
    assert words in str(refusal.value)


def test_the_checker_sees_a_closure_or_a_withdrawal_that_is_not_kept():
    story = Operated()
    vehicle = story.job("add", "a", "st-1", "st-2").vehicle
    story.wind_up()
    records, tally = story.recorder.records, Tally()
    at = records.index(story.records(Ordered, action="pick")[0])
    closed = OperationStep(0, "closed", "siding1", story.site.map.lanes["siding1"].zones)
    tally.add([*records[:at], closed, OperationStep(0, "withdraw", vehicle), *records[at:]])
    assert "is withdrawn, but gets a" in tally.problems[0]
    assert "is in siding1, which is closed" in tally.problems[1]
