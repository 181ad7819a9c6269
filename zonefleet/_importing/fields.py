"""The JSON of a layout, read leniently: keys in any letter case, and numbers as text."""

import json
import re
from typing import Any

from zonefleet._importing.floor_plan import number
from zonefleet._inputs.toml import MOST_NESTING
from zonefleet_core.errors import InputError
from zonefleet_core.site.curves import Point

_HALF_CHARACTER = re.compile(r"[\ud800-\udfff]")


class JsonObject:
    """A JSON object, whose keys may be in any letter case."""

    def __init__(self, data: dict[str, Any] | None = None) -> None:
        self._data = {key.lower(): value for key, value in (data or {}).items()}

    def get(self, *keys: str) -> Any:
        """The value of the first of these keys that has one."""
        found = (self._data.get(key.lower()) for key in keys)
        return next((value for value in found if value not in (None, "", "None", "null")), None)

    def as_written(self, key: str) -> Any:
        """A value that is only passed on, even if it is empty."""
        return self._data.get(key.lower(), "")

    def text(self, *keys: str) -> str:
        """A value as text, which is empty if there is none."""
        return "" if (value := self.get(*keys)) is None else str(value)

    def id(self, key: str) -> str:
        """A name that must be there."""
        if not isinstance(value := self._data.get(key.lower()), str | int) or value == "":
            raise InputError(f"there is no {key} in {str(self._data)[:80]}")
        return str(value)

    def number(self, of: str, *keys: str) -> float | None:
        """A number, if there is one. `of` names its owner in errors."""
        return None if (value := self.get(*keys)) is None else number(value, f"{keys[0]} of {of}")

    def flag(self, key: str) -> bool | None:
        """A truth value, which files also give as text."""
        return {"true": True, "1": True, "false": False, "0": False}.get(self.text(key).lower())

    def xy(self, of: str) -> Point:
        """A place that must be there."""
        return number(self.get("x"), f"x of {of}"), number(self.get("y"), f"y of {of}")

    def values(self, *keys: str) -> list[Any]:
        """A list. A single value counts as a list of one."""
        value = self.get(*keys)
        return [] if value is None else value if isinstance(value, list) else [value]

    def tables(self, *keys: str) -> list["JsonObject"]:
        """The objects under each of these keys."""
        found = []
        for key in keys:
            values = self.values(key)
            if not all(isinstance(value, dict) for value in values):
                raise InputError(f"{key!r} must hold objects, but holds {str(values)[:40]}")
            found += [JsonObject(value) for value in values]
        return found

    def table(self, key: str) -> "JsonObject":
        """One object, which is empty if there is none."""
        return next(iter(self.tables(key)), JsonObject())


def parse(text: str) -> JsonObject:
    """The root of a file."""
    too_deep = InputError(f"it is nested more than {MOST_NESTING} deep")
    try:
        root = json.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"it is not well-formed JSON: {error}") from None
    level = [root]
    for _ in range(MOST_NESTING + 1):
        nests = [nest for nest in level if isinstance(nest, dict | list)]
        level = [v for n in nests for v in ((*n, *n.values()) if isinstance(n, dict) else n)]
        if _HALF_CHARACTER.search("".join(text for text in level if isinstance(text, str))):
            raise InputError("it has a \\u escape that is only half of a character")
    if nests:
        raise too_deep
    return JsonObject(root if isinstance(root, dict) else None)
