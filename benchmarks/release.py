"""Releases, unpacked from git's history, as baselines."""

import compileall
import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FIRST, WITH_GRAPHS = "89bb93b", "11041b5"
_ROOTS = ".", "core", "agents", "coordinator"


@contextmanager
def released(commit: str = FIRST) -> Iterator[dict[str, str]]:
    """The environment in which this Python imports the release, in any folder."""
    repository = Path(__file__).parents[1]
    packed = subprocess.check_output(["git", "archive", commit], cwd=repository)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
        compileall.compile_dir(folder, quiet=1)
        path = os.pathsep.join(str(Path(folder, root)) for root in _ROOTS)
        yield {**os.environ, "PYTHONPATH": path, "PYTHONSAFEPATH": "1"}
