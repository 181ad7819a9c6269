"""Sites for tests, from a built-in name or from TOML text."""

import tomllib

from zonefleet._files.scenarios import load_site, site_from, with_overrides
from zonefleet._files.toml import convert
from zonefleet_core.scenario.spec import Scenario


def site_of(source, overrides=None):
    if "\n" not in source:
        return load_site(source, overrides or {})
    scenario = convert(tomllib.loads(source), Scenario, "test")
    return site_from(with_overrides(scenario, overrides or {}), "test")
