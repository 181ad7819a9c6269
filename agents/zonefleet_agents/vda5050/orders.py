"""Getting orders, their updates and their cancellation to a vehicle, though messages get lost.

`Orders` is always in one of four states, and only a state message of the vehicle ends the last two:

| state       | meaning                                          | what may follow              |
| ----------- | ------------------------------------------------ | ---------------------------- |
| idle        | It stands, with nothing left of any order.       | `begin`, then `extend`       |
| driving     | It has shown that it has all of `base`.          | `extend`, `cancel`           |
| unconfirmed | An order or update is sent again until it shows. | `cancel`                     |
| cancelling  | `cancelOrder` is sent again until it is idle.    | nothing                      |
"""

from collections.abc import Sequence
from itertools import count, pairwise

from msgspec import structs

from zonefleet_agents.vda5050.contact import Contact
from zonefleet_agents.vda5050.course import Json, Waypoint, action
from zonefleet_agents.vda5050.state import ENDED, State
from zonefleet_core.agent import NEVER

RESEND_S = 2.0
_MOST_RESEND_S = 8.0
_MOST_IGNORED = 5


class Orders:
    """Has one order or update under way at a time, and repeats it until a state shows it.

    An update therefore always starts at the end of the base that the vehicle really has. The base
    counts as driven from the moment it is sent, until the vehicle has shown that it is cancelled.
    """

    def __init__(self, contact: Contact, prefix: str) -> None:
        self._contact, self._dialect = contact, contact.dialect
        self._ids = (f"{prefix}-{n}" for n in count(1))
        self.base: list[Waypoint] = []
        """From the last node passed, or the first, to the last released. Empty with no order."""
        self.handling: int | None = None
        """The `n` of the pick or drop that has been released and has not ended."""
        self.handled = 0
        """The `n` of the last that the vehicle finished."""
        self.loads: int | None = None
        """How many it carries by its picks and drops, once there has been one."""
        self._picks = False
        self.failure: str | None = None
        """Why an order came to nothing. Whoever reads this clears it."""
        self._order_id = self._action_id = ""
        self._update_id = self._sequence = 0
        self._joint: Json | None = None
        """The last released node, as it was sent."""
        self._unconfirmed: Json | None = None
        self._cancel_id: str | None = None
        self._needs_echo = False
        self._tries = self._ignored = 0
        self.resend_at = NEVER
        """When `repeat` is due."""
        self._heard_since_sending = False

    @property
    def state(self) -> State | None:
        """The last that was heard."""
        return self._contact.state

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
        if self.idle or not self.base or self._waiting:
            return self.idle
        # Some vehicles would carry out the joint's actions twice. This one stops there anyway.
        blocks = any(a["blockingType"] != "NONE" for a in self.base[-1].actions)
        return not (blocks or self._action_id)

    @property
    def resumable(self) -> bool:
        """Whether to go on with a finished order: a new one would repeat its last actions."""
        return len(self.base) == 1 and bool(self.base[0].actions) and not self._action_id

    @property
    def unconfirmed(self) -> bool:
        """Whether an order or update is under way."""
        return self._unconfirmed is not None

    @property
    def _waiting(self) -> bool:
        return self.unconfirmed or self.cancelling

    def hear(self, now: float, state: State) -> None:
        """Take a state."""
        self._heard_since_sending = True
        self._watch_action(state)
        if self._cancel_id is not None:
            self._watch_cancel(state, self._cancel_id)
        elif self.base:
            self._watch_order(now, state)
        elif not state.idle:
            self.cancel(now)

    def begin(self, start: Waypoint) -> None:
        """Make the next `extend` a new order, for an idle vehicle that stands at `start`."""
        self.base, self._sequence, self._joint = [start], 0, None
        self._order_id, self._update_id, self._action_id = next(self._ids), -1, ""

    def extend(
        self,
        now: float,
        released: Sequence[Waypoint] = (),
        horizon: Sequence[Waypoint] = (),
        handling: tuple[int, Json] | None = None,
    ) -> None:
        """Add to the base and replace the horizon.

        `handling` is the `n` of a pick or drop and its action, for the base's new end.
        """
        dialect, order_id, last = self._dialect, self._order_id, len(released)
        route, first = [self.base[-1], *released, *horizon], self._sequence + 2 * len(self.base) - 2
        if handling is not None:
            self.handling, self._action_id = handling[0], next(self._ids)
            self._picks = handling[1]["actionType"] == "pick"
            actions = *route[last].actions, handling[1] | {"actionId": self._action_id}
            route[last] = structs.replace(route[last], actions=actions)
        nodes = [dialect.node(w, order_id, first + 2 * i, i <= last) for i, w in enumerate(route)]
        edges = [
            dialect.edge(start, end, order_id, first + 2 * index + 1, index < last)
            for index, (start, end) in enumerate(pairwise(route))
        ]
        nodes[0] = self._joint or nodes[0]
        self._joint = nodes[last]
        self.base += released
        self._update_id += 1
        ids = {"orderId": order_id, "orderUpdateId": self._update_id}
        self._unconfirmed = ids | {"nodes": nodes, "edges": edges}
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

    def repeat(self, now: float) -> None:
        """Resend what is overdue."""
        if self.resend_at <= now:
            self._ignored += self._heard_since_sending
            if self._ignored == _MOST_IGNORED:
                what = "cancelOrder" if self.cancelling else "its order"
                errors = "; ".join(map(str, self.state.errors[-3:])) if self.state else ""
                self.failure = f"it does not take {what} ({errors or 'no error given'})"
            self._transmit(now)

    def _transmit(self, now: float) -> None:
        self.resend_at = now + min(RESEND_S * (self._tries + 1), _MOST_RESEND_S)
        self._tries += 1
        self._heard_since_sending = False
        if self._unconfirmed is not None:
            self._contact.order(now, self._unconfirmed)
            self.resend_at = max(self.resend_at, self._contact.order_at)
        elif self.state is not None and self._cancel_id is not None:
            statuses = self._cancel_statuses(self.state, self._cancel_id)
            if set(statuses) <= set(ENDED):
                action_id = f"{self._cancel_id}.{self._tries}"
                self._contact.instant(now, action("cancelOrder"), action_id)

    def _watch_action(self, state: State) -> None:
        if self.handling is None:
            return
        status = state.statuses().get(self._action_id)
        if status == "FINISHED":
            self.handled, self.handling = self.handling, None
            self.loads = max((self.loads or 0) + (1 if self._picks else -1), 0)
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
            self._unconfirmed, self.resend_at = None, NEVER
        if state.obstructed:
            self._ignored = 0  # Some take no order until the obstacle has gone.
        if self._unconfirmed is not None and self._update_id == 0:
            return
        if not ours:
            self.cancel(now)  # It has restarted.
            return
        passed = (state.last_node_sequence_id - self._sequence) // 2
        # Just after a new order, the last node may still be that of the order before.
        ahead = any(n.sequence_id == state.last_node_sequence_id for n in state.node_states)
        if 0 < passed < len(self.base) and self.base[passed].id == state.last_node_id and not ahead:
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
        self._cancel_id, self.resend_at = None, NEVER
