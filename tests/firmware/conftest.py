import subprocess
from contextlib import ExitStack, closing

import pytest

from helpers import needs
from helpers.building import site_of
from helpers.firmware_kit import CVehicle, Harness, WrappingCaller, make
from helpers.scenes import BOOT, Scene
from zonefleet._lockstep.lines import line_to
from zonefleet_agents.vehicle import Vehicle


def build(tmp_path_factory, *words):
    probe = [needs.program("cc"), "-E", "-include", "mosquitto.h", "-"]
    found = subprocess.run(probe, input=b"", capture_output=True).returncode == 0
    needs.need(found, "libmosquitto-dev")
    folder = tmp_path_factory.mktemp("firmware")
    built = make(folder, *words)
    assert built.returncode == 0, built.stderr
    return folder


@pytest.fixture(scope="session")
def sanitized(tmp_path_factory):
    """The folder of the programs, built with ASan and UBSan."""
    return build(tmp_path_factory, "sanitized") / "sanitized"


@pytest.fixture(scope="session")
def plain_build(tmp_path_factory):
    """The folder of a build whose objects can be linked with one that has a bug."""
    return build(tmp_path_factory, "CFLAGS=-O1")


@pytest.fixture(scope="session")
def c_vehicle(sanitized):
    return str(sanitized / "zonefleet-vehicle")


@pytest.fixture
def new_c_vehicle(c_vehicle):
    """Makes agents for a virtual host. The boot number is also the seed of a rough drive."""
    with ExitStack() as lines:

        def start(name="agv-1", boot=1, rough=False):
            line = line_to(name, [c_vehicle, "--lockstep", *["--rough"] * rough])
            return CVehicle(WrappingCaller(lines.enter_context(line)), boot)

        yield start


@pytest.fixture(params=["python", "c"])
def scene(request):
    """Sets up a `Scene`, once with each of the two vehicles."""

    def set_up(*legs, **fields):
        if request.param == "c":
            return Scene(request.getfixturevalue("new_c_vehicle")(boot=BOOT), legs, **fields)
        return Scene(Vehicle("agv-1", site_of("demo"), BOOT), legs, **fields)

    return set_up


@pytest.fixture
def harness(sanitized):
    with closing(Harness(sanitized / "harness")) as harness:
        yield harness
