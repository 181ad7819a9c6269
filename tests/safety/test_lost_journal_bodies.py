"""A fleet loses its coordinator and its journal in mid-shift, and the bodies are watched."""

import numpy as np
import pytest

from helpers.building import site_of
from zonefleet._checks.bodies.checker import BodyChecker
from zonefleet._experiments.campaign.lost_journal import draw_loss
from zonefleet._experiments.campaign.scenarios import STORM_S, draws_a_graph
from zonefleet._experiments.campaign.trial import run_trial
from zonefleet._results.audit import audit
from zonefleet._results.recorder import Recorder
from zonefleet._run.simulation import Simulation
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import VERSION
from zonefleet_core.protocol.operating import Operation

SITES = [("demo", {"jobs.count": 12}), ("warehouse", {"jobs.count": 12})]


def places(checker, t):
    """The middle of each body that is on the floor."""
    middles, _ = checker.bodies.poses(np.array([t]))
    found = zip(checker.bodies.tracks, middles[:, 0], strict=True)
    return {name: middle for name, middle in found if not np.isnan(middle)}


@pytest.mark.parametrize("lost_at", [pytest.param(90, marks=pytest.mark.long), 160])
@pytest.mark.parametrize(("source", "overrides"), SITES)
def test_the_fleet_goes_on_from_where_it_stands(tmp_path, source, overrides, lost_at):
    site = site_of(source, overrides)
    checker, recorder = BodyChecker(site.scenario.vehicle), Recorder(tmp_path / "events.jsonl")
    simulation = Simulation(site, bodies=checker)
    simulation.step(lost_at)
    simulation.lose_journal(30, recorder)
    simulation.step(29)
    stood = places(checker, simulation.host.now)
    assert len(stood) > 1
    while not simulation.over and simulation.host.now < 5000:
        simulation.step(60)
        for name, loaded in simulation.summary().joined_in_place.items():
            if loaded:
                simulation.host.publish(topics.OPERATE, Operation(VERSION, "unloaded", name))
    recorder.close()

    (lost,), new = simulation.lost_runs, audit(tmp_path)
    assert (lost.outcome, lost.problems) == ("cut short", ())
    assert (new.outcome, new.problems, new.jobs_done) == ("done", (), 12)
    assert new.joined_in_place.keys() >= stood.keys()
    assert new.declared_off_floor == ()


@pytest.mark.parametrize(("source", "overrides"), SITES)
def test_the_body_check_sees_a_new_run_drive_into_a_vehicle_of_the_old(source, overrides):
    site = site_of(source, overrides | {"jobs.count": 40})
    simulation = Simulation(site, bodies=BodyChecker(site.scenario.vehicle))
    simulation.step(100)
    simulation.lose_journal(1)
    # Nobody takes the others away, though the new run is told so.
    first, *others = site.scenario.fleet.names
    simulation.take_away(first, 5)
    for name in others:
        simulation.restart(name, 1e9)
    while not simulation.over and simulation.host.now < 3000:
        simulation.step(60)
    assert any("the bodies of" in problem for problem in simulation.summary().problems)


@pytest.mark.parametrize("graph", [False, True])
def test_the_campaign_loses_journals(graph):
    seed = next(n for n in range(1, 99) if draw_loss(n, STORM_S) and draws_a_graph(n) == graph)
    trial = run_trial(seed)
    assert trial.faults == ()
    assert trial.new_run.joined_in_place
