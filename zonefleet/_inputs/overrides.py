"""Applying `--set` and the like to a scenario.

Some keys say the same thing in two ways, as `network.delay_ms` and `network.trace` do. An override
then also removes the scenario's other key, which would otherwise defeat it.
"""

import logging
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import msgspec

from zonefleet._inputs import graph_edits
from zonefleet._inputs.toml import convert
from zonefleet_core.errors import InputError
from zonefleet_core.phrases import counted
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
        try:
            _set(data, _key_parts(key), msgspec.to_builtins(value, enc_hook=builtin))
        except InputError as error:
            raise InputError(f"{SET}: {key}: {error}") from None
    scenario = convert(with_job_names(data), Scenario, SET)
    _check_asked_network(scenario.network, overrides)
    return scenario


def _set(data: dict[str, Any], parts: list[str], value: object) -> None:
    """`graph.edges.A,B` is one edge, and `jobs.flows[0]` one entry of a list."""
    table, (*tables, last) = data, parts
    if [part.casefold() for part in parts[:2]] == ["graph", "edges"] and len(parts) > 2:
        if not isinstance(graph := data.get("graph"), dict):
            raise InputError("the scenario has no graph")
        if len(parts) == 3:
            graph_edits.set_edge(graph, last, value)
            return
        table, tables = graph_edits.edge_table(graph, parts[2]), tables[3:]
    for above, name in pairwise(["", *tables]):
        holder, slot = _slot(table, name)
        entry = holder[slot] if isinstance(holder, list) else holder.get(slot, {})
        if tables[0].casefold() == "graph":
            entry = graph_edits.in_full(above.casefold(), entry)
        if not isinstance(entry, dict):
            raise InputError(f"{name} is not a table")
        holder[slot] = table = entry
    holder, slot = _slot(table, last)
    if value is not None:
        holder[slot] = value
    elif isinstance(holder, list) or slot in holder:
        del holder[slot]


def _slot(table: dict[str, Any], name: str) -> tuple[Any, Any]:
    """Where a part of a key is kept: the table and a name, or a list and an index."""
    indexed = None if name in table else re.fullmatch(r"(.+)\[([0-9]{1,9})\]", name)
    if indexed is None or not isinstance(table.get(_spelled(indexed[1], table), ()), list | tuple):
        return table, _spelled(name, table)
    key, index = _spelled(indexed[1], table), int(indexed[2])
    entries = list(table.get(key, ()))
    if index >= len(entries):
        raise InputError(f"{key} has {counted(len(entries), 'entry', 'entries')}, counted from 0")
    table[key] = entries
    return entries, index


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
