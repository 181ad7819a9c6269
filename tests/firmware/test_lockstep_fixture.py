"""The fixture `zonefleet_terminal` with `firmware`, as a user's own tests get it."""

from helpers.live_runs import SMALL

pytest_plugins = ["pytester"]

LOCKSTEP_TESTS = """
import pytest
import zonefleet

pytestmark = pytest.mark.zonefleet("small.toml", firmware={"agv-1": PROGRAM})


def test_a_breakdown(zonefleet_terminal):
    terminal = zonefleet_terminal
    terminal.inject("break", "agv-2", for_s=10)
    assert terminal.step(20).jobs_done == 0 and terminal.time_s == 20
    terminal.inject("break", "agv-1", for_s=30)
    with pytest.raises(zonefleet.InputError, match="agv-99"):
        terminal.inject("break", "agv-99")
    terminal.restart("coordinator", down_s=5)
    summary = terminal.wait()
    assert summary.ok and summary.broke["agv-1"] == summary.restarts["coordinator"] == 1
    assert (terminal.folder / "report.html").exists()


@pytest.mark.zonefleet(firmware={"agv-1": "false"})
def test_that_looks_at_nothing(zonefleet_terminal): ...
"""


def test_firmware_runs_in_lockstep_and_its_crash_fails_the_test(pytester, c_vehicle):
    pytester.makefile(".toml", small=SMALL)
    pytester.makepyfile(LOCKSTEP_TESTS.replace("PROGRAM", repr(c_vehicle)))
    result = pytester.runpytest_subprocess()
    result.assert_outcomes(passed=2, errors=1)
    result.stdout.fnmatch_lines(["the firmware of agv-1 exited with status 1, at 0.000 s"])
