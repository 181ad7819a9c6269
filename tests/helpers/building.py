"""Sites for tests, from a built-in name or from TOML text."""

import tomllib
from pathlib import Path

from zonefleet._inputs.overrides import assign
from zonefleet._inputs.scenarios import _inline, blaming, load_site, site_from
from zonefleet._inputs.toml import convert
from zonefleet_core.scenario.spec import Scenario


def with_overrides(scenario, overrides):
    """A changed copy. Files are named from the working folder."""
    scenario = assign(scenario, overrides)
    with blaming("--set"):
        return _inline(scenario, Path(), overrides)


def site_of(source, overrides=None):
    if "\n" not in source:
        return load_site(source, overrides or {})
    scenario = convert(tomllib.loads(source), Scenario, "test")
    return site_from(with_overrides(scenario, overrides or {}), "test")
