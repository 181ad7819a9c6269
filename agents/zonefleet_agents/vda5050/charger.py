"""Starting and stopping a vehicle's charging."""

from zonefleet_agents.vda5050.state import ENDED, State
from zonefleet_core.agent import NEVER

_RETRY_S = 10.0
_MOST_TRIES = 5
_FULL_PERMILLE = 990


class Charger:
    """A vehicle that began to charge by itself is left to it, until it has to drive."""

    def __init__(self) -> None:
        self.retry_at = -NEVER
        self.action_id = ""
        """That of the last request, if it was an instant action."""
        self.failure: str | None = None
        """Whoever reads this clears it."""
        self._asked: str | None = None
        self._tries = 0
        self._ours = False

    def holds(self, state: State) -> bool:
        """Whether the vehicle charges, or is about to, and so can take no order."""
        pending = state.statuses().get(self.action_id, "FAILED") not in ENDED
        starts = pending and self._asked == "startCharging"
        return (state.battery.charging or starts) and not state.driving

    def due(self, now: float, state: State, to_charge: bool, to_work: bool) -> str | None:
        """The action to send now, if any."""
        battery, holds = state.battery, self.holds(state)
        wanted = None
        if to_charge:
            self._ours = True
            if not battery.charging and (battery.permille or 0) < _FULL_PERMILLE:
                wanted = "startCharging"
        elif holds and (to_work or self._ours):
            wanted = "stopCharging"
        else:
            self._ours = False
        if wanted != self._asked:
            self._asked, self._tries, self.retry_at = wanted, 0, -NEVER
        if wanted is None or now < self.retry_at:
            return None
        self.retry_at = now + _RETRY_S
        if self._tries and state.statuses().get(self.action_id, "FAILED") not in ENDED:
            return None
        self._tries += 1
        if self._tries > _MOST_TRIES:
            self.failure, self._tries = f"{wanted} has no effect", 0
            return None
        return wanted
