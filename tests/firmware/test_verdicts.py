"""The judge in a run: each outside vehicle gets a verdict, and a failure fails the run by name."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
from msgspec.structs import replace

import zonefleet
from helpers.building import site_of
from helpers.live_runs import assert_refused, cli, small
from helpers.planted_bugs import BUGS, build
from zonefleet._checks.vehicles.live_watch import LiveWatch
from zonefleet._results.summary import read_summary
from zonefleet._run.simulation import Simulation
from zonefleet_agents.vehicle import Vehicle
from zonefleet_core.agent import Agent
from zonefleet_core.protocol import wire
from zonefleet_core.protocol.messages import Authority

OBSTACLE = Path(__file__).with_name("obstacle.toml")
IGNORES_TURNS = "it ignores the limit in turns, and reports that it keeps it"


@pytest.fixture
def planted(plain_build, tmp_path):
    return lambda name: build(BUGS[name], plain_build / "host", tmp_path)


@pytest.mark.parametrize(
    "name", [IGNORES_TURNS, "it drives on while it reports blocked", "three times the heartbeat"]
)
def test_what_the_reports_hide_fails_a_run_with_no_poses(planted, name, tmp_path):
    firmware = {"agv-1": planted(name)}
    summary = zonefleet.run(OBSTACLE, virtual=True, firmware=firmware, out=tmp_path / "run")
    assert not summary.ok and not summary.violations
    assert summary.problems[0].startswith(f"agv-1 broke the rule `{BUGS[name].rule}` at ")
    assert read_summary(tmp_path / "run").verdicts == summary.verdicts


def test_sound_firmware_passes_the_same_run_and_is_told_what_was_not_tried(c_vehicle, tmp_path):
    firmware = {"agv-1": [c_vehicle, "--rough"]}
    summary = zonefleet.run(OBSTACLE, virtual=True, firmware=firmware, out=tmp_path / "run")
    verdict = summary.verdicts["agv-1"]
    assert summary.ok and (verdict.failure, verdict.picks_and_drops) == (None, 4)
    assert {"blocked", "position", "speed"} <= set(verdict.exercised)
    assert "breakdown" not in verdict.exercised


def test_firmware_that_never_reports_fails_though_the_others_do_all_jobs(planted, tmp_path):
    options = "--firmware", f"agv-1={planted('it never reports')}", "--junit", tmp_path / "j.xml"
    result = cli("run", small(tmp_path), "--virtual", *options, "--out", tmp_path / "run")
    assert result.returncode == 1 and ": done, " in result.stdout
    assert "Problem: agv-1 broke the rule `alive`" in result.stdout
    whole, vehicle = ElementTree.parse(tmp_path / "j.xml").iter("testcase")
    assert whole.find("failure") is not None
    assert (vehicle.get("name"), vehicle.find("failure").get("type")) == ("agv-1", "alive")


def test_firmware_that_does_no_work_fails(c_vehicle, tmp_path):
    firmware = dict.fromkeys(("agv-1", "agv-2"), c_vehicle)
    options = {"vehicles": 2, "jobs": 1, "firmware": firmware, "out": tmp_path / "run"}
    summary = zonefleet.run("warehouse", virtual=True, **options)
    (problem,) = summary.problems
    assert "broke the rule `work`" in problem and summary.outcome == "done"


def test_a_file_that_is_no_capture_is_refused(tmp_path):
    assert_refused(cli("tap", "--capture", OBSTACLE), "it is no capture")


class AtTheCoordinator(Agent):
    """Shows a `LiveWatch` what a live coordinator would."""

    def __init__(self, names):
        super().__init__("watch", "relay/+/report", "relay/+/authority")
        self.found = []
        self.watch = LiveWatch(names, self.found.append)

    def receive(self, now, topic, message):
        if type(message) is Authority:
            self.watch.tell(now, topic, message)
        else:
            self.watch.hear(now, topic, wire.encode(message))


class IgnoresHalt(Vehicle):
    def take(self, now, authority):
        return super().take(now, replace(authority, halt=0))


def test_through_a_hostile_network_the_watch_of_a_live_run_names_only_the_faulty_vehicle():
    script = [{"target": "agv-1", "at_s": 300}, {"target": "agv-2", "at_s": 70}]
    overrides = {"fleet.vehicles": 4, "network.preset": "hostile", "faults.script": script}
    site = site_of("demo", {**overrides, "faults.recovery": "repair", "faults.repair_s": 30})
    simulation, onlooker = Simulation(site), AtTheCoordinator(site.scenario.fleet.names)
    simulation.host.add(onlooker)
    simulation.host.add(IgnoresHalt("agv-1", site, 2))  # Reports of its two boots cross.
    simulation.step(200)
    simulation.restart("agv-3", 5)
    simulation.restart("coordinator", 5)
    simulation.step(400)
    (sentence,) = onlooker.found
    assert sentence.startswith("agv-1 broke the rule `halt`")
    assert "breakdown" in onlooker.watch.verdicts(())["agv-2"].exercised
