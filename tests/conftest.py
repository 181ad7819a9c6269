import os
import signal
from pathlib import Path

import pytest

from zonefleet_agents.vehicle import Vehicle

# A shell starts background jobs with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def helpers_on_path(monkeypatch):
    """Lets a child process run `python -m helpers.NAME`."""
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not os.environ.get("EXHAUSTIVE"):
        pytest.skip("long: make exhaustive")


@pytest.fixture
def patchable_vehicles(monkeypatch):
    """The methods of a compiled vehicle cannot be replaced, but those of a subclass's can."""
    monkeypatch.setattr("zonefleet._run.roster.Vehicle", type("Patchable", (Vehicle,), {}))
