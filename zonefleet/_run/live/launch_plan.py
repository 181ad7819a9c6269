"""What a launch is to start, whether this machine has the memory for it, and how it is doing."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from msgspec import Struct

from zonefleet._run.live.brokers import Kind as BrokerKind
from zonefleet._run.live.greeting import Digests, digests_of
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.mqtt.address import Address
from zonefleet_core.scenario.spec import Scenario

COORDINATOR = "coordinator"
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
# A forked vehicle's share is in docs/performance.md. One that is spawned shares nothing.
_PROCESS_BYTES = 11e6 if START_METHOD == "fork" else 40e6
_CGROUPS = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}
"""By the controller's name in versions 2 and 1: its folder, and the file with the limit."""


@dataclass(frozen=True)
class LaunchPlan:
    """The agents to start, and their broker.

    It reaches the supervisor through a pipe, so that no password shows in a list of processes.
    """

    scenario: Scenario
    agents: dict[str, str]
    """The kind of each, by name. With the coordinator among them, this is a whole run."""
    site: str
    broker: Address | BrokerKind | None
    """Someone else's broker, or the kind to start."""
    folder: Path | None
    events: bool = True
    patience_s: float = 0.0
    bridge: dict[str, Any] = field(default_factory=dict)
    """The options of VDA 5050 bridges."""
    start_method: str = START_METHOD

    @cached_property
    def digests(self) -> Digests:
        """What the agents tell the coordinator of their scenario."""
        return digests_of(self.scenario)


class LaunchState(Struct, frozen=True):
    """How the run is doing. The supervisor sends it to the launcher again and again."""

    host: str = ""
    port: int = 0
    pids: dict[str, int] = {}
    begun: bool = False
    t: float = 0.0
    jobs_done: int = 0
    lag_s: float = 0.0
    bad_input: str = ""
    failure: str = ""
    """Why the supervisor gave up."""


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
