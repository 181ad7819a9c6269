"""Whether this machine has the memory for a process for each agent."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from zonefleet._run.live.launch_plan import START_METHOD
from zonefleet_core.errors import InputError

# A forked vehicle's share is in docs/performance.md. One that is spawned shares nothing.
_PROCESS_BYTES = 11e6 if START_METHOD == "fork" else 40e6
_CGROUPS = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}
"""By the controller's name in versions 2 and 1: its folder, and the file with the limit."""


def check_memory(processes: int) -> None:
    """Raise `InputError` if so many agents cannot fit."""
    needed, free = processes * _PROCESS_BYTES, free_bytes()
    if needed > free:
        raise InputError(
            f"{processes:,} agents, a process each, need about {needed / 1e9:,.1f} GB of memory,"
            f" and {free / 1e9:,.1f} GB are free here: enough for {free // _PROCESS_BYTES:,.0f}."
            " Use fewer vehicles, or --virtual, or `zonefleet agent` on several hosts"
        )


def free_bytes(root: Path = Path("/")) -> int:
    """The least of the machine's memory, what is available of it, and a container's limit."""
    amounts = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        text = (root / "proc/meminfo").read_text()
        amounts += (1024 * int(kb) for kb in re.findall(r"MemAvailable:\s*(\d+)", text))
        amounts += _limits(root)
    return min(amounts)


def _limits(root: Path) -> Iterator[int]:
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controller, name = line.split(":", 2)
        if controller in _CGROUPS:
            top, file = _CGROUPS[controller]
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # "max" is no limit.
                    yield int((root / "sys/fs/cgroup" / top / folder / file).read_text())
