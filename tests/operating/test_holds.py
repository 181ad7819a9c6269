"""Closures and withdrawals that overlap, and withdrawn vehicles that stay where they parked."""

from pathlib import Path

import msgspec
import pytest

from helpers.operated import Operated
from helpers.stories import Story
from zonefleet._experiments.campaign.operating import HoldChecker
from zonefleet._results.tally import Tally
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Goa, Lea, Notice, OperationStep, Ordered
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import Operation

CASES = Path(__file__).with_name("cases")
OVERLAP = (CASES / "closure-overlap.toml").read_text()
WITHDRAWN = (CASES / "withdrawn-moves.toml").read_text()
BY_HAND = {"operations": [], "jobs.open": True}
KINDS = [("close", "reopen", "siding1"), ("withdraw", "return", "agv-1")]


def ask(story, n, do, target, for_s=0.0):
    return story.ask(topics.OPERATE, Operation(VERSION, do, target, for_s, n))


def is_held(story, target):
    status = story.status()
    return target in status.closed or any(a.name == target and a.withdrawn for a in status.agents)


def moves(story, vehicle, after_s):
    return [claim for claim in story.records(Lea | Goa, vehicle=vehicle) if claim.t > after_s]


def notices(story):
    return [notice.text for notice in story.records(Notice)]


def test_a_path_that_is_closed_for_good_outlasts_a_timed_closure():
    story = Story(OVERLAP)
    assert story.run().stranded == {"a": "cut off in A"}
    assert not story.records(OperationStep, step="reopen")


@pytest.mark.parametrize(("do", "undo", "target"), KINDS)
@pytest.mark.parametrize(("first_s", "second_s"), [(300, 50), (50, 290)])
def test_each_holds_for_as_long_as_anyone_has_asked(do, undo, target, first_s, second_s):
    story = Operated(
        overrides={"operations": [{"at_s": 0, "do": do, "target": target, "for_s": first_s}]}
    )
    story.step(9)
    note = ask(story, 1, do, target, second_s).note
    assert ("until 300 s, as was asked before" in note) == (first_s == 300)
    story.restart_coordinator()
    story.step(400)
    assert [record.t for record in story.records(OperationStep, step=undo)] == [300]


@pytest.mark.parametrize(("do", "undo", "target"), KINDS)
def test_an_explicit_end_ends_all_and_says_so(do, undo, target):
    story = Operated()
    for n, for_s in (1, 0), (2, 50), (2, 50), (3, 500):
        ask(story, n, do, target, for_s)
    story.restart_coordinator()
    story.step(100)
    assert is_held(story, target)
    note = ask(story, 4, undo, target).note
    assert "ends all 2 " in note
    assert "with no end and until 501 s" in note
    assert not is_held(story, target)
    assert notices(story) == [note]


@pytest.mark.parametrize(("do", "undo", "target"), KINDS)
def test_a_repeated_end_spares_what_somebody_has_asked_for_since(do, undo, target):
    story = Operated()
    ask(story, 1, do, target)
    note = ask(story, 2, undo, target).note
    assert ask(story, 2, undo, target).note == note
    ask(story, 3, do, target)
    assert "again since" in ask(story, 2, undo, target).note
    assert is_held(story, target)
    assert not notices(story)


def test_a_client_that_uses_the_same_numbers_again_is_obeyed():
    story = Operated()
    for n in 1, 1, 2, 2:
        ask(story, 1, "close", "siding1")
        ask(story, n, "reopen", "siding1")
        assert not is_held(story, "siding1")


def test_an_old_journal_gets_back_the_closure_that_it_had_cut_short():
    story = Operated(OVERLAP)
    story.step(20)
    # Release 11041b5 kept only the end of the last request.
    old = {"row": "operations", "closed": {"A,B": 60.0}, "cleared": ["A,B"], "steps": 2}
    story._stored["operations"] = msgspec.msgpack.encode(old)
    story.restart_coordinator()
    assert story.run().outcome == "stranded"
    assert not story.records(OperationStep, step="reopen")


def test_steps_that_do_nothing_or_are_never_reached_are_warned_of():
    script = [
        {"at_s": 1, "do": "reopen", "target": "A,B"},
        {"at_s": 9000, "do": "close", "target": "A,B"},
    ]
    first, second = Story(OVERLAP, {"operations": script}).finish().warnings
    assert first == "at 1 s: reopen A,B has no effect: it is not closed"
    assert second.endswith("the run ended before the operation at 9000 s: close A,B")


def test_a_withdrawn_vehicle_does_not_drive_to_a_charger_and_its_battery_is_warned_of():
    story = Story(WITHDRAWN)
    (warning,) = story.finish().warnings
    assert "agv-1 is withdrawn, and its battery is down to 19%" in warning
    assert not moves(story, "agv-1", 0)
    assert moves(story, "agv-2", 0)


def test_on_lanes_it_stays_out_of_the_depot_that_has_the_charger():
    battery = {"capacity_kwh": 10, "driving_kw": 5, "standing_kw": 5, "start": 0.85}
    story = Operated(overrides={"battery": battery})
    home, away = story.holds("agv-1")[0], story.holds("agv-2")[0]
    assert home != away
    story = Operated(overrides={"battery": battery | {"chargers": {away: 1}}})
    story.operate("withdraw", "agv-1")
    story.until(lambda: story.status().warnings, 100)
    assert not moves(story, "agv-1", 0)
    story.operate("return", "agv-1")
    story.until(lambda: story.agent("agv-1").doing == f"charging at {away}", 5)


def test_one_that_was_withdrawn_on_the_charger_stays_and_the_next_is_said_to_be_held_up():
    story = Operated(WITHDRAWN, BY_HAND | {"battery.start": 0.3, "battery.standing_kw": 0.5})
    story.until(lambda: story.agent("agv-1").doing == "charging at C", 5)
    since = story.operate("withdraw", "agv-1").t
    (warning,) = story.until(lambda: story.status().warnings, 50)
    assert warning.startswith("agv-2 is held up: it needs a charger, but agv-1 is withdrawn")
    story.restart_coordinator()
    story.step(100)
    assert not moves(story, "agv-1", since)
    story.operate("return", "agv-1")
    story.until(lambda: story.agent("agv-2").doing == "charging at C", 5)


CRAMPED = """
[vehicle]
length_m = 1
width_m = 0.6
[fleet]
vehicles = 2
[jobs]
open = true
[graph]
nodes = { A = [-9, 0], X = [0, 0], Y = [9, 0], B = [18, 0], C = [0, 9] }
two_way = [["A", "X", "Y", "B"], ["X", "C"]]
stations = { a = "A", b = "B", c = "C" }
"""


def test_one_that_has_parked_on_a_station_does_not_make_way():
    story = Operated(CRAMPED)
    story.step(30)
    assert story.holds("agv-1") == ("A",)
    since = story.operate("withdraw", "agv-1").t
    story.job("add", "j", "a", "b")
    story.step(200)
    story.restart_coordinator()
    story.step(200)
    why = "it needs to get to A, but agv-1 is withdrawn and stands at A"
    assert story.agent("agv-2").why == why
    assert why in notices(story)[0]
    assert not moves(story, "agv-1", since)
    story.operate("return", "agv-1")
    assert story.wind_up().jobs_done == 1


def test_a_claim_to_leave_the_depot_is_not_granted_to_one_that_was_withdrawn_since():
    story = Operated(overrides={"grid.depots": 1, "network.preset": 1500})
    story.step(20)
    vehicle = story.job("add", "a", "st-1", "st-2").vehicle
    story.step(2)  # It has the order, and its claim is under way.
    story.operate("withdraw", vehicle)
    story.wind_up()
    assert not moves(story, vehicle, 0)


def test_it_delivers_its_load_and_leaves_the_station_before_it_parks():
    story = Operated(WITHDRAWN, BY_HAND | {"graph.stations.b": "C", "graph.chargers": ["B"]})
    story.job("add", "j", "a", "b")
    vehicle = story.until_job("j", "on board").vehicle
    story.operate("withdraw", vehicle)
    story.until(lambda: story.records(OperationStep, step="parked"), 5)
    assert story.job("ask", "j").state == "delivered"
    assert story.holds(vehicle) != ("C",)


def test_the_checker_sees_a_parked_vehicle_move():
    story = Operated()
    vehicle = story.job("add", "a", "st-1", "st-2").vehicle
    story.wind_up()
    records, tally = story.recorder.records, Tally()
    at = records.index(story.records(Ordered, action="pick")[0]) + 1
    steps = [OperationStep(0, step, vehicle) for step in ("withdraw", "parked")]
    tally.add([*records[:at], *steps, *records[at:]])
    assert "is withdrawn and parked, but moves" in tally.problems[0]


def test_the_campaign_sees_a_closure_that_ends_early():
    story = Operated()
    checker = HoldChecker(story.site)
    checker.take(0, Operation(VERSION, "close", "siding1", 100, 1))
    checker.check(story.status())
    assert checker.faults == ["at 1.0 s: the closure of siding1 was asked for, and is not in force"]


def test_a_vehicle_with_an_unknown_load_gets_no_job_until_that_is_cleared():
    story = Operated(overrides={"fleet.vehicles": 1, "jobs.stall_s": 100})
    story.coordinator.dispatch.note_unknown_load("agv-1", True)
    story.restart_coordinator()
    story.job("add", "a", "st-1", "st-2")
    story.operate("finish")
    story.step(500)
    assert story.job("ask", "a").state == "waiting"
    assert story.agent("agv-1").why == "it has an unknown load"
    assert story.status().warnings[0].endswith("zonefleet operate unloaded agv-1")
    assert notices(story) == list(story.status().warnings)
    story.operate("unloaded", "agv-1")
    assert story.operate("unloaded", "agv-1").note == "agv-1 has no unknown load on board"
    assert story.finish().jobs_done == 1
