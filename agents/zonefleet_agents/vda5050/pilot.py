"""The talk with one vehicle: orders, their updates and their cancellation, over a lossy link."""

from collections.abc import Callable, Sequence
from itertools import count

from zonefleet_agents.vda5050.dialect import Dialect, Json
from zonefleet_agents.vda5050.state import State
from zonefleet_agents.vda5050.track import Node
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.messages import Order

RESEND_S = 2.0
_MOST_RESEND_S = 8.0
_MOST_IGNORED = 5
_POLL_S = 10.0
_SILENT_S = 35.0
"""The standard has a vehicle send its state at least every 30 s."""


class Pilot:
    """Has one order or update under way at a time, and repeats it until a state shows it.

    An update therefore always starts at the end of the base that the vehicle really has. The base
    counts as driven from the moment it is sent, until the vehicle has shown that it is cancelled.
    """

    def __init__(
        self, dialect: Dialect, prefix: str, send: Callable[[tuple[str, bytes]], None]
    ) -> None:
        self._dialect, self._send = dialect, send
        self._ids = (f"{prefix}-{n}" for n in count(1))
        self.state: State | None = None
        self.base: list[Node] = []
        """From the last node passed, or the first, to the last released. Empty with no order."""
        self.handling: int | None = None
        """The `n` of the pick or drop that has been released and has not ended."""
        self.handled = 0
        """The `n` of the last that the vehicle finished."""
        self.failure: str | None = None
        """Why an order came to nothing. Whoever reads this clears it."""
        self._order_id = self._action_id = ""
        self._update_id = self._sequence = 0
        self._unconfirmed: Json | None = None
        self._cancel_id: str | None = None
        self._needs_echo = False
        self._tries = self._ignored = 0
        self._resend_at, self._poll_at, self._silent_at = NEVER, 0.0, -NEVER
        self._heard_since_sending = False

    @property
    def wake_at(self) -> float:
        """When `repeat` is due."""
        return min(self._resend_at, self._poll_at)

    @property
    def cancelling(self) -> bool:
        """Whether the vehicle may still follow an order that is no longer wanted."""
        return self._cancel_id is not None

    @property
    def idle(self) -> bool:
        """Whether the vehicle stands, and will not move unless it gets a new order."""
        return self.state is not None and self.state.idle and not self._waiting

    @property
    def ready(self) -> bool:
        """Whether `extend` or `begin` may be called."""
        # No update starts at a node with an action: some vehicles would carry it out again.
        return self.idle or bool(self.base and not self._waiting and not self._action_id)

    @property
    def _waiting(self) -> bool:
        return self._unconfirmed is not None or self.cancelling

    def in_touch(self, now: float) -> bool:
        """Whether `state` may be taken for the vehicle's present state."""
        return now < self._silent_at

    def connected(self, now: float, online: bool) -> None:
        """Take a `connection` message. Only a state proves that a vehicle is there."""
        if not online:
            self._silent_at = -NEVER
        self._poll_at = now

    def hear(self, now: float, state: State) -> None:
        """Take a state."""
        self.state, self._heard_since_sending = state, True
        self._silent_at, self._poll_at = now + _SILENT_S, now + _POLL_S
        if state.position is not None:
            self._dialect.map_id = state.position.map_id
        self._watch_action(state)
        if self._cancel_id is not None:
            self._watch_cancel(state, self._cancel_id)
        elif self.base:
            self._watch_order(now, state)
        elif not state.idle:
            self.cancel(now)

    def begin(self, start: Node) -> None:
        """Make the next `extend` a new order, for an idle vehicle that stands at `start`."""
        self.base, self._sequence = [start], 0
        self._order_id, self._update_id, self._action_id = next(self._ids), -1, ""

    def extend(
        self,
        now: float,
        released: Sequence[Node],
        horizon: Sequence[Node],
        handling: Order | None,
        backwards: bool,
    ) -> None:
        """Add to the base and replace the horizon. `handling` is done at the base's new end."""
        joint = self._sequence + 2 * (len(self.base) - 1)
        graph = self._dialect.graph(joint, (self.base[-1], *released), horizon, backwards)
        if handling is not None:
            self.handling, self._action_id = handling.n, next(self._ids)
            action = self._dialect.handling(handling.action, self._action_id)
            graph["nodes"][len(released)]["actions"].append(action)
        self.base += released
        self._update_id += 1
        self._unconfirmed = {"orderId": self._order_id, "orderUpdateId": self._update_id, **graph}
        self._tries = self._ignored = 0
        self._transmit(now)

    def cancel(self, now: float) -> None:
        """Give up the order. `cancelling` holds until the vehicle has none, and will get none."""
        if self.cancelling or self.state is None:
            return
        if self.idle:
            self._forget()
            return
        # An idle state proves nothing while an order may still be on its way. The answer to a
        # message that was sent after that order does.
        self._needs_echo = self._unconfirmed is not None
        self.base, self._unconfirmed, self._cancel_id = [], None, next(self._ids)
        self._tries = self._ignored = 0
        self._transmit(now)

    def set_position(self, now: float, node: Node, theta: float) -> None:
        """Tell the vehicle where it is."""
        self._instant(now, self._dialect.set_position(next(self._ids), node, theta))

    def repeat(self, now: float) -> None:
        """Resend what is overdue, and ask a quiet vehicle for its state."""
        if self._resend_at <= now:
            self._ignored += self._heard_since_sending
            if self._ignored == _MOST_IGNORED:
                what = "cancelOrder" if self.cancelling else "its order"
                errors = "; ".join(map(str, self.state.errors[-3:])) if self.state else ""
                self.failure = f"it does not take {what} ({errors or 'no error given'})"
            self._transmit(now)
        if self._poll_at <= now:
            self._poll_at = now + _POLL_S
            self._instant(now, self._dialect.instant("stateRequest", next(self._ids)))

    def _transmit(self, now: float) -> None:
        self._resend_at = now + min(RESEND_S * (self._tries + 1), _MOST_RESEND_S)
        self._tries += 1
        self._heard_since_sending = False
        if self._unconfirmed is not None:
            self._send(self._dialect.message(now, "order", self._unconfirmed))
        elif self.state is not None and self._cancel_id is not None:
            statuses = self._cancel_statuses(self.state, self._cancel_id)
            if set(statuses) <= {"FINISHED", "FAILED"}:
                body = self._dialect.instant("cancelOrder", f"{self._cancel_id}.{self._tries}")
                self._instant(now, body, self.state.operating_mode == "INTERVENED")

    def _instant(self, now: float, body: Json, allowed: bool = False) -> None:
        # A vehicle that a person controls is sent nothing, unless it may have restarted since.
        if allowed or self.state is None or self.state.automatic or not self.in_touch(now):
            self._send(self._dialect.message(now, "instantActions", body))

    def _watch_action(self, state: State) -> None:
        if self.handling is None:
            return
        status = state.statuses().get(self._action_id)
        if status == "FINISHED":
            self.handled, self.handling = self.handling, None
        elif status == "FAILED" and not self.cancelling:
            why = (str(e) for e in state.errors if e.reference("actionId") == self._action_id)
            self.handling = None
            self.failure = f"its pick or drop failed ({next(why, 'no error given')})"

    def _watch_cancel(self, state: State, cancel_id: str) -> None:
        named = (error.reference("actionId") or "" for error in state.errors)
        if self._cancel_statuses(state, cancel_id) or any(
            action_id.startswith(f"{cancel_id}.") for action_id in named
        ):
            self._needs_echo = False
        if state.idle and not self._needs_echo:
            self._forget()

    def _cancel_statuses(self, state: State, cancel_id: str) -> list[str]:
        found = state.statuses().items()
        return [status for action_id, status in found if action_id.startswith(f"{cancel_id}.")]

    def _watch_order(self, now: float, state: State) -> None:
        ours = state.order_id == self._order_id
        if ours and state.order_update_id == self._update_id:
            self._unconfirmed, self._resend_at = None, NEVER
        if state.safety_state.field_violation:
            self._ignored = 0  # Some take no order until the obstacle has gone.
        if self._unconfirmed is not None and self._update_id == 0:
            return
        if not ours:
            self.cancel(now)  # It has restarted.
            return
        passed = (state.last_node_sequence_id - self._sequence) // 2
        if 0 < passed < len(self.base) and self.base[passed].id == state.last_node_id:
            self._sequence += 2 * passed
            del self.base[:passed]
        if critical := state.error("CRITICAL"):
            self.failure = f"critical error {critical}"
        elif state.idle and self._has_work_left():
            self.cancel(now)  # Its order was cleared, at the vehicle or by someone else.

    def _has_work_left(self) -> bool:
        """Whether any of what the vehicle has confirmed is yet to be done."""
        if self._unconfirmed is not None:
            return bool(self._sequence < self._unconfirmed["nodes"][0]["sequenceId"])
        return len(self.base) > 1 or self.handling is not None

    def _forget(self) -> None:
        self.base, self.handling, self._action_id = [], None, ""
        self._cancel_id, self._resend_at = None, NEVER
