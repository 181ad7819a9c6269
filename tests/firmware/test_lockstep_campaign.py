"""`zonefleet campaign --firmware`."""

import shlex
from xml.etree import ElementTree

import pytest

from helpers.live_runs import assert_refused, cli, small
from helpers.needs import EXHAUSTIVE
from helpers.planted_bugs import BUGS, build
from zonefleet._experiments.campaign.firmware import FirmwareOptions
from zonefleet._experiments.campaign.trial import run_trial
from zonefleet_core.errors import InputError


@pytest.mark.long
def test_a_seed_passes_with_the_rough_drive(c_vehicle):
    trial = run_trial(3, firmware=FirmwareOptions([shlex.join([c_vehicle, "--rough"])]))
    assert trial.faults == ()
    assert trial.summary.processes == 4


def test_a_failing_seed_is_shrunk_to_a_file_that_fails_by_itself(plain_build, tmp_path):
    planted = build(BUGS["speed in cm/s"], plain_build / "host", tmp_path)
    options = "--failures", "kept", "--junit", "junit.xml", "--firmware", planted
    site = "--scenario", small(tmp_path)
    found = cli("campaign", "--seeds", 1, "--workers", 1, *site, *options, cwd=tmp_path)
    *_, failure, replay, shrunk, repeat = found.stdout.splitlines()
    assert found.returncode == 1
    assert failure.startswith("seed 1 failed: agv-") and "`position`" in failure
    assert shrunk.startswith("  shrunk to 1 vehicle and 1 job: agv-1 broke the rule `position`")
    assert "placed in" in (tmp_path / "kept/seed-1/logs/agv-1.log").read_text()
    case = ElementTree.parse(tmp_path / "junit.xml").find("testsuite/testcase[@name='seed 1']")
    assert case.find("failure").get("type") == "position" and replay.strip() in case[0].text

    assert cli(*shlex.split(replay)[1:], cwd=tmp_path).stdout.splitlines()[-2:] == [failure, replay]
    repeated = cli(*shlex.split(repeat)[1:], cwd=tmp_path)
    assert repeated.returncode == 1 and shrunk.partition("job: ")[2] in repeated.stdout


@pytest.mark.skipif(not EXHAUSTIVE, reason="a cluster is slow to start: set EXHAUSTIVE=1")
def test_a_cluster_runs_seeds_with_firmware(plain_build, tmp_path):
    program = plain_build / "zonefleet-vehicle"
    distributed = pytest.importorskip("distributed")
    options = "--seeds", 1, "--scenario", small(tmp_path), "--firmware", f"agv-2={program}"
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        on_dask = cli("campaign", *options, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.task_prefixes["run_trial"].state_counts["memory"] == 1
    assert on_dask.returncode == 0 and "1 seed, 0 failed" in on_dask.stdout
    assert "\nfirmware: " in on_dask.stdout


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--exactly", "demo"], "name it with --replay"),
        (["--scenario", "demo", "--graphs"], "give only one"),
        (["--scenario", "demo", "--firmware", "agv-99=true"], "and not agv-99"),
        (["--scheduler", "x", "--workers", 2], "takes the place of --workers"),
    ],
)
def test_options_that_do_not_go_together_are_named(options, complaint):
    assert_refused(cli("campaign", *options), complaint)


def test_firmware_that_never_answers_stops_the_campaign_before_its_seeds():
    result = cli("campaign", "--firmware", "sh -c 'echo no licence >&2'")
    assert_refused(result, "exited with status 0", "agv-1 printed: no licence")


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        (["true", "false"], "give one COMMAND"),
        (["agv-9=true"], "and not agv-9"),
        (["tcp:0"], "say agv-1=tcp:0"),
        (["true", "agv-2=tcp:0"], "name it in --replay"),
    ],
)
def test_bad_input_is_named(given, complaint):
    with pytest.raises(InputError, match=complaint):
        FirmwareOptions(given).check_for_many_seeds()
