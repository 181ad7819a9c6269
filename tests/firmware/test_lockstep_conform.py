"""`zonefleet conform --lockstep`."""

import sys
from xml.etree import ElementTree

import pytest

from helpers.building import site_of
from helpers.faulty_vehicles import FAULTS
from helpers.live_runs import assert_refused, cli
from helpers.lockstep_peers import connected, free_port
from zonefleet._checks.vehicles.rules import RULES
from zonefleet._conform.cases import CASES, select
from zonefleet._conform.hosts import examine_in_lockstep
from zonefleet._lockstep.lines import line_to


@pytest.fixture(scope="module")
def site():
    return site_of("demo")


def test_the_c_vehicle_passes_every_case(c_vehicle, tmp_path):
    """But for the long one, which test_planted_bugs.py has."""
    junit, cases = tmp_path / "new/junit.xml", select(skipped=["many-reports"])
    options = "--skip", "many-reports", "--capture", tmp_path / "capture"
    result = cli("conform", "--lockstep", "--junit", junit, *options, "--", c_vehicle)
    assert f"{len(RULES) - 1} of {len(RULES)} rules exercised; not work\n" in result.stdout
    assert result.stdout.endswith(f"{len(cases)} passed, 0 failed, 0 skipped\n"), result.stdout
    assert result.returncode == 0
    suite = ElementTree.parse(junit).find("testsuite")
    assert [case.get("name") for case in suite] == [case.name for case in cases]
    assert (suite.get("tests"), suite.get("failures")) == (str(len(cases)), "0")
    printed = cli("tap", "--capture", tmp_path / "capture", "--kind", "authority").stdout
    assert "UNDECODABLE" in printed and " vehicle/agv-1/report " not in printed


# In lockstep there is no subscription to forget.
@pytest.mark.parametrize("name", [name for name in FAULTS if name != "SubscribesOnce"])
def test_a_faulty_client_fails_its_case_by_its_rule(site, name):
    (kind, case, rule), port = FAULTS[name], free_port()
    with (
        line_to("agv-1", f"tcp:{port}") as line,
        connected(port, lambda vehicle, boot: kind(vehicle, site, boot)),
    ):
        (verdict,) = examine_in_lockstep(line, select([case]))
    assert verdict.failure is not None and verdict.failure.rule == rule, str(verdict)


def test_a_crash_fails_one_case_with_its_output_and_spares_the_next(c_vehicle, tmp_path):
    # The first time, the vehicle's input ends after a few calls.
    first = 'touch "$1"; dd bs=4096 count=8 status=none | "$0"; echo oops >&2; exit 9'
    command = "sh", "-c", f'test -e "$1" && exec "$0"; {first}', c_vehicle, tmp_path / "started"
    with line_to("agv-1", command) as line:
        crashed, spared = examine_in_lockstep(line, select(["plain-trip", "halt"]))
    assert (crashed.failure.rule, crashed.failure.detail) == ("alive", "it exited with status 9")
    assert crashed.failure.output[-1] == "oops"
    assert (spared.failure, spared.skipped) == (None, None)


def test_a_program_that_speaks_no_frames_is_given_up_at_once():
    result = cli("conform", "--lockstep", "--", sys.executable, "-c", "print('hello')")
    assert result.returncode == 1
    assert "among its frames" in result.stdout
    assert f"0 passed, 1 failed, {len(CASES) - 1} skipped" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "complaint"), [([], "give a command"), (["--speed", 2, "true"], "no meaning")]
)
def test_bad_input_is_named(arguments, complaint):
    assert_refused(cli("conform", "--lockstep", *arguments), complaint)
