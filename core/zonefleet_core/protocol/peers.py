"""How live agents make themselves known, and get the scenario. Clients need none of it."""

from zonefleet_core.protocol.messages import U32, Message
from zonefleet_core.protocol.parts import Part


class Hello(Message, frozen=True):
    """Agent to coordinator: "I am here, and this is what I go by"."""

    digests: dict[str, U32] = {}
    """A checksum of each key or table of its scenario that bears on it."""
    wants_scenario: bool = False
    """It has none yet."""


class Welcome(Message, frozen=True):
    """The answer to `Hello`."""

    differs: tuple[str, ...] = ()
    """The keys and tables in which the coordinator's scenario is another."""


class ScenarioText(Message, frozen=True):
    """The coordinator's scenario.toml."""

    part: Part
