"""A scenario as TOML that is pleasant to read and to edit."""

import json
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import msgspec
from msgspec import Struct

from zonefleet_core.scenario.spec import Scenario

_WIDTH = 100
_IN_FULL = "terminal", "grid", "vehicle"
"""Tables that are written with their defaults too, since they say what the site is."""
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def dump_scenario(scenario: Scenario) -> str:
    """TOML that reads back as the same scenario, and refers to no other file."""
    data = {"format": scenario.format, **plain(scenario)}
    for name in _IN_FULL:
        if (table := getattr(scenario, name)) is not None:
            data[name] = plain(table, defaults=True)
    # The guide-path may be long, so it goes below the settings.
    order = sorted(Scenario.__struct_fields__, key=lambda name: name in ("layout", "graph"))
    return "\n".join(_table({name: data[name] for name in order if name in data}, ())) + "\n"


def plain(value: Any, defaults: bool = False) -> Any:
    """As dicts and lists, without the keys that have their default."""
    if isinstance(value, Struct):
        config = value.__struct_config__
        table = {config.tag_field: config.tag} if config.tag_field else {}
        for name, key, default in _fields(type(value)):
            item = getattr(value, name)
            if item is not None and (defaults or item != default):
                table[key] = plain(item)
        # A lane reads best from its start to its end.
        return (
            {"from": table["from"], **table}
            if next(iter(table), "") == "to" and "from" in table
            else table
        )
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


@cache
def _fields(kind: type[Struct]) -> list[tuple[str, str, object]]:
    return [
        (f.name, f.encode_name, f.default_factory() if callable(f.default_factory) else f.default)
        for f in msgspec.structs.fields(kind)
    ]


def _table(table: dict[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    """Tables get a header down to `[layout.lanes]`, and below that if one would not fit a line."""
    inner = [name for name, value in table.items() if isinstance(value, dict)]
    # A graph has a line for each node and station, however long: that keeps them in their order.
    is_graph = path[:1] == ("graph",)
    if len(path) > 1 and (is_graph or all(len(_pair(n, table[n])) <= _WIDTH for n in inner)):
        inner = []
    if path and (len(inner) < len(table) or not table):
        yield from ("", f"[{'.'.join(map(_key, path))}]")
    headed = set(inner)
    for name, value in table.items():
        if name not in headed:
            yield from _wrapped(name, value)
    for name in inner:
        yield from _table(table[name], (*path, name))


def _wrapped(name: str, value: Any) -> Iterator[str]:
    line = _pair(name, value)
    if len(line) <= _WIDTH or not isinstance(value, list):
        yield line
        return
    line = f"{_key(name)} = ["
    for index, item in enumerate(value):
        text = f" {_inline(item)},"
        if index == 0 or isinstance(item, dict) or len(line) + len(text) > _WIDTH:
            yield line
            line = "   "
        line += text
    yield from (line, "]")


def _pair(name: str, value: Any) -> str:
    return f"{_key(name)} = {_inline(value)}"


def _key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else _inline(name)


def _inline(value: Any) -> str:
    match value:
        case dict():
            return f"{{ {', '.join(_pair(*pair) for pair in value.items())} }}" if value else "{}"
        case list():
            return f"[{', '.join(map(_inline, value))}]"
        case float():
            return repr(float(value)).removesuffix(".0")
    # JSON's strings, integers and booleans are TOML's, except that TOML also escapes DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
