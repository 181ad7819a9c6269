"""The cases in virtual time: sound clients pass them all, and each mistake is found."""

import random

import pytest

from helpers.building import site_of
from helpers.faulty_vehicles import FAULTS
from helpers.firmware_kit import examine
from helpers.planted_bugs import BUGS
from helpers.real_vehicles import FirstRelease, StopsShort
from zonefleet._checks.vehicles.rules import RULES
from zonefleet._conform.cases import CASES
from zonefleet_agents.vehicle import Vehicle

IN_LOCKSTEP = "long-name", "clock-wraps", "many-reports"


@pytest.fixture(scope="module")
def site():
    return site_of("demo")


def not_passed(verdicts):
    assert list(verdicts) == [case.name for case in CASES]
    left = [v for v in verdicts.values() if v.failure or (v.skipped and v.case not in IN_LOCKSTEP)]
    return "\n".join(map(str, left))


def stalls(seed):
    """Now and then no CPU for up to 40 s: at the default speed, 1.6 s of wall time."""
    draw = random.Random(seed)
    return lambda now: draw.choice([0, 0, 0, 0, 0.3, 3, 40]) * draw.random()


@pytest.mark.parametrize("ask", ["late", "early"])
def test_the_python_vehicle_passes_every_case(ask):
    site = site_of("demo", {"traffic.ask": ask})
    assert not not_passed(examine(lambda boot: Vehicle("agv-1", site, boot)))


@pytest.mark.long
def test_the_c_vehicle_passes_every_case(new_c_vehicle):
    assert not not_passed(examine(lambda boot: new_c_vehicle(boot=boot)))


def test_the_c_vehicle_passes_on_a_rough_drive(new_c_vehicle):
    assert not not_passed(examine(lambda boot: new_c_vehicle(boot=boot, rough=True)))


def test_a_client_that_knows_none_of_the_later_keys_passes(site):
    assert not not_passed(examine(lambda boot: FirstRelease("agv-1", site, boot)))


@pytest.mark.parametrize("short_mm", [1, 100])
def test_a_vehicle_may_rest_short(site, short_mm):
    assert not not_passed(examine(lambda n: StopsShort("agv-1", site, n, short_mm)))


def test_a_failure_says_by_how_much_and_noise_is_allowed_for_on_request(site):
    def verdict(noise_mm):
        verdicts = examine(lambda n: StopsShort("agv-1", site, n, 130), "halt", noise_mm=noise_mm)
        return verdicts["halt"]

    assert "it is 130 mm short, at 0 mm/s" in verdict(29).failure.detail
    assert verdict(30).failure is None


@pytest.mark.parametrize("seed", range(5))
def test_a_starved_python_vehicle_passes_too(site, seed):
    verdicts = examine(lambda n: Vehicle("agv-1", site, n), stalls=stalls(seed), patience_s=750)
    assert not not_passed(verdicts)


@pytest.mark.long
def test_a_starved_c_vehicle_passes_too(new_c_vehicle):
    verdicts = examine(lambda n: new_c_vehicle(boot=n), stalls=stalls(1), patience_s=750)
    assert not not_passed(verdicts)


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_client_fails_its_case_by_its_rule(site, name):
    kind, case, rule = FAULTS[name]
    verdict = examine(lambda boot: kind("agv-1", site, boot), case)[case]
    assert verdict.failure is not None
    assert verdict.failure.rule == rule, str(verdict)
    assert RULES[rule] in str(verdict)
    assert any(" report " in line for line in verdict.failure.messages)


def test_every_case_fails_some_client():
    failed = {case for _, case, _ in FAULTS.values()} | {bug.case for bug in BUGS.values()}
    assert failed == {case.name for case in CASES}


@pytest.mark.parametrize("name", ["TakesStale", "KeepsTheToken", "ObeysAnyRun", "HangsOnGarbage"])
def test_a_failure_does_not_spill_into_other_cases(site, name):
    """Only a case that tries the same rule may fail too."""
    kind, case, rule = FAULTS[name]
    verdicts = examine(lambda boot: kind("agv-1", site, boot))
    first, *later = (v for v in verdicts.values() if v.failure)
    assert first.case == case
    assert [v.failure.rule for v in later] in ([], [rule])


def test_a_failure_shows_the_messages_that_broke_the_rule(site):
    kind, case, _ = FAULTS["TakesStale"]
    *_, bait, report = examine(lambda boot: kind("agv-1", site, boot), case)[case].failure.messages
    assert "authority (a grant with a `seq` that it has had)" in bait
    assert '["bait",0,0,14000,6000,false]' in bait
    assert " report " in report
    assert "upto=1" in report
