"""How long a breakdown on `grid-1000` keeps the coordinator from granting, now and at release."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks import breakdown_run
from benchmarks.measuring import ROUNDS, Row
from benchmarks.release import FIRST, released


def breakdown() -> Iterator[Row]:
    """Two breakdowns and their repairs within a minute: processor time, of the best round."""
    with released() as env:
        rounds = [(_run("release", env), _run("tree", None)) for _ in range(ROUNDS)]
    before, now = (
        {figure: min(run[figure] for run in runs) for figure in runs[0]}
        for runs in zip(*rounds, strict=True)
    )
    ratio = now["longest_s"] / before["longest_s"]
    yield Row(
        "The longest work between two grants after a breakdown, at 20,000 zones",
        f"{now['longest_s']:.2f} s",
        f"{FIRST}: {before['longest_s']:.2f} s",
        ratio,
        "at most 0.2×",
        ratio <= 0.2,
    )
    yield Row(
        "All the coordinator's work in that minute",
        f"{now['busy_s']:.2f} s",
        f"{FIRST}: {before['busy_s']:.2f} s",
        now["busy_s"] / before["busy_s"],
    )


def _run(version: str, env: dict[str, str] | None) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        command = sys.executable, "-P", breakdown_run.__file__, version, folder
        figures: dict[str, float] = json.loads(subprocess.check_output(command, env=env))
    return figures
