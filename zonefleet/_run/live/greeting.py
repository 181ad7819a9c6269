"""What every live agent does beside its work: it greets the coordinator, and logs trouble with it.

A hello carries a checksum of each part of the scenario that the agent goes by. The coordinator
answers with the parts that differ from its own, so a host with an outdated file is found at once.
roll_call.py is the coordinator's end of this.
"""

import asyncio
import json
import math
from contextlib import suppress
from operator import attrgetter
from zlib import crc32

from zonefleet._inputs.scenario_text import plain
from zonefleet_core.hosts.live import LiveHost
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import VERSION, Status
from zonefleet_core.protocol.peers import Hello
from zonefleet_core.scenario.spec import Scenario

Digests = dict[str, int]

_LAYOUT = "layout"
_GROUND = "terminal", "grid", "layout", "graph", "traffic.zone_m"
_DRIVING = "speed", _LAYOUT, "vehicle", "types"
_KEYS = {
    "vehicle": (*_DRIVING, "traffic.ask", "battery"),
    "vda5050": _DRIVING,
    "crane": ("speed", "seed", "crane"),
    "stacker": ("speed", "seed", "stacker"),
    "door": ("speed", _LAYOUT),
    "lift": ("speed", _LAYOUT),
    "network": ("speed", "seed", _LAYOUT, "network"),
    "breakdowns": ("speed", "seed", _LAYOUT, "faults", "fleet", "jobs.total", "network.relayed"),
}
"""What bears on each kind of agent. How a vehicle routes itself is its own affair."""
HELLO_S = 2.0
GRACE_S = 5.0
"""How long a peer may take to be heard, in wall time."""
_LOST_S = 15.0
"""Three of the coordinator's heartbeats, in simulated time."""


def digests_of(scenario: Scenario) -> Digests:
    """A checksum of each key that bears on any agent. A new key at its default changes none."""
    keys = {key for its in _KEYS.values() for key in its}
    values = {key: attrgetter(*(_GROUND if key == _LAYOUT else [key]))(scenario) for key in keys}
    return {
        key: crc32(json.dumps(plain(value), sort_keys=True).encode())
        for key, value in values.items()
    }


def for_kind(digests: Digests, kind: str) -> Digests:
    """The checksums of the keys that an agent of this kind goes by."""
    return {key: digests[key] for key in _KEYS[kind]}


class CoordinatorWatch:
    """Logs that the coordinator is lost, that it is back, or that a new run has taken its place.

    Make it before the host connects. It ends with the host.
    """

    def __init__(self, host: LiveHost) -> None:
        self._host = host
        self._loop = asyncio.get_running_loop()
        self._run: int | None = None
        self._heard_at, self._told_lost = math.inf, False
        host.on_status = self.hear
        self._loop.call_later(HELLO_S, self._tick)

    def hear(self, status: Status) -> None:
        """Follow one run. While that is heard, another is a rival that is about to stop."""
        if status.finished:
            return
        if self._run not in (None, status.run):
            if self._quiet_s * self._host.speed < _LOST_S:
                return
            self._host.log("a new run has begun", run=status.run, former_run=self._run)
        elif self._told_lost:
            self._host.log("the coordinator is back")
        self._run, self._heard_at, self._told_lost = status.run, self._loop.time(), False

    @property
    def _quiet_s(self) -> float:
        return self._loop.time() - self._heard_at

    def _tick(self) -> None:
        host = self._host
        if host.over:
            return
        self._loop.call_later(HELLO_S / 2, self._tick)
        if not self._told_lost and self._quiet_s >= max(HELLO_S, _LOST_S / host.speed):
            self._told_lost = True
            advice = "resume its run, or start a new one on this site; leave this agent running"
            host.log("the coordinator is lost", run=self._run, advice=advice)


class Greeter:
    """Says hello to each coordinator. Make it before the host connects; it ends with the host.

    A vehicle's reports show that it lives, so it greets each coordinator only until that answers.
    """

    def __init__(self, host: LiveHost, digests: Digests, drives: bool) -> None:
        self._watch = CoordinatorWatch(host)
        self._host, self._hello, self._drives = host, Hello(VERSION, digests), drives
        self._loop = asyncio.get_running_loop()
        self._coordinator: tuple[int, int] | None = None
        self._differs: tuple[str, ...] | None = None
        """None until this coordinator has answered."""
        self._lonely_at = self._loop.time() + GRACE_S
        host.listen(topics.welcome(host.agent.name), self._take_welcome)
        host.on_status = self._meet
        self._loop.call_later(HELLO_S, self._tick)

    def _meet(self, status: Status) -> None:
        self._watch.hear(status)
        if (coordinator := (status.run, status.epoch)) != self._coordinator:
            self._coordinator, self._differs = coordinator, None
            self._greet()

    def _tick(self) -> None:
        host, now = self._host, self._loop.time()
        if host.over:
            return
        self._loop.call_later(HELLO_S, self._tick)
        if self._differs is not None and self._drives:
            return
        self._greet()
        if not host.connection.connected:
            self._lonely_at = now + GRACE_S
        elif self._coordinator is None and self._differs is None and now >= self._lonely_at:
            self._lonely_at = now + 60
            host.log("no coordinator is heard", advice="start it, or check --broker and --site")

    def _greet(self) -> None:
        self._host.send(topics.hello(self._host.agent.name), self._hello)

    def _take_welcome(self, topic: str, payload: bytes) -> None:
        with suppress(wire.WireError):
            differs = wire.decode(topic, payload).differs
            if differs and differs != self._differs:
                self._host.log("the coordinator has another scenario", differs=differs)
            self._differs = differs
