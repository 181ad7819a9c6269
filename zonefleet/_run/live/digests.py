"""Checksums by which two agents can tell where their scenarios differ."""

import json
from operator import attrgetter
from zlib import crc32

from zonefleet._inputs.scenario_text import plain
from zonefleet_core.scenario.spec import Scenario

Digests = dict[str, int]

_LAYOUT = "layout"
_GROUND = "terminal", "grid", "layout", "graph", "traffic.zone_m"
_DRIVING = "speed", _LAYOUT, "vehicle"
_KEYS = {
    "vehicle": (*_DRIVING, "traffic.ask", "battery"),
    "vda5050": _DRIVING,
    "crane": ("speed", "seed", "crane"),
    "stacker": ("speed", "seed", "stacker"),
    "network": ("speed", "seed", _LAYOUT, "network"),
    "breakdowns": ("speed", "seed", _LAYOUT, "faults", "fleet", "jobs.total", "network.relayed"),
}
"""What bears on each kind of agent. How a vehicle routes itself is its own affair."""


def digests_of(scenario: Scenario) -> Digests:
    """For every key that bears on any agent. Defaults are left out, so new keys change none."""
    keys = {key for its in _KEYS.values() for key in its}
    values = {key: attrgetter(*(_GROUND if key == _LAYOUT else [key]))(scenario) for key in keys}
    return {
        key: crc32(json.dumps(plain(value), sort_keys=True).encode())
        for key, value in values.items()
    }


def for_kind(digests: Digests, kind: str) -> Digests:
    """Those that an agent of this kind goes by."""
    return {key: digests[key] for key in _KEYS[kind]}
