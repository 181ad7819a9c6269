"""Finding the policy that a scenario names."""

import pkgutil
from collections.abc import Mapping
from difflib import get_close_matches
from typing import TypeVar, cast

from zonefleet_core.errors import InputError

Policy = TypeVar("Policy")


def load_policy(key: str, name: str, built_in: Mapping[str, Policy]) -> Policy:
    """A built-in policy, or the user's own if `name` is `module:name`."""
    if name in built_in:
        return built_in[name]
    if ":" not in name:
        hint = "".join(f"; did you mean {near!r}?" for near in get_close_matches(name, built_in, 1))
        raise InputError(f"{key}: {name!r} is none of {', '.join(built_in)}, nor module:name{hint}")
    try:
        policy = pkgutil.resolve_name(name)
    except Exception as error:  # The user's module may raise anything while it is imported.
        raise InputError(f"{key}: cannot load {name!r}: {error}") from error
    if not callable(policy):
        raise InputError(f"{key}: {name!r} is not a function or a class")
    return cast("Policy", policy)
