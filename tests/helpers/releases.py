"""Earlier releases, unpacked from git's history, to run beside today's code."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

from helpers.needs import need, program

_REPOSITORY = Path(__file__).parents[2]
_SOURCES = "zonefleet", "core", "agents", "coordinator", "scenarios"


def released(commit, folder):
    """Unpack a release into `folder`. In the environment returned, Python imports that release."""
    archive = [program("git"), "archive", commit, *_SOURCES]
    packed = subprocess.run(archive, cwd=_REPOSITORY, capture_output=True)
    need(packed.returncode == 0, f"the commit {commit}")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as files:
        files.extractall(folder, filter="data")
    roots = (Path(folder, root) for root in (".", "core", "agents", "coordinator"))
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, roots)), "PYTHONSAFEPATH": "1"}
