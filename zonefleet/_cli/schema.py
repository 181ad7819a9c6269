"""`zonefleet schema`."""

from zonefleet._inputs.schema import scenario_schema


def command() -> None:
    """Print the JSON Schema of scenario files, for editors and other tools."""
    print(scenario_schema(), end="")
