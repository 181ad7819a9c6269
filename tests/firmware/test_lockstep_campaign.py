"""`zonefleet campaign --firmware`."""

import shlex
import shutil

import pytest

from helpers.firmware_kit import FIRMWARE, make
from helpers.live_runs import assert_refused, cli
from zonefleet._experiments.campaign.firmware import FirmwareOptions
from zonefleet._experiments.campaign.trial import run_trial
from zonefleet_core.errors import InputError


def test_a_seed_passes_with_the_rough_drive(c_vehicle):
    trial = run_trial(3, firmware=FirmwareOptions([shlex.join([c_vehicle, "--rough"])]))
    assert trial.faults == ()
    assert trial.summary.processes == 4


@pytest.mark.usefixtures("sanitized")  # For what it needs installed.
def test_a_planted_bug_is_found_by_the_body_and_replays_from_its_seed(tmp_path):
    """The core counts more travel than there was, so its reports agree with every rule."""
    source = shutil.copytree(FIRMWARE, tmp_path / "source")
    file, sound = source / "core/zf_vehicle.c", "sensors->odometer_mm - vehicle->odometer_mm"
    assert sound in file.read_text()
    file.write_text(file.read_text().replace(sound, f"({sound}) * 9 / 8"))
    built = make(tmp_path / "out", "CFLAGS=-O1", source=source)
    assert built.returncode == 0, built.stderr

    planted = f"{tmp_path}/out/zonefleet-vehicle --lockstep"
    found = cli("campaign", "--first", 3, "--seeds", 1, "--workers", 1, "--firmware", planted)
    *_, failure, advice = found.stdout.splitlines()
    assert found.returncode == 1
    assert failure.startswith("seed 3 failed: ") and "body" in failure

    replayed = cli(*shlex.split(advice)[1:], cwd=tmp_path)
    assert replayed.stdout.splitlines()[-2:] == [failure, advice]
    assert "placed in" in (tmp_path / "seed-3/logs/agv-1.log").read_text()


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
