"""The JSON Schema of scenario files."""

import json

import msgspec

from zonefleet_core.scenario import Scenario


def scenario_schema() -> str:
    """The text of docs/scenario.schema.json."""
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "zonefleet scenario, format 1",
        **msgspec.json.schema(Scenario),
    }
    return json.dumps(schema, indent=2) + "\n"
