"""Priorities, due times and named vehicles."""

from pathlib import Path
from random import Random

import pytest

from helpers.small_plants import SIDINGS, TWO_BAYS, job
from helpers.stories import Story
from zonefleet_coordinator.dispatch.sources.backlog import Backlog
from zonefleet_coordinator.journal import JobRow
from zonefleet_core.protocol.events import Delivered, Moved, Released

LISTS = Path(__file__).parents[1] / "demand" / "lists"
PLANTS = pytest.mark.parametrize(
    ("plant", "ends"),
    [(SIDINGS, ("oven", "pack")), (TWO_BAYS, ("store", "dock"))],
    ids=("lanes", "graph"),
)


def picked(story):
    return [move.job for move in story.records(Moved, to="vehicle")]


def test_the_columns_of_a_job_list_are_obeyed():
    story = Story(str(LISTS / "priority-column-ignored.toml"))
    story.finish()
    assert story.records(Moved, job="rush")[0].place == "agv-2"
    assert story.records(Delivered, job="rush")[0].t < 200


@PLANTS
@pytest.mark.parametrize("rule", ["matching", "nearest", "inventory", "look-ahead"])
def test_priority_goes_before_due_time_and_that_before_release(plant, ends, rule):
    jobs = [job(f"plain-{n}", *ends) for n in range(30)]
    jobs += job("later", *ends, due_s=9000), job("soon", *ends, due_s=500)
    jobs += job("high", *ends, priority=2), job("low", *ends, priority=-1, due_s=1)
    story = Story(plant, {"fleet.vehicles": 1, "jobs.list": jobs, "jobs.dispatch": rule})
    story.until(lambda: len(picked(story)) == 2, 5)
    story.restart("coordinator", 5)
    story.finish()
    assert picked(story) == ["high", "soon", "later", *(f"plain-{n}" for n in range(30)), "low"]
    assert len(story.records(Released)) == len(jobs)
    assert not [key for key in story._stored if key.startswith(("opened/", "job/"))]


@PLANTS
def test_an_empty_vehicle_turns_aside_for_a_higher_priority(plant, ends):
    jobs = [job("plain", *ends), job("rush", *ends, priority=1, release_s=1)]
    story = Story(plant, {"fleet.vehicles": 1, "jobs.list": jobs})
    story.finish()
    assert picked(story) == ["rush", "plain"]


@PLANTS
def test_jobs_that_wait_for_their_vehicle_hold_up_no_others(plant, ends):
    jobs = [job(f"own-{n}", *ends, vehicle="agv-2", priority=1) for n in range(20)]
    story = Story(plant, {"fleet.vehicles": 3, "jobs.list": [*jobs, job("any", *ends)]})
    story.finish()
    assert "any" in picked(story)[:3]
    moves = story.records(Moved, to="vehicle")
    assert {move.place for move in moves if move.job != "any"} == {"agv-2"}


def test_a_job_whose_vehicle_is_lost_is_stranded():
    jobs = [job("own", "oven", "pack", vehicle="agv-2", release_s=50), job("any", "oven", "pack")]
    faults = {"faults.recovery": "isolate", "faults.script": [{"target": "agv-2", "at_s": 10}]}
    summary = Story(SIDINGS, {"fleet.vehicles": 2, "jobs.list": jobs, **faults}).run()
    assert (summary.outcome, list(summary.stranded)) == ("stranded", ["own"])


def test_the_backlog_agrees_with_sorting():
    random, backlog, rows = Random(1), Backlog(), {}
    for number in range(2000):
        name = f"j{random.randrange(60)}"
        if random.random() < 0.4:
            backlog.remove(name)
            rows.pop(name, None)
        else:
            to, priority = random.choice("abc"), random.randint(0, 3)
            rows[name] = JobRow(name, "o", "ready", (), to, number=number, priority=priority)
            backlog.add(rows[name])
        wanted = (row for row in rows.values() if row.destination != "b")
        found = backlog.scan(lambda row: row.destination != "b")
        assert list(found) == sorted(wanted, key=lambda row: (-row.priority, row.number))
