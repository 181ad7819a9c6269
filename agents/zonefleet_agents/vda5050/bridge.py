"""The agent: a vehicle to the coordinator, and the master control to one VDA 5050 vehicle."""

from typing import Any

from msgspec import structs

from zonefleet_agents.link import Link
from zonefleet_agents.vda5050.dialect import VERSIONS, Agv, Dialect
from zonefleet_agents.vda5050.localisation import Whereabouts
from zonefleet_agents.vda5050.pilot import Pilot
from zonefleet_agents.vda5050.state import Connection, State, decode
from zonefleet_agents.vda5050.track import SAME_M, TOLERANCE_M, node_at, nodes
from zonefleet_core.agent import NEVER
from zonefleet_core.model.geometry import mm
from zonefleet_core.model.routes import Stop
from zonefleet_core.model.routing import Navigator
from zonefleet_core.model.site import Site
from zonefleet_core.protocol import topics
from zonefleet_core.protocol.messages import Authority, Congestion, Fault, Leg, Order, Placement

_HORIZON_ZONES = 6
_RETRY_S = 60.0
"""How long a vehicle counts as broken after an order has come to nothing."""
_OVERRUN_STEP_M = 0.1
_MOVE_S = 4.0
_MOST_MOVES = 5


class Bridge(Link):
    """The host sets the clock of `dialect`, and empties `notes` into a log.

    Each call ends in `_act`, which looks at how things stand and does what is left to do.
    """

    def __init__(self, name: str, site: Site, agv: Agv, boot: int = 1) -> None:
        theirs = agv.topic("state"), agv.topic("connection")
        super().__init__(name, boot, topics.fault(name), topics.CONGESTION, *theirs)
        self.body = None if agv.simulated else "real"
        self.notes: list[tuple[str, dict[str, object]]] = []
        self.malformed = 0
        self._agv, self._geometry = agv, site.geometry
        self._navigator = Navigator(site.routes, site.scenario.routing)
        self.dialect = Dialect(agv, site.scenario.speed)
        self._pilot = Pilot(self.dialect, f"{name}-{boot}", self.outbox.append)
        self._where = Whereabouts(site)
        self._stop: int | None = None
        """The number of the granted zone in which the order's stop lies."""
        self._route: list[str] | None = None
        """The zones planned to follow those granted."""
        self._ordered: tuple[object, ...] = ()
        self._reported: tuple[object, ...] = ()
        self._noted: dict[str, object] = {}
        self._injected = False
        self._failure, self._retry_at = "", -NEVER
        self._moves, self._move_at = 0, -NEVER

    def start(self, now: float) -> None:
        self._act(now)

    def receive(self, now: float, topic: str, message: Any) -> None:
        if type(message) is Congestion:
            self._navigator.queues = message.queues
        elif type(message) is Authority:
            self._take_authority(now, message)
        elif type(message) is Fault:
            self._injected = message.broken
            self._act(now)
        else:
            self._take_json(now, topic.rpartition("/")[2], message)

    def wake(self, now: float) -> None:
        self._act(now)

    def whereabouts(self, now: float) -> tuple[int, int]:
        state = self._pilot.state
        return mm(self._where.front_m), mm(min(state.speed_m_s, 1000)) if state else 0

    def placed(self, now: float, placement: Placement) -> None:
        self._pilot.cancel(now)
        self._where.place(self.legs, placement.against, placement.front_mm / 1000)
        self._stop = self._route = None
        self._moves = 0

    def granted(self, now: float, leg: Leg, waited_s: float) -> None:
        self._where.append(leg)
        self._route = None
        if self.order is not None and self.order.action in ("park", "wait"):
            self._stop = None  # The grant crossed the order: it must move on.

    def revoked(self) -> None:
        self._where.sections.pop()
        self._stop = self._route = None

    def _take_authority(self, now: float, authority: Authority) -> None:
        order, layout = self.order, self.layout
        if not self.take(now, authority):
            return
        if self.order != order:
            self._stop = None
            if self._pilot.handling is not None:
                self._pilot.cancel(now)
        if self.order != order or self.layout != layout:
            self.next = self._route = None
        if authority.token or authority.placement is not None:
            self._reported = ()
        self._act(now, authority.confirm)

    def _take_json(self, now: float, kind: str, payload: bytes) -> None:
        message = decode(kind, payload)
        if isinstance(message, State):
            self._pilot.hear(now, message)
            ours = VERSIONS[self._agv.version]
            other = not message.version.startswith(self._agv.version)
            self._note("another version", other and f"it speaks {message.version[:20]}, not {ours}")
        elif isinstance(message, Connection):
            self._pilot.connected(now, message.connection_state == "ONLINE")
        else:
            self.malformed += 1
            if self.malformed.bit_count() == 1:  # Ever more rarely, so that no log is flooded.
                fields = {"topic": kind, "why": message, "count": self.malformed}
                self.notes.append(("malformed message", fields))
            return
        self._act(now)

    def _act(self, now: float, tell: bool = False) -> None:
        pilot = self._pilot
        state = pilot.state if pilot.in_touch(now) else None
        self._note("out of touch", state is None and self._agv.topic("state")[1:], "in touch")
        beyond_m = self._where.beyond_m
        speaks = state is not None and self._take_stock(now, state)
        if speaks:
            self._tell(now, tell)
        else:
            self._reported = ()
        if self._where.beyond_m > beyond_m + _OVERRUN_STEP_M:
            self.claim = False
            self.report(now)  # Even if it is to keep silent: others must be kept away.
        pilot.repeat(now)
        later = (time for time in (self._retry_at, self._move_at) if time > now)
        self.wake_at = min(pilot.wake_at, self.report_at if speaks else NEVER, *later)

    def _take_stock(self, now: float, state: State) -> bool:
        """Bring the report and the order up to date. False if the coordinator must hear nothing."""
        if self.placement is None:
            return True
        pilot, where = self._pilot, self._where
        where.find(state.point, pilot.base)
        self.done = pilot.handled
        trouble = self._trouble(now, state)
        self._note("out of service", trouble, "back in service")
        if where.found and state.automatic and not self.broken:
            self._arrive()
        if trouble:
            pilot.cancel(now)
            return self.broken or self._break_down(state)
        self.broken = self.broken and pilot.cancelling
        if where.found and not (self.broken or self.owes_breakdown or pilot.cancelling):
            self._drive(now, state)
        else:
            self.claim = False
        return True

    def _trouble(self, now: float, state: State) -> str | None:
        pilot, where = self._pilot, self._where
        if pilot.base and pilot.idle and where.along_m < pilot.base[-1].along_m - SAME_M:
            pilot.failure = "it has stopped short of its last node"
        if pilot.base and not where.found:
            pilot.failure = self._astray(state)
        if pilot.failure is not None:
            self._failure, self._retry_at, pilot.failure = pilot.failure, now + _RETRY_S, None
        if self._injected:
            return "injected breakdown"
        if state.fault or now < self._retry_at:
            return state.fault or self._failure
        if where.found or not self.legs:
            self._moves = 0
            return None
        return None if self._put_back(now) else self._astray(state)

    def _astray(self, state: State) -> str:
        if state.point is None:
            return "it gives no position"
        zones = ", ".join(leg.zone for leg in self.legs)
        return "it is at ({:.1f}, {:.1f}), off its path through ".format(*state.point) + zones

    def _put_back(self, now: float) -> bool:
        """Move a simulated vehicle to where it should be. Says whether that may yet succeed."""
        if not self._agv.simulated:
            return False
        if self._move_at <= now and self._pilot.idle:
            assert self.placement is not None
            self._moves, self._move_at = self._moves + 1, now + _MOVE_S
            self._pilot.set_position(now, *self._where.pose(self.placement.backwards))
        return self._moves <= _MOST_MOVES

    def _break_down(self, state: State) -> bool:
        """Report a breakdown, once that is safe: it gives a third zone back."""
        keeps_out = self._pilot.idle and self._where.found and state.automatic
        if state.driving or (len(self.legs) > 2 and not keeps_out):
            return False
        self.fail()
        return True

    def _arrive(self) -> None:
        where = self._where
        while len(self.legs) > 1 and where.along_m >= where.sections[1].clear_m - SAME_M:
            del self.legs[0], where.sections[0]
            self.at += 1

    def _drive(self, now: float, state: State) -> None:
        """Release what is held, up to the order's stop, and claim the next zone."""
        assert self.placement is not None
        pilot, where = self._pilot, self._where
        order = self.order if self.order is not None and self.order.n != self.done else None
        if self._stop is None and order is not None:
            self._find_stop(order)
        end_m = self._end_m(order)
        there = pilot.idle and where.along_m >= end_m - SAME_M
        handling = order if order and order.action in ("pick", "drop") else None
        if self._stop is None or (handling and self._is_handled(state, handling, end_m)):
            if self._stop is not None and handling is not None and there:
                self.done = pilot.handled = handling.n
            handling = None
        goes_on = order is not None and self._stop is None and not self.halt
        self.claim = goes_on and len(self.legs) < (3 if self.placement.go_ahead else 2)
        route = self._plan() if goes_on or len(self.legs) == 1 else []
        if self.next is None and route and (self.claim or len(self.legs) == 1):
            self.next = route[0]
        if pilot.ready and (handling or not there):
            self._release(now, state, end_m, route if goes_on else [], handling)
        elif there and self.halt and len(self.legs) == 1 and end_m == where.sections[0].stop_m:
            self.settled = self.halt

    def _find_stop(self, order: Order) -> None:
        legs, base = self.legs, self._pilot.base
        by_its_turn = order.after is None or (len(legs) > 1 and legs[-2].zone == order.after)
        if legs[-1].zone == order.zone and by_its_turn:
            stop_m = self._where.sections[-1].stop_m - order.short_mm / 1000
            if stop_m >= (base[-1].along_m if base else self._where.along_m) - TOLERANCE_M:
                self._stop = self.at + len(legs) - 1

    def _end_m(self, order: Order | None) -> float:
        """Where the base is to end."""
        sections = self._where.sections
        if self._stop is None or self.order is None or (self.halt and order is None):
            return sections[-1].stop_m
        return sections[max(self._stop - self.at, 0)].stop_m - self.order.short_mm / 1000

    def _is_handled(self, state: State, order: Order, stop_m: float) -> bool:
        """Whether the load shows that a pick or drop was done, before a restart perhaps."""
        if state.loads is None or bool(state.loads) != (order.action == "pick"):
            return False
        resumed = not self._pilot.base and abs(self._where.along_m - stop_m) <= TOLERANCE_M
        return resumed or (self._agv.simulated and self._pilot.handling is None)

    def _plan(self) -> list[str]:
        if self._route is None:
            self._route, order, zone = [], self.order, self.legs[-1].zone
            goal = Stop(order.zone, order.after, order.short_mm) if order and order.zone else None
            while not self.layout and len(self._route) < _HORIZON_ZONES:
                before, zone = zone, self._navigator.next_zone(zone, goal) or ""
                if zone:
                    self._route.append(zone)
                if not zone or goal is None or (zone == goal.zone and goal.after in (None, before)):
                    break
        return self._route

    def _release(
        self, now: float, state: State, end_m: float, route: list[str], handling: Order | None
    ) -> None:
        assert self.placement is not None and state.point is not None
        pilot, where = self._pilot, self._where
        wanted = end_m, handling, *route
        if pilot.idle:
            pilot.begin(structs.replace(node_at(where.sections, where.along_m), point=state.point))
        elif wanted == self._ordered:
            return
        self._ordered, sections = wanted, list(where.sections)
        for zone in route:
            leg = self._geometry.leg(sections[-1].leg.zone, zone)
            sections.append(where.surveyor.after(sections[-1], leg))
        released = nodes(sections, pilot.base[-1].along_m, end_m)
        if handling is not None and not released:
            # A released node must not change, so the action gets a second node in the same place.
            released = [pilot.base[-1]]
        horizon = nodes(sections, end_m, sections[-1].stop_m) if route else []
        pilot.extend(now, released, horizon, handling, self.placement.backwards)

    def _tell(self, now: float, asked: bool) -> None:
        news = (
            self.at, len(self.legs), self.next, self.claim, self.done, self.settled, self.broken,
            self.owes_breakdown, self.layout,
        )  # fmt: skip
        if news != self._reported or asked:
            self.report(now, news != self._reported)
            self._reported = news
        if self.report_at <= now:
            self.repeat(now)

    def _note(self, event: str, why: object, over: str | None = None) -> None:
        """Log that something has begun, or is `over`."""
        if bool(why) != bool(self._noted.get(event)):
            if why:
                self.notes.append((event, {"why": why}))
            elif over:
                self.notes.append((over, {}))
        self._noted[event] = why
