import subprocess

import pytest

from helpers import needs
from helpers.firmware_kit import Harness, make


@pytest.fixture(scope="session")
def sanitized(tmp_path_factory):
    """The folder of the programs, built with ASan and UBSan."""
    probe = [needs.program("cc"), "-E", "-include", "mosquitto.h", "-"]
    found = subprocess.run(probe, input=b"", capture_output=True).returncode == 0
    needs.need(found, "libmosquitto-dev")
    folder = tmp_path_factory.mktemp("firmware")
    built = make(folder, "sanitized")
    assert built.returncode == 0, built.stderr
    return folder / "sanitized"


@pytest.fixture(scope="session")
def c_vehicle(sanitized):
    return str(sanitized / "zonefleet-vehicle")


@pytest.fixture
def new_harness(sanitized):
    started = []

    def start():
        started.append(Harness(sanitized / "harness"))
        return started[-1]

    yield start
    for harness in started:
        harness.close()


@pytest.fixture
def harness(new_harness):
    return new_harness()
