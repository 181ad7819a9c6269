"""From a vehicle's legs and order to its VDA 5050 orders, claims and `done`."""

from msgspec.structs import replace

from zonefleet_agents.link import Link
from zonefleet_agents.vda5050.charger import Charger
from zonefleet_agents.vda5050.contact import Contact
from zonefleet_agents.vda5050.course import SAME_M, TOLERANCE_M, Course, Json, action
from zonefleet_agents.vda5050.orders import Orders
from zonefleet_agents.vda5050.state import State
from zonefleet_core.protocol.messages import PLAIN_LEGS, Order
from zonefleet_core.scenario.spec import VehicleSpec
from zonefleet_core.site.lanes.routing import Navigator
from zonefleet_core.site.routes import Stop

_HORIZON_ZONES = 6
_UPDATE_S = 1.0
"""Allowed for a state to reach the bridge, and for the update that follows to take effect."""


class Driver:
    """On a graph it has no `navigator`, since the coordinator chooses the way."""

    def __init__(
        self,
        link: Link,
        course: Course,
        contact: Contact,
        orders: Orders,
        vehicle: VehicleSpec,
        navigator: Navigator | None,
    ) -> None:
        self._link, self._course, self._contact, self._orders = link, course, contact, orders
        self._vehicle = vehicle
        self.navigator, self.charger = navigator, Charger()
        self.stop: int | None = None
        """The number of the granted zone in which the order's stop lies."""
        self.route: list[str] | None = None
        """The zones planned to follow those granted."""
        self.loosely = True
        """Which of the standard's two ways it takes to start an order between nodes."""
        self.settled = False
        """Whether it rests at the end of its only zone, with nothing left to do there."""
        self.refusal: str | None = None
        """Why the last pick or drop was given up. Whoever reads this clears it."""
        self._ordered: tuple[object, ...] = ()

    def drive(self, now: float, state: State) -> None:
        """Release what is held, up to the order's stop, and claim the next zone."""
        link, orders, course = self._link, self._orders, self._course
        assert link.placement is not None
        order = link.order if link.order is not None and link.order.n != link.done else None
        order = None if order and order.n == link.failed else order
        if link.leaving and order is not None and order.action not in ("pick", "drop"):
            order = None
        if self.stop is None and order is not None:
            self._find_stop(order)
        end_m = self._end_m(order)
        there = orders.idle and course.along_m >= end_m - SAME_M
        handling = order if order and order.action in ("pick", "drop") else None
        if self.stop is None or (handling and self._is_handled(state, handling, end_m)):
            if self.stop is not None and handling is not None and there:
                link.done = orders.handled = handling.n
            handling = None
        if handling is not None and (why := self._unclear(handling)):
            if there:
                link.failed, self.refusal = handling.n, why
            handling = None
        goes_on = order is not None and self.stop is None and not link.halt
        link.claim = goes_on and self._needs_more_road(end_m)
        route = self._plan() if goes_on or len(link.legs) == 1 else []
        if link.next is None and route and (link.claim or len(link.legs) == 1):
            link.next = route[0]
        to_work = bool(handling) or not there
        to_charge = there and self.stop is not None and bool(order and order.charge)
        self.settled = not to_work and len(link.legs) == 1 and end_m == course.stop_m(0)
        if link.halt and self.settled and not link.leaving:
            link.settled = link.halt
        if now < self._contact.order_at:
            return
        if orders.idle:
            self._charge(now, state, to_charge, to_work)
        if state.obstructed or not orders.ready or (orders.idle and self.charger.holds(state)):
            return
        if to_work:
            self._release(now, state, end_m, route if goes_on else [], handling)
        elif orders.idle and self._contact.cluttered:
            self._order_in_place(now, state)

    def _needs_more_road(self, end_m: float) -> bool:
        """Three legs are always claimed. Where nodes lie close, it takes more to keep the speed."""
        link, vehicle = self._link, self._vehicle
        braking_m = vehicle.speed_m_s**2 / (2 * vehicle.brake_m_s2)
        enough_m = braking_m + vehicle.speed_m_s * (link.round_trip_s + _UPDATE_S)
        # It is next heard of at the next node, and must have enough from there.
        ahead_m = end_m - self._course.stop_m(min(1, len(link.legs) - 1))
        wants = len(link.legs) < PLAIN_LEGS or ahead_m < enough_m
        return wants and len(link.legs) < link.most_held

    def _find_stop(self, order: Order) -> None:
        legs, base = self._link.legs, self._orders.base
        by_its_turn = order.after is None or (len(legs) > 1 and legs[-2].zone == order.after)
        if legs[-1].zone == order.zone and by_its_turn:
            stop_m = self._course.stop_m(-1) - order.short_mm / 1000
            if stop_m >= (base[-1].along_m if base else self._course.along_m) - TOLERANCE_M:
                self.stop = self._link.at + len(legs) - 1

    def _end_m(self, order: Order | None) -> float:
        """Where the base is to end."""
        link = self._link
        if self.stop is None or link.order is None or (link.halt and order is None):
            return self._course.stop_m(-1)
        return self._course.stop_m(max(self.stop - link.at, 0)) - link.order.short_mm / 1000

    def _is_handled(self, state: State, order: Order, stop_m: float) -> bool:
        """Whether the load shows that a pick or drop was done, before a restart perhaps."""
        if state.loads is None or bool(state.loads) != (order.action == "pick"):
            return False
        if state.loads and self._vehicle.capacity > 1:
            return False  # It may have come with those.
        resumed = not self._orders.base and abs(self._course.along_m - stop_m) <= TOLERANCE_M
        return resumed or (self._contact.dialect.agv.simulated and self._orders.handling is None)

    def _unclear(self, order: Order) -> str | None:
        """Why the vehicle must not pick or drop as ordered, if it must not."""
        if self._course.forbids(order.action, order.zone):
            return f"the node {order.zone!r} forbids {order.action}"
        where, dialect = (order.action, order.zone, order.station), self._contact.dialect
        if (parameters := self._course.parameters(*where)) is None:
            return f"the order does not say which of the stations on {order.zone!r} is meant"
        rivals = [dialect.handling(order.action, rival) for rival in self._course.rivals(*where)]
        if rivals and dialect.handling(order.action, parameters) in rivals:
            return f"no parameter that it takes tells {order.station!r} from another station there"
        return None

    def _plan(self) -> list[str]:
        if self.route is None:
            link, navigator = self._link, self.navigator
            self.route, order, zone = [], link.order, link.legs[-1].zone
            goal = Stop(order.zone, order.after, order.short_mm) if order and order.zone else None
            while navigator and not link.layout and len(self.route) < _HORIZON_ZONES:
                before, zone = zone, navigator.next_zone(zone, goal) or ""
                if zone:
                    self.route.append(zone)
                if not zone or goal is None or (zone == goal.zone and goal.after in (None, before)):
                    break
        return self.route

    def _release(
        self, now: float, state: State, end_m: float, route: list[str], handling: Order | None
    ) -> None:
        orders, course, idle = self._orders, self._course, self._orders.idle
        wanted = end_m, handling, *route
        if not idle and wanted == self._ordered:
            return
        begins = idle and not (orders.resumable and end_m > orders.base[0].along_m + SAME_M)
        start = course.origin(state, self._may_be_loose()) if begins else orders.base[-1]
        released, work = course.waypoints(start, end_m, handling is not None), None
        if not (idle or released or route or self._ordered[2:]):
            return  # A released node never changes, so an action there waits for a new order.
        onward = [*released, *(course.horizon(end_m, route) if route else ())]
        sized, dialect = list(onward), self._contact.dialect
        if handling is not None:
            where = handling.action, handling.zone
            parameters = course.parameters(*where, handling.station) or {}
            work = handling.n, dialect.handling(handling.action, parameters, course.station(*where))
            last = released[-1] if released else start
            sized[max(len(released) - 1, 0) :] = [replace(last, actions=(*last.actions, work[1]))]
        count, why = dialect.fitting(start, sized, 0 if begins else len(orders.base) - 1)
        whole = count >= max(len(released), bool(work))
        if not (whole or count):
            orders.failure = f"its factsheet's {why}" if why and idle else None
            return
        # What does not fit is released once the vehicle has passed some nodes.
        self._ordered = wanted if whole else ()
        if begins:
            orders.begin(start)
        orders.extend(now, released[:count], onward[len(released) : count], work if whole else None)

    def _charge(self, now: float, state: State, to_charge: bool, to_work: bool) -> None:
        if (wanted := self.charger.due(now, state, to_charge, to_work)) is None:
            return
        if self._course.forbids(wanted, None):
            self.charger.failure = f"its node forbids {wanted}"
            return
        what = action(wanted, self._course.parameters(wanted, None, None))
        if wanted in self._contact.dialect.abilities.only_on_nodes:
            self._order_in_place(now, state, what)
        else:
            self.charger.action_id = self._contact.instant(now, what)

    def _order_in_place(self, now: float, state: State, *actions: Json) -> None:
        origin = self._course.origin(state, self._may_be_loose())
        self._orders.begin(replace(origin, actions=origin.actions + actions))
        self._orders.extend(now)

    def _may_be_loose(self) -> bool:
        return self.loosely and self._contact.dialect.abilities.takes("allowedDeviationXY")
