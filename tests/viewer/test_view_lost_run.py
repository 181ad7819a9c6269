"""The page of a run that takes a fleet over from a lost one."""

from helpers.building import site_of
from helpers.watched_runs import records_of
from zonefleet._results.recorder import Recorder
from zonefleet._run.simulation import Simulation


def test_the_page_says_whom_the_run_waits_for_and_who_joined(tab, watch, tmp_path):
    simulation, recorder = Simulation(site_of("warehouse")), Recorder(tmp_path / "events.jsonl")
    simulation.step(60)
    simulation.lose_journal(20, recorder)
    simulation.step(120)
    recorder.close()
    joined = records_of(tmp_path, "stranger", step="joined")[0]
    watch(tmp_path, joined["t"] - 0.1)
    tab.expect("#troubles", "of another run")
    assert joined["vehicle"] in tab.text("#troubles")
    assert tab.poses() == {}
    tab.seek(joined["t"])
    tab.click_vehicle(joined["vehicle"])
    tab.expect("#messages", "Joined where it stood")
    assert not tab.page.is_visible("#troubles")
