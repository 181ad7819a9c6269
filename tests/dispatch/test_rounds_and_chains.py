"""Several loads on one round, jobs that follow others, and flows in shifts."""

import os
import signal
from collections import Counter
from pathlib import Path

import pytest

import zonefleet
from helpers.building import site_of
from helpers.live_runs import records, until
from helpers.operated import Operated
from helpers.small_plants import job
from helpers.stories import Story
from zonefleet import InputError
from zonefleet._results.tally import Tally
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Begin, Cancelled, Delivered, Moved, Released
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import JobRequest

CASES = Path(__file__).parent / "cases"
MILK_RUN, SEQUENCE, RING = (str(CASES / f"{n}.toml") for n in ("milk-run", "sequence", "ring"))


def most_on_board(story):
    loads = most = 0
    for record in story.records(Moved | Delivered):
        loads += 1 if isinstance(record, Moved) and record.to == "vehicle" else -1
        most = max(most, loads)
    return most


def add(story, name, origin, destination, after=""):
    return story.ask(topics.JOB, JobRequest(VERSION, "add", name, origin, destination, after=after))


@pytest.mark.parametrize(("capacity", "makespan_s"), [(1, 309), (3, 127)])
def test_a_milk_run_is_one_trip(capacity, makespan_s):
    story = Story(MILK_RUN, {"vehicle.capacity": capacity})
    summary = story.finish()
    assert summary.makespan_s == pytest.approx(makespan_s, abs=1)
    assert most_on_board(story) == capacity
    assert (summary.time_percent["empty"] < 5) == (capacity == 3)


def test_no_more_than_the_capacity_is_on_board_and_the_checker_would_see_it():
    story = Story(MILK_RUN, {"vehicle.capacity": 2})
    story.finish()
    assert most_on_board(story) == 2
    story.records(Begin)[0].vehicle["capacity"] = 1
    (tally := Tally()).add(story.recorder.records)
    assert "which has a load already" in tally.summary(1, 0).problems[0]


def test_rounds_are_made_on_lanes_too():
    jobs = {"jobs.open": False, "jobs.list": [job(f"j{n}", "st-1", "st-4") for n in range(4)]}
    story = Operated(overrides=jobs | {"fleet.vehicles": 1, "vehicle.capacity": 4})
    story.finish()
    assert most_on_board(story) == 4


@pytest.mark.parametrize("urgent", [{"priority": 1}, {"due_s": 90}])
def test_an_urgent_load_is_not_delayed_for_another(urgent):
    story = Story(
        MILK_RUN, {"jobs.list": [job("rush", "store", "c", **urgent), job("j", "a", "b")]}
    )
    story.finish()
    assert story.records(Delivered, job="rush")[0].t == pytest.approx(85, abs=1)


def test_a_later_pick_of_a_round_can_be_cancelled_and_a_withdrawal_gives_it_up():
    story = Operated(MILK_RUN, {"fleet.vehicles": 1})
    story.until_job("j1", "assigned")
    story.until(lambda: story.records(Moved))
    visits = story.coordinator.dispatch.duties["agv-1"].visits
    assert story.job("cancel", visits[1].job).state == "cancelled"
    story.operate("withdraw", "agv-1", for_s=300)
    summary = story.finish()
    assert (summary.jobs_done, summary.jobs_cancelled) == (2, 1)


def test_a_load_whose_way_is_closed_holds_up_no_other_on_board():
    spur = {"graph.nodes.A": [40, 3], "graph.nodes.X": [40, 0]}
    story = Operated(MILK_RUN, spur | {"graph.two_way": [["P", "S", "X", "B", "C"], ["X", "A"]]})
    story.until(lambda: most_on_board(story) == 3)
    story.operate("close", "X,A")
    story.until_job("j3", "delivered")
    assert story.job("ask", "j1").state == "on board"
    story.operate("reopen", "X,A")
    assert story.finish().jobs_done == 3


@pytest.mark.parametrize("at_s", [8, 18, 30, 50, 80, 100])
@pytest.mark.parametrize("fault", ["coordinator", "repair", "remove"])
def test_each_load_of_rounds_and_chains_is_delivered_once_whatever_fails(fault, at_s):
    jobs = [job("j1", "store", "a"), job("j2", "store", "b"), job("j3", "store", "c")]
    jobs.append(job("j4", "a", "c", after="j1"))
    recovery = "repair" if fault == "coordinator" else fault
    story = Story(MILK_RUN, {"jobs.list": jobs, "faults.recovery": recovery})
    story.step(at_s)
    story.restart(fault, 2) if fault == "coordinator" else story.inject("break", "agv-1")
    story.finish()
    delivered = {record.job: record.t for record in story.records(Delivered)}
    assert len(delivered) == len(story.records(Delivered)) == 4
    assert story.records(Moved, job="j4")[0].t > delivered["j1"]


def test_rounds_and_chains_survive_a_kill_of_the_coordinator(tmp_path):
    with zonefleet.start(MILK_RUN, out=tmp_path / "run", speed=40) as live:
        with zonefleet.Client(live.folder) as fleet:
            assert fleet.add_job("a", "b", "next", after="j3").after == "j3"
            until(lambda: fleet.job("j2").state == fleet.job("j3").state == "on board")
            os.kill(live.pids["coordinator"], signal.SIGKILL)
        assert live.wait().ok
    ended = [record["job"] for record in records(live.folder) if record["kind"] == "delivered"]
    assert ended == ["j1", "j2", "j3", "next"]


def test_a_job_is_released_when_the_one_before_it_is_delivered():
    story = Story(SEQUENCE)
    story.finish()
    assert story.records(Released, job="leg2")[0].release_s == pytest.approx(70, abs=0.1)
    assert story.records(Moved, job="leg2")[0].t > 70
    assert story.records(Delivered, job="leg2")[0].t == pytest.approx(111, abs=0.1)


def test_an_added_job_can_follow_another():
    story = Operated()
    add(story, "one", "st-1", "st-2")
    assert add(story, "two", "st-2", "st-3", after="one").after == "one"
    assert "no such job" in add(story, "x", "st-2", "st-3", after="x").refused
    story.restart_coordinator()
    story.until_job("two", "assigned")
    assert story.job("ask", "one").state == "delivered"
    assert add(story, "three", "st-2", "st-3", after="one").state == "assigned"
    assert story.wind_up().jobs_done == 3


def test_a_cancelled_job_takes_all_after_it_along():
    jobs = [job("a", "st-1", "st-2", release_s=50), job("b", "st-2", "st-3", after="a")]
    jobs += job("c", "st-3", "st-4", after="b", release_s=900), job("other", "st-1", "st-2")
    story = Operated(overrides={"jobs.list": jobs})
    add(story, "d", "st-4", "st-1", after="c")
    story.job("cancel", "a")
    assert [record.job for record in story.records(Cancelled)] == ["a", "b", "c", "d"]
    assert "has been cancelled" in add(story, "e", "st-4", "st-1", after="d").refused
    story.restart_coordinator()
    summary = story.wind_up()
    assert (summary.jobs_done, summary.jobs_cancelled) == (1, 4)


@pytest.mark.parametrize(
    ("afters", "words"),
    [
        (["j-2", "j-3", "j-1"], r"list\[0\].after: the jobs wait for each other"),
        (["j-1"], "the jobs wait for each other: 'j-1' after 'j-1'"),
        (["j-2", "j2"], r"list\[1\].after: the run has no job 'j2'"),
    ],
)
def test_a_cycle_or_an_unknown_name_is_refused(afters, words):
    jobs = [{"from": "store", "to": "a", "after": after} for after in afters]
    with pytest.raises(InputError, match=words):
        site_of(MILK_RUN, {"jobs.list": jobs})


def test_a_terminal_has_no_rounds():
    with pytest.raises(InputError, match=r"vehicle\.capacity"):
        site_of("demo", {"vehicle.capacity": 2})


def released_by_hour(overrides):
    jobs = site_of(
        RING, {"jobs.arrivals": "even", "jobs.duration_s": None} | overrides
    ).scenario.jobs
    hours = Counter(int(job.release_s // 3600) for job in jobs.list)
    return [hours[hour] for hour in range(max(hours) + 1)]


def test_a_table_of_flows_can_have_shifts(tmp_path):
    assert released_by_hour({"jobs.file": str(CASES / "shifts.csv")}) == 4 * [30] + 4 * [5]
    night = tmp_path / "night.csv"
    night.write_text("from,to,per_hour,start,end\nA,B,2,18:00,06:00\nA,B,7,06:00,07:00\n")
    assert released_by_hour({"jobs.file": str(night)}) == [7] + 11 * [0] + 12 * [2]
    night.write_text("from,to,per_hour,from_s,until_s\nA,B,2,3600,1800\n")
    with pytest.raises(InputError, match=r"line 2.*must end after it has started"):
        site_of(RING, {"jobs.file": str(night)})


def test_so_can_the_flows_of_a_scenario():
    base = {"from": "A", "to": "B", "per_hour": 4}
    flows = [base, base | {"from_s": 3600, "until_s": 7200}]
    assert released_by_hour({"jobs.flows": flows}) == [4, 8]
    assert released_by_hour({"jobs.flows": flows, "jobs.duration_s": 10_800}) == [4, 8, 4]
    with pytest.raises(InputError, match=r"flows\[1\].until_s: it must be after from_s"):
        site_of(RING, {"jobs.flows": [base, base | {"from_s": 60, "until_s": 60}]})
