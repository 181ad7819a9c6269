"""Keeping in touch with a vehicle: asking for its state and factsheet, and tidying up after."""

from collections.abc import Callable
from itertools import count

from zonefleet_agents.vda5050.course import Json, action
from zonefleet_agents.vda5050.dialect import Dialect
from zonefleet_agents.vda5050.factsheet import Abilities, Factsheet
from zonefleet_agents.vda5050.state import ENDED, REQUEST, State
from zonefleet_core.agent import NEVER

_POLL_S = 10.0
_QUIET_S = 32.0
"""The standard has a vehicle send its state at least every 30 s, so one that stands is seldom
asked: each request takes a place in its list of actions."""
_ANSWER_S = 25.0
_INTERVAL_MARGIN = 1.05
"""Two orders may arrive closer together than they were sent."""
_FACTSHEET_TRIES = 3
_MOST_INSTANT_STATES = 3
_MOST_ACTION_STATES = 100


class Contact:
    """All that is sent to the vehicle goes through here."""

    def __init__(
        self, dialect: Dialect, prefix: str, send: Callable[[tuple[str, bytes]], None]
    ) -> None:
        self.dialect, self._send = dialect, send
        self._ids = (f"{REQUEST}{prefix}-{n}" for n in count(1))
        self.state: State | None = None
        self.introduced = False
        """Whether its factsheet has come, or is no longer waited for."""
        self._asked: list[str] = []
        self._poll_at, self._ask_at = 0.0, NEVER
        self._silent_at = self._clear_at = -NEVER
        self.order_at = -NEVER
        """When the vehicle can take its next order."""

    @property
    def wake_at(self) -> float:
        """When `repeat` is due."""
        return min(self._poll_at, NEVER if self.introduced else self._ask_at)

    @property
    def cluttered(self) -> bool:
        """Whether it needs a new order. In version 2 nothing else empties its list of actions."""
        ids = (a.action_id for a in self.state.action_states) if self.state else ()
        return sum(action_id.startswith(REQUEST) for action_id in ids) > _MOST_ACTION_STATES

    def present(self, now: float) -> State | None:
        """Its last state, if that may be taken for its present one."""
        return self.state if now < self._silent_at else None

    def connected(self, now: float, online: bool) -> None:
        """Take a `connection` message. Only a state proves that a vehicle is there."""
        if not online:
            self._silent_at = -NEVER
        self._poll_at = now

    def hear(self, now: float, state: State) -> None:
        """Take a state."""
        self.state, self._poll_at = state, now + (_POLL_S if state.driving else _QUIET_S)
        self._silent_at = self._poll_at + _ANSWER_S
        if state.position is not None:
            self.dialect.map_id = state.position.map_id
        if not self.introduced and state.automatic:
            self._ask_at = now if self._ask_at == NEVER else self._ask_at
            self.introduced = "FAILED" in map(state.statuses().get, self._asked)

    def read(self, factsheet: Factsheet) -> bool:
        """Take a factsheet, and say whether it changes anything."""
        dialect, before = self.dialect, self.dialect.abilities
        dialect.abilities, self.introduced = Abilities.read(factsheet, dialect.agv.supports), True
        dialect.ids.limits = dialect.abilities.limits
        return dialect.abilities != before

    def order(self, now: float, body: Json) -> None:
        """Send an order, which must not be before `order_at`."""
        self.dialect.ids.limits = self.dialect.abilities.limits
        self._send(self.dialect.message(now, "order", body))
        # The vehicle counts in wall time, however fast the run goes.
        interval_s = self.dialect.abilities.limits.order_interval_s * max(self.dialect.speed, 1)
        self.order_at = now + interval_s * _INTERVAL_MARGIN

    def instant(self, now: float, what: Json, action_id: str | None = None) -> str:
        """Send an instant action, and return its id."""
        action_id, state = action_id or next(self._ids), self.present(now)
        cancels = what["actionType"] == "cancelOrder"
        # A vehicle that a person controls is sent nothing, unless it may have restarted since.
        if state is None or state.automatic or (cancels and state.operating_mode == "INTERVENED"):
            body = self.dialect.instant(what, action_id)
            self._send(self.dialect.message(now, "instantActions", body))
        return action_id

    def clear(self, now: float) -> None:
        """Have a vehicle of version 3 forget the instant actions that have ended."""
        if self.dialect.agv.major == 3 and self._clear_at <= now:
            self._clear_at = now + _POLL_S
            self.instant(now, action("clearInstantActions"))

    def repeat(self, now: float, may_clear: bool) -> None:
        """Send the requests that are due."""
        state = self.present(now)
        if self._poll_at <= now:
            self._poll_at = now + _POLL_S
            self.instant(now, action("stateRequest"))
        if not self.introduced and self._ask_at <= now:
            self._ask_for_factsheet(now, state)
        ended = sum(a.action_status in ENDED for a in state.instant_action_states) if state else 0
        if may_clear and ended > _MOST_INSTANT_STATES:
            self.clear(now)

    def _ask_for_factsheet(self, now: float, state: State | None) -> None:
        if state is None or not state.automatic:
            self._ask_at = NEVER
        elif len(self._asked) < _FACTSHEET_TRIES:
            # However fast the run goes, the answer has half a second of wall time.
            self._ask_at = now + max(2.0, self.dialect.speed / 2)
            self._asked.append(self.instant(now, action("factsheetRequest")))
        else:
            self.introduced = True
