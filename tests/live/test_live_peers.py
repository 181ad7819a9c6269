"""Agents that are started one by one: who is missing or differs, and who has no scenario."""

import json
from contextlib import ExitStack

import pytest

import zonefleet
from helpers.live_runs import assert_refused, background, cli, logged, small, until
from zonefleet._inputs.scenario_text import dump_scenario
from zonefleet._inputs.scenarios import load_site
from zonefleet._results.summary import read_summary
from zonefleet._run.live.agent_setup import site_of_text
from zonefleet._run.live.brokers import Broker
from zonefleet._run.live.greeting import digests_of, for_kind
from zonefleet._run.live.roll_call import RollCall
from zonefleet_coordinator.coordinator import Coordinator
from zonefleet_coordinator.journal import Journal


@pytest.fixture
def broker():
    with Broker() as broker:
        yield broker


@pytest.fixture
def agent(broker, tmp_path):
    with ExitStack() as stack:
        common = "--broker", broker.url, "--out", tmp_path / "run", "--wait", 120
        yield lambda *words: stack.enter_context(background("agent", *words, *common))


def test_agents_get_the_scenario_and_a_run_without_its_breakdowns_fails(agent, tmp_path):
    others = [agent("crane"), agent("stacker", "all"), agent("vehicle", "all")]
    changes = "--set", "faults.breakdowns=1", "--set", "jobs.count=2"
    coordinator = agent("coordinator", "--scenario", small(tmp_path), *changes)
    out, _ = coordinator.communicate()
    assert coordinator.returncode == 1
    assert "small: done, 2 of 2 jobs" in out
    assert read_summary(tmp_path / "run").problems == (
        "the agent breakdowns cannot be heard: the scenario's faults do not happen",
    )
    assert [process.wait(60) for process in others] == [0] * 3


def test_a_missing_network_and_another_layout_are_named(agent, broker, tmp_path):
    folder = tmp_path / "run"
    scenario = "--scenario", small(tmp_path), "--set", "network.relay=true"
    agent("vehicle", "agv-1", *scenario, "--set", "terminal.quay_to_yard_m=130")
    coordinator = agent("coordinator", *scenario)
    until(lambda: {"an agent is missing", "an agent differs"} <= set(logged(folder, "coordinator")))
    until(lambda: "the coordinator has another scenario" in logged(folder, "agv-1"))
    shown = cli("status", "--broker", broker.url).stdout
    assert "Missing: network, qc-1, " in shown
    assert "Differs: agv-1 has another layout" in shown
    assert "\nbreakdowns " in shown
    agent("network")
    until(lambda: "an agent is back" in logged(folder, "coordinator"))
    coordinator.terminate()
    notes = [json.loads(line) for line in coordinator.communicate()[1].splitlines()]
    assert ["network"] in [n["agents"] for n in notes if n["event"] == "an agent is missing"]
    problem = "the scenario of the agent agv-1 differs from the coordinator's in layout"
    assert problem in read_summary(folder).problems


def test_an_agent_says_that_it_hears_no_coordinator(agent, broker, tmp_path):
    agent("crane", "--scenario", small(tmp_path))
    refused = cli("agent", "vehicle", "agv-1", "--broker", broker.url, "--wait", 0)
    assert_refused(refused, "no coordinator has sent the scenario at site 'default'")
    until(lambda: "no coordinator is heard" in logged(tmp_path / "run", "qc-1"))


def test_an_agent_that_falls_silent_is_named_once(tmp_path):
    site = load_site(small(tmp_path), {"fleet.open": True})
    roll_call = RollCall(Coordinator(site, Journal()))

    def news(now, *heard):
        for name in heard:
            roll_call.hear(now, name, {})
        return [(event, names) for event, names, _ in roll_call.news(now)]

    stackers = list(site.stackers)
    assert news(1) == []
    assert news(6, "qc-1", "any-vehicle", *stackers) == []
    assert news(20, *stackers) == [("an agent is missing", ["qc-1"])]
    assert news(21) == []
    assert news(22, "qc-1") == [("an agent is back", ["qc-1"])]


@pytest.mark.parametrize(
    ("kind", "change", "differs"),
    [
        ("vehicle", {"vehicle.length_m": 10, "jobs.count": 3, "routing.policy": "shortest"}, []),
        ("vehicle", {"traffic.zone_m": 15, "speed": 3}, ["speed", "layout"]),
        ("crane", {"seed": 99}, ["seed"]),
        ("network", {"network.preset": "wifi"}, ["network"]),
        ("breakdowns", {"faults.breakdowns": 2}, ["faults"]),
    ],
)
def test_only_what_bears_on_an_agent_counts_as_a_difference(kind, change, differs):
    ours, theirs = (digests_of(load_site("demo", keys).scenario) for keys in ({}, change))
    assert [key for key, its in for_kind(theirs, kind).items() if ours[key] != its] == differs


@pytest.mark.parametrize("name", ["demo", "warehouse"])
def test_a_scenario_that_was_handed_out_is_the_same(name):
    scenario = load_site(name).scenario
    assert digests_of(site_of_text(dump_scenario(scenario), {}, True).scenario) == digests_of(
        scenario
    )


def test_a_scenario_from_the_bus_loads_no_code_and_reads_no_file():
    text = '[grid]\n[routing]\npolicy = "absent:Policy"\n[jobs]\ndispatch = "absent:Policy"\n'
    assert site_of_text(text, {}, routes_itself=False).stations
    with pytest.raises(zonefleet.InputError, match="never loaded"):
        site_of_text(text, {}, routes_itself=True)
    with pytest.raises(zonefleet.InputError, match="it names a file"):
        site_of_text('[grid]\n[jobs]\nfile = "jobs.csv"\n', {}, routes_itself=False)


def test_commands_wait_for_a_run_that_is_just_starting(tmp_path):
    there = "--run", tmp_path / "day"
    commands = [
        ("job", "add", "dock-1", "rack-a1", "--name", "order-17"),
        ("status",),
        ("operate", "withdraw", "agv-2"),
        ("inject", "Break", "agv-1"),
    ]
    with ExitStack() as stack:
        early = [stack.enter_context(background(*c, *there, "--timeout", 120)) for c in commands]
        with zonefleet.start("warehouse", vehicles=2, overrides={"jobs.open": True}, out=there[1]):
            said = [process.communicate()[1] for process in early]
    assert [process.returncode for process in early] == [0] * 4, said
