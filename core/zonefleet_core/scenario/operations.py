"""The `[[operations]]` of a scenario. docs/operating.md is the reference."""

from zonefleet_core.protocol.operating import Verb
from zonefleet_core.scenario.fields import Moment, Period, Spec


class ScriptedOperation(Spec, frozen=True):
    """What an operator does, and when."""

    at_s: Moment
    do: Verb
    target: str = ""
    """A lane or path for `close` and `reopen`, and a vehicle for the others but `finish`."""
    for_s: Period | None = None
    """How long a closure or a withdrawal lasts. By default, until it is undone."""
