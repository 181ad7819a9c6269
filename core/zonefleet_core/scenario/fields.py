"""What all tables of a scenario file have in common."""

from typing import Annotated, Any

from msgspec import Meta, Struct, defstruct, structs

from zonefleet_core.protocol import topics

MOST_VEHICLES = 10_000
MOST_JOBS = 10_000_000
MOST_ZONES = 500_000

# The upper bounds also keep out inf and nan, and keep every value inside a message's fields.
Metres = Annotated[float, Meta(ge=0.01, le=10_000)]
Rate = Annotated[float, Meta(ge=0.001, le=1000)]
Seconds = Annotated[float, Meta(ge=0, le=1e6)]
Period = Annotated[float, Meta(ge=0.1, le=1e6)]
Moment = Annotated[float, Meta(ge=0, le=1e9)]
Share = Annotated[float, Meta(ge=0, le=1)]
Coordinate = Annotated[float, Meta(ge=-1e7, le=1e7)]
Place = tuple[Coordinate, Coordinate]
AgentName = Annotated[str, Meta(pattern=f"^{topics.NAME.pattern}$(?!\\n)")]


class Spec(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A table of a scenario file. An unknown key is an error."""


def optional_keys(name: str, base: type[Spec], of: type[Spec], but: str = "") -> Any:
    """A table with the keys of `base`, and each key `of` another as one that may be left out."""
    keys = [(key.name, key.type | None, None) for key in structs.fields(of) if key.name != but]
    about = {"__doc__": base.__doc__}
    return defstruct(
        name, keys, bases=(base,), module=base.__module__, namespace=about, frozen=True
    )


def given_keys(table: Spec, of: type[Spec]) -> dict[str, Any]:
    """What a table from `optional_keys` gives for the keys `of` the other."""
    values = {key: getattr(table, key, None) for key in of.__struct_fields__}
    return {key: value for key, value in values.items() if value is not None}


def fold_case(spec: Spec, key: str) -> None:
    """Read a key that names something built in in any letter case. `module:name` keeps its own."""
    if isinstance(value := getattr(spec, key), str) and ":" not in value:
        structs.force_setattr(spec, key, value.lower())
