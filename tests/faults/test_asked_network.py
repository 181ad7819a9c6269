"""What is asked for is what runs, and no key is passed over in silence."""

from pathlib import Path

import pytest

import zonefleet
from helpers.building import site_of, with_overrides
from zonefleet._inputs.scenario_warnings import idle_keys
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.faults.network_words import network_name

HERE = Path(__file__).parent
TRACE = {"network.trace_samples": [[0, 30]]}


def test_the_network_that_is_asked_for_replaces_the_scenarios_delay(tmp_path):
    summary = zonefleet.run(HERE / "own-delay.toml", virtual=True, network=2000, out=tmp_path)
    assert (summary.round_trip_ms.p50, summary.network) == (4000, "2,000 ms one way")
    assert "network: 2,000 ms one way" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("own", "asked", "name"),
    [
        (TRACE | {"network.trace_staggered": True}, {"network.preset": 5}, "5 ms one way"),
        (TRACE, {"network.delay_ms": 5}, "5 ms one way"),
        ({"network.preset": 9}, {"network.delay_ms": 5}, "5 ms one way"),
        ({"network.delay_ms": 9}, TRACE, "trace: 1 sample over 1 s, median 30 ms"),
        ({"network.delay_ms": 9, "network.loss": 0.1}, {"network.preset": 5}, "5 ms one way; loss"),
        ({"network.delay_ms": 9, "network.loss": 0.1}, {"network.preset": "lte"}, "lte$"),
        ({}, {"network.preset": "lte", "network.loss": 0.2}, "lte; loss 0.2"),
    ],
)
def test_rival_keys_give_way(own, asked, name):
    scenario = with_overrides(site_of("demo", own).scenario, asked)
    assert (network_name(scenario.network) + "$").startswith(name)
    assert not [*idle_keys(scenario)]


def test_what_cannot_be_combined_is_refused(tmp_path):
    with pytest.raises(InputError, match="both give the delay"):
        site_of("demo", {"network.preset": 2000, "network.delay_ms": 5})
    ruled = site_of("demo", {"network.rules": [{"delay_ms": 5}]}).scenario
    with pytest.raises(InputError, match=r"rules\[0\] would replace it"):
        with_overrides(ruled, {"network.preset": 2000})
    with pytest.raises(InputError, match=r"--vehicles and --set fleet\.vehicles disagree"):
        zonefleet.run("demo", vehicles=3, overrides={"fleet.vehicles": 4}, out=tmp_path)


@pytest.mark.parametrize(
    "keys",
    [
        {"network.jitter": "pareto"},
        {"network.outage_every_s": 5},
        {"network.trace_staggered": True},
        {"network.range_m": 50},
        {"network.loss": 0.1, "network.rules": [{"preset": "lte"}]},
        {"traffic.token_lease_s": 9},
        {"routing.queue_s": 3, "routing.policy": "shortest"},
        {"vehicle.turn_speed_m_s": 9},
        {"faults.repair_s": 9, "faults.recovery": "isolate"},
        {"faults.outage_s": 9},
    ],
)
def test_a_key_with_no_effect_is_named(keys):
    assert [key for key, _ in idle_keys(site_of("demo", keys).scenario)] == [next(iter(keys))]


def test_a_studys_delays_apply_and_the_search_adds_some(tmp_path):
    result = zonefleet.study(HERE / "study-preset-ignored.toml", out=tmp_path, workers=1)
    trips = {
        p["network.preset"]: p["mean"] for p in result.points if p["measure"] == "round_trip_ms"
    }
    assert trips.keys() > {0, 1000, 5000}
    assert all(ms == pytest.approx(2 * delay, abs=1) for delay, ms in trips.items())
    assert "or more" not in result.findings[0].answer


def test_a_study_states_no_finding_if_the_round_trip_never_changed(tmp_path):
    (tmp_path / "s.toml").write_text(
        f"scenario = '{HERE / 'own-delay.toml'}'\nseeds = 2\nset.jobs.count = 2\n"
        "set.network.rules = [{ delay_ms = 20, until_s = 1e6 }]\nvary.network.preset = [0, 1000]"
    )
    (finding,) = zonefleet.study(tmp_path / "s.toml", out=tmp_path / "out", workers=1).findings
    assert finding[2:4] == ("no finding", "network.preset had no effect")
    assert "40 ms" in finding.evidence
