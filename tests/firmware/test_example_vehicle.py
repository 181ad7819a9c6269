"""examples/aiomqtt_vehicle.py, which owes nothing to zonefleet."""

import subprocess
import sys

import pytest

from helpers.firmware_kit import ROOT
from helpers.live_runs import assert_sound, cli, small
from zonefleet._conform.cases import CASES
from zonefleet._run.request import start

WITHOUT_ZONEFLEET = """
import runpy, sys
sys.modules.update(dict.fromkeys(["zonefleet", "zonefleet_core", "zonefleet_agents"]))
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""
EXAMPLE = sys.executable, "-c", WITHOUT_ZONEFLEET, ROOT / "examples/aiomqtt_vehicle.py"


@pytest.mark.long
def test_it_passes_every_case():
    result = cli("conform", "--speed", 60, "--", *EXAMPLE)
    # It knows none of the four optional parts, and three cases need lockstep.
    assert result.stdout.endswith(f"{len(CASES) - 7} passed, 0 failed, 7 skipped\n"), result.stdout


def test_it_does_a_job_and_ends_with_the_run(tmp_path):
    options = {"vehicles": 1, "jobs": 1, "overrides": {"traffic.silence_s": 3000}}
    with start(small(tmp_path), external=["agv-1"], out=tmp_path / "run", **options) as live:
        subprocess.run(
            [*EXAMPLE, "--broker", live.url, "--site", live.site], check=True, timeout=200
        )
        assert_sound(live.folder, live.wait())
