"""What the launcher and the supervisor's process tell each other."""

import sys
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from msgspec import Struct

from zonefleet._run.live.brokers import Kind as BrokerKind
from zonefleet._run.live.digests import Digests, digests_of
from zonefleet_core.hosts.mqtt.address import Address
from zonefleet_core.scenario.spec import Scenario

COORDINATOR = "coordinator"
START_METHOD = "fork" if sys.platform == "linux" else "spawn"


@dataclass(frozen=True)
class Plan:
    """It goes through a pipe, so that no password is seen in a list of processes."""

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


class State(Struct, frozen=True):
    """How the run is doing."""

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
