"""The YAML of a building. Every value is read as text, so a name such as `007` stays as it is."""

from dataclasses import dataclass
from typing import Any

import yaml

from zonefleet._importing.fields import Fields
from zonefleet._importing.floor_plan import number
from zonefleet._inputs.toml import MOST_NESTING
from zonefleet_core.errors import InputError
from zonefleet_core.site.curves import Point

_LOADER = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader
_EMPTY: tuple[object, ...] = (None, "", "~", "null", [], {})


@dataclass(frozen=True)
class Row:
    """A vertex, a lane, a door or the like: some values, and then named parameters."""

    title: str
    values: list[str]
    parameters: Fields

    @property
    def name(self) -> str:
        """Of a vertex. A navigation graph has it among the parameters."""
        return self.values[3] if len(self.values) > 3 else str(self.parameters.as_written("name"))

    def text(self, *keys: str) -> str:
        """A parameter, which is empty if there is none."""
        return self.parameters.text(*keys).strip()

    def flag(self, key: str) -> bool:
        return bool(self.parameters.flag(key))

    def number(self, key: str) -> float:
        """A parameter, which is 0 if there is none."""
        return number(self.text(key) or 0, f"{key} of {self.title}")

    def place(self) -> Point:
        """Of a vertex or a fiducial, in the building's units."""
        x, y = (number(value, f"the position of {self.title}") for value in self.values[:2])
        return x, y

    def ends(self, vertices: int) -> tuple[int, int]:
        """The vertices that it joins, by their numbers."""
        for value in self.values[:2]:
            if not (value.isdecimal() and len(value) < 10 and int(value) < vertices):
                raise InputError(f"{self.title} names vertex {value[:20]}, which its level lacks")
        return int(self.values[0]), int(self.values[1])


def parse_yaml(text: str) -> Fields:
    """The root of a file."""
    try:
        depth = 0
        for event in yaml.parse(text, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MOST_NESTING:
                raise InputError(f"it is nested more than {MOST_NESTING} deep")
        return Fields(_mapping(yaml.load(text, _LOADER), "the file"))
    except yaml.YAMLError as error:
        raise InputError(f"it is not well-formed YAML: {' '.join(str(error).split())}") from None


def named(parent: Fields, key: str, kind: str) -> dict[str, Fields]:
    """The levels or the lifts, by name."""
    listed = _mapping(parent.as_written(key), key)
    return {n: parent.part((key, n), _mapping(v, f"{kind} {n!r}"), kind) for n, v in listed.items()}


def rows(level: Fields, key: str) -> list[Row]:
    """One of a level's lists."""
    listed = level.as_written(key)
    if listed in _EMPTY:
        return []
    if not isinstance(listed, list):
        raise InputError(f"{key} must be a list")
    return [_row(level, key, index, row) for index, row in enumerate(listed)]


def _mapping(value: object, what: str) -> dict[str, Any]:
    if value in _EMPTY:
        return {}
    if not isinstance(value, dict):
        raise InputError(f"{what} must have keys, as in an Open-RMF building")
    return value


def _row(level: Fields, key: str, index: int, row: object) -> Row:
    title = f"{key}[{index}]"
    if not isinstance(row, list) or len(row) < 2 or not all(isinstance(v, str) for v in row[:2]):
        raise InputError(f"{title} must be a list that starts with two numbers")
    given = row[-1] if isinstance(row[-1], dict) else {}
    # The editor writes each parameter as [type, value].
    values = {name: v[-1] if isinstance(v, list) and v else v for name, v in given.items()}
    values = {name: value if isinstance(value, str) else "" for name, value in values.items()}
    parameters = level.part((key, index), values, key)
    return Row(title, [value for value in row if isinstance(value, str)], parameters)
