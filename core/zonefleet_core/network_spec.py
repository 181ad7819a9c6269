"""The `[network]` table of a scenario."""

from zonefleet_core.spec import Spec


class NetworkSpec(Spec, frozen=True):
    """What the network injector does to the messages of vehicles."""

    preset: str | float = "ideal"
    """A preset's name, or a one-way delay in milliseconds."""
    relay: bool = False
    """Route messages through the injector even if it has nothing to do yet."""

    @property
    def relayed(self) -> bool:
        """Whether the network injector runs."""
        return self.relay or self != NetworkSpec()
