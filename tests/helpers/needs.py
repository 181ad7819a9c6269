"""System packages that some tests need, and the time that others do."""

import os
import shutil

import pytest

EXHAUSTIVE = bool(os.environ.get("EXHAUSTIVE"))
"""Set by `make exhaustive`, which runs some tests at their full size."""


def need(available, what):
    """Skip the test if something is missing. CI installs everything, so there it fails."""
    if not available:
        if os.environ.get("CI"):
            pytest.fail(f"{what} is missing")
        pytest.skip(f"{what} is missing")


def need_file(path):
    """Skip the test without another party's file, which no clone has."""
    if not path.exists():
        pytest.skip(f"{path.name} is not beside the repository")


def program(*names):
    """The path of the first of these programs that is installed."""
    search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
    found = next(filter(None, (shutil.which(name, path=search) for name in names)), None)
    need(found, names[0])
    return found
