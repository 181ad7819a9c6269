"""The JSON Schema of scenario files."""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise

import msgspec

from zonefleet_core.scenario.fields import Spec
from zonefleet_core.scenario.spec import Scenario


def scenario_schema() -> str:
    """The text of docs/scenario.schema.json."""
    schema = msgspec.json.schema(Scenario)
    for kind in _below(Spec):
        keys = schema["$defs"].get(kind.__name__, {}).get("properties", {})
        notes = dict(_notes(kind))
        for name, key in zip(kind.__struct_fields__, kind.__struct_encode_fields__, strict=True):
            if key in keys and name in notes:
                keys[key]["description"] = notes[name]
    schema["$defs"]["Transport"]["required"].remove("name")  # Reading fills it in.
    head = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "zonefleet scenario",
    }
    return json.dumps(head | schema, indent=2) + "\n"


def _below(base: type[Spec]) -> Iterator[type[Spec]]:
    for kind in base.__subclasses__():
        if kind.__module__.startswith("zonefleet_core."):
            yield kind
            yield from _below(kind)


def _notes(kind: type[Spec]) -> Iterator[tuple[str, str]]:
    """The docstring under each field, for editors to show. Python keeps it only in the source."""
    for base in reversed(kind.__mro__[: kind.__mro__.index(Spec)]):
        try:
            (definition,) = ast.parse(inspect.getsource(base)).body
        except OSError:  # `optional_keys` has made it.
            continue
        assert isinstance(definition, ast.ClassDef)
        for pair in pairwise(definition.body):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(note))):
                    yield name, " ".join(note.split())
