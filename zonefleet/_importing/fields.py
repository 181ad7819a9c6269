"""The content of a layout file, which remembers what has been read of it.

Every format is parsed into `Fields`, and a reader gets at a value only through these. So whatever a
reader never asked for is known at the end, and the import names it as ignored. No field can vanish
in silence, not even one that a later version of a format adds.

Reading is lenient, since few real files keep to their schemas: keys may be in any letter case, and
numbers and truth values may be text.
"""

import json
import re
from collections.abc import Hashable, Iterator
from typing import Any

from zonefleet._importing.floor_plan import number
from zonefleet._inputs.toml import MOST_NESTING
from zonefleet_core.errors import InputError
from zonefleet_core.site.curves import Point

_HALF_CHARACTER = re.compile(r"[\ud800-\udfff]")
_NOTHING = None, "", "None", "null"


class Fields:
    """A JSON object, a YAML mapping or an XML element. `kind` is what messages call it."""

    __slots__ = "_data", "_dismissed", "_parts", "_read", "_spelled", "kind"

    def __init__(self, data: dict[str, Any] | None = None, kind: str = "") -> None:
        self._data, self.kind = data or {}, kind
        self._spelled = {key.lower(): key for key in self._data}
        self._read: set[str] = set()
        self._parts: dict[Hashable, Fields] = {}
        self._dismissed = False

    def unread(self) -> Iterator[str]:
        """The fields that nobody has asked for, here and below, each as `kind.key`."""
        if not self._dismissed:
            yield from (f"{self.kind}.{k}".lstrip(".") for k in self._data if k not in self._read)
            for part in self._parts.values():
                yield from part.unread()

    def dismiss(self) -> None:
        """Name none of its fields, since the import has said that all of it is left out."""
        self._dismissed = True

    def names(self, prefix: str = "") -> list[str]:
        """Its keys that start so. They do not count as read."""
        return [key for key in self._data if key.startswith(prefix)]

    def peek(self, key: str) -> Any:
        """A value, which does not count as read."""
        return self._data.get(self._key(key))

    def as_written(self, key: str) -> Any:
        """A value that is only passed on, even if it is empty."""
        self._read.add(key := self._key(key))
        return self._data.get(key, "")

    def get(self, *keys: str) -> Any:
        """The value of the first of these keys that has one."""
        return next((value for value in map(self.as_written, keys) if value not in _NOTHING), None)

    def text(self, *keys: str) -> str:
        """A value as text, which is empty if there is none."""
        return "" if (value := self.get(*keys)) is None else str(value)

    def id(self, key: str) -> str:
        """A name that must be there."""
        if not isinstance(value := self.as_written(key), str | int) or value == "":
            raise InputError(f"there is no {key} in {self.kind} {str(self._data)[:80]}")
        return str(value)

    def number(self, of: str, *keys: str) -> float | None:
        """A number, if there is one. `of` names its owner in errors."""
        return None if (value := self.get(*keys)) is None else number(value, f"{keys[0]} of {of}")

    def flag(self, key: str) -> bool | None:
        """A truth value. Anything else is left unread."""
        word = str(self.peek(key)).strip().lower()
        truth = {"true": True, "1": True, "yes": True, "on": True}.get(word)
        truth = False if word in ("false", "0", "no", "off") else truth
        if truth is not None:
            self.as_written(key)
        return truth

    def xy(self, of: str) -> Point:
        """A place that must be there."""
        return number(self.get("x"), f"x of {of}"), number(self.get("y"), f"y of {of}")

    def values(self, *keys: str) -> list[Any]:
        """A list. A single value counts as a list of one."""
        value = self.get(*keys)
        return [] if value is None else value if isinstance(value, list) else [value]

    def tables(self, *keys: str, kind: str = "") -> list["Fields"]:
        """The objects under each of these keys."""
        found = []
        for key in keys:
            values = self.values(key)
            if not all(isinstance(value, dict) for value in values):
                raise InputError(f"{key!r} must hold objects, but holds {str(values)[:40]}")
            found += [self.part((key, n), value, kind or key) for n, value in enumerate(values)]
        return found

    def table(self, key: str, kind: str = "") -> "Fields":
        """One object, which is empty if there is none."""
        return next(iter(self.tables(key, kind=kind)), Fields())

    def part(self, place: Hashable, data: dict[str, Any], kind: str) -> "Fields":
        """The fields of something inside it. The same `place` gives the same fields again."""
        if place not in self._parts:
            self._parts[place] = Fields(data, kind)
        return self._parts[place]

    def _key(self, key: str) -> str:
        return key if key in self._data else self._spelled.get(key.lower(), key)


def parse_json(text: str) -> Fields:
    """The root of a JSON file."""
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
    return Fields(root if isinstance(root, dict) else None)
