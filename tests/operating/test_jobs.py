"""Adding and cancelling jobs in a fleet that runs."""

import pytest

from helpers.live_runs import SMALL
from helpers.operated import PLANT, Operated
from zonefleet import InputError, run
from zonefleet._checks import custody
from zonefleet_coordinator.dispatch import jobs as ledger
from zonefleet_coordinator.operating import job_desk
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.events import Added, Cancelled, Delivered, Moved, Released
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import JobRequest


def test_an_open_run_waits_for_work_and_ends_when_it_is_told_to():
    story = Operated(overrides={"jobs.stall_s": 100})
    story.step(500)
    assert not story.over
    assert story.job("add", "a", "st-1", "st-2").state == "assigned"
    story.operate("finish")
    assert "takes no more jobs" in story.job("add", "b", "st-1", "st-2").refused
    summary = story.finish()
    assert (summary.jobs_total, summary.jobs_done) == (1, 1)
    assert (story.ear.heard[-1].name, story.ear.heard[-1].state) == ("a", "delivered")


def test_a_repeat_does_nothing_at_any_stage_and_after_any_restart():
    story = Operated()
    assert not story.job("add", "a", "st-1", "st-2").repeat
    for state in "assigned", "on board", "delivered":
        story.until_job("a", state)
        story.restart_coordinator()
        answer = story.job("add", "a", "st-1", "st-2")
        assert answer.repeat
        assert not answer.refused
    assert "taken by a job from 'st-1' to 'st-2'" in story.job("add", "a", "st-3", "st-2").refused
    assert story.wind_up().jobs_total == len(story.records(Added)) == 1


def test_a_cancelled_job_frees_its_vehicle_and_stays_cancelled():
    story = Operated()
    vehicle = story.job("add", "a", "st-4", "st-2").vehicle
    story.step(5)
    assert story.job("cancel", "a").state == "cancelled"
    story.restart_coordinator()
    assert story.job("cancel", "a").repeat
    assert story.job("add", "a", "st-4", "st-2").state == "cancelled"
    story.until(lambda: story.agent(vehicle).doing.startswith("parked"), 5)
    summary = story.wind_up()
    assert (summary.jobs_total, summary.jobs_done, summary.jobs_cancelled) == (1, 0, 1)
    assert not story.records(Moved)


def test_a_load_that_is_or_may_be_on_board_cannot_be_cancelled():
    story = Operated()
    vehicle = story.job("add", "a", "st-1", "st-2").vehicle
    story.until(lambda: "siding1.3" in story.holds(vehicle))
    assert "may be on board" in story.job("cancel", "a").refused
    story.until_job("a", "on board")
    assert f"its load is on board {vehicle}" in story.job("cancel", "a").refused
    story.until_job("a", "delivered")
    assert "has been delivered" in story.job("cancel", "a").refused
    assert story.wind_up().jobs_cancelled == 0


@pytest.mark.parametrize("listed", [False, True])
def test_jobs_of_the_scenario_are_cancelled_before_their_turn(listed):
    jobs = [{"name": f"j-{n}", "from": "st-1", "to": "st-2", "release_s": 9 * n} for n in range(90)]
    story = Operated(overrides={"jobs.list": jobs} if listed else {"jobs.count": 89})
    story.operate("finish")
    for number in range(5, 90):
        assert story.job("cancel", f"j-{number}").state == "cancelled"
    assert "choose another name" in story.job("add", "j-4", "st-1", "st-2").refused
    story.restart_coordinator()
    summary = story.finish()
    assert summary.jobs_cancelled == len(story.records(Cancelled)) == 85
    assert {record.job for record in story.records(Delivered)} >= {"j-1", "j-2", "j-3", "j-4"}
    assert story.job("ask", "j-4").state == "delivered"


def test_a_run_that_is_not_open_also_takes_jobs_until_it_ends():
    story = Operated(overrides={"jobs.open": False, "jobs.count": 1})
    story.job("add", "a", "st-4", "st-1")
    assert story.finish().jobs_done == 2
    assert story.job("add", "b", "st-4", "st-1").refused == "the run is over"


def test_refusals_name_their_cause(monkeypatch):
    story = Operated()
    monkeypatch.setattr(job_desk, "MOST_OPEN_JOBS", 1)
    story.job("add", "first", "st-1", "st-2")
    for request, words in {
        ("add", "a", "st1", "st-2"): "no station 'st1'; did you mean 'st-1'?",
        ("add", "a", "st-1", "st-1"): "starts and ends",
        ("add", "", "st-1", "st-2"): "printable",
        ("add", "a\nb", "st-1", "st-2"): "printable",
        ("add", "a", "st-1", "st-2"): "jobs are waiting",
        ("cancel", "a"): "no job 'a'",
        ("cancel", "j-1"): "no job 'j-1'",
    }.items():
        assert words in story.job(*request).refused
    assert len(story.records(Added)) == 1
    assert "only a plant" in Operated(SMALL).job("add", "a", "qc-1", "ys-1").refused


def test_an_open_run_keeps_no_more_as_it_goes(monkeypatch):
    for module in ledger, custody:
        monkeypatch.setattr(module, "REMEMBERED_JOBS", 10)
    story, sizes = Operated(), []
    for batch in range(3):
        for number in range(20):
            story.job("add", f"{batch}-{number}", "st-1", "st-2")
            if number:
                story.job("cancel", f"{batch}-{number}")
        story.until_job(f"{batch}-0", "delivered")
        story.restart_coordinator()
        tally = story.recorder.tally
        dispatch = story.coordinator.dispatch
        parts = dispatch.orders, dispatch.jobs, tally.checks.custody
        tables = [v for part in parts for v in vars(part).values() if isinstance(v, dict | set)]
        sizes.append((len(story._stored), sum(map(len, tables))))
    assert sizes[0] == sizes[1] == sizes[2]
    assert story.job("add", "2-19", "st-1", "st-2").repeat
    assert story.job("ask", "1-19").state == "unknown"
    assert story.wind_up().jobs_total == 60


def test_an_open_scenario_that_nothing_ends_is_refused_in_virtual_time(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(PLANT)
    with pytest.raises(InputError, match="would never end"):
        run(path, virtual=True, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    path.write_text(PLANT + '[[operations]]\nat_s = 50\ndo = "finish"\n')
    assert run(path, virtual=True, out=tmp_path / "run").ok


def test_an_added_job_has_its_priority_its_due_time_and_its_vehicle():
    story = Operated()
    for name, priority in ("first", 0), ("plain", 0), ("urgent", 1):
        request = JobRequest(VERSION, "add", name, "st-1", "st-2", 7, priority, 1.0, "agv-2")
        assert not story.ask(topics.JOB, request).refused
        story.until_job("first", "on board")
    story.wind_up()
    assert [record.job for record in story.records(Delivered)] == ["first", "urgent", "plain"]
    assert {record.place for record in story.records(Moved, to="vehicle")} == {"agv-2"}
    assert [r.due_s - r.release_s for r in story.records(Released)] == pytest.approx([1, 1, 1])
