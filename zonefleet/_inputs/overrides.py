"""Applying `--set` and the like to a scenario.

Some keys say the same thing in two ways, as `network.delay_ms` and `network.trace` do. An override
then also removes the scenario's other key, which would otherwise defeat it.
"""

import logging
import re
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec

from zonefleet._inputs.toml import convert
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.faults.network import LINK_KEYS, PRESETS, NetworkSpec
from zonefleet_core.scenario.spec import Scenario

SET = "--set"
"""What messages call the source of an override."""
_READING: tuple[str, ...] = ("column", "unit", "time_column", "time_unit", "interval_s", "name")
_READING += ("by_place", "places", "x_column", "y_column")
_TRACE = ("trace", "trace_samples", *(f"trace_{key}" for key in _READING))
DELAYS = ("network.delay_ms", "network.trace", "network.trace_samples")
"""The keys that take the place of a preset's delay."""


def assign(scenario: Scenario, overrides: Mapping[str, object]) -> Scenario:
    """The scenario with each dotted key set. None puts a key back to its default."""
    if not overrides:
        return scenario
    data = msgspec.to_builtins(scenario)
    for key, value in {**_displaced(scenario, overrides), **overrides}.items():
        *tables, last = _key_parts(key)
        table = data
        for name in tables:
            table = table.setdefault(_spelled(name, table), {})
            if not isinstance(table, dict):
                raise InputError(f"{SET}: {key}: {name} is not a table")
        if value is None:
            table.pop(_spelled(last, table), None)
        else:
            table[_spelled(last, table)] = msgspec.to_builtins(value, enc_hook=builtin)
    scenario = convert(with_job_names(data), Scenario, SET)
    _check_asked_network(scenario.network, overrides)
    return scenario


def _key_parts(key: str) -> list[str]:
    """As in TOML, a part that holds a dot is put in quotes."""
    return [part.strip("\"'") for part in re.findall(r""""[^"]*"|'[^']*'|[^.]+""", key)] or [key]


def _spelled(name: str, table: dict[str, Any]) -> str:
    return name.casefold() if name not in table and name.casefold() in table else name


def builtin(value: Any) -> object:
    """Callers of the Python API pass paths and NumPy's numbers."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _displaced(scenario: Scenario, overrides: Mapping[str, object]) -> dict[str, None]:
    """The scenario's own keys that would defeat `overrides`, as overrides that take them out."""
    asked = {key.casefold(): value for key, value in overrides.items() if value is not None}
    keys = [f"network.{key}" for key in _network_keys(scenario.network, asked)]
    if "jobs.file" in asked or "jobs.list" in asked:
        keys.append("jobs.count")
    if "jobs.list" in asked:
        keys.append("jobs.file")
    given = set(map(str.casefold, overrides))
    return {key: None for key in keys if key not in given}


def _check_asked_network(network: NetworkSpec, overrides: Mapping[str, object]) -> None:
    """Raise `InputError` if the network that `overrides` ask for would not run."""
    asked = {key.casefold() for key, value in overrides.items() if value is not None}
    if "network.preset" in asked and network.has_own_delay and _is_only_a_delay(network.preset):
        other = "delay_ms" if network.delay_ms is not None else "trace"
        raise InputError(f"network.preset: it and network.{other} both give the delay; drop one")
    wanted = sorted(asked & {"network.preset", *DELAYS})
    for index, rule in enumerate(network.rules if wanted and "network.rules" not in asked else ()):
        if rule.is_blanket and (rule.preset is not None or rule.delay_ms is not None):
            raise InputError(
                f"{wanted[0]}: network.rules[{index}] would replace it for every vehicle, all the "
                "time; narrow that rule, or drop the rules with --set 'network.rules=[]'"
            )


def _network_keys(own: NetworkSpec, asked: Mapping[str, object]) -> Iterator[str]:
    if not asked.keys() & {"network.preset", *DELAYS}:
        return
    yield "delay_ms"
    # How to read a log still holds for another log.
    of_one_log = "trace", "trace_samples", "trace_places", "trace_name"
    yield from of_one_log if "network.trace" in asked else _TRACE
    if not asked.keys() & {"network.trace", "network.trace_samples"}:
        yield "trace_staggered"
    if "network.preset" not in asked:
        if own.preset not in PRESETS:
            yield "preset"
    elif (name := str(asked["network.preset"]).casefold()) in PRESETS:
        # A name stands for a whole network, and a number only for its delay.
        keys = [key for key in LINK_KEYS if key != "delay_ms" and getattr(own, key) is not None]
        if keys := [key for key in keys if f"network.{key}" not in asked]:
            logging.getLogger("zonefleet").warning(
                "the network %s also replaces the scenario's %s", name, ", ".join(keys)
            )
        yield from keys


def _is_only_a_delay(preset: str | float) -> bool:
    return preset == "ideal" or preset not in PRESETS


def with_job_names(data: dict[str, Any]) -> dict[str, Any]:
    """A scenario's tables, in which a listed job with no name is named after its place."""
    jobs = data.get("jobs")
    if not isinstance(jobs, dict) or not isinstance(listed := jobs.get("list"), list | tuple):
        return data
    named = [
        {"name": f"j-{number}"} | job if isinstance(job, dict) else job
        for number, job in enumerate(listed, 1)
    ]
    return data | {"jobs": jobs | {"list": named}}
