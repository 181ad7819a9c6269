"""Studies that compare cases: what a case can change, and what is said of the difference."""

import csv
from pathlib import Path
from statistics import fmean, stdev

import pytest

import zonefleet
from zonefleet._experiments.study.design import design
from zonefleet._inputs.scenarios import load_scenario, load_site, parse_assignments

CASES = Path(__file__).parents[1] / "demand/cases"
RING = CASES / "ring.toml"


def scenario_of_case(changes):
    study = {"scenario": str(RING), "cases": [{"name": "what if", "set": changes}]}
    return design(study, None, {})[0].points[0].setting.scenario


def test_a_case_gives_a_station_a_second_bay(tmp_path):
    result = zonefleet.study(CASES / "second-bay-study.toml", out=tmp_path, workers=1)
    assert result.ok
    station = load_scenario(tmp_path / result.runs[0]["scenario"]).graph.stations["A"]
    assert station.nodes == ("A", "c1")


@pytest.mark.parametrize(
    ("changes", "assignment"),
    [
        ({"graph": {"stations": {"A": {"service_s": 5}}}}, "graph.stations.A.service_s=5"),
        ({"battery": {}}, "battery={}"),
        ({"graph.nodes.c1": {"at": [9, 0]}}, "graph.nodes.c1={at=[9,0]}"),
        ({"jobs.flows[0].per_hour": 50}, 'jobs.flows=[{from="A",to="B",per_hour=50}]'),
        (["vehicle={length_m=1,width_m=0.5}"], "vehicle={length_m=1,width_m=0.5}"),
    ],
)
def test_a_case_sets_all_that_the_command_line_can(changes, assignment):
    expected = load_scenario(RING, parse_assignments([assignment]))
    assert scenario_of_case(changes) == expected != load_scenario(RING)


def test_one_edge_is_changed_added_or_removed(tmp_path):
    def drive_s(name, changes):
        job = {"jobs.flows": None, "jobs.list": [{"name": "j", "from": "A", "to": "B"}]}
        out = tmp_path / name
        summary = zonefleet.run(RING, virtual=True, events=False, out=out, overrides=job | changes)
        return summary.lead_time_s.max - summary.wait_s.max

    usual_s = drive_s("usual", {})
    slower_s = drive_s("slower", {"graph.edges.c1,c2.speed_m_s": 0.5})
    assert slower_s - usual_s == pytest.approx(10 / 0.5 - 10 / 1, abs=0.5)
    shorter_s = drive_s("shorter", {"graph.edges.c1,c3": True})
    assert usual_s - shorter_s == pytest.approx(20 - 200**0.5, abs=0.5)
    graph = load_site(RING, {"graph.edges.P3,c4": False, "graph.parking": ["P1"]}).written.graph
    assert ("c4", "P3") not in graph.two_way and not graph.edges


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("graph.edges.c2,c1.speed_m_s", 1, "there is no edge 'c2,c1'"),
        ("graph.edges.c1,zz", True, "name a new edge by its two nodes"),
        ("graph.edges.c1,c2", 3, "give a table"),
        ("graph.edges.c1,c2.sped_m_s", 1, "did you mean 'speed_m_s'"),
        ("jobs.flows[1].per_hour", 1, "flows has 1 entry, counted from 0"),
    ],
)
def test_a_change_that_hits_nothing_is_refused(key, value, cause):
    with pytest.raises(zonefleet.InputError, match=cause):
        load_scenario(RING, {key: value})


def test_a_job_list_takes_the_place_of_the_flows_or_says_that_it_does_not(tmp_path, caplog):
    (tmp_path / "jobs.csv").write_text("from,to\nA,B\nB,A\n")
    given = {"jobs.file": str(tmp_path / "jobs.csv")}
    assert load_site(CASES / "battery-drain.toml", given).scenario.jobs.total == 2
    assert "replaces the scenario's own jobs.flows" in caplog.text
    both = RING.read_text().replace("[jobs]", '[jobs]\nfile = "jobs.csv"\narrivals = "even"')
    (tmp_path / "both.toml").write_text(both)
    assert load_site(tmp_path / "both.toml").scenario.jobs.total == 42
    assert "on top of those of jobs.flows" in caplog.text


def test_cases_are_compared_seed_by_seed_until_the_runs_tell(tmp_path):
    study = {"scenario": str(RING), "seeds": 2, "measures": ["lead_time_s"]}
    study["set"] = {"jobs.duration_s": 900}
    study["cases"] = [
        {"name": "today"},
        {"name": "slow dock", "set": {"graph.stations.A.service_s": 25}},
        {"name": "renamed", "set": {"name": "other"}},
    ]
    few = zonefleet.study(study, out=tmp_path, seeds=1, workers=1)
    slow, _ = (finding for finding in few.findings if "against" in finding.question)
    assert slow.answer.startswith("too few runs to tell") and "seeds would do" in slow.evidence

    result = zonefleet.study(study, out=tmp_path, seeds=1, most_seeds=20, workers=1)
    leads = {name: [] for name in ("today", "slow dock", "renamed")}
    for run in result.runs:
        leads[run["curve"]].append(run["lead_time_s"])
    gaps = [slow - usual for slow, usual in zip(leads["slow dock"], leads["today"], strict=True)]
    assert len(gaps) == 4
    with (tmp_path / "differences.csv").open(encoding="utf-8") as file:
        row, _ = csv.DictReader(file)
    half = 3.1824 * stdev(gaps) / 2
    assert float(row["low"]) == pytest.approx(fmean(gaps) - half, rel=1e-3)
    slow, same = (finding for finding in result.findings if "against" in finding.question)
    assert slow.question == "mean lead time, s, against today" and slow.answer.startswith("+")
    assert same.answer.startswith("no difference")
    assert not any("throughput" in finding.question for finding in result.findings)


def test_findings_speak_of_the_measure_that_was_asked_for(tmp_path):
    study = {"scenario": str(RING), "seeds": 1, "measures": ["lead_time_p90_s"]}
    study |= {"set": {"jobs.duration_s": 900}, "vary": {"vehicle.handling_s": [30, 5]}}
    (finding,) = zonefleet.study(study, out=tmp_path, workers=1).findings
    assert finding[2:4] == ("shortest lead time of 9 jobs in 10", "vehicle.handling_s = 5")


def test_a_latency_budget_that_the_runs_cannot_tell_gets_more_seeds(tmp_path):
    study = {"scenario": "demo", "seeds": 1, "search": False, "measures": ["loss_percent"]}
    study |= {"set": {"jobs.count": 2, "fleet.vehicles": 1}, "vary": {"network.preset": [0, 3000]}}
    few = zonefleet.study(study, out=tmp_path, workers=1).findings[0]
    assert few.answer.startswith("too few runs") and "about 5 seeds would do" in few.evidence
    runs = zonefleet.study(study, out=tmp_path, most_seeds=3, workers=1).runs
    assert [run["seed"] for run in runs] == [1, 2, 3] * 2
