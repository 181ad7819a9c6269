"""The Cortex-M4 image under QEMU, and the gateway."""

import signal

import pytest

from helpers import needs
from helpers.firmware_kit import make
from helpers.live_runs import assert_refused, assert_sound, background, cli, records, small, until
from helpers.lockstep_peers import Cable
from zonefleet._conform.cases import CASES
from zonefleet._run.live.brokers import Broker
from zonefleet._run.request import start


@pytest.fixture(scope="module")
def qemu(tmp_path_factory):
    """The command that runs the image, with its UART on standard input and output."""
    needs.program("arm-none-eabi-gcc")
    needs.program("qemu-system-arm")
    folder = tmp_path_factory.mktemp("qemu")
    built = make(folder, "qemu")
    assert built.returncode == 0, built.stderr
    return folder / "zonefleet-vehicle-qemu"


@pytest.mark.long
def test_the_image_passes_every_case_in_lockstep(qemu):
    """But for the two that take an emulator longest."""
    skipped = "--skip", "many-reports", "--skip", "clock-wraps"
    result = cli("conform", "--lockstep", *skipped, "--", qemu)
    assert result.stdout.endswith(f"{len(CASES) - 2} passed, 0 failed, 0 skipped\n"), result.stdout


def test_it_delivers_jobs_live_through_a_noisy_cable_and_a_gateway_that_restarts(qemu, tmp_path):
    # Silence is given long enough that a loaded machine makes no wrecks of its own.
    options = {"vehicles": 1, "jobs": 2, "speed": 25, "overrides": {"traffic.silence_s": 3000}}
    with (
        Cable([qemu], spoils=0.002) as cable,
        start(small(tmp_path), external=["agv-1"], out=tmp_path / "run", **options) as live,
    ):
        command = "gateway", "agv-1", cable.device, "--run", live.folder
        with background(*command) as gateway:
            until(lambda: records(live.folder, "LEA"))
            gateway.send_signal(signal.SIGINT)
            assert gateway.wait() == 0
        with background(*command) as gateway:
            summary = live.wait(200)
            assert gateway.wait(60) == 0
            assert "agv-1 reports\n" in gateway.stdout.read()
    assert_sound(live.folder, summary)
    assert (summary.restarts, summary.refusals) == ({}, {})
    assert cable.spoiled


def test_the_gateway_shows_text_and_outlives_its_device():
    device = "sh -c 'echo hello; exit 3'"
    with Broker() as broker, background("gateway", "v", device, "--broker", broker.url) as gateway:
        lines = [gateway.stdout.readline() for _ in range(4)]
    assert lines[0] == f"connected: {broker.url}\n"
    gone = "v exited with status 3; trying again\n"
    assert lines[1:] == ["v printed: hello\n", gone, "v printed: hello\n"]


def test_bad_input_to_the_gateway_is_named(tmp_path):
    (tmp_path / "summary.json").touch()  # In an empty folder, a run may be about to start.
    run = "--run", tmp_path
    assert_refused(cli("gateway", "agv-1", "tcp:0", *run), "serial:DEVICE or a command")
    assert_refused(cli("gateway", "agv-1", "true", *run), "no run is live")
