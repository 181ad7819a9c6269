"""The breakdown injector and its crew, in whole runs."""

from statistics import fmean

import pytest

from helpers.building import site_of
from helpers.fault_runs import STRAIGHT, Run
from zonefleet_agents.breakdowns.injector import BreakdownInjector
from zonefleet_core.protocol.events import Set

TICK_S = 5
"""The crew learns of a wreck's state from the coordinator's heartbeat."""
AT_100 = {"target": "agv-1", "at_s": 100}


def scripted(*script, source="demo", **keys):
    faults = {f"faults.{key}": value for key, value in keys.items()}
    return Run({"faults.script": list(script), **faults}, source)


def released_at(t):
    return STRAIGHT.replace('to = "b" }', f'to = "b", release_s = {t} }}')


def within(t, earliest, slack_s):
    return earliest - 0.002 <= t <= earliest + slack_s


def test_without_faults_it_listens_to_no_vehicle():
    assert BreakdownInjector(site_of("demo")).subscriptions == ("status", "inject")


@pytest.mark.parametrize("recovery", ["remove", "repair"])
@pytest.mark.parametrize(
    ("count", "overrides"),
    [
        (1, {}),
        (5, {"seed": 2}),
        (12, {"jobs.count": 2, "fleet.vehicles": 2}),
        (3, {"jobs.count": 1, "fleet.vehicles": 1, "faults.repair_s": 0}),
        (4, {"jobs.direction": "load", "jobs.count": 8}),
        (4, {"network.preset": "bad-wifi", "jobs.count": 8}),
    ],
)
def test_exactly_so_many_break_on_the_guide_path(recovery, count, overrides):
    run = Run({"faults.breakdowns": count, "faults.recovery": recovery, **overrides})
    summary = run.run()
    assert summary.ok
    assert summary.breakdowns == count
    assert "F1" not in summary.emergencies


def test_breakdowns_are_spread_over_the_run():
    run = Run({"faults.breakdowns": 30, "faults.repair_s": 5, "jobs.count": 100})
    crane_time_s = run.run().crane_time_s
    shares = [breakdown.t / crane_time_s for breakdown in run.breakdowns()]
    assert {min(int(4 * share), 3) for share in shares} == {0, 1, 2, 3}
    assert len({breakdown.vehicle for breakdown in run.breakdowns()}) > 4


def test_until_s_brings_the_breakdowns_forward_and_ends_all_others():
    run = Run({"faults.breakdowns": 4, "faults.until_s": 100})
    assert run.run().breakdowns == 4
    assert run.breakdowns()[-1].t < 100

    run = scripted({"target": "agv-1", "at_s": 300}, vehicle_mtbf_s=500, until_s=200)
    assert run.run().ok
    assert 0 < run.breakdowns()[-1].t < 200


def test_external_vehicles_break_only_when_named():
    own = {"fleet.vehicles": 3, "faults.breakdowns": 6, "faults.repair_s": 10}
    run = Run({**own, "fleet.external": ["agv-1", "agv-2"], "faults.vehicle_mtbf_s": 3000})
    for name in "agv-1", "agv-2":
        run.host.add(type(run.host.agents["agv-3"])(name, run.site))
    assert run.inject("break", "agv-1") == ""
    run.run()
    assert [b.vehicle for b in run.breakdowns() if b.vehicle != "agv-3"] == ["agv-1"]


@pytest.mark.parametrize(
    ("place", "case", "zone"),
    [
        ("D", "F1", "D"),
        ("out.1", "F3", "out.1"),
        ("out.20", "F5", "out.20"),
        ("X", "F6", "back.1"),
        ("back", "F5", "back.1"),
    ],
)
@pytest.mark.parametrize("preset", ["ideal", 100])
def test_a_vehicle_breaks_at_a_place(place, case, zone, preset):
    script = [{"place": place, "for_s": 30}]
    run = Run({"faults.script": script, "network.preset": preset}, released_at(5))
    assert run.run().ok
    (breakdown,) = run.breakdowns()
    assert breakdown.case in ((case, "F2") if place == "back" else (case,))
    assert zone in next(state for state in run.of(Set) if state.broken).holds


def test_repair_mends_a_wreck_where_it_stands():
    run = scripted(AT_100, repair_s=200)
    assert run.run().ok
    assert [(b.t, b.vehicle) for b in run.breakdowns()] == [(100, "agv-1")]
    ((rejoined, _),) = run.steps("rejoin")
    assert within(rejoined, 300, 30)
    assert not run.steps("remove")


def test_remove_takes_a_wreck_away_and_returns_it_through_a_depot():
    run = scripted(AT_100, source=STRAIGHT, recovery="remove", removal_s=40, repair_s=200)
    assert run.run().ok
    ((removed, _),), ((rejoined, _),) = run.steps("remove"), run.steps("rejoin")
    assert within(removed, 140, TICK_S)
    assert within(rejoined, removed + 200, TICK_S)
    assert [s.holds for s in run.of(Set) if s.t == rejoined] == [("D",)]


@pytest.mark.parametrize("for_s", [None, 50])
def test_isolate_leaves_a_wreck_unless_the_script_gives_a_duration(for_s):
    run = scripted(AT_100 | ({"for_s": for_s} if for_s else {}), recovery="isolate", repair_s=10)
    assert not run.run().problems
    assert [within(t, 150, 30) for t, _ in run.steps("rejoin")] == ([True] if for_s else [])
    assert not run.steps("remove")


@pytest.mark.parametrize("recovery", ["remove", "repair"])
def test_a_vehicle_that_is_killed_is_removed_in_the_end(recovery):
    run = scripted(recovery=recovery, removal_s=40, repair_s=200)
    run.until(100)
    run.host.remove("agv-1")
    assert run.run().ok
    ((removed, name),), (breakdown,) = run.steps("remove"), run.breakdowns()
    assert (name, breakdown.silent) == ("agv-1", True)
    assert within(removed, breakdown.t + (240 if recovery == "repair" else 40), 40)


def test_a_mean_time_between_failures_is_the_mean_working_time():
    keys = {"faults.vehicle_mtbf_s": 200, "faults.repair_s": 100, "fleet.vehicles": 6}
    run = Run({**keys, "jobs.stall_s": 1e5}, released_at(20_000))
    run.until(19_000)
    assert len(run.breakdowns()) == pytest.approx(6 * 19_000 / 300, rel=0.12)


def test_a_scripted_outage_stops_a_crane_for_its_duration():
    crane, other = site_of("demo").spec.cranes
    script = {"target": crane, "at_s": 50, "for_s": 80}, {"target": other, "at_s": 70}
    run = scripted(*script, outage_s=200)
    assert run.run().ok
    assert (run.outages(crane), run.outages(other)) == ([(50, 130)], [(70, 270)])


def test_stackers_fail_by_their_mean_time():
    run = scripted(stacker_mtbf_s=20, outage_s=10)
    summary = run.run()
    outages = [outage for name in run.site.stackers for outage in run.outages(name)]
    assert summary.ok
    assert fmean(end - start for start, end in outages) == pytest.approx(10, abs=0.01)
    assert len(outages) == pytest.approx(4 * summary.makespan_s / 30, rel=0.15)
    assert not any(run.outages(name) for name in run.site.cranes)


@pytest.mark.parametrize("down_at", [99, 135, 340])
@pytest.mark.parametrize("recovery", ["remove", "repair"])
@pytest.mark.parametrize("name", ["broker", "breakdowns", "coordinator", "agv-1"])
def test_a_restart_during_a_breakdown_loses_nothing(name, recovery, down_at):
    run = scripted(AT_100, source=STRAIGHT, recovery=recovery, removal_s=40, repair_s=245)
    run.until(down_at)
    run.restart(name, 12)
    assert run.run().ok
    assert run.steps("rejoin")[-1][0] >= 345


def test_a_restarted_injector_sees_an_outage_to_its_end():
    crane, other = site_of("demo").spec.cranes
    script = {"target": crane, "at_s": 50, "for_s": 200}, {"target": other, "at_s": 50, "for_s": 60}
    run = scripted(*script)
    run.until(100)
    run.restart("breakdowns", 20)
    assert run.run().ok
    assert (run.outages(crane), run.outages(other)) == ([(50, 250)], [(50, 120)])


@pytest.mark.parametrize("down_at", [30, 200, 500])
def test_a_restarted_injector_keeps_count(down_at):
    run = Run({"faults.breakdowns": 6, "faults.repair_s": 20})
    run.until(down_at)
    run.restart("breakdowns", 10)
    summary = run.run()
    assert (summary.ok, summary.breakdowns) == (True, 6)


def test_inject_breaks_removes_and_repairs():
    run = scripted(recovery="isolate")
    for t, do in (100, "break"), (150, "remove"), (200, "repair"):
        run.until(t)
        assert run.inject(do, "agv-1") == ""
    assert run.run().ok
    assert run.breakdowns()[0].t == 100
    assert (run.steps("remove"), run.steps("rejoin")) == ([(150, "agv-1")], [(200, "agv-1")])


def test_inject_says_why_it_cannot():
    run = Run({"network.relay": True})
    run.until(100)
    crane = next(iter(run.site.cranes))
    assert "did you mean 'agv-1'" in run.inject("break", "agv1")
    assert "not a wreck" in run.inject("remove", "agv-1")
    assert "no vehicle" in run.inject("remove", crane)
    assert "no vehicle 'agv-99'" in run.inject("network", "agv-99", value="lte")
    assert "bad-wifi" in run.inject("network", value="6g")
    assert "network.relay" in Run({}).inject("network", value="lte")
    assert run.run().breakdowns == 0


def test_a_seed_gives_the_same_run():
    keys = {"faults.breakdowns": 3, "faults.crane_mtbf_s": 500, "network.preset": "hostile"}
    runs = [Run({**keys, "seed": seed}) for seed in (1, 1, 2)]
    for run in runs:
        run.until(600)
    assert runs[0].recorder.records == runs[1].recorder.records
    assert runs[0].breakdowns() != runs[2].breakdowns()
