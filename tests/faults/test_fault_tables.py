"""Mistakes in `[network]` and `[faults]` are named before a run starts."""

import re
from pathlib import Path

import pytest

from helpers.building import site_of
from helpers.fault_runs import Run
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.faults.breakdowns import FaultSpec, ScriptedFault
from zonefleet_core.scenario.faults.network import NetworkRule, NetworkSpec

MANUAL = (Path(__file__).parents[2] / "docs" / "faults.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"network.preset": "6g"}, "bad-wifi"),
        ({"network.preset": -1}, "one-way delay"),
        ({"network.preset": "nan"}, "one-way delay"),
        ({"network.preset": "partition"}, "no vehicle could ever join"),
        ({"network.rules": [{"direction": "down", "loss": 1}]}, "no vehicle could ever join"),
        ({"network.delay_ms": [30, 5]}, r"\[least, most\]"),
        ({"network.delay_ms": [1, 2, 3]}, "delay_ms"),
        ({"network.loss": 5}, "loss"),
        ({"network.delay_ms": 5, "network.trace_samples": [[0, 1]]}, "either delay_ms or a trace"),
        ({"network.trace_samples": [[1, 1], [1, 2]]}, "must rise"),
        ({"network.trace_samples": [[1, -1]]}, "every sample"),
        ({"network.rules": [{"from_s": 5}]}, "changes nothing"),
        ({"network.rules": [{"from_s": 5, "until_s": 5, "loss": 1}]}, "later than from_s"),
        ({"network.rules": [{"vehicles": ["agv1"], "loss": 1}]}, r"rules\[0\].vehicles.*'agv-1'"),
        ({"faults.script": [{"target": "agv-1"}]}, "a target and at_s"),
        ({"faults.script": [{"target": "agv-9", "at_s": 1}]}, r"script\[0\].target"),
        ({"faults.script": [{"place": "nowhere"}]}, r"script\[0\].place"),
        ({"faults.script": [{"target": "qc-1", "place": "x"}]}, "does not move"),
        (
            {"faults.breakdowns": 1, "fleet.vehicles": 1, "fleet.external": ["agv-1"]},
            "every vehicle is external",
        ),
    ],
)
def test_a_mistake_is_named(overrides, words):
    with pytest.raises(InputError, match=words):
        site_of("demo", overrides)


def test_the_injector_runs_only_if_it_has_something_to_do():
    assert not site_of("demo", {"network.preset": "ideal"}).scenario.network.relayed
    assert site_of("demo", {"network.loss": 0.1}).scenario.network.relayed


@pytest.mark.parametrize("example", re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL))
def test_the_examples_of_the_manual_run(example):
    summary = Run({}, f"[terminal]\ncranes = 2\nstackers = 4\n[jobs]\ncount = 24\n{example}").run()
    assert summary.ok
    assert summary.resends or summary.breakdowns or summary.outages


def test_the_manual_has_every_key():
    tables = NetworkSpec, NetworkRule, FaultSpec, ScriptedFault
    keys = {key for table in tables for key in table.__struct_fields__}
    assert keys <= set(re.findall(r"`(\w+)`", MANUAL))
