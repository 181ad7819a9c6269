"""Deciding whether a vehicle is out of service, and putting the reason in words."""

from collections.abc import Sequence

from zonefleet_agents.vda5050.contact import Contact
from zonefleet_agents.vda5050.course import SAME_M, Course
from zonefleet_agents.vda5050.orders import Orders
from zonefleet_agents.vda5050.state import REQUEST, State
from zonefleet_core.agent import NEVER
from zonefleet_core.protocol.messages import Leg

_RETRY_S = 60.0
"""How long a vehicle counts as broken after an order has come to nothing."""
_SHOWN_SHARE = 0.2
"""Of the time-out, after which a standstill is shown to the operator."""
_MOVE_S = 4.0
_MOST_MOVES = 5


class Health:
    """A simulated vehicle that is astray is put back, a few times, before that counts."""

    def __init__(self, course: Course, contact: Contact, orders: Orders) -> None:
        self._course, self._contact, self._orders = course, contact, orders
        self.injected = False
        self.oversize: str | None = None
        """How its factsheet shows a larger body than traffic control keeps room for."""
        self.moves = 0
        self._failure = ""
        self.retry_at = self.move_at = self.stall_at = -NEVER
        self.delay: str | None = None
        """What has kept it standing for long, or a pause."""
        self._stands: tuple[object, ...] = ()
        self._stands_since = 0.0

    def fail(self, now: float, why: str) -> None:
        """An order has come to nothing."""
        self._failure, self.retry_at = why, now + _RETRY_S

    def trouble(self, now: float, state: State, legs: Sequence[Leg]) -> str | None:
        """What is wrong now."""
        orders, course = self._orders, self._course
        if orders.base and not course.found:
            self.fail(now, course.unfit or _astray(state, legs))
        elif orders.base and orders.idle and course.along_m < orders.base[-1].along_m - SAME_M:
            self.fail(now, f"{whereabouts(state)}, short of its last node")
        stalled = self._stalled(now, state)
        if stalled and not state.paused:
            self.fail(now, stalled)
        if self.injected:
            return "injected breakdown"
        if self.oversize or (state.paused and stalled):
            return self.oversize or stalled
        if state.fault or course.unfit or now < self.retry_at:
            return state.fault or course.unfit or self._failure
        if course.found or not legs:
            self.moves = 0
            return None
        if course.barred:
            return f"it is {course.barred}"
        return None if self._put_back(now) else _astray(state, legs)

    def _stalled(self, now: float, state: State) -> str | None:
        """What has kept it standing for the whole time-out. Sets `delay` and `stall_at`."""
        why = "it is paused" if state.paused else state.running
        if why is None and len(self._orders.base) > 1:
            why = "it stands with nodes left"
        if state.driving or state.obstructed or not state.automatic:
            why = None
        stands = why, state.last_node_id, () if state.paused else _order_actions(state)
        if stands != self._stands:
            self._stands, self._stands_since = stands, now
        timeout_s = self._contact.dialect.agv.timeout_s
        shown_at, over_at = (self._stands_since + share * timeout_s for share in (_SHOWN_SHARE, 1))
        self.stall_at = -NEVER if why is None else shown_at if now < shown_at else over_at
        self.delay = why if state.paused or now >= shown_at else None
        return f"{why} after {timeout_s:g} s" if why and now >= over_at else None

    def _put_back(self, now: float) -> bool:
        """Says whether that may yet succeed."""
        dialect = self._contact.dialect
        if not dialect.agv.simulated:
            return False
        if self.move_at <= now and self._orders.idle:
            self.moves, self.move_at = self.moves + 1, now + _MOVE_S
            self._contact.instant(now, dialect.set_position(*self._course.pose()))
        return self.moves <= _MOST_MOVES


def _order_actions(state: State) -> list[tuple[str, str]]:
    return [pair for pair in state.statuses().items() if not pair[0].startswith(REQUEST)]


def whereabouts(state: State) -> str:
    """In words, for the log."""
    if state.position is None and state.last_node_id:
        past = f"is {state.past_node_m:g} m past" if state.past_node_m else "was last at"
        return f"it gives no position, and {past} {state.last_node_id[:60]!r}"
    if state.position is None or state.point is None:
        return "it gives no position"
    (x, y), map_id = state.point, state.position.map_id[:60]
    return f"it is at ({x:.1f}, {y:.1f}) on map {map_id!r}"


def _astray(state: State, legs: Sequence[Leg]) -> str:
    return f"{whereabouts(state)}, off its path through " + ", ".join(leg.zone for leg in legs)
